"""Rewards: expressions of the state, evaluated on many states at once."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.space import Queue, Space
from eventkit.model.expressions.binding import Names, Scope, bind_single
from eventkit.model.expressions.terms import OPERATIONS, Call, Lookup, Opaque, Span, Term, are_numbers, item_of, leaves
from eventkit.support.arrays import Floats, Ints

_REDUCTIONS = {"sum": np.add, "min": np.minimum, "max": np.maximum}
_COLUMNS_SHOWN = 20


@attrs.frozen(eq=False)
class Reward:
    """A number for each state. Called on an array with one state a row, it gives one value a row."""

    text: str
    term: Term
    space: Space
    function: Callable[[Any], Any] | None = attrs.field(default=None, kw_only=True)
    """The Python function that it was made from, if any. `text` is then its name."""

    @property
    def given(self) -> str | Callable[[Any], Any]:
        """The expression or the function from which it can be made again."""
        return self.function or self.text

    @classmethod
    def parse(cls, text: str, space: Space, parameters: Names, states_as_numbers: bool = False) -> "Reward":
        """The reward that the expression `text` gives. The other arguments make up its `Scope`."""
        return cls(text, bind_single(text, Scope(parameters, space, states_as_numbers)), space)

    def __call__(self, states: Ints) -> Floats:
        values = np.broadcast_to(term_values(self.term, self.space, states), (len(states), 1))[:, 0]
        finite = np.isfinite(values)
        if not finite.all():
            state = states[np.argmin(finite)]
            shown = (
                self.space.describe(state) if self.space.labels else self.space.shifted(state)[:_COLUMNS_SHOWN].tolist()
            )
            raise InputError(f"the reward {self.text!r} is not a finite number in the state {shown}")
        return values


def term_values(term: Term, space: Space, states: Ints) -> Floats:
    """The value of `term`: a row for each state, or one for all, and a column for each of the values that it holds."""

    def value(term: Term) -> Floats:
        match term:
            case Queue() | Span():
                return states[:, columns_of(term, space)].astype(float)
            case Lookup(queue, table):
                return table[states[:, space.columns(queue)].astype(np.int64) - space.lowest]
            case Opaque(_, values):
                return values(states)[:, None]
            case Call("item", (index, *entries)):
                return item_of(value(index), value(tuple(entries)))
            case tuple() if are_numbers(term):
                return np.array([term])
            case tuple():
                return np.hstack(np.broadcast_arrays(*map(value, term)))
            case Call(name, (items,)) if name in _REDUCTIONS:
                return _REDUCTIONS[name].reduce(value(items), axis=1, keepdims=True)
            case Call(name, arguments):
                return np.asarray(OPERATIONS[name](*map(value, arguments)), float)
        return np.full((1, 1), term)

    with np.errstate(all="ignore"):
        return value(term)


def columns_of(queues: Queue | Span, space: Space) -> slice:
    """Where some queues stand in a state."""
    if isinstance(queues, Queue):
        return space.columns(queues)
    start = space.columns(queues.family).start + queues.indices.start
    return slice(start, start + len(queues.indices))


def columns_in(term: Term, space: Space) -> Ints:
    """The columns that `term` reads, once for each mention."""
    found = [np.zeros(0, np.int64)]
    for leaf in leaves(term):
        if isinstance(leaf, Queue | Span):
            columns = columns_of(leaf, space)
            found.append(np.arange(columns.start, columns.stop))
        elif isinstance(leaf, Lookup | Opaque):
            found.append(np.arange(len(space)))
    return np.concatenate(found)


def tabulated(name: str, values: Floats, space: Space) -> Reward:
    """Make a reward from a table, for a space of one column.

    Parameters
    ----------
    name
        What messages call it.
    values
        A number for each state, from the lowest up.
    space
        The column.

    Returns
    -------
    callable
        A function from an array of states, one a row, to a float for each. Its `term` can be one of a chain's
        `definitions`.

    Raises
    ------
    InputError
        If there is not one value for each state.
    """
    if len(space) != 1 or np.shape(values) != (space.capacities[0] - space.lowest + 1,):
        raise InputError(f"{name} needs a space of one column, and one number for each of its states")
    return Reward(name, Lookup(space.queue(0), np.asarray(values, float), name), space)
