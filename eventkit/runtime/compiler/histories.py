"""How each length is worked out, so that customers can be counted who leave a queue as others enter it.

Whatever the author subtracts from a queue's own length has left, as far as it was there, and `n + (a - b)` is read as
`n + a - b`. Clipping takes nobody who had been let in. Where the same arithmetic may mean something else, such as
putting a customer back, the number is marked as unsure.
"""

from typing import NamedTuple

from eventkit.runtime.compiler.values import Const, Dynamic, Scalar, Value
from eventkit.runtime.ir import Array, Code, Variable
from eventkit.runtime.ir import Value as Word

_IS_LENGTH, _IS_PART, _UNSURE_LENGTH, _UNSURE_CHANGE = 1, 2, 4, 8
"""The marks of a number. A part is a length that has been through `min`, and so may be a number of those who move."""
_MARKS_A_WORD = 64


class History(NamedTuple):
    """The words of a `Scalar.LENGTH`. All but the first are 0 for a plain number.

    Attributes
    ----------
    queue
        One more than the column whose length it is, or whose length was subtracted to make it.
    left
        As a length: the customers who have left that queue in this firing.
    less
        As a change of some length: how much was subtracted to make it.
    """

    value: Word
    queue: Word
    left: Word
    less: Word
    marks: Word

    def has(self, mark: int) -> Word:
        return (self.marks & mark).differs(0)

    @property
    def is_whole(self) -> Word:
        """Whether it is a length, and no part."""
        return (self.marks & (_IS_LENGTH | _IS_PART)).equals(_IS_LENGTH)

    @property
    def taken(self) -> Word:
        """As a change: the customers whom it takes."""
        return self.less.max(self.value * -1)

    @property
    def given(self) -> Word:
        return self.value + self.taken

    def marked(self, mark: int, where: Word) -> "History":
        return self._replace(marks=self.marks | where.to(64) * mark)

    def as_value(self) -> Dynamic:
        return Dynamic(Scalar.LENGTH, tuple(self))


def _either(flag: Word, then: History, otherwise: History) -> History:
    return History(*(flag.choose(one, other) for one, other in zip(then, otherwise, strict=True)))


class Histories:
    """The following of lengths in one firing, on a state of two `cells` a column.

    It remembers the last length that was compared with a plain number, so that `if n < 0: n = 0` is seen as a clip.
    """

    def __init__(self, code: Code, cells: Array, capacities: Array) -> None:
        self._code = code
        self._cells = cells
        self._capacities = capacities
        self._zero = code.constant(0)
        self._test = [Variable(self._zero) for _ in History._fields]
        self._bound = Variable(self._zero)
        self._seen = Variable(self._zero)
        self._seen_at_capacity = Variable(self._zero)
        """A bit for each queue that was compared with any number, or with its capacity. Queues may share a bit."""
        self._full = Variable(self._zero)
        """The queue that was found to be full, if it was the last to be held to its capacity and was not clipped."""

    def of(self, value: Value, word: Word) -> History:
        """The history of a whole `value`, whose own `word` is given."""
        if isinstance(value, Dynamic) and value.type is Scalar.LENGTH:
            return History(*value.words)
        return History(word, *[self._zero] * 4)

    def read(self, column: Word, left: Word) -> Dynamic:
        return History(self._cells[column * 2], column + 1, left, self._zero, self._zero + _IS_LENGTH).as_value()

    def written(self, column: Word, new: History, left: Word) -> tuple[Word, Word]:
        """How many have left `column` once it is set to `new`, and whether that is unsure. So far `left` have."""
        old = self._cells[column * 2]
        full = self._full.value
        is_derived = new.queue.equals(column + 1)
        new = _either(is_derived, new, self.adopted(new.value))
        self._full.value = is_derived.choose(full, self._full.value)
        is_own = new.has(_IS_LENGTH) & new.queue.equals(column + 1)
        overwritten = left + (old.min(self._capacities[column]) - new.value.max(0)).max(0)
        is_unsure = is_own.choose(new.has(_UNSURE_LENGTH), (old > 0) & (new.value > 0))
        self._forget(self._tested.queue.equals(column + 1))
        return is_own.choose(new.left, overwritten), is_unsure

    def compared(self, sign: str, a: History, b: History) -> None:
        is_first = a.has(_IS_LENGTH)
        length, bound = _either(is_first, a, b), is_first.choose(b.value, a.value)
        counts_equal = is_first.choose(self._zero + (sign not in (">", "<=")), int(sign not in ("<", ">=")))
        self._forget(self._code.constant(1, 1))
        with self._code.when(is_first.differs(b.has(_IS_LENGTH))):
            for variable, word in zip(self._test, length, strict=True):
                variable.value = word
            self._bound.value = bound
            self._seen.value |= self._bit(length)
            self._held_to_capacity(length, bound, length.value + counts_equal > bound)

    @property
    def _tested(self) -> History:
        return History(*(each.value for each in self._test))

    def _forget(self, is_stale: Word) -> None:
        for variable in self._test:
            variable.value = is_stale.choose(self._zero, variable.value)

    def _held_to_capacity(self, length: History, bound: Word, is_full: Word) -> None:
        with self._code.when(length.has(_IS_LENGTH) & bound.equals(self._capacity(length))):
            self._seen_at_capacity.value |= self._bit(length)
            self._full.value = is_full.choose(length.queue, 0)

    def adopted(self, word: Word) -> History:
        """A plain number where a length might be. If it is 0 or the last bound, it is the last length, clipped."""
        tested = self._tested
        is_clip = tested.has(_IS_LENGTH) & (word.equals(0) | word.equals(self._bound.value))
        is_emptied = word.equals(0) & (tested.value > 0)
        column = (tested.queue - 1).max(0)
        left = is_emptied.choose(tested.left + tested.value, tested.left.max(self._cells[column * 2 + 1] - word))
        clipped = History(word, tested.queue, left, self._zero, tested.marks & ~_UNSURE_CHANGE | _IS_PART)
        clipped = clipped.marked(_UNSURE_LENGTH, is_emptied & tested.value.differs(self._cells[column * 2]))
        self._full.value = (is_clip & word.differs(0) & self._full.value.equals(tested.queue)).choose(
            self._zero, self._full.value
        )
        return _either(is_clip, clipped, self.of(Const(0), word))

    def extreme(self, found: History, is_least: bool) -> History:
        """The result of `min` or `max`. It is one number, whatever was subtracted on the way to it."""
        is_plain = ~found.has(_IS_LENGTH)
        marks = is_plain.choose(self._zero, found.marks & ~_UNSURE_CHANGE | _IS_PART * is_least)
        self._full.value = self._full.value.equals(found.queue).choose(self._zero, self._full.value)
        self._forget(self._code.constant(1, 1))
        return found._replace(less=self._zero, marks=marks).marked(_UNSURE_CHANGE, found.less > 0)

    def sum(self, a: History, b: History, total: Word) -> History:
        is_first = a.is_whole | (a.has(_IS_LENGTH) & ~b.is_whole) | ~b.has(_IS_LENGTH)
        length, change = _either(is_first, a, b), _either(is_first, b, a)
        changed = self._changed(length, change, change.given, change.taken)
        queue = length.queue.differs(0).choose(length.queue, change.queue)
        less = self._as_part(length, a.taken + b.taken)
        return changed._replace(value=total, queue=queue, less=less).marked(_UNSURE_CHANGE, change.has(_UNSURE_CHANGE))

    def difference(self, a: History, b: History, rest: Word, has_literal: bool) -> History:
        """`a - b`. If either is a literal, it may be a formula for one number, and no arrival and departure."""
        is_room = ~a.has(_IS_LENGTH) & b.is_whole
        is_true_room = is_room & a.value.equals(self._capacity(b)) & (a.value > 1)
        changed = self._changed(a, b, b.taken, b.given)
        is_entangled = b.queue.differs(0) & (a.queue.equals(b.queue) | ~b.has(_IS_LENGTH))
        is_unsure = (is_room | is_entangled | b.has(_UNSURE_CHANGE) | int(has_literal)) & ~is_true_room
        less = is_room.choose(self._zero, self._as_part(a, a.taken + b.given))
        queue = a.queue.differs(0).choose(a.queue, b.queue)
        self._seen.value |= b.has(_IS_LENGTH).choose(self._bit(b), 0)
        self._held_to_capacity(b, a.value, rest <= 0)
        with self._code.when(b.value > 1):  # or else every departure from a place for one would be such a test
            self._held_to_capacity(a, b.value, rest > 0)
        return changed._replace(value=rest, queue=queue, less=less).marked(_UNSURE_CHANGE, is_unsure)

    def _as_part(self, number: History, less: Word) -> Word:
        return number.is_whole.choose(self._zero, less)

    def _changed(self, length: History, change: History, given: Word, taken: Word) -> History:
        """`length`, but for its value, once some are `given` to it and then some are `taken`."""
        capacity = self._capacity(length)
        tested = self._tested
        was_tested = tested.queue.equals(length.queue) & tested.value.equals(length.value)
        paid = (length.value * -1).min(given).max(0)  # they are served by what was taken before they came
        raised = length.value + given
        spilt = (raised - capacity).min(taken).max(0)
        steps_up = was_tested & self._bound.value.equals(0)
        steps_down = was_tested & self._bound.value.equals(capacity) & given.equals(0)
        left = steps_up.choose(self._zero, paid) + taken.min(raised).max(0) - steps_down.choose(spilt, 0)

        bit = self._bit(length)
        may_step_back = ((paid > 0) & ~steps_up & (self._seen.value & bit).differs(0)) | (
            (spilt > 0) & ~steps_down & (self._seen_at_capacity.value & bit).differs(0)
        )
        is_blocked = self._full.value.differs(0) & self._full.value.differs(length.queue)
        is_own = change.queue.equals(length.queue)
        may_put_back = (given > 0) & (length.left > 0) & (is_blocked | (is_own & change.has(_IS_LENGTH)))
        is_foreign = (change.less > 0) & change.queue.differs(0) & ~is_own & ~change.has(_IS_LENGTH)
        is_unsure = may_step_back | may_put_back | is_foreign | change.has(_UNSURE_CHANGE)
        is_length = length.has(_IS_LENGTH)
        changed = length._replace(left=is_length.choose(length.left + left, 0))
        return changed.marked(_UNSURE_LENGTH, is_length & is_unsure)

    def _capacity(self, length: History) -> Word:
        return self._capacities[(length.queue - 1).max(0)]

    def _bit(self, length: History) -> Word:
        return (self._zero + 1) << (length.queue & (_MARKS_A_WORD - 1))
