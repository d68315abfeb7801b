"""The quantities that `estimate` and `solve` report: the rewards, and measures of each queue and each event.

Each measure is the ratio of the means of two functions of the state. Most have the constant 1 below the line. Where
runs measure themselves, sums of their counters take the place of all functions but the rewards.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from eventkit.errors import InputError, listing, located, unknown
from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import UNBOUNDED, Space
from eventkit.model.expressions.bounds import reward_range
from eventkit.model.expressions.varying import Varying, in_row
from eventkit.model.rota import rewarded
from eventkit.model.sections import Path, leads
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.moments import Measure
from eventkit.statistics.summary import label, lines
from eventkit.structure.event_names import event_names
from eventkit.structure.measuring.counted import CountedSums, measure_at
from eventkit.structure.measuring.features import Features
from eventkit.structure.measuring.guesses import stated
from eventkit.structure.measuring.queue_lines import MOST_LINES, QueueLines
from eventkit.structure.measuring.replacements import hidden_replacements
from eventkit.structure.measuring.traffic import Firings, Sum, Traffic, add_rows
from eventkit.structure.measuring.views import LIMITS, Sums, put, require_within_limits
from eventkit.structure.outline import Outline
from eventkit.structure.truncation import require_stable, truncation, uncut
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints
from eventkit.support.cache import Cache
from eventkit.support.doubts import Doubt

_FLOWS_EVERY = 16
_CELLS = 2**19
"""Numbers in an array of states that is taken at one time, so that it stays in the processor's cache."""
_FEW_RUNS = 8
"""With fewer runs, numpy is quicker to add up each by itself than to loop over so short an axis."""
ONE_ROW = 0
"""The row of the totals that holds the constant 1."""
MOST_SNAPSHOTS = 255
"""The most snapshots of one byte each whose sum is sure to fit in 16 bits."""


class _Layout:
    """The rows of the totals that hold each function of the state."""

    def __init__(self, rewards: int, lines: int, events: int, sums: int, controls: int, columns: int) -> None:
        self.size = ONE_ROW + 1
        self.rewards = self._take(rewards)
        self.lengths = self._take(lines)
        self.utilisations = self._take(lines)
        self.servers = self._take(lines)
        self.throughputs = self._take(lines)
        self.moving = self._take(events)
        self.refused = self._take(events)
        self.offered = self._take(events)
        self.carried = self._take(events)
        self.sums = self._take(sums)
        self.controls = self._take(controls)
        self.columns = self._take(columns)

    def _take(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)


class Measures:
    """The measures of `chain`, or those whose keys are in `only`. Unless they are `exact`, picks may be sampled.

    They are of the long run, unless they are `transient`: of a finite time, in which not as many go as come.

    Attributes
    ----------
    all, watched
        The measures, and the places among them of those that a precision applies to.
    rows, rewards, line_of, shares, traffic
        The layout of the totals, and what goes into them: the rewards' names, each column's line and its share of
        that, and the flows.
    sums
        What takes the place of those lines and flows, if the model has a view.
    counted, causes
        What takes their place if runs measure themselves; and by name, the row of each thing that must be seen.
    features
        The functions whose drifts are control variates, or None.
    alarmed
        Whether runs that are measured must stop if they come near a queue's ceiling.
    cache
        What is compiled for them.
    first_column
        The row of the totals from which each column of the state has its own.
    cost, chunk
        Nanoseconds for a state, and how many states to take at a time.
    """

    def __init__(
        self,
        chain: FullChain,
        only: Sequence[str] = (),
        exact: bool = False,
        transient: bool = False,
        features: Features | None = None,
        alarmed: bool = True,
    ) -> None:
        if not transient:
            require_stable(chain)
        space = chain.space
        self.chain = chain
        self.cache = Cache()
        self.only = key_names(only)
        self._exact = exact
        self.features = features
        self.alarmed = alarmed
        self._transient = transient
        self._by_departures = transient or chain.timetable is not None
        self.rewards_only = bool(self.only) and all(name in chain.rewards for name in self.only)
        self.rewards = list(dict.fromkeys(self.only if self.rewards_only else chain.rewards))
        self.counted = CountedSums(chain.counters(self.only)) if chain.counters else None
        self.sums = Sums.of(chain) if chain.view and not chain.counters else None
        has_own_tables = bool(chain.view or chain.counters)
        self._lines = QueueLines() if self.rewards_only or has_own_tables else QueueLines.of(space, self.only)
        sizes = self._lines.sizes
        self.line_of = np.repeat(np.arange(len(sizes)), sizes)
        self.shares = 1 / sizes[self.line_of]
        self._events: list[str] = []
        self.traffic: Traffic | None = None
        if chain.traced is not None and chain.holds_queues and self._lines:
            self._events = event_names(chain.traced.model, MOST_LINES)
            self.traffic = Traffic(chain.traced, self.line_of, len(self._events), exact, self._by_departures)
            for pieces in self._lines.spans:  # servers can be added up only if all are counted in the same way
                self.traffic.staffed[pieces] = self.traffic.staffed[pieces].any()
        columns = len(space) if has_own_tables else len(self.line_of)
        sums = len(self.sums or self.counted or ())
        self.rows = _Layout(len(self.rewards), len(self._lines), len(self._events), sums, len(features or ()), columns)
        self.first_column = self.rows.columns.start
        causes = self.counted.causes if self.counted else {}
        self.causes = {name: self.rows.sums.start + row for name, row in causes.items()}
        measures = self._chosen([*self._of_rewards(), *self._of_queues(), *self._of_events(), *self._of_view()])
        self.all = self._past_ceilings(measures)
        self.watched = self._watched()
        work = self.traffic.work if self.traffic else []
        functions = len(self.sums.functions) if self.sums else 0
        self.cost = sum(work) + (len(space) + 4) * (2 + len(self.rewards)) + functions * costs.VIEW_FUNCTION
        cells = features.cells if features else 0
        self.cost += cells * costs.FEATURE_CELL
        self.chunk = max(1, int(_CELLS / max(len(space), 4, functions, max(work, default=0) / 4, cells / 4)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Measures, (self.chain, self.only, self._exact, self._transient, self.features, self.alarmed)

    def with_features(self, features: Features | None) -> "Measures":
        """The same measures, with a row of the totals for the generator on each of `features`."""
        if features is None:
            return self
        return self.cache.get(
            features, partial(Measures, self.chain, self.only, self._exact, self._transient, features, self.alarmed)
        )

    @cached_property
    def doubts(self) -> list[Doubt]:
        """The doubts about the guesses that these measures rest on."""
        events = self.chain.traced
        counted = {measure.subject for measure in self.all if measure.name in ("throughput", "time")}
        of_events = any(measure.section == "events" for measure in self.all)
        if events is None or not self.traffic or not (counted or of_events):
            return []
        shown = {name: columns for name, (columns, _) in self._lines.shown.items() if of_events or name in counted}
        return stated(hidden_replacements(events), events.model, shown)

    def in_row(self, row: int) -> Any:
        """The `variant` that holds in a row of the timetable."""

        def variant() -> Any:
            rewards = {name: in_row(self.chain.rewards[name], row) for name in self.rewards}
            if self.counted:
                return SimpleNamespace(rewards=rewards)
            return rewarded(self.chain.in_row(row).traced.model, rewards)

        return self.cache.get(("row", id(self.chain.in_row(row))), variant)

    @cached_property
    def rewards_vary(self) -> bool:
        """Whether some reward follows the clock."""
        return any(isinstance(each, Varying) for each in self.reward_functions())

    def totals(
        self, states: Ints, total: Sum, variant: Any = None, flows: bool = True, with_rewards: bool = True
    ) -> Floats:
        """Sum each function by `total`, over `states`, which has a row for each queue and a column for each state.

        `variant` is the model with other rates and rewards, if they are to be used. Without `flows`, their rows are 0.
        """
        rows = self.rows
        ones = total(np.ones((1, states.shape[1]), bool))
        totals = np.zeros((rows.size, ones.shape[1]))
        totals[ONE_ROW] = ones[0]
        for row, values in enumerate(self._rewards_of(states.T, variant) if with_rewards else (), rows.rewards.start):
            totals[row] = total(values[None])[0]
        if self._lines or self.sums:
            space = self.chain.space
            totals[rows.columns] = total(space.valued(space.shifted(states.T).T))
        if self._lines:
            add_rows(totals[rows.lengths], self.line_of, self.shares, totals[rows.columns])
        if self.sums:
            sums = Sums.of_model(variant) if variant else self.sums
            totals[rows.sums] = sums.of_values(total(sums.values(states)))
        if self.traffic:
            self.traffic.add_utilisation(totals[rows.utilisations], totals[rows.servers], states, total, variant)
        if self.features:
            totals[rows.controls] = total(self.features.generated(self.chain, states))
        if flows:
            self._add_flows(totals, states, total, variant)
        self.fill_spans(totals)
        return totals

    @property
    def holds(self) -> bool:
        """Whether any total counts customers who may be `held`."""
        return bool(self.sums and self.sums.held)

    def held(self, states: Ints) -> Floats:
        """What the totals have counted too soon in `states`, one a row: those who were served, but have not left."""
        totals = np.zeros((self.rows.size, len(states)))
        if self.sums is None:
            return totals
        for path, row in self.sums.held.items():
            above, below = self.sums.rows[path]
            counted = above if below is None else below
            totals[self.rows.sums.start + counted] = self.sums.weights[row] @ self.sums.values(states.T)
        return totals

    def flows(self, states: Ints, total: Sum, variant: Any = None) -> Floats:
        """As `totals`, but with only the rows of throughputs and firings."""
        totals = np.zeros((self.rows.size, total(np.ones((1, states.shape[1]), bool)).shape[1]))
        self._add_flows(totals, states, total, variant)
        self.fill_spans(totals)
        return totals

    def _add_flows(self, totals: Floats, states: Ints, total: Sum, variant: Any) -> None:
        rows = self.rows
        if self.traffic:
            firings = Firings(totals[rows.moving], totals[rows.refused], totals[rows.offered], totals[rows.carried])
            self.traffic.add_flows(totals[rows.throughputs], firings, states, total, variant)

    def is_flow(self, place: int) -> bool:
        """Whether the measure at this place needs every event to be tried."""
        measure = self.all[place]
        return measure.section == "events" or (measure.section == "queues" and measure.name in ("throughput", "time"))

    @cached_property
    def flows_every(self) -> int:
        """An average over time tries one snapshot in so many for its flows, if they are costly and are not watched."""
        is_costly = self.traffic is not None and sum(self.traffic.work) > costs.COSTLY_FLOWS
        return _FLOWS_EVERY if is_costly and not any(map(self.is_flow, self.watched)) else 1

    @property
    def averaged_cost(self) -> float:
        """Nanoseconds for a snapshot of such an average."""
        return self.cost - (sum(self.traffic.work) * (1 - 1 / self.flows_every) if self.traffic else 0)

    @property
    def is_random(self) -> bool:
        return self.counted is None or self.counted.counters.is_random

    def reward_functions(self, variant: Any = None) -> list[Any]:
        return [(variant or self.chain).rewards[name] for name in self.rewards]

    def average_rewards(self, states: Ints, variant: Any = None) -> Floats:
        """By run and reward, the average over `states`, which are by run, look and column."""
        runs, _, columns = states.shape
        values = self._rewards_of(states.reshape(-1, columns), variant)
        averages = [each.reshape(runs, -1).mean(axis=1) for each in values]
        return np.reshape(averages, (-1, runs)).T

    def counted_totals(self, time: float, gains: Floats, rewards: Floats) -> Floats:
        """The totals over a `time` in which counters made these `gains`, and the `rewards` had these integrals."""
        assert self.counted is not None
        rows = self.rows
        totals = np.empty((rows.size, len(gains)))
        totals[ONE_ROW] = time
        totals[rows.rewards] = rewards.T
        totals[rows.sums] = self.counted.totals(gains)
        totals[rows.columns] = gains[:, : len(self.chain.space)].T
        return totals

    def _rewards_of(self, states: Ints, variant: Any = None) -> Iterator[Floats]:
        """The values of each reward in `states`, one a row."""
        rewards = (variant or self.chain).rewards
        for name in self.rewards:
            with located(f"reward {name!r}"):
                values = np.asarray(rewards[name](states), float)
            yield values

    def fill_spans(self, totals: Floats) -> None:
        """Set the rows of the lines that are made of others."""
        rows = self.rows
        for by_line in (rows.lengths, rows.utilisations, rows.servers, rows.throughputs):
            self._lines.fill(totals[by_line])

    def pairs(self, totals: Floats) -> Floats:
        """For each measure, its rows of `totals`: above the line, and below."""
        return totals[[[measure.above, measure.below] for measure in self.all]]

    def refusals(self, loss: Measure) -> int:
        """The row of those whom a view's measure of `loss` counts as soon as they come."""
        own = self.sums.refusals.get(loss.path) if self.sums else None
        return loss.above if own is None else self.rows.sums.start + own

    def arranged(self, estimates: Sequence[Estimate], some: Sequence[Measure] | None = None) -> dict[str, Any]:
        """The fields of `Answers`, from an estimate for each measure, or for `some` of them."""
        sections: dict[str, Any] = {"estimates": {}, "queues": {}, "events": {}, "tables": {}}
        sections["outline"] = Outline.of(self.chain, self.only)
        for measure, estimate in zip(self.all if some is None else some, estimates, strict=True):
            if measure.section == LIMITS:
                require_within_limits(self.chain, measure.path[1], estimate)
            elif measure.path:
                put(sections["tables"], measure.path, estimate)
            elif measure.name:
                sections[measure.section].setdefault(measure.subject, {})[measure.name] = estimate
            else:
                sections[measure.section][measure.subject] = estimate
        return sections

    def _chosen(self, measures: list[Measure]) -> list[Measure]:
        if not self.only:
            return measures
        known: dict[str, Measure] = {}
        for measure in measures:
            if measure.section != LIMITS:
                for key in keys_of(measure.path) if measure.path else [measure.key]:
                    known.setdefault(key, measure)
        for name in self.only:
            if name not in known:
                raise unknown_measure("reward or measure", name, known)
        limits = [measure for measure in measures if measure.section == LIMITS]
        return [*dict.fromkeys(known[name] for name in self.only), *limits]

    def _past_ceilings(self, measures: list[Measure]) -> list[Measure]:
        """`measures`, with the range that it has in the uncut model for each that only the ceilings make constant."""
        if truncation(self.chain).queues is None or all(measure.span for measure in measures):
            return measures
        whole = {(each.section, each.key): each for each in Measures(uncut(self.chain), self.only).all}
        ranges = [each if each.span else whole.get((each.section, each.key), each) for each in measures]
        pairs = zip(measures, ranges, strict=True)
        return [each._replace(least=other.least, most=other.most, span=other.span) for each, other in pairs]

    def _watched(self) -> list[int]:
        """A precision is for what was asked for; failing that the rewards, the leading measures, or else all."""
        reported = [place for place, measure in enumerate(self.all) if measure.section != LIMITS]
        if self.only:
            return reported
        return [place for place in reported if self._leads(self.all[place])] or reported

    def _leads(self, measure: Measure) -> bool:
        if self.rewards:
            return measure.section == "estimates"
        if measure.path:
            return leads(measure.path, self.chain.view.sections)
        return measure.name == "mean" and measure.subject not in self._members

    @cached_property
    def _members(self) -> frozenset[str]:
        return QueueLines.of(self.chain.space, self.only).members

    def _of_rewards(self) -> Iterator[Measure]:
        upper = self.chain.space.tops[None]
        lower = np.full(upper.shape, self.chain.space.lowest)
        for row, name in enumerate(self.rewards, self.rows.rewards.start):
            (least,), (most,) = reward_range(self.chain.rewards[name], lower, upper)
            yield Measure("estimates", name, "", row, ONE_ROW, least, most, most - least if self.is_random else 0)

    def _of_queues(self) -> Iterator[Measure]:
        space = self.chain.space
        if space.values is not None and np.isnan(space.values).any():  # some states are words, so there is no mean
            return
        tops = space.shifted(space.tops)
        if self.traffic:
            flows = self._lines.extended(self.traffic.greatest_throughput)
            staffed = self._lines.extended(self.traffic.staffed.astype(float)) > 0
        for name, (columns, line) in self._lines.shown.items():
            least = space.least[columns].mean() if space.values is None else space.values.min()
            most = tops[columns].mean() if space.values is None else space.values.max()
            length = self.rows.lengths.start + line
            yield Measure("queues", name, "mean", length, ONE_ROW, least, most, most - least)
            if self.traffic:
                utilisation = self.rows.utilisations.start + line
                throughput = self.rows.throughputs.start + line
                if staffed[line]:
                    yield Measure(
                        "queues", name, "utilisation", utilisation, self.rows.servers.start + line, 0, 1, most
                    )
                elif self.traffic.servers[columns].max() < UNBOUNDED:  # there is no share of infinitely many
                    yield Measure("queues", name, "utilisation", utilisation, ONE_ROW, 0, min(most, 1), min(most, 1))
                flow = flows[line]
                bound = np.inf if flow and self.traffic.rests_on_trials else self._bound(flow)
                yield Measure("queues", name, "throughput", throughput, ONE_ROW, 0, bound, flow)
                if flow or not self._by_departures:  # or else nobody can leave
                    yield Measure("queues", name, "time", length, throughput, 0, np.inf, most)  # Little's law

    def _bound(self, flow: float) -> float:
        """A bound on a flow, from the greatest that the traffic knows of."""
        return np.inf if flow and self.traffic and self.traffic.is_open else flow

    def _of_events(self) -> Iterator[Measure]:
        if not self.traffic:
            return
        rows = self.rows
        moving = self.traffic.rate_of(lambda effect: effect.may_move)
        has_loss = self.traffic.rate_of(lambda effect: effect.refused is not None) > 0
        refusing = self.traffic.rate_of(lambda effect: effect.may_refuse)
        for entry, name in enumerate(self._events):
            most = moving[entry]
            yield Measure("events", name, "rate", rows.moving.start + entry, ONE_ROW, 0, self._bound(most), most)
            yield Measure("events", name, "carried", rows.carried.start + entry, ONE_ROW, 0, self._bound(most), most)
            if has_loss[entry]:
                refused = rows.refused.start + entry
                offered = rows.offered.start + entry
                yield Measure("events", name, "loss", refused, offered, 0, float(refusing[entry] > 0), refusing[entry])

    def _ranges_of_sums(self) -> Floats:
        chain = self.chain
        rows = {id(each): each for each in map(chain.in_row, range(len(chain.timetable or [0])))}
        ranges = np.array([Sums.of(each).ranges(chain.space) for each in rows.values()])
        return np.column_stack([ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0)])

    def _of_view(self) -> Iterator[Measure]:
        first = self.rows.sums.start
        if self.counted:
            yield from self.counted.measures(first, ONE_ROW)
        if not self.sums:
            return
        ranges = self._ranges_of_sums()
        for path, (above, below) in self.sums.rows.items():
            ratio = self.sums.ratios[path]
            low, high = ranges[above]
            low = min(low, 0) if ratio.least is None or ratio.least < 0 else 0
            span = high - low
            if below is not None:
                low, high = -np.inf if low else 0, np.inf if high > 0 else 0
            least = low if ratio.least is None else ratio.least
            rows = first + above, ONE_ROW if below is None else first + below
            yield measure_at(path, *rows, least, min(ratio.most, high), span)


def keys_of(path: Path) -> tuple[str, str]:
    """The keys that name a measure of a view: in full, and short, such as "patient.desk.wait"."""
    return ".".join(path), ".".join((*path[1:-1:2], path[-1]))


def unknown_measure(noun: str, name: str, known: Collection[str]) -> InputError:
    """The error for a `name` that is not `known`. If it lacks only a subject, the error lists those that would do."""
    keys = [key for key in known if key.partition(".")[2] == name.removeprefix("all.")]
    if not keys:
        return unknown(noun, name, known)
    return InputError(f"unknown {noun} {name!r}; say whose it is, as in {listing(keys)}")


def key_names(only: Any) -> tuple[str, ...]:
    if isinstance(only, str):
        return (only,)
    if not (isinstance(only, Collection) and all(isinstance(name, str) for name in only)):
        raise InputError(f"only must be names of rewards or measures, not {only!r}")
    return tuple(only)


def labels(space: Space) -> dict[str, str]:
    """How tables and plots show the keys of `Answers.queues`, other than those of single members of a family."""
    return {name: label(name, at) for name, at in lines(space, MOST_LINES)}


def by_run(runs: int, mask: Any = None) -> Sum:
    """Totals for each of `runs`, whose states come a snapshot at a time. Only those in `mask` count."""

    def total(values: Any) -> Any:
        values = values.reshape(len(values), -1, runs)
        if mask is not None:
            values = values * mask
        fits_16_bits = values.itemsize == 1 and values.shape[1] <= MOST_SNAPSHOTS
        dtype = np.int16 if fits_16_bits else float
        if 1 < runs < _FEW_RUNS:
            return np.column_stack([values[..., run].sum(axis=1, dtype=dtype) for run in range(runs)])
        return values.sum(axis=1, dtype=dtype)

    return total
