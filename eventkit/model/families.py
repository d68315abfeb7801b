"""A family of events, read in parts within each of which all members' lists are equally long."""

import numbers
from collections.abc import Iterator, Mapping
from typing import Any, get_args

import attrs
import numpy as np

from eventkit.errors import InputError, located
from eventkit.kernel.space import Selections
from eventkit.model.cohorts import count, leaves_of, restricted
from eventkit.model.expression_fields import with_expressions
from eventkit.model.expressions.binding import Scope
from eventkit.model.expressions.conditions import bind_condition
from eventkit.model.expressions.terms import Term
from eventkit.model.fields import fields_of, read_fields
from eventkit.model.rates import read_rate
from eventkit.model.timed import Members
from eventkit.support.arrays import Floats, Ints
from eventkit.support.ragged import LISTS, Ragged, evenly


@attrs.frozen(eq=False)
class Subfamily:
    """Events `kind(**fields)`. Each happens `when`, at its own of `rates` times `factor`, as one of the `members`.

    Every array and selection in it has an entry for each event.
    """

    kind: type
    fields: Mapping[str, Any]
    when: Term | None
    factor: Term | None
    rates: Floats
    members: Ints

    def only(self, events: Ints) -> "Subfamily":
        """The same with just these `events`, which may repeat."""
        fields, when, factor = restricted((self.fields, self.when, self.factor), events)
        return Subfamily(self.kind, fields, when, factor, self.rates[events], self.members[events])


def subfamilies(family: Members, rate: Any, when: str | None, scope: Scope) -> Iterator[Subfamily]:
    """The parts of `family`. `scope` has its indices."""
    indices = {name: scope.numbers[name] for name in family.indices}
    fields = {} if family.written else _with_lists(family, indices)
    by_member = rate if isinstance(rate, np.ndarray) and rate.ndim == 1 else None
    size = count(fields, indices, by_member)
    has_lists = bool(leaves_of(fields, Selections | Ragged))

    def read(members: Ints) -> Subfamily:
        given = (fields, indices, by_member)
        own, own_indices, own_rates = restricted(given, members) if has_lists or len(members) < size else given
        own_scope = scope.with_indices(own_indices)
        with located("rate"):
            rates, factor = read_rate(rate if own_rates is None else own_rates, own_scope)
        with located("when"):
            condition = None if when is None else bind_condition(when, own_scope)
        if family.written:
            own = read_fields(family.kind, family.written, own_scope)
        own = with_expressions(Members(family.kind, own, {}), own_scope).fields
        return Subfamily(family.kind, own, condition, factor, np.broadcast_to(rates, len(members)), members)

    for _, part in evenly(read, np.arange(size, dtype=np.int32)):
        yield part


def _with_lists(family: Members, indices: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of `family`, with each that has a list of numbers for every member as `Ragged`.

    A list of lists may also be one matrix for all. It is that, unless its rows are as long as the members' lists of
    queues, or its field is declared to be a flat list. A list of arrays may also have an array for each place.
    """
    fields = dict(family.fields)
    nested = [name for name, value in fields.items() if _is_nested(value)]
    size = count([value for name, value in fields.items() if name not in nested], indices)
    graphs = [each.indices.lengths for each in leaves_of(fields, Selections)]
    for name in nested:
        lengths = list(map(len, fields[name]))
        by_place = all(isinstance(each, np.ndarray) for each in fields[name]) and len(set(lengths)) == 1
        if any(np.array_equal(lengths, each) for each in graphs) or (_is_flat(family.kind, name) and not by_place):
            with located(name):
                if len(lengths) != size:
                    raise InputError(f"it has {len(lengths):,} lists, and the family has {size:,} members")
                fields[name] = Ragged.of(fields[name])
    return fields


def _is_nested(value: Any) -> bool:
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object)
    return is_list and len(value) > 0 and all(isinstance(each, LISTS) for each in value)


def _is_flat(kind: type, name: str) -> bool:
    """Whether the field `name` is declared as a list of numbers."""
    try:
        annotation = fields_of(kind)[name].annotation
    except (InputError, KeyError, TypeError, ValueError):
        return False
    options = [annotation, *get_args(annotation)]
    items = [get_args(option)[0] for option in options if ... in get_args(option) or len(get_args(option)) == 1]
    return any(isinstance(item, type) and issubclass(item, numbers.Real) for item in items)
