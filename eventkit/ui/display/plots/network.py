"""A `Drawing` as a picture, which needs no Graphviz."""

from typing import TYPE_CHECKING, Any

import numpy as np

from eventkit.analysis.drawing import SHAPES, frames, shade
from eventkit.errors import InputError
from eventkit.support.arrays import Floats
from eventkit.ui.display.plots import Canvas, cut, panels
from eventkit.ui.display.plots.layout import layout

if TYPE_CHECKING:
    from eventkit.analysis.drawing import Drawing
    from eventkit.structure.graph import Edge, Node

_MOST_NODES = 100
_MOST_EDGES = 2000
_LABELLED_EDGES = 24
"""With more edges than this, their labels would hide them."""
_LONGEST_TEXT = 24
_FONT_SIZE = 9
_BEND = 0.28
_PARTING = 0.12
"""How far an edge bows to keep clear of a node, and of its reverse, as a share of its length."""
_CORNERS = np.array([(-1, 1), (-1, -1), (1, 1), (1, -1)])
"""Where an arrival may come in, from the best down. Departures take the opposite ones."""
_DIAGONAL = np.diag([0.6, 0.8])
"""The matrix that turns a corner into a direction of length 1."""
_CLEAR = 0.7
"""Directions with a smaller cosine between them do not get in each other's way."""
# In inches, which are also the units of the axes.
_WIDTH = 1.5
_HEIGHT = 0.62
_HALF = np.array([_WIDTH, _HEIGHT]) / 2
_STUB = 0.36
"""The height of an arrow from or to the outside."""
_LOOP = np.array([0.2, 0])
_MARGIN = np.array([1.25, 1.05])
_NARROWEST = 5.5
_TITLE_HEIGHT = 0.55
_FRAME = 0.2
"""How far the outermost frame reaches beyond its nodes."""
_OUTLINES = {
    "hexagon": [(-1, 0), (-0.75, 1), (0.75, 1), (1, 0), (0.75, -1), (-0.75, -1)],
    "trapezium": [(-1, -1), (-0.65, 1), (0.65, 1), (1, -1)],
    "invtrapezium": [(-1, 1), (1, 1), (0.65, -1), (-0.65, -1)],
    "octagon": [(-1, -0.45), (-1, 0.45), (-0.8, 1), (0.8, 1), (1, 0.45), (1, -0.45), (0.8, -1), (-0.8, -1)],
}
"""The corners of each shape, in half widths and half heights."""


def plot_network(canvas: Canvas, title: str, drawing: "Drawing") -> None:
    if len(drawing.nodes) > _MOST_NODES or len(drawing.edges) > _MOST_EDGES:
        raise InputError(
            f"a picture takes at most {_MOST_NODES} nodes and {_MOST_EDGES:,} edges, not {len(drawing.nodes):,} and "
            f"{len(drawing.edges):,}; give the drawing's text to Graphviz"
        )
    number = {node.name: place for place, node in enumerate(drawing.nodes)}
    inner = [(number[edge.source], number[edge.target]) for edge in drawing.edges if edge.source and edge.target]
    points = layout(len(number), inner)
    low = points.min(axis=0) - _MARGIN
    high = points.max(axis=0) + _MARGIN
    width, height = high - low
    with panels(canvas, title, ["network"], size=(max(width, _NARROWEST), height + _TITLE_HEIGHT)) as (axis,):
        axis.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axis.set_axis_off()
        inches = axis.get_position(original=True).size * axis.figure.bbox.size / axis.figure.dpi
        scale = min(1, *(inches / (width, height))) if canvas.axes else 1
        pen = _Pen(axis, _FONT_SIZE * scale, len(inner) <= _LABELLED_EDGES)
        for depth, (holder, tint) in enumerate(frames(drawing)):
            within = [node.name for node in drawing.nodes if node.holds and {*node.holds} < {*holder.holds}]
            members = [number[name] for name in (holder.name, *holder.holds, *within)]
            links = [points[list(ends)] for ends in inner if {*ends} <= {*members} and not _crosses(points, *ends)]
            pen.frame(points[members], links, tint, _FRAME * (1 - depth / len(frames(drawing)) / 1.3))
        boxes = [pen.node(node, point) for node, point in zip(drawing.nodes, points, strict=True)]
        taken: list[list[Floats]] = [[] for _ in points]
        for here, there in (pair for ends in inner if ends[0] != ends[1] for pair in (ends, ends[::-1])):
            taken[here].append((points[there] - points[here]) / np.linalg.norm(points[there] - points[here]))
        for edge in drawing.edges:
            if edge.source and edge.target and edge.source != edge.target:
                ends = number[edge.source], number[edge.target]
                bend = _bend(points, ends, has_reverse=ends[::-1] in inner)
                pen.edge(edge, points[list(ends)], [boxes[end] for end in ends], bend)
            else:
                place = number[edge.source or edge.target or ""]
                pen.stub(edge, points[place], taken[place])


def _bend(points: Floats, ends: tuple[int, int], has_reverse: bool) -> float:
    """How far an edge bows: to its right, unless only its left is clear and no reverse edge is there."""
    if not _crosses(points, *ends):
        return _PARTING if has_reverse else 0
    goes_left = not has_reverse and _crosses(points, *ends, _BEND) and not _crosses(points, *ends, -_BEND)
    return -_BEND if goes_left else _BEND


def _crosses(points: Floats, source: int, target: int, bend: float = 0) -> bool:
    """Whether an edge with this `bend` would pass through another node."""
    share = np.linspace(0, 1, 50)[:, None]
    run, rise = points[target] - points[source]
    along = points[source] + share * (run, rise) + 2 * bend * share * (1 - share) * (rise, -run)
    others = np.delete(points, [source, target], axis=0)
    return bool((np.abs(along[:, None] - others) < (_WIDTH / 2, _HEIGHT / 2)).all(axis=2).any())


class _Pen:
    """Draws on `axis` with letters of a `size`, and with the labels of edges if they are `labelled`."""

    def __init__(self, axis: Any, size: float, labelled: bool) -> None:
        self._axis = axis
        self._size = size
        self._labelled = labelled

    def frame(self, points: Floats, links: list[Floats], tint: str, reach: float) -> None:
        """A patch of colour that `reach`es round the nodes at `points`, and runs along the `links` between them."""
        from matplotlib.patches import FancyBboxPatch, Polygon

        style: Any = {"fc": tint, "ec": "none", "zorder": 0}
        for point in points:
            self._axis.add_patch(FancyBboxPatch(point - _HALF, _WIDTH, _HEIGHT, f"round,pad={reach}", **style))
        for start, stop in links:
            run, rise = (stop - start) / np.linalg.norm(stop - start)
            aside = (_HEIGHT / 2 + reach) * np.array([rise, -run])
            self._axis.add_patch(Polygon([start + aside, stop + aside, stop - aside, start - aside], **style))

    def node(self, node: "Node", point: Floats) -> Any:
        from matplotlib.patches import FancyBboxPatch, Patch, Polygon

        style: Any = {"fc": shade(node.load), "ec": "black", "zorder": 2}
        box: Patch = FancyBboxPatch(point - _HALF, _WIDTH, _HEIGHT, "round,pad=0,rounding_size=0.08", **style)
        if node.kind in SHAPES:
            box = Polygon(point + _HALF * _OUTLINES[SHAPES[node.kind]], **style)
        self._axis.add_patch(box)
        lines = [
            line for line in (node.name, node.detail, "" if node.load is None else f"load {node.load:.2f}") if line
        ]
        for place, line in enumerate(lines):
            lift = 0.28 * _HEIGHT * ((len(lines) - 1) / 2 - place)
            style = {"fontsize": 0.85 * self._size} if place else {"fontsize": self._size, "weight": "bold"}
            if len(line) > 0.7 * _LONGEST_TEXT and not place:
                style["fontsize"] = 0.75 * self._size
            self._axis.text(point[0], point[1] + lift, cut(line, _LONGEST_TEXT), ha="center", va="center", **style)
        return box

    def edge(self, edge: "Edge", ends: Floats, boxes: list[Any], bend: float) -> None:
        start, stop = ends
        self._arrow(edge, start, stop, bend, patchA=boxes[0], patchB=boxes[1])
        run, rise = stop - start
        middle = (start + stop) / 2 + bend / 2 * np.array([rise, -run])
        if bend or rise:
            self._label(edge, middle, ha="center", va="center", bbox={"fc": "white", "ec": "none", "pad": 1})
        else:
            self._label(edge, middle + np.array([0, 0.05]), ha="center", va="bottom")

    def stub(self, edge: "Edge", point: Floats, taken: list[Floats]) -> None:
        """An arrival, a departure or a loop, at a corner that is clear of the directions `taken`, which it joins."""
        corners = _CORNERS if edge.source is None else -_CORNERS
        if taken:
            nearness = (corners @ _DIAGONAL @ np.transpose(taken)).max(axis=1)
            corners = corners[np.argsort(np.maximum(nearness, _CLEAR), kind="stable")]
        side = corners[0]
        taken.append(side @ _DIAGONAL)
        near = point + side * (0.3 * _WIDTH, _HEIGHT / 2)
        far = near + side * (0.15, _STUB)
        if edge.source is None:
            self._arrow(edge, far, near, 0)
        elif edge.target is None:
            self._arrow(edge, near, far, 0)
        else:
            self._arrow(edge, near - _LOOP, near + _LOOP, -1.5 * side[1])
        self._label(edge, far, ha="center", va="bottom" if side[1] > 0 else "top")

    def _arrow(self, edge: "Edge", start: Floats, stop: Floats, bend: float, **clips: Any) -> None:
        from matplotlib.patches import FancyArrowPatch

        style: Any = {"arrowstyle": "-|>", "color": "0.3", "linestyle": "-" if edge.moving else ":", "linewidth": 0.9}
        shape: Any = {
            "connectionstyle": f"arc3,rad={bend}",
            "mutation_scale": 1.3 * self._size,
            "shrinkA": 0,
            "shrinkB": 0,
        }
        self._axis.add_patch(FancyArrowPatch(tuple(start), tuple(stop), **style, **shape, **clips))

    def _label(self, edge: "Edge", point: Floats, **style: Any) -> None:
        if self._labelled and edge.label:
            lines = "\n".join(cut(part, _LONGEST_TEXT) for part in edge.label.split(", "))
            self._axis.text(*point, lines, fontsize=0.8 * self._size, color="0.25", **style)
