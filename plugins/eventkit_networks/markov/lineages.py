"""Classes that customers of several origins can become, split so that the state tells where each customer began."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import attrs

from eventkit import InputError
from eventkit_networks.description import CustomerClass, Description
from eventkit_networks.description.visits import as_visited
from eventkit_networks.description.ways import origins_of, ways_from


class Lineage(NamedTuple):
    """The customers who are of the class `now`, and came as the class `origin`."""

    now: str
    origin: str


def by_lineage(description: Description) -> tuple[Description, dict[str, Lineage]]:
    """The same network with a class for each lineage, and the lineages by the names of those classes."""
    if not any(each.becomes for each in description.classes):
        return description, {each.name: Lineage(each.name, each.name) for each in description.classes}
    becoming = {each.name: _becoming(description, each) for each in description.classes}
    names: dict[Lineage, str] = {}
    for now in description.by_name:
        origins = [origin for origin, later in becoming.items() if now in later]
        for origin in origins:
            is_plain = origin == now or len(origins) == 1
            names[Lineage(now, origin)] = now if is_plain else _new_name(description, now, origin)
    classes = tuple(_part(description.by_name[lineage.now], lineage, names) for lineage in names)
    split = as_visited(attrs.evolve(description, classes=classes))
    lineages = {name: lineage for lineage, name in names.items()}
    _require_no_ranks(split, lineages)
    return split, lineages


def _becoming(description: Description, origin: CustomerClass) -> set[str]:
    """The classes that the customers who come as `origin` can have, if only as they leave."""
    ways = ways_from(description, origins_of([origin]))
    return {stop.customers for stop in ways} | {
        step.routed[0] for each in ways.values() for step in each if step.routed
    }


def _new_name(description: Description, now: str, origin: str) -> str:
    name = f"{now}_from_{origin}"
    while name in description.by_name:
        name += "_"
    return name


def _part(whole: CustomerClass, lineage: Lineage, names: Mapping[Lineage, str]) -> CustomerClass:
    becomes = {
        place: {names[Lineage(name, lineage.origin)]: chance for name, chance in changes.items()}
        for place, changes in whole.becomes.items()
        if all(Lineage(name, lineage.origin) in names for name in changes)  # or else this lineage never comes there
    }
    part = attrs.evolve(whole, name=names[lineage], becomes=becomes, size=sum(whole.population.values()) or math.inf)
    if lineage.now == lineage.origin:
        return part
    return attrs.evolve(part, size=math.inf, arrivals={}, groups={}, population={}, initial={})


def _require_no_ranks(split: Description, lineages: Mapping[str, Lineage]) -> None:
    """Refuse a station that would rank the parts of one class, which in truth are served in order of arrival."""
    for name, station in split.stations.items():
        classes = [lineages[each.name].now for each in split.visitors(station)]
        if station.discipline in ("priority", "preemptive") and len(set(classes)) < len(classes):
            raise InputError(
                f"stations.{name}: discipline: a class here has customers who came as different classes, and a chain "
                "does not keep their order within a priority"
            )
