"""The totals of `Measures` as weighted sums of formulas, so that machine code can add them up as runs go.

`Measures.totals` defines what must come out.
"""

from functools import partial, reduce
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.forward.points.drifts import add_drifts
from eventkit.forward.points.engine import FIRST_TOP, Points, Stretch
from eventkit.forward.points.formulas import Formulas
from eventkit.forward.points.summing import Summands
from eventkit.forward.points.terms import NO_EVENT, WeightedTerms, Weights
from eventkit.kernel.space import Queue
from eventkit.model.expressions import conditions
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.terms import Call, Term, is_opaque, members, queues_in
from eventkit.model.groups import Group
from eventkit.model.model import staffing_of
from eventkit.model.tracing.builder import ONE, ZERO, Form, Untraceable
from eventkit.model.tracing.reals import RealBounds, whole_program
from eventkit.structure.measuring.flows import Effect, SlotFunction
from eventkit.structure.measuring.measures import ONE_ROW, Measures
from eventkit.structure.measuring.traffic import Traffic
from eventkit.structure.measuring.views import Sums
from eventkit.structure.truncation import truncation
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints, Words
from eventkit.support.cache import Cache

_INSTRUCTIONS_A_QUEUE = 6
"""Storing one length in a snapshot."""
_SPARE_ROW = -1


class Tally:
    """The totals of `measures` for runs of `points`. Raises `Untraceable` if any has no formula."""

    def __init__(self, measures: Measures, points: Points) -> None:
        self._measures = measures
        self._points = points
        self._cache = Cache()
        storing = _INSTRUCTIONS_A_QUEUE * len(points.capacities)
        self.cost = (self._summands(FIRST_TOP).work + storing) * costs.POINT_INSTRUCTION
        """Nanoseconds for a snapshot of one run."""

    def _described(self, top: int) -> tuple[Summands, Weights]:
        return self._cache.get(top, lambda: _describe(self._measures, Formulas(self._points.tops(top))))

    def _summands(self, top: int) -> Summands:
        return self._described(top)[0]

    def run(self, keys: Words, states: Ints, stretch: Stretch, variant: Any = None) -> tuple[Ints, Floats | None]:
        """The `states` after `stretch`, and each run's totals over its snapshots, at the rates of any `variant`.

        There are no totals if the snapshots need a closer look: a reward has no value, or a ceiling is near.
        """
        try:
            states, sums, top = self._points.add_up(keys, states, stretch, self._summands)
        except Untraceable:  # some formula overflows, now that the queues are long
            return states, None
        if not np.isfinite(sums).all():
            return states, None
        _, terms = self._described(top)
        sums = np.vstack([sums, np.full(len(states), stretch.snapshots)])
        totals = np.zeros((self._measures.rows.size + 1, len(states)))
        rows, firsts = np.unique(terms.rows, return_index=True)
        weights = terms.weights
        if variant is not None:
            weights = weights * np.append(variant.rates / self._measures.chain.traced.model.rates, 1)[terms.events]
        totals[rows] = np.add.reduceat(weights[:, None] * sums[terms.summands], firsts)
        self._measures.fill_spans(totals)
        return states, None if totals[-1].any() else totals[:-1]


def _describe(measures: Measures, formulas: Formulas) -> tuple[Summands, Weights]:
    """The terms of each row of the totals, and of a further one that counts the snapshots near a ceiling."""
    terms = WeightedTerms(formulas)
    terms.add(ONE_ROW, 1, ONE)
    for row, name in enumerate(measures.rewards, measures.rows.rewards.start):
        _add_reward(terms, row, measures.chain.rewards[name])
    offsets = measures.chain.space.offsets
    for column, line in enumerate(measures.line_of.tolist()):
        value = formulas.inputs[column] if offsets is None else formulas.inputs[column].plus(ONE, int(offsets[column]))
        terms.add(measures.rows.columns.start + column, 1, value)
        terms.add(measures.rows.lengths.start + line, measures.shares[column], value)
    if measures.sums:
        _add_sums(terms, measures, measures.sums)
    if measures.traffic:
        flows = _Flows(terms, measures, measures.traffic)
        flows.add_utilisation()
        events = measures.chain.traced
        for first, (group, effect) in zip(events.starts.tolist(), measures.traffic.groups(), strict=False):
            for row in range(len(group.rates)):
                terms.event = NO_EVENT if events.scales is None else first + row
                flows.add_event(group, effect, row)
        terms.event = NO_EVENT
    if measures.features:
        add_drifts(terms, measures)
    if measures.alarmed and (ceilings := truncation(measures.chain).queues) is not None:
        alarms = zip(ceilings.alarms.tolist(), formulas.inputs, strict=True)
        near = [formulas.at_most(Form((), alarm), length) for alarm, length in alarms]
        terms.add(measures.rows.size, 1, reduce(formulas.either, near))
    return terms.finished()


def _add_sums(terms: WeightedTerms, measures: Measures, sums: Sums) -> None:
    for column, length in enumerate(terms.formulas.inputs):
        terms.add(measures.rows.columns.start + column, 1, length)
    for function, weights in zip(sums.functions, sums.weights.T, strict=True):
        _add_reward(terms, _SPARE_ROW, function)
        rows = np.flatnonzero(weights)
        terms.share_out(_SPARE_ROW, measures.rows.sums.start + rows, weights[rows])


def _add_reward(terms: WeightedTerms, row: int, reward: object) -> None:
    if not isinstance(reward, Reward) or is_opaque(reward.term):
        raise Untraceable("a reward is not an expression")
    try:
        term = conditions.spelt_out(reward.term)
    except InputError:
        raise Untraceable("a reward reads too many queues") from None
    lengths = {queue: terms.formulas.inputs[reward.space.column(queue)] for queue in queues_in(term)}
    _add_term(terms, row, 1, term, lengths)


def _add_term(terms: WeightedTerms, row: int, weight: float, term: Term, lengths: dict[Queue, Form]) -> None:
    """Add `weight` times `term`. Sums and constant factors are taken apart, which mostly leaves whole numbers."""
    add = partial(_add_term, terms, row, lengths=lengths)
    if isinstance(term, float):
        terms.add(row, weight * term, ONE)
        return
    queues = queues_in(term)
    if (program := whole_program(term, queues)) is not None:
        terms.add(row, weight, terms.formulas.inline(program, [lengths[queue] for queue in queues])[0])
        return
    match term:
        case Call("+" | "-" as sign, (left, right)):
            add(weight, left)
            add(weight if sign == "+" else -weight, right)
        case Call("*", (float() as factor, other) | (other, float() as factor)):
            add(weight * factor, other)
        case Call("/", (other, float() as divisor)) if divisor:
            add(weight / divisor, other)
        case Call("sum", (items,)):
            for item in members(items):
                add(weight, item)
        case _:
            box = {queue: (lengths[queue], lengths[queue]) for queue in queues}
            terms.add(row, weight, RealBounds(terms.formulas, box, strict=True).of(term).low, is_real=True)


@attrs.frozen
class _Flows:
    """Adds what `Traffic` does."""

    terms: WeightedTerms
    measures: Measures
    traffic: Traffic

    def add_utilisation(self) -> None:
        formulas = self.terms.formulas
        rows = self.measures.rows
        servers = [Form((), count) for count in self.traffic.servers.tolist()]
        for staffing in staffing_of(self.traffic.model):
            for column, read in zip(staffing.columns.tolist(), staffing.read.tolist(), strict=True):
                count = self.terms.whole(staffing.factor, [formulas.inputs[each] for each in read])
                servers[column] = formulas.maximum(servers[column], count)
        for column, line in enumerate(self.measures.line_of.tolist()):
            share = self.measures.shares[column]
            busy = formulas.minimum(formulas.inputs[column], servers[column])
            if self.traffic.staffed[line]:
                self.terms.add(rows.utilisations.start + line, share, busy)
                self.terms.add(rows.servers.start + line, share, servers[column])
            else:
                self.terms.add(rows.utilisations.start + line, share / max(servers[column].constant, 1), busy)

    def add_event(self, group: Group, effect: Effect, row: int) -> None:
        if group.picks is not None:
            raise Untraceable("an event's picks are too many to list")
        formulas = self.terms.formulas
        rows = self.measures.rows
        columns = group.columns[row].tolist()
        before = [formulas.inputs[column] for column in columns]
        add = partial(self.terms.add_at_rate, group, before)
        after = self._apply(effect.after, before)
        renewals = self._apply(effect.replaced, before) if effect.replaced else []
        replaced = dict(zip(effect.renewed, renewals, strict=True))
        changes = [after[slot].minus(before[slot]) for slot in effect.written]
        for slot, change in zip(effect.written, changes, strict=True):
            column = columns[slot]
            customers = formulas.maximum(change.times(int(self.traffic.signs[column])), ZERO)
            weight = group.rates[row] * self.measures.shares[column]
            line = rows.throughputs.start + self.measures.line_of[column]
            add(line, weight, customers.plus(replaced.get(slot, ZERO)))

        if effect.moves is None:
            moving = reduce(formulas.either, map(formulas.nonzero, [*changes, *renewals]), ZERO)
        else:
            moving = self._flag(effect.moves, before)
        refused = self._flag(effect.refused, before)
        through = formulas.either(ONE.minus(refused), self._flag(effect.holds, before))
        entry = int(self.traffic.entries_of(group)[row])
        add(rows.moving.start + entry, group.rates[row], moving)
        add(rows.refused.start + entry, group.rates[row], refused)
        add(rows.offered.start + entry, group.rates[row], formulas.either(moving, refused))
        add(rows.carried.start + entry, group.rates[row], formulas.both(moving, through))

    def _apply(self, function: SlotFunction, before: list[Form]) -> list[Form]:
        if function.program is None:
            raise Untraceable("an event counts its customers in Python")
        return self.terms.formulas.inline(function.program, before)

    def _flag(self, function: SlotFunction | None, before: list[Form]) -> Form:
        return ZERO if function is None else self.terms.formulas.nonzero(self._apply(function, before)[0])
