"""Doubling (Propp and Wilson, 1996)."""

import itertools
from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np

from eventkit.couplings.strategies.blocks import length, run_blocks
from eventkit.kernel.strategy import Batch


@attrs.frozen
class Doubling:
    """Go back twice as far each round, from `start` (one step). Huber's form tests only the newest block.

    Parameters
    ----------
    start
        The first horizon, in the coupling's time.
    form
        "classical" runs each round to time 0. "huber" runs only the stretch that the round adds.
    """

    start: float | None = attrs.field(default=None, validator=length)
    form: Literal["classical", "huber"] = attrs.field(
        default="classical", validator=attrs.validators.in_(("classical", "huber"))
    )

    def blocks(self, unit: float = 1) -> Iterator[float]:
        """The stretch of the past that each round adds: 1, 1, 2, 4, ... times the first."""
        first = self.start or unit
        return itertools.chain([first], (first * 2**doublings for doublings in itertools.count()))

    def run(self, batch: Batch) -> None:
        if self.form == "huber":
            run_blocks(batch, self.blocks(batch.unit))
            return
        rows = np.arange(batch.size)
        horizon = self.start or batch.unit
        while len(rows):
            met = batch.couple(rows, horizon)
            rows = rows[~met]
            horizon = 2 * horizon
