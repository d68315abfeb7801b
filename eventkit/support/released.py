"""Names of networks that released programs use. The rest of the core knows a view's tables only as data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

from eventkit.support.results import UNREPORTED


class NetworkAttributes:
    """Two of the `tables` as attributes of every result. They are empty if its model has no such tables."""

    if TYPE_CHECKING:

        @property
        def tables(self) -> Mapping[str, Mapping[str, Any]]: ...

    @property
    def stations(self) -> Mapping[str, Any]:
        return self.tables.get("stations", {})

    @property
    def classes(self) -> Mapping[str, Any]:
        return self.tables.get("classes", {})


@attrs.frozen(eq=False, slots=False, kw_only=True)
class NetworkArguments:
    """The same two tables as arguments of a result's constructor."""

    _stations: Mapping[str, Any] | None = attrs.field(default=None, repr=False, metadata=UNREPORTED)
    _classes: Mapping[str, Any] | None = attrs.field(default=None, repr=False, metadata=UNREPORTED)

    def _given_tables(self) -> dict[str, Mapping[str, Any]]:
        given = {"stations": self._stations, "classes": self._classes}
        return {name: table for name, table in given.items() if table is not None}


@attrs.frozen(eq=False)
class SketchNodes:
    """The first argument of a `Sketch`."""

    stations: Mapping[str, str]

    @property
    def nodes(self) -> Mapping[str, str]:
        return self.stations
