"""What a station's servers must remember, and how they take their customers."""

import math
from itertools import product

from eventkit.extension import Law
from eventkit_networks.customers.records import BATCHING, PREEMPTING, SEATED, SHARING
from eventkit_networks.description import Description, Station
from eventkit_networks.description.varying import varies


def is_memoryless(law: Law) -> bool:
    """Whether a time is exponential."""
    phases = law.phase_type if law.scv == 1 else None
    return phases is not None and len(phases.start) == 1


def wears(station: Station) -> bool:
    """Whether a server's chance of failing depends on how long it has served."""
    return station.failures is not None and not is_memoryless(station.failures.up)


def has_seats(station: Station) -> bool:
    """Whether its servers are told apart. Of infinitely many, there is always an unused one that needs no setup."""
    return not station.rule.shares and (wears(station) or (station.setup is not None and station.servers < math.inf))


def refills(description: Description, station: Station) -> bool:
    """Whether one who leaves a station can let in another, who was held for it or was waiting for a pool."""
    return bool(description.pools_of(station.name)) or (description.fills(station) and not station.loses)


def style_of(station: Station) -> int:
    if station.rule.is_pooled:
        return SHARING if station.rule.shares else PREEMPTING
    return BATCHING if station.batch else SEATED


def why_unserved(description: Description, station: Station) -> str | None:
    """Why the failures of a station, or the order of its line, have no meaning, if they have none."""
    if wears(station) and (station.servers == math.inf or (station.rule.shares and station.servers > 1)):
        return (
            f"stations.{station.name}: failures: up: this time must be exponential, as nothing says which of the "
            "station's servers does the work"
        )
    if varies(station.pace("up")) and (wears(station) or station.rule.shares):
        return (
            f"stations.{station.name}: failures: up: this time may follow the timetable only if it is exponential, and "
            "the servers are not shared"
        )
    if varies(station.pace("up"), station.pace("down")) and station.down_per_busy and not station.failures:
        return f"stations.{station.name}: failures: they delay nobody, so they may not follow the timetable"
    traits = {trait.removeprefix("-") for trait in station.rule.order}
    ranked = {"service": "left" in traits and station.rule.preempts, "patience": "deadline" in traits}
    for each, key in product(description.visitors(station), filter(ranked.get, ranked)):
        if varies(each.pace(key, station.name)):
            return (
                f'classes.{each.name}: {key}.{station.name}: "{station.discipline}" goes by when this time will end, '
                "so its mean may not follow the timetable"
            )
    return None
