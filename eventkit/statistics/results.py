"""What several results are made of: tables of estimates, and the marginal law of a queue."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import attrs

from eventkit.spelling import all_spelt
from eventkit.statistics.intervals import Estimate
from eventkit.support.arrays import Floats, Ints
from eventkit.support.results import UNREPORTED, Guaranteed, Result

if TYPE_CHECKING:
    from eventkit.structure.outline import Outline

_Mean = TypeVar("_Mean", float, Estimate)


@attrs.frozen(eq=False)
class Answers(Guaranteed):
    """Estimates of the rewards, and of the measures of each queue and each event.

    Attributes
    ----------
    estimates
        By reward.
    queues, events
        By queue or by event, and then by measure.
    stations, classes
        Those that a network reports instead. A class also has `stations`, with its measures at each.
    notes
        What fell short, and what to do about it.
    """

    estimates: Mapping[str, Estimate]
    queues: Mapping[str, Mapping[str, Estimate]]
    events: Mapping[str, Mapping[str, Estimate]]
    stations: Mapping[str, Mapping[str, Estimate]] = attrs.field(factory=dict, kw_only=True)
    classes: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict, kw_only=True)
    notes: tuple[str, ...] = attrs.field(default=(), kw_only=True, converter=all_spelt)
    outline: "Outline" = attrs.field(kw_only=True, metadata=UNREPORTED)

    def _report(self) -> dict[str, Any]:
        report = super()._report()
        if not (self.stations or self.classes):
            del report["stations"], report["classes"]
        return report

    @property
    def reliable(self) -> bool:
        """Whether the intervals are fit to be drawn. Only reweighting gives ones that are not."""
        return True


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
