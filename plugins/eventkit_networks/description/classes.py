"""Classes of customers."""

from collections.abc import Mapping
from typing import Any

import attrs

from eventkit_networks.description.read_only import ReadOnly
from eventkit_networks.description.times import Time


def _table() -> Any:
    return attrs.field(factory=dict, converter=ReadOnly)


@attrs.frozen(eq=False)
class CustomerClass:
    """A class. Its tables are by place, and have only the places that it comes to.

    Attributes
    ----------
    arrivals
        The time between arrivals, at any kind of place.
    traces
        The times of arrivals that are replayed from a log, at places that are not in `arrivals`.
    groups
        The chance of each number who come at once, for the `arrivals` and `traces` that are not of one at a time.
    population, initial
        The numbers at the start: of a closed class, and of an open one under `simulate`.
    service
        The time at each station. At one that works in batches, it is that of a full batch.
    batch_service
        The times of batches of 1, 2, ... up to a full one, at the stations where the size matters.
    patience
        By station or by pool.
    becomes
        By station or join, the chance of each class that it has on leaving, its own included. They sum to 1.
    routing
        The chance of each next place, for each station and join that customers leave as this class. None is the
        outside. They sum to 1.
    itinerary
        The places that it would come to if no rate, population or probability were 0, each with the next.
    times, routed
        Every time that it was given, by a key such as "service.desk", and every place that it was given a routing
        from, whether or not they have an effect.
    size
        The most customers that it can have: infinite, unless it is closed or only closed classes become it.
    """

    name: str
    size: float
    arrivals: Mapping[str, Time] = _table()
    traces: Mapping[str, Any] = _table()
    groups: Mapping[str, Mapping[int, float]] = _table()
    population: Mapping[str, int] = _table()
    initial: Mapping[str, int] = _table()
    service: Mapping[str, Time] = _table()
    batch_service: Mapping[str, tuple[Time, ...]] = _table()
    patience: Mapping[str, Time] = _table()
    becomes: Mapping[str, Mapping[str, float]] = _table()
    routing: Mapping[str, Mapping[str | None, float]] = _table()
    itinerary: Mapping[str, tuple[str, ...]] = _table()
    times: Mapping[str, Time] = _table()
    routed: frozenset[str] = frozenset()
