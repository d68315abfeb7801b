"""3-REC (Huber, 2008, section 4 and Lemma 5.3)."""

from collections.abc import Iterator

import attrs

from eventkit.couplings.strategies.blocks import length, run_blocks
from eventkit.kernel.strategy import Batch


@attrs.frozen
class Tripling:
    """Blocks of 1, 1, 1, 1, 1, 1, 3, ... times `start` (one step): many short tries, so the cost has light tails."""

    start: float | None = attrs.field(default=None, validator=length)

    def blocks(self, unit: float = 1) -> Iterator[float]:
        """The length of each block, going back."""
        elapsed = 0
        while True:
            size = block_size(elapsed)
            yield size * (self.start or unit)
            elapsed += size

    def run(self, batch: Batch) -> None:
        run_blocks(batch, self.blocks(batch.unit))


def block_size(elapsed: int) -> int:
    """The place value of the lowest non-zero base-3 digit of `elapsed` if that digit is 2, and otherwise 1.

    This follows the paper's 3_REC and its Figure 4. Its Block_Size, as printed, loops at 0 and is three times
    too large.
    """
    place = 1
    while elapsed and elapsed % (3 * place) == 0:
        place *= 3
    digit = elapsed // place % 3
    return place if digit == 2 else 1
