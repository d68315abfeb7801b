"""Shapes: what many events have in common, so that each is studied once.

Two events have the same shape if they do the same to their own queues. A shape numbers its queues 0, 1, ... (its
slots), and a `Group` holds the columns that fill those slots for every event of the shape. All of an event's own
code that reads a state is called from here, under a `CodeWatch` and as at the model's `Moment`.
"""

import math
import numbers
import os
import traceback
from collections.abc import Callable, Sequence
from functools import cached_property
from operator import methodcaller
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.space import Queue
from eventkit.model.expressions.conditions import holds
from eventkit.model.expressions.terms import Term
from eventkit.model.moment import Moment
from eventkit.model.reach import Reach
from eventkit.model.slots import Slots
from eventkit.support.defaults import declares
from eventkit.support.watch import CodeWatch

Lengths = tuple[int, ...]

FLAGS = ("refused", "moves_customer", "holds_customer")
"""The methods by which an event says yes or no of a firing."""

_OWN_FOLDER = f"{Path(__file__).parent.parent}{os.sep}"


@attrs.frozen(eq=False, slots=False)
class Shape:
    """One event and its condition, standing for all like it. `label` says where the first was written.

    Unless a method says otherwise, its results are unchecked, and the lengths that it is given may be symbolic.
    """

    event: Any
    when: Term | None
    queues: tuple[Queue, ...]
    label: str
    moment: Moment = attrs.field(factory=Moment, kw_only=True)

    @cached_property
    def reach(self) -> Reach:
        """The values that its event's code can reach."""
        return self.moment.run(Reach.of, self.event)

    def _call(self, method: str, *states: Slots) -> Any:
        return self.moment.run(CodeWatch().run, methodcaller(method, *states), self.event)

    @cached_property
    def capacities(self) -> Lengths:
        return tuple(queue.capacity for queue in self.queues)

    @cached_property
    def size(self) -> int:
        """The number of states of its queues."""
        return math.prod(capacity + 1 for capacity in self.capacities)

    def state(self, lengths: Sequence[Any]) -> Slots:
        return Slots(self._by_queue(lengths))

    def _by_queue(self, lengths: Sequence[Any]) -> dict[Queue, Any]:
        return dict(zip(self.queues, lengths, strict=True))

    def enabled(self, lengths: Sequence[Any]) -> Any:
        """Whether its condition holds."""
        return self.when is None or holds(self.when, self.state(lengths))

    def image(self, lengths: Sequence[Any]) -> list[Any]:
        """The lengths after the event."""
        if not self.enabled(lengths):
            return list(lengths)
        return self.acted(lengths)

    def acted(self, lengths: Sequence[Any]) -> list[Any]:
        """The lengths after the event's `apply`, whether or not its condition holds."""
        after = self._by_queue(lengths)
        if self._call("apply", Slots(after)) is not None:
            raise InputError("apply returns a value; it must change the state in place and return nothing")
        return list(after.values())

    def own_envelope(self, lower: Sequence[Any], upper: Sequence[Any]) -> list[Any]:
        """The lower bounds and then the upper, after the event's own `envelope`."""
        low = self._by_queue(lower)
        high = self._by_queue(upper)
        if self._call("envelope", Slots(low), Slots(high)) is not None:
            raise InputError("envelope returns a value; it must change its bounds in place and return nothing")
        return [*low.values(), *high.values()]

    def ask(self, method: str, lengths: Sequence[Any]) -> Any:
        """The result of the event's `method` in this state, whether or not its condition holds."""
        return self._call(method, self.state(lengths))

    def flag(self, method: str, lengths: Sequence[Any]) -> list[Any]:
        """The answer of one of `FLAGS`, alone in a list. It is no wherever the condition fails."""
        return [self.enabled(lengths) and self.ask(method, lengths) != 0]

    @cached_property
    def renewed(self) -> tuple[int, ...]:
        """The slots that the event's `replaced` speaks of."""
        if not declares(self.event, "replaced"):
            return ()

        def slots() -> tuple[int, ...]:
            return tuple(self.queues.index(queue) for queue in self.ask("replaced", [0] * len(self.queues)))

        return self.attempt(slots, "in replaced")

    def replaced(self, lengths: Sequence[Any]) -> list[Any]:
        """For each of the `renewed` slots, the customers who leave it while as many enter."""
        if not self.enabled(lengths):
            return [0] * len(self.renewed)
        counts = self.ask("replaced", lengths)
        if len(counts) != len(self.renewed):
            raise InputError("replaced must name the same queues in every state")
        return [counts[self.queues[slot]] for slot in self.renewed]

    def apply(self, lengths: Sequence[int]) -> Lengths:
        """The lengths after the event, as Python computes them. An error if they are out of range."""
        try:
            after = self.image(lengths)
        except Exception as error:
            raise self._blamed(error, f"from {self.describe(lengths)}") from error
        for queue, length in zip(self.queues, after, strict=True):
            if not is_length(length, queue):
                raise InputError(
                    f"{self.label}: from {self.describe(lengths)} it sets {queue} to {length!r}, "
                    f"which is not a whole number from 0 to {queue.capacity}"
                )
        return tuple(map(int, after))

    def attempt(self, action: Callable[[], Any], where: str, at: Sequence[int] | None = None) -> Any:
        """Run the author's code, and blame the event if it fails. The message names the state that it was `at`."""
        try:
            return action()
        except Exception as error:
            raise self._blamed(error, where if at is None else f"{where}, at {self.describe(at)},") from error

    def _blamed(self, error: Exception, where: str) -> InputError:
        if isinstance(error, InputError):
            return InputError(f"{self.label}: {error}")
        frames = traceback.extract_tb(error.__traceback__)
        authors = [frame for frame in frames if not frame.filename.startswith(_OWN_FOLDER)]
        place = f" ({Path(authors[0].filename).name}, line {authors[0].lineno})" if authors else ""
        return InputError(f"{self.label}: {where} it raises {type(error).__name__}: {error}{place}")

    def describe(self, lengths: Sequence[int]) -> str:
        return ", ".join(f"{queue} = {length}" for queue, length in zip(self.queues, lengths, strict=True))


def is_length(value: Any, queue: Queue) -> bool:
    """Whether `value` is a whole number from 0 to the capacity of `queue`."""
    if type(value) is int:
        return 0 <= value <= queue.capacity
    return isinstance(value, numbers.Real | np.bool_) and value % 1 == 0 and 0 <= float(value) <= queue.capacity
