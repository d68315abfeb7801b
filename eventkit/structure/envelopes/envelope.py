"""A shape's effect on a box, derived from its update by the best means that the event allows."""

from collections.abc import Callable, Iterator
from typing import Literal

import attrs
import numpy as np

from eventkit.model.agreement import MISTRACED, program_of
from eventkit.model.cells import Cut
from eventkit.model.shapes import Lengths
from eventkit.model.tracing.builder import Builder, Untraceable
from eventkit.model.tracing.intervals import box_of
from eventkit.model.tracing.program import NUMPY, Program
from eventkit.model.tracing.range_minima import RangeMinima, affordable
from eventkit.model.tracing.states import every_state, probes
from eventkit.model.tracing.symbols import QUOTIENT
from eventkit.model.tracing.tracer import trace_zones
from eventkit.structure import updates
from eventkit.structure.actions import on_each_corner
from eventkit.structure.envelopes import refusals
from eventkit.structure.envelopes.derive import Falls, box_program, directions, is_monotone
from eventkit.structure.envelopes.interval_arithmetic import guarded_box_program, loose_box_program
from eventkit.structure.updates import Update
from eventkit.support import limits
from eventkit.support.arrays import Ints

Origin = Literal["zones", "monotone", "own", "table", "intervals"]


@attrs.frozen(eq=False, slots=False)
class Envelope(Update):
    """An update that also moves a box.

    Whatever its `origin`, the image of a box holds the image of every state in it, and a point stays a point.
    For "monotone" and "own" that rests on the author's claim; the others are derived. Without a `box` program it
    runs in Python. `monotone` is None where it is not known.
    """

    origin: Origin = attrs.field(kw_only=True)
    box: Program | None = attrs.field(default=None, kw_only=True)
    monotone: bool | None = attrs.field(default=None, kw_only=True)
    falls: tuple[Falls, ...] = attrs.field(default=(), kw_only=True)
    """With zones: how each slot's new length moves with the old lengths."""
    inner: "Envelope | None" = attrs.field(default=None, kw_only=True)

    def bounds(self, lower: Lengths, upper: Lengths) -> tuple[Lengths, Lengths]:
        """The image of the box from `lower` to `upper`."""
        shape = self.shape
        slots = len(lower)
        if self.box is not None:
            both = self.box.run([*lower, *upper], NUMPY)
        elif self.table is not None:
            sides = tuple(slice(low, high + 1) for low, high in zip(lower, upper, strict=True))
            images = self.table[sides].reshape(-1, slots)
            both = [*images.min(axis=0), *images.max(axis=0)]
        elif self.origin == "own":
            both = shape.attempt(lambda: shape.own_envelope(lower, upper), "in envelope")
        else:
            both = [*shape.apply(lower), *shape.apply(upper)]
        return tuple(map(int, both[:slots])), tuple(map(int, both[slots:]))


def envelope_of(update: Update) -> Envelope:
    """The best envelope of `update`. Raises `NoEnvelope` if it has none. The author's claims are not tried."""
    shape = update.shape
    if update.point is None and updates.is_small(shape):
        update = updates.tabulated(shape, update.untraced)
    untraced = update.untraced
    for way in _ways(update):
        try:
            return way(attrs.evolve(update, untraced=untraced))
        except Untraceable as refusal:
            untraced = str(refusal)
    if update.table is not None:
        return _from_table(attrs.evolve(update, untraced=untraced))
    if updates.is_small(shape):
        return _from_table(updates.tabulated(shape, untraced))
    if claimed := updates.whole_claim(shape):
        return Envelope(shape, update.point, origin=claimed, untraced=untraced)
    if updates.claim(shape.event):
        raise refusals.refused(
            shape, f"{untraced}, and its claim says nothing of its `when`", "move its `when` into apply"
        )
    advice = f"declare `monotone = True` if it is, or write its `envelope`; or {refusals.FEWER_STATES}"
    raise refusals.untraced(shape, untraced, advice)


def _ways(update: Update) -> Iterator[Callable[[Update], Envelope]]:
    """The ways that may give a box program from a traced `update`, the tightest first."""
    shape = update.shape
    claimed = updates.whole_claim(shape)
    if update.table is not None:
        # A table that compiles is tighter than the many zones of a quotient, and is read in fewer instructions.
        *sizes, slots = update.table.shape
        if QUOTIENT in update.untraced and not affordable(sizes, slots):
            yield _from_split_quotients
        return
    if update.point is None:
        return
    if claimed == "own":
        yield _own
    if update.zones or (claimed == "own" and updates.seeks_zones(shape)):
        yield _from_zones
    if claimed == "monotone":
        yield _declared
    if updates.has_parts(shape):
        yield _from_parts
    if updates.is_branchless(shape) if updates.is_small(shape) else not claimed:
        yield _by_intervals


def _own(update: Update) -> Envelope:
    """The event's own `envelope`, traced."""
    shape = update.shape
    slots = len(shape.queues)
    box = program_of(shape, lambda x: shape.own_envelope(x[:slots], x[slots:]), copies=2)
    states = probes(shape.capacities, updates.PROBES)
    if not np.array_equal(box(np.tile(states, 2)), np.tile(update.images(states), 2)):
        raise Untraceable("its envelope does not agree with apply on a point")
    return Envelope(shape, update.point, origin="own", box=box, untraced="it brings an envelope")


def _declared(update: Update) -> Envelope:
    """The envelope of an event that is declared monotone: the images of the box's two corners."""
    assert update.point is not None
    box = on_each_corner(update.point, update.shape.capacities)
    untraced = "it is declared monotone"
    return Envelope(update.shape, update.point, origin="monotone", box=box, monotone=True, untraced=untraced)


def _from_zones(update: Update) -> Envelope:
    """The envelope derived from the zones in which the event is affine."""
    shape = update.shape
    if not update.zones:
        update = updates.UpdateSearch.of(shape).from_zones()
    assert update.point is not None
    falls = tuple(directions(update.zones, len(shape.queues)))
    box = box_program(update.point, shape.capacities, falls, update.zones)
    return Envelope(
        shape, update.point, update.zones, origin="zones", box=box, monotone=is_monotone(falls), falls=falls
    )


def _from_split_quotients(update: Update) -> Envelope:
    """The envelope from zones in which each quotient is constant. The trace must agree with the whole table."""
    shape = update.shape
    try:
        point, zones = trace_zones(shape.image, shape.capacities, limits.ZONES, splits_quotients=True)
    except Cut:  # a draw on a path that no state takes, or the table would have met it
        raise Untraceable(update.untraced) from None
    states = every_state(shape.capacities)
    if not np.array_equal(point(states), update.images(states)):
        raise Untraceable(MISTRACED)
    return _from_zones(Update(shape, point, zones))


def _from_parts(update: Update) -> Envelope:
    """The envelope of the event without its condition, applied where the condition may hold."""
    shape = update.shape
    inner = envelope_of(update.inner or updates.update_of(updates.unguarded(shape)))
    if inner.box is None:
        raise Untraceable(inner.untraced)
    box = guarded_box_program(updates.condition_of(shape), inner.box, shape.capacities)
    origin = inner.origin if inner.origin in ("own", "monotone") else "intervals"
    untraced = update.untraced or inner.untraced
    return Envelope(shape, update.point, origin=origin, box=box, untraced=untraced, inner=inner)


def _by_intervals(update: Update) -> Envelope:
    assert update.point is not None
    box = loose_box_program(update.point, update.shape.capacities)
    return Envelope(update.shape, update.point, origin="intervals", box=box, untraced=update.untraced)


def _from_table(update: Update) -> Envelope:
    """The tightest envelope, from the image of every state."""
    table = update.table
    assert table is not None
    monotone = all((np.diff(table, axis=axis) >= 0).all() for axis in range(table.ndim - 1))
    box = _table_box_program(table)
    return Envelope(
        update.shape, update.point, table=table, origin="table", box=box, monotone=monotone, untraced=update.untraced
    )


def _table_box_program(table: Ints) -> Program | None:
    """The least and the greatest image over a box; None if their sparse table would be too large."""
    *sizes, slots = table.shape
    if not affordable(sizes, slots):
        return None
    builder = Builder([size - 1 for size in sizes] * 2)
    found = RangeMinima.of(table).over(builder, box_of(builder, slots), builder.minimum)
    return builder.finish([*found[:slots], *(negated.times(-1) for negated in found[slots:])])
