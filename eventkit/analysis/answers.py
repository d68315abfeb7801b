"""The tables of estimates that several results share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

from eventkit.model.sections import is_free
from eventkit.statistics.intervals import Estimate
from eventkit.structure.outline import Outline
from eventkit.support.released import NetworkArguments, NetworkAttributes
from eventkit.support.results import UNREPORTED, Doubted


class Tabled(NetworkAttributes):
    """A result in which each of the `tables` of its model's view is an attribute too."""

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    if not TYPE_CHECKING:  # or no misspelt attribute would be found

        def __getattr__(self, name: str) -> Mapping[str, Any]:
            if is_free(name) and name in self.tables:
                return self.tables[name]
            return object.__getattribute__(self, name)


@attrs.frozen(eq=False)
class Answers(Doubted, Tabled, NetworkArguments):
    """Estimates of the rewards, and of the measures of each queue and each event.

    Attributes
    ----------
    estimates
        By reward.
    queues, events
        By queue or by event, and then by measure.
    tables
        The tables that a model with a `View`, such as a network, reports instead: by name, then by subject, then by
        measure. A subject may hold further tables. Each is also an attribute, and a key of the JSON.
    """

    estimates: Mapping[str, Estimate]
    queues: Mapping[str, Mapping[str, Estimate]]
    events: Mapping[str, Mapping[str, Estimate]]
    tables: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict, kw_only=True, metadata=UNREPORTED)
    outline: Outline = attrs.field(kw_only=True, metadata=UNREPORTED)

    def __attrs_post_init__(self) -> None:
        empty: dict[str, Any] = {name: {} for name in self.outline.sections}
        object.__setattr__(self, "tables", {**empty, **self.tables, **self._given_tables()})

    def _report(self) -> dict[str, Any]:
        first = {"estimates": self.estimates, "queues": self.queues, "events": self.events}
        return {
            **first,
            **(self.tables if any(self.tables.values()) else {}),
            **self.outline.reported,
            **super()._report(),
        }

    @property
    def reliable(self) -> bool:
        """Whether the intervals are fit to be drawn. Only reweighting gives ones that are not."""
        return True
