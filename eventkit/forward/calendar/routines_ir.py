"""Firing and trying the parts that run as they are written, within the calendar's kernel."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from eventkit.forward.calendar.reals_ir import Float
from eventkit.kernel.streams import GOLDEN, mix
from eventkit.runtime.ir import Array, Code, Value, Variable
from eventkit.structure.routines import calling
from eventkit.structure.routines.calling import FAILED, Caller
from eventkit.structure.routines.jobs import FLAGS, Job
from eventkit.structure.routines.placed import CALL, RECORD, ROUTINE, Placed
from eventkit.support.arrays import Ints

_ORDINARY_WORDS = 24
_EXTREME_DRAWS = 4
_CANDIDATES = 2**18


@cache
def trial_words() -> Ints:
    """The words to try an event that draws with. They make each of its first draws nearly 0, and 1."""
    words = mix(np.arange(1, _CANDIDATES + 1, dtype=np.uint64))
    draws = [mix(words - np.uint64(count * GOLDEN % 2**64)) for count in range(1, _EXTREME_DRAWS + 1)]
    extremes = [place for each in draws for place in (each.argmin(), each.argmax())]
    return words[[*range(_ORDINARY_WORDS), *extremes]].view(np.int64)


class RoutineCalls:
    """Emits calls of the routines of `placed` on the state at `bounds`. The kernel gives `FAILED` if one fails."""

    def __init__(self, code: Code, placed: Placed, context: Value, bounds: Array) -> None:
        self._code = code
        self._placed = placed
        self._caller = Caller(code, context)
        self._caller[calling.CELLS] = code.address_of(bounds)

    def _call(self, job: Job, part: Value, word: Value) -> Value:
        code = self._code
        call = code.table(self._placed.calls(job)) + part * CALL
        logged = self._caller.call(call[ROUTINE], call[RECORD], word)
        with code.when(logged.equals(FAILED), likely=False):
            code.give(FAILED)
        return logged

    def share(self, part: Value, word: Value) -> Float:
        """The share of its rate at which a part that has a factor happens."""
        self._call(Job.SHARE, part, word)
        return Float(self._caller[calling.RESULT])

    def fire(self, part: Value, word: Value, keep: bool = True) -> Iterator[tuple[Value, Value, Value, Value]]:
        """A loop over the queues that a firing writes: the column, the old and the new length, and those replaced."""
        replaced = self._caller.array(calling.DEPARTURES)
        with self._caller.changes(self._call(Job.TALLY, part, word)) as (column, cells):
            new, old, count = cells[0], cells[1], replaced[column]
            cells[0] = cells[1] = new if keep else old
            replaced[column] = self._code.constant(0)
            yield column, old, new, count

    def flags(self) -> list[Value]:
        """Whether the last firing moved, refused and held a customer, as far as its event says."""
        return [(self._caller[calling.RESULT] & bit).differs(0) for bit in FLAGS.values()]

    def is_enabled(self, part: Value, draws: bool, on_refusal: bool) -> Value:
        """Whether a part would change the state or move a customer, with any of the `trial_words` if it `draws`."""
        code = self._code
        words = trial_words()
        enabled = Variable(code.constant(0, 1))
        tried = Variable(code.constant(0))
        with code.repeat(lambda: (tried.value < (len(words) if draws else 1)) & ~enabled.value):
            for _, old, new, replaced in self.fire(part, code.table(words)[tried.value], keep=False):
                enabled.value |= new.differs(old) | replaced.differs(0)
            moves, refused, _ = self.flags()
            enabled.value |= moves | refused if on_refusal else moves
            tried.value += 1
        return enabled.value
