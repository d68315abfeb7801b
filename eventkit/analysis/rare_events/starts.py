"""Where multilevel splitting starts: exact samples or the ends of a long warm-up, and the base set that they span."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import attrs
import numpy as np

from eventkit.analysis.estimating.plans import PassedOver
from eventkit.analysis.rare_events.plans import SplittingPlan
from eventkit.ceilings.cutting import cut, marked, raising, require_guarantee, require_one_regime
from eventkit.couplings.event_chain import origin
from eventkit.errors import CoalescenceError
from eventkit.forward.backend import ChainBackend
from eventkit.forward.integrals import Observable
from eventkit.forward.overdispersed import drawn
from eventkit.forward.runs import BUILT_IN
from eventkit.forward.splitting.excursions import Base
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt
from eventkit.pilots.meeting import Meeting, find_meeting
from eventkit.pilots.pace import Pace
from eventkit.pilots.regimes import find_agreement
from eventkit.pilots.run_length import from_forgetting
from eventkit.runtime.threads import interruptibly
from eventkit.sampling.cheap_samples import cheap_sampler
from eventkit.sampling.sampler import Sampler
from eventkit.spelling import spelt
from eventkit.statistics import policy
from eventkit.structure.measuring.measures import Measures
from eventkit.structure.structure import structure_of
from eventkit.support.arrays import Flags, Floats, Ints
from eventkit.support.results import Guarantee, Guaranteed

Answer = TypeVar("Answer", bound=Guaranteed)

_UNUSUAL = 0.05
"""The share of the time below which a queue's behaviour is left to excursions."""
_ENOUGH = 0.4
"""The share of the time that the queues' usual ranges must hold together, so that excursions end soon."""


@attrs.frozen(eq=False)
class Starts:
    """A source of stationary states: exact samples, or if there is a `warmup`, runs of that length.

    It is found by the pilots of `estimate`. Runs begin at the overdispersed starts of a `Meeting`, or if the model has
    no steps, at the initial state.
    """

    chain: FullChain
    seed: int
    source: Sampler | Meeting
    warmup: float | None = None
    why_inexact: str = ""

    @classmethod
    def prepare(cls, chain: FullChain, seed: int, strategy: Any, max_steps: int | None, weakest: Guarantee) -> "Starts":
        """Only the samples are drawn under ceilings. Runs from them may climb as high as the reward needs."""
        require_guarantee(chain, weakest)
        if strategy != "auto" or weakest != "approximate":  # exact samples were asked for
            return cls(chain, seed, Sampler.prepare(cut(chain), seed, strategy, max_steps))
        try:
            return cls(chain, seed, cheap_sampler(cut(chain), seed, max_steps))
        except CoalescenceError as error:
            reason = spelt(error.cause.removeprefix(f"{origin(chain)}: "))
        require_one_regime(chain)
        meeting = interruptibly(partial(_forgetting, chain))
        return cls(chain, seed, meeting, meeting.pace.rounded(policy.WARM_UP * meeting.pace.relaxation_time), reason)

    @property
    def sampled(self) -> FullChain:
        """The chain that the states are drawn from, which is cut if they are exact samples of unbounded queues."""
        return self.source.chain if isinstance(self.source, Sampler) else self.chain

    @property
    def plan(self) -> SplittingPlan:
        if isinstance(self.source, Sampler):
            rests_on = marked(Guaranteed(guarantee="exact"), self.sampled)
            return SplittingPlan(
                backend=BUILT_IN,
                start="exact",
                strategy=self.source.strategy,
                guarantee=rests_on.guarantee,
                ceilings=rests_on.ceilings,
            )
        return SplittingPlan(
            backend=BUILT_IN,
            start="overdispersed" if len(self.source.starts) > 1 else "initial",
            guarantee="approximate",
            warmup=self.warmup or 0,
            passed_over=(PassedOver("exact samples", self.why_inexact),),
        )

    def draw(self, first: int, count: int, halt: Halt) -> Ints:
        """Independent states. Ranges that do not overlap are independent too."""
        if isinstance(self.source, Sampler):
            return self.source.draw(first, count, halt)[0]
        keys = streams.keys(self.seed, first, count, streams.WARM_UP)
        runs = self.source.pace.runs(keys, drawn(self.source.starts, self.seed, first, count), halt)
        return runs.advance(self.warmup or 0)


def from_starts(first: Starts, strategy: Any, max_steps: int | None, work: Callable[[Starts], Answer]) -> Answer:
    """The result of `work` on the stationary states `first`. It starts again if a sample comes near a ceiling."""

    def from_samples_of(sampled: FullChain) -> Answer:
        starts = first
        if sampled is not first.sampled:
            starts = attrs.evolve(first, source=Sampler.prepare(sampled, first.seed, strategy, max_steps))
        return marked(work(starts), sampled)

    return raising(first.sampled, from_samples_of, limits=False)


def _forgetting(chain: FullChain, halt: Halt) -> Meeting:
    """Starts, and the time in which runs from them meet, or else agree. With no bound on a rate, runs only jump."""
    if structure_of(chain).unbounded_rate:
        pace, _ = from_forgetting(Pace.first(chain, ChainBackend("jumps"), halt), None, halt)
        return Meeting(chain.initial[None], pace)
    backend = ChainBackend()
    try:
        return find_meeting(chain, backend, None, halt)
    except CoalescenceError:
        return find_agreement(Measures(chain), backend, None, halt)


def base_set(chain: FullChain, samples: Ints, level: Observable, near: set[int], listed: bool) -> Base:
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
