"""The measures of `estimate` over a finite time or the period of a timetable, and over each of its intervals.

A total is an integral over the interval. But the times of customers, and their losses and giving up, count for the
interval in which they came: Little's law holds only over a whole period, or once all have gone.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from eventkit.analysis.estimating.by_interval.followers import STRAYED, Followers, following_cost
from eventkit.analysis.estimating.by_interval.keys import WHOLE, Keys
from eventkit.analysis.estimating.verdict import Judge
from eventkit.analysis.estimating.waiting.request import Request, timed_keys
from eventkit.analysis.estimating.waiting.timed import Followed, Pool, TimedMeasures, needs_of_times
from eventkit.analysis.intervals import Interval
from eventkit.errors import listing
from eventkit.forward.backend import ChainBackend
from eventkit.forward.customers.timesheet import FATES, Layout, Timesheet
from eventkit.forward.runs import stepper_for
from eventkit.kernel.chain import FullChain
from eventkit.kernel.counting import Fate
from eventkit.kernel.coupling import Halt
from eventkit.model.sections import Path
from eventkit.pilots.bias_bound import BiasBound
from eventkit.pilots.controls import Controls
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.moments import UNKNOWN_SPAN, Measure, Moments
from eventkit.statistics.policy import FEWEST
from eventkit.statistics.sequential import Finding, Goal, Standing
from eventkit.statistics.tails import Counts, TimeLaw
from eventkit.statistics.trend import Trend
from eventkit.structure.measuring.measures import ONE_ROW, Measures, keys_of
from eventkit.structure.measuring.views import put
from eventkit.support import costs, time_bins
from eventkit.support.arrays import Floats
from eventkit.support.doubts import Doubt

_SHARES = ("abandoned", "loss")
_LISTED = 4
_GROUPS = 2 * FEWEST
_MOST_IN_A_GROUP = 16
_PATIENCE = 16
"""By default, customers may take this many times the steps of a run to leave after its end."""


@attrs.frozen(eq=False)
class Showing:
    """What some runs showed: `moments` of the measures, `counts` of times, and the subjects that were `stuck`."""

    moments: Moments
    counts: Counts | None
    stuck: frozenset[int]

    @property
    def n(self) -> int:
        return self.moments.n

    def __add__(self, other: "Showing") -> "Showing":
        counts = self.counts + other.counts if self.counts and other.counts else None
        return Showing(self.moments + other.moments, counts, self.stuck | other.stuck)


def table_of(measure: Measure) -> Path:
    return measure.path[:-1] or (measure.section, measure.subject)


def _resumes(chain: FullChain, measure: Measure) -> bool:
    ratio = chain.view and chain.view.measures.get(measure.path)
    return bool(ratio and ratio.resumes)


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
    keys, shown
        The keys that were asked for, and whether any of `measures` is among them.
    timed, followers, kinds
        The percentiles and limits, and how customers are followed, or None; and the names of their times.
    pools
        The subjects of each of `measures` that is of customers, by its place; or None if they are not followed.
    why_unfollowed
        Why they are not.
    length, causes
        If the whole time is a period in the steady state: the time that an observation covers, and the rates of a
        chain's slowest events.
    grouped
        Whether its estimates are to be `Grouped`.
    """

    measures: Measures
    edges: Floats
    by_period: bool
    keys: Keys
    shown: bool
    request: Request
    pools: Mapping[int, Pool | None]
    timed: TimedMeasures | None = None
    followers: Followers | None = None
    kinds: tuple[str, ...] = ()
    why_unfollowed: str = ""
    length: float | None = None
    causes: Mapping[str, float] = attrs.Factory(dict)
    grouped: bool = False

    @classmethod
    def of(cls, measures: Measures, edges: Floats, by_period: bool, keys: Keys, request: Request) -> "OverTime":
        """The question on `measures`, which are those of the `keys` that are not of `request`. Nobody is followed."""
        keys.spans(edges)
        shown = bool(measures.only) or not keys.names
        own = set(of_customers(measures)) if shown else set()
        places = [place for place, each in enumerate(measures.all) if each in own]
        return cls(measures, edges, by_period, keys, shown, request, dict.fromkeys(places))

    def followed(
        self, chain: FullChain, backend: tuple[str, Any], steps: float, max_steps: int | None, halt: Halt
    ) -> "OverTime":
        """The same with its customers followed on `chain`, in runs of about so many `steps`."""
        name, options = backend
        request, edges = self.request, self.edges
        followed = Followed.of(chain, name, self.keys.names)
        timed = TimedMeasures(followed, request, timed_keys(self.keys.names, self.measures.chain.rewards, request))
        pools = {place: followed.pools[table_of(self.measures.all[place])] for place in self.pools}
        resumed = dict.fromkeys(place for place in pools if _resumes(chain, self.measures.all[place]))
        wanted = list(dict.fromkeys([*pools.values(), *(each.pool for each in timed.wanted)]))
        observer = followed.observer.of(wanted) if chain.counters else followed.observer
        stepper = stepper_for(chain, observer, options if chain.counters else ChainBackend())
        unit = time_bins.unit_below(max(edges[-1], 1 / stepper.rate)) if request.percentiles else None
        has_atoms = bool(chain.counters) or chain.rate is None
        layout = Layout(wanted, len(followed.kinds), request.within, unit, len(self.spans) - 1, has_atoms, self.grouped)
        patience = max_steps or int(max(_PATIENCE * steps, costs.STRAGGLING_CUSTOMERS / stepper.cost))
        group = math.ceil(layout.cells * costs.TAIL_CELL / (costs.COUNTED_RUN + steps * stepper.cost))
        followers = Followers(
            chain, observer, layout, edges, patience, 1 if self.grouped else min(group, _MOST_IN_A_GROUP)
        )
        return attrs.evolve(
            self,
            pools={**pools, **resumed},
            timed=timed,
            followers=followers.tried(options, halt),
            kinds=followed.kinds,
            why_unfollowed="a chain does not add up a time that is interrupted; leave out --backend" if resumed else "",
        )

    @property
    def is_periodic(self) -> bool:
        return self.length is not None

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

    def seen(
        self,
        totals: Floats,
        sheet: Timesheet | None,
        stuck: frozenset[int],
        *,
        controls: Controls | None = None,
        shares: Floats | None = None,
        steps: int = 0,
        trend: Trend | None = None,
    ) -> Showing:
        """What runs showed that have these `totals` by period, row and run, and whose customers are in `sheet`.

        Any `controls` are for the whole time, and go on with its `lateness` if they have further rows. `shares` says
        how much of each run's time `sheet` covers.
        """
        whole = totals.sum(axis=0)
        lateness = None
        if sheet and controls and controls.targets.max(initial=0) >= len(whole):
            lateness = controls.applied(np.vstack([sheet.by_group(whole), sheet.lateness()]))[len(whole) :]
        counts = sheet.counts(0, lateness=lateness) if sheet and self.request else None
        stuck |= self.followers.stuck if self.followers else stuck
        whole = controls.applied(whole) if controls else whole
        parts = [whole, *(totals if self.by_period else ())]
        values = np.empty((len(parts), len(self.measures.all), 2, totals.shape[-1]))
        for span, part in enumerate(parts):
            values[span] = self.measures.pairs(part)
            covered = part if shares is None else part * shares
            for place, pool in self._pools_in(span).items():
                values[span, place] = 0 if pool is None or sheet is None else self._pair(place, covered, sheet, span)
            values[span] /= part[ONE_ROW]
        sums = np.vstack([whole, np.outer(list(self.causes.values()), whole[ONE_ROW])]) / whole[ONE_ROW]
        moments = Moments.of(values.reshape(-1, 2, totals.shape[-1]), sums, steps, 0, trend, self.grouped)
        return Showing(moments, counts, stuck)

    def _pools_in(self, span: int) -> Mapping[int, Pool | None]:
        """The `pools` of the measures that come from following customers in a span."""
        return {} if self.is_periodic and span == WHOLE else self.pools

    def _pair(self, place: int, totals: Floats, sheet: Timesheet, span: int) -> tuple[Floats, Floats]:
        """What stands above and below the line of a measure of customers, by run."""
        measure = self.measures.all[place]
        pools = sheet.layout.places
        own = sheet.sums[:, pools[self.pools[place] or ()] + span * len(pools)].T
        entered = own[Fate.SERVED] + own[Fate.GAVE_UP] + own[Fate.LOST]
        if measure.name == "abandoned":
            return own[Fate.GAVE_UP], entered
        if measure.name == "loss":
            refused = own[Fate.REFUSED] if self.measures.counted else totals[self.measures.refusals(measure)]
            return refused + own[Fate.LOST], refused + entered
        return own[FATES + self.kinds.index(measure.name)], entered

    def _spans_of(self, keys: Iterable[str]) -> set[int]:
        """The spans in which the precision is for a measure that has these keys."""
        asked = self.keys.spans(self.edges)
        return {span for key in keys for span in asked.get(key, ())} or {WHOLE}

    def _label(self, span: int) -> str:
        return "" if span == WHOLE else f"@{self.edges[span - 1]:g}"

    @property
    def _watched(self) -> list[tuple[int, int]]:
        """The span and the place of each measure that the precision is for."""
        measures = self.measures
        keys = {place: measures.all[place] for place in (measures.watched if self.shown else ())}
        spans = {place: self._spans_of(keys_of(each.path) if each.path else [each.key]) for place, each in keys.items()}
        return [(span, place) for place in spans for span in sorted(spans[place])]

    @property
    def watches_customers(self) -> bool:
        """Whether the precision is for a measure that only following customers can give."""
        return any(place in self._pools_in(span) for span, place in self._watched)

    def _judge(self, goal: Goal) -> Judge:
        measures = self.measures
        unknown = UNKNOWN_SPAN if measures.is_random else 0
        listed = []
        for span in range(len(self.spans)):
            for place, each in enumerate(measures.all):
                each = each._replace(span=unknown) if place in self._pools_in(span) else each
                listed.append(each._replace(subject=each.key + self._label(span), name="") if span else each)
        known = [(span, place) for span, place in self._watched if self._pools_in(span).get(place, ()) is not None]
        watched = [span * len(measures.all) + place for span, place in known]
        causes = {name: row for row, name in enumerate(self.causes, measures.rows.size)}
        causes |= measures.causes if self.is_periodic else {}
        return Judge(
            measures.chain.space, listed, watched, goal, BiasBound.none(), causes=causes, length=self.length or 1
        )

    def _laws(self, seen: Showing, goal: Goal, span: int) -> list[TimeLaw]:
        if not (self.timed and self.followers and seen.counts):
            return []
        burst = float(self.measures.is_random)
        return self.timed.laws(seen.counts, self.followers.layout, burst, goal.confidence, span - 1 if span else None)

    def _times(self, seen: Showing, laws: Sequence[TimeLaw]) -> dict[Path, Estimate]:
        if self.timed is None:
            return {}
        unknown = (each for each in self.timed.wanted if seen.stuck.intersection(each.pool))
        bounds = {each.path: 1 if each.statistic.percent is None else math.inf for each in unknown}
        return self.timed.estimates(laws) | {path: Estimate(math.nan, 0, most) for path, most in bounds.items()}

    def _standing(self, seen: Showing, goal: Goal) -> Standing:
        """That of the percentiles and limits, with the finding that some customers were not followed to their end."""
        known = [each for each in (self.timed.wanted if self.timed else ()) if not seen.stuck.intersection(each.pool)]
        watched = [(span, each) for each in known for span in sorted(self._spans_of(each.keys))]
        found = {span: self._times(seen, self._laws(seen, goal, span)) for span in {span for span, _ in watched}}
        needs, findings = needs_of_times(
            {each.keys[0] + self._label(span): found[span][each.path] for span, each in watched}, goal
        )
        return Standing(goal, needs, [*findings, *self._unfollowed(seen)])

    def _unknown(self, seen: Showing) -> list[int]:
        return [place for place, pool in self.pools.items() if pool is None or seen.stuck.intersection(pool)]

    def _unfollowed(self, seen: Showing) -> Iterator[Finding]:
        keys = [self.measures.all[place].key for place in self._unknown(seen) if self.shown]
        keys += [each.keys[0] for each in (self.timed.wanted if self.timed else ()) if seen.stuck & set(each.pool)]
        if keys:
            where = " in the intervals" if self.is_periodic and not self.request else ""
            patience = self.followers.patience if self.followers else 0
            why = f"some had not left {patience:,} steps after the end. If they are only slow, raise --max-steps"
            if STRAYED in seen.stuck:
                why = "a queue whose rate has no bound grew far beyond what a pilot saw. Give it a capacity"
            why = self.why_unfollowed or why
            message = f"Customers were not followed for {listing(keys, _LISTED)}{where}: {why}."
            yield Finding(Doubt("not_followed", message))

    def shortfalls(self, seen: Showing, goal: Goal) -> list[float]:
        return [*self._judge(goal).shortfalls(seen.moments), *self._standing(seen, goal).shortfalls]

    def reached(self, seen: Showing, goal: Goal) -> bool | None:
        """Whether the precision was met, with nothing found against what it is for."""
        times = self._standing(seen, goal)
        is_aside = not (self.request or self.watches_customers)
        return self._judge(goal).verdict(seen.moments).reached and (is_aside or times.reached)

    def intervals(self, seen: Showing, goal: Goal) -> list[Interval]:
        """The answers over each of the `spans`. The first has the doubts."""
        measures = self.measures
        verdict = self._judge(goal).verdict(seen.moments)
        size = len(measures.all)
        found = []
        for span, (start, end) in enumerate(self.spans):
            estimates = verdict.estimates[span * size : (span + 1) * size]
            for place in self._unknown(seen) if self._pools_in(span) else ():
                estimates[place] = Estimate(math.nan, measures.all[place].least, measures.all[place].most)
            sections = measures.arranged(estimates)
            if not self.shown:
                sections = {"estimates": {}, "queues": {}, "events": {}, "tables": {}}
            sections["outline"] = self.keys.outline(measures.chain)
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
