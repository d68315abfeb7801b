"""A kernel that takes the steps of one run, and lists the moves of customers that they make."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from eventkit.couplings.engines.event_draws_ir import BLOCK, BlockDraws
from eventkit.couplings.engines.firing import follows_state
from eventkit.couplings.engines.routines import step_cost
from eventkit.forward.customers.cases import Case, run, switch
from eventkit.forward.customers.move_fields import COUNT, ENTRY, MOVE
from eventkit.forward.customers.rate_tree_ir import RateTree
from eventkit.forward.customers.routine_moves import RoutineMoves
from eventkit.kernel.chain import FullChain
from eventkit.kernel.streams import GOLDEN, mix
from eventkit.runtime.ir import Array, Code, Kernel, Value, Variable
from eventkit.structure.actions import passing
from eventkit.structure.events import Events
from eventkit.structure.marks_ir import below, fine_mark, word_of
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

_FEW_MOVES = 6
"""An event with no more writes each entry whether it is kept or not, which spares a branch."""


def followed_cost(events: Events) -> float:
    """Typical nanoseconds for a step whose customers are followed."""
    return costs.FOLLOWED_STEP + (step_cost(events) if events.placed else 0)


def cost_of_following(chain: FullChain) -> float:
    """The same for a chain of events."""
    return followed_cost(chain.traced)


@attrs.frozen(eq=False, slots=False)
class MoveLog:
    """The steps of `events`, which are those of the uniformised chain; or its jumps, if some rate has no known bound.

    A run's memory begins with two cells for each queue. Then come the mean lengths of the jumps of a block and the
    tree of rates, if there are jumps; and then the memory of the `routines`. Under a timetable, a last
    word says how many steps of the next block to take.
    """

    events: Events
    cases: Sequence[Case]
    routines: RoutineMoves | None

    @property
    def most_moves(self) -> int:
        """The most entries of one firing."""
        return max([*(len(case.codes) for case in self.cases), self.routines.most if self.routines else 0])

    @property
    def size(self) -> int:
        """The most entries of one block, with room for one that is not kept."""
        return BLOCK * self.most_moves + 1

    @cached_property
    def _by_jumps(self) -> bool:
        return any(group.is_open for group in self.events.model.groups)

    @cached_property
    def _starts(self) -> list[int]:
        """Where the spans, the tree and the routines' memory begin, and where all ends."""
        jumping = (BLOCK, RateTree.words(self.events)) if self._by_jumps else (0, 0)
        sizes = 2 * len(self.events.model.space), *jumping, self.routines.words if self.routines else 0
        return np.cumsum(sizes).tolist()

    def memory(self, state: Ints) -> Ints:
        """The memory of a run from `state`."""
        memory = np.zeros(self._starts[-1] + 1, np.int64)
        memory[: self._starts[0]] = np.repeat(state, 2)
        return memory

    def state(self, memory: Ints) -> Ints:
        return memory[: self._starts[0] : 2]

    def spans(self, memory: Ints) -> Floats:
        """The mean length of each step of the last block, in mean steps at the model's own rate. Empty if all are 1."""
        return memory[self._starts[0] : self._starts[1]].view(float)

    @cached_property
    def kernel(self) -> Kernel:
        """A function `(key, memory, first, log)`, which takes the `BLOCK` steps from `first` and counts the entries.

        It gives `FAILED` if an event does.
        """
        code = Code(arguments=4)
        key, address, first, log = code.arguments
        start, increment = (code.array(key, 64)[word] for word in range(2))
        memory = code.array(address, 64)
        writer = _Writer(code, memory, code.array(log, 64))
        steps = self._jumps if self._by_jumps else self._steps
        for step, event, is_accepted in steps(code, memory, writer, start, increment, first):
            word = word_of(start, increment, first + step)
            for case, columns in switch(code, self.events, [[case] for case in self.cases], event, word):
                writer.take(self.events, case, columns, step, word, is_accepted)
            if self.routines:
                for move in self.routines.moves(code, memory, memory + self._starts[2], event, word, is_accepted):
                    writer.write([step, move.code, move.customers, move.among, move.passed])
        return code.finish(writer.entries.value)

    def _steps(
        self, code: Code, memory: Array, writer: "_Writer", start: Value, increment: Value, first: Value
    ) -> Iterator[tuple[Value, Value, Any]]:
        """A loop that gives each step of the block, its event, and whether that has passed its thinning test."""
        count = BLOCK if self.events.scales is None else memory[self._starts[-1]]
        drawn = BlockDraws(code, self.events.chooser, first).fill(start, increment, first, first + count)
        with code.count(0, count) as step:
            yield step, drawn[step].to(64), code.constant(0, 1)

    def _jumps(
        self, code: Code, memory: Array, writer: "_Writer", start: Value, increment: Value, first: Value
    ) -> Iterator[tuple[Value, Value, Any]]:
        """The same, by the true rates. Every change of a plain queue is a move there, whose code tells the queue."""
        tree = RateTree(code, self.events, memory, memory + self._starts[1])
        queues = len(self.events.model.space)
        with code.when(first.equals(0)):
            tree.fill()
        with code.count(0, BLOCK) as step:
            memory[step + self._starts[0]] = tree.mean_span()
            earlier = writer.entries.value
            with code.when(tree.is_live()):
                event = tree.drawn(mix(start + increment * (first + step) + GOLDEN))
                yield step, event, code.table(follows_state(self.events).view(np.int8))[event].differs(0)
            with code.count(earlier, writer.entries.value) as entry:
                move = writer.log[entry * ENTRY + MOVE]
                tree.renew(move - move.divided_by(queues) * queues)


class _Writer:
    def __init__(self, code: Code, cells: Array, log: Array) -> None:
        self._code = code
        self._cells = cells
        self.log = log
        self.entries = Variable(code.constant(0))

    def take(
        self, events: Events, case: Case, columns: Sequence[Value], step: Value, word: Value, is_accepted: Value
    ) -> None:
        """Emit one step of an event of `case`."""
        code = self._code
        group = events.model.groups[case.group]
        before = [self._cells[column * 2] for column in columns]
        passes = code.constant(1)
        if thinning := group.thinning:
            mark = below(word, code.constant(thinning.marks)) if thinning.whole else fine_mark(word)
            (passes,) = run(code, passing(thinning, group.shape.capacities), [*before, mark])
        with code.when(passes.differs(0) | is_accepted):
            results = run(code, case.program, before)
            for slot in range(group.picks.own if group.picks else len(columns)):
                if results[slot] is not before[slot]:
                    self._cells[columns[slot] * 2] = self._cells[columns[slot] * 2 + 1] = results[slot]
            for place, first in enumerate(range(len(columns), len(results), ENTRY - COUNT)):
                count, number, passed = results[first : first + ENTRY - COUNT]
                move = code.constant(case.codes[place]) + (0 if case.slots is None else columns[case.slots[place]])
                with code.when(count.differs(0) | int(len(case.codes) <= _FEW_MOVES)):
                    self.write([step, move, count, number, passed])

    def write(self, entry: Sequence[Value]) -> None:
        for place, value in enumerate(entry):
            self.log[self.entries.value * ENTRY + place] = value
        self.entries.value += entry[COUNT].differs(0).to(64)
