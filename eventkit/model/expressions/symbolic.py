"""A Python function of the state as a term: by running it on symbols, or else by tabulating it."""

import itertools
import math
import numbers
import types
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import attrs
import numpy as np

from eventkit.errors import InputError, listing
from eventkit.kernel.event import maximum, minimum
from eventkit.kernel.space import Queue
from eventkit.model.expressions.terms import UNDEFINED, Call, RateTable, Term, is_truth
from eventkit.support import limits
from eventkit.support.watch import forbid, shown

_MOST_PATHS = 64
"""Paths through a function beyond which it is tabulated."""
_CHAINED = 32
"""Additions that stand one within another before they become a sum."""
_SUMMED = 2048
"""The items of such a sum, after which it becomes the first item of another."""
_DIVISIONS = ("/", "//", "%")
_MANY_PATHS = f"it has over {_MOST_PATHS} paths; `eventkit.where`, `&` and `|` add none"
_NOT_FOLLOWED = "it needs a plain number where it has one of the state, as for `int`, `round`, `is` or an index"


class NotTraced(Exception):
    """A function has no term. The message says why."""


class TooManyStates(InputError):
    """A function has no term, and cannot be tabulated either."""


class _Refused(BaseException):
    """The function does something that symbols cannot follow. No `except Exception` in it can swallow this."""


@attrs.define
class SymbolicState:
    """A `State` whose lengths are symbols. Where the function needs a truth, it takes the next of `answers`.

    If `eager`, a comparison gives Python's own True or False, and a division by zero raises as on numbers.
    """

    answers: tuple[bool, ...] = ()
    eager: bool = False
    met_numpy: bool = False
    refused: bool = False
    """Whether a symbol has refused something, even if a bare `except` swallowed that."""
    asked: list[Term] = attrs.Factory(list)

    def __getitem__(self, queue: Queue) -> Any:
        return self.symbol(_checked(queue))

    def __setitem__(self, queue: Queue, length: Any) -> NoReturn:
        forbid("it changes the state")

    def symbol(self, term: Term) -> Any:
        """The symbol that stands for `term`."""
        return self.decide(term) if self.eager and is_truth(term) else _Symbol(self, term)

    def decide(self, test: Term) -> bool:
        """Whether `test` holds on this path. Past the given answers, it does."""
        self.asked.append(test)
        if len(self.asked) > _MOST_PATHS:
            self.refuse(_MANY_PATHS)
        return len(self.asked) > len(self.answers) or self.answers[len(self.asked) - 1]

    def term(self, value: Any) -> Term:
        """The term of a symbol or of a plain number."""
        if type(value) is _Symbol:
            return value.term
        if not isinstance(value, numbers.Real | np.bool_):
            self.refuse(f"it has a {type(value).__name__} in place of a number")
        if isinstance(value, np.generic):
            if self.eager or isinstance(value, np.float16 | np.float32):  # its truths and its rounding are its own
                self.refuse("it computes with numpy's own numbers")
            self.met_numpy = True
        return float(value)

    def refuse(self, why: str = _NOT_FOLLOWED) -> NoReturn:
        """Give up tracing."""
        self.refused = True
        raise _Refused(why)


def _checked(queue: object) -> Queue:
    if not isinstance(queue, Queue):
        forbid(f"it uses {shown(queue)}, which is not a queue")
    return queue


def _operation(name: str, reflected: bool = False) -> Callable[..., Any]:
    def method(self: "_Symbol", *others: Any) -> Any:
        state = self.state
        if name in ("==", "!=") and type(others[0]) in (str, type(None)):
            return NotImplemented
        arguments = (self.term, *map(state.term, others))[:: -1 if reflected else 1]
        if name == "+" and state.met_numpy and all(map(is_truth, arguments)):  # numpy adds truths as `or`
            state.refuse()
        divides = name in _DIVISIONS and type(arguments[1]) is not float
        if state.eager and divides and state.decide(Call("==", (arguments[1], 0.0))):
            raise ZeroDivisionError
        return state.symbol(_added(*arguments) if name == "+" else Call(name, arguments))

    return method


def _added(total: Term, item: Term) -> Term:
    """`total + item`. A long chain of these becomes a sum, in the same order, so that it nests only a little."""
    match total:
        case Call("sum", (tuple() as items,)):
            return Call("sum", ((*items, item) if len(items) < _SUMMED else (total, item),))
    first = total
    for _ in range(_CHAINED):
        if not (isinstance(first, Call) and first.name == "+"):
            return Call("+", (total, item))
        first = first.arguments[0]
    return Call("sum", ((total, item),))


def _connective(name: str) -> Callable[..., Any]:
    """`&` or `|`, which are followed only on truth values."""

    def method(self: "_Symbol", other: Any) -> Any:
        for term in (self.term, self.state.term(other)):
            if term not in (0.0, 1.0) and not is_truth(term):
                self.state.refuse()
        return _operation(name)(self, other)

    return method


def _refuse(symbol: "_Symbol", *_: object) -> NoReturn:
    symbol.state.refuse()


class _Symbol:
    """A number that depends on the state. numpy's `exp`, `log` and `sqrt` call its methods of those names."""

    __array_priority__ = 1000  # or numpy would turn a scalar on the left into a plain number first

    def __init__(self, state: SymbolicState, term: Term) -> None:
        self.state = state
        self.term = term

    def __bool__(self) -> bool:
        return self.state.decide(self.term)

    def __neg__(self) -> Any:
        return 0 - self

    def __pos__(self) -> Any:
        return self

    def choose_between(self, then: Any, otherwise: Any) -> "_Symbol":
        """`then if self else otherwise`, with no fork. `eventkit.where` calls this."""
        return _Symbol(self.state, _chosen(self.term, self.state.term(then), self.state.term(otherwise)))

    __add__ = __radd__ = _operation("+")
    __mul__ = __rmul__ = _operation("*")
    __sub__ = _operation("-")
    __rsub__ = _operation("-", reflected=True)
    __truediv__ = _operation("/")
    __rtruediv__ = _operation("/", reflected=True)
    __floordiv__ = _operation("//")
    __rfloordiv__ = _operation("//", reflected=True)
    __mod__ = _operation("%")
    __rmod__ = _operation("%", reflected=True)
    __pow__ = _operation("**")
    __rpow__ = _operation("**", reflected=True)
    __lt__ = _operation("<")
    __le__ = _operation("<=")
    __gt__ = _operation(">")
    __ge__ = _operation(">=")
    __eq__ = _operation("==")
    __ne__ = _operation("!=")
    __and__ = __rand__ = _connective("and")
    __or__ = __ror__ = _connective("or")
    __abs__ = _operation("abs")
    __floor__ = _operation("floor")
    __ceil__ = _operation("ceil")
    exp = _operation("exp")
    log = _operation("log")
    sqrt = _operation("sqrt")
    __index__ = __hash__ = __int__ = __float__ = __repr__ = __format__ = _refuse
    __class__ = property(_refuse)
    # A method that was merely missing would raise an error that the traced code could catch.
    __round__ = __trunc__ = __divmod__ = __rdivmod__ = __reduce_ex__ = _refuse
    __invert__ = __xor__ = __rxor__ = __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = _refuse

    def __getattr__(self, name: str) -> NoReturn:
        if hasattr(int, name) or hasattr(float, name):
            self.state.refuse()
        raise AttributeError(name)


def _chosen(test: Term, then: Term, otherwise: Term) -> Term:
    """`then if test else otherwise`. A minimum or a maximum is known for one, since its bounds are tighter."""
    if isinstance(test, Call) and test.name in ("<", "<=", ">", ">="):
        first_is_less = test.name.startswith("<")
        if test.arguments == (then, otherwise):
            return Call("min" if first_is_less else "max", test.arguments)
        if test.arguments == (otherwise, then):
            return Call("max" if first_is_less else "min", test.arguments)
    return Call("if", (test, then, otherwise))


def traced(function: Callable[[Any], Any], eager: bool = False) -> Term:
    """The term that `function` computes on symbols, not yet checked. Raises `NotTraced` if they cannot follow it."""
    paths = itertools.count(1)

    def from_here(answers: tuple[bool, ...]) -> Term:
        if next(paths) > _MOST_PATHS:
            raise _Refused(_MANY_PATHS)
        state = SymbolicState(answers, eager)
        term = state.term(function(state))
        if state.refused:
            raise _Refused(_NOT_FOLLOWED)
        for place in reversed(range(len(answers), len(state.asked))):
            taken = (True,) * (place - len(answers))
            term = _chosen(state.asked[place], term, from_here((*answers, *taken, False)))
        return term

    try:
        return from_here(())
    except InputError:
        raise
    except _Refused as refusal:
        raise NotTraced(*refusal.args) from None
    except Exception as error:  # on numbers it shows what is wrong, if anything is
        raise NotTraced(f"on symbols it raises {type(error).__name__}: {error}") from None


def without_branches(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A copy of `function` in which `min`, `max`, `any`, `all`, and `exp`, `log` and `sqrt` of `math` take symbols."""
    if not isinstance(function, types.FunctionType):
        return function
    module = function.__globals__
    names: dict[str, Any] = {"min": _extreme(min, minimum), "max": _extreme(max, maximum)}
    names |= {"any": _quantifier(any, "max"), "all": _quantifier(all, "min")}

    def replaced(value: Any) -> Any:
        if value is math:
            return types.SimpleNamespace(**{name: replaced(each) for name, each in vars(math).items()})
        if any(value is each for each in (math.exp, math.log, math.sqrt)):
            return lambda x, *base: getattr(x, value.__name__)() if type(x) is _Symbol and not base else value(x, *base)
        if type(value) is not types.FunctionType or value.__globals__ is not module:
            return value
        copy = types.FunctionType(value.__code__, names, value.__name__, value.__defaults__, value.__closure__)
        copy.__kwdefaults__ = value.__kwdefaults__
        return copy

    names["__builtins__"] = module.get("__builtins__")
    names |= {name: replaced(value) for name, value in list(module.items())}
    return replaced(function)


def _extreme(builtin: Callable[..., Any], on_one_path: Callable[..., Any]) -> Callable[..., Any]:
    def extreme(*values: Any, **options: Any) -> Any:
        items = tuple(values[0]) if len(values) == 1 else values
        if "key" in options or _Symbol not in map(type, items):
            return builtin(items, **options)
        return on_one_path(*items) if len(items) <= _CHAINED else _reduction(builtin.__name__, items)

    return extreme


def _quantifier(builtin: Callable[..., Any], reduction: str) -> Callable[..., Any]:
    def quantifier(values: Any) -> Any:
        items = tuple(values)
        if _Symbol not in map(type, items):
            return builtin(items)
        return _reduction(reduction, [item != 0 if type(item) is _Symbol else bool(item) for item in items]) != 0

    return quantifier


def _reduction(name: str, items: Sequence[Any]) -> Any:
    """The least or the greatest of `items`, as one call."""
    symbol = next((item for item in items if type(item) is _Symbol), None)
    if symbol is None:
        return min(items) if name == "min" else max(items)
    return symbol.state.symbol(Call(name, (tuple(map(symbol.state.term, items)),)))


@attrs.define
class _NumericState:
    """A `State` of plain `lengths`. Any other queue that is read is empty, and is added to them."""

    lengths: dict[Queue, int]

    def __getitem__(self, queue: Queue) -> int:
        return self.lengths.setdefault(_checked(queue), 0)

    def __setitem__(self, queue: Queue, length: Any) -> NoReturn:
        forbid("it changes the state")


def evaluated(function: Callable[[Any], Any], lengths: dict[Queue, int]) -> float:
    """The value of `function` at these `lengths`, to which it adds any others that it reads; NaN if there is none."""
    try:
        value = function(_NumericState(lengths))
    except InputError:
        raise
    except UNDEFINED:
        return math.nan
    if not isinstance(value, numbers.Real | np.bool_):
        raise InputError(f"it must return a number, not {shown(value)}")
    return float(value)


def tabulated(function: Callable[[Any], Any]) -> Term:
    """The value of `function` in every state of the queues that it reads. Raises `TooManyStates` if they are many."""
    queues: tuple[Queue, ...] = ()
    while True:
        sizes = [queue.capacity + 1 for queue in queues]
        if math.prod(sizes) > limits.TABULATED_STATES:
            raise TooManyStates(
                f"it cannot be traced, and {listing(map(shown, queues))} have over the "
                f"{limits.TABULATED_STATES:,} states that can be tabulated; keep to arithmetic, comparisons, min, max "
                "and numpy's exp, log and sqrt"
            )
        values = []
        for state in itertools.product(*map(range, sizes)):
            lengths = dict(zip(queues, state, strict=True))
            values.append(evaluated(function, lengths))
            if len(lengths) > len(queues):  # start again, with the queue that it has come upon
                queues = tuple(lengths)
                break
        else:
            return RateTable(queues, np.reshape(values, sizes)) if queues else values[0]
