"""The type of an event's field that may read the state."""

from typing import Any

import attrs
import numpy as np

from eventkit.kernel.event import State
from eventkit.kernel.space import Queue
from eventkit.model.expressions import conditions
from eventkit.model.expressions.binding import Scope
from eventkit.model.expressions.ranges import Range, term_range
from eventkit.model.expressions.symbolic import SymbolicState
from eventkit.model.expressions.terms import Term


@attrs.frozen
class Expression:
    """A number that depends on the state, as the type of a field of an event.

    A model file, or a caller in Python, gives such a field as text, which the model reads before it expands the
    event. The queues that it mentions become the event's own. In a union such as `int | Expression`, only text that
    reads the state becomes an `Expression`.

    Attributes
    ----------
    term
        What the text means, with each parameter and definition filled in.
    text
        How it was written, for messages. Two that differ only in this are equal.
    """

    term: Term
    text: str = attrs.field(eq=False)

    @classmethod
    def parse(cls, text: str, scope: Scope) -> "Expression":
        """Read `text` with the names of `scope`. Raises `InputError` unless it gives one number."""
        return cls(conditions.bind_condition(text, scope), text)

    def value(self, x: State) -> Any:
        """The value in the state `x` that an event is handed. Compute with it as with a length."""
        if isinstance(x, SymbolicState):
            return x.symbol(self.term)
        return conditions.value(self.term, x)

    @property
    def bound(self) -> float:
        """A number that its value is above in no state. It may be infinite."""

        def lengths(queue: Queue) -> Range:
            return Range(np.zeros((1, 1)), np.full((1, 1), float(queue.capacity)))

        return float(term_range(self.term, lengths).high.item())

    def __repr__(self) -> str:
        return repr(self.text)
