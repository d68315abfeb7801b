"""An event's rate as it was written, split into a constant and a factor that depends on the state."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from eventkit.errors import InputError
from eventkit.model.expressions.binding import Scope, bind
from eventkit.model.expressions.conditions import spelt_out
from eventkit.model.expressions.terms import Call, Constant, Term, constant_call, is_constant, number, width
from eventkit.support.arrays import Floats

_LEAST_RATE = 1e-100
_GREATEST_RATE = 1e100


class Rate(NamedTuple):
    """`constants`, one or one for each member of a family, times a `factor` of the state if there is one."""

    constants: Floats
    factor: Term | None = None


def read_rate(rate: Any, scope: Scope) -> Rate:
    """A number, an array or an expression as a rate. Raises `InputError` if its constant part is not one."""
    if not isinstance(rate, str):
        return Rate(_checked(rate))
    term = bind(rate, scope, "parameter or queue")
    if isinstance(term, tuple) and term and all(map(is_constant, term)):
        raise InputError(f"{rate!r} is a list, not one number; write decimals with a point")
    if width(term) is not None:
        raise InputError(f"{rate!r} has several values; use sum, min or max, or an index")
    if is_constant(term):
        return Rate(_checked(term))
    constants, factor = split(spelt_out(term))
    return Rate(_checked(constants), factor)


def split(term: Term) -> tuple[Constant, Term]:
    """A term that reads the state, as a constant that is not negative times the rest.

    Events that differ only in such constants then share their code, and `0.05 * a * (a - 1)` is left a whole number.
    """
    if not isinstance(term, Call) or term.name not in ("*", "/"):
        return 1.0, term
    (left_constant, left), (right_constant, right) = map(_split_operand, term.arguments)
    if term.name == "/" and not np.all(right_constant > 0):
        return 1.0, term
    constant = constant_call(term.name, left_constant, right_constant)
    if left is None or right is None:
        rest = right if left is None else left
        assert rest is not None  # or else the term would have been worked out
        return constant, Call("/", (1.0, rest)) if left is None and term.name == "/" else rest
    return constant, Call(term.name, (left, right))


def _split_operand(term: Term) -> tuple[Constant, Term | None]:
    if is_constant(term) and np.all((term >= 0) & np.isfinite(term)):
        return term, None
    return split(term)


def _checked(rate: Any) -> Floats:
    """One rate, or one for each member of a family."""
    if isinstance(rate, numbers.Real) and not isinstance(rate, bool):
        rate = number(rate)
        if _LEAST_RATE <= rate <= _GREATEST_RATE:
            return np.array(rate)
    elif not (isinstance(rate, np.ndarray) and rate.ndim == 1 and rate.dtype.kind in "iuf"):
        raise InputError(f"expected a number or an expression, not {rate!r}")
    rates = np.asarray(rate, float)
    allowed = (rates == 0) | ((rates >= _LEAST_RATE) & (rates <= _GREATEST_RATE))
    if not allowed.all():
        first = rates[~allowed].flat[0]
        rule = "0, or from 1e-100 to 1e100" if 0 < first < math.inf else "finite and not negative"
        raise InputError(f"it must be {rule}, not {first:g}")
    return rates
