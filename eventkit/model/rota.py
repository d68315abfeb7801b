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
from eventkit.kernel.timetable import Part, Timetable
from eventkit.model.assembly import Assembly
from eventkit.model.expressions.varying import varying
from eventkit.model.factors import Factor
from eventkit.model.groups import Group, Staffing
from eventkit.model.timed import Timed
from eventkit.model.timing import in_use
from eventkit.model.union import Union
from eventkit.support.arrays import Floats, Ints
from eventkit.support.cache import Cache

_UP, _DOWN, _RISE = range(3)
_JOBS = 3
"""The columns of the scales that each level has."""


class Level(NamedTuple):
    """A hidden `queue`, whose length is its entry in `values` while a row of a timetable holds.

    `on_rise` is the place among the model's events of one that has no rate of its own. It fires once for each unit by
    which the level has just risen.
    """

    queue: Queue
    values: Any
    on_rise: int | None = None


@attrs.frozen
class LevelChange:
    """A change of a level. It has no rate in any row."""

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


class Burst(NamedTuple):
    """So many `steps` that take no time, and are all of the one event that has a rate in a `column` of the scales."""

    column: int
    steps: int


@attrs.frozen(eq=False)
class Rota:
    """How a carrier follows `timetable`. Rows with the same values are of one *kind*.

    The `scales` of its groups have a column for each kind. Then they have three for each level, in each of which only
    one event has a rate: that which raises the level, that which lowers it, and its `on_rise`.

    Attributes
    ----------
    kind_of, kinds
        The kind of each row, and what each kind has.
    levels
        The last columns of the carrier.
    entries
        How many of the carrier's events are the model's own.
    """

    timetable: Timetable
    kind_of: Ints
    kinds: Sequence[RowParts]
    levels: Sequence[Level]
    entries: int

    def heights(self, row: int) -> list[int]:
        """The length of each level in a row."""
        return [int(level.values[row]) for level in self.levels]

    def levelled(self, states: Ints, row: int) -> Ints:
        """A copy of `states`, one a row, with the levels of a row of the timetable."""
        states = np.array(states, np.int64)
        states[:, states.shape[1] - len(self.levels) :] = self.heights(row)
        return states

    def column(self, level: Any, job: Any) -> Any:
        """The column of the scales for one of the jobs of a level."""
        return len(self.kinds) + _JOBS * level + job

    def entry(self, row: int) -> list[Burst]:
        """What happens as a row takes over from the one before it."""
        changes = list(enumerate(np.subtract(self.heights(row), self.heights(row - 1)).tolist()))
        moves = [Burst(self.column(at, _UP if change > 0 else _DOWN), abs(change)) for at, change in changes]
        rises = [Burst(self.column(at, _RISE), change) for at, change in changes if self.levels[at].on_rise is not None]
        return [burst for burst in moves + rises if burst.steps > 0]

    def after(self, part: Part) -> list[Burst]:
        """What happens as `part` ends, which is nothing unless a row starts then."""
        return [] if part.next_row is None else self.entry(part.next_row)

    def setting(self, row: int) -> list[Burst]:
        """What gives the levels their lengths in a row, whatever they were."""
        tops = [int(level.queue.capacity) for level in self.levels]
        falls = [Burst(self.column(at, _DOWN), top) for at, top in enumerate(tops)]
        return falls + [Burst(self.column(at, _UP), height) for at, height in enumerate(self.heights(row)) if height]

    @property
    def measures_alike(self) -> bool:
        """Whether the rows differ in nothing but rates, as far as the measures of queues and events go."""
        first = self.kinds[0]
        return first.view is None and all(
            staffing_keys(kind.staffing) == staffing_keys(first.staffing) for kind in self.kinds
        )


def staffing_keys(staffing: Sequence[Staffing]) -> list[Any]:
    """For each, a value that is the same for the same staffing in another row."""
    return [(each.factor.term, each.columns.tobytes(), each.read.tobytes()) for each in staffing]


def rota_of(model: Any) -> Rota | None:
    """The rota of a model that has a timetable."""
    return vars(model).get("_rota")


def in_column(model: Any, column: int) -> Any:
    """The carrier of `model` at the rates of one column of its scales, some of which may be 0.

    If that is a kind's column, it has the kind's parameters, rewards and view too.
    """
    rota = rota_of(model)
    assert rota is not None
    parts = rota.kinds[column if column < len(rota.kinds) else 0]
    groups = tuple(attrs.evolve(group, rates=group.rates * group.scales[:, column]) for group in model.groups)
    named = {"parameters": parts.parameters, "definitions": parts.definitions, "rewards": parts.rewards}
    own = {"view": parts.view, "_staffing": parts.staffing}
    return _changed(without_clock(model), **_rated(groups), **named, **own)


def without_clock(model: Any) -> Any:
    """The carrier of `model` as an ordinary model, at its mean rates. Its levels wander, so no answer is its own."""
    return _changed(model, _rota=None, timetable=None)


def at_peak(model: Any) -> Any:
    """`model`; or under a timetable its carrier, with each event at the greatest of its rates."""
    rota = rota_of(model)
    if rota is None:
        return model
    peaks = [group.scales[:, : len(rota.kinds)].max(axis=1) for group in model.groups]
    groups = [attrs.evolve(group, rates=group.rates * peak) for group, peak in zip(model.groups, peaks, strict=True)]
    return _changed(without_clock(model), **_rated(groups))


def rewarded(model: Any, rewards: Mapping[str, Any]) -> Any:
    """`model` with other rewards. It shares what `model` has compiled."""
    changed = _changed(model, rewards=rewards)
    changed._cache = model._cache
    return changed


def _changed(model: Any, **changes: Any) -> Any:
    changed = object.__new__(type(model))
    vars(changed).update(vars(model), _cache=Cache(), **changes)
    return changed


def _rated(groups: Sequence[Group]) -> dict[str, Any]:
    rates = np.concatenate([group.rates for group in groups])
    return {"groups": tuple(groups), "rates": rates, "rate": math.fsum(rates)}


def carrier(timetable: Timetable, build: Callable[[int], Any], levels: Sequence[Level] = ()) -> Any:
    """The carrier of the models that `build` gives for the rows. Their queues are alike, and end with `levels`."""
    _, firsts, kind_of = np.unique(_table(timetable), axis=0, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    firsts, kind_of = firsts[order], np.argsort(order)[kind_of.ravel()]
    union = Union(len(firsts) + _JOBS * len(levels))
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
            RowParts(
                model.parameters, model.definitions, model.rewards, model.view, model._staffing, model._stated_timings
            )
        )
    assert first is not None
    shown = min(len(first.space.parts[: first.space.shown]), len(first.space.parts) - len(levels))
    rota = Rota(timetable, kind_of, _with_servers(kinds, np.array(servers)), tuple(levels), len(first.events))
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
    rises = {level.on_rise: rota.column(at, _RISE) for at, level in enumerate(rota.levels) if level.on_rise is not None}
    groups = union.groups(np.bincount(rota.kind_of, shares).astype(float), rises)
    if not groups:
        raise InputError("a model needs at least one event with a positive rate, in some row of its timetable")
    slowest = min(float(group.rates.min()) for group in groups)
    shifts = [
        Timed(LevelChange(level.queue, change), slowest, name=f"{level.queue.name} {change:+}")
        for level in rota.levels
        for change in (1, -1)
    ]
    for group in Assembly.of(shifts, space, {}).rows.groups():
        own = rota.column(*np.divmod(group.entries, 2))
        scales = np.equal.outer(own, np.arange(union.columns)).astype(float)
        groups.append(attrs.evolve(group, entries=group.entries + len(first.events), scales=scales))
    groups = [attrs.evolve(group, shape=attrs.evolve(group.shape, moment=first._moment)) for group in groups]
    initial = rota.levelled(first.initial[None], 0)[0]
    initial.flags.writeable = False
    return _changed(
        first,
        **_rated(groups),
        space=space,
        parameters=_over_rows(rota),
        rewards={name: varying([kind.rewards[name] for kind in rota.kinds], rota.kind_of) for name in first.rewards},
        initial=initial,
        events=(*first.events, *shifts),
        timetable=rota.timetable,
        _rota=rota,
        _servers=np.where(np.ptp(servers, axis=0), 0, servers[0]),
        _staffing=tuple(each for kind in _distinct_staffing(rota.kinds) for each in kind.staffing),
        _timings=in_use(_fullest_timings(rota.kinds), groups),
    )


def _fullest_timings(kinds: Sequence[RowParts]) -> dict[int, Any]:
    """For each event with a time, the first of its timings that has the fewest members whose rate is 0."""
    stated = [pair for kind in reversed(kinds) for pair in kind.timings.items()]
    return dict(sorted(stated, key=lambda pair: (pair[0], np.mean(pair[1].rates > 0))))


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
