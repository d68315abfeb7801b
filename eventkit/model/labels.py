"""Words that stand for a model's events, whatever their places in it and whatever other events it has.

A *source* is an event, or a member of a family. It is known by its name; or without one, by its kind and its first
queue. Events that are still alike are counted in the order of the file, so no two sources have the same word.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from eventkit.kernel.space import Family, Space
from eventkit.kernel.streams import GOLDEN, mix, salt
from eventkit.model.groups import Group
from eventkit.support.arrays import Ints, Words

_NO_COLUMN = np.iinfo(np.int64).max


class Labels(NamedTuple):
    """For each plain event, in the order of the model's `rates`: the word of its source, and its own.

    The latter only put the parts of one source in an order.
    """

    sources: Words
    parts: Words

    @classmethod
    def of(cls, model: Any) -> "Labels":
        entries = np.concatenate([group.entries for group in model.groups])
        members = np.concatenate([group.members for group in model.groups])
        queues = _queue_words(model.space)
        parts = np.concatenate([_part_words(group, queues) for group in model.groups])
        return cls(numbered(_entry_words(model, entries, members)[entries], members), parts)


def numbered(words: Any, numbers: Ints) -> Words:
    """A word for each of `numbers`, within its entry in `words`."""
    return np.asarray(mix(words + numbers.astype(np.uint64) * np.uint64(GOLDEN)))


def _entry_words(model: Any, entries: Ints, members: Ints) -> Words:
    firsts = _first_columns(model, entries, members)
    seen: Counter[tuple[str, ...]] = Counter()
    words = []
    for timed, column in zip(model.events, firsts.tolist(), strict=True):
        queue = "" if column == _NO_COLUMN else model.space.queue(column).name
        name = (str(timed.name),) if timed.name else (timed.kind.__name__, queue)
        words.append(salt(repr((name, seen[name]))))
        seen[name] += 1
    return np.array(words, np.uint64)


def _first_columns(model: Any, entries: Ints, members: Ints) -> Ints:
    """For each event of the file, the queue in the first slot of its first member."""
    least = np.full(len(model.events), _NO_COLUMN)
    np.minimum.at(least, entries, members.astype(np.int64))
    columns = np.full(len(model.events), _NO_COLUMN)
    for group in model.groups:
        if group.columns.shape[1] and 0 not in group.picked:
            rows = group.members == least[group.entries]
            np.minimum.at(columns, group.entries[rows], group.columns[rows, 0].astype(np.int64))
    return columns


def _queue_words(space: Space) -> Words:
    sizes = [len(part) if isinstance(part, Family) else 1 for part in space.parts]
    words = np.array([salt(part.name) for part in space.parts], np.uint64)
    return numbered(np.repeat(words, sizes), np.concatenate([np.arange(size) for size in sizes]))


def _part_words(group: Group, queues: Words) -> Words:
    """By the class of each row's event, and its queues."""
    columns = np.delete(group.columns, group.picked, axis=1)
    slots = numbered(queues[columns], np.arange(columns.shape[1]))
    return np.asarray(slots.sum(axis=1, dtype=np.uint64) + np.uint64(salt(type(group.shape.event).__name__)))
