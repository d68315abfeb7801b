"""A family of events, split into cohorts: members whose fields differ only in which queues they name."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.space import Queue, Selection, Selections, Space
from eventkit.model.expressions.expression import Expression
from eventkit.model.expressions.terms import Call, Term
from eventkit.model.signatures import identify
from eventkit.support.arrays import Ints
from eventkit.support.ragged import Ragged, classes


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
    """How many members the arrays, lists and selections within `values` describe."""
    leaves = leaves_of(values, Selection | Selections | Ragged | np.ndarray)
    sizes = {len(leaf.indices if isinstance(leaf, Selection | Selections) else leaf) for leaf in leaves}
    if len(sizes) > 1:
        raise InputError(f"the arrays of a family of events differ in length: {sorted(sizes)}")
    return sizes.pop() if sizes else 1


def restricted(value: Any, members: Ints) -> Any:
    """`value` for just these `members`, with their lists as tuples. Raises `Uneven` unless those are equally long."""

    def cut(leaf: Any) -> Any:
        match leaf:
            case Selection(family, indices):
                return Selection(family, indices[members])
            case Selections(family, lists):
                return tuple(Selection(family, indices) for indices in lists.side_by_side(members))
            case Ragged():
                return tuple(leaf.side_by_side(members))
        return leaf[members] if isinstance(leaf, np.ndarray) else leaf

    return mapped(value, cut)


def member(value: Any, at: int) -> Any:
    """`value`, with each array and selection in it replaced by its item for the member `at`."""

    def pick(leaf: Any) -> Any:
        if isinstance(leaf, Selection):
            return leaf.family[int(leaf.indices[at])]
        return leaf[at].tolist() if isinstance(leaf, np.ndarray) else leaf

    return mapped(value, pick)


def cohorts(fields: Mapping[str, Any], terms: tuple[Term | None, ...], size: int, space: Space) -> Iterator[Cohort]:
    """Split a family of `size` members by their constants, their capacities and which of their queues coincide.

    `terms` are their condition and their rate.
    """
    if size == 0:
        return
    template = (dict(fields), terms)
    queues = _queues(template)
    columns = [_columns(each, size, space) for each in queues]
    keys = np.zeros(size, np.int64)
    for trait in _traits(template, columns, space) if size > 1 else ():
        if (trait != trait[0]).any():
            values = np.unique(trait, return_inverse=True)[1]
            keys = np.unique(keys * size + values, return_inverse=True)[1]
    for members in classes(keys):
        first = member(queues, members[0])
        yield Cohort(members, {queue: column[members] for queue, column in zip(first, columns, strict=True)})


def _queues(template: Any) -> list[Queue | Selection]:
    """The selections, and the queues that all members hold, however deep: either may coincide with another."""
    fixed = mapped(template, lambda leaf: None if isinstance(leaf, Selection | np.ndarray) else leaf, strict=False)
    return [*leaves_of(template, Selection), *identify(fixed).queues]


def _columns(queues: Queue | Selection, size: int, space: Space) -> Ints:
    if isinstance(queues, Selection):
        return space.columns(queues.family).start + queues.indices
    return np.full(size, space.column(queues), np.int32)


def _traits(template: Any, columns: list[Ints], space: Space) -> Iterator[Any]:
    """Arrays with an item for each member, on all of which the members of a cohort agree."""
    for values in leaves_of(template, np.ndarray):
        yield from values.reshape(len(values), -1).T
    for column in columns:
        yield space.capacities[column]
    if len(columns) > 1:
        yield from _first_alike(np.column_stack(columns))


def _first_alike(columns: Ints) -> Ints:
    """For each slot and then each member, the first slot that holds the same column. It is empty if none repeats."""
    if not (np.diff(np.sort(columns)) == 0).any():
        return np.zeros((0, len(columns)), np.int64)
    order = np.argsort(columns, kind="stable")
    is_new = np.diff(np.take_along_axis(columns, order, axis=1), prepend=-1) != 0
    starts = np.maximum.accumulate(is_new * np.arange(columns.shape[1]), axis=1)
    first = np.empty_like(order)
    np.put_along_axis(first, order, np.take_along_axis(order, starts, axis=1), axis=1)
    return first.T


def leaves_of(value: Any, kind: Any) -> list[Any]:
    """The parts of `value` that are of this `kind`."""
    found = []

    def note(leaf: Any) -> Any:
        if isinstance(leaf, kind):
            found.append(leaf)
        return leaf

    mapped(value, note)
    return found


def mapped(value: Any, change: Callable[[Any], Any], strict: bool = True) -> Any:
    """`value` with `change` applied to each leaf. If `strict`, the keys of a table must stay distinct."""
    if isinstance(value, tuple | list):
        return tuple([mapped(item, change, strict) for item in value])
    if isinstance(value, Call):
        return Call(value.name, mapped(value.arguments, change, strict))
    if isinstance(value, Expression):
        return Expression(mapped(value.term, change, strict), value.text)
    if not isinstance(value, Mapping):
        return change(value)
    pairs = [(change(key), mapped(item, change, strict)) for key, item in value.items()]
    if not strict:
        return pairs
    table = dict(pairs)
    if len(table) < len(pairs):
        raise InputError(f"a queue stands twice among {list(table)}")
    return table
