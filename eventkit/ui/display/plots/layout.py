"""Where the nodes of a graph go: in layers from left to right, or on a circle if each leads to every other."""

import math
from collections.abc import Sequence

import numpy as np

from eventkit.support.arrays import Flags, Floats

# Distances between centres, in inches.
ACROSS = 2.3
DOWN = 1.25
_ALONG_A_CIRCLE = 1.9
_MOST_LAYERS = 6
"""A longer line turns back, on a new row."""
_SMALLEST_CIRCLE = 4


def layout(count: int, edges: Sequence[tuple[int, int]]) -> Floats:
    """A point for each of `count` nodes. Parts that no edge joins go one below another."""
    from scipy.sparse.csgraph import connected_components

    joined = np.zeros((count, count), bool)
    for source, target in edges:
        joined[source, target] = source != target
    _, part_of = connected_components(joined, connection="weak")
    _, cycle_of = connected_components(joined, connection="strong")
    parts = [np.flatnonzero(part_of == part) for part in dict.fromkeys(part_of.tolist())]
    lone = [int(part[0]) for part in parts if len(part) == 1]
    blocks = []
    for part in (part for part in parts if len(part) > 1):
        within = joined[np.ix_(part, part)]
        is_round = len(part) >= _SMALLEST_CIRCLE and len(set(cycle_of[part])) == 1
        blocks.append((part.tolist(), _circle(within) if is_round else _layers(within)))
    if lone:
        row, column = np.divmod(np.arange(len(lone)), _MOST_LAYERS)
        blocks.append((lone, np.column_stack([ACROSS * column, -1.3 * DOWN * row])))
    points = np.zeros((count, 2))
    top = 0.0
    for nodes, block in blocks:
        points[nodes] = block - (block[:, 0].min(), block[:, 1].max() - top)
        top = points[nodes, 1].min() - 1.2 * DOWN
    return points


def _search(joined: Flags) -> tuple[list[int], list[int]]:
    """The nodes in the order in which a search in depth finds them, and in the reverse of that in which it is done."""
    found: list[int] = []
    done: list[int] = []

    def visit(node: int) -> None:
        if node not in found:
            found.append(node)
            for target in sorted(np.flatnonzero(joined[node]).tolist(), key=lambda each: (each - node) % len(joined)):
                visit(target)
            done.append(node)

    for node in sorted(range(len(joined)), key=lambda node: bool(joined[:, node].any())):
        visit(node)
    return found, done[::-1]


def _circle(joined: Flags) -> Floats:
    count = len(joined)
    radius = max(_ALONG_A_CIRCLE * count / (2 * math.pi), DOWN * 1.3)
    order = _search(joined)[0]
    hubs = np.flatnonzero((joined | joined.T).sum(axis=1) == count - 1)
    if len(hubs) == 1:  # the one node that is joined to all stays in the middle
        order.remove(hubs[0])
        radius = max(radius, ACROSS)
    angles = math.pi - 2 * math.pi * np.arange(len(order)) / len(order)
    points = np.zeros((count, 2))
    points[order] = radius * np.column_stack([1.25 * np.cos(angles), 0.85 * np.sin(angles)])
    return points


def _layers(joined: Flags) -> Floats:
    """Each node one layer beyond the furthest that leads to it, leaving out the edges that close a cycle."""
    _, order = _search(joined)
    depth = np.zeros(len(joined), np.int64)
    for place, node in enumerate(order):
        depth[node] = max((depth[earlier] + 1 for earlier in order[:place] if joined[earlier, node]), default=0)
    height = np.zeros(len(joined))
    for layer in range(depth.max() + 1):
        nodes = np.flatnonzero(depth == layer).tolist()
        feeders = [joined[:, node] & (depth < layer) for node in nodes]
        wishes = [height[each].mean() if each.any() else 0 for each in feeders]
        height[np.array(nodes)[np.argsort(wishes, kind="stable")]] = np.arange(len(nodes)) - (len(nodes) - 1) / 2
    row, column = np.divmod(depth, _MOST_LAYERS)
    column = np.where(row % 2, _MOST_LAYERS - 1 - column, column)
    return np.column_stack([ACROSS * column, -DOWN * (height + row * (np.ptp(height) + 1.3))])
