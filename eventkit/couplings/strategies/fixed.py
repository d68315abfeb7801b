"""Blocks of one length (Huber, 2008, Lemma 5.1)."""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np

from eventkit.couplings.strategies.blocks import length, run_blocks
from eventkit.couplings.strategies.tuned import cheapest_length, tidy
from eventkit.errors import InputError
from eventkit.kernel.pilot import Pilot
from eventkit.kernel.strategy import Batch, Plan
from eventkit.support.arrays import Floats


@attrs.frozen
class Fixed:
    """Try blocks of length `block`, or of the length that a pilot finds cheapest, until one coalesces."""

    block: float | None = attrs.field(default=None, validator=length)

    def prepare(self, pilot: Pilot) -> Plan:
        if self.block is not None:
            return Plan(self, pilot.coupling)
        best = cheapest_length(pilot.smoothed(), _work)
        block = tidy(best, pilot.coupling.unit)
        return Plan(Fixed(block), pilot.coupling, f"from {len(pilot.times)} pilot runs")

    def blocks(self, unit: float = 1) -> Iterator[float]:
        if self.block is None:
            raise InputError("fixed needs block=, since there is no pilot to choose it")
        return itertools.repeat(self.block)

    def run(self, batch: Batch) -> None:
        run_blocks(batch, self.blocks(batch.unit))


def _work(times: Floats, block: float) -> float:
    """The mean time simulated for a sample, given these coupling `times`.

    A geometric number of blocks is tried, and all but the last are run a second time.
    """
    success = np.mean(times <= block)
    return block * (2 / success - 1)
