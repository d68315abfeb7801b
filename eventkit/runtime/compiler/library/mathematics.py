"""The built-ins on numbers, and the functions of `math`, `operator` and `statistics`."""

import builtins
import math
import operator
import statistics
from typing import Any

from eventkit.kernel import event
from eventkit.runtime.compiler.library.iterators import sum_
from eventkit.runtime.compiler.library.primitives import is_float, refuse, rounded, to_float, to_whole
from eventkit.runtime.compiler.numbers import from_c_library
from eventkit.runtime.compiler.values import Primitive

_OF_C = "acos asin atan atan2 cos cosh exp expm1 fabs fmod log10 log1p log2 pow sin sinh sqrt tan tanh"
"""The functions of `math` that are C's own."""

_natural_log = Primitive(from_c_library("log"))
_power = Primitive(from_c_library("pow"))


def power(base: Any, exponent: Any) -> Any:
    if is_float(base) or is_float(exponent) or exponent < 0:
        return _power(base, exponent)
    result = 1
    while exponent:
        if exponent & 1:
            result *= base
        exponent >>= 1
        if exponent:
            base *= base
    return result


def floor(number: Any) -> Any:
    return to_whole(rounded("floor", number) if is_float(number) else number)


def ceil(number: Any) -> Any:
    return to_whole(rounded("ceil", number) if is_float(number) else number)


def round_(number: Any, ndigits: Any = None) -> Any:
    """The nearest whole number, or of two the even one."""
    if ndigits is not None:
        refuse("rounding to some digits")
    below = floor(number)
    rest = number - below
    return below + (rest > 0.5 or (rest == 0.5 and below % 2 == 1))


def isqrt(number: Any) -> Any:
    root = int(math.sqrt(number))
    return root - (root * root > number) + ((root + 1) * (root + 1) <= number)


def gcd(*numbers: Any) -> Any:
    found = 0
    for number in numbers:
        while number:
            found, number = number, found % number
    return abs(found)


def comb(n: Any, k: Any) -> Any:
    if n < 0 or k < 0:
        raise ValueError
    found = int(k <= n)
    for taken in range(min(k, n - k)):
        found = found * (n - taken) // (taken + 1)
    return found


def factorial(n: Any) -> Any:
    if n < 0:
        raise ValueError
    return prod(range(2, n + 1))


def prod(items: Any, *, start: Any = 1) -> Any:
    for item in items:
        start *= item
    return start


def mean(data: Any) -> Any:
    listed = list(data)
    return sum_(listed, 0, True) / len(listed)


def median(data: Any) -> Any:
    ordered = sorted(data)
    middle = len(ordered) // 2
    return ordered[middle] if len(ordered) % 2 else (ordered[middle - 1] + ordered[middle]) / 2


def bit_length(number: Any) -> Any:
    rest = abs(number)
    bits = 0
    while rest >> bits:
        bits += 1
    return bits


METHODS = {
    "bit_count": lambda number: sum(abs(number) >> bit & 1 for bit in range(bit_length(number))),
    "bit_length": bit_length,
    "is_integer": lambda number: number % 1 == 0,
    "item": lambda number: number,
}
FUNCTIONS: dict[Any, Any] = {
    **{getattr(math, name): Primitive(from_c_library(name)) for name in _OF_C.split()},
    builtins.abs: lambda number: -number if number < 0 else number + 0,
    builtins.bool: lambda value: True if value else False,  # noqa: SIM210
    builtins.divmod: lambda a, b: (a // b, a % b),
    builtins.float: to_float,
    builtins.int: to_whole,
    builtins.pow: power,
    builtins.round: round_,
    event.maximum: lambda *values: max(values),
    event.minimum: lambda *values: min(values),
    event.never: lambda flag: not flag,
    event.where: lambda condition, then, otherwise: then if condition else otherwise,
    math.ceil: ceil,
    math.comb: comb,
    math.factorial: factorial,
    math.floor: floor,
    math.fsum: lambda items: sum_(items, 0.0, True),
    math.gcd: gcd,
    math.isfinite: lambda number: abs(number) < math.inf,
    math.isinf: lambda number: abs(number) == math.inf,
    math.isnan: lambda number: number != number,
    math.isqrt: isqrt,
    math.log: lambda number, base=None: _natural_log(number) / (1 if base is None else _natural_log(base)),
    math.prod: prod,
    math.trunc: to_whole,
    operator.add: lambda a, b: a + b,
    operator.and_: lambda a, b: a & b,
    operator.eq: lambda a, b: a == b,
    operator.ge: lambda a, b: a >= b,
    operator.gt: lambda a, b: a > b,
    operator.itemgetter: lambda index: lambda items: items[index],
    operator.le: lambda a, b: a <= b,
    operator.lt: lambda a, b: a < b,
    operator.mul: lambda a, b: a * b,
    operator.ne: lambda a, b: a != b,
    operator.neg: lambda a: -a,
    operator.or_: lambda a, b: a | b,
    operator.sub: lambda a, b: a - b,
    operator.truediv: lambda a, b: a / b,
    operator.xor: lambda a, b: a ^ b,
    statistics.fmean: mean,
    statistics.mean: mean,
    statistics.median: median,
}
