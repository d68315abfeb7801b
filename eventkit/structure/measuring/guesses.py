"""The guesses that measures of customers rest on where a model is silent, and the doubts that say so."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from eventkit.errors import listing
from eventkit.model.assembly import entry_label
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.support.arrays import Ints
from eventkit.support.doubts import Code, Doubt

_LISTED = 4


class Wording(NamedTuple):
    """A doubt's `code`, and its `sentence`, which has a place for `{events}` and one for `{queues}`."""

    code: Code
    sentence: str


class Guess(NamedTuple):
    """A guess about what the model's event number `entry` does at `columns`."""

    doubt: Wording
    entry: int
    columns: Ints


def guesses_at(doubt: Wording, group: Group, rows: Ints, slot: int) -> list[Guess]:
    """A guess for each of the model's events that has some of these `rows`, at whatever may fill their `slot`."""
    pools, pool_of = group.pools(slot)
    entries = group.entries[rows]
    return [
        Guess(doubt, entry, pools[np.unique(pool_of[rows[entries == entry]])].ravel())
        for entry in np.unique(entries).tolist()
    ]


def stated(guesses: Iterable[Guess], model: Model, shown: Mapping[str, slice]) -> list[Doubt]:
    """A doubt for each sort of guess that bears on the lines `shown`, whose columns are given by name."""
    found: dict[Wording, tuple[set[int], set[str]]] = {}
    for doubt, entry, columns in guesses:
        if names := [name for name, at in shown.items() if ((at.start <= columns) & (columns < at.stop)).any()]:
            entries, queues = found.setdefault(doubt, (set(), set()))
            entries.add(entry)
            queues.update(names)
    return [
        Doubt(
            code,
            sentence.format(
                events=listing((_label(model, entry) for entry in sorted(entries)), _LISTED),
                queues=listing((name for name in shown if name in queues), _LISTED),
            ),
        )
        for (code, sentence), (entries, queues) in found.items()
    ]


def _label(model: Model, entry: int) -> str:
    timed = model.events[entry]
    return entry_label(entry, timed.kind.__name__.lower(), timed.name)
