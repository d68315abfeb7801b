"""The simple loops of a graph."""

from collections.abc import Collection, Iterator, Mapping
from itertools import islice

from eventkit_networks.description.ways import reached

_MOST_PATHS = 20_000
"""The most paths along which loops are sought."""

Links = Mapping[str, Collection[str]]


def loops(links: Links) -> Iterator[list[str]]:
    """Each simple loop once, from its first node, as far as the search goes."""
    return filter(None, islice(_loops(links), _MOST_PATHS))


def shown(loop: list[str]) -> str:
    return " -> ".join([*loop, loop[0]])


def _loops(links: Links) -> Iterator[list[str] | None]:
    """The loops, and None for each path that is not one."""
    sources: dict[str, set[str]] = {name: set() for name in links}
    for name, targets in links.items():
        for target in targets:
            sources[target].add(name)
    for first in links:
        returning = reached([first], sources)
        paths = [[first]] if len(returning) > 1 else []
        for path in paths:  # the shortest first, as they are the easiest to fill
            for target in links[path[-1]]:
                yield path if target == first else None
                if target in returning and target not in path:
                    paths.append([*path, target])
        for target in links[first]:
            sources[target].remove(first)
