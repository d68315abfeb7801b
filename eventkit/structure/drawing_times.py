"""The compiled draw of a time. Import this module only where it is used: numba is slow to load."""

from contextlib import suppress

from eventkit.model.laws.table import draw_time_in_python
from eventkit.runtime.jit import jit

draw_time = jit(draw_time_in_python)
"""`draw_time_in_python` as machine code, to be called from other compiled functions."""
with suppress(AttributeError):  # under NUMBA_DISABLE_JIT
    draw_time.targetoptions["forceinline"] = True  # a call, with its count of references, would double the cost
