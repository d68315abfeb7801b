"""Runs that measure themselves: by counters and integrals in true time, and by a log of their customers' visits.

A measure such as a throughput is no function of the columns, once a run keeps more than those. So its model says by
`counters` how each measure follows from what the runs count.
"""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from math import inf
from typing import NamedTuple, Protocol

import attrs

from eventkit.kernel.stepper import RunState
from eventkit.support.arrays import Floats, Ints

Weighted = Sequence[tuple[float, int]]
"""A sum of counters, each by its number and after its weight."""


class Quotient(NamedTuple):
    """A measure: the mean of the sum `above`, over that of `below`, or else over the time. It is in `least` to `most`.

    With nothing above it is exactly 0. That is how to say that something cannot happen, for a count that merely stays
    at 0 gets an upper bound.
    """

    above: Weighted
    below: Weighted | None = None
    most: float = inf
    least: float = 0


@attrs.frozen(eq=False)
class Counters:
    """What the runs of a model count, and the measures that follow from it.

    Attributes
    ----------
    size
        How many counters a run has. The first are the integrals over time of the columns of the state, in their order.
    measures
        By the path of each: its table, its subject and its name. The tables are "queues" and "events", or else those
        of the model's `View`, whose own `measures` are then empty.
    subjects
        By the path of each table that reports times, the numbers of the subjects whose `Visits` it pools.
    kinds
        The names of a visit's times. Over a finite time, the measures of those tables that have these names, or
        "abandoned" or "loss", come from the visits. So they count for the time at which the customer came.
    causes
        By its name for the user, the counter of each thing that is sure to happen now and then, such as a failure or
        an arrival of a class. A run is in doubt until it has seen enough of each.
    is_random
        Whether chance has any part in the model. If not, what all runs agree on is exact.
    controls
        By its name for the user, each sum whose mean gain in a unit of time is known for the long run, with that gain.
        Estimates of the long run take them as control variates, so a wrong one is a bias.
    """

    size: int
    measures: Mapping[tuple[str, ...], Quotient]
    subjects: Mapping[tuple[str, ...], Sequence[int]] = attrs.Factory(dict)
    kinds: tuple[str, ...] = ("wait", "response")
    causes: Mapping[str, int] = attrs.Factory(dict)
    is_random: bool = True
    controls: Mapping[str, tuple[Weighted, float]] = attrs.field(factory=dict, kw_only=True)


class Counting(RunState, Protocol):
    """The runs of a model that has `counters`. How time is cut into calls must not change a run's path."""

    def count(self, rows: Ints, times: Floats, looks: Floats) -> tuple[Floats, Ints]:
        """Let its entry in `times` pass for each of these runs, and charge their steps to the budget.

        It gives what each counter gained meanwhile, by run and counter; and the states at `looks`, by run, look and
        column. `looks` has a row for each run, of rising times from now that are within its time; it may have no
        columns. Whatever happens at the very end of the time counts, and so does what happens at a run's very start.
        """


class Fate(IntEnum):
    """How a visit ended. One that is `LOST` was let in and later put out; one that is `REFUSED` was never let in."""

    SERVED = 0
    GAVE_UP = 1
    LOST = 2
    REFUSED = 3


class Visits(NamedTuple):
    """Visits that have ended, an entry for each. A journey from end to end is a visit too, with a subject of its own.

    Attributes
    ----------
    runs
        The place of its run among the rows that were asked for. Those of one run are in an order that is its own.
    subjects, fates
        What it was a visit of, and its `Fate`.
    came
        When it began, on the run's clock. Those who are there when a run begins came then.
    times
        By visit and kind, how long it took. A visit that is `REFUSED` has no times, so any will do.
    totals
        The same for the means over a finite time, if those differ: as when a wait is taken up again after preemption.
    """

    runs: Ints
    subjects: Ints
    fates: Ints
    came: Floats
    times: Floats
    totals: Floats | None = None


class Following(Counting, Protocol):
    """Runs that show their "customers". They log each visit as it ends, in `advance` and `count` alike.

    The log is read every few ten thousand steps. Leaders need not log what ends before the time 0.
    """

    def visits(self, rows: Ints) -> Visits:
        """The visits that have ended in these runs since they were last asked. They are then forgotten."""

    def earliest(self, rows: Ints) -> Floats:
        """By run and subject, when the oldest visit that has not ended began; or infinity, if there is none."""
