"""Where multilevel splitting starts: exact samples or the ends of a long warm-up, and the base set that they span."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import attrs
import numpy as np

from eventkit.analysis.estimating.ladder import cheap_sampler, forgetting
from eventkit.analysis.transient.conditions import generator
from eventkit.analysis.transient.horizon import usual_rate
from eventkit.ceilings.cutting import NearCeiling, cut, marked, raising, require_one_regime
from eventkit.errors import CoalescenceError
from eventkit.forward.excursions import Base
from eventkit.forward.runs import Runs
from eventkit.forward.scattering import drawn
from eventkit.forward.walker import TooLong, Walker
from eventkit.forward.walks import Gauge, Walks
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Budget, Exhausted, Halt
from eventkit.pilots.meeting import Meeting
from eventkit.pilots.settling import Settling
from eventkit.runtime.threads import interruptibly
from eventkit.sampling.sampler import Sampler
from eventkit.structure.true_rates import copies
from eventkit.support import costs
from eventkit.support.arrays import Flags, Floats, Ints
from eventkit.support.results import Guaranteed

Answer = TypeVar("Answer", bound=Guaranteed)

_MARGIN = 4
"""A warm-up is this many times as long as runs seem to need, since that is only a guess."""
_PILOT_CELLS = 2**14
"""Runs times queues in a pilot by jumps, but for the bounds on its runs."""
_PILOT_RUNS = (16, 256)
_STEPS_A_QUEUE = 20_000
"""Further jumps that each of those is allowed for each queue."""
_FIRST_JUMPS = 1000
"""The most jumps in its first round."""
_UNUSUAL = 0.05
"""What a queue does for less than this share of the time is left to excursions."""
_ENOUGH = 0.4
"""The share of the time that the queues' usual ranges must hold together, so that excursions end soon."""


@attrs.frozen(eq=False)
class Starts:
    """A source of stationary states: exact samples, or if there is a `warmup`, runs of that length.

    It is found by the ladder of `estimate`. Runs begin at the scattered starts of a `Meeting`, or if the model has no
    steps, at the initial state.
    """

    chain: FullChain
    seed: int
    source: Sampler | Meeting | Walker
    warmup: float | None = None

    @classmethod
    def prepare(cls, chain: FullChain, seed: int, strategy: Any, max_steps: int | None) -> "Starts":
        """Only the samples are drawn under ceilings. Runs from them may climb as high as the reward needs."""
        if strategy != "auto":  # exact samples were asked for
            return cls(chain, seed, Sampler.prepare(cut(chain), seed, strategy, max_steps))
        with suppress(CoalescenceError):
            return cls(chain, seed, cheap_sampler(cut(chain), seed, max_steps))
        require_one_regime(chain)
        if chain.traced is not None and chain.traced.why_not_uniform:
            walker = Walker.of(chain, [], "jumps", max_steps)
            return cls(chain, seed, walker, interruptibly(lambda halt: _warm_up_by_jumps(chain, walker, halt)))
        meeting = interruptibly(lambda halt: forgetting(chain, None, halt))
        own = meeting.pace.in_own_time(chain)
        return cls(chain, seed, meeting, _MARGIN * own.memory / (1 if own.continuous else chain.rate or 1))

    @property
    def sampled(self) -> FullChain:
        """The chain that the states are drawn from, which is cut if they are exact samples of unbounded queues."""
        return self.source.chain if isinstance(self.source, Sampler) else self.chain

    def draw(self, first: int, count: int, halt: Halt) -> Ints:
        """Independent states. Ranges that do not overlap are independent too."""
        if isinstance(self.source, Sampler):
            return self.source.draw(first, count, halt)[0]
        if isinstance(self.source, Meeting):
            pace = self.source.pace
            keys = streams.keys(self.seed, first, count, streams.WARM_UP)
            runs = Runs(pace.coupling(self.chain), keys, drawn(self.source.starts, self.seed, first, count), halt)
            return runs.skip(pace.rounded(_MARGIN * pace.memory))
        walks = Walks.start(np.tile(self.chain.initial, (count, 1)), 0)
        self.source.run(walks, generator(self.seed, streams.WARM_UP, first), halt, self.warmup or 0)
        return walks.states


def from_starts(
    chain: FullChain, seed: int, strategy: Any, max_steps: int | None, work: Callable[[Starts], Answer]
) -> Answer:
    """What `work` makes of stationary states of `chain`. It starts again if a sample comes near a ceiling."""
    first = Starts.prepare(chain, seed, strategy, max_steps)

    def from_samples_of(sampled: FullChain) -> Answer:
        starts = first
        if sampled is not first.sampled:
            starts = Starts(chain, seed, Sampler.prepare(sampled, seed, strategy, max_steps))
        return marked(work(starts), sampled)

    return raising(first.sampled, from_samples_of, (NearCeiling,))


class _Jumping:
    """Runs of a `Walker`, for the pilot that waits for them to settle."""

    def __init__(self, chain: FullChain, walker: Walker, count: int, halt: Halt) -> None:
        self.rows = np.arange(count)
        self._walker = walker
        self._walks = Walks.start(np.tile(chain.initial, (count, 1)), 0)
        self._random = generator(0, streams.PILOT, 0)
        self._time = 0.0
        limit = int(costs.SETTLING / walker.mover.cost / count) + _STEPS_A_QUEUE * len(chain.space)
        self.budget = Budget(self._walks.steps, limit, halt)

    def skip(self, time: float) -> Ints:
        self._time += time
        if time:
            walker = attrs.evolve(self._walker, max_steps=self.budget.limit)
            try:
                walker.run(self._walks, self._random, self.budget.halt, self._time, rows=self.rows)
            except TooLong:
                raise Exhausted(0) from None
        return self._walks.states[self.rows]


def _warm_up_by_jumps(chain: FullChain, walker: Walker, halt: Halt) -> float:
    """Several times the time in which runs forget the initial state, where a rate has no bound."""
    assert chain.traced is not None
    count = int(np.clip(_PILOT_CELLS // len(chain.space), *_PILOT_RUNS))
    runs = _Jumping(chain, walker, count, halt)
    pilot = Settling(runs, chain.space, chain.traced, walker.mover.cost, float, patient=False)
    slowest = min(float(group.rates.min()) / copies(group) for group in chain.traced.model.groups)
    pilot.settle_averages(min(1 / slowest, _FIRST_JUMPS / usual_rate(chain)))
    return _MARGIN * pilot.settle_each_queue()


def base_set(chain: FullChain, samples: Ints, level: Gauge, near: set[int], listed: bool) -> Base:
    """The ordinary states, judging by `samples`: the level is at most its median, and each queue is in its usual range.

    The ranges keep out the states in which a slow event's effect is still there, such as a server that is down or
    the backlog that it left. Samples would hardly ever show those, so an excursion must follow them to their end.

    Parameters
    ----------
    near
        The queues that keep their ranges if the model is so large that some queue is always outside its own.
    listed
        Whether to list the usual states one by one. That is for a matrix, whose states are in no order.
    """
    edge = _edge(level(samples))
    lowest = np.full(len(chain.space), chain.space.lowest)
    everything = Base.box(edge, lowest, chain.space.capacities)
    if listed:
        return everything._replace(members=_usual_states(samples[:, 0], int(chain.space.capacities[0]) + 1))
    lows = np.quantile(samples, _UNUSUAL, axis=0, method="higher").astype(np.int64)
    highs = np.quantile(samples, 1 - _UNUSUAL, axis=0, method="lower").astype(np.int64)
    spread = np.maximum(highs - lows, 0)
    lows -= spread
    highs += spread
    for bound in (np.ones(len(lows), bool), np.isin(np.arange(len(lows)), list(near))):
        base = Base.box(edge, np.where(bound, lows, everything.lows), np.where(bound, highs, everything.highs))
        within = ((base.lows <= samples) & (samples <= base.highs)).all(axis=1)
        if within.mean() >= _ENOUGH and (within & (level(samples) < edge)).any():
            return base
    return everything


def _edge(heights: Floats) -> float:
    """Just above the median of `heights`, or above the next lower one if the median is the highest."""
    below = heights[(heights <= np.median(heights)) & (heights < heights.max())]
    floor = float(below.max() if len(below) else heights.max())
    return floor + 1e-9 * max(1, abs(floor))


def _usual_states(samples: Ints, states: int) -> Flags:
    """For each state, whether it is among the commonest, which hold all but a few of `samples`."""
    seen, counts = np.unique(samples, return_counts=True)
    rarest_first = np.argsort(counts, kind="stable")
    common = np.cumsum(counts[rarest_first]) > _UNUSUAL * len(samples)
    members = np.zeros(states, bool)
    members[seen[rarest_first[common]]] = True
    return members
