"""A batch of exact sets: each is a diagram while it is large, and then a list of states.

The sets pause together, at times that depend only on how long ago they were started. There a small diagram is
listed, and equal states are merged. So a sample's steps do not depend on the rest of its batch.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import attrs
import numpy as np

from eventkit.couplings.engines.diagrams.allowance import OutOfTime, Room, TooLarge
from eventkit.couplings.engines.diagrams.diagram import Diagram
from eventkit.couplings.engines.diagrams.forest import Forest, OutOfWork
from eventkit.couplings.engines.diagrams.moves import Moves
from eventkit.errors import CoalescenceError
from eventkit.kernel.coupling import Budget, Coupling, Exhausted
from eventkit.support import costs
from eventkit.support.arrays import Flags, Ints, Words

_LEAST_STRETCH = 64
_PAUSES_A_DOUBLING = 3
"""A stretch is the time since the start over this, so that the pauses are few and none comes very late."""
_DRAWS = 2**11
"""The steps that are drawn at once."""
_PARTS = 64
"""A plain state is charged in these parts of a step."""
_TOO_LARGE = (
    "The run stops, since dropping or redrawing a sample would bias the law. Try --strategy diagrams with more "
    "`nodes` or `megabytes`, or `eventkit estimate`, which has methods that need no exact samples"
)


@attrs.frozen(eq=False)
class Plain:
    """A set of at most `states` is moved a state at a time on a `coupling`, at a `cost` in nanoseconds a step."""

    coupling: Callable[[], Coupling]
    cost: float
    states: int

    def steps(self, start: int, stop: int) -> int:
        """The charge to one state for a stretch. The sum is the same however the time is cut."""
        parts = math.ceil(_PARTS * self.cost / costs.DIAGRAM_STEP)
        return start * parts // _PARTS - stop * parts // _PARTS


@attrs.frozen(eq=False)
class Ground:
    """The means of moving diagrams, and the set that a restarted sample has."""

    moves: Moves
    room: Room
    restarted: Diagram


@attrs.define(slots=False)
class DiagramPaths:
    """`Paths` whose sets are exact.

    Attributes
    ----------
    lower, upper
        The box of each set.
    ages
        The steps since each was restarted or placed.
    large
        The sets that are not listed, by row: a diagram, or None for a set that is as it was restarted or placed.
    lists
        The states of each listed set that has several. A set that is in neither is the one state of its box.
    """

    keys: Words
    capacities: Ints
    plain: Plain
    prepare: Callable[[Budget], Ground]
    lower: Ints
    upper: Ints
    ages: Ints
    restarted: Flags
    large: dict[int, Diagram | None] = attrs.Factory(dict)
    lists: dict[int, Ints] = attrs.Factory(dict)
    _ground: Ground | None = None

    @classmethod
    def of(cls, keys: Words, capacities: Ints, plain: Plain, prepare: Callable[[Budget], Ground]) -> "DiagramPaths":
        lower, upper = np.zeros((2, len(keys), len(capacities)), np.int64)
        return cls(keys, capacities, plain, prepare, lower, upper, np.zeros(len(keys), int), np.zeros(len(keys), bool))

    def restart(self, rows: Ints) -> None:
        self.place(rows, np.zeros_like(self.capacities), self.capacities)
        self.restarted[rows] = True

    def place(self, rows: Ints, lower: Ints, upper: Ints) -> None:
        if not ((lower >= 0) & (lower <= upper) & (upper <= self.capacities)).all():
            raise ValueError("a box must lie within the capacities, with its lower bounds at most its upper")
        self.lower[rows] = lower
        self.upper[rows] = upper
        self.ages[rows] = 0
        self.restarted[rows] = False
        for row in rows.tolist():
            self.large.pop(row, None)
            self.lists.pop(row, None)
        self.large.update(dict.fromkeys(rows[~self._single(rows)].tolist()))

    def box(self, rows: Ints) -> tuple[Ints, Ints]:
        return self.lower[rows], self.upper[rows]

    def advance(self, rows: Ints, start: float, stop: float, budget: Budget) -> Flags:
        ages = self.ages[rows]
        for age in np.unique(ages).tolist():
            self._advance(rows[ages == age], age, math.ceil(start), math.ceil(stop), budget)
        self.ages[rows] += math.ceil(start) - math.ceil(stop)
        return self._single(rows)

    def _single(self, rows: Ints) -> Flags:
        return (self.lower[rows] == self.upper[rows]).all(axis=1)

    def _advance(self, rows: Ints, age: int, start: int, stop: int, budget: Budget) -> None:
        pauses = [start]
        while pauses[-1] > stop:
            length = max(_LEAST_STRETCH, (age + start - pauses[-1]) // _PAUSES_A_DOUBLING)
            pauses.append(max(pauses[-1] - length, stop))
        listed_at = np.array(
            [self._shrink(row, pauses, budget) if row in self.large else start for row in rows.tolist()]
        )

        waiting = listed_at > stop
        for begin, end in pairwise(pauses):
            if (listed_at[waiting] >= begin).all() and self._single(rows[waiting]).all():
                self._follow(rows[waiting], begin, stop, budget)
                return
            self._follow(rows[listed_at >= begin], begin, end, budget)

    def _shrink(self, row: int, pauses: list[int], budget: Budget) -> int:
        """Move a diagram through `pauses` until it can be listed, and give the time at which it then stands."""
        try:
            if self._ground is None:
                self._ground = self.prepare(budget)
            time = self._run(self._ground, row, pauses, budget)
        except (OutOfTime, OutOfWork):
            raise Exhausted(row) from None
        except TooLarge as error:
            raise CoalescenceError(f"decision diagrams cannot go on, since {error}", advice=_TOO_LARGE) from None
        budget.charge(np.array([row]), self._forest.steps)
        return time

    def _run(self, ground: Ground, row: int, pauses: list[int], budget: Budget) -> int:
        moves = ground.moves
        forest = self._forest
        forest.begin(self._diagram(ground, row), budget.limit - budget.steps[row], budget.halt)
        drawing = (costs.DIAGRAM_DRAW + costs.DIAGRAM_PICK * moves.events.picks_a_step) / costs.DIAGRAM_STEP
        time = pauses[0]
        drawn = np.zeros(0, np.int64)
        for pause in pauses:
            while time > pause:
                if not len(drawn):
                    steps = np.arange(time - 1, max(time - _DRAWS, pauses[-1]) - 1, -1)  # numbered back from now
                    drawn = moves.at(self.keys[row], steps)
                due, drawn = drawn[: time - pause], drawn[time - pause :]
                forest.spend(drawing * len(due))
                try:
                    forest.run(due)
                except OutOfWork:
                    self._hold(row, forest.held(), moves.levels)  # for the error, which names what is still apart
                    raise
                time -= len(due)
            states = forest.listed(self.plain.states)
            if states is not None:
                del self.large[row]
                self._list(row, states[:, moves.levels])
                return time
        self._hold(row, forest.held(), moves.levels)
        return time

    @cached_property
    def _forest(self) -> Forest:
        assert self._ground is not None
        moves = self._ground.moves
        return Forest(moves.relations.widths, moves.packed.words, self._ground.room)

    def _diagram(self, ground: Ground, row: int) -> Diagram:
        held = self.large[row]
        if held is not None:
            return held
        if self.restarted[row]:
            return ground.restarted
        columns = np.argsort(ground.moves.levels)
        return Diagram.box(self.lower[row, columns].tolist(), self.upper[row, columns].tolist())

    def _hold(self, row: int, diagram: Diagram, levels: Ints) -> None:
        self.large[row] = diagram
        self.lower[row] = diagram.lower[levels]
        self.upper[row] = diagram.upper[levels]

    def _list(self, row: int, states: Ints) -> None:
        """Make these distinct `states` the set of `row`."""
        self.lower[row] = states.min(axis=0)
        self.upper[row] = states.max(axis=0)
        if len(states) > 1:
            self.lists[row] = states
        else:
            self.lists.pop(row, None)

    def _follow(self, rows: Ints, start: int, stop: int, budget: Budget) -> None:
        """Move each state of some listed sets, and merge those that meet."""
        if not len(rows):
            return
        sets = [self.lists.get(row, self.lower[row, None]) for row in rows.tolist()]
        counts = np.array([len(each) for each in sets])
        each = self.plain.steps(start, stop)
        budget.charge(rows, np.array([min(count * each, budget.limit + 1) for count in counts.tolist()]))

        states = np.concatenate(sets)
        every = np.arange(len(states))
        paths = self.plain.coupling().start(np.repeat(self.keys[rows], counts, axis=0))
        paths.place(every, states, states)
        paths.advance(every, start, stop, Budget.of(len(states), budget.halt, np.iinfo(np.int64).max - 1))
        moved = np.ascontiguousarray(paths.box(every)[0])

        firsts = np.cumsum(counts) - counts
        self.lower[rows] = self.upper[rows] = moved[firsts]
        for place in np.flatnonzero(counts > 1):
            self._list(int(rows[place]), _distinct(moved[firsts[place] : firsts[place] + counts[place]]))


def _distinct(states: Ints) -> Ints:
    return np.array(list({state.tobytes(): state for state in states}.values()))
