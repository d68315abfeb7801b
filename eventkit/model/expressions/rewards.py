"""Rewards: expressions of the state, evaluated on many states at once."""

from collections.abc import Mapping

import attrs
import numpy as np

from eventkit.errors import InputError, located
from eventkit.kernel.space import Queue, Space
from eventkit.model.expressions.binding import Scope, bind
from eventkit.model.expressions.terms import OPERATIONS, Call, Lookup, Span, Term, width
from eventkit.support.arrays import Floats, Ints

_REDUCTIONS = {"sum": np.add, "min": np.minimum, "max": np.maximum}
_COLUMNS_SHOWN = 20


@attrs.frozen(eq=False)
class Reward:
    """A number for each state. Called on an array with one state a row, it gives one value a row."""

    text: str
    term: Term
    space: Space

    @classmethod
    def parse(
        cls, text: str, space: Space, parameters: Mapping[str, Term], states_as_numbers: bool = False
    ) -> "Reward":
        """The reward that the expression `text` gives. The other arguments make up its `Scope`."""
        if not isinstance(text, str):
            raise InputError(f"expected an expression in quotes, not {text!r}")
        term = bind(text, Scope(parameters, space, states_as_numbers))
        if width(term) is not None:
            raise InputError(f"{text!r} has several values; use sum, min or max, or an index")
        return cls(text, term, space)

    def __call__(self, states: Ints) -> Floats:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(self._value(self.term, states), (len(states), 1))[:, 0]
        finite = np.isfinite(values)
        if not finite.all():
            state = states[np.argmin(finite)]
            shown = (
                self.space.describe(state) if self.space.labels else self.space.shifted(state)[:_COLUMNS_SHOWN].tolist()
            )
            raise InputError(f"the reward {self.text!r} is not a finite number in the state {shown}")
        return values

    def _value(self, term: Term, states: Ints) -> Floats:
        """The value of `term`: a row for each state, and a column for each of the values that it holds."""
        match term:
            case Queue():
                return states[:, self.space.columns(term)].astype(float)
            case Lookup(queue, table):
                return table[states[:, self.space.columns(queue)].astype(np.int64) - self.space.lowest]
            case Span(family, indices):
                return states[:, self.space.columns(family)][:, indices.start : indices.stop].astype(float)
            case tuple():
                return np.hstack(np.broadcast_arrays(*(self._value(item, states) for item in term)))
            case Call(name, (items,)) if name in _REDUCTIONS:
                return _REDUCTIONS[name].reduce(self._value(items, states), axis=1, keepdims=True)
            case Call(name, arguments):
                return np.asarray(OPERATIONS[name](*(self._value(each, states) for each in arguments)), float)
        return np.full((1, 1), term)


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


def parse_rewards(texts: Mapping[str, str], space: Space, parameters: Mapping[str, Term]) -> dict[str, Reward]:
    """Read expressions of the state into rewards.

    Parameters
    ----------
    texts
        The expressions, by name.
    space
        The queues and the named states that they may mention.
    parameters
        The numbers that they may mention.

    Returns
    -------
    dict
        By name, a function from an array of states, one a row, to a float for each.

    Raises
    ------
    InputError
        If an expression cannot be read, or does not give one number. The message names the reward.
    """
    rewards = {}
    for name, text in texts.items():
        with located(f"reward {name!r}"):
            rewards[name] = Reward.parse(text, space, parameters)
    return rewards
