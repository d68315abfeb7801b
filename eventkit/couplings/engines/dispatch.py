"""The dispatch engine, for any number of events: draw a block of them with vectors, then apply each in turn."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np

from eventkit.couplings.engines.block_picks import pick_for_block
from eventkit.couplings.engines.boxes import storage
from eventkit.couplings.engines.decision_tables import Shortcut
from eventkit.couplings.engines.event_draws_ir import BLOCK, BlockDraws
from eventkit.couplings.engines.narrowing_ir import LawTables, Narrowing, steps_down
from eventkit.couplings.engines.records import Records
from eventkit.couplings.engines.switch import Switch
from eventkit.runtime.ir import Array, Code, Kernel, Value, Variable
from eventkit.structure.conservation.laws import Laws
from eventkit.structure.events import Events
from eventkit.structure.marks_ir import word_of
from eventkit.support import costs

_WORD_LANES = 8
"""Words of steps in one vector."""
_NEAR_BYTES = 2**14
"""The size of records that stay in the first cache."""
_FAR_BYTES = 2**18
"""The size of a box beyond which its queues are prefetched."""
_AHEAD = 12
"""Steps that take about as long as a fetch from memory."""


class Dispatch:
    """Events with a decision table take the shortcut, and the others go through the switch."""

    def __init__(self, events: Events) -> None:
        self.events = events
        self.shortcut = Shortcut.of(events)
        self.storage: np.dtype[Any] = np.dtype(np.int16) if self.shortcut else storage(events.model.space.capacities)

    @cached_property
    def switch(self) -> Switch | None:
        """The switch, or None if every event takes the shortcut."""
        if self.shortcut and self.shortcut.covered.all():
            return None
        return Switch(self.events)

    @property
    def cost(self) -> float:
        """Nanoseconds for a step."""
        shares = self.events.model.rates / self.events.model.rate
        commonest = float(np.add.reduceat(shares, self.events.starts[:-1]).max())
        branch = min(costs.SWITCH, costs.FORESEEN_SWITCH + costs.MISPREDICTION * (1 - commonest))
        by_event = branch + costs.SWITCH_INSTRUCTION * self.events.sizes
        if self.shortcut:
            each_slot = costs.TABLE_SLOT + costs.TABLE_TEST * self.shortcut.tests
            by_event[self.shortcut.covered] = costs.TABLE + self.shortcut.slots * each_slot
        waiting = costs.STALL / len(self.events.model.space)
        pick = costs.TABLE_PICK if self.shortcut and self.shortcut.picking else costs.PICK
        marks = costs.MARK + pick * self.events.picks_a_step if self.events.marked else 0
        return round(float((shares * by_event).sum()) + waiting + marks, 2)

    def kernel(self, laws: Laws | None = None) -> Kernel:
        """The kernel for `boxes.Stepping`, which narrows its boxes by any `laws`."""
        code = Code(arguments=7)
        queues = len(self.events.model.space)
        keys, bounds, rows, count, met, start, stop = code.arguments
        draws = BlockDraws(code, self.events.chooser, stop)
        with code.count(0, count) as place:
            row = code.array(rows, 64)[place]
            key = [code.array(keys, 64)[row * 2 + i] for i in (0, 1)]
            box = code.array(bounds, 8 * self.storage.itemsize) + row * (2 * queues)
            narrowing = Narrowing(partial(LawTables(laws).narrow, code, box), laws.period) if laws else None
            now = Variable(start)
            apart = Variable(code.constant(0))
            single = Variable(_coalesced(code, box, queues, apart))
            with code.repeat(lambda: now.value > stop):
                first = ((now.value - 1) & -BLOCK).max(stop)
                block = _Block(self, code, key, draws.fill(key[0], key[1], first, now.value), first, now.value - first)
                if self.switch:
                    for case in code.cases(single.value.to(8), 2):  # once the bounds have met, one trajectory is enough
                        with steps_down(code, now.value, first, first, None if case else narrowing) as step:
                            block.take(step, box, single=bool(case))
                        single.value = single.value if case else _coalesced(code, box, queues, apart)
                else:
                    with steps_down(code, now.value, first, first, narrowing) as step:
                        block.take(step, box, single=False)
                now.value = first
            code.array(met, 8)[place] = _coalesced(code, box, queues, apart)
        return code.finish()


class _Block:
    """The `count` steps from `first`, whose events are `drawn`. What does not depend on the state is done first."""

    def __init__(
        self, dispatch: Dispatch, code: Code, key: list[Value], drawn: Array, first: Value, count: Value
    ) -> None:
        self._code = code
        self._shortcut = shortcut = dispatch.shortcut
        self._switch = dispatch.switch
        picks_first = shortcut is not None and dispatch.switch is None and not shortcut.thinned
        self._words = _words(code, key, first, count, dispatch.events.marked and not picks_first)
        self._is_large = len(dispatch.events.model.space) * 2 * dispatch.storage.itemsize > _FAR_BYTES
        if shortcut:
            self._tabled = _by_step(code, shortcut, drawn, count, staged=bool(shortcut.picking))

            def word(step: Value) -> Value:
                return word_of(step.like(key[0]), step.like(key[1]), step + first)

            for event, group in shortcut.picking:
                pick_for_block(code, event, group, drawn, count, word, lambda step: self._tabled(step) + 1)
        if self._switch:
            self._switched = _by_step(code, self._switch, drawn, count, staged=False)

    def take(self, step: Value, box: Array, single: bool) -> None:
        """Emit one step. The steps are taken from the last in the block to the first."""
        code = self._code
        word = partial(self._words.load, step)
        if self._is_large:
            self._look_ahead((step - _AHEAD).max(0), box)
        cases: Iterable[int] = [self._shortcut is not None]
        if self._shortcut and self._switch:
            cases = code.cases(self._tabled(step)[0].differs(0).to(8), 2)
        for tabled in cases:
            if tabled and self._shortcut:
                self._shortcut.apply(code, self._tabled(step), box, word)
            elif self._switch:
                self._switch.apply(code, self._switched(step), box, single, word)

    def _look_ahead(self, later: Value, box: Array) -> None:
        """Fetch the queues of a `later` step while this one is taken."""
        if self._shortcut:
            self._shortcut.prefetch(self._code, self._tabled(later), box)
        if self._switch:
            self._switch.prefetch(self._code, self._switched(later), box)


def _by_step(
    code: Code, table: Shortcut | Switch, drawn: Array, count: Value, staged: bool
) -> Callable[[Value], Array]:
    """The address of each step's record. It is a copy if `staged`, or if the records overflow the first cache."""
    if not staged and table.records.nbytes <= _NEAR_BYTES:
        return lambda step: table.record(code, drawn[step])
    records = Records(table.records)
    copies = records.staged(code, drawn, count)
    return lambda step: copies + step * records.width


def _words(code: Code, key: list[Value], first: Value, count: Value, needed: bool) -> Array:
    """The words of `count` steps from `first`, which are worked out a vector at a time if they are `needed`."""
    words = code.scratch(64, BLOCK)
    if needed:
        start, increment = (half.spread(_WORD_LANES) for half in key)
        with code.count(0, count, _WORD_LANES) as at:
            words[at] = word_of(start, increment, code.constant(range(_WORD_LANES)) + (first + at))
    return words


def _coalesced(code: Code, box: Array, queues: int, apart: Variable) -> Value:
    """Whether no queue's bounds differ. The search starts at `apart`, the queue whose bounds did last time."""
    left = Variable(code.constant(queues))
    with code.repeat(lambda: (left.value > 0) & box[apart.value * 2].equals(box[apart.value * 2 + 1])):
        left.value -= 1
        apart.value = (apart.value + 1 < queues).choose(apart.value + 1, 0)
    return left.value.equals(0)
