"""Shapes: what many events have in common, so that each is studied once.

Two events have the same shape if they do the same to their own queues. A shape numbers its queues 0, 1, ... (its
slots), and a `Group` holds the columns that fill those slots for every event of the shape. All of an event's own
code that reads a state is called from here, under a `CodeWatch` and as at the model's `Moment`.
"""

import inspect
import math
import numbers
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from operator import methodcaller
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.event import Draw
from eventkit.kernel.space import Queue
from eventkit.model.draws import RandomDraw, Unlisted
from eventkit.model.expressions.conditions import holds
from eventkit.model.expressions.terms import Term
from eventkit.model.moment import Moment
from eventkit.model.reach import Reach
from eventkit.model.slots import Slots
from eventkit.model.tracing.lines import OWN_FOLDER, authors_place, place_in_code
from eventkit.support.defaults import declares
from eventkit.support.endless import Endless, ending
from eventkit.support.watch import CodeWatch

Lengths = tuple[int, ...]
Chance = Callable[[], Draw]
"""The draws of one firing, from their start each time that it is called."""

FLAGS = ("refused", "moves_customer", "holds_customer")
"""The methods by which an event says yes or no of a firing."""

ANY_CHANCE: Chance = partial(RandomDraw, 0)
_DESCRIBED = 24
"""The most queues that a message shows of a state."""


class Misfire(InputError):
    """An event fails in some state: it raises an error, never ends, or leaves a length out of range."""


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
    rated: tuple[Any, ...] = attrs.field(default=(), kw_only=True)
    """The kinds, its event or those around it, whose `rate_factor` has no term."""
    names: Sequence[str] = attrs.field(default=(), kw_only=True)
    """What messages call its queues, if it speaks for an event on other ones."""
    outcome: Chance | None = attrs.field(default=None, kw_only=True)
    """The draws to which every firing is held, if any. The event is then a plain one."""

    @cached_property
    def reach(self) -> Reach:
        """The values that its event's code can reach."""
        return self.moment.run(Reach.of, self.event)

    @cached_property
    def draws(self) -> bool:
        """Whether its event takes a `Draw`."""
        return self.outcome is None and takes_draw(self.event, "apply")

    def _call(self, method: str, *arguments: Any, chance: Chance | None = None, owner: Any = None) -> Any:
        if chance and takes_draw(self.event, method):
            arguments += ((self.outcome or chance)(),)
        call = methodcaller(method, *arguments)
        return self.moment.run(CodeWatch().run, ending, call, self.event if owner is None else owner)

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

    def enabled(self, lengths: Sequence[Any], chance: Chance = ANY_CHANCE) -> Any:
        """Whether its condition holds."""
        return self.when is None or holds(self.when, self.state(lengths))

    def image(self, lengths: Sequence[Any], chance: Chance = ANY_CHANCE) -> list[Any]:
        """The lengths after the event."""
        if not self.enabled(lengths, chance):
            return list(lengths)
        return self.acted(lengths, chance)

    def acted(self, lengths: Sequence[Any], chance: Chance = ANY_CHANCE) -> list[Any]:
        """The lengths after the event's `apply`, whether or not its condition holds."""
        after = self._by_queue(lengths)
        if self._call("apply", Slots(after), chance=chance) is not None:
            raise InputError("apply returns a value; it must change the state in place and return nothing")
        return list(after.values())

    def own_envelope(self, lower: Sequence[Any], upper: Sequence[Any]) -> list[Any]:
        """The lower bounds and then the upper, after the event's own `envelope`."""
        low = self._by_queue(lower)
        high = self._by_queue(upper)
        if self._call("envelope", Slots(low), Slots(high)) is not None:
            raise InputError("envelope returns a value; it must change its bounds in place and return nothing")
        return [*low.values(), *high.values()]

    def ask(self, method: str, lengths: Sequence[Any], chance: Chance = ANY_CHANCE) -> Any:
        """The result of the event's `method` in this state, whether or not its condition holds."""
        return self._call(method, self.state(lengths), chance=chance)

    def untraced_factor(self, lengths: Sequence[int]) -> float:
        """The product of the factors of `rated`, or 0 where its condition fails. An error if one is no rate."""

        def product() -> float:
            found = float(bool(Shape.enabled(self, lengths)))
            for kind in self.rated if found else ():
                factor = self._call("rate_factor", self.state(lengths), owner=kind)
                if not isinstance(factor, numbers.Real | np.bool_) or not 0 <= float(factor) < math.inf:
                    raise ValueError(f"it returns {factor!r}, which is not a finite number of at least 0")
                found *= float(factor)
            return found

        return self.attempt(product, "in rate_factor", lengths)

    def flag(self, method: str, lengths: Sequence[Any], chance: Chance = ANY_CHANCE) -> list[Any]:
        """The answer of one of `FLAGS`, alone in a list. It is no wherever the condition fails."""
        return [self.enabled(lengths, chance) and self.ask(method, lengths, chance) != 0]

    @cached_property
    def renewed(self) -> tuple[int, ...]:
        """The slots that the event's `replaced` speaks of."""
        if not declares(self.event, "replaced"):
            return ()

        def slots() -> tuple[int, ...]:
            return tuple(self.queues.index(queue) for queue in self.ask("replaced", [0] * len(self.queues)))

        return self.attempt(slots, "in replaced")

    def replaced(self, lengths: Sequence[Any], chance: Chance = ANY_CHANCE) -> list[Any]:
        """For each of the `renewed` slots, the customers who leave it while as many enter."""
        if not self.enabled(lengths, chance):
            return [0] * len(self.renewed)
        counts = self.ask("replaced", lengths, chance)
        if len(counts) != len(self.renewed):
            raise InputError("replaced must name the same queues in every state")
        return [counts[self.queues[slot]] for slot in self.renewed]

    def apply(self, lengths: Sequence[int], chance: Chance = ANY_CHANCE) -> Lengths:
        """The lengths after the event, as Python computes them. An error if they are out of range."""
        try:
            after = self.image(lengths, chance)
        except Exception as error:
            raise self._blamed(error, f"from {self.describe(lengths)}") from error
        for slot, (queue, length) in enumerate(zip(self.queues, after, strict=True)):
            if not is_length(length, queue):
                raise Misfire(
                    f"{self.label}: from {self.describe(lengths, slot)} it sets {(self.names or self.queues)[slot]} to "
                    f"{length!r}, which is not a whole number from 0 to {queue.capacity}"
                    f"{self._last_write(lengths, queue, chance)}"
                )
        return tuple(map(int, after))

    def _last_write(self, lengths: Sequence[int], queue: Queue, chance: Chance) -> str:
        """The place in the event's code that last writes to `queue`, for a message."""
        writes = _Writes(self._by_queue(lengths))
        with suppress(Exception):
            self._call("apply", Slots(writes), chance=chance)
        return writes.places.get(queue, "")

    def attempt(self, action: Callable[[], Any], where: str, at: Sequence[int] | None = None) -> Any:
        """Run the author's code, and blame the event if it fails. The message names the state that it was `at`."""
        try:
            return action()
        except Exception as error:
            raise self._blamed(error, where if at is None else f"{where}, at {self.describe(at)},") from error

    def _blamed(self, error: Exception, where: str) -> InputError:
        if isinstance(error, InputError):
            return (Unlisted if isinstance(error, Unlisted) else InputError)(f"{self.label}: {error}")
        place = authors_place(traceback.walk_tb(error.__traceback__))
        what = f"never ends: {error}" if isinstance(error, Endless) else f"raises {type(error).__name__}: {error}"
        return Misfire(f"{self.label}: {where} it {what}{place}")

    def describe(self, lengths: Sequence[int], surely: int = 0) -> str:
        """A state in words. Of many slots it shows the one that is `surely` wanted, and the first that are occupied."""
        names = self.names or self.queues
        slots: Sequence[int] = range(len(names))
        rest = ""
        if len(names) > _DESCRIBED:
            occupied = [slot for slot in slots if lengths[slot]]
            slots = sorted({surely, *occupied[:_DESCRIBED]})
            more = len(set(occupied) - set(slots))
            rest = f", {more:,} more occupied and the rest empty" if more else ", and the rest empty"
        return ", ".join(f"{names[slot]} = {lengths[slot]}" for slot in slots) + rest


class _Writes(dict[Queue, Any]):
    """Lengths that remember the place in an author's code that last set each."""

    def __init__(self, lengths: dict[Queue, Any]) -> None:
        super().__init__(lengths)
        self.places: dict[Queue, str] = {}

    def __setitem__(self, queue: Queue, length: Any) -> None:
        super().__setitem__(queue, length)
        frames = traceback.walk_stack(sys._getframe())
        frame, line = next(each for each in frames if not each[0].f_code.co_filename.startswith(OWN_FOLDER))
        self.places[queue] = place_in_code(frame.f_code.co_filename, line)


def takes_draw(event: Any, method: str) -> bool:
    """Whether `method` of `event` has a second parameter, which either is called `draw` or has no default."""
    found = getattr(event, method, None)
    return inspect.ismethod(found) and _takes_draw(found.__func__)


@lru_cache(1024)
def _takes_draw(function: Any) -> bool:
    further = list(inspect.signature(function).parameters.values())[2:]
    positional = [each for each in further if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
    return bool(positional) and (positional[0].name == "draw" or positional[0].default is inspect.Parameter.empty)


def is_length(value: Any, queue: Queue) -> bool:
    """Whether `value` is a whole number from 0 to the capacity of `queue`."""
    if type(value) is int:
        return 0 <= value <= queue.capacity
    return isinstance(value, numbers.Real | np.bool_) and value % 1 == 0 and 0 <= float(value) <= queue.capacity
