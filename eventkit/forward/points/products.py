"""Machine code that adds up the products of lengths and drifts over snapshots, a tile of them at a time."""

from collections.abc import Sequence

import attrs
import numpy as np

from eventkit.forward.points.formulas import WIDTHS, Formulas
from eventkit.runtime.ir import Array, Code, Value, Variable
from eventkit.support.arrays import Ints

TILE = 4
"""The sums of this many lengths times as many drifts stay in registers."""
_FLOAT = WIDTHS[-1]
_PANEL_BYTES = 2**17
"""The floats that are held at a time, on the stack and in the processor's cache."""
_WORK_A_PRODUCT = 10


@attrs.frozen(eq=False)
class Products:
    """The `lengths` and the `drifts` of the columns, as registers that hold floats, and the `tiles` that are wanted.

    A tile is a row of two numbers: those of a group of `TILE` lengths, and of such a group of drifts.
    """

    lengths: list[int]
    drifts: list[int]
    tiles: Ints

    @classmethod
    def of(cls, lengths: list[int], drifts: list[int], pairs: Ints) -> "Products":
        """Those that give each length of `pairs` times the other's drift."""
        return cls(lengths, drifts, np.unique(np.vstack([pairs, pairs[:, ::-1]]) // TILE, axis=0))

    def __len__(self) -> int:
        return len(self.tiles) * TILE**2

    def places(self, lengths: Ints, drifts: Ints) -> Ints:
        """Where the sum of each of these lengths times its drift stands."""
        keys = self.tiles[:, 0] * len(self.lengths) + self.tiles[:, 1]
        tiles = np.searchsorted(keys, lengths // TILE * len(self.lengths) + drifts // TILE)
        return (tiles * TILE + lengths % TILE) * TILE + drifts % TILE

    @property
    def outputs(self) -> list[tuple[int, int]]:
        """The lengths and then the drifts, each filled up to whole tiles."""
        spare = -len(self.lengths) % TILE
        return [(register, _FLOAT) for side in (self.lengths, self.drifts) for register in side + side[:1] * spare]

    def work(self, formulas: Formulas) -> int:
        """As `Formulas.work`. Its narrow operations fill only an eighth of a vector."""
        return 2 * formulas.work(self.outputs) + _WORK_A_PRODUCT * len(self)

    def emit(self, code: Code, formulas: Formulas, snapshots: Array, taken: Value, totals: Array, width: int) -> None:
        """Add to `totals`, by product and lane, from so many `snapshots` of `width` lanes."""
        lanes = width // (_FLOAT // 8)
        outputs = self.outputs
        most = max(1, _PANEL_BYTES // (len(outputs) * width))
        panel = code.scratch(_FLOAT, most * len(outputs) * lanes)
        with code.count(0, width, lanes) as lane, code.count(0, taken, most) as first:
            count = (taken - first).min(most)
            with code.count(0, count) as snapshot:
                state = snapshots + ((first + snapshot) * (len(self.lengths) * width) + lane)
                inputs = [state.load(queue * width, lanes) for queue in range(len(self.lengths))]
                for place, value in enumerate(formulas.emit(code, inputs, outputs)):
                    panel[(snapshot * len(outputs) + place) * lanes] = value
            with code.count(0, len(self.tiles)) as tile:
                starts = [code.table(self.tiles[:, side] * TILE + side * len(outputs) // 2)[tile] for side in (0, 1)]
                own = totals + (tile * (TILE**2 * width) + lane)
                sums = [Variable(own.load(place * width, lanes)) for place in range(TILE**2)]
                with code.count(0, count) as snapshot:
                    _add_tile(code, [panel + (snapshot * len(outputs) + start) * lanes for start in starts], sums)
                for place, total in enumerate(sums):
                    own[place * width] = total.value


def _add_tile(code: Code, sides: Sequence[Array], sums: Sequence[Variable]) -> None:
    operations = code.operations(_FLOAT)
    lanes = sums[0].value.lanes
    lengths, drifts = ([side.load(place * lanes, lanes) for place in range(TILE)] for side in sides)
    for place, total in enumerate(sums):
        product = operations["real *"](lengths[place // TILE], drifts[place % TILE])
        total.value = operations["real +"](total.value, product)
