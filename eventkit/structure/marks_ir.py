"""Marks and picks in machine code. `streams` and `Picks.drawn` define what must come out."""

from collections.abc import Sequence

from eventkit.kernel.streams import FINE_MARKS, GOLDEN, MARK_WORDS, mix
from eventkit.model.picks import Picks
from eventkit.runtime.ir import Array, Code, Value, Variable

_HALF = 32
_LOWER_HALF = 2**_HALF - 1


def word_of(start: Value, increment: Value, step: Value) -> Value:
    """The word of `step`, for the stream with this key."""
    return mix(start + increment * (step + MARK_WORDS))


def below(word: Value, marks: Value) -> Value:
    """`streams.mark` for fewer than `MOST_CHOICES`: the upper half of a product, from products that vectors have."""
    marks = marks.to(64)
    carried = ((word & _LOWER_HALF) * marks) >> _HALF
    return ((word >> _HALF) * marks + carried) >> _HALF


def fine_mark(word: Value) -> Value:
    """`streams.mark` for `FINE_MARKS`."""
    return word >> (65 - FINE_MARKS.bit_length())


def with_picks(
    code: Code,
    picks: Picks,
    columns: Sequence[Value],
    starts: Sequence[Value],
    sizes: Sequence[Value],
    word: Value,
    pools: Array | None = None,
) -> list[Value]:
    """`columns` with the picks that `word` makes, from the pools that have these `starts` and `sizes`."""
    columns = list(columns)
    pools = pools or code.table(picks.pools)
    counter = Variable(word)
    for place, slot in enumerate(picks.slots):
        column = Variable(code.constant(0))
        taken = Variable(code.constant(1, 1))
        with code.repeat(lambda: taken.value):  # noqa: B023 (it is called at once)
            counter.value += GOLDEN
            column.value = pools[starts[place] + below(mix(counter.value), sizes[place])].to(64)
            taken.value = code.constant(0, 1)
            for rival in picks.rivals(place):
                taken.value |= column.value.equals(columns[rival])
        columns[slot] = column.value
    return columns
