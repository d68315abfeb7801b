"""The queues of a model of events as nodes, and the ways that its customers take as edges."""

from typing import Any

import attrs
import numpy as np

from eventkit.kernel.space import UNBOUNDED, Family, Queue
from eventkit.model.model import servers_of, staffing_of
from eventkit.model.rota import rota_of
from eventkit.structure.events import Events
from eventkit.structure.links import OUTSIDE, links

_MOST_MEMBERS = 40
"""Families are drawn member by member while they have no more in all."""


@attrs.frozen
class Node:
    """A queue, a whole family, a state or a part of a sketch. Its `load` is None if it is unknown.

    A sketch may give it a `kind`, and other nodes that it `holds`.
    """

    name: str
    detail: str
    load: float | None = None
    kind: str = ""
    holds: tuple[str, ...] = ()


@attrs.frozen
class Edge:
    """A way between two nodes, by name; None is the outside. If it is not `moving`, the source only sets the target."""

    source: str | None
    target: str | None
    label: str
    moving: bool = True


Graph = tuple[list[Node], list[Edge]]


def graph_of(events: Events) -> Graph:
    model = events.model
    space = model.space
    parts = _parts(events)
    node_of = np.repeat(np.arange(len(parts)), [len(part) if isinstance(part, Family) else 1 for part in parts])
    names: dict[int, str | None] = {OUTSIDE: None, **dict(enumerate(part.name for part in parts))}
    found = links(events, node_of)
    fed = {link.target for link in found if link.moving}
    edges = []
    for source, target, entry, moving in found:
        if moving or target not in fed:
            timed = model.events[entry]
            is_crowded = not moving and isinstance(parts[target], Family)  # an edge from each member is too many
            start = None if is_crowded else names[source]
            edges.append(Edge(start, names[target], timed.name or timed.kind.__name__.lower(), moving))
    servers = servers_of(model).copy()
    for staffing in staffing_of(model):
        servers[staffing.columns] = 0
    rota = rota_of(model)
    levels = {level.queue.name for level in rota.levels} if rota else set()
    nodes = [Node(part.name, _detail(part, servers[space.columns(part)])) for part in parts if part.name not in levels]
    return nodes, [edge for edge in edges if not levels & {edge.source, edge.target}]


def _parts(events: Events) -> list[Queue | Family]:
    """The queue or family of each node. A family is spelt out if customers pass between it and another queue."""
    parts = events.model.space.parts
    part_of = np.repeat(np.arange(len(parts)), [len(part) if isinstance(part, Family) else 1 for part in parts])
    passed = {end for link in links(events, part_of) if link.moving and OUTSIDE not in link[:2] for end in link[:2]}
    room = _MOST_MEMBERS
    found: list[Queue | Family] = []
    for place, part in enumerate(parts):
        if isinstance(part, Family) and len(part) <= room and (place in passed or len(part) == 1):
            room -= len(part)
            found += part
        else:
            found.append(part)
    return found


def _detail(part: Queue | Family, servers: Any) -> str:
    words = [f"{len(part):,} queues"] if isinstance(part, Family) else []
    if servers.max() > 1 and servers.min() > 0:
        words.append(f"{span(servers)} servers")
    if np.min(part.capacity) < UNBOUNDED:
        words.append(f"room {span(part.capacity)}")
    return ", ".join(words)


def span(counts: Any) -> str:
    """From the least of some whole numbers to the greatest."""
    ends = sorted({int(np.min(counts)), int(np.max(counts))})
    return " to ".join("inf" if end >= UNBOUNDED else f"{end:,}" for end in ends)
