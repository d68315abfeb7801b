"""Pairs of runs that get the same events until they meet, and the pilot that finds how long that takes."""

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from eventkit.errors import CoalescenceError
from eventkit.forward.observers import Snapshots
from eventkit.forward.runs import Runs
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import MOST_STEPS, Exhausted, Halt
from eventkit.kernel.stepper import FullBackend
from eventkit.pilots.pace import Pace, identity
from eventkit.statistics import policy
from eventkit.structure.measuring.measures import Measures
from eventkit.structure.structure import remembered
from eventkit.structure.truncation import truncation
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints, Words

_GROWTH = 1.2
"""The pilot looks whether its pairs have met at times in this ratio."""
_FIRST_LOOK = 8
"""The steps before its first look."""
_FIRST_SHARE = 2**-12
"""On clocks, the first look is after this share of the slowest event's mean time."""
_SPAN = 2.0**34
"""The last look is at most this many times later than the first, which a run's clock has room for."""
_STEPS_A_QUEUE = 2000
"""Further steps that a run is allowed for each queue, so that those of a large model can meet too."""
_MARGIN = 4
"""Once one slow pair has met, the others may take this many times as long."""
_LAGS = 2
"""A lag will do if every pair of the pilot meets within this many."""
_SCOUTS = 8
_FAR_STARTS = 3
_LAGS_OF_A_SEARCH = 4
"""A search takes about as long for each scout as this many of its last lag."""
_LOOKS_A_LAG = 8
_MOST_LAGS = 40
"""Runs that have stopped take no steps, so the lags that are tried are counted too."""
_LAGS_OF_AN_ANSWER = 8
"""The pilots and the shortest run take about this many lags, for each of the fewest observations."""

Foresee = Callable[[float], None]


class Coupled:
    """Pairs of `runs`: first the leaders, and then the followers. The two of a pair share their randomness.

    Attributes
    ----------
    apart
        The pairs that had not met at the last `look`. Only those go on.
    """

    def __init__(self, pace: Pace, runs: Runs) -> None:
        self._rounded = pace.rounded
        self.count = len(runs.rows) // 2
        self.apart = np.arange(self.count)
        self.runs = runs

    @classmethod
    def of(
        cls,
        pace: Pace,
        keys: Words,
        leaders: Ints,
        followers: Ints,
        halt: Halt,
        limit: int = MOST_STEPS,
        measures: Measures | None = None,
    ) -> "Coupled":
        """Pairs from the rows of `leaders` and of `followers`, on a stepper that is `markov`."""
        states = np.concatenate([leaders, followers])
        return cls(pace, pace.runs(np.concatenate([keys, keys]), states, halt, limit, measures))

    def look(self, time: float = 0) -> Ints:
        """Let `time` pass, and give the pairs that have met since the last look."""
        if time:
            self.runs.advance(time)
        same = self.runs.met(self.apart, self.count + self.apart)
        met = self.apart[same]
        self.apart = self.apart[~same]
        self.runs.rows = np.concatenate([self.apart, self.count + self.apart])
        return met

    def meeting_times(
        self, first: float, growth: float = _GROWTH, last: float = np.inf, seen: Callable[[Ints], None] | None = None
    ) -> Floats:
        """When each pair meets, rounded up to `first` or by `growth`; inf if not by `last`, or within the steps.

        `seen` is given the states of each look.
        """
        times = np.full(self.count, np.inf)
        elapsed = 0.0
        try:
            while len(self.apart) and elapsed < min(last, _SPAN * first):
                time = self._rounded(elapsed * (growth - 1) or first)
                elapsed += time
                states = self.runs.advance(time)
                if seen:
                    seen(states)
                times[self.look()] = elapsed
        except Exhausted:
            pass
        return times


@attrs.frozen(eq=False)
class Meeting:
    """Overdispersed `starts`, one a row, and a `pace` whose relaxation time is that in which runs from any two meet."""

    starts: Ints
    pace: Pace


def find_meeting(
    chain: FullChain, backend: FullBackend, max_steps: int | None, halt: Halt, foresee: Foresee = lambda cost: None
) -> Meeting:
    """Run the pilot, which depends on the chain alone. Raises `CoalescenceError` if some pair does not meet.

    As it goes, `foresee` hears the least nanoseconds that an answer from pairs will take, and may raise to stop it.
    """
    pilot = partial(_pilot, chain, backend, max_steps, halt, foresee)
    found = remembered(chain, (Meeting, identity(backend), max_steps), pilot)
    foresee(_least_cost(found.pace, found.pace.relaxation_time))
    return found


def _least_cost(pace: Pace, lag: float) -> float:
    return _LAGS_OF_AN_ANSWER * max(policy.FEWEST, pace.stepper().together) * lag * pace.cost


def overdispersed_starts(pace: Pace, halt: Halt) -> Ints:
    """States that are far apart, one a row. They depend on the model alone, which keeps them.

    A model without chance has only its initial state, since its long run may well depend on that.
    """
    if pace.chain.counters and not pace.chain.counters(()).is_random:
        return pace.chain.initial[None]
    return remembered(
        pace.chain,
        (overdispersed_starts, pace.backend.__class__),
        partial(pace.backend.overdispersed, pace.chain, halt),
    )


def starts_of_runs(pace: Pace, are_paired: bool, halt: Halt) -> Ints:
    """The overdispersed starts; but for pairs under ceilings, where those have come to after a relaxation time.

    A follower is measured from its start, so one that was put near a ceiling would set off the alarm however high that
    was. Pairs are unbiased from any starts, and it is the pilot that tries the far ones.
    """
    starts = overdispersed_starts(pace, halt)
    if not are_paired or truncation(pace.chain).queues is None:
        return starts
    runs = pace.runs(streams.keys(13, 0, len(starts), streams.PILOT), starts, halt)
    return runs.advance(pace.rounded(pace.relaxation_time)).astype(starts.dtype)


def first_look(pace: Pace) -> float:
    """A time that is short beside any meeting, for a pace as `Pace.first` gives it."""
    if pace.chain.counters:
        return pace.relaxation_time
    if pace.period:
        return pace.period
    return _FIRST_LOOK * pace.tick or pace.relaxation_time * _FIRST_SHARE


def overdispersed_limit(pace: Pace, runs: int) -> int:
    """The default limit on the steps of each of so many runs from overdispersed starts."""
    return pace.step_limit(costs.MEETING / runs, _STEPS_A_QUEUE)


def _pilot(chain: FullChain, backend: FullBackend, max_steps: int | None, halt: Halt, foresee: Foresee) -> Meeting:
    """First every start must meet the initial state. Then the lag grows until lagged pairs meet about as soon.

    The second part finds whatever is slow and yet alike in all the starts, such as a queue that is still filling.
    """
    pace = Pace.first(chain, backend, halt)
    if unpaired := pace.stepper().unpaired:
        raise CoalescenceError(unpaired)
    starts = overdispersed_starts(pace, halt)
    if not pace.stepper().markov:
        pace = attrs.evolve(pace, relaxation_time=_own_lag(pace, max_steps, halt, foresee))
        _require_return(pace, starts, max_steps, halt)
        return Meeting(starts, pace)
    trials = _Trials(pace, starts, max_steps, halt, foresee)
    lag = trials.longest(np.broadcast_to(chain.initial, starts.shape))
    while True:
        longest = trials.longest(trials.led(lag))
        if longest <= _LAGS * lag:
            return Meeting(starts, attrs.evolve(pace, relaxation_time=max(lag, longest)))
        lag = longest


def _own_lag(pace: Pace, max_steps: int | None, halt: Halt, foresee: Foresee) -> float:
    """A lag within which all of some pairs meet, on a stepper that makes its own. A few scouts try each lag first.

    A leader that has had too short a lag is still climbing, and its follower then seldom catches it in one.
    """
    hopeless = max_steps or pace.step_limit(costs.HOPELESS_PAIRS / (_LAGS_OF_A_SEARCH * _SCOUTS), _STEPS_A_QUEUE)
    hopeful = max_steps or pace.step_limit(costs.MEETING / (_LAGS_OF_A_SEARCH * _SCOUTS), _STEPS_A_QUEUE)
    used = 0

    def share_met(count: int, lag: float) -> tuple[float, int]:
        nonlocal used
        keys = streams.keys(0, used, count, streams.PILOT_PAIRS)
        used += count
        pairs = Coupled(pace, pace.watched(Snapshots(), keys, pace.chain.initial, halt, lag=lag))
        steps = int(pairs.runs.budget.steps[:count].mean())
        return float(np.isfinite(pairs.meeting_times(lag / _LOOKS_A_LAG, 2, lag)).mean()), steps

    lag = pace.relaxation_time
    for _ in range(_MOST_LAGS):
        foresee(_least_cost(pace, lag))
        share, steps = share_met(_SCOUTS, lag)
        if share == 1 and share_met(policy.FEWEST - _SCOUTS, lag)[0] == 1:
            return lag
        growth = 2 if share else 4
        if growth * steps > (hopeful if share else hopeless):
            break
        lag *= growth
    raise CoalescenceError(f"some pairs of runs had not met after a time of {lag:,.3g}, or {steps:,} steps")


def _require_return(pace: Pace, starts: Ints, max_steps: int | None, halt: Halt) -> None:
    """Raise `CoalescenceError` unless leaders from some of `starts` come to meet those from the initial state.

    Such a stepper's two runs have one start, so its pairs would also meet in each of several regimes.
    """
    far = starts[1:][:: -max(1, len(starts) // _FAR_STARTS)]
    if not len(far):
        return
    keys = np.tile(streams.keys(1, 0, len(far), streams.PILOT_PAIRS), (2, 1))
    states = np.vstack([far, np.broadcast_to(pace.chain.initial, far.shape)])
    runs = pace.watched(Snapshots(), keys, states, halt, lag=pace.relaxation_time)
    runs.rows = np.arange(len(states))
    runs.budget.limit = max_steps or int(runs.budget.steps.max()) + overdispersed_limit(pace, len(states))
    if np.isinf(Coupled(pace, runs).meeting_times(pace.relaxation_time / _LOOKS_A_LAG, 2)).any():
        raise CoalescenceError(f"runs from long queues had not met the others after {runs.budget.limit:,} steps")


class _Trials:
    """Rounds of pairs, whose followers are the `starts`."""

    def __init__(self, pace: Pace, starts: Ints, max_steps: int | None, halt: Halt, foresee: Foresee) -> None:
        self._pace = pace
        self._foresee = foresee
        stepper = pace.stepper()
        self._starts = starts
        self._halt = halt
        self._limit = max_steps or overdispersed_limit(pace, 2 * len(starts))
        self._scout_limit = 0 if max_steps else int(stepper.max_steps * costs.LONE_MEETING / costs.PATIENCE / 2)
        self._may_extend = not max_steps
        self._used = 0

    def _keys(self) -> Words:
        self._used += len(self._starts)
        return streams.keys(0, self._used, len(self._starts), streams.PILOT_PAIRS)

    def led(self, lag: float) -> Ints:
        """The states that runs from the starts, in another order, have after `lag`."""
        return self._pace.runs(self._keys(), np.roll(self._starts, 1, axis=0), self._halt).advance(lag)

    def longest(self, leaders: Ints) -> float:
        """The time by which all pairs with these `leaders` have met. One that is late is first followed alone.

        If pairs were still meeting as the steps ran out, the default limit is raised, but only once.
        """
        keys = self._keys()
        times, slowest = self._meet(keys, leaders, self._starts, self._limit)
        late = np.flatnonzero(np.isinf(times))
        if len(late) and self._scout_limit > 2 * self._limit:
            scout = late[:1]
            (time,), steps = self._meet(keys[scout], leaders[scout], self._starts[scout], self._scout_limit)
            if np.isfinite(time):
                self._limit = max(self._limit, _MARGIN * steps)
                times[late], _ = self._meet(keys[late], leaders[late], self._starts[late], self._limit)
        late = np.flatnonzero(np.isinf(times))
        if len(late) and self._may_extend and _MARGIN * slowest > self._limit:
            self._may_extend = False
            self._limit = _MARGIN * slowest
            times[late], _ = self._meet(keys[late], leaders[late], self._starts[late], self._limit)
        if np.isinf(times).any():
            raise CoalescenceError(
                f"{np.isinf(times).sum()} of {len(times)} pairs of runs had not met after {self._limit:,} steps"
            )
        return float(times.max())

    def _meet(self, keys: Words, leaders: Ints, followers: Ints, limit: int) -> tuple[Floats, int]:
        """When each pair meets, and the most steps that one took to do so."""
        pairs = Coupled.of(self._pace, keys, leaders, followers, self._halt, limit)

        def seen(_: Ints) -> None:
            self._foresee(_least_cost(self._pace, pairs.runs.time))

        times = pairs.meeting_times(first_look(self._pace), seen=seen)
        has_met = np.tile(np.isfinite(times), 2)
        return times, int(pairs.runs.budget.steps[has_met].max(initial=0))
