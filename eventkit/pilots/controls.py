"""Control variates for runs that measure themselves, and the pilot that fits them.

A control is a sum of counters whose mean in the long run is known. So any multiple of its excess can be taken from any
other total without changing that total's mean, and the right multiple takes away much of its noise. The multiples are
fitted on a pilot's own streams, so an estimate stays as unbiased as it was (Lavenberg and Welch, 1981).
"""

import math

import attrs
import numpy as np

from eventkit.forward.observers import Grid
from eventkit.kernel import streams
from eventkit.kernel.coupling import Halt
from eventkit.pilots.pace import Pace
from eventkit.statistics import policy
from eventkit.structure.measuring.measures import ONE_ROW, Measures
from eventkit.support import costs
from eventkit.support.arrays import Flags, Floats, Ints

_RUNS = 16
_WINDOWS_A_CONTROL = 12
"""The pilot's windows for each control. Fitting then adds under a tenth to the variance that is left."""
_FEWEST_WINDOWS = 64
_WARM_UP = 2
_LONGEST_WINDOW = 12
"""Both in relaxation times. The best multiples hardly change with a longer window."""


@attrs.frozen(eq=False)
class Controls:
    """The controls of these `names` are in some `rows` of the totals, and gain `rates` on average in a unit of time.

    `multiples` are by each of the rows `targets`, and by control. A run must cover the `time` that their pilot did.
    """

    names: tuple[str, ...]
    rows: Ints
    rates: Floats
    targets: Ints
    multiples: Floats
    time: float = 0

    def applied(self, totals: Floats) -> Floats:
        """`totals`, by row and observation, with the same means and less noise."""
        excesses = totals[self.rows] - self.rates[:, None] * totals[ONE_ROW]
        own = self.targets < len(totals)
        totals = totals.copy()
        totals[self.targets[own]] -= self.multiples[own] @ excesses
        return totals


def fit_controls(pace: Pace, measures: Measures, window: Grid, halt: Halt) -> Controls | None:
    """The controls for observations of a `window`; or None if the model has none, or the pilot would be too dear."""
    offered = measures.counted.controls if measures.counted else {}
    if not offered or pace.stepper().doubts:
        return None
    window = Grid(min(window.looks, math.ceil(_LONGEST_WINDOW * pace.relaxation_time / window.stride)), window.stride)
    rounds = math.ceil(windows_for(len(offered)) / _RUNS)
    cost = _RUNS * rounds * window.looks * pace.snapshot_cost(measures, window.stride)
    looks = min(window.looks, int(window.looks * costs.CONTROLS / cost))  # shorter windows give nearly the same fit
    if looks < window.looks and looks * window.stride < pace.relaxation_time:
        return None
    runs = pace.runs(streams.keys(6, 0, _RUNS, streams.PILOT), pace.chain.initial, halt, measures=measures)
    runs.advance(_WARM_UP * pace.relaxation_time)
    totals = np.hstack([runs.record(Grid(looks, window.stride)) for _ in range(rounds)])
    return fitted(measures, totals)


def windows_for(controls: int) -> int:
    """How many windows a pilot needs to fit so many controls."""
    return max(_WINDOWS_A_CONTROL * controls, _FEWEST_WINDOWS)


def fitted(measures: Measures, totals: Floats) -> Controls | None:
    """The controls for `totals`, by row and window. Any rows beyond those of `measures` are controlled too."""
    assert measures.counted is not None
    offered = measures.counted.controls
    rows = measures.rows.sums.start + np.array([row for row, _ in offered.values()])
    rates = np.array([rate for _, rate in offered.values()])
    excesses = totals[rows] - rates[:, None] * totals[ONE_ROW]
    is_usable = _is_well_seen(excesses)
    if not is_usable.any():
        return None
    centred = excesses[is_usable] - excesses[is_usable].mean(axis=1, keepdims=True)
    scales = centred.std(axis=1)
    fit = np.linalg.lstsq(centred.T / scales, (totals - totals[:, :1]).T, rcond=None)[0].T / scales
    targets = np.flatnonzero(_is_controlled(measures, totals))
    names = tuple(name for name, usable in zip(offered, is_usable, strict=True) if usable)
    return Controls(names, rows[is_usable], rates[is_usable], targets, policy.CONTROL_SHARE * fit[targets])


@np.errstate(invalid="ignore", divide="ignore")
def _is_well_seen(excesses: Floats) -> Flags:
    """Whether each control is about normal around 0. One that rests on something rare is not, and would add noise."""
    means, spreads = excesses.mean(axis=1), excesses.std(axis=1)
    skewness = (((excesses - means[:, None]) / spreads[:, None]) ** 3).mean(axis=1)
    errors = means / spreads * np.sqrt(excesses.shape[1])
    return (np.abs(errors) < policy.CONTROL_ERRORS) & (np.abs(skewness) < policy.CONTROL_SKEWNESS)


def _is_controlled(measures: Measures, totals: Floats) -> Flags:
    """By row. What is rare keeps its own counts, as its interval rests on them; so do the causes and the columns."""
    is_controlled = np.arange(len(totals)) >= measures.rows.size
    is_controlled[measures.rows.rewards] = is_controlled[measures.rows.sums] = True
    is_controlled[list(measures.causes.values())] = False
    return is_controlled & (totals != 0).all(axis=1)
