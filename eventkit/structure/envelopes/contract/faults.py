"""The laws, each as a judgement of one case, by the author's own Python. A fault is told in words; none is ""."""

from collections.abc import Sequence
from typing import Any

import attrs

from eventkit.errors import InputError
from eventkit.model.shapes import Lengths, Shape, is_length
from eventkit.structure.envelopes.envelope import Envelope
from eventkit.structure.updates import Update
from eventkit.support.arrays import Ints

CHANCE = "make a random choice by apply(self, x, draw) or with expand, and keep any memory in a queue"
"""The advice for an event that is not deterministic."""
_ROLES = {1: ("state",), 2: ("lower", "upper"), 3: ("lower", "state", "upper")}
"""The names of the states of a case, by how many there are."""
_SHOWN_IN_FULL = 8
"""The most queues whose lengths are all shown, so that a message stays readable."""


@attrs.frozen
class Failure:
    """A counter-example, which shows that `event` breaks `law`.

    `message` tells it in words. `example` holds its states, by their role, as lengths by queue name.
    """

    event: str
    law: str
    message: str
    example: dict[str, dict[str, int]] = attrs.Factory(dict)

    @classmethod
    def of(cls, shape: Shape, law: str, message: str, case: Ints) -> "Failure":
        """The failure of `shape` on the states of `case`."""
        names = [repr(queue) for queue in shape.queues]
        states = [dict(zip(names, state, strict=True)) for state in case.tolist()]
        example = dict(zip(_ROLES[len(case)], states, strict=True))
        return cls(shape.label, law, message, example)

    def __str__(self) -> str:
        return f"{self.event}: {self.message}"


def python_bounds(envelope: Envelope, lower: Lengths, upper: Lengths) -> list[int]:
    """The lower bounds and then the upper, from the event's own `envelope` if that is the one in question."""
    shape = envelope.shape
    if envelope.origin != "own" or shape.when is not None:
        return [length for bound in envelope.bounds(lower, upper) for length in bound]
    both = shape.attempt(lambda: shape.own_envelope(lower, upper), "in envelope")
    for queue, length in zip(shape.queues * 2, both, strict=True):
        if not is_length(length, queue):
            raise InputError(
                f"its envelope sets a bound of {queue} to {length!r}, "
                f"which is not a whole number from 0 to {queue.capacity}"
            )
    return [int(length) for length in both]


def out_of_range(update: Update, case: Ints) -> str:
    """The fault if the event fails on a state of `case`, or takes it to something that is no state."""
    try:
        for state in case.tolist():
            update.shape.apply(state)
    except InputError as error:
        return without_label(update.shape, error)
    return ""


def mistraced(update: Update, case: Ints) -> str:
    """The fault if the program and Python disagree on a state of `case`."""
    shape = update.shape
    for state, image in zip(case.tolist(), update.images(case).tolist(), strict=True):
        real = list(shape.apply(state))
        if real != image:
            return (
                f"it takes {_state(shape, state)} to {_state(shape, real)}, but went to {_state(shape, image)} when it "
                "was traced; it must depend on the lengths alone, not on their type, on chance or on earlier calls"
            )
    return ""


def not_monotone(update: Update, case: Ints) -> str:
    """The fault if the images of an ordered pair of states are out of order."""
    shape = update.shape
    lower, upper = case.tolist()
    low = shape.apply(lower)
    high = shape.apply(upper)
    inverted = [queue for queue, a, b in zip(shape.queues, low, high, strict=True) if a > b]
    if not inverted:
        return ""
    return (
        f"it is declared monotone, but takes {_state(shape, lower)} to {_state(shape, low)} and the greater state "
        f"{_state(shape, upper)} to {_state(shape, high)}, where {inverted[0]} is shorter; remove `monotone = True`"
    )


def not_enclosed(envelope: Envelope, case: Ints) -> str:
    """The fault if the image of a box misses the image of a state in it."""
    shape = envelope.shape
    lower, state, upper = case.tolist()
    try:
        both = python_bounds(envelope, lower, upper)
    except InputError as error:
        return f"on the box {_box(shape, lower + upper)}: {without_label(shape, error)}"
    image = shape.apply(state)
    slots = len(image)
    if all(both[slot] <= image[slot] <= both[slots + slot] for slot in range(slots)):
        return ""
    return (
        f"its envelope does not enclose: it takes the box {_box(shape, lower + upper)} to {_box(shape, both)}, "
        f"but the state {_state(shape, state)} in that box goes to {_state(shape, image)}"
    )


def not_a_point(envelope: Envelope, case: Ints) -> str:
    """The fault if the envelope takes a single state to a wider box."""
    shape = envelope.shape
    (state,) = case.tolist()
    try:
        both = python_bounds(envelope, state, state)
    except InputError as error:
        return f"on the point {_state(shape, state)}: {without_label(shape, error)}"
    if both[: len(state)] == both[len(state) :]:
        return ""
    return f"a point must stay a point, but its envelope takes {_state(shape, state)} to the box {_box(shape, both)}"


def without_label(shape: Shape, error: Exception) -> str:
    """The message of `error` without the event's label, which a `Failure` holds apart."""
    return str(error).removeprefix(f"{shape.label}: ")


def _state(shape: Shape, lengths: Sequence[Any]) -> str:
    """A state in words, from a number or a text for each queue. A wide one leaves out its empty queues."""
    if len(lengths) <= _SHOWN_IN_FULL:
        return f"({shape.describe(lengths)})"
    shown = [f"{queue} = {length}" for queue, length in zip(shape.queues, lengths, strict=True) if length]
    if not shown:
        return "(all 0)"
    if len(shown) < len(lengths):
        shown.append("the rest 0")
    return f"({', '.join(shown)})"


def _box(shape: Shape, both: Sequence[int]) -> str:
    """A box in words, from its lower bounds and then its upper."""
    slots = len(shape.queues)
    ends = zip(both[:slots], both[slots:], strict=True)
    return _state(shape, [low if low == high else f"{low}..{high}" for low, high in ends])
