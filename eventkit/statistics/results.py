"""The marginal law of a queue, as several results give it."""

from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import attrs

from eventkit.statistics.intervals import Estimate
from eventkit.support.arrays import Floats, Ints
from eventkit.support.results import Result

_Mean = TypeVar("_Mean", float, Estimate)


@attrs.frozen(eq=False, kw_only=True)
class Marginal(Result, Generic[_Mean]):
    """The law of one queue, or of one taken at random from a large family.

    Attributes
    ----------
    mean
        Its mean: a number if it was solved for, and an `Estimate` if it was sampled. It is NaN if some states are
        named by numbers and others by words.
    empty, full
        The probabilities of its least and its greatest value.
    estimates
        By name, those of the three that have an interval: all if they were solved for, and else the mean.
    values, probabilities
        Values in rising order, and the probability of each. A simulation lists only those that it saw.
    labels
        The name of each value, if states have names.
    width
        If above 1, each probability is that of a range of this many values, of which `values` gives the first.
    errors
        A bound on the error of each probability, if they were solved for.
    """

    mean: _Mean
    empty: float
    full: float
    estimates: Mapping[str, Estimate]
    values: Ints | Floats
    probabilities: Floats
    labels: tuple[str, ...] | None = None
    width: int = 1
    errors: Floats | None = None

    @property
    def law(self) -> Floats:
        """Another name for `probabilities`."""
        return self.probabilities

    def _report(self) -> dict[str, Any]:
        report = {
            "mean": self.mean,
            "empty": self.empty,
            "full": self.full,
            "values": self.values,
            "probabilities": self.probabilities,
            "labels": self.labels,
        }
        if self.width > 1:
            report["width"] = self.width
        if self.errors is not None:
            report["errors"] = self.errors
        return report
