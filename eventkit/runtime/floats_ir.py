"""The operations of expressions on floats, or on vectors of them, in machine code. `OPERATIONS` defines them."""

from typing import Any

from llvmlite import ir

FLOAT = ir.DoubleType()
_ARITHMETIC = {"+": "fadd", "sum": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_INTRINSICS = {"abs": "fabs", "**": "pow", "min": "minimum", "max": "maximum"}
_SAME_NAME = ("exp", "log", "sqrt", "floor", "ceil")


def operate(builder: Any, name: str, a: Any, b: Any = None, c: Any = None) -> Any:
    """Emit the operation `name`. A truth comes out as the float 0 or 1."""
    zero = ir.Constant(a.type, None)

    def true(value: Any) -> Any:
        return builder.fcmp_unordered("!=", value, zero)

    if name in _ARITHMETIC:
        return getattr(builder, _ARITHMETIC[name])(a, b)
    if name in _INTRINSICS or name in _SAME_NAME:
        return _intrinsic(builder, _INTRINSICS.get(name, name), *([a] if b is None else [a, b]))
    match name:
        case "if":
            return builder.select(true(a), b, c)
        case "%" | "//":  # as in Python, the remainder takes the sign of the divisor
            rest = builder.frem(a, b)
            opposed = builder.fcmp_ordered("<", builder.fmul(rest, b), zero)
            rest = builder.select(opposed, builder.fadd(rest, b), rest)
            return rest if name == "%" else _intrinsic(builder, "round", builder.fdiv(builder.fsub(a, rest), b))
        case "and" | "or":
            flag = getattr(builder, f"{name}_")(true(a), true(b))
        case "not":
            flag = builder.not_(true(a))
        case _:
            flag = (builder.fcmp_unordered if name == "!=" else builder.fcmp_ordered)(name, a, b)
    return builder.uitofp(flag, a.type)


def _intrinsic(builder: Any, name: str, *arguments: Any) -> Any:
    kind = arguments[0].type
    suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
    signature = ir.FunctionType(kind, [kind] * len(arguments))
    return builder.call(builder.module.declare_intrinsic(f"llvm.{name}.{suffix}", fnty=signature), arguments)
