"""How a routine is called: `routine(0, context, record, word)`, on a state of two cells a column.

It gives the number of columns in the log, or `FAILED`. Their first cells then hold the new lengths, and their second
cells still the old. The caller must `keep` the changes or `undo` them.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from eventkit.runtime.ir import Array, Code, Value, Variable
from eventkit.support.arrays import Ints

FAILED = -2
"""The result of a routine whose event raised an error, or that gave up and has no fallback."""

CELLS, CAPACITIES, TOPS, FALLBACK, MOST_WORK, LOG, LOG_ROOM, MEMORY, END, DEPARTURES, SCRIPT = range(11)
"""The words of a context that the caller sets. `TOPS` differ from the `CAPACITIES` that events see only at ceilings."""
TRIAL = 11
"""0, unless a tally is only a trial. Its draws then favour their extremes, and this is the address of a word for each
column, which is set where it is unsure how many customers are replaced."""
RESULT, WORK, CHOICES = range(12, 15)
"""Those that a routine sets: what its job gives, about how many instructions it ran, and the length of the script."""
CONTEXT = 15

GROUP, SLOTS, FIELDS = range(3)
"""The words of a record: the number of its group, the address of its columns, and then its fields."""

PATIENCE = 2**31
"""Instructions after which a routine gives up, and leaves it to Python to find out whether the event ever ends."""
MOST_CHOICES = 1024
CHOICE = 3
"""The words of each choice of a script, as in `draws.Choice`."""
_SPARE_LOG = 2**14
_LEAST_MEMORY = 2**18
_MEMORY_A_SLOT = 256

_failure = threading.local()


def log_room(slots: int) -> int:
    return 2 * slots + _SPARE_LOG


def memory_words(slots: int) -> int:
    """The words for the log and the collections of a routine that has so many slots. Few are ever touched."""
    return log_room(slots) + _LEAST_MEMORY + _MEMORY_A_SLOT * slots


def note_failure(error: BaseException) -> None:
    _failure.error = error


def raise_failure() -> None:
    """Raise the error for which a routine on this thread gave `FAILED`, if one did."""
    error = vars(_failure).pop("error", None)
    if error is not None:
        raise error


@attrs.frozen(eq=False)
class Context:
    """The `words` of a context, with the `cells` and the rest of the memory that they point to. It is one thread's."""

    words: Ints
    cells: Ints
    _alive: Any

    @classmethod
    def of(cls, capacities: Ints, tops: Ints, slots: int, fallback: int, most_work: int = PATIENCE) -> "Context":
        cells = np.zeros(2 * len(tops), np.int64)
        departures = np.zeros(len(tops), np.int64)
        memory = np.empty(memory_words(slots), np.int64)
        script = np.empty(CHOICE * MOST_CHOICES, np.int64)
        arrays = {CELLS: cells, CAPACITIES: capacities, TOPS: tops, LOG: memory, DEPARTURES: departures, SCRIPT: script}
        words = np.zeros(CONTEXT, np.int64)
        words[list(arrays)] = [each.ctypes.data for each in arrays.values()]
        words[[FALLBACK, MOST_WORK, LOG_ROOM]] = fallback, most_work, log_room(slots)
        words[[MEMORY, END]] = memory.ctypes.data + 8 * log_room(slots), memory.ctypes.data + memory.nbytes
        return cls(words, cells, arrays)


@attrs.frozen
class Caller:
    """Emits calls of routines with the context at `address`."""

    code: Code
    address: Value

    @classmethod
    def within(cls, code: Code, fixed: Ints, cells: Value, memory: Value, slots: int) -> "Caller":
        """A context on the stack, for a kernel that is given `cells` and `memory_words`. The rest is `fixed`."""
        caller = cls(code, code.address_of(code.scratch(64, CONTEXT)))
        for word in (CAPACITIES, TOPS, FALLBACK, MOST_WORK, LOG_ROOM, TRIAL):
            caller[word] = code.table(fixed)[word]
        caller[CELLS] = cells
        caller[LOG] = memory
        caller[MEMORY] = memory + 8 * log_room(slots)
        caller[END] = memory + 8 * memory_words(slots)
        return caller

    def __getitem__(self, word: int) -> Value:
        return self.code.array(self.address, 64)[word]

    def __setitem__(self, word: int, value: Value) -> None:
        self.code.array(self.address, 64)[word] = value

    def array(self, word: int) -> Array:
        return self.code.array(self[word], 64, f"of word {word}")

    def call(self, routine: Value, record: Value, word: Value) -> Value:
        return self.code.call_kernel(routine, self.code.constant(0), self.address, record, word)

    @contextmanager
    def changes(self, count: Value) -> Iterator[tuple[Value, Array]]:
        """A loop over the log, which gives each column and its two cells. A column may come more than once."""
        log = self.array(LOG)
        cells = self.array(CELLS)
        with self.code.count(0, count) as at:
            yield log[at], cells + log[at] * 2

    def keep(self, count: Value) -> None:
        with self.changes(count) as (_, cells):
            cells[1] = cells[0]

    @contextmanager
    def outcomes(self) -> Iterator[None]:
        """A loop whose body calls a routine once for each outcome of its draws: once, unless it lists them."""
        code = self.code
        script = self.array(SCRIPT)
        self[CHOICES] = code.constant(0)
        more = Variable(code.constant(1, 1))
        with code.repeat(lambda: more.value):
            yield
            last = Variable(self[CHOICES] - 1)
            with code.repeat(lambda: (last.value >= 0) & script[last.value.max(0) * CHOICE].equals(0)):
                last.value -= 1
            script[last.value.max(0) * CHOICE] = code.constant(0)
            self[CHOICES] = last.value + 1
            more.value = last.value >= 0

    def chance(self) -> Value:
        """The bits of the chance of the outcome that the script holds."""
        code = self.code
        times = code.operations(64)["real *"]
        product = Variable(code.constant(np.float64(1).view(np.int64)))
        with code.count(0, self[CHOICES]) as at:
            choice = self.array(SCRIPT) + at * CHOICE
            product.value = times(product.value, choice[0].differs(0).choose(choice[1], choice[2]))
        return product.value
