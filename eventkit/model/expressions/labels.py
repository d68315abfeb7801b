"""The terms for named states: being in one, the number that one stands for, and comparing the state with a number."""

import math

import numpy as np

from eventkit.errors import InputError, unknown
from eventkit.kernel.space import Space
from eventkit.model.expressions.terms import OPERATIONS, Call, Lookup, Term


def integer_of(space: Space, label: str) -> int:
    """The integer that a column holds in the state named `label`."""
    labels = space.labels or ()
    if label not in labels:
        raise unknown("state", label, labels)
    return space.lowest + labels.index(label)


def being_in(space: Space, label: str) -> Term:
    """The indicator of the state named `label`. The space has one column."""
    return Call("==", (space.queue(0), float(integer_of(space, label))))


def number_of(space: Space, label: str) -> float:
    """The number that the state named `label` stands for."""
    value = float(space.valued(integer_of(space, label)))
    if math.isnan(value):
        raise _no_value(label)
    return value


def state_value(space: Space) -> Term:
    """The number that the state stands for, in a space that has `values`."""
    assert space.labels and space.values is not None
    words = np.isnan(space.values)
    if words.any():
        raise _no_value(space.labels[int(words.argmax())])
    return Lookup(space.queue(0), space.values)


def compared(space: Space, sign: str, value: float) -> Term:
    """The state compared with a number, in a space that has `values`. A word is equal to no number."""
    if sign not in ("==", "!="):
        state_value(space)  # words have no order
    return Lookup(space.queue(0), OPERATIONS[sign](space.values, value).astype(float))


def _no_value(label: str) -> InputError:
    return InputError(
        f"some states are named by numbers, but {label!r} is not plainly one, so it has no value. Use only == and != "
        "on the state, or name every state by a number such as 2 or -0.5"
    )
