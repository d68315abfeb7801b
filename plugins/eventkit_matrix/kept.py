"""The loops of `loops.py`, as Python calls them. Importing that module loads numba."""

from eventkit.extension import kept_loop

WHOLE = 2**62
"""A probability of 1, in the integers that draws are compared with."""
_LOOPS = "eventkit_matrix.loops"

extremes = kept_loop(_LOOPS, "extremes")
fill_aliases = kept_loop(_LOOPS, "fill_aliases")
follow = kept_loop(_LOOPS, "follow")
make_monotone = kept_loop(_LOOPS, "make_monotone")
