"""The pilot that finds regimes which runs seldom enter, by how runs from overdispersed starts linger in them.

A run that is merely far out drifts back in a nearly fixed time, and chance will hardly ever take it there. One that is
in a second regime leaves it after a memoryless time, and that regime may weigh much however seldom it is entered. So
the last runs to come back are started again many times from shortly before they did, to see which it was.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.forward.runs import Runs
from eventkit.kernel import streams
from eventkit.kernel.coupling import Halt
from eventkit.kernel.space import Space
from eventkit.pilots.controls import Controls
from eventkit.pilots.meeting import overdispersed_starts
from eventkit.pilots.pace import Pace, identity
from eventkit.statistics import policy
from eventkit.statistics.summary import lines
from eventkit.structure.measuring.measures import Measures, by_run
from eventkit.structure.structure import remembered
from eventkit.support import costs
from eventkit.support.arrays import Flags, Floats, Ints

_LOOKS = 64
"""In a relaxation time."""
_LATE_LOOKS = _LOOKS // 4
"""The last so many show what is usual."""
_MEDIAN_GAP = 0.6745
"""The median distance of a normal law from its middle, in standard deviations."""
_LEAD = 4
"""A run is started again from so many looks before it came back."""
_PATIENCE = 4 * _LOOKS
"""The looks after which a stay is cut short."""
_FEWEST_RUNS = 8
_REPEATS = 32
_MOST_STRAGGLERS = 4
_KEPT_STATES = 512
_CELLS = 2**23
"""The most lengths that are held at a time."""


class Stay(NamedTuple):
    """A regime that shows in the line of this `name`: the mean `duration` of a stay, and some `states`, one a row."""

    name: str
    duration: float
    states: Ints


@attrs.frozen(eq=False)
class Regime:
    """A `stay`, with the means there of each measure's numerator and denominator, as `pairs`.

    It `matters` to a measure unless a slow event accounts for it.
    """

    stay: Stay
    pairs: Floats
    matters: Flags

    @classmethod
    def of(cls, stay: Stay, matters: Flags, measures: Measures, controls: Controls | None = None) -> "Regime":
        totals = measures.totals(np.ascontiguousarray(stay.states.T), by_run(1)) / len(stay.states)
        return cls(stay, measures.pairs(controls.applied(totals) if controls else totals)[..., 0], matters)


def seldom_stays(pace: Pace, from_afar: bool, measures: Measures, halt: Halt) -> Sequence[Stay]:
    """The stays of a chain whose runs can be started from any state. They take the stepper that `measures` do.

    Unless the relaxation time is one `from_afar`, runs may need far longer to come back, and get what is cheap.
    """
    chain = pace.chain
    if chain.counters or chain.timetable or _LOOKS * _REPEATS * len(chain.space) > _CELLS:
        return ()
    if not pace.stepper(measures).markov:
        return ()
    key = seldom_stays, identity(pace.backend), pace.relaxation_time, from_afar
    return remembered(chain, key, partial(_pilot, pace, from_afar, measures, halt))


@attrs.frozen
class _Usual:
    """The `middle` and the quartiles of a line's usual values, and the `noise` in a run's average of them."""

    middle: float
    low: float
    high: float
    noise: float

    @classmethod
    def of(cls, late: Floats) -> "_Usual":
        """From values by look and run. Up to half of the runs may still be away."""
        averages = late.mean(axis=0)
        middle = np.median(averages)
        gaps = np.abs(averages - middle)
        low, high = np.quantile(late[:, gaps <= np.median(gaps)], [0.25, 0.75])
        return cls(float(middle), low, high, float(np.median(gaps)) / _MEDIAN_GAP)

    def sides(self, values: Floats) -> Floats:
        """1 for each of `values` that is above the quartiles, -1 below them, and 0 between."""
        return np.sign(values - np.clip(values, self.low, self.high))

    def is_outweighed(self, level: float, looks: float) -> bool:
        """Whether a stay at `level` for so many `looks` stands far out from the noise."""
        return abs(level - self.middle) * looks / _LOOKS > policy.WEIGHTY_STAY * self.noise


class _Straggler(NamedTuple):
    """A run that was away for so many `looks` on the line of this `name`, and its `state` shortly before the end."""

    looks: int
    state: Ints
    name: str
    columns: slice
    usual: _Usual

    @property
    def is_back(self) -> bool:
        return self.looks <= _LOOKS


def _pilot(pace: Pace, from_afar: bool, measures: Measures, halt: Halt) -> list[Stay]:
    look = pace.odd(pace.relaxation_time / _LOOKS)
    affordable = int(costs.LINGERING / (_LOOKS * look * pace.cost))
    starts = overdispersed_starts(pace, halt)[: max(_FEWEST_RUNS, pace.stepper(measures).together, affordable)]
    runs = pace.runs(streams.keys(11, 0, len(starts), streams.PILOT), starts, halt, measures=measures)
    states = np.stack([starts, *(runs.advance(look) for _ in range(_LOOKS))])
    stragglers = _stragglers(pace.chain.space, states)
    while not from_afar and stragglers and not stragglers[0].is_back:
        if 2 * runs.time * len(starts) * pace.cost > costs.LINGERING:
            stragglers = [each for each in stragglers if each.is_back]
            break
        look = pace.odd(2 * look + pace.tick)
        states = np.stack([*states[::2], *(runs.advance(look) for _ in range(_LOOKS // 2))])
        stragglers = _stragglers(pace.chain.space, states)
    stays = []
    for place, each in enumerate(stragglers[: np.clip(affordable // _FEWEST_RUNS, 1, _MOST_STRAGGLERS)]):
        keys = streams.keys(12, place * _REPEATS, _REPEATS, streams.PILOT)
        stays.append(_stay(each, pace.runs(keys, each.state, halt, measures=measures), look))
    return list(filter(None, stays))


def _stragglers(space: Space, states: Ints) -> list[_Straggler]:
    """Those of all lines, the latest first. `states` are by look, run and column."""
    found = (_straggler(states, name, columns) for name, columns in lines(space))
    return sorted(filter(None, found), key=lambda each: -each.looks)


def _straggler(states: Ints, name: str, columns: slice) -> _Straggler | None:
    """The last run to come back on one line, if it may have been in a regime."""
    values = states[..., columns].mean(axis=2)
    usual = _Usual.of(values[-_LATE_LOOKS:])
    sides = usual.sides(values)
    looks = np.logical_and.accumulate(sides * sides[0] > 0).sum(axis=0)
    run = np.argmax(looks)
    look = looks[run] - 1 - _LEAD
    if look < 0 or not usual.is_outweighed(values[look, run], _LOOKS):
        return None
    return _Straggler(int(looks[run]), states[look, run], name, columns, usual)


def _stay(straggler: _Straggler, runs: Runs, look: float) -> Stay | None:
    """The stay of `runs` that start where a `straggler` was, if it is memoryless and weighs much."""
    _, state, name, columns, usual = straggler
    side = usual.sides(state[columns].mean())
    looks = np.zeros(len(runs.rows))
    seen = [runs.states]
    while len(runs.rows) and len(seen) <= _PATIENCE:
        looks[runs.rows] += 1
        states = runs.advance(look)
        is_away = usual.sides(states[:, columns].mean(axis=1)) == side
        seen.append(states[is_away])
        runs.rows = runs.rows[is_away]
    inside = np.concatenate(seen)
    mean = float(looks.mean())
    is_memoryless = mean >= policy.SHORTEST_STAY and looks.std() >= policy.MEMORYLESS * mean
    if is_memoryless and usual.is_outweighed(inside[:, columns].mean(), mean):
        return Stay(name, mean * look, inside[:: 1 + len(inside) // _KEPT_STATES].copy())
    return None
