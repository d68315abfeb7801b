"""Boxes that hold only the states in which some laws hold."""

from typing import Any

import attrs
import numpy as np

from eventkit.couplings.engines.boxes import Advance, BoxCoupling, BoxPaths
from eventkit.kernel.coupling import Budget
from eventkit.structure.conservation.laws import Laws
from eventkit.support.arrays import Flags, Ints, Words


@attrs.frozen(eq=False)
class NarrowedPaths(BoxPaths):
    """A restarted box stands for its lawful states, and is narrowed. One that was placed stands for all, and is not."""

    laws: Laws
    narrowing: BoxPaths
    """The same bounds, restarted and advanced with narrowing."""
    lawful: Flags
    """Whether each sample was last restarted rather than placed."""

    def restart(self, rows: Ints) -> None:
        self.narrowing.restart(rows)
        self.lawful[rows] = True

    def place(self, rows: Ints, lower: Ints, upper: Ints) -> None:
        super().place(rows, lower, upper)
        self.lawful[rows] = False

    def advance(self, rows: Ints, start: float, stop: float, budget: Budget) -> Flags:
        lawful = self.lawful[rows]
        if lawful.all():
            return self.narrowing.advance(rows, start, stop, budget)
        met = np.empty(len(rows), bool)
        met[~lawful] = super().advance(rows[~lawful], start, stop, budget)
        if lawful.any():
            met[lawful] = self.narrowing.advance(rows[lawful], start, stop, budget)
        return met

    def possible(self, rows: Ints, states: Ints) -> Flags:
        """Whether each of `states`, which lies in the box of its one of `rows`, is one that the box stands for."""
        return ~self.lawful[rows] | self.laws.hold(states)


@attrs.frozen(eq=False, kw_only=True)
class NarrowedCoupling(BoxCoupling):
    """A coupling of boxes whose restarted ones are moved by `narrowing`, which narrows them by `laws`."""

    laws: Laws
    narrowing: Advance

    @classmethod
    def of(cls, plain: BoxCoupling, laws: Laws, narrowing: Advance, **changes: Any) -> "NarrowedCoupling":
        return cls(**attrs.asdict(plain, recurse=False) | changes, laws=laws, narrowing=narrowing)

    @property
    def advice(self) -> str:
        return (
            "or --strategy auto, since narrowed boxes seldom meet where full queues block; `eventkit check` looks for "
            "closed classes, and `eventkit estimate` has methods that need no exact samples"
        )

    def start(self, keys: Words) -> NarrowedPaths:
        plain = super().start(keys)
        first = np.ascontiguousarray(np.array(self.laws.box, plain.bounds.dtype).T)
        narrowing = BoxPaths(plain.keys, plain.bounds, first, self.narrowing)
        lawful = np.zeros(len(keys), bool)
        return NarrowedPaths(plain.keys, plain.bounds, plain.everything, plain.step, self.laws, narrowing, lawful)
