"""Python's arithmetic in machine code. A whole number that outgrows 64 bits gives up."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from eventkit.runtime.compiler.datatypes import scalar_type
from eventkit.runtime.compiler.emitter import Emitter
from eventkit.runtime.compiler.histories import History
from eventkit.runtime.compiler.values import NUMBERS, Const, Dynamic, Scalar, Unsupported, Value, described, whole
from eventkit.runtime.floats_ir import FLOAT, operate
from eventkit.runtime.ir import Value as Word

_CHECKED = {"+": "sadd_with_overflow", "-": "ssub_with_overflow", "*": "smul_with_overflow"}
_BITWISE: dict[str, Any] = {"&": Word.__and__, "|": Word.__or__, "^": Word.__xor__}
_WIDEST_SHIFT = 62
_LARGEST_WHOLE = 2.0**62


def number_type(value: Value) -> Scalar | None:
    """The type of `value`, if it is a number."""
    kind = scalar_type(value.value) if isinstance(value, Const) else getattr(value, "type", None)
    return kind if kind in NUMBERS else None


def as_whole(emitter: Emitter, value: Value) -> Word:
    """`value` as a whole number. A float that is not one gives up."""
    value = emitter.present(value)
    if number_type(value) is None:
        raise Unsupported(f"{described(value)} in place of a whole number")
    if number_type(value) is not Scalar.FLOAT:
        return emitter.words(value, Scalar.INT)[0]
    number = as_float(emitter, value)
    emitter.require(_compared(emitter, "==", operate(emitter.builder, "floor", number), number))
    return truncated(emitter, value).word


def history(emitter: Emitter, value: Value) -> History:
    """How a whole number was worked out, where that is followed."""
    assert emitter.histories is not None
    return emitter.histories.of(emitter.present(value), as_whole(emitter, value))


def as_float(emitter: Emitter, value: Value) -> Any:
    value = emitter.present(value)
    if number_type(value) is None:
        raise Unsupported(f"{described(value)} in place of a number")
    return emitter.builder.bitcast(emitter.words(value, Scalar.FLOAT)[0].raw, FLOAT)


def real(emitter: Emitter, number: Any) -> Dynamic:
    return Dynamic(Scalar.FLOAT, (Word(emitter.code, number).viewed(64),))


def truncated(emitter: Emitter, value: Value) -> Dynamic:
    """`int(value)`."""
    value = emitter.present(value)
    if isinstance(value, Dynamic) and value.type is Scalar.LENGTH:
        return value
    if number_type(value) is not Scalar.FLOAT:
        return whole(as_whole(emitter, value))
    number = as_float(emitter, value)
    emitter.require(_compared(emitter, "<", operate(emitter.builder, "abs", number), FLOAT(_LARGEST_WHOLE)))
    return whole(Word(emitter.code, emitter.builder.fptosi(number, ir.IntType(64))))


def compare(emitter: Emitter, sign: str, a: Value, b: Value) -> Word:
    """The flag of a comparison of two numbers."""
    if Scalar.FLOAT in (number_type(a), number_type(b)):
        return _compared(emitter, sign, as_float(emitter, a), as_float(emitter, b))
    if emitter.histories and Scalar.LENGTH in (number_type(a), number_type(b)):
        emitter.histories.compared(sign, history(emitter, a), history(emitter, b))
    return Word(emitter.code, emitter.builder.icmp_signed(sign, as_whole(emitter, a).raw, as_whole(emitter, b).raw))


def _compared(emitter: Emitter, sign: str, a: Any, b: Any) -> Word:
    builder = emitter.builder
    return Word(emitter.code, (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, a, b))


def arithmetic(emitter: Emitter, sign: str, a: Value, b: Value) -> Dynamic:
    """The result of a binary operator on two numbers. A whole number to a whole power is left to the library."""
    kinds = {number_type(a), number_type(b)}
    if sign in ("/", "**") or (Scalar.FLOAT in kinds and sign in ("+", "-", "*", "//", "%")):
        return _on_floats(emitter, sign, as_float(emitter, a), as_float(emitter, b))
    x = as_whole(emitter, a)
    y = as_whole(emitter, b)
    if sign in _BITWISE:
        return Dynamic(Scalar.BOOL if kinds == {Scalar.BOOL} else Scalar.INT, (_BITWISE[sign](x, y),))
    if sign in _CHECKED:
        return whole(_checked(emitter, sign, x, y))
    if sign in ("<<", ">>"):
        emitter.require(y.below(_WIDEST_SHIFT + 1) if sign == "<<" else y >= 0)
        return whole(_checked(emitter, "*", x, x.like(1) << y) if sign == "<<" else x.halved(y.min(63)))
    if sign not in ("//", "%"):
        raise Unsupported(f"the operator {sign} on numbers")
    emitter.require(y.differs(0), ZeroDivisionError)
    emitter.require(x.differs(-(2**63)))
    quotient = x.divided_by(y)
    rest = x - quotient * y
    opposed = rest.differs(0) & ((rest ^ y) < 0)  # Python rounds down, and the processor towards zero
    return whole(quotient - opposed.to(64) if sign == "//" else opposed.choose(rest + y, rest))


def followed(emitter: Emitter, sign: str, a: Value, b: Value) -> Dynamic:
    """The same for an operator that the author wrote, by which customers may come or go."""
    result = arithmetic(emitter, sign, a, b)
    if emitter.histories is None or result.type is Scalar.FLOAT:
        return result
    if sign == "-":
        has_literal = isinstance(a, Const) or isinstance(b, Const)
        return emitter.histories.difference(
            history(emitter, a), history(emitter, b), result.word, has_literal
        ).as_value()
    if sign == "+" and Scalar.LENGTH in (number_type(a), number_type(b)):
        return emitter.histories.sum(history(emitter, a), history(emitter, b), result.word).as_value()
    return result


def _checked(emitter: Emitter, sign: str, x: Word, y: Word) -> Word:
    pair = getattr(emitter.builder, _CHECKED[sign])(x.raw, y.raw)
    emitter.require(~Word(emitter.code, emitter.builder.extract_value(pair, 1)))
    return Word(emitter.code, emitter.builder.extract_value(pair, 0))


def _on_floats(emitter: Emitter, sign: str, x: Any, y: Any) -> Dynamic:
    if sign in ("/", "//", "%"):
        emitter.require(_compared(emitter, "!=", y, FLOAT(0)), ZeroDivisionError)
    result = operate(emitter.builder, sign, x, y)
    return _finite(emitter, result) if sign in ("**", "//", "%") else real(emitter, result)


def _finite(emitter: Emitter, number: Any) -> Dynamic:
    """`number`, if it is finite. Otherwise Python may raise an error."""
    emitter.require(_compared(emitter, "<", operate(emitter.builder, "abs", number), FLOAT(math.inf)))
    return real(emitter, number)


def from_c_library(name: str) -> Callable[..., Value]:
    """The emitter of the function `name` of C's mathematical library, which Python's `math` calls too."""

    def emit(emitter: Emitter, *arguments: Value) -> Value:
        signature = ir.FunctionType(FLOAT, [FLOAT] * len(arguments))
        function = emitter.code.module.declare_intrinsic(name, fnty=signature)
        return _finite(emitter, emitter.builder.call(function, [as_float(emitter, each) for each in arguments]))

    return emit
