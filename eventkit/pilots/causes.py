"""The pilot that finds how often the slowest thing happens in a model whose runs count their causes."""

import numpy as np

from eventkit.forward.counted_runs import CountedRuns
from eventkit.forward.observers import Grid, Snapshots
from eventkit.kernel import streams
from eventkit.kernel.coupling import Halt
from eventkit.kernel.stepper import FullStepper
from eventkit.structure.measuring.measures import Measures
from eventkit.support import costs

_LEAST_STEPS = 256
"""No time shorter than so many steps is given, so that a run has left its start and its clocks have gone round."""
_SEEN = 4
"""The trial ends when each cause has been seen so often."""


def slowest_cause(stepper: FullStepper, measures: Measures, halt: Halt) -> float:
    """About the mean time between occurrences of the slowest cause, as far as runs of that length are cheap."""
    least = _LEAST_STEPS / stepper.rate
    most = max(least, costs.SLOWEST_CAUSE / stepper.cost / stepper.rate)
    rows = list(measures.causes.values())
    keys = streams.keys(5, 0, 1, streams.PILOT)
    run = CountedRuns(stepper, Snapshots(), keys, measures.chain.initial, halt, timetable=measures.chain.timetable)
    seen = np.zeros(len(rows))
    elapsed = 0.0
    while seen.min(initial=_SEEN) < _SEEN and elapsed < most:
        time = elapsed or least
        seen += run.totals(measures, Grid(1, time))[rows, 0]
        elapsed += time
    return float(np.clip(elapsed / max(seen.min(initial=np.inf), 1), least, most))
