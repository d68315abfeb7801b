"""The models of all the rows of a timetable as one, which is compiled once.

That one, the *carrier*, has every event that any row has. A row is then only a factor on each rate, and a length for
each *level*: a hidden queue that stands for a whole-number parameter, such as a number of servers.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError, located
from eventkit.kernel.space import Queue, Space
from eventkit.kernel.timetable import Timetable
from eventkit.model.assembly import Assembly
from eventkit.model.cohorts import mapped
from eventkit.model.factors import Factor
from eventkit.model.groups import Group, Staffing
from eventkit.model.timed import Timed
from eventkit.model.union import Union
from eventkit.support.arrays import Floats, Ints
from eventkit.support.cache import Cache


class Level(NamedTuple):
    """A hidden `queue`, whose length is its entry in `values` while a row of a timetable holds.

    `on_rise` is the place among the model's events of one that has no rate of its own. It fires once for each unit by
    which the level has just risen.
    """

    queue: Queue
    values: Any
    on_rise: int | None = None


@attrs.frozen
class _Shift:
    """A change of a level. It never fires, but no proof may take the level for a constant."""

    level: Queue
    change: int

    def apply(self, x: Any) -> None:
        if 0 <= x[self.level] + self.change <= self.level.capacity:
            x[self.level] += self.change


class RowParts(NamedTuple):
    """What a model has in one row beside its rates. Its terms may read the levels."""

    parameters: Mapping[str, Any]
    definitions: Mapping[str, Any]
    rewards: Mapping[str, Any]
    view: Any
    staffing: tuple[Staffing, ...]
    timings: Mapping[int, Any]


@attrs.frozen(eq=False)
class Rota:
    """How a carrier follows `timetable`. Rows with the same values are of one *kind*.

    The `scales` of its groups have a column for each kind, and then one for each level, in which only the event
    `on_rise` has a rate.

    Attributes
    ----------
    kind_of, kinds
        The kind of each row, and what each kind has.
    levels
        The last columns of the carrier.
    space, entries
        The other columns, and how many of the carrier's events are the model's own.
    """

    timetable: Timetable
    kind_of: Ints
    kinds: Sequence[RowParts]
    levels: Sequence[Level]
    space: Space
    entries: int

    def heights(self, row: int) -> list[int]:
        """The length of each level in a row."""
        return [int(level.values[row]) for level in self.levels]

    def widened(self, states: Ints, row: int) -> Ints:
        """`states`, one a row, with the levels."""
        return np.hstack([states, np.tile(np.array(self.heights(row), np.int64), (len(states), 1))])

    def rises(self, row: int) -> list[tuple[int, int]]:
        """What fires as a row starts: each column of the scales, with its number of steps."""
        changes = np.subtract(self.heights(row), self.heights(row - 1)).tolist()
        pairs = enumerate(zip(self.levels, changes, strict=True), len(self.kinds))
        return [(column, change) for column, (level, change) in pairs if level.on_rise is not None and change > 0]

    def without_levels(self, term: Any, row: int) -> Any:
        """`term`, with a row's numbers in place of the levels."""
        numbers = {level.queue: float(level.values[row]) for level in self.levels}
        return mapped(term, lambda leaf: numbers.get(leaf, leaf) if isinstance(leaf, Queue) else leaf)


def rota_of(model: Any) -> Rota | None:
    """The rota of a model that has a timetable."""
    return vars(model).get("_rota")


def without_clock(model: Any) -> Any:
    """The carrier of `model` as an ordinary model, at its mean rates. Its levels wander, so no answer is its own."""
    return _changed(model, _rota=None)


def in_kind(model: Any, kind: int) -> Any:
    """The carrier of `model` with the rates, rewards and view of one kind of row. Some rates may be 0."""
    rota = rota_of(model)
    assert rota is not None
    parts = rota.kinds[kind]
    groups = tuple(attrs.evolve(group, rates=group.rates * group.scales[:, kind]) for group in model.groups)
    named = {"parameters": parts.parameters, "definitions": parts.definitions, "rewards": parts.rewards}
    own = {"view": parts.view, "_staffing": parts.staffing, "_timings": parts.timings}
    return _changed(model, _rota=None, **_rated(groups), **named, **own)


def _changed(model: Any, **changes: Any) -> Any:
    changed = object.__new__(type(model))
    vars(changed).update(vars(model), _cache=Cache(), **changes)
    return changed


def _rated(groups: Sequence[Group]) -> dict[str, Any]:
    rates = np.concatenate([group.rates for group in groups])
    return {"groups": tuple(groups), "rates": rates, "rate": math.fsum(rates)}


def carrier(timetable: Timetable, build: Callable[[int], Any], levels: Sequence[Level] = ()) -> Any:
    """The carrier of the models that `build` gives for the rows. They have the same queues, of which `levels` are last."""
    _, firsts, kind_of = np.unique(_table(timetable), axis=0, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    firsts, kind_of = firsts[order], np.argsort(order)[kind_of.ravel()]
    union = Union(len(firsts) + len(levels))
    kinds, servers = [], []
    first = None
    for kind, row in enumerate(firsts.tolist()):
        with located(row_label(timetable, row)):
            model = build(row)
            first = first or model
            _require_alike(first, model, len(levels))
        union.add(model.groups, kind)
        servers.append(model._servers)
        kinds.append(
            RowParts(model.parameters, model.definitions, model.rewards, model.view, model._staffing, model._timings)
        )
    assert first is not None
    parts = first.space.parts[: len(first.space.parts) - len(levels)]
    shown = len(parts) if first.space.shown is None else min(first.space.shown, len(parts))
    visible = attrs.evolve(first.space, parts=parts, offsets=None)
    rota = Rota(timetable, kind_of, _with_servers(kinds, np.array(servers)), tuple(levels), visible, len(first.events))
    return _assembled(first, rota, union, np.array(servers), attrs.evolve(first.space, shown=shown))


def row_label(timetable: Timetable, row: int) -> str:
    """How messages refer to a row, with its values."""
    values = "".join(f", {name} = {value:g}" for name, value in timetable.values(row).items())
    return f"timetable: row {row + 1} (start = {timetable.starts[row]:g}{values})"


def _table(timetable: Timetable) -> Floats:
    return np.column_stack([np.zeros(len(timetable)), *timetable.columns.values()])


def _require_alike(first: Any, model: Any, levels: int) -> None:
    if model.discrete or model.space.offsets is not None:
        raise InputError("a timetable is for queues in continuous time, and not for `discrete` or offsets")
    own = len(first.space) - levels
    if model.space.names != first.space.names or not np.array_equal(model.space.capacities, first.space.capacities):
        raise InputError("its queues differ from those of the first row; a timetable may set no capacity or count")
    if not np.array_equal(model.initial[:own], first.initial[:own]):
        raise InputError("its initial state differs from that of the first row; a timetable may set no population")


def _with_servers(kinds: list[RowParts], servers: Ints) -> list[RowParts]:
    """`kinds`, in which any number of servers that differs between them is a staffing."""
    columns = np.flatnonzero(np.ptp(servers, axis=0))

    def staffed(counts: Ints) -> list[Staffing]:
        own = [(count, columns[counts == count]) for count in np.unique(counts).tolist()]
        return [Staffing(Factor(float(count), ()), at, np.zeros((len(at), 0), np.int64)) for count, at in own]

    pairs = zip(kinds, servers[:, columns], strict=True)
    return [kind._replace(staffing=(*kind.staffing, *staffed(counts))) for kind, counts in pairs]


def _assembled(first: Any, rota: Rota, union: Union, servers: Ints, space: Space) -> Any:
    shares = rota.timetable.shares if rota.timetable.repeat else np.ones(len(rota.timetable)) / len(rota.timetable)
    groups = union.groups(np.bincount(rota.kind_of, shares), [level.on_rise for level in rota.levels])
    if not groups:
        raise InputError("a model needs at least one event with a positive rate, in some row of its timetable")
    slowest = min(float(group.rates.min()) for group in groups)
    shifts = [
        Timed(_Shift(level.queue, change), slowest, name=f"{level.queue.name} {change:+}")
        for level in rota.levels
        for change in (1, -1)
    ]
    for group in Assembly.of(shifts, space, {}).rows.groups():
        never = np.zeros((len(group.rates), union.columns))
        groups.append(attrs.evolve(group, entries=group.entries + len(first.events), scales=never))
    groups = [attrs.evolve(group, shape=attrs.evolve(group.shape, moment=first._moment)) for group in groups]
    initial = rota.widened(first.initial[None, : len(rota.space)], 0)[0]
    initial.flags.writeable = False
    timings = {entry: timing for kind in reversed(rota.kinds) for entry, timing in kind.timings.items()}
    return _changed(
        first,
        **_rated(groups),
        space=space,
        parameters=_over_rows(rota),
        initial=initial,
        events=(*first.events, *shifts),
        _rota=rota,
        _servers=np.where(np.ptp(servers, axis=0), 0, servers[0]),
        _staffing=tuple(each for kind in _distinct_staffing(rota.kinds) for each in kind.staffing),
        _timings=timings,
    )


def _over_rows(rota: Rota) -> dict[str, Any]:
    """The parameters. One that varies has a value for each row, so that nothing takes it for a constant."""
    found = {}
    for name, first in rota.kinds[0].parameters.items():
        values = [kind.parameters[name] for kind in rota.kinds]
        found[name] = first if values.count(first) == len(values) else tuple(values[kind] for kind in rota.kind_of)
    return found | {level.queue.name: tuple(map(float, level.values)) for level in rota.levels}


def _distinct_staffing(kinds: Sequence[RowParts]) -> list[RowParts]:
    """Enough kinds to show every queue whose servers vary."""
    return list({tuple(each.columns.tobytes() for each in kind.staffing): kind for kind in kinds}.values())


def same_staffing(one: Sequence[Staffing], other: Sequence[Staffing]) -> bool:
    """Whether the numbers of servers are the same functions of the state."""

    def key(staffing: Sequence[Staffing]) -> list[Any]:
        return [(each.factor.term, each.columns.tolist(), each.read.tolist()) for each in staffing]

    return key(one) == key(other)
