"""The pools of a network: for regions, for the lines before stations, and for forks of limited capacity."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from eventkit import InputError
from eventkit.extension import located
from eventkit_networks.jmt.nodes import Node
from eventkit_networks.jmt.parameters import common, listed, unsupported
from eventkit_networks.jmt.regions import Region
from eventkit_networks.jmt.stations import station_of
from eventkit_networks.jmt.visits import Visits

_MOST_PLACES = 2**31


def pools_of(visits: Visits, region: Region) -> Iterator[dict[str, Any]]:
    """A pool for each set of classes that a region limits, without the places that it holds.

    A job takes its places one by one, where in JMT it takes them together. That is the same unless it must wait.
    """
    classes = visits.archive.classes
    coming = {name for node in region.nodes for name in visits.visitors(node)}
    users = [name for name in classes if name in coming]
    with located(f"region {region.name!r}"):
        sizes = _binding(_sizes(region, users))
        for counted, size in sizes.items():
            _require_whole_forks(visits, region)
            pool: dict[str, Any] = {"size": size}
            if common({name: name in region.drops for name in counted}, "drop rules under one limit"):
                pool["room"] = 0
            elif any(set(counted) & set(others) for others in sizes if others != counted):
                raise unsupported(f"a region in which jobs of {counted[0]!r} wait under two limits at once")
            else:
                common({name: classes[name].priority for name in counted}, "priorities in the line of a region")
            yield pool if len(counted) == len(users) else pool | {"classes": list(counted)}


def fork_limit(visits: Visits, fork: Node) -> float:
    """The most jobs that may have forked and not yet joined. The others wait in the fork's queue."""
    queue = station_of(visits.archive, fork, visits.visitors(fork.name))
    with fork.located():
        size = fork.limit("block") or math.inf
        if size == math.inf or not visits.splits[fork.name]:
            return math.inf
        if queue.table["discipline"] != "fcfs" or "capacity" in queue.table or queue.patience:
            raise unsupported("a fork of limited capacity whose queue has a size, impatience or an order of its own")
        if any(split.join is None for split in visits.splits[fork.name].values()):
            raise InputError("its tasks never join, so it would fill for good")
    return size


def _sizes(region: Region, users: list[str]) -> dict[tuple[str, ...], int]:
    """The most jobs of each set of classes."""
    sizes: dict[tuple[str, ...], int] = {}
    for each in region.limits:
        if takes := {name: each.takes[name] for name in users if each.takes.get(name, 0) > 0}:
            size = int(min(each.most / common(takes, "weights or sizes under one limit"), _MOST_PLACES))
            if not size:
                raise InputError(f"a limit of {each.most} lets no job of the class {next(iter(takes))!r} enter")
            sizes[tuple(takes)] = min(size, sizes.get(tuple(takes), size))
    return sizes


def _binding(sizes: Mapping[tuple[str, ...], int]) -> dict[tuple[str, ...], int]:
    """`sizes`, without those that follow from a limit on more classes, or from the limits on each of theirs."""
    kept = dict(sizes)
    for classes, size in sizes.items():
        wider = [most for others, most in kept.items() if set(classes) < set(others)]
        together = sum(kept.get((each,), math.inf) for each in classes) if classes[1:] else math.inf
        if min([together, *wider]) <= size:
            del kept[classes]
    return kept


def _require_whole_forks(visits: Visits, region: Region) -> None:
    for fork in sorted(region.nodes):
        for split in visits.splits[fork].values():
            if outside := sorted(split.nodes - region.nodes):
                raise unsupported(f"a region that holds the fork {fork!r} and not {listed(outside)}")
