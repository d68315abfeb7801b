"""Drawing events in machine code, a vector at a time. `choice` defines what must come out."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eventkit.kernel.streams import MEMBER_WORDS, mix
from eventkit.runtime.ir import Array, Code, Value, Variable
from eventkit.structure.event_draws import BITS, TABLE_BITS, Alias, Chooser, EqualRateBands, Thresholds, tables_of
from eventkit.structure.marks_ir import below

BLOCK = 512
"""Steps that one sample draws at a time."""
_LANES = 32
"""Steps in one vector."""
_ROOM = BLOCK + 2 * _LANES
"""A block, with room to start at a whole word and to end at a whole vector."""
_SIGN = 0x8000
"""Flipping this bit lets 16-bit numbers be compared as signed, which every processor can do."""

Likely = Callable[[Value], tuple[Value, Value]]
"""From a place among leading bits: the events for the vector there, and a mask of the lanes that are undecided."""


def table_for(code: Code, choice: Any, step: Value, make: Callable[[Any], Any]) -> Array:
    """The array that `make` gives of the table of `choice` that holds `step`."""
    arrays = np.array([make(table) for table in tables_of(choice)])
    table = code.table(arrays)
    if len(arrays) == 1:
        return table
    last = code.table(np.array([len(arrays) - 1]))  # so that the code is the same for any number
    with code.as_soon_as(step):
        return table + (step >> TABLE_BITS).min(last[0]) * arrays.shape[1]


def exact_draws(code: Code, choice: Any, step: Value) -> "ThresholdDraws | AliasDraws":
    """The draws of a kernel whose steps are all of the same table as `step`."""
    kind = ThresholdDraws if isinstance(tables_of(choice)[0], Thresholds) else AliasDraws
    return kind(code, choice, step)


class ThresholdDraws:
    """Emits `Thresholds.draw`."""

    def __init__(self, code: Code, choice: Any, step: Value) -> None:
        self.code = code
        self.chooser = tables_of(choice)[0]
        self._thresholds = table_for(code, choice, step, lambda each: each.thresholds)
        table = table_for(code, choice, step, _leading_thresholds)
        with code.as_soon_as(step):
            self._tops = [table[place] ^ _SIGN for place in range(len(self.chooser.thresholds))]

    def likely(self, leading: Value) -> tuple[Value, Value]:
        """The events for a vector of leading bits, and the lanes where those bits do not decide."""
        biased = leading ^ _SIGN
        events = self.code.constant(0, 8, leading.lanes)
        nearest = leading.like(0)  # a tie makes it the least 16-bit number; a flag for each would be spilled
        for top in self._tops:
            events += (biased > top).to(8)
            nearest = nearest.min(leading ^ top)
        return events, nearest.equals(_SIGN).mask()

    def block(self, leading: Array, count: Value) -> Likely:
        """The quick draws for `count` leading parts."""
        return lambda first: self.likely(leading.load(first, _LANES))

    def exact(self, start: Value, increment: Value, step: Value) -> Value:
        """The event at `step` of the stream with this key, from all the bits of its uniform."""
        leading, rest = _uniform(start, increment, step, self.chooser.lead)
        event = Variable(self.code.constant(0))
        with self.code.count(0, len(self.chooser.thresholds)) as place:
            reached = event.value
            uniform = (leading << (BITS - self.chooser.lead)) | rest
            event.value = reached + (uniform >= self._thresholds[place]).to(64)
        return event.value


def _leading_thresholds(table: Thresholds) -> Any:
    """One that no uniform reaches is taken for a tie with the greatest."""
    return np.minimum(table.thresholds >> (BITS - table.lead), 2**table.lead - 1).astype(np.uint16)


def _packed_columns(alias: Alias) -> Any:
    """One word a column: the leading bits of its threshold, above its alias."""
    return ((alias.thresholds >> (BITS - alias.lead) << alias.bits) | alias.aliases).astype(np.uint32)


class AliasDraws:
    """Emits `Alias.draw`."""

    def __init__(self, code: Code, choice: Any, step: Value) -> None:
        self.code = code
        self.alias = tables_of(choice)[0]
        self.mask = 2**self.alias.bits - 1
        self._thresholds = table_for(code, choice, step, lambda each: each.thresholds)
        self._columns = table_for(code, choice, step, _packed_columns)

    def block(self, leading: Array, count: Value) -> Likely:
        """The quick draws for `count` leading parts."""
        # Columns are read one by one, in a loop of their own: most processors' gathers are no faster.
        entries = self.code.scratch(32, _ROOM)
        with self.code.count(0, count, _LANES) as first:
            for lane in range(_LANES):
                column = (leading + first)[lane] & self.mask
                (entries + first)[lane] = self._columns[column]

        def likely(first: Value) -> tuple[Value, Value]:
            uniform = leading.load(first, _LANES)
            entry = entries.load(first, _LANES)
            own = (uniform | self.mask).below(entry)
            events = own.choose(uniform, entry) & self.mask
            tied = (uniform ^ entry).below(self.mask + 1)
            return events, tied.mask()

        return likely

    def exact(self, start: Value, increment: Value, step: Value) -> Value:
        """The event at `step` of the stream with this key, from all the bits of its uniform."""
        alias = self.alias
        leading, rest = _uniform(start, increment, step, alias.lead)
        column = leading & self.mask
        height = ((leading >> alias.bits) << (BITS - alias.lead)) | rest
        own = height < self._thresholds[column]
        return own.choose(column, self._columns[column].to(64) & self.mask)


def _uniform(start: Value, increment: Value, step: Value, lead: int) -> tuple[Value, Value]:
    """The `lead` leading bits of the uniform that decides `step`, and the rest."""
    steps_a_word = 64 // lead
    word = mix(start + increment * (step.divided_by(steps_a_word) + 1))
    place = step & (steps_a_word - 1)
    leading = (word >> (place * lead)) & (2**lead - 1)
    rest = mix(start - increment * (step + 1)) >> (64 - BITS + lead)
    return leading, rest


class BlockDraws:
    """Draws consecutive steps of one sample, which are of the same table as `step`."""

    def __init__(self, code: Code, chooser: Chooser, step: Value) -> None:
        self.code = code
        self.bands = chooser if isinstance(chooser, EqualRateBands) else None
        if isinstance(chooser, EqualRateBands):
            chooser = chooser.thresholds
        self.lead = tables_of(chooser)[0].lead
        self.draws = exact_draws(code, chooser, step)

    def fill(self, start: Value, increment: Value, first: Value, stop: Value) -> Array:
        """The events of steps `first` to `stop - 1`, which are at most `BLOCK`."""
        code = self.code
        steps_a_word = 64 // self.lead
        words_a_vector = _LANES // steps_a_word
        base = first & -steps_a_word  # the first step of the word that serves `first`
        leading = code.scratch(self.lead, _ROOM)
        drawn = code.scratch(32, _ROOM)
        counters = code.constant(range(1, words_a_vector + 1)) + base.divided_by(steps_a_word)
        state = Variable(counters * increment + start)
        with code.count(0, stop - base, _LANES) as at:
            leading[at] = mix(state.value).viewed(self.lead, _LANES)
            state.value += increment * words_a_vector
        likely = self.draws.block(leading, stop - base)
        with code.count(0, stop - base, _LANES) as at:
            events, ties = likely(at)
            drawn[at] = events
            with code.set_bits(ties) as lane:
                drawn[at + lane] = self.draws.exact(start, increment, base + at + lane)
        if self.bands:
            with code.count(0, stop - base, _LANES) as at:
                steps = code.constant(range(_LANES)) + (base + at + MEMBER_WORDS)
                drawn[at] = _member(code, self.bands, drawn.load(at, _LANES), mix(steps * increment + start))
        return drawn + (first - base)


def _member(code: Code, bands: EqualRateBands, band: Value, word: Value) -> Value:
    """The event of each `band` that its `word` chooses."""
    starts = code.table(bands.starts)
    first = band.like(0)
    size = band.like(0)
    for each in range(len(bands.starts) - 1):
        first = band.equals(each).choose(band.like(starts[each].to(32)), first)
        size = band.equals(each).choose(band.like((starts[each + 1] - starts[each]).to(32)), size)
    return first + below(word, size).to(32)
