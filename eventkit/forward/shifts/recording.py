"""What both steppers do with a window of whole periods."""

from typing import Any

from eventkit.forward.observers import Averages, Cycle
from eventkit.kernel.stepper import Observer
from eventkit.support.arrays import Ints


def record_periods(runs: Any, observer: Observer, rows: Ints, window: Any, period: float | None) -> Any:
    """The record of `observer`. That of `Averages` comes from the `integrals` of `runs` over a `Cycle`."""
    if not isinstance(observer, Averages):
        return observer.record(runs, rows, window)
    if isinstance(window, Cycle):
        return runs.integrals(observer, rows, window)
    assert period is not None
    time = window.looks * window.stride
    return runs.integrals(observer, rows, Cycle.plain(round(time / period), period))[0] / time
