"""The stand-ins for numbers that a traced function computes with.

Whatever they cannot do exactly as Python's numbers would, they refuse. `blind_spots.py` finds what they cannot notice.
"""

import inspect
import math
import numbers
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NoReturn, Protocol

import numpy as np

from eventkit.model.tracing.blind_spots import Blind, blind_spots
from eventkit.model.tracing.builder import ONE, ZERO, Builder, Form
from eventkit.support.arrays import Ints

Operation = Callable[[Any, Any], Any]
"""An operation of `operator`: add, sub, mul, truediv or le, to which arithmetic and comparisons are reduced."""
Grid = Mapping[int, Ints]
"""The values of some registers, as arrays that broadcast to every combination of them."""

QUOTIENT = "it rounds a quotient"
"""The reason for which `//` and `%` are refused."""

_GRID = 2**22
"""The most combinations of values on which a comparison of floats is replayed, for memory's sake."""
_EXACT_IN_FLOATS = 2**52
"""Whole numbers below this size, and the sum of any two, are floats with no rounding."""
_SAFE_IN_INT64 = 2**62
"""Whole numbers up to this size leave room in numpy's integers."""
_SHORT_BINARY = 2**20
"""A float with a denominator up to this, such as 0.375, is taken at its exact value."""
_SHORT_FRACTION = 10**6
"""The greatest denominator of a fraction that any other float is read as, if it rounds to it: 0.1 is 1/10."""
_NARROW: tuple[type, ...] = (np.float16, np.float32, np.int8, np.int16, np.uint8, np.uint16, np.uint32, np.uint64)
"""Types that round or wrap around sooner than Python's numbers."""


class Tracer(Protocol):
    """The run that a symbol belongs to, as far as the symbol needs it."""

    builder: Builder
    affine: bool
    """Whether values must stay affine in the inputs, so that each comparison forks at once."""
    eager: bool
    """Whether each comparison forks at once in any case, and so gives Python's own True or False."""
    splits_quotients: bool
    """Whether an affine trace forks on each value of a quotient, which it otherwise refuses."""

    def decide(self, flag: Form) -> bool:
        """The value of `flag` on the path that is being followed."""

    def refuse(self, reason: str) -> NoReturn:
        """Give up tracing."""


def _refusal(reason: str) -> Callable[..., Any]:
    """A method that gives up tracing for this reason."""
    return lambda self, *_: self.tracer.refuse(reason)


class _Number:
    """The common part of whole and fractional symbols.

    An operation gives a symbol, or a plain value if that is the same in every state; hence `Any`. Symbols are told
    apart by `type`, because `isinstance` reads `__class__`, which they refuse.
    """

    tracer: Tracer
    numpy = False
    """Whether it stands for one of numpy's scalars, whose comparisons give numpy's own truth values."""
    __array_priority__ = 1000  # or numpy would turn a scalar on the left into a plain number first

    def _combine(self, operation: Operation, a: Any, b: Any) -> Any:
        """`operation(a, b)`, where at least one is a symbol, by the rules of Python and of numpy."""
        for operand in (a, b):
            if _is_symbol(operand):
                continue
            if not isinstance(operand, numbers.Real | np.bool_):
                if isinstance(operand, numbers.Number):
                    self.tracer.refuse(f"it computes in {type(operand).__name__}")
                return NotImplemented
            compares_integers = operation is operator.le and form_of(operand) is not None
            if type(operand) in _NARROW and not compares_integers:
                self.tracer.refuse(f"it computes in {type(operand).__name__}")
        # numpy adds truth values as `or`. An affine trace has none left, since it decides each at once.
        if operation is operator.add and _is_numpy(a) and _is_numpy(b) and not self.tracer.affine:
            self.tracer.refuse("it adds numpy's values, which may be truth values")

        return _typed_as(self._computed(operation, a, b), a, b)

    def _computed(self, operation: Operation, a: Any, b: Any) -> Any:
        """`operation(a, b)` in integers if it can be, and else in floats."""
        tracer = self.tracer
        left = form_of(a)
        right = form_of(b)
        if left is None or right is None or operation is operator.truediv:
            return Real.combine(tracer, operation, a, b)
        if operation is operator.add:
            return wrap(tracer, left.plus(right))
        if operation is operator.sub:
            return wrap(tracer, left.minus(right))
        if operation is operator.mul:
            if tracer.affine and left.terms and right.terms:
                tracer.refuse("it multiplies two lengths")
            return wrap(tracer, tracer.builder.product(left, right))
        return _flag(tracer, tracer.builder.at_most(left, right))

    def __add__(self, other: Any) -> Any:
        return self._combine(operator.add, self, other)

    def __sub__(self, other: Any) -> Any:
        return self._combine(operator.sub, self, other)

    def __rsub__(self, other: Any) -> Any:
        return self._combine(operator.sub, other, self)

    def __mul__(self, other: Any) -> Any:
        return self._combine(operator.mul, self, other)

    def __truediv__(self, other: Any) -> Any:
        return self._combine(operator.truediv, self, other)

    def __neg__(self) -> Any:
        return 0 - self

    def __pos__(self) -> Any:
        return self

    def __le__(self, other: Any) -> Any:
        return self._combine(operator.le, self, other)

    def __ge__(self, other: Any) -> Any:
        return self._combine(operator.le, other, self)

    def __lt__(self, other: Any) -> Any:
        return _negated(self.__ge__(other))

    def __gt__(self, other: Any) -> Any:
        return _negated(self.__le__(other))

    def __eq__(self, other: Any) -> Any:
        at_most = self.__le__(other)
        if at_most is False or at_most is np.False_ or at_most is NotImplemented:
            return at_most
        return at_most & self.__ge__(other)

    def __ne__(self, other: Any) -> Any:
        return _negated(self.__eq__(other))

    def __abs__(self) -> Any:
        return self if self >= 0 else -self

    def __bool__(self) -> bool:
        flag = self != 0
        return self.tracer.decide(flag.form) if type(flag) is Whole else bool(flag)

    __radd__ = __add__
    __rmul__ = __mul__
    __index__ = __hash__ = _refusal("it uses a length as an index or a key")
    __int__ = __float__ = __complex__ = _refusal("it converts a length to a plain number")
    __repr__ = __str__ = __format__ = _refusal("it turns a length into text")
    __rtruediv__ = __rfloordiv__ = __rmod__ = _refusal("it divides by a length")
    __pow__ = __rpow__ = _refusal("it takes a power")
    __class__ = property(_refusal("it tests the type of a length"))
    # A method that was merely missing would raise an error that the traced code could catch.
    __floordiv__ = __mod__ = __divmod__ = __rdivmod__ = _refusal(QUOTIENT)
    __round__ = __floor__ = __ceil__ = __trunc__ = _refusal("it rounds a fraction")
    __invert__ = __xor__ = __rxor__ = _refusal("it works on the bits of a length")
    __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = __xor__
    __reduce_ex__ = _refusal("it copies a length")

    def __getattr__(self, name: str) -> NoReturn:
        if hasattr(int, name) or hasattr(float, name):
            self.tracer.refuse(f"it uses `{name}` of a length")
        raise AttributeError(name)


class Whole(_Number):
    """An integer that depends on the state."""

    def __init__(self, tracer: Tracer, form: Form) -> None:
        self.tracer = tracer
        self.form = form

    def choose_between(self, then: Any, otherwise: Any) -> Any:
        """`then if self else otherwise`, with no fork if both are integers. `eventkit.where` calls this."""
        flag = self != 0
        then_form = form_of(then)
        otherwise_form = form_of(otherwise)
        if type(flag) is not Whole or then_form is None or otherwise_form is None:
            return then if flag else otherwise
        return wrap(self.tracer, self.tracer.builder.choice(flag.form, then_form, otherwise_form))

    def _logic(self, other: Any, operation: Callable[[Form, Form], Form]) -> Any:
        """`&` or `|`, which are followed only on truth values."""
        form = form_of(other)
        if form is None or not self._is_zero_or_one(self.form) or not self._is_zero_or_one(form):
            self.tracer.refuse("it uses & or | on something other than a comparison")
        if self.tracer.affine:
            left = ONE if self else ZERO
            right = ONE if other else ZERO
            return _typed_as(bool(operation(left, right).constant), self, other)
        return _typed_as(_flag(self.tracer, operation(self.form, form)), self, other)

    def _is_zero_or_one(self, form: Form) -> bool:
        low, high = self.tracer.builder.range(form)
        return low >= 0 and high <= 1

    def __and__(self, other: Any) -> Any:
        return self._logic(other, self.tracer.builder.both)

    def __or__(self, other: Any) -> Any:
        return self._logic(other, self.tracer.builder.either)

    def __abs__(self) -> Any:
        not_negative = self >= 0
        if type(not_negative) is Whole:
            return not_negative.choose_between(self, -self)
        return self if not_negative else -self

    def __floordiv__(self, other: Any) -> Any:
        divisor = form_of(other)
        if divisor is None or divisor.terms or divisor.constant <= 0:
            self.tracer.refuse(QUOTIENT)
        if not self.tracer.affine:
            return wrap(self.tracer, self.tracer.builder.quotient(self.form, divisor))
        if not self.tracer.splits_quotients:
            self.tracer.refuse(QUOTIENT)
        return self._quotient_on_path(divisor.constant)

    def _quotient_on_path(self, divisor: int) -> int:
        """`self // divisor`, by a bisection whose comparisons give each of its values a zone."""
        low, high = (end // divisor for end in self.tracer.builder.range(self.form))
        while low < high:
            middle = (low + high) // 2
            if self < (middle + 1) * divisor:
                high = middle
            else:
                low = middle + 1
        return low

    def __mod__(self, other: Any) -> Any:
        return self - self // other * other

    def __round__(self, digits: int | None = None) -> "Whole":
        if digits is not None and digits < 0:
            self.tracer.refuse("it rounds a length")
        return self

    __rand__ = __and__
    __ror__ = __or__
    __floor__ = __ceil__ = __trunc__ = __round__


class Real(_Number):
    """A float that depends on the state: nearly `form / scale`, and exactly what `replay` computes.

    Rounding may decide a tie (0.1 * 3 > 0.3), so unless the arithmetic is `exact`, a comparison is replayed in
    floats on every value of the registers that it `uses`, and kept only if one linear test gives the same.
    """

    def __init__(
        self, tracer: Tracer, form: Form, scale: int, uses: frozenset[int], replay: Callable[[Grid], Any], exact: bool
    ) -> None:
        self.tracer = tracer
        self.form = form
        self.scale = scale
        self.uses = uses
        self.replay = replay
        self.exact = exact and _is_power_of_two(scale) and self._reach() < _EXACT_IN_FLOATS

    def _reach(self) -> int:
        """A bound on the size of `form`."""
        low, high = self.tracer.builder.range(self.form)
        return max(abs(low), abs(high))

    @staticmethod
    def of(tracer: Tracer, value: Any) -> "Real":
        """`value`, a symbol or a plain number, as a `Real`."""
        if type(value) is Real:
            return value
        form = form_of(value)
        if form is not None:
            uses = frozenset(register for register, _ in form.terms)
            return Real(tracer, form, 1, uses, lambda grid: _evaluate(form, grid), exact=True)
        if not isinstance(value, float) or not math.isfinite(value):
            tracer.refuse(f"it computes with {value!r}")
        ratio = _intended_fraction(value)
        numerator = Form((), ratio.numerator)
        return Real(tracer, numerator, ratio.denominator, frozenset(), lambda _: value, exact=ratio == value)

    @staticmethod
    def combine(tracer: Tracer, operation: Operation, left: Any, right: Any) -> Any:
        """`operation(left, right)` in floats."""
        if operation is operator.le:
            answer = _at_most_without_rounding(left, right)
            if answer is not None:
                return answer
        a = Real.of(tracer, left)
        b = Real.of(tracer, right)
        form, scale = a._as_fraction(operation, b)

        def replay(grid: Grid) -> Any:
            return operation(a.replay(grid), b.replay(grid))

        result = Real(tracer, form, scale, a.uses | b.uses, replay, exact=a.exact and b.exact)
        return result._at_most_zero() if operation is operator.le else result

    def _as_fraction(self, operation: Operation, other: "Real") -> tuple[Form, int]:
        """The numerator and positive denominator of the unrounded result; for a comparison, of the difference."""
        if operation in (operator.add, operator.sub, operator.le):
            scale = math.lcm(self.scale, other.scale)
            sign = 1 if operation is operator.add else -1
            return self.form.times(scale // self.scale).plus(other.form, sign * (scale // other.scale)), scale
        if operation is operator.mul and not (self.form.terms and other.form.terms):
            return self.tracer.builder.product(self.form, other.form), self.scale * other.scale
        divides_by_constant = operation is operator.truediv and not other.form.terms and other.form.constant != 0
        if not divides_by_constant:
            self.tracer.refuse("it multiplies or divides two lengths")
        sign = 1 if other.form.constant > 0 else -1
        return self.form.times(sign * other.scale), self.scale * abs(other.form.constant)

    def _at_most_zero(self) -> Any:
        """The outcome of a comparison: `form` is the difference of its sides, and `replay` gives its truth."""
        threshold = 0 if self.exact else self._rounded_threshold()
        return _flag(self.tracer, self.tracer.builder.at_most(self.form, Form((), threshold)))

    def _rounded_threshold(self) -> int:
        """The number such that the comparison, made in floats, is true just where `form` is at most that."""
        builder = self.tracer.builder
        ranges = {register: builder.ranges[register] for register in sorted(self.uses)}
        sizes = [high - low + 1 for low, high in ranges.values()]
        if math.prod(sizes) > _GRID or self._reach() > _SAFE_IN_INT64:
            self.tracer.refuse("it compares rounded floats over too many states to verify; use whole weights")
        axes = np.indices(sizes, sparse=True)
        grid = {register: axis + ranges[register][0] for register, axis in zip(ranges, axes, strict=True)}
        values, truth = np.broadcast_arrays(_evaluate(self.form, grid), self.replay(grid))
        builder.rounded = True
        threshold = int(values[truth].max(initial=values.min() - 1))
        if (values[~truth] <= threshold).any():
            self.tracer.refuse("rounding decides its ties between floats; use whole weights")
        return threshold


def _at_most_without_rounding(left: Any, right: Any) -> Any:
    """`left <= right` if one side is infinite, or if an integer meets a plain float; otherwise None."""
    if not _is_symbol(right):
        if right in (math.inf, -math.inf):
            return bool(right > 0)
        if type(left) is Whole and math.isfinite(right):
            return left <= math.floor(right)
    if not _is_symbol(left):
        if left in (math.inf, -math.inf):
            return bool(left < 0)
        if type(right) is Whole and math.isfinite(left):
            return right >= math.ceil(left)
    return None


def _intended_fraction(value: float) -> Fraction:
    """The simple fraction that `value` was probably written for, or else its exact value."""
    exact = Fraction(value)
    if exact.denominator <= _SHORT_BINARY:
        return exact
    simple = exact.limit_denominator(_SHORT_FRACTION)
    return simple if float(simple) == value else exact


def _is_power_of_two(number: int) -> bool:
    return number.bit_count() == 1


def _evaluate(form: Form, grid: Grid) -> Any:
    return sum((coefficient * grid[register] for register, coefficient in form.terms), form.constant)


def _is_symbol(value: object) -> bool:
    return type(value) in (Whole, Real)


def _is_numpy(value: Any) -> bool:
    """Whether `value` is one of numpy's scalars, or stands for one."""
    return value.numpy if _is_symbol(value) else isinstance(value, np.generic)


def _typed_as(result: Any, a: Any, b: Any) -> Any:
    """The new `result` of an operation on `a` and `b`, which is one of numpy's scalars if either of them is."""
    if _is_numpy(a) or _is_numpy(b):
        if type(result) is bool:
            return np.bool_(result)
        if _is_symbol(result):
            result.numpy = True
    return result


def form_of(value: object) -> Form | None:
    """The form of an integer, symbolic or plain; None for anything else."""
    if type(value) is Whole:
        return value.form
    if type(value) is not Real and isinstance(value, int | np.integer | np.bool_):
        return Form((), int(value))
    return None


def wrap(tracer: Tracer, form: Form) -> Whole | int:
    """`form` as a symbol, or as a plain number if it is constant."""
    return Whole(tracer, form) if form.terms else form.constant


def _flag(tracer: Tracer, flag: Form) -> Whole | bool:
    """The outcome of a comparison: a symbol, unless it is constant or must be decided now."""
    if not flag.terms:
        return bool(flag.constant)
    if tracer.affine or tracer.eager or _wants_a_bool():
        return tracer.decide(flag)
    return Whole(tracer, flag)


def _wants_a_bool() -> bool:
    """Whether the traced code says `is True` or `case True`, which no symbol could satisfy or even notice.

    The traced code is every frame between this module and the tracer that called it.
    """
    frame = inspect.currentframe()
    while frame is not None:
        module = frame.f_globals.get("__name__")
        if module == "eventkit.model.tracing.tracer":
            break
        if module != __name__ and Blind.TRUTH in blind_spots(frame.f_code):
            return True
        frame = frame.f_back
    return False


def _negated(flag: Any) -> Any:
    """`not flag`, of the same type: a symbol, Python's truth value or numpy's."""
    if flag is NotImplemented:
        return flag
    if type(flag) is Whole:
        return 1 - flag
    return type(flag)(not flag)
