"""Expressions of parameters, rewards and measures, such as a cost or one side of a requirement.

A reward or a measure stands for its mean. So does any term that reads the state itself, such as `1000 * (jobs > 10)`.
"""

import ast
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from eventkit.analysis.estimating.waiting.request import is_timed
from eventkit.errors import InputError, located, unknown
from eventkit.kernel.chain import FullChain
from eventkit.model.expressions.binding import CONSTANTS, Scope, bind_tree
from eventkit.model.expressions.syntax import parse, quoted
from eventkit.model.expressions.terms import single
from eventkit.model.reward_functions import Formula
from eventkit.model.time_units import time_for
from eventkit.statistics.grouped import combined
from eventkit.statistics.intervals import Estimate
from eventkit.structure.measuring.added_rewards import with_rewards

_STEP = r"[^\W\d]\w*(?:\[\d+\])?"
_MOMENT = r"@[\w:.]+"
_MEASURE = re.compile(
    rf"""(?P<quote>['"]) (?P<quoted>[^'"]*[.@][^'"]*) (?P=quote)
    | (?<![\w.]) (?P<plain> {_STEP} (?:\.{_STEP})+ (?:\.\d+)? (?:{_MOMENT})? | {_STEP}{_MOMENT} )""",
    re.VERBOSE,
)
_TIME = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)\s?(?:ms|s|min|h|days?)\b")
_PERCENT = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)\s?%(?=\s*(?:$|[<>=)*/,]|and\b))")
"""A share such as 80%. With an operand after it, the sign is that of a remainder."""
_ONE_EQUALS = re.compile(r"(?<![<>=!])=(?![<>=])")
_PERCENTILE = re.compile(r"_p(\d+(?:\.\d+)?)$")
_STAND_IN = "_measure_"
_ROWS = "_rows_of_"
"""Before the name of a timetable's column, it stands for the list of all its rows."""
_OF_A_LIST = ("sum", "min", "max", "len")
_NUDGE = 1e-6

UNDEFINED = Estimate(math.nan, -math.inf, math.inf)


@attrs.frozen(eq=False)
class Quantity:
    """An expression's `tree`. It reads some `parameters`, and its other names stand in for the measures in `keys`."""

    tree: ast.expr
    keys: Mapping[str, str]
    parameters: frozenset[str]

    @property
    def key(self) -> str | None:
        """That of the measure, if it is just one."""
        return self.keys.get(self.tree.id) if isinstance(self.tree, ast.Name) else None

    def value(self, numbers: Mapping[str, Any]) -> float:
        """Its value with these `numbers` for the parameters and the stand-ins."""
        return float(single(bind_tree(self.tree, Scope(numbers), "name")))  # type: ignore[arg-type]

    def estimate(self, parameters: Mapping[str, Any], found: Mapping[str, Estimate], confidence: float) -> Estimate:
        """Its estimate, from those that were `found` by key. It is taken to be linear across their intervals."""
        estimates = {name: found[key] for name, key in self.keys.items()}
        numbers = {**parameters, **{name: each.value for name, each in estimates.items()}}
        if any(math.isnan(each.value) for each in estimates.values()):
            return UNDEFINED
        try:
            terms = [(self._slope(numbers, name, each), each) for name, each in estimates.items()]
            return combined(self.value(numbers), terms, confidence)
        except InputError:  # a division by zero, say
            return UNDEFINED

    def _slope(self, numbers: Mapping[str, Any], name: str, estimate: Estimate) -> float:
        low, high = estimate.low, estimate.high
        if not _NUDGE * abs(estimate.value) < high - low < math.inf:
            low, high = estimate.value, estimate.value + _NUDGE * (abs(estimate.value) or 1)
        return (self.value({**numbers, name: high}) - self.value({**numbers, name: low})) / (high - low)


class Vocabulary:
    """Reads expressions about a `model` with some further `rewards`, and notes what must be measured.

    Attributes
    ----------
    keys, added, percentiles
        The keys of all the measures so far, the rewards that are added for terms of the state, and the percentiles.
    """

    def __init__(self, model: Any, form: FullChain, rewards: Iterable[str]) -> None:
        self._model = model
        self._form = form
        self._rewards = [*form.rewards, *rewards]
        self._columns = model.timetable.columns if getattr(model, "timetable", None) else {}
        self._stand_ins: dict[str, str] = {}
        self.added: dict[str, Formula] = {}

    @property
    def keys(self) -> list[str]:
        return list(self._stand_ins.values())

    @property
    def percentiles(self) -> list[float]:
        names = (key.partition("@")[0] for key in self.keys if key not in self.added)
        return [float(found[1]) for name in names if is_timed(name) and (found := _PERCENTILE.search(name))]

    def tree(self, text: str) -> ast.expr:
        """The syntax tree of `text`, with a number for each time and a stand-in for each measure."""
        if text in self._rewards:  # whose name need not be an identifier
            return self._stand_in(text)
        plain = _MEASURE.sub(lambda found: self._stand_in(found["quoted"] or found["plain"]).id, text)
        plain = _TIME.sub(lambda found: repr(time_for(self._model, "", found[0])), plain)
        plain = _PERCENT.sub(r"(\1 / 100)", plain)
        try:
            return parse(plain)
        except InputError as error:
            hint = "; write an equality as ==" if _ONE_EQUALS.search(text) else ""
            raise InputError(str(error).replace(quoted(plain), quoted(text)) + hint) from None

    def quantity(self, tree: ast.expr) -> Quantity:
        """The quantity of such a `tree`, or of a part of one."""
        tree = self._replaced(tree)
        names = _names(tree)
        keys = {name: key for name, key in self._stand_ins.items() if name in names}
        parameters = frozenset(name.removeprefix(_ROWS) for name in names) & frozenset(self._parameters)
        found = Quantity(tree, keys, parameters)
        unlike = {name: math.pi + place for place, name in enumerate(keys)}
        found.value(self.numbers(self._parameters) | unlike)  # a faulty expression is reported before any work
        return found

    def of_function(self, function: Formula, name: str) -> Quantity:
        """The mean of a function of the state."""
        self.added[name] = function
        return self.quantity(self._stand_in(name))

    def numbers(self, parameters: Mapping[str, Any], shares: Any = None) -> dict[str, Any]:
        """`parameters`, with each column of the timetable as its mean. Its rows have these `shares` of the time."""
        columns = {name: parameters[name] for name in self._columns if name in parameters}
        if columns and shares is None:
            shares = self._model.timetable.shares
        means = {name: float(shares @ column) for name, column in columns.items()}
        return {**parameters, **means, **{_ROWS + name: column for name, column in columns.items()}}

    @property
    def _parameters(self) -> dict[str, Any]:
        return parameters_of(self._model)

    def _stand_in(self, key: str) -> ast.Name:
        known = {each: name for name, each in self._stand_ins.items()}
        name = known.get(key, f"{_STAND_IN}{len(known)}")
        self._stand_ins[name] = key
        return ast.Name(name)

    def _replaced(self, node: ast.expr) -> ast.expr:
        """A copy of `node`, with a stand-in for each reward and for each term that reads the state."""
        names = _names(node)
        of_state = names - {*self._parameters, *self._rewards, *CONSTANTS, *self._stand_ins}
        is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
        if of_state and not is_sum and names.isdisjoint(self._stand_ins):
            text = ast.unparse(node)
            self._require_known(text, of_state)
            self.added[f"the mean of {text}"] = text
            return self._stand_in(f"the mean of {text}")
        match node:
            case ast.Name(name) if name in self._rewards and name not in self._parameters:
                return self._stand_in(name)
            case ast.Subscript(ast.Name(name), index) if name in self._columns:
                return ast.Subscript(ast.Name(_ROWS + name), self._replaced(index))
            case ast.Call(ast.Name(function), [ast.Name(name)]) if name in self._columns and function in _OF_A_LIST:
                return ast.Call(node.func, [ast.Name(_ROWS + name)], [])
            case ast.Call(ast.Name(), arguments, keywords):
                return ast.Call(node.func, list(map(self._replaced, arguments)), keywords)
        return type(node)(**{name: self._within(part) for name, part in ast.iter_fields(node)})

    def _require_known(self, text: str, names: Iterable[str]) -> None:
        """Refuse a term of the state if one of its `names` means nothing, with all that could have been meant."""
        try:
            with_rewards(self._form, {_STAND_IN.strip("_"): text})
        except InputError as error:
            for name in (name for name in names if f"unknown name {name!r}" in str(error)):
                known = [*self._rewards, *self._parameters, *(part.name for part in self._form.space.parts)]
                raise unknown("name", name, known, "A measure has its subject in front, as in desk.wait") from None

    def _within(self, part: Any) -> Any:
        if isinstance(part, list):
            return list(map(self._within, part))
        return self._replaced(part) if isinstance(part, ast.expr) else part


def names_measures(formula: Formula) -> bool:
    return isinstance(formula, str) and _MEASURE.search(formula) is not None


def parameters_of(model: Any) -> dict[str, Any]:
    """The value of each parameter of `model`. That of a timetable's column is a list."""
    timetable = getattr(model, "timetable", None)
    columns = {name: tuple(column.tolist()) for name, column in timetable.columns.items()} if timetable else {}
    own = getattr(model, "parameters", {})
    return {name: float(value) if isinstance(value, int) else value for name, value in own.items()} | columns


def read(vocabulary: Vocabulary, formula: Formula, flag: str) -> Quantity:
    """The quantity that a user gave to `flag`."""
    with located(flag):
        if callable(formula):
            return vocabulary.of_function(formula, flag.lstrip("-"))
        if not isinstance(formula, str):
            raise InputError(f"expected an expression in a string, or a function, not {formula!r}")
        return vocabulary.quantity(vocabulary.tree(formula))


def _names(tree: ast.expr) -> set[str]:
    """The names in `tree`, other than those of functions."""
    functions = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and id(node) not in functions}
