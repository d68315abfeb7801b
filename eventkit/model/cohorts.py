"""A family of events, split into cohorts: members whose fields differ only in which queues they name."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.space import Queue, Selection, Space
from eventkit.model.expressions.expression import Expression
from eventkit.model.expressions.terms import Call, Term
from eventkit.model.signatures import identify
from eventkit.support.arrays import Ints


@attrs.frozen(eq=False)
class Cohort:
    """Some `members` of a family, and for each queue of the first, the column that takes its place in each."""

    members: Ints
    columns: Mapping[Queue, Ints]

    @classmethod
    def alone(cls, member: int) -> "Cohort":
        return cls(np.array([member], np.int32), {})

    def column(self, queue: Queue, space: Space) -> Ints | int:
        """For each member, the column that stands where the first has `queue`."""
        return self.columns[queue] if queue in self.columns else space.column(queue)


def count(*values: Any) -> int:
    """How many members the arrays and selections within `values` describe."""
    leaves = _leaves(values, Selection | np.ndarray)
    sizes = {len(leaf.indices if isinstance(leaf, Selection) else leaf) for leaf in leaves}
    if len(sizes) > 1:
        raise InputError(f"the arrays of a family of events differ in length: {sorted(sizes)}")
    return sizes.pop() if sizes else 1


def member(value: Any, at: int) -> Any:
    """`value`, with each array and selection in it replaced by its item for the member `at`."""

    def pick(leaf: Any) -> Any:
        if isinstance(leaf, Selection):
            return leaf.family[int(leaf.indices[at])]
        return leaf[at].tolist() if isinstance(leaf, np.ndarray) else leaf

    return _mapped(value, pick)


def cohorts(fields: Mapping[str, Any], terms: tuple[Term | None, ...], size: int, space: Space) -> Iterator[Cohort]:
    """Split a family of `size` members by their constants, their capacities and which of their queues coincide.

    `terms` are their condition and their rate.
    """
    if size == 0:
        return
    template = (dict(fields), terms)
    queues = _queues(template)
    columns = [_columns(each, size, space) for each in queues]
    classes = np.zeros(size, np.int64)
    for trait in _traits(template, columns, space):
        if (trait != trait[0]).any():
            values = np.unique(trait, return_inverse=True)[1]
            classes = np.unique(classes * size + values, return_inverse=True)[1]
    order = np.argsort(classes, kind="stable").astype(np.int32)
    for members in np.split(order, np.flatnonzero(np.diff(classes[order])) + 1):
        first = member(queues, members[0])
        yield Cohort(members, {queue: column[members] for queue, column in zip(first, columns, strict=True)})


def _queues(template: Any) -> list[Queue | Selection]:
    """The selections, and the queues that all members hold, however deep: either may coincide with another."""
    fixed = _mapped(template, lambda leaf: None if isinstance(leaf, Selection | np.ndarray) else leaf, strict=False)
    return [*_leaves(template, Selection), *identify(fixed).queues]


def _columns(queues: Queue | Selection, size: int, space: Space) -> Ints:
    if isinstance(queues, Selection):
        return space.columns(queues.family).start + queues.indices
    return np.full(size, space.column(queues), np.int32)


def _traits(template: Any, columns: list[Ints], space: Space) -> Iterator[Any]:
    """Arrays with an item for each member, on all of which the members of a cohort agree."""
    for values in _leaves(template, np.ndarray):
        yield from values.reshape(len(values), -1).T
    selections = len(_leaves(template, Selection))  # they come first, and only they differ between members
    for slot, column in enumerate(columns):
        yield space.capacities[column]
        same_as = np.full(len(column), slot, np.int16)
        for earlier in reversed(range(min(slot, selections))):
            same_as[columns[earlier] == column] = earlier
        yield same_as


def _leaves(value: Any, kind: Any) -> list[Any]:
    found = []

    def note(leaf: Any) -> Any:
        if isinstance(leaf, kind):
            found.append(leaf)
        return leaf

    _mapped(value, note)
    return found


def _mapped(value: Any, change: Callable[[Any], Any], strict: bool = True) -> Any:
    """`value` with `change` applied to each leaf. If `strict`, the keys of a table must stay distinct."""
    if isinstance(value, tuple | list):
        return tuple([_mapped(item, change, strict) for item in value])
    if isinstance(value, Call):
        return Call(value.name, _mapped(value.arguments, change, strict))
    if isinstance(value, Expression):
        return Expression(_mapped(value.term, change, strict), value.text)
    if not isinstance(value, Mapping):
        return change(value)
    pairs = [(change(key), _mapped(item, change, strict)) for key, item in value.items()]
    if not strict:
        return pairs
    table = dict(pairs)
    if len(table) < len(pairs):
        raise InputError(f"a queue stands twice among {list(table)}")
    return table
