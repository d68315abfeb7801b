"""Where a model's customers can be and how its events move them: as its view says, or else as its lengths show."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.forward.customers import move_fields
from eventkit.forward.customers.cases import Case
from eventkit.forward.customers.departures import departures_of
from eventkit.forward.customers.guessed_orders import guessed_orders
from eventkit.forward.customers.move_fields import NOWHERE
from eventkit.forward.customers.move_log import MoveLog
from eventkit.forward.customers.queue_moves import queue_case, queue_moves
from eventkit.forward.customers.routine_moves import RoutineMoves
from eventkit.kernel.space import UNBOUNDED, Space
from eventkit.model.groups import Group
from eventkit.model.model import moment_of
from eventkit.model.rota import LevelChange
from eventkit.model.slots import Slots
from eventkit.model.tracing.builder import Builder, Form, Untraceable
from eventkit.model.tracing.tracer import trace
from eventkit.model.view import Customers, Move, Path
from eventkit.structure.events import Events
from eventkit.structure.measuring.guesses import Guess, stated
from eventkit.structure.measuring.queue_lines import QueueLines
from eventkit.structure.measuring.replacements import hidden_replacements
from eventkit.structure.updates import Update
from eventkit.support.arrays import Ints
from eventkit.support.doubts import Doubt

_PICKS = {"at": move_fields.AT, "among": move_fields.AMONG, "last": move_fields.LAST, "any": move_fields.ANY}


@attrs.frozen(eq=False, slots=False)
class Tracks:
    """The tables of a model for the loop that follows customers.

    Attributes
    ----------
    moves
        A row of fields for each code that the `cases` of traced events give, or the `routines` of the others.
    sizes
        From a state, the customers in each place.
    kinds
        The times of a subject, each of which has a row of counts.
    subjects, pools
        How many subjects there are, and those that make up each table of a result.
    guesses, columns
        What the times of plain queues rest on that the model does not say, and the columns of each of their tables.
    """

    events: Events
    cases: Sequence[Case]
    moves: Ints
    sizes: Callable[[Ints], Ints]
    kinds: tuple[str, ...]
    subjects: int
    pools: Mapping[Path, tuple[int, ...]]
    guesses: Sequence[Guess] = ()
    columns: Mapping[str, slice] = attrs.Factory(dict)
    routines: RoutineMoves | None = None

    @classmethod
    def of(cls, events: Events, only: tuple[str, ...]) -> "Tracks":
        """`only` has the keys that single out members of families."""
        view = events.model.view
        if view is not None and view.customers is not None:
            return events.cache.get(Tracks, partial(_of_view, events, view.customers))
        return events.cache.get((Tracks, only), partial(_of_queues, events, only))

    @cached_property
    def log(self) -> MoveLog:
        return MoveLog(self.events, self.cases, self.routines)

    def doubts(self, tables: Iterable[Path]) -> list[Doubt]:
        """The doubts of a result that gives the times of these `tables`, which are keys of `pools`."""
        shown = {name: self.columns[name] for section, name, *_ in tables if section == "queues"}
        return stated(self.guesses, self.events.model, shown)


def _of_view(events: Events, customers: Customers) -> Tracks:
    space = events.model.space
    places = {place: number for number, place in enumerate(customers.places)}
    every = dict.fromkeys(each for pool in customers.subjects.values() for each in pool)
    subjects = {subject: number for number, subject in enumerate(every)}
    kinds = ("response", "wait")
    codes: dict[tuple[int, ...], int] = {}
    cases = []
    for place, (group, update) in enumerate(zip(events.model.groups, events.updates, strict=True)):
        for row in range(len(group.rates)):
            builder = Builder(group.shape.capacities)
            moves, outputs = _traced_moves(customers, space, group, row, builder)
            own = [codes.setdefault(_fields(move, places, subjects, len(kinds)), len(codes)) for move in moves]
            cases.append(Case(place, np.array([row]), builder.finish([*_after(builder, update), *outputs]), own))

    def sizes(state: Ints) -> Ints:
        x = Slots({space.queue(column): length for column, length in enumerate(state.tolist())})
        return np.array([moment_of(events.model).run(size, x) for size in customers.places.values()], np.int64)

    pools = {path: tuple(subjects[each] for each in pool) for path, pool in customers.subjects.items()}
    fields = np.array(list(codes), np.int64).reshape(-1, move_fields.FIELDS)
    return Tracks(events, cases, fields, sizes, kinds, len(subjects), pools)


def _after(builder: Builder, update: Update) -> list[Form]:
    assert update.point is not None
    return builder.inline(update.point, builder.inputs)


def _traced_moves(
    customers: Customers, space: Space, group: Group, row: int, builder: Builder
) -> tuple[list[Move], list[Form]]:
    """The moves of one event, and the words of each in the log."""
    moves: list[Move] = []

    def outputs(lengths: list[Any]) -> list[Any]:
        x = Slots(dict(zip(map(space.queue, group.columns[row].tolist()), lengths, strict=True)))
        is_level = isinstance(group.shape.event, LevelChange)
        moves[:] = () if is_level else group.shape.moment.run(customers.moves, int(group.entries[row]), x)
        return [value for move in moves for value in (move.happens, move.number, 0)]

    try:
        program = trace(outputs, group.shape.capacities, most=1)
    except Untraceable as refusal:
        raise InputError(f"{group.shape.label}: its moves cannot be traced, because {refusal}") from None
    return moves, builder.inline(program, builder.inputs)


def _fields(
    move: Move, places: Mapping[Hashable, int], subjects: Mapping[Hashable, int], kinds: int
) -> tuple[int, ...]:
    fields = [0] * move_fields.FIELDS
    for field, place in ((move_fields.SOURCE, move.source), (move_fields.TARGET, move.target)):
        fields[field] = NOWHERE if place is None else places[place]
    for field, subject in ((move_fields.VISIT, move.leaves), (move_fields.JOURNEY, move.ends)):
        fields[field] = NOWHERE if subject is None else kinds * subjects[subject]
    fields[move_fields.PICK] = _PICKS[move.pick]
    fields[move_fields.USUAL] = UNBOUNDED
    fields[move_fields.FLAGS] = (
        move_fields.GIVES_UP * move.gives_up
        + move_fields.IS_LOST * move.is_lost
        + move_fields.BEGINS * move.begins
        + move_fields.ENTERS * move.enters
        + move_fields.STARTS * move.starts
    )
    return tuple(fields)


def _of_queues(events: Events, only: Sequence[str]) -> Tracks:
    space = events.model.space
    lines = QueueLines.of(space, only)
    pieces = [*(slice(piece, piece + 1) for piece in range(len(lines.sizes))), *lines.spans]
    pools: dict[Path, tuple[int, ...]] = {
        ("queues", name): tuple(range(pieces[line].start, pieces[line].stop)) for name, (_, line) in lines.shown.items()
    }
    departures = departures_of(events)
    moves = queue_moves(events.model, departures, np.repeat(np.arange(len(lines.sizes)), lines.sizes))
    cases = [queue_case(events, each) for each in departures if not each.effect.routine]
    guesses = (*guessed_orders(events.model, departures), *hidden_replacements(events))
    columns = {name: at for name, (at, _) in lines.shown.items()}
    routines = RoutineMoves.of(events, departures)
    return Tracks(events, cases, moves, np.copy, ("time",), len(lines.sizes), pools, guesses, columns, routines)
