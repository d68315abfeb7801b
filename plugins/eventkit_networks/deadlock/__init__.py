"""Loops of stations or of pools that can all be full while each waits for room in the next."""

from eventkit_networks.deadlock.pools import among_pools
from eventkit_networks.deadlock.stations import among_stations
from eventkit_networks.description import Description


def deadlock(description: Description) -> str | None:
    """A warning that names stations or pools which can stop each other for ever, or None if none were found.

    It goes by routes and capacities, so the order of service may keep such a loop from ever filling.
    """
    return among_stations(description) or among_pools(description)
