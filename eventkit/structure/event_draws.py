"""The draw of the event at each step of the uniformised chain.

Step `s` (0 is the last before time zero) is decided by a 62-bit uniform. Its leading 16 or 32 bits are a share
of a word that neighbouring steps also use; the rest come from word `-(s + 1)`. The leading bits nearly always
decide, so compiled engines compute the rest only on a tie. The method depends on the model alone, never on
the engine or the processor.

Under a timetable there are several tables of rates, and a step's number says which it is drawn from. So one kernel
serves every row.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from eventkit.kernel.streams import MEMBER_WORDS, words
from eventkit.support.arrays import Floats, Ints, Words

BITS = 62
"""The width of a uniform, which leaves room for sums of weights in a signed 64-bit word."""
THRESHOLD_EVENTS = 64
"""The most events for which comparing with every threshold is preferred to an alias table."""
_ALIAS_EVENTS = 2**17
"""The most events for which an alias table is preferred to bands."""
_MOST_BANDS = 16
TABLE_BITS = 38
"""Each table has two to this power steps, in order. The last table has all the later ones too."""


def weights(rates: Floats) -> Ints:
    """Whole numbers in the proportions of `rates`, which sum to exactly `2**BITS`."""
    scaled = np.rint(rates / math.fsum(rates) * 2.0**BITS).astype(np.int64).clip(rates > 0)
    scaled[np.argmax(scaled)] += 2**BITS - int(scaled.sum())
    return scaled


def _uniform(keys: Words, steps: Ints, lead: int) -> Ints:
    """The uniform that decides each step, of which `lead` bits come from a shared word."""
    counter, place = np.divmod(steps, 64 // lead)
    shift = (place * lead).astype(np.uint64)
    leading = (words(keys, counter + 1) >> shift) & (2**lead - 1)
    rest = words(keys, -steps - 1) >> (64 - BITS + lead)
    return ((leading << (BITS - lead)) | rest).astype(np.int64)


@attrs.frozen(eq=False)
class Thresholds:
    """Inversion, for few events: the event is the number of `thresholds` that the uniform reaches."""

    thresholds: Ints
    lead: ClassVar[int] = 16

    def draw(self, keys: Words, steps: Ints) -> Ints:
        """The event at each of `steps`."""
        return np.searchsorted(self.thresholds, _uniform(keys, steps, self.lead), side="right")


@attrs.frozen(eq=False)
class Alias:
    """Walker's alias method, for many events, with `2**bits` columns.

    The lowest `bits` of the leading bits choose a column. The others, followed by the rest, choose the column's
    own event if they are below its threshold, and its alias if not.
    """

    thresholds: Ints
    aliases: Ints
    bits: int
    lead: ClassVar[int] = 32

    @classmethod
    def build(cls, mass: Ints) -> "Alias":
        """Fill the light columns from the heavy ones in order, by prefix sums, so with no loop and no rounding."""
        bits = (len(mass) - 1).bit_length()
        full = 2 ** (BITS - bits)
        thresholds = np.pad(mass, (0, 2**bits - len(mass)))
        aliases = np.arange(2**bits, dtype=np.int32)
        light = np.flatnonzero(thresholds < full)
        heavy = np.flatnonzero(thresholds > full)
        need = np.concatenate([[0], np.cumsum(full - thresholds[light])])
        spare = np.cumsum(thresholds[heavy] - full)
        aliases[light] = heavy[np.searchsorted(spare, need[:-1], side="right")]
        # A heavy column gives too much to its last light one, and the next heavy column makes that good.
        thresholds[heavy] = full - (need[np.searchsorted(need, spare)] - spare)
        aliases[heavy[:-1]] = heavy[1:]
        whole = np.flatnonzero(thresholds == full)
        thresholds[whole] = 0
        aliases[whole] = whole
        return cls(thresholds, aliases, bits)

    def draw(self, keys: Words, steps: Ints) -> Ints:
        """The event at each of `steps`."""
        leading, rest = np.divmod(_uniform(keys, steps, self.lead), 2 ** (BITS - self.lead))
        high_bits, column = np.divmod(leading, 2**self.bits)
        height = (high_bits << (BITS - self.lead)) | rest
        return np.where(height < self.thresholds[column], column, self.aliases[column])


@attrs.frozen(eq=False)
class EqualRateBands:
    """For very many events, in a few bands of equal rate: `thresholds` draws the band, and a further word its member.

    It needs no table, which would not fit the processor's caches. Band `b` starts at the event `starts[b]`.
    """

    thresholds: Thresholds
    starts: Ints

    def draw(self, keys: Words, steps: Ints) -> Ints:
        """The event at each of `steps`."""
        band = self.thresholds.draw(keys, steps)
        sizes = np.diff(self.starts).astype(np.uint64)[band]
        upper, lower = np.divmod(words(keys, steps + MEMBER_WORDS), np.uint64(2**32))
        member = (upper * sizes + ((lower * sizes) >> 32)) >> 32  # the upper half of the word times the size
        return self.starts[band] + member.astype(np.int64)


@attrs.frozen(eq=False)
class Stacked:
    """Several `tables` of one method."""

    tables: Sequence[Thresholds] | Sequence[Alias]

    def draw(self, keys: Words, steps: Ints) -> Ints:
        """The event at each of `steps`, which all belong to one table."""
        return self.tables[min(int(steps.max(initial=0)) >> TABLE_BITS, len(self.tables) - 1)].draw(keys, steps)


Chooser = Thresholds | Alias | EqualRateBands | Stacked


def tables_of(choice: Thresholds | Alias | Stacked) -> Sequence[Any]:
    return choice.tables if isinstance(choice, Stacked) else [choice]


def first_step(column: int) -> int:
    """The first of the steps that are drawn at the rates of one column of a model's `scales`."""
    return (column + 1) << TABLE_BITS


def stacked(rates: Floats, scales: Floats) -> Stacked:
    """The tables for `rates` times each column of `scales`. Those of `rates` themselves come before and after."""
    columns = [rates, *(rates * column for column in scales.T), rates]
    live = (each if each.any() else rates for each in columns)  # no step is drawn where nothing can happen
    tables: Any = [_thresholds(each) if len(each) <= THRESHOLD_EVENTS else Alias.build(weights(each)) for each in live]
    return Stacked(tables)


def chooser(rates: Floats) -> Chooser:
    """The way to draw events in proportion to `rates`."""
    if len(rates) <= THRESHOLD_EVENTS:
        return _thresholds(rates)
    starts = np.concatenate([[0], np.flatnonzero(np.diff(rates)) + 1, [len(rates)]])
    if len(rates) > _ALIAS_EVENTS and len(starts) - 1 <= _MOST_BANDS:
        return EqualRateBands(_thresholds(rates[starts[:-1]] * np.diff(starts)), starts)
    return Alias.build(weights(rates))


def _thresholds(rates: Floats) -> Thresholds:
    return Thresholds(np.cumsum(weights(rates))[:-1])
