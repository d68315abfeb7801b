"""Traced events in place of those that run by routines, which have no envelopes.

An event that draws becomes one plain event for each cell of its draws. Any other is traced again, with more patience
than a forward run has.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError, how_many
from eventkit.model.cells import Cell, Cut
from eventkit.model.draws import Unlisted
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.model.shapes import Shape
from eventkit.model.tracing.states import every_state, probes
from eventkit.model.tracing.tracer import TracingEffort
from eventkit.structure import updates
from eventkit.structure.envelopes import refusals
from eventkit.structure.envelopes.contract.checks import verify_update
from eventkit.structure.envelopes.contract.faults import without_label
from eventkit.structure.envelopes.envelope import envelope_of
from eventkit.structure.envelopes.refusals import NoEnvelope
from eventkit.structure.routines.routine import Kind
from eventkit.structure.updates import Update, UpdateSearch
from eventkit.support import costs, limits
from eventkit.support.cache import Cache

_LIMITS = ("too many comparisons", f"more than {limits.ZONES} zones")
_CELL_PROBES = 8
"""States that find most cells before any is traced."""


class PlainCase(NamedTuple):
    """The `update` of a plain event, which has this `chance` in a firing of the event that it stands for."""

    chance: float
    update: Update


@attrs.define
class PlainSearch:
    """The search for plain events, in which the shapes of one kind may take `allowed` nominal nanoseconds."""

    allowed: float = costs.PATIENT_TRACING
    _spent: Counter[Kind] = attrs.Factory(Counter)
    _done: Counter[Kind] = attrs.Factory(Counter)

    def of(self, update: Update) -> list[PlainCase]:
        """The plain events for `update`. Raises `NoEnvelope` if there are none with envelopes."""
        shape = update.shape
        if update.routine is None:
            return [PlainCase(1, update)]
        if update.routine.group.is_open:
            raise refusals.open_rate(shape)
        if len(shape.queues) > limits.TRACED_QUEUES:
            raise refusals.refused(shape, update.untraced, "share its work out among events of fewer queues")
        kind = update.routine.kind
        # The shapes that are done tell how long the rest would take, so a long wait is refused before it begins.
        if self._spent[kind] * len(kind.routines) > self.allowed * max(self._done[kind], 1):
            raise refusals.many_shapes(shape, len(kind.routines))
        effort = TracingEffort(self.allowed - self._spent[kind])
        try:
            return effort.run(_by_cells, shape, effort) if shape.draws else [effort.run(_whole, update, effort)]
        except NoEnvelope:
            raise
        except Unlisted as error:
            raise refusals.unlisted(shape, without_label(shape, error)) from None
        except InputError as error:
            raise refusals.failing(shape, without_label(shape, error)) from None
        finally:
            self._spent[kind] += int(effort.spent)
            self._done[kind] += 1


def _whole(update: Update, effort: TracingEffort) -> PlainCase:
    shape = update.shape
    found = attrs.evolve(update, routine=None) if _is_hopeless(update) else _traced(shape, effort)
    if found.point is None and updates.is_small(shape):
        _, images, _ = update.moves(every_state(shape.capacities))
        effort.spent += shape.size * costs.PYTHON_EVENT
        found = updates.tabulated(shape, found.untraced, images)
    if found.point is None:
        envelope_of(found)  # which refuses, unless the author has made a claim
    verify_update(found, len(update.routine.kind.routines) if update.routine else 1)
    return PlainCase(1, found)


def _is_hopeless(update: Update) -> bool:
    """Whether tracing has already followed the event to one of its own limits, which is slow to repeat."""
    is_first = update.routine is not None and update.routine is update.routine.kind.routines[0]
    return is_first and any(words in update.untraced for words in _LIMITS)


def _traced(shape: Shape, effort: TracingEffort) -> Update:
    effort.spent += costs.TRACED_SHAPE + costs.PYTHON_SLOT * updates.PROBES * len(shape.queues)
    return UpdateSearch.of(shape).by_tracing()


def _by_cells(shape: Shape, effort: TracingEffort) -> list[PlainCase]:
    """A trace or a table covers every state, so a cell that gets one without a `Cut` is a true cell."""
    waiting = _probed_cells(shape)
    found: list[PlainCase] = []
    while waiting:
        cell = waiting.pop()
        before = effort.spent
        try:
            update = _of_cell(_within(shape, cell), effort, len(found) + len(waiting) + 1)
        except Cut as cut:
            waiting += cell.halves(cut)
        else:
            found.append(PlainCase(cell.chance, update))
        cells = len(found) + len(waiting)
        if cells > limits.CELLS or effort.spent + (effort.spent - before) * len(waiting) > effort.allowed:
            raise refusals.many_outcomes(shape, cells)
    return found


def _of_cell(shape: Shape, effort: TracingEffort, cells: int) -> Update:
    update = _traced(shape, effort)
    if update.point is None:
        table = shape.size * costs.PYTHON_FIRING
        if not updates.is_small(shape):
            raise refusals.untraced(shape, update.untraced, advice=refusals.FEWER_STATES)
        if table * cells > effort.allowed:
            many = f"{cells:,} outcomes in each of {how_many(shape.size)} states"
            raise refusals.refused(shape, f"{update.untraced}, and {many} are too many for tables", refusals.SMALLER)
        effort.spent += table
        update = updates.tabulated(shape, update.untraced)
    verify_update(update, cells)
    if shape.when is not None and (updates.claim(shape.event) or not update.zones):
        with suppress(InputError):  # its envelope may then be built on the event alone, which may cut the cell too
            updates.update_of(updates.unguarded(shape))
    return update


def _probed_cells(shape: Shape) -> list[Cell]:
    """The cells that a few states call for."""
    cells = [Cell()]
    for state in probes(shape.capacities, _CELL_PROBES).tolist():
        waiting, cells = cells, []
        while waiting:
            cell = waiting.pop()
            try:
                shape.apply(state, cell)
            except Cut as cut:
                waiting += cell.halves(cut)
            else:
                cells.append(cell)
            if len(cells) + len(waiting) > limits.CELLS:
                raise refusals.many_outcomes(shape, len(cells) + len(waiting))
    return cells


def _within(shape: Shape, cell: Cell) -> Shape:
    held = attrs.evolve(shape, outcome=cell)
    vars(held)["reach"] = shape.reach  # which is slow to find, and the same
    return held


class PlainModel(Model):
    """The model `written`, with the `plain` events of each of its groups in place of that group."""

    def __init__(self, written: Model, plain: Sequence[Sequence[PlainCase]]) -> None:
        vars(self).update(vars(written))
        pairs = zip(written.groups, plain, strict=True)
        self.groups = tuple(group_of(group, each) for group, own in pairs for each in own)
        self.rates = np.concatenate([group.rates for group in self.groups])
        numbers = np.split(
            np.arange(len(written.rates)), np.cumsum([len(group.rates) for group in written.groups])[:-1]
        )
        self.written = np.concatenate([np.tile(own, len(each)) for own, each in zip(numbers, plain, strict=True)])
        """For each of its events, the number of the one that it comes from."""
        self._cache = Cache()


def group_of(group: Group, plain: PlainCase) -> Group:
    """The rows of `group`, for one of its plain events."""
    if plain.update.shape is group.shape:
        return group
    return attrs.evolve(group, shape=plain.update.shape, rates=group.rates * plain.chance)
