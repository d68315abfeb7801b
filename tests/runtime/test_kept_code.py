"""Code that numba compiled is kept, and is never used once its source has changed."""

import importlib
import sys
import time

import numpy as np
import pytest

from eventkit.extension import kept_loop
from eventkit.support import birth, stamps

INNER = "from eventkit.extension import jit\nSTEP = {}\n@jit\ndef shifted(x):\n    return x {} STEP\n"
OUTER = "from loops import inner\n@inner.jit\ndef twice(x):\n    return 2 * inner.shifted(x)\n"
WITH_ARRAYS = """
    import numpy as np
    from eventkit.extension import jit

    @jit
    def scaled(given, out, factor):
        values, is_negated = given
        if factor == 0:
            raise ValueError("no factor")
        scratch = np.empty(len(values))
        for at in range(len(values)):
            scratch[at] = values[at, 1] * factor
        for at in range(len(values)):
            out[at] = -scratch[-1 - at] if is_negated else scratch[-1 - at]
        return len(values), (factor, values[0, 1])

    @jit
    def made(size):
        return np.ones(size)
"""


@pytest.fixture
def restart(tmp_path, monkeypatch):
    """Forgets the package `loops` of `tmp_path`, as a new process would have. The cache is empty at first."""
    monkeypatch.setenv("EVENTKIT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "loops").mkdir()
    (tmp_path / "loops" / "__init__.py").touch()

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "loops"]:
            del sys.modules[name]
        importlib.invalidate_caches()
        stamps._stamp.cache_clear()
        monkeypatch.setattr(birth, "NANOSECONDS", time.time_ns())

    yield forget
    forget()


def test_compiled_code_follows_the_release_and_the_code_that_is_called(write, restart, monkeypatch):
    write(OUTER, "loops/outer.py")

    def run(step, sign):
        write(INNER.format(step, sign), "loops/inner.py")
        restart()
        twice = importlib.import_module("loops.outer").twice
        return twice(10), "cached" if twice.stats.cache_hits else "compiled"

    assert run(1, "+") == (22, "compiled")
    assert run(2, "+") == (24, "compiled")
    assert run(2, "-") == (16, "compiled")
    assert run(2, "-") == (16, "cached")
    monkeypatch.setattr("eventkit.support.disk_cache.__version__", "99.0")
    assert run(2, "-") == (16, "compiled")


def test_a_kept_loop_is_imported_again_only_when_its_package_changes(write, restart):
    def run():
        restart()
        return kept_loop("loops.outer", "twice")(10), "imported" if "loops.outer" in sys.modules else "kept"

    write(OUTER, "loops/outer.py")
    write(INNER.format(1, "+"), "loops/inner.py")
    assert [run(), run()] == [(22, "imported"), (22, "kept")]
    write(INNER.format(100, "+"), "loops/inner.py")
    assert [run(), run()] == [(220, "imported"), (220, "kept")]


def test_a_module_that_was_edited_after_its_import_is_not_kept(write, restart, monkeypatch):
    write(INNER.format(1, "+"), "loops/inner.py")
    restart()
    importlib.import_module("loops.inner")
    edited = write(INNER.format(100, "+"), "loops/inner.py")
    monkeypatch.setattr(birth, "NANOSECONDS", edited.stat().st_ctime_ns - 1)
    assert kept_loop("loops.inner", "shifted")(10) == 11
    restart()
    assert kept_loop("loops.inner", "shifted")(10) == 110


def test_a_kept_loop_takes_arrays_and_tuples_and_raises_its_errors(write, restart):
    write(WITH_ARRAYS, "loops/arrays.py")
    values = np.arange(12).reshape(3, 4)[:, ::2]
    for _ in range(2):
        restart()
        scaled, out = kept_loop("loops.arrays", "scaled"), np.zeros(3)
        assert scaled((values, True), out, 0.5) == (3, (0.5, 2)) and out.tolist() == [-5, -3, -1]
        with pytest.raises(ValueError, match="no factor"):
            scaled((values, True), out, 0.0)
    assert "loops.arrays" not in sys.modules
    assert kept_loop("loops.arrays", "made")(2).tolist() == [1, 1]  # which numba must run
