"""The state `x` in machine code.

Each column has two cells. The first is its length now, and the second its length before the call. A log lists the
columns that were changed, so the caller can keep the changes or undo them without looking at the others.
"""

from typing import Any

import attrs

from eventkit.runtime.compiler import numbers
from eventkit.runtime.compiler.emitter import Emitter
from eventkit.runtime.compiler.values import (
    Const,
    Primitive,
    Scalar,
    Transient,
    Unsupported,
    Value,
    described,
    whole,
)
from eventkit.runtime.ir import Array, Variable
from eventkit.runtime.ir import Value as Word


@attrs.define(eq=False)
class Lengths(Transient):
    """The `cells` of a state, the most that each column may hold, and a `log` with `room` for so many columns.

    Attributes
    ----------
    strayed
        Whether some length has been out of range. It may be, so long as it comes back.
    departures
        By column, the customers who were replaced, if those are asked for.
    unsure
        If those are to be found from the histories of lengths: the address of a flag for each column, which is set
        where their count is unsure; or 0.
    is_hasty
        Whether nothing is logged, so that nothing can be undone. No length may then be out of range even for a while.
    """

    cells: Array
    tops: Array
    log: Array
    room: Word
    logged: Variable
    strayed: Variable
    departures: Array | None = None
    unsure: Word | None = None
    is_hasty: bool = False

    def column(self, emitter: Emitter, queue: Value) -> Word:
        queue = emitter.present(queue)
        kind: Any = queue if isinstance(queue, Const) else getattr(queue, "type", queue)
        if emitter.types.general(kind) != Scalar.QUEUE:
            raise Unsupported(f"the length of {described(queue)}")
        return emitter.words(queue, Scalar.QUEUE)[0]

    def note(self, emitter: Emitter, column: Word, is_news: Word) -> None:
        """Put `column` in the log, if that `is_news`."""
        emitter.require(self.logged.value < self.room)
        self.log[self.logged.value] = column
        self.logged.value += is_news.to(64)

    @Primitive
    def __getitem__(emitter: Any, x: Const, queue: Value) -> Value:
        lengths = x.value
        column = lengths.column(emitter, queue)
        if emitter.histories:
            return emitter.histories.read(column, lengths.departures[column])
        return whole(lengths.cells[column * 2])

    @Primitive
    def __setitem__(emitter: Any, x: Const, queue: Value, length: Value) -> None:
        x.value.write(emitter, x.value.column(emitter, queue), length)

    def write(self, emitter: Emitter, column: Word, length: Value) -> None:
        new = numbers.as_whole(emitter, length)
        if self.is_hasty:
            emitter.require(~self.tops[column].below(new))
            self.cells[column * 2] = new
            return
        old = self.cells[column * 2]
        is_news = old.equals(self.cells[column * 2 + 1]) & new.differs(old)
        self.strayed.value |= self.tops[column].below(new)
        if emitter.histories and self.departures is not None and self.unsure is not None:
            earlier = self.departures[column]
            left, is_unsure = emitter.histories.written(column, numbers.history(emitter, length), earlier)
            is_news |= earlier.equals(0) & left.differs(0) & old.equals(self.cells[column * 2 + 1])
            self.note(emitter, column, is_news)
            self.departures[column] = left
            with emitter.code.when(is_unsure & self.unsure.differs(0), likely=False):
                emitter.code.array(self.unsure, 64)[column] = emitter.constant(1)
        else:
            self.note(emitter, column, is_news)
        self.cells[column * 2] = new

    def get(self, queue: Any, _default: Any = None) -> Any:
        return self[queue]

    def update(self, lengths: Any) -> None:
        for queue, length in dict(lengths).items():
            self[queue] = length

    def finish(self, emitter: Emitter) -> None:
        """Give up if a length is out of range."""
        code = emitter.code
        with code.when(self.strayed.value, likely=False), code.count(0, self.logged.value) as at:
            column = self.log[at]
            emitter.require(~self.tops[column].below(self.cells[column * 2]))
        if emitter.histories and self.departures is not None:
            self._leave_only_replaced(emitter, self.departures)

    def _leave_only_replaced(self, emitter: Emitter, departures: Array) -> None:
        """Take from the departures those that the lengths show. A column may stand in the log more than once."""
        for is_first_pass in (True, False):
            with emitter.code.count(0, self.logged.value) as at:
                column = self.log[at]
                count = departures[column]
                fall = (self.cells[column * 2 + 1] - self.cells[column * 2]).max(0)
                done = ~(count - fall).max(0)  # negative, so that it is not done twice
                departures[column] = (count < 0).choose(count, done) if is_first_pass else count.max(~count)

    def undo(self, emitter: Emitter) -> None:
        with emitter.code.count(0, self.logged.value) as at:
            column = self.log[at]
            self.cells[column * 2] = self.cells[column * 2 + 1]
            if self.departures is not None:
                self.departures[column] = emitter.constant(0)
