"""The tests of whether runs have settled, and of whether they grow. `docs/methods.md` lists the other tests.

Callers differ in their tolerance. A pilot's false alarm only doubles the pilot, so it is strict. A false alarm in the
run ends the run, so there the evidence must be overwhelming. Runs whose clocks may be regular go on for a random
further time before each test, or a cycle would look like a drift.
"""

import math
from statistics import NormalDist

import attrs
import numpy as np

from eventkit.statistics import policy
from eventkit.statistics.policy import Tolerance
from eventkit.support.arrays import Flags, Floats, Ints

_MEAN_ROUNDING = 1e-9
"""A change of a mean below this is only rounding."""
_VARIANCE_ROUNDING = 1e-12
"""A variance below this is only rounding."""


@attrs.frozen(eq=False)
class Changes:
    """How each of some series changes from one time in a run to a later one.

    Attributes
    ----------
    mean, variance
        Those of the change. The mean is 0 in a stationary run.
    unrelated
        The variance that the change would have if its two ends were independent.
    """

    mean: Floats
    variance: Floats
    unrelated: Floats

    @classmethod
    def between(cls, before: Floats | Ints, after: Floats | Ints) -> "Changes":
        """The changes from each row of `before` to that of `after`, with a column for each series."""
        change = after - before
        return cls(change.mean(axis=0), change.var(axis=0), before.var(axis=0) + after.var(axis=0))

    @classmethod
    def within(cls, window: Floats | Ints) -> "Changes":
        """The changes between any two snapshots of a run, in a `window` by snapshot, run and series.

        Their mean is taken from the first half of the window to the second.
        """
        early, late = (half.mean(axis=(0, 1)) for half in np.array_split(window, 2))
        return cls(late - early, 2 * window.var(axis=0).mean(axis=0), 2 * window.var(axis=(0, 1)))

    def unsettled(self, tolerance: Tolerance) -> Flags:
        """The series that drift, or whose ends are correlated, by more than `tolerance`."""
        drifting = (np.abs(self.mean) - _MEAN_ROUNDING) / tolerance.drift > np.sqrt(self.variance)
        correlated = self.variance + _VARIANCE_ROUNDING < (1 - tolerance.correlation) * self.unrelated
        return drifting | correlated


def growth(means: Floats, span: float) -> Floats:
    """The power of time by which each series grows, or 0 unless it rose at every look.

    `means` has a row for each look, and the last is `span` times as late as the first. The power is 1 for an
    overloaded queue, and 1/2 for one whose load is 1.
    """
    rose = (np.diff(means, axis=0) > 0).all(axis=0)
    with np.errstate(all="ignore"):
        return np.where(rose, np.log(means[-1] / means[0]) / math.log(span), 0)


@attrs.frozen(eq=False)
class Trend:
    """Sums over `n` stretches of runs, by queue: of its change, of its length at the end, and of their squares.

    Unlike `Changes` they can be added up, so they watch a run of any length.
    """

    n: int
    changes: Floats
    change_squares: Floats
    lengths: Floats
    length_squares: Floats

    @classmethod
    def of(cls, before: Ints, after: Ints) -> "Trend":
        """The trend of stretches that go from each row of `before` to that of `after`."""
        lengths = after.astype(float)
        changes = lengths - before
        return cls(
            n=len(after),
            changes=changes.sum(axis=0),
            change_squares=np.einsum("rq,rq->q", changes, changes),
            lengths=lengths.sum(axis=0),
            length_squares=np.einsum("rq,rq->q", lengths, lengths),
        )

    def __add__(self, other: "Trend") -> "Trend":
        return Trend(
            n=self.n + other.n,
            changes=self.changes + other.changes,
            change_squares=self.change_squares + other.change_squares,
            lengths=self.lengths + other.lengths,
            length_squares=self.length_squares + other.length_squares,
        )

    def unsettled(self, tolerance: Tolerance) -> Flags:
        """The test of `Changes`, for stretches that follow each other. A queue that never changed passes it."""
        mean = self.changes / self.n
        variance = np.maximum(self.change_squares / self.n - mean**2, 0)
        unrelated = 2 * np.maximum(self.length_squares / self.n - (self.lengths / self.n) ** 2, 0)
        return Changes(mean, variance, unrelated).unsettled(tolerance) & (self.change_squares > 0)

    @property
    def _errors(self) -> float:
        """The standard errors that any of the queues passes, either way, only as a false alarm."""
        return -NormalDist().inv_cdf(policy.RUN_FALSE_ALARM / 2 / len(self.changes))

    def drifting(self) -> Flags:
        """The queues whose mean change is plainly not zero.

        The test is Student's, in the form of a likelihood ratio, which needs only a normal quantile.
        """
        if self.n < policy.FEWEST_STRETCHES:
            return np.zeros(len(self.changes), bool)
        return self.unsettled(Tolerance(drift=math.sqrt(math.expm1(self._errors**2 / (self.n - 1)))))

    def correlated(self) -> Flags:
        """The queues that plainly remember, at the end of a stretch, where they were at its start."""
        return self.unsettled(Tolerance(correlation=max(policy.BATCH_CORRELATION, self._errors / math.sqrt(self.n))))
