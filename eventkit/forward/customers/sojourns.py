"""The observer of customers' times: those who come within a window are each followed to their end."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import attrs

from eventkit.errors import InputError, RunError
from eventkit.kernel.counting import Visits
from eventkit.kernel.stepper import Signal
from eventkit.support.arrays import Flags, Ints


class CohortWindow(NamedTuple):
    """The window of the customers who come within a time of `length`, and may take `patience` further steps to leave.

    Only the visits of the `wanted` subjects are waited for. `enter` is given them a few at a time, with the rows that
    their `runs` stand for. With `from_start`, those who are there at first came then; otherwise they only take up room.
    """

    length: float
    patience: int
    wanted: Flags
    enter: Callable[[Visits, Ints], None]
    from_start: bool = False


@attrs.frozen
class Sojourns:
    """An observer of customers' times. `only` has the keys that single out members of families.

    On a chain, its record of a `CohortWindow` says of each subject whether some of its customers never left. A run
    there has three keys: those of its events, its times and its picks of customers. Other runs are `Following`,
    and need log only the `subjects`, if those are given.
    """

    only: tuple[str, ...]
    subjects: frozenset[int] | None = None
    needs: Signal = attrs.field(default="customers", init=False)

    def of(self, pools: Iterable[Iterable[int]]) -> "Sojourns":
        """The same for only the subjects in these `pools`."""
        return attrs.evolve(self, subjects=frozenset[int]().union(*pools))

    def record(self, runs: Any, rows: Ints, window: CohortWindow) -> Flags:
        raise InputError("customers cannot be told from states, so only the back end's own runs can record them")


def never_left(steps: int) -> RunError:
    return RunError(
        f"some customers had not left after {steps:,} further steps, so their times are unknown. They may be starved "
        "or in a deadlock; if they are only slow, raise --max-steps"
    )
