"""The observer of customers' times: those who come within a window are each followed to their end."""

from typing import Any, NamedTuple

import attrs

from eventkit.errors import InputError
from eventkit.kernel.stepper import Signal
from eventkit.support.arrays import Flags, Floats, Ints


class CohortWindow(NamedTuple):
    """The window of the customers who come within `length` steps, and may take `patience` further steps to leave.

    Each run adds its `signs` to the counts of one of `size` observations, whose place is in `observations`. Visits are
    counted only in the `wanted` rows, and also by whether they are `within` each limit.
    """

    length: float
    patience: int
    within: Floats
    wanted: Flags
    signs: Ints
    observations: Ints
    size: int


@attrs.frozen
class Sojourns:
    """An observer of customers' times. `only` has the keys that single out members of families.

    Its record of a `CohortWindow` is three arrays of counts: by row and fine bin; by observation, row and coarse bin;
    and by observation, row and limit. A run has three keys: those of its events, its times and its picks of customers.
    """

    only: tuple[str, ...]
    needs: Signal = attrs.field(default="customers", init=False)

    def record(self, runs: Any, rows: Ints, window: CohortWindow) -> tuple[Ints, Ints, Ints]:
        raise InputError("customers cannot be told from states, so only the back end's own runs can record them")
