"""From the runs that were made to the result of `simulate`, and how far that is from its precision."""

import copy
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from eventkit.analysis.estimating.waiting.request import Request
from eventkit.analysis.estimating.waiting.timed import needs_of_times
from eventkit.analysis.transient.conditions import extremes
from eventkit.analysis.transient.dead_ends import DeadEnds
from eventkit.analysis.transient.endings import ending_box
from eventkit.analysis.transient.hitting import HITTING_TIME, grouped_hits, keys_of_hits, of_hits
from eventkit.analysis.transient.of_properties import value_of
from eventkit.analysis.transient.simulation import Simulation, mean_of
from eventkit.analysis.transient.trajectories import Blocks, Made, Stops
from eventkit.errors import unknown
from eventkit.forward.integrals import Walks
from eventkit.kernel.chain import FullChain
from eventkit.model.expressions.varying import Varying, in_row
from eventkit.model.properties import Property
from eventkit.statistics.grouped import Grouped
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.sequential import Goal, Standing
from eventkit.structure.measuring.added_rewards import bare
from eventkit.structure.outline import Outline
from eventkit.structure.structure import structure_of
from eventkit.support.arrays import Floats

_ENDINGS_SEEN = 1000
"""The runs that are searched for a deadlock."""
_PROBABILITY = "probability"


@attrs.frozen(eq=False)
class Outcome:
    """The results of `blocks`, which run by `method`. The rest is as `simulate` was given it.

    Its estimates are `grouped` if they are to be combined with others.
    """

    blocks: Blocks
    goal: Goal
    method: str
    only: tuple[str, ...]
    request: Request
    has_before: bool
    dead_ends: DeadEnds | None
    asked: Property | None = None
    grouped: bool = False

    def __attrs_post_init__(self) -> None:
        known = [*self.blocks.chain.rewards, _PROBABILITY, HITTING_TIME, *keys_of_hits(self.request)]
        for key in self.only if self.blocks.stops else ():
            if key not in known:
                raise unknown("reward or measure of a hit", key, known)

    def shortfalls(self, made: Made) -> list[float]:
        """The shortfalls of the runs so far, for `run_to_goal`."""
        if self.goal.precision is None:
            return []
        over_time = self.blocks.over_time
        measured = over_time.shortfalls(made.seen, self.goal) if over_time and made.seen else []
        return [*measured, *self._standing(self._of_the_runs(made)).shortfalls]

    def result(self, made: Made) -> Simulation:
        found = self._of_the_runs(made)
        over_time = self.blocks.over_time
        whole, *intervals = over_time.intervals(made.seen, self.goal) if over_time and made.seen else [None]
        doubts = [*(whole.doubts if whole else ()), *self._standing(found).doubts]
        short = any(each.code == "precision_not_reached" for each in doubts)
        return attrs.evolve(
            found,
            over_time=whole,
            intervals=tuple(filter(None, intervals)),
            precision=self.goal.precision,
            reached=None if self.goal.precision is None else not short,
            doubts=doubts,
        )

    def _standing(self, found: Simulation) -> Standing:
        """That of what is read where the runs end."""
        if self.goal.precision is None:
            return Standing(self.goal, {})
        watched = dict(self._watched(found))
        needs, _ = needs_of_times(watched, self.goal)
        return Standing(self.goal, {key: needs.get(key, math.inf) for key in watched})

    def _watched(self, found: Simulation) -> Iterator[tuple[str, Estimate]]:
        if self.asked:
            yield self.asked.text, value_of(self.asked, found)
            return
        if self.only or found.probability is None:
            yield from ((f"{name} at the end", each) for name, each in found.estimates.items())
        if found.probability is None:
            return
        if self.only:
            yield from ((f"{name} accumulated", each) for name, each in found.accumulated.items())
        hitting_time = found.hitting_time or Estimate(math.nan, 0, found.time)
        of_hits = {_PROBABILITY: found.probability, HITTING_TIME: hitting_time, **found.of_hits}
        yield from ((key, each) for key, each in of_hits.items() if key in self.only or not self.only)

    def _of_the_runs(self, made: Made) -> Simulation:
        blocks = self.blocks
        chain = blocks.chain
        space = chain.space
        confidence = self.goal.confidence
        walks = copy.deepcopy(made.walks) if self.dead_ends else made.walks
        is_random = chain.counters is None or chain.counters(()).is_random
        box = _box_at_the_end(blocks, walks, self.has_before) if is_random else np.tile(walks.states[0] * 1.0, (2, 1))
        estimates = {}
        for name, reward in chain.rewards.items():
            if name in self.only or not self.only:
                estimates[name] = mean_of(_at_the_end(chain, reward, walks), *extremes(reward, space, box), confidence)
        if self.dead_ends:
            self.dead_ends.prolong(walks, [chain.rewards[name] for name in blocks.accumulated])
        totals = {name: walks.totals[:, place] for place, name in enumerate(blocks.accumulated)}
        result = Simulation(
            space=space,
            outline=Outline.of(chain, self.only),
            seed=blocks.seed,
            method=self.method,
            start="stationary" if blocks.sampler else "initial",
            time=blocks.end,
            confidence=confidence,
            states=space.shifted(walks.states),
            times=walks.times,
            steps=made.steps,
            estimates=estimates,
            totals=totals,
            accumulated={name: _accumulated(chain, name, totals[name], blocks.end, confidence) for name in totals},
            trajectories=tuple(attrs.evolve(run, states=space.shifted(run.states)) for run in made.trajectories),
            grid=blocks.course.grid,
            means=space.shifted(made.sums / made.n),
            box=None if box is None else space.shifted(box),
        )
        result = self._with_hits(result, walks, blocks.stops) if blocks.stops else result
        if not is_random:
            return _certain(result)
        return self._grouped(result, walks) if self.grouped else result

    def _grouped(self, result: Simulation, walks: Walks) -> Simulation:
        """`result` with `Grouped` estimates of what is read where the runs end."""
        chain = self.blocks.chain
        ends = {name: _at_the_end(chain, chain.rewards[name], walks) for name in result.estimates}
        changes: dict[str, Any] = {
            "estimates": {name: Grouped.of(each, ends[name]) for name, each in result.estimates.items()},
            "accumulated": {name: Grouped.of(each, result.totals[name]) for name, each in result.accumulated.items()},
        }
        if result.hits is not None and result.probability:
            hits = result.hits.astype(float)
            times = np.where(result.hits, walks.times, 0)
            changes["probability"] = Grouped.of(result.probability, hits)
            changes["hitting_time"] = result.hitting_time and Grouped.of(result.hitting_time, times, hits)
            changes["of_hits"] = grouped_hits(result.of_hits, walks.times, result.hits, self.request, result.confidence)
        return attrs.evolve(result, **changes)

    def _with_hits(self, result: Simulation, walks: Walks, stops: Stops) -> Simulation:
        hits = walks.values[:, stops.until] != 0
        return attrs.evolve(
            result,
            hits=hits,
            probability=mean_of(hits.astype(float), 0, 1, result.confidence),
            hitting_time=mean_of(walks.times[hits], 0, result.time, result.confidence) if hits.any() else None,
            of_hits=of_hits(walks.times, hits, result.time, self.request, result.confidence),
            returns=stops.returns,
        )


def _at_the_end(chain: FullChain, reward: Any, walks: Walks) -> Floats:
    """The value of `reward` where and when each run ended."""
    timetable = chain.timetable
    if timetable is None or not isinstance(reward, Varying):
        return np.asarray(reward(walks.states))
    rows = timetable.shifts_at(np.where(np.isinf(walks.times), timetable.starts[-1], walks.times)) % len(timetable)
    values = np.empty(len(rows))
    for row in np.unique(rows).tolist():
        values[rows == row] = in_row(reward, row)(walks.states[rows == row])
    return values


def _certain(result: Simulation) -> Simulation:
    """`result` for a model without chance, all of whose runs are the same. Only its snapshots may differ."""

    def exact(estimate: Estimate | None) -> Any:
        return estimate and Estimate.exact(estimate.value)

    alike = {name: exact(result.accumulated[name]) for name, totals in result.totals.items() if not np.ptp(totals)}
    return attrs.evolve(
        result,
        accumulated={**result.accumulated, **alike},
        probability=exact(result.probability),
        hitting_time=exact(result.hitting_time),
        of_hits={key: exact(each) for key, each in result.of_hits.items()},
    )


def _box_at_the_end(runs: Blocks, walks: Walks, has_before: bool) -> Floats | None:
    """Where runs can end, if only conditions end them. It bounds the interval of a queue that was always the same."""
    stops = runs.stops
    if stops is None or runs.end < math.inf:
        return None
    places = [stops.until, stops.before] if has_before else [stops.until]
    if not walks.values[:, places].any(axis=1).all():
        return None
    alike = np.flatnonzero(np.ptp(walks.states, axis=0) == 0)
    conditions = [runs.observer.observables[place] for place in places]
    return ending_box(bare(runs.chain), conditions, alike, entered=runs.sampler is None)


def _accumulated(chain: FullChain, name: str, totals: Floats, end: float, confidence: float) -> Estimate:
    """The mean of the `totals` of a reward, over runs that last until `end` at most."""
    low, high = extremes(chain.rewards[name], chain.space)
    least = low * end if low < 0 and end > 0 else 0
    most = high * end if high > 0 and end > 0 else 0
    return mean_of(totals, least, most, confidence)


def warn_if_stuck(chain: FullChain, walks: Walks, stops: Stops | None) -> None:
    """Warn of an absorbing start, or of a deadlock where runs most often ended other than by meeting a condition."""
    structure = structure_of(chain)
    structure.warn_of_absorbing_start()
    rows = np.arange(len(walks.states))
    if stops:
        rows = rows[~walks.values[:, [stops.until, stops.before]].any(axis=1)]
    endings = Counter(state.tobytes() for state in walks.states[rows[:_ENDINGS_SEEN]])
    if endings:
        commonest, _ = endings.most_common(1)[0]
        structure.warn_of_deadlock(np.frombuffer(commonest, walks.states.dtype))
