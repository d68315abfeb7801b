"""A pilot that fires slow events on purpose, to learn how often they act and how long their effect lasts."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from eventkit.forward.observers import Grid
from eventkit.kernel import streams
from eventkit.kernel.coupling import Halt
from eventkit.pilots.meeting import Coupled
from eventkit.pilots.pace import Pace
from eventkit.statistics import policy
from eventkit.structure.slow_events import Slow
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

_CELLS = 2**21
"""The most lengths that are held at a time."""
_RUNS = 64
"""The most runs that look for typical states."""
_LOOKS = 24
"""Snapshots of each of those, after a first relaxation time."""
_LOOKS_A_RELAXATION_TIME = 8
_FEWEST_PAIRS = 8
_MOST_PAIRS = 32
"""For one class."""
_ALL_PAIRS = 256
"""For all classes together."""
_ROUTINE = 8
"""Firings in a relaxation time from which a slow event is routine. If all are, the smallest pilot will do."""
_RESOLUTION = 2**14
"""The shortest time after which a pair is looked at is one over this of the longest."""


@attrs.frozen(eq=False)
class Recovery:
    """The chain's recovery from a class of slow events.

    Attributes
    ----------
    acting
        The share of firings that change the state; 1 if that is not known.
    durations
        For some firings, the time until the run met one that was spared the firing, rounded up by at most a
        factor of 2. It is infinite if they had not met by the `horizon`. There are none if nothing is known.
    """

    acting: float = 1.0
    durations: Floats = attrs.Factory(lambda: np.zeros(0))
    horizon: float = 0.0

    @property
    def longest(self) -> float:
        return float(self.durations.max()) if len(self.durations) else np.inf

    def showing(self, stride: float) -> float:
        """The share of its effects that snapshots see, if they are `stride` apart."""
        if not len(self.durations):
            return 1.0
        return float(np.minimum(self.durations / 2 / stride, 1).mean())


def typical_states(pace: Pace, halt: Halt, most_runs: int = _RUNS) -> Ints:
    """States of runs that have forgotten their start, one a row."""
    chain = pace.chain
    affordable = costs.RECOVERY / (pace.cost * pace.relaxation_time * (1 + _LOOKS / _LOOKS_A_RELAXATION_TIME))
    runs = max(1, int(min(most_runs, affordable, _CELLS / _LOOKS / len(chain.space))))
    walk = pace.runs(streams.keys(2, 0, runs, streams.PILOT), chain.initial, halt)
    walk.advance(pace.rounded(pace.relaxation_time))
    return (
        walk.record(Grid(_LOOKS, pace.rounded(pace.relaxation_time / _LOOKS_A_RELAXATION_TIME)))
        .reshape(len(chain.space), -1)
        .T
    )


def late_state(pace: Pace, halt: Halt) -> Ints:
    """The state of one run after as long as `typical_states` takes; or if that is dear, after one relaxation time."""
    affordable = costs.RECOVERY / (pace.cost * pace.stepper().together)
    time = np.clip(affordable / pace.relaxation_time, 1, 1 + _LOOKS / _LOOKS_A_RELAXATION_TIME) * pace.relaxation_time
    walk = pace.runs(streams.keys(2, 0, 1, streams.PILOT), pace.chain.initial, halt)
    state: Ints = walk.advance(pace.rounded(float(time)))[0]
    return state


def recoveries(pace: Pace, classes: Sequence[Slow], look: Callable[[Ints], None], halt: Halt) -> list[Recovery]:
    """The recovery of each of `classes`. Only the first are tried, as many as are cheap.

    `look` is called with the states that the pilot comes through, one a row.
    """
    affordable = int(
        min(_ALL_PAIRS, costs.RECOVERY / (2 * pace.relaxation_time * pace.cost), _CELLS / len(pace.chain.space))
    )
    tried = classes[: affordable // _FEWEST_PAIRS]
    found = [Recovery() for _ in classes]
    if not (tried and pace.stepper().markov):
        return found
    routine = min(each.rate for each in tried) * pace.relaxation_time >= _ROUTINE
    states = typical_states(pace, halt, _FEWEST_PAIRS if routine else _RUNS)
    random = np.random.default_rng(0)
    pairs = _FEWEST_PAIRS if routine else min(_MOST_PAIRS, affordable // len(tried))
    befores, afters, shares = zip(*(each.fire(states, pairs, random) for each in tried), strict=True)
    before = np.concatenate(befores)
    if not len(before):
        return found
    horizon = max(2 * pace.relaxation_time, costs.RECOVERY / (2 * _ALL_PAIRS * pace.cost))
    times = _meeting_times(pace, before, np.concatenate(afters), horizon, look, halt)
    ends = np.cumsum([len(each) for each in befores])
    for place, durations in enumerate(np.split(times, ends[:-1])):
        if len(durations):
            found[place] = Recovery(max(shares[place], policy.LEAST_ACTING), durations, horizon)
    return found


def _meeting_times(
    pace: Pace, before: Ints, after: Ints, horizon: float, look: Callable[[Ints], None], halt: Halt
) -> Floats:
    """When the runs from each row of `before` and of `after` meet, if both get the same events."""
    pairs = Coupled.of(pace, streams.keys(3, 0, len(before), streams.PILOT), before, after, halt)
    pairs.runs.expect(pace.relaxation_time)
    look(pairs.runs.states)
    return pairs.meeting_times(pace.relaxation_time / _RESOLUTION, 2, horizon, look)
