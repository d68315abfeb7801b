"""The jobs of routines in Python: for events that cannot be compiled, and wherever compiled code gives up."""

import ctypes
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.streams import FINE_MARKS
from eventkit.model.assembly import entry_label
from eventkit.model.draws import Choice, RandomDraw, ScriptedDraw, Unlisted
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.model.shapes import Chance, Lengths, Shape
from eventkit.model.thinning import OpenRate, open_factor
from eventkit.structure.routines import calling
from eventkit.structure.routines.calling import CHOICE, FAILED
from eventkit.structure.routines.jobs import ACTED, FLAGS, IDLE, MARK_SHIFT, PASSED_OVER, Job
from eventkit.support.defaults import declares

_Callback = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 5)
_REMEMBERED = 2**20
"""Lengths in the states whose outcomes are kept, since a small model meets the same ones again and again."""
_SLOTS = 16


class JobResult(NamedTuple):
    """What a job gives, the lengths `after` it, and by slot the customers who are `replaced`."""

    result: int
    after: Lengths
    replaced: dict[int, int]


def in_python(group: Group, job: Job, lengths: Lengths, word: int, script: list[Choice]) -> JobResult:
    """Do `job` for an event of `group`. Raises `InputError` if its code fails."""
    shape = group.shape
    chance: Chance = partial(ScriptedDraw, script) if job.lists else partial(RandomDraw, word % 2**64)
    if not shape.attempt(partial(Shape.enabled, shape, lengths), "in its condition", lengths):
        return JobResult(IDLE, lengths, {})
    if job is Job.SHARE:
        return JobResult(int(np.float64(_share(group, lengths)).view(np.int64)), lengths, {})
    if job is Job.STEP and group.thinning is not None and not group.is_open:
        (factor,) = group.thinning.factor.values(np.array([lengths], np.int64)[:, group.thinning.slots])
        if not (word % 2**64 >> MARK_SHIFT) * (group.thinning.bound / FINE_MARKS) < factor:
            return JobResult(PASSED_OVER if factor > 0 else IDLE, lengths, {})
    if job is Job.STEP and group.is_open and not _share(group, lengths):
        return JobResult(IDLE, lengths, {})
    after = shape.apply(lengths, chance)
    if not job.tallies:
        return JobResult(ACTED, after, {})
    flags = 0
    for name, bit in FLAGS.items():
        if declares(shape.event, name):
            flags += bit * bool(*shape.attempt(partial(shape.flag, name, lengths, chance), f"in {name}", lengths))
    counts = shape.attempt(partial(shape.replaced, lengths, chance), "in replaced", lengths) if shape.renewed else ()
    return JobResult(
        flags, after, {slot: int(count) for slot, count in zip(shape.renewed, counts, strict=True) if count}
    )


def _share(group: Group, lengths: Lengths) -> float:
    if isinstance(group.thinning, OpenRate):
        return open_factor(group.shape, group.thinning.traced, lengths)
    return float(group.shares(np.array([lengths], np.int64))[0])


def _words(address: int, count: int) -> Any:
    return (ctypes.c_int64 * count).from_address(address)


class Fallback:
    """The function at `address` does a job for an event of `model`, as its routine would. It must be kept alive.

    A record's columns are the model's if it is `placed`, and otherwise the slots of its shape.
    """

    def __init__(self, model: Model, placed: bool) -> None:
        self._groups = model.groups
        self._events = model.events
        self._space = model.space if placed else None
        self._remembered = lru_cache(_REMEMBERED // _SLOTS)(self._outcome)
        self._callback = _Callback(self._called)
        self.address: int = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def _called(self, job: int, context: int, record: int, word: int) -> int:
        try:
            return self._do(Job(job), _words(context, calling.CONTEXT), _words(record, calling.FIELDS), word)
        except BaseException as error:  # machine code cannot pass it on, not even Ctrl-C
            calling.note_failure(error)
            return FAILED

    def _outcome(self, number: int, job: Job, lengths: Lengths) -> JobResult:
        return in_python(self._groups[number], job, lengths, 0, [])

    def _do(self, job: Job, context: Any, record: Any, word: int) -> int:
        number = record[calling.GROUP]
        group = self._groups[number]
        columns = _words(record[calling.SLOTS], len(group.shape.queues))[:]
        size = max(columns, default=0) + 1
        cells = _words(context[calling.CELLS], 2 * size)
        lengths = tuple([cells[2 * column] for column in columns])
        script = _read_script(context) if job.lists else []
        needs_word = group.shape.draws or (job is Job.STEP and group.thinning is not None and not group.is_open)
        try:
            if needs_word or len(columns) > _SLOTS:
                outcome = in_python(group, job, lengths, word, script)
            else:
                outcome = self._remembered(number, job, lengths)
        except InputError:
            in_python(self._named(group, columns), job, lengths, word, script)
            raise
        if job.lists:
            _write_script(context, script, group)
        changed = [slot for slot, new in enumerate(outcome.after) if new != lengths[slot] or slot in outcome.replaced]
        _words(context[calling.LOG], len(changed))[:] = [columns[slot] for slot in changed]
        for slot in changed:
            cells[2 * columns[slot]] = outcome.after[slot]
        for slot, count in outcome.replaced.items():
            _words(context[calling.DEPARTURES], size)[columns[slot]] = count
        context[calling.RESULT] = outcome.result
        return len(changed)

    def _named(self, group: Group, columns: Sequence[int]) -> Group:
        """`group` with the label and the queues of its event on these `columns`, for a message."""
        if self._space is None:
            return group
        entry = int(group.entries[np.argmax((group.columns == columns).sum(axis=1))])
        label = entry_label(entry, self._events[entry].kind.__name__.lower(), self._events[entry].name)
        names = [self._space.queue(column).name for column in columns]
        return attrs.evolve(group, shape=attrs.evolve(group.shape, label=label, names=names))


def _script(context: Any, choices: int) -> Any:
    return np.ctypeslib.as_array(_words(context[calling.SCRIPT], CHOICE * max(choices, 1))).reshape(-1, CHOICE)[
        :choices
    ]


def _read_script(context: Any) -> list[Choice]:
    rows = _script(context, context[calling.CHOICES])
    return [(bool(row[0]), float(row.view(float)[1]), float(row.view(float)[2])) for row in rows]


def _write_script(context: Any, script: list[Choice], group: Group) -> None:
    if len(script) > calling.MOST_CHOICES:
        raise Unlisted(f"{group.shape.label}: there is no end to the outcomes of its draws, so they cannot be listed")
    context[calling.CHOICES] = len(script)
    for row, (is_first, *chances) in zip(_script(context, len(script)), script, strict=True):
        row[:] = is_first, *np.array(chances).view(np.int64)
