"""Machine code that adds up many products of two small whole numbers. It is a loop, so it is quick to compile."""

import attrs
import numpy as np

from eventkit.forward.points.formulas import WIDTHS, Formulas
from eventkit.runtime.ir import Array, Code, Value

BITS = 16
"""Those of each factor, and of the sum of a product over the snapshots of one call."""
_FLOAT = WIDTHS[-1]
_WORK_A_PAIR = 10


@attrs.frozen(eq=False)
class Crossed:
    """The products of these `pairs` of registers."""

    pairs: list[tuple[int, int]]

    def __len__(self) -> int:
        return len(self.pairs)

    @property
    def outputs(self) -> list[tuple[int, int]]:
        return [(register, BITS) for register in np.unique(self.pairs).tolist()]

    def work(self, formulas: Formulas) -> int:
        """As `Formulas.work`."""
        return formulas.work(self.outputs) + _WORK_A_PAIR * len(self)

    def emit(self, code: Code, formulas: Formulas, snapshots: Array, taken: Value, totals: Array, width: int) -> None:
        """Add to `totals`, by pair and lane, from so many `snapshots` of `width` lanes."""
        outputs, queues = self.outputs, len(formulas.inputs)
        places = np.searchsorted(np.unique(self.pairs), self.pairs) * width
        factors, sums = code.scratch(BITS, len(outputs) * width), code.scratch(BITS, len(self) * width)
        with code.count(0, len(self)) as pair:
            sums[pair * width] = code.constant(0, BITS, width)
        with code.count(0, taken) as snapshot:
            inputs = [snapshots.load((snapshot * queues + queue) * width, width) for queue in range(queues)]
            for place, value in enumerate(formulas.emit(code, inputs, outputs)):
                factors[place * width] = value
            with code.count(0, len(self)) as pair:
                one, other = (factors.load(code.table(side.copy())[pair], width) for side in places.T)
                sums[pair * width] = sums.load(pair * width, width) + one * other
        operations = code.operations(_FLOAT)
        with code.count(0, len(self)) as pair:
            gained = operations["real of"](sums.load(pair * width, width).to(2 * BITS, signed=True))
            totals[pair * width] = operations["real +"](totals.load(pair * width, width), gained)
