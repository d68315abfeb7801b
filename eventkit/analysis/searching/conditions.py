"""Requirements, as conditions whose slack must not be negative."""

import ast
import math
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import attrs

from eventkit.analysis.searching.quantities import Quantity, Vocabulary
from eventkit.errors import InputError
from eventkit.statistics.grouped import on_scale
from eventkit.statistics.intervals import Estimate

_SHARE = re.compile(r"\.(?:\w+_within(?:_\d+)?|loss|abandoned|utilisation)(?:@|$)")
_ROUNDING = 1e-9
"""Two sides that read only parameters are equal within this share of them, as rates are rounded for printing."""


@attrs.frozen(eq=False)
class Condition:
    """That the `subject` is at least its `bound`, or at most that if the `sign` is negative.

    Attributes
    ----------
    requirement
        The place of the requirement that it is a part of.
    difference
        The subject less the bound, times the sign.
    is_strict, is_of_each
        Whether the two may not be equal; and whether it must hold in each interval of time.
    """

    requirement: int
    subject: Quantity
    bound: Quantity
    difference: Quantity
    sign: int
    is_strict: bool
    is_of_each: bool

    @property
    def is_measured(self) -> bool:
        return bool(self.difference.keys)

    def scale(self, parameters: Mapping[str, Any], found: Mapping[str, Estimate], confidence: float) -> float:
        """The size against which its slack is large or small."""
        size = abs(self.bound.estimate(parameters, found, confidence).value)
        return size if 0 < size < math.inf else 1

    def bounded(self, found: Mapping[str, Estimate], scale: float, confidence: float) -> dict[str, Estimate]:
        """Its measures, each with an upper bound even if it was never seen."""
        return {key: on_scale(found[key], scale, confidence) for key in self.difference.keys.values()}

    def slack(self, parameters: Mapping[str, Any], found: Mapping[str, Estimate], confidence: float) -> Estimate:
        """How far it is from being broken."""
        slack = self.difference.estimate(parameters, found, confidence)
        if self.is_measured:
            return slack
        rounding = _ROUNDING * self.scale(parameters, found, confidence)
        if abs(slack.value) < rounding and (self.is_strict or slack.value % 1):
            return Estimate.exact(-rounding if self.is_strict else 0)
        return slack


def conditions_of(vocabulary: Vocabulary, text: Any, place: int, is_of_each: bool) -> Iterator[Condition]:
    """The conditions of the requirement `text`, which is at this `place` among them all."""
    if not isinstance(text, str):
        raise InputError(f"expected a comparison in a string, not {text!r}")
    for left, sign, right, is_strict in _comparisons(vocabulary, vocabulary.tree(text)):
        subject, bound = vocabulary.quantity(left), vocabulary.quantity(right)
        if (bound.keys and not subject.keys) or (bound.parameters and not (subject.keys or subject.parameters)):
            subject, bound, sign = bound, subject, -sign
        _require_share(subject, bound)
        greater, less = (subject, bound) if sign > 0 else (bound, subject)
        tree = ast.BinOp(greater.tree, ast.Sub(), less.tree)
        difference = Quantity(tree, {**subject.keys, **bound.keys}, subject.parameters | bound.parameters)
        yield Condition(place, subject, bound, difference, sign, is_strict, is_of_each)


def _require_share(subject: Quantity, bound: Quantity) -> None:
    """Refuse a number above 1 as the bound of a share, as it was surely meant in percent."""
    if _SHARE.search(subject.key or "") and not (bound.keys or bound.parameters) and (number := bound.value({})) > 1:
        raise InputError(f"{subject.key} is a share from 0 to 1; write {number / 100:g} or {number:g}%")


def _comparisons(vocabulary: Vocabulary, tree: ast.expr) -> Iterator[tuple[ast.expr, int, ast.expr, bool]]:
    """Each comparison that must hold: its sides, the sign between them, and whether it is strict."""
    if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And):
        for part in tree.values:
            yield from _comparisons(vocabulary, part)
    elif isinstance(tree, ast.Compare) and not any(isinstance(sign, ast.NotEq) for sign in tree.ops):
        for sign, (left, right) in zip(tree.ops, pairwise([tree.left, *tree.comparators]), strict=True):
            yield from _comparison(vocabulary, left, sign, right)
    elif isinstance(tree, ast.BoolOp | ast.Compare) and not vocabulary.quantity(tree).keys:
        yield tree, 1, ast.Constant(1), False
    else:
        raise InputError('expected a comparison by <, <=, > or >=, or several joined by `and`: "desk.wait <= 2"')


def _comparison(
    vocabulary: Vocabulary, left: ast.expr, sign: ast.cmpop, right: ast.expr
) -> Iterator[tuple[ast.expr, int, ast.expr, bool]]:
    if isinstance(sign, ast.Eq):
        if vocabulary.quantity(left).keys or vocabulary.quantity(right).keys:
            raise InputError("an estimate can never be shown to equal a number; give a range, as in 1 <= x.wait <= 2")
        yield left, 1, right, False
        yield left, -1, right, False
    elif isinstance(sign, ast.Gt | ast.GtE | ast.Lt | ast.LtE):
        yield left, 1 if isinstance(sign, ast.Gt | ast.GtE) else -1, right, isinstance(sign, ast.Gt | ast.Lt)
    else:
        raise InputError("expected a comparison by <, <=, >, >= or ==")
