"""Rewards as they are given: expressions, or Python functions of the state.

A function is traced to a term, which is checked against it and then compiled like any expression. One that cannot be
traced becomes an `Opaque` term, which calls it.
"""

import contextlib
import math
import numbers
import pickle
import warnings
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial
from typing import Any, NoReturn

import numpy as np

from eventkit.errors import InputError, ModelWarning, located
from eventkit.kernel.space import Family, Queue, Space
from eventkit.model.agreement import checked_term, doubt_if_sampled, same_values, telling_states
from eventkit.model.expressions import symbolic
from eventkit.model.expressions.binding import Names, Scope, bind
from eventkit.model.expressions.rewards import Reward, columns_in, term_values
from eventkit.model.expressions.shortening import shortened
from eventkit.model.expressions.terms import Opaque, Span, Term, is_truth, members, width
from eventkit.model.moment import Moment, Settings
from eventkit.model.purity import require_pure
from eventkit.model.reach import Reach
from eventkit.support.arrays import Floats, Ints
from eventkit.support.packing import packed

Formula = str | Callable[[Any], Any]
"""An expression, or a function of one state."""

_LONGEST_TRIED = 1000
"""The longest queue on which a function is tried, unless it mentions greater numbers. It may take time by length."""
_REMEMBERED_LENGTHS = 2**21
"""The lengths in all the states whose values an untraced function is spared from giving again."""
_MISTAKES = (TypeError, NameError, AttributeError)
"""Errors that come of the code, rather than of a state that is never reached."""


class StateFunction:
    """A function of the state, held to what it could reach when it was given. Messages call it `name`."""

    def __init__(self, function: Callable[[Any], Any], name: str, settings: Settings | None = None) -> None:
        self.function = function
        self.name = name
        self.moment = Moment()
        self.reach = self.moment.record([function])
        if settings:
            self.moment.adopt(settings)

    def __call__(self, x: Any) -> Any:
        return self.function(x)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return repr(self.name)

    def __deepcopy__(self, _: object) -> "StateFunction":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        self.moment.look()
        return _unpacked, (self.moment.run(packed, self.function), self.name, self.moment.run(self.moment.settings))


def _unpacked(function: bytes, name: str, settings: Settings) -> StateFunction:
    return StateFunction(pickle.loads(function), name, settings)


def held(given: Any, role: str) -> Any:
    """`given`, as a `StateFunction` if it is a function. One with no name of its own is called by its `role`."""
    if not callable(given) or isinstance(given, StateFunction):
        return given
    name = getattr(given, "__name__", "")
    return StateFunction(given, name if name.isidentifier() else role)


def held_by_name(rewards: Mapping[str, Formula]) -> dict[str, Formula]:
    """`rewards`, with each function held under its name there."""
    if not (isinstance(rewards, Mapping) and all(isinstance(name, str) for name in rewards)):
        example = '{"busy": "front > 0"}'
        raise InputError(f"rewards must be expressions or functions by name, such as {example}, not {rewards!r}")
    fresh = {name: each for name, each in rewards.items() if callable(each) and not isinstance(each, StateFunction)}
    return {**rewards, **{name: StateFunction(function, name) for name, function in fresh.items()}}


def parse_rewards(texts: Mapping[str, Formula], space: Space, parameters: Names) -> dict[str, Reward]:
    """Read expressions, or Python functions of one state, into rewards.

    Parameters
    ----------
    texts
        The expressions and functions, by name.
    space
        The queues and the named states that they may mention.
    parameters
        The numbers that they may mention.

    Returns
    -------
    dict
        By name, a function from an array of states, one a row, to a float for each. To build the chain again, or
        elsewhere, pass its `given`: that is not affected by later changes to what a function reads.

    Raises
    ------
    InputError
        If one cannot be read, or does not give one number. The message names the reward.
    """
    rewards = {}
    for name, given in held_by_name(texts).items():
        with located(f"reward {name!r}"):
            rewards[name] = reward_of(given, Scope(parameters, space))
    return rewards


def reward_of(given: Formula, scope: Scope) -> Reward:
    """The reward that an expression or a function gives, with the names of `scope`."""
    assert scope.space is not None
    if not callable(given):
        return Reward.parse(given, scope.space, scope.numbers, scope.states_as_numbers)
    function = held(given, "the function")
    function.moment.look()
    term = function.moment.run(_BoundFunction(function, scope).term)
    return Reward(function.name, term, scope.space, function=function)


class _IndexedState:
    """The `x` of a function. `value` gives a number or a symbol for a term, and `term` the term for an index."""

    def __init__(self, term: Callable[[Any], Term], value: Callable[[Term], Any]) -> None:
        self._term = term
        self._value = value

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str | Queue | Family):
            raise InputError(f"the state is indexed by a queue, a family or a name, not by {key!r}")
        return self._value(self._term(key))

    def __setitem__(self, key: Any, value: Any) -> NoReturn:
        raise InputError("it changes the state")


class _BoundFunction:
    """A function with the names of one chain."""

    def __init__(self, function: StateFunction, scope: Scope) -> None:
        assert scope.space is not None
        self._function = function
        self._scope = scope
        self._space = scope.space
        self._read: set[int] = set()
        """The columns that it has been seen to read."""
        self._term_at = cache(self._find)
        self._remembered = lru_cache(1 + _REMEMBERED_LENGTHS // len(self._space))(self._value_of_bytes)

    def __reduce__(self) -> tuple[Any, ...]:
        return _BoundFunction, (self._function, self._scope)

    def __call__(self, states: Ints) -> Floats:
        """The value in each row of `states`, by Python."""
        rows = np.ascontiguousarray(states, np.int64)
        keys = rows.view(f"V{rows.itemsize * len(self._space)}").ravel().tolist()
        self._function.moment.look()
        return self._function.moment.run(np.fromiter, map(self._remembered, keys), float, len(keys))

    def term(self) -> Term:
        """The traced term, or else an opaque one with a warning. Raises `InputError` if the function is faulty."""
        function = self._function
        what = f"the reward {function!r}"
        try:
            term = checked_term(self._trace, self._agrees, function.reach)
            obstacle = None
        except symbolic.NotTraced as error:
            term = Opaque(function.name, self)
            obstacle = error
        states, values = self._tried(Reach())
        require_pure(
            function.function, function.reach, self._values, states, what, "a reward may depend only on the state"
        )
        if obstacle is None:
            doubt_if_sampled(what, self._capacities(), function.reach)
            return term
        if np.isnan(values).all():
            self._refuse_mistake(states[0])
        message = f"{what} cannot be traced, so Python is called on each distinct state, which is slow: {obstacle}"
        warnings.warn(message, ModelWarning, stacklevel=1)
        return term

    def _find(self, key: str | Queue | Family) -> Term:
        if not isinstance(key, str):
            self._space.column(key if isinstance(key, Queue) else key[-1])  # a family may be a copy of the model's
        term = bind(key if isinstance(key, str) else key.name, self._scope)
        self._read.update(columns_in(term, self._space).tolist())
        return term

    def _trace(self, eager: bool) -> Term:
        function = symbolic.without_branches(self._function.function)

        def on_symbols(state: symbolic.SymbolicState) -> Any:
            return function(_IndexedState(self._term_at, partial(_symbols, state)))

        return shortened(symbolic.traced(on_symbols, eager), self._space)

    def _agrees(self, term: Term, reach: Reach) -> bool:
        states, values = self._tried(reach)
        return same_values(term_values(term, self._space, states)[:, 0], values)

    def _capacities(self) -> list[int]:
        """The range of each column that the function reads."""
        return (self._space.capacities[sorted(self._read)] - self._space.lowest).tolist()

    def _tried(self, reach: Reach) -> tuple[Ints, Floats]:
        """Telling states of all the columns that the function reads, and its values there."""
        space = self._space
        longest = max(_LONGEST_TRIED, 2 * max(map(abs, self._function.reach.numbers), default=0))
        while True:
            columns = sorted(self._read)
            lengths = telling_states([min(capacity, longest) for capacity in self._capacities()], reach)
            states = np.full((len(lengths), len(space)), space.lowest)
            states[:, columns] += lengths
            values = self._values(states)
            if len(self._read) == len(columns):  # or else start again, with the columns that it has come upon
                return states, values

    def _values(self, states: Ints) -> Floats:
        """The value in each row of `states`, or NaN where the function fails: it may never be asked there."""
        values = np.full(len(states), math.nan)
        for row, state in enumerate(states):
            with contextlib.suppress(Exception):
                values[row] = self._value(state)
        return values

    def _refuse_mistake(self, state: Ints) -> None:
        try:
            self._value_of_bytes(state.tobytes())
        except InputError as error:
            if isinstance(error.__cause__, (*_MISTAKES, InputError)):
                raise

    def _value_of_bytes(self, row: bytes) -> float:
        state = np.frombuffer(row, np.int64)
        try:
            return self._value(state)
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            place = self._space.describe(state)
            raise InputError(f"the reward {self._function!r} fails in the state {place}: {cause}") from error

    @np.errstate(all="ignore")
    def _value(self, state: Ints) -> float:
        value = self._function(_IndexedState(self._term_at, partial(_numbers, self._space, state)))
        if not isinstance(value, numbers.Real | np.bool_):
            raise InputError(f"it must return a number or a truth value, not {value!r}")
        return float(value)


def _symbols(state: symbolic.SymbolicState, term: Term) -> Any:
    """A symbol or a plain number for `term`, or a tuple of them if it holds several values."""
    if width(term) is not None:
        return tuple(_symbols(state, member) for member in members(term))
    return _plain(term) if isinstance(term, float) else state.symbol(term)


def _numbers(space: Space, state: Ints, term: Term) -> Any:
    """The value of `term` in `state`, or a tuple if it holds several."""
    if isinstance(term, Queue):
        return int(state[space.column(term)])
    if isinstance(term, Span):
        return tuple(state[columns_in(term, space)].tolist())
    if width(term) is not None:
        return tuple(_numbers(space, state, member) for member in members(term))
    value = term_values(term, space, state[None]).item()
    return bool(value) if is_truth(term) else _plain(value)


def _plain(value: float) -> float:
    """`value` as an integer if it is whole, so that it can be an index."""
    return int(value) if value.is_integer() else value
