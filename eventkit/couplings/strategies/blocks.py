"""Coupling from the past in blocks (Huber, 2008, section 5), shared by the schedules that differ only in sizes."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.strategy import Batch


def run_blocks(batch: Batch, sizes: Iterable[float]) -> None:
    """Try each block of the past by itself, going back. Once one coalesces, follow that state to time 0."""
    rows = np.arange(batch.size)
    reached = 0.0
    for size in sizes:
        met = batch.couple(rows, reached + size, reached)
        batch.advance(rows[met], reached)
        rows = rows[~met]
        reached += size
        if not len(rows):
            return


def length(_: object, field: "attrs.Attribute[Any]", value: float | None) -> None:
    """Validates an option that is a stretch of time."""
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{field.name} must be positive and finite, not {value:g}")
