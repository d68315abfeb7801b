"""The tables of estimates that several results share."""

from collections.abc import Mapping
from typing import Any

import attrs

from eventkit.statistics.intervals import Estimate
from eventkit.structure.outline import Outline
from eventkit.support.results import UNREPORTED, Doubted


@attrs.frozen(eq=False)
class Answers(Doubted):
    """Estimates of the rewards, and of the measures of each queue and each event.

    Attributes
    ----------
    estimates
        By reward.
    queues, events
        By queue or by event, and then by measure.
    stations, classes
        Those that a network reports instead. A class also has `stations`, with its measures at each.
    """

    estimates: Mapping[str, Estimate]
    queues: Mapping[str, Mapping[str, Estimate]]
    events: Mapping[str, Mapping[str, Estimate]]
    stations: Mapping[str, Mapping[str, Estimate]] = attrs.field(factory=dict, kw_only=True)
    classes: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict, kw_only=True)
    outline: Outline = attrs.field(kw_only=True, metadata=UNREPORTED)

    def _report(self) -> dict[str, Any]:
        report = super()._report()
        if not (self.stations or self.classes):
            del report["stations"], report["classes"]
        return report

    @property
    def reliable(self) -> bool:
        """Whether the intervals are fit to be drawn. Only reweighting gives ones that are not."""
        return True
