"""Sorting a model's events into groups of one shape.

Events share a shape only if they are the same: by proof, where their code cannot tell queues apart, and otherwise
by running each of them.
"""

import math
import numbers
import warnings
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError, ModelWarning, located
from eventkit.kernel.space import Queue, Space
from eventkit.model.anonymity import Anonymity
from eventkit.model.behaviour import behaviour, may_take_a_queue
from eventkit.model.cohorts import Cohort, cohorts, member
from eventkit.model.expansion import Expansion
from eventkit.model.expression_fields import with_expressions
from eventkit.model.expressions.binding import Names, Scope
from eventkit.model.expressions.conditions import bind_condition
from eventkit.model.expressions.expression import Expression
from eventkit.model.expressions.terms import Term, is_constant, queues_in
from eventkit.model.factors import Factor
from eventkit.model.families import Subfamily, subfamilies
from eventkit.model.final_form import settled
from eventkit.model.graphs.edgewise import edgewise, has_hubs, is_on_a_graph
from eventkit.model.groups import Staffing
from eventkit.model.moment import Moment
from eventkit.model.picks import Picked
from eventkit.model.pools import Pools
from eventkit.model.rate_factors import sparingly
from eventkit.model.rates import read_rate
from eventkit.model.real_picks import expansion_of
from eventkit.model.rows import Rows
from eventkit.model.shapes import Shape
from eventkit.model.signatures import Signature, identify
from eventkit.model.symmetry import reordered
from eventkit.model.thinning import require_servers
from eventkit.model.timed import Members, Timed, construct
from eventkit.model.timing import Clockwork, require_clocks
from eventkit.model.tracing.blind_spots import Blind
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints
from eventkit.support.defaults import declares
from eventkit.support.watch import CodeWatch


def entry_label(entry: int, kind: str, name: object) -> str:
    """How messages refer to one of a model's events."""
    named = f" {name!r}" if name else ""
    return f"event {entry + 1} ({kind}{named})"


class _Entry(NamedTuple):
    """An event of the model as it was written. Each member's rate is its own of `rates`, times `factor`."""

    number: int
    label: str
    when: Term | None
    factor: Term | None
    rates: Floats
    members: Ints
    """The number of each within the family as it was written, of which these may be a part."""


@attrs.frozen(eq=False)
class _Built:
    """An event, its condition and what it expands into."""

    event: Any
    when: Term | None
    expansion: Expansion

    @classmethod
    def member(cls, family: Members, entry: _Entry, at: int, watch: CodeWatch | None = None) -> "_Built":
        """The member `at` of `family`. Its constructor and its `expand` run under `watch`."""
        fields, when, factor = member((dict(family.fields), entry.when, entry.factor), at)
        watch = watch or CodeWatch(allows_names=True)
        return watch.run(lambda: cls.of(construct(family.kind, fields), when, factor))

    @classmethod
    def of(cls, event: Any, when: Term | None, factor: Term | None) -> "_Built":
        return cls(event, when, expansion_of(event, factor))

    @property
    def signatures(self) -> list[Signature]:
        """The signatures of the event and of its parts, with their weights."""
        return [identify(each) for each in (self.event, *map(tuple, self.expansion.parts))]


@attrs.define
class Assembly:
    """The `rows` found so far, and the servers declared at each queue: a number, or 0 and some `staffing`."""

    space: Space
    parameters: Names
    rows: Rows
    servers: Ints
    staffing: list[Staffing] = attrs.Factory(list)
    timings: dict[int, Clockwork] = attrs.Factory(dict)
    """By entry, the times that are not exponential. The rows of those events have one over the mean for a rate."""
    moment: Moment = attrs.Factory(Moment)
    _anonymity: Anonymity = attrs.Factory(Anonymity)
    _sound_servers: set[Hashable] = attrs.Factory(set)
    _blind: dict[tuple[int, ...], tuple[Any, Blind]] = attrs.Factory(dict)
    """By their ids: some classes and functions, which are thus kept alive, and their blind spots."""

    @classmethod
    def of(cls, events: Iterable[Timed], space: Space, parameters: Names) -> "Assembly":
        assembly = cls(space, parameters, Rows(Pools(space)), np.zeros(len(space), np.int64))
        for place, timed in enumerate(events):
            if not isinstance(timed, Timed):
                raise InputError(f"event {place + 1}: expected Timed(event, rate), not {timed!r}")
            label = entry_label(place, timed.kind.__name__.lower(), timed.name)
            with located(label):
                assembly.moment.run(assembly._add, place, label, timed)
        undeclared = assembly.servers == 0
        for staffing in assembly.staffing:
            undeclared[staffing.columns] = False
        assembly.servers[undeclared] = 1
        return assembly

    def _add(self, place: int, label: str, timed: Timed) -> None:
        family = timed.event if isinstance(timed.event, Members) else None
        indices = {name: np.asarray(values, float) for name, values in family.indices.items()} if family else {}
        scope = Scope({**self.parameters, **indices}, self.space)
        timing = Clockwork.of(timed, scope)
        if timing and not timing.is_exponential:
            self.timings[place] = timing
        rate = timing.rates[()] if timing else timed.rate
        if timing:
            with located("time: one over its mean"):
                read_rate(rate, scope)
        if family is not None:
            parts = list(subfamilies(family, rate, timed.when, scope))
            on_a_graph = is_on_a_graph(family, rate, scope)
            is_wide = on_a_graph and any(map(has_hubs, parts))
            with sparingly(is_wide):
                for part in parts[:: -1 if is_wide else 1]:  # the widest first, as it shows whether tracing will do
                    for each in edgewise(part, self.space, self._anonymity) if on_a_graph and not timing else [part]:
                        self._add_subfamily(place, label, each)
            return
        with located("rate"):
            rates, factor = read_rate(rate, scope)
        with located("when"):
            when = None if timed.when is None else bind_condition(timed.when, scope)
        if rates.ndim:
            raise InputError("one event has one rate; use Timed.each for a family")
        entry = _Entry(place, label, when, factor, rates[None], np.zeros(1, np.int32))
        self._place(entry, _Built.of(with_expressions(timed.event, scope), when, factor), Cohort.alone(0))

    def _add_subfamily(self, place: int, label: str, part: Subfamily) -> None:
        entry = _Entry(place, label, part.when, part.factor, part.rates, part.members)
        for cohort in cohorts(part.fields, (part.when, part.factor), len(part.members), self.space):
            self._add_cohort(entry, Members(part.kind, part.fields, {}), cohort)

    def _add_cohort(self, entry: _Entry, family: Members, cohort: Cohort) -> None:
        """Let the first member stand for all if that is proved right, and else build each."""
        watch = CodeWatch(allows_names=True)
        first = _Built.member(family, entry, cohort.members[0], watch)
        if watch.read_a_name:
            doubt = "reads a queue's name"
        elif watch.took_a_queue:
            doubt = "takes a queue from a family"
        elif len(cohort.members) > 1:
            doubt = self._doubt(family, entry, first, cohort.members[0])
        else:
            doubt = ""
        if not doubt:
            self._place(entry, first, cohort)
            return
        if len(entry.rates) > limits.CHECKED_MEMBERS:
            raise InputError(
                f"its code {doubt}, so its members may differ, and {len(entry.rates):,} are over the "
                f"{limits.CHECKED_MEMBERS:,} that can be checked one by one; give what tells them apart as a field"
            )
        for at in cohort.members.tolist():
            built = first if at == cohort.members[0] else _Built.member(family, entry, at)
            self._place(entry, built, Cohort.alone(at), by_behaviour=True)

    def _doubt(self, family: Members, entry: _Entry, first: _Built, at: int) -> str:
        """Why the other members of a cohort might not be built, or act, as the `first` does with their own queues."""
        signatures = first.signatures
        given = identify(member(dict(family.fields), at))
        opaque = [each for signature in (given, *signatures) for each in signature.opaque]
        if doubt := self._anonymity.doubt([family.kind, *opaque]):
            return doubt
        for _, event, *_ in first.expansion.parts:
            signature = identify(event)
            if signature.holds_a_family and may_take_a_queue(Shape(event, None, signature.queues, "")):
                return "may take a queue from a family"
        again = _Built.member(family, entry, at).signatures
        if [each.constants for each in again] != [each.constants for each in signatures]:
            return "builds another event each time"
        return ""

    def _place(self, entry: _Entry, built: _Built, cohort: Cohort, by_behaviour: bool = False) -> None:
        """Add a row for each part of each member whose rate is positive."""
        rates = entry.rates[cohort.members]
        live = rates.nonzero()[0]
        if len(live):
            self._check_servers(built)
        if len(live) and entry.number in self.timings:
            require_clocks(built.event, built.expansion, self.timings[entry.number])
        for part, order in zip(built.expansion.parts, built.expansion.orders, strict=True):
            weight, event, _, untraced = part
            when, factor = settled(event, built.when, part.factor)
            if untraced and factor is None:
                factor = 1.0
            signature = identify(event, when if factor is None else (when, factor, *untraced))
            shape = Shape(event, when, signature.queues, entry.label, moment=self.moment, rated=untraced)
            places = self.rows.places(shape, cohort)
            if untraced and places.slots:
                raise InputError("a rate_factor beside picks needs a bound; keep it to arithmetic, min and max")
            if not weight or not len(live):
                continue
            may_tell = signature.holds_a_family or self._anonymity.doubt(signature.opaque)
            if may_tell and places.slots and not built.expansion.tried:
                raise InputError("its code may compare a queue that was picked outside `expand`; call pick in expand")
            proved = not (by_behaviour or may_tell)
            key = signature.key if proved else (self._behaviour(shape, signature), identify(shape.queues, factor).key)
            self.rows.add(
                key, shape, factor, places, weight * rates, entry.number, entry.members[cohort.members], order
            )
        self._place_servers(entry, built, cohort, live)

    def _behaviour(self, shape: Shape, signature: Signature) -> Hashable:
        code = tuple(map(id, signature.opaque))
        if code not in self._blind:
            self._blind[code] = signature.opaque, shape.reach.blind
        return behaviour(shape, self._blind[code][1])

    def _check_servers(self, built: _Built) -> None:
        """Refuse a number of servers that is negative, or not finite, in some state where the event may happen."""
        terms = [term for _, term in built.expansion.staffing]
        field = getattr(built.event, "servers", None)
        if isinstance(field, Expression) and not is_constant(field.term):
            terms.append(field.term)
        for term in terms:
            counted, when = reordered((term, built.when), ())
            assert counted is not None
            key = identify(counted, when).key
            if key not in self._sound_servers:
                require_servers(counted, when)
                self._sound_servers.add(key)

    def _place_servers(self, entry: _Entry, built: _Built, cohort: Cohort, live: Ints) -> None:
        def columns_of(queue: Queue) -> Ints:
            if type(queue) is Picked:
                return self.rows.pools.every(queue.pool, cohort, live)
            return np.broadcast_to(cohort.column(queue, self.space), len(cohort.members))[live]

        expansion = built.expansion
        declared = expansion.servers or expansion.staffing
        for queue, servers in (
            expansion.servers if declared else _undeclared_servers(built.event, entry.label)
        ).items():
            columns = columns_of(queue)
            self.servers[columns] = np.maximum(self.servers[columns], servers)
        for queue, term in expansion.staffing:
            factor = Factor(term, queues_in(term))
            read = np.column_stack([columns_of(each) for each in factor.queues])
            self.staffing.append(Staffing(factor, columns_of(queue), read))


def _undeclared_servers(event: Any, label: str) -> dict[Queue, int]:
    """The servers of a kind written for release 0.1, which had no `servers_by_queue` but read these two fields."""
    source = getattr(event, "source", None)
    servers = getattr(event, "servers", None)
    if declares(event, "servers_by_queue") or not isinstance(source, Queue):
        return {}
    if isinstance(servers, str | float) and servers in ("inf", math.inf):
        servers = source.capacity
    if not isinstance(servers, numbers.Real) or float(servers) < 2:
        return {}
    warnings.warn(
        f"{label}: utilisation takes its field `servers` for the servers of its `source`; "
        "define servers_by_queue() to say what they are",
        ModelWarning,
        stacklevel=1,
    )
    return {source: int(min(float(servers), limits.SERVERS))}
