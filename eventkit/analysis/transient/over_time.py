"""The measures of `estimate` over a finite time, and over each of its periods.

A total is an integral over the period. But the times of customers, and their losses and giving up, count for the period
in which they came: Little's law does not hold until all have gone.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import attrs
import numpy as np

from eventkit.analysis.estimating.verdict import Judge
from eventkit.analysis.estimating.waiting.request import Request
from eventkit.analysis.estimating.waiting.timed import Pool, Timed, needs_of_times
from eventkit.analysis.intervals import Interval
from eventkit.analysis.transient.followers import STRAYED, Followers, following_cost
from eventkit.errors import listing
from eventkit.forward.customers.timesheet import FATES, Timesheet
from eventkit.kernel.counting import Fate
from eventkit.model.sections import Path
from eventkit.pilots.bias_bound import BiasBound
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.moments import UNKNOWN_SPAN, Measure, Moments
from eventkit.statistics.policy import FEWEST
from eventkit.statistics.sequential import Finding, Goal, Standing
from eventkit.statistics.tails import Counts, TimeLaw
from eventkit.structure.measuring.measures import ONE_ROW, Measures
from eventkit.structure.measuring.views import put
from eventkit.structure.outline import Outline
from eventkit.support import costs
from eventkit.support.arrays import Floats
from eventkit.support.doubts import Doubt

_SHARES = ("abandoned", "loss")
_LISTED = 4
_GROUPS = 2 * FEWEST


@attrs.frozen(eq=False)
class Seen:
    """What some runs showed: `moments` of the measures, `counts` of times, and the subjects that were `stuck`."""

    moments: Moments
    counts: Counts | None
    stuck: frozenset[int]

    def __add__(self, other: "Seen") -> "Seen":
        counts = self.counts + other.counts if self.counts and other.counts else None
        return Seen(self.moments + other.moments, counts, self.stuck | other.stuck)


def table_of(measure: Measure) -> Path:
    return measure.path[:-1] or (measure.section, measure.subject)


def of_customers(measures: Measures) -> list[Measure]:
    """Those of `measures` that only following customers can give over a finite time."""
    if measures.counted is None:
        names = ("time",) if measures.chain.view is None else ("wait", "response", *_SHARES)
        named = (each for each in measures.all if each.name in names and each.below != ONE_ROW)
        customers = measures.chain.view and measures.chain.view.customers
        tables = customers.subjects if customers else None
    else:
        counters = measures.counted.counters
        named = (each for each in measures.all if each.name in (*counters.kinds, *_SHARES))
        tables = counters.subjects
    return [each for each in named if each.least < each.most and (tables is None or table_of(each) in tables)]


@attrs.frozen(eq=False)
class OverTime:
    """The `measures` over each period between two `edges`, and over them all.

    Attributes
    ----------
    only, shown
        The keys that were asked for, and whether any of `measures` is among them.
    timed, followers, kinds
        The percentiles and limits, and how customers are followed, or None; and the names of their times.
    pools
        The subjects of each of `measures` that is of customers, by its place; or None if they are not followed.
    why_unfollowed
        Why they are not.
    """

    measures: Measures
    edges: Floats
    by_period: bool
    only: tuple[str, ...]
    shown: bool
    request: Request
    pools: Mapping[int, Pool | None]
    timed: Timed | None = None
    followers: Followers | None = None
    kinds: tuple[str, ...] = ()
    why_unfollowed: str = ""

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The whole time, and then each period if they are asked for."""
        edges = self.edges.tolist()
        return [(edges[0], edges[-1]), *(pairwise(edges) if self.by_period else ())]

    @property
    def cells(self) -> int:
        """The numbers that are held for each run."""
        followed = self.followers.layout.cells // self.followers.group if self.followers else 0
        return len(self.spans) * (self.measures.rows.size + 2 * len(self.measures.all)) + followed

    def cost(self, looks: int) -> float:
        """Nanoseconds to measure a run, from so many `looks`."""
        followers = self.followers
        following = following_cost(followers.chain, followers.steps) if followers else 0
        return looks * (self.measures.cost + costs.SNAPSHOT) + following + self.cells * costs.TAIL_CELL

    def for_runs(self, n: int) -> "OverTime":
        """The same for `n` runs, of which no more are grouped than leave enough groups."""
        followers = self.followers
        if followers is None:
            return self
        return attrs.evolve(self, followers=attrs.evolve(followers, group=max(1, min(followers.group, n // _GROUPS))))

    def seen(self, totals: Floats, sheet: Timesheet | None, stuck: frozenset[int]) -> Seen:
        """What runs showed that have these `totals` by period, row and run, and whose customers are in `sheet`."""
        counts = sheet.counts(0) if sheet and self.request else None
        stuck |= self.followers.stuck if self.followers else stuck
        return Seen(self._moments(totals, sheet.sums if sheet else None), counts, stuck)

    def _moments(self, totals: Floats, sums: Floats | None) -> Moments:
        runs = totals.shape[-1]
        parts = [totals.sum(axis=0), *(totals if self.by_period else ())]
        values = np.empty((len(parts), len(self.measures.all), 2, runs))
        for span, part in enumerate(parts):
            values[span] = self.measures.pairs(part)
            for place, pool in self.pools.items():
                values[span, place] = 0 if pool is None or sums is None else self._pair(place, part, sums, span)
            values[span] /= part[ONE_ROW]
        return Moments.of(values.reshape(-1, 2, runs), np.ones((1, runs)), 0, 0)

    def _pair(self, place: int, totals: Floats, sums: Floats, span: int) -> tuple[Floats, Floats]:
        """What stands above and below the line of a measure of customers, by run."""
        assert self.followers is not None
        measure = self.measures.all[place]
        pools = self.followers.layout.places
        own = sums[:, pools[self.pools[place] or ()] + span * len(pools)].T
        entered = own[Fate.SERVED] + own[Fate.GAVE_UP] + own[Fate.LOST]
        if measure.name == "abandoned":
            return own[Fate.GAVE_UP], entered
        if measure.name == "loss":
            refused = own[Fate.REFUSED] if self.measures.counted else totals[self.measures.refusals(measure)]
            return refused + own[Fate.LOST], refused + entered
        return own[FATES + self.kinds.index(measure.name)], entered

    def _judge(self, goal: Goal) -> Judge:
        span = UNKNOWN_SPAN if self.measures.is_random else 0
        each = [m._replace(span=span) if at in self.pools else m for at, m in enumerate(self.measures.all)]
        watched = [place for place in self.measures.watched if self.shown and self.pools.get(place, ()) is not None]
        return Judge(self.measures.chain.space, each * len(self.spans), watched, goal, BiasBound.none(), causes={})

    def _laws(self, seen: Seen, goal: Goal, span: int) -> list[TimeLaw]:
        if not (self.timed and self.followers and seen.counts):
            return []
        burst = float(self.measures.is_random)
        return self.timed.laws(seen.counts, self.followers.layout, burst, goal.confidence, span - 1 if span else None)

    def _times(self, seen: Seen, laws: Sequence[TimeLaw]) -> dict[Path, Estimate]:
        if self.timed is None:
            return {}
        unknown = (each for each in self.timed.wanted if seen.stuck.intersection(each.pool))
        bounds = {each.path: 1 if each.statistic.percent is None else math.inf for each in unknown}
        return self.timed.estimates(laws) | {path: Estimate(math.nan, 0, most) for path, most in bounds.items()}

    def _standing(self, seen: Seen, goal: Goal) -> Standing:
        """That of the percentiles and limits, with the finding that some customers were not followed to their end."""
        found = self._times(seen, self._laws(seen, goal, 0))
        wanted = self.timed.wanted if self.timed else []
        needs, findings = needs_of_times(
            {each.keys[0]: found[each.path] for each in wanted if not seen.stuck.intersection(each.pool)}, goal
        )
        return Standing(goal, needs, [*findings, *self._unfollowed(seen)])

    def _unknown(self, seen: Seen) -> list[int]:
        return [place for place, pool in self.pools.items() if pool is None or seen.stuck.intersection(pool)]

    def _unfollowed(self, seen: Seen) -> Iterator[Finding]:
        keys = [self.measures.all[place].key for place in self._unknown(seen) if self.shown]
        keys += [each.keys[0] for each in (self.timed.wanted if self.timed else ()) if seen.stuck & set(each.pool)]
        if keys:
            patience = self.followers.patience if self.followers else 0
            why = f"some had not left {patience:,} steps after the end. If they are only slow, raise --max-steps"
            if STRAYED in seen.stuck:
                why = "a queue whose rate has no bound grew far beyond what a pilot saw. Give it a capacity"
            why = self.why_unfollowed or why
            yield Finding(Doubt("not_followed", f"Customers were not followed for {listing(keys, _LISTED)}: {why}."))

    def shortfalls(self, seen: Seen, goal: Goal) -> list[float]:
        return [*self._judge(goal).shortfalls(seen.moments), *self._standing(seen, goal).shortfalls]

    def intervals(self, seen: Seen, goal: Goal) -> list[Interval]:
        """The answers over each of the `spans`. The first has the doubts."""
        measures = self.measures
        verdict = self._judge(goal).verdict(seen.moments)
        size = len(measures.all)
        found = []
        for span, (start, end) in enumerate(self.spans):
            estimates = verdict.estimates[span * size : (span + 1) * size]
            for place in self._unknown(seen):
                estimates[place] = Estimate(math.nan, measures.all[place].least, measures.all[place].most)
            sections = measures.arranged(estimates)
            if not self.shown:
                sections = {"estimates": {}, "queues": {}, "events": {}, "tables": {}}
            sections["outline"] = Outline.of(measures.chain, self.only)
            laws = self._laws(seen, goal, span)
            for path, each in self._times(seen, laws).items():
                put(sections if path[0] == "queues" else sections["tables"], path, each)
            doubts = [] if span else [*self._doubts(), *verdict.doubts, *self._standing(seen, goal).doubts]
            tails = self.timed.tails(laws) if self.timed and self.request.percentiles else {}
            sections |= {"percentiles": self.request.percentiles, "within": self.request.within, "tails": tails}
            found.append(Interval(**sections, start=start, end=end, guarantee="exact", doubts=doubts))
        return found

    def _doubts(self) -> Iterator[Doubt]:
        if self.shown:
            yield from self.measures.doubts
        if self.timed:
            tables = [table_of(self.measures.all[place]) for place in self.pools]  # whose means depend on the order too
            yield from self.timed.followed.doubts([*tables, *(each.path[:-1] for each in self.timed.wanted)])
