"""Floats in emitted code, which tables and programs hold as their bits."""

from typing import Any

import attrs
import numpy as np

from eventkit.runtime.floats_ir import FLOAT
from eventkit.runtime.ir import Value


def bits_of(number: float) -> int:
    return int(np.float64(number).view(np.int64))


@attrs.frozen(eq=False)
class Float:
    """A float, by its `bits`. A comparison with NaN is false."""

    bits: Value

    @classmethod
    def of(cls, whole: Value) -> "Float":
        return cls(Value(whole.code, whole.code.builder.sitofp(whole.to(64).raw, FLOAT)).viewed(64))

    @property
    def _raw(self) -> Any:
        return self.bits.code.builder.bitcast(self.bits.raw, FLOAT)

    def like(self, number: float) -> "Float":
        return Float(self.bits.like(bits_of(number)))

    def _apply(self, instruction: str, other: "Float") -> "Float":
        code = self.bits.code
        return Float(Value(code, getattr(code.builder, instruction)(self._raw, other._raw)).viewed(64))

    def __add__(self, other: "Float") -> "Float":
        return self._apply("fadd", other)

    def __sub__(self, other: "Float") -> "Float":
        return self._apply("fsub", other)

    def __mul__(self, other: "Float") -> "Float":
        return self._apply("fmul", other)

    def __lt__(self, other: "Float") -> Value:
        return Value(self.bits.code, self.bits.code.builder.fcmp_ordered("<", self._raw, other._raw))

    def where(self, flag: Value, otherwise: "Float") -> "Float":
        """This where `flag` is set, and else the other."""
        code = self.bits.code
        return Float(Value(code, code.builder.select(flag.raw, self._raw, otherwise._raw)).viewed(64))

    def min(self, other: "Float") -> "Float":
        return self.where(self < other, other)

    def max(self, other: "Float") -> "Float":
        """The greater, or the other if this is NaN."""
        return self.where(other < self, other)
