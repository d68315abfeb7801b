"""The names in expressions for the customers of a network."""

from collections.abc import Iterator, Mapping

from eventkit.extension import Count
from eventkit_networks.description import Description
from eventkit_networks.markov.sites import Site


def owners(description: Description) -> dict[str, str]:
    """The station that each name speaks of. Its own name goes before that of a class elsewhere."""
    of_classes = {f"{station}_{each.name}": station for each in description.classes for station in each.itinerary}
    return of_classes | {station: station for station in description.stations}


def counts(description: Description, sites: Mapping[str, Site]) -> Iterator[Count]:
    """Every station, and every class at each on its itinerary. A rate of 0 takes no name away."""
    for name in description.stations:
        site = sites.get(name)
        queues = dict(zip(site.classes, site.layout.counts, strict=True)) if site else {}
        yield Count(name, f"the number at the station {name!r}", tuple(queues.values()))
        for each in description.classes:
            if name in each.itinerary:
                meaning = f"the number of the class {each.name!r} at the station {name!r}"
                yield Count(f"{name}_{each.name}", meaning, (queues[each],) if each in queues else ())
