"""Drawing the events of many runs from a table of their leading bits, which costs the same for any number of events."""

from typing import Any

import numpy as np

from eventkit.couplings.engines.event_draws_ir import exact_draws, table_for
from eventkit.forward.points.shared_draws import MOST_DRAWS
from eventkit.kernel.streams import mix
from eventkit.runtime.ir import Array, Code, Value, Variable
from eventkit.structure.event_draws import BITS, Alias, Thresholds, tables_of

_TABLE_BITS = 14
"""The bits of the table's index. It then takes half of the nearest cache, and few of its entries are undecided."""
_UNDECIDED = MOST_DRAWS
_LANES_A_TURN = 8
"""Lanes that are looked up in one turn of a loop."""


class TableDraws:
    """Emits `choice.draw` for `width` lanes, and up to `steps` steps at a time. All are of the table of `step`."""

    def __init__(self, code: Code, choice: Any, step: Value, width: int, steps: int) -> None:
        self._code = code
        self._chooser = chooser = tables_of(choice)[0]
        self._width = width
        self._exact = exact_draws(code, choice, step)
        self.steps_a_word = 64 // chooser.lead
        self._table = table_for(code, choice, step, _table)
        self._places = code.scratch(chooser.lead, steps * width)
        self.drawn = code.scratch(8, steps * width)
        """The event of each step and lane."""

    def draw(self, starts: Array, increments: Array, base: Value, stop: Value) -> None:
        """Fill `drawn` for the steps from `base`, which is the first of its word, to `stop`."""
        code = self._code
        width = self._width
        together = self.steps_a_word
        increment = increments.load(0, width)
        state = Variable(increment * (base.divided_by(together) + 1) + starts.load(0, width))
        with code.count(0, stop - base, together) as step:
            leading = mix(state.value).viewed(self._chooser.lead, together * width)
            self._places[step * width] = self._place(leading)
            state.value += increment
        with code.count(0, stop - base, together) as step, code.count(0, width, _LANES_A_TURN) as first:
            places = self._places + (step * width + first * together)
            drawn = self.drawn + (step * width + first)
            for run in range(_LANES_A_TURN):
                for share in range(together):
                    drawn[share * width + run] = self._table[places[run * together + share]]
        with (
            code.count(0, stop - base) as step,
            code.set_bits(self.drawn.load(step * width, width).equals(_UNDECIDED).mask()) as lane,
        ):
            self.drawn[step * width + lane] = self._exact.exact(starts[lane], increments[lane], base + step)

    def _place(self, leading: Value) -> Value:
        """The place in the table: the highest bits, but that an alias table's column comes from the lowest."""
        chooser = self._chooser
        highest = leading >> (chooser.lead - _TABLE_BITS)
        if isinstance(chooser, Thresholds):
            return highest
        column = 2**chooser.bits - 1
        return (highest & ~column) | (leading & column)


def _table(chooser: Thresholds | Alias) -> np.ndarray:
    """For each place, the event of every uniform that has it, or `_UNDECIDED` if they differ."""
    places = np.arange(2**_TABLE_BITS)
    span = 2 ** (BITS - _TABLE_BITS)
    if isinstance(chooser, Thresholds):
        ends = [np.searchsorted(chooser.thresholds, places * span + more, side="right") for more in (0, span - 1)]
    else:
        heights, columns = np.divmod(places, 2**chooser.bits)
        own = [heights * span + more < chooser.thresholds[columns] for more in (0, span - 1)]
        ends = [np.where(each, columns, chooser.aliases[columns]) for each in own]
    return np.where(ends[0] == ends[1], ends[0], _UNDECIDED).astype(np.uint8)
