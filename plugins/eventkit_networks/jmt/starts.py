"""Where the jobs of each class start, and where the rounds of a closed one are counted."""

import math
from typing import NamedTuple

import numpy as np

from eventkit_networks.jmt.archive import JobClass
from eventkit_networks.jmt.visits import Visits

_MOST_NODES = 2_000
"""The most nodes whose visits are solved for."""


class Start(NamedTuple):
    """The `counts` of jobs by node, and the `reference` of a closed class if its jobs come there."""

    counts: dict[str, int]
    reference: str | None


def start_of(visits: Visits, job_class: JobClass) -> Start:
    """A router that is a reference gives way to a station that is visited as often, so that it can be folded.

    The models that JMVA exports have such a router.
    """
    archive, name, reference = visits.archive, job_class.name, job_class.reference
    counts = dict(archive.starts[name])
    if not job_class.population or reference not in archive.nodes or name not in visits.visitors(reference):
        return Start(counts, None)
    station = _twin(visits, name, reference) if archive.nodes[reference].kind in ("router", "logger") else None
    if station is None:
        return Start(counts, reference)
    if reference in counts:
        counts[station] = counts.get(station, 0) + counts.pop(reference)
        archive.note(archive.nodes[reference], f"the jobs of {name!r} that start here start at {station!r} instead")
    return Start(counts, station)


def _twin(visits: Visits, customers: str, reference: str) -> str | None:
    """A station with room for all, which has one visit on average for each to `reference`. A delay is preferred."""
    archive = visits.archive
    nodes = [
        archive.nodes[name] for name, count in _visits(visits, customers, reference).items() if math.isclose(count, 1)
    ]
    roomy = [node for node in nodes if node.takes_time and node.limit("size") == math.inf]
    free = [node for node in roomy if not archive.regions_of(node.name)]
    return min(free, key=lambda node: node.kind != "delay").name if free else None


def _visits(visits: Visits, customers: str, reference: str) -> dict[str, float]:
    """The mean visits to each node in a round, if the class goes by probabilities alone and never changes."""
    nodes = [name for name in visits.archive.nodes if customers in visits.visitors(name)]
    if len(nodes) > _MOST_NODES or any(customers not in visits.moves[name] for name in nodes):
        return {}
    number = {name: row for row, name in enumerate(nodes)}
    chances = np.zeros((len(nodes), len(nodes)))
    for name in nodes:
        for move, chance in visits.moves[name][customers].items():
            if move.customers != customers or not isinstance(move.target, str):
                return {}
            chances[number[name], number[move.target]] = chance
    first = chances[number[reference]].copy()
    chances[number[reference]] = 0
    try:
        counts = np.linalg.solve(np.eye(len(nodes)) - chances.T, first)
    except np.linalg.LinAlgError:  # some never come back
        return {}
    return dict(zip(nodes, counts.tolist(), strict=True))
