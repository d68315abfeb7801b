"""γ-REC (Huber, 2008, section 4.1)."""

import math
from collections.abc import Iterator

import attrs

from eventkit.couplings.strategies.blocks import length, run_blocks
from eventkit.errors import InputError
from eventkit.kernel.strategy import Batch

_ROUNDING = 1e-9
"""Keeps a quotient that should be whole, as with `gamma` = 1/3, from being rounded up to the next number."""


@attrs.frozen
class Gamma:
    """Repeat all blocks so far, then add one that is a share `gamma` of the new total. 1/3 is tripling.

    The paper divides a given total. Here the total grows without end, to the least that its rule divides into
    two copies of what went before and a last block.

    Parameters
    ----------
    gamma
        The share, strictly between 0 and 1.
    start
        The length of the first block, in the coupling's time; one step by default.
    """

    gamma: float = attrs.field(default=0.5)
    start: float | None = attrs.field(default=None, validator=length)

    @gamma.validator
    def _a_share(self, _: object, value: float) -> None:
        if not 0 < value < 1:
            raise InputError(f"gamma must lie strictly between 0 and 1, not {value:g}")

    def blocks(self, unit: float = 1) -> Iterator[float]:
        """The length of each block, going back."""
        first = self.start or unit
        yield first
        last_blocks = [1]  # the one that ends each level so far, as a multiple of the first
        total = 1
        while True:
            for size in _level(last_blocks, len(last_blocks) - 1):
                yield size * first
            new_total = math.ceil(2 * total / (1 - self.gamma) - _ROUNDING)
            last = max(1, new_total - 2 * total)
            yield last * first
            last_blocks.append(last)
            total = 2 * total + last

    def run(self, batch: Batch) -> None:
        run_blocks(batch, self.blocks(batch.unit))


def _level(last_blocks: list[int], depth: int) -> Iterator[int]:
    """The blocks of one level: two copies of the level below, and then its own last block."""
    if depth > 0:
        yield from _level(last_blocks, depth - 1)
        yield from _level(last_blocks, depth - 1)
    yield last_blocks[depth]
