"""The rows of a tally as they are gathered: weighted sums of formulas."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

import attrs
import numpy as np

from eventkit.forward.points.crossed import BITS, Crossed
from eventkit.forward.points.formulas import Formulas
from eventkit.forward.points.products import Products
from eventkit.forward.points.summing import MOST_SNAPSHOTS, Summands
from eventkit.model.factors import Factor
from eventkit.model.groups import Group
from eventkit.model.tracing.builder import ZERO, Form, Untraceable
from eventkit.support.arrays import Floats, Ints

NO_EVENT = -1
_MOST_FORMULAS = 20_000
"""More would take long to compile."""


@attrs.frozen(eq=False)
class Weights:
    """Row `rows[i]` of the totals has `weights[i]` times summand `summands[i]`. The last summand is the constant 1.

    The weight is in proportion to the rate of the event `events[i]`, unless that is `NO_EVENT`.
    """

    rows: Ints
    summands: Ints
    events: Ints
    weights: Floats


class WeightedTerms:
    """For each row of the totals and each summand, its weight. What is added belongs to the present `event`."""

    def __init__(self, formulas: Formulas) -> None:
        self.formulas = formulas
        self.event = NO_EVENT
        self._weights: dict[tuple[int, int | None, int], float] = defaultdict(float)
        self._reals: set[int] = set()
        self._products: Products | None = None
        self._of_products: list[tuple[int, int]] = []
        self._crossed: dict[tuple[int, int], int] = {}
        self._of_crossed: list[tuple[int, int, float]] = []

    def add(self, row: int, weight: float, form: Form, is_real: bool = False) -> None:
        """Add a whole number, or else the bits of a float."""
        if len(self.formulas.code) > _MOST_FORMULAS:
            raise Untraceable("its measures are too many")
        if not form.terms and not is_real:
            self._weights[row, None, self.event] += weight * form.constant
            return
        register = self.formulas.register(form)
        self._weights[row, register, self.event] += weight
        if is_real:
            self._reals.add(register)

    def share_out(self, source: int, rows: Ints, weights: Floats) -> None:
        """Empty the row `source` into each of `rows`, times its weight."""
        for key in [key for key in self._weights if key[0] == source]:
            own = self._weights.pop(key)
            for row, weight in zip(rows.tolist(), weights.tolist(), strict=True):
                self._weights[row, key[1], key[2]] += weight * own

    def value(self, row: int) -> Form:
        """What has been added to a row, as a float in one state."""
        formulas = self.formulas
        parts = []
        for (own, register, _), weight in self._weights.items():
            if own == row:
                part = formulas.real_constant(weight)
                if register is not None:
                    value = Form.of(register)
                    part = formulas.real("*", part, value if register in self._reals else formulas.real("of", value))
                parts.append(part)
        return reduce(lambda total, part: formulas.real("+", total, part), parts or [formulas.real_constant(0.0)])

    def add_crossed(self, row: int, weight: float, one: Form, other: Form) -> None:
        """Add the product of two whole numbers, which is one of many."""
        sizes = [max(map(abs, self.formulas.range(each))) for each in (one, other)]
        if not (one.terms and other.terms) or sizes[0] * sizes[1] * MOST_SNAPSHOTS >= 2 ** (BITS - 1):
            self.add(row, weight, self.formulas.product(one, other))
            return
        pair = self.formulas.register(one), self.formulas.register(other)
        self._of_crossed.append((row, self._crossed.setdefault(pair, len(self._crossed)), weight))

    def add_products(self, products: Products, rows: Ints, places: Ints) -> None:
        """Add to each of `rows` the one of `products` at its entry in `places`."""
        self._products = products
        self._of_products += zip(rows.tolist(), places.tolist(), strict=True)

    def finished(self) -> tuple[Summands, Weights]:
        registers = sorted({register for _, register, _ in self._weights if register is not None})
        places: dict[int | None, int] = {register: place for place, register in enumerate(registers)}
        further = [each for each in (Crossed(list(self._crossed)), self._products) if each]
        summands = Summands(self.formulas, registers, self._reals, further)
        places[None] = len(summands)
        terms = [(row, places[at], event, weight) for (row, at, event), weight in self._weights.items()]
        terms += [(row, len(registers) + place, NO_EVENT, weight) for row, place, weight in self._of_crossed]
        terms += [(row, len(registers) + len(self._crossed) + place, NO_EVENT, 1) for row, place in self._of_products]
        return summands, Weights(*map(np.array, zip(*sorted(terms), strict=True)))

    def whole(self, factor: Factor, lengths: Sequence[Form]) -> Form:
        if factor.whole is None:
            raise Untraceable("a number of servers is not whole")
        return self.formulas.inline(factor.whole, lengths)[0]

    def add_at_rate(self, group: Group, before: list[Form], row: int, rate: float, count: Form) -> None:
        """Add `count` times the event's rate, of which a thinning test lets through only a share."""
        formulas = self.formulas
        thinning = group.thinning
        if thinning is None or count == ZERO:
            self.add(row, rate, count)
            return
        read = [before[slot] for slot in thinning.slots]
        if thinning.whole:
            level = formulas.clamp(self.whole(thinning.factor, read), thinning.marks)
            self.add(row, rate / thinning.bound, formulas.counted(count, level))
            return
        (factor,) = formulas.inline(thinning.factor.program, read)
        level = formulas.real("max", factor, formulas.real_constant(0.0))
        level = formulas.real("min", level, formulas.real_constant(thinning.bound))
        self.add(row, rate / thinning.bound, formulas.real("*", formulas.real("of", count), level), is_real=True)
