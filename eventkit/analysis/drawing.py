"""A model as a graph: its queues or the nodes of its sketch, the ways between them, and any loads that are known."""

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import Any, Literal

import attrs
import numpy as np

from eventkit.analysis.answers import Answers
from eventkit.analysis.exact.solution import Solution
from eventkit.ceilings.timed_loads import loads_of
from eventkit.couplings.event_chain import as_chain, at_a_glance, origin
from eventkit.errors import InputError, RunError, listing, located
from eventkit.forward.calendar.backend import CalendarBackend
from eventkit.kernel.chain import Chain, FullChain, full_chain
from eventkit.kernel.space import Family
from eventkit.model.model import Model
from eventkit.model.view import Sketch
from eventkit.structure.graph import Edge, Graph, Node
from eventkit.structure.structure import structure_of
from eventkit.support.figures import figure, printable
from eventkit.support.results import Result

_MOST_STATES = 40
"""A chain without queues is drawn state by state, up to this many."""
_SOLVED_STATES = 20_000
_SOLVED_MOVES = 500
"""A model of up to this many states, and moves from each, is solved for its loads."""
_SOLVED_SECONDS = 10
"""Unless its chain would take longer than this to build."""
SHAPES = {"router": "hexagon", "fork": "trapezium", "join": "invtrapezium", "pool": "octagon"}
"""Graphviz's shape for each kind of node that is not a box."""
_TINTS = ("#dcebf7", "#dff0dc", "#ebe0f3", "#d8f0ee")
_LABELS = 3
"""The most events that an edge names."""


@attrs.frozen(eq=False)
class Drawing(Result):
    """A model as a graph. `plot()` draws it, and `to_dot()` writes it for Graphviz.

    Attributes
    ----------
    nodes, edges
        Each node has a `name`, a `detail` and a `load`, and each edge a `source`, a `target` and a `label`. A node of a
        network may have a `kind`, such as "fork", and a pool `holds` others.
    caption
        What the loads are, and how they are known. It is empty if none is.
    """

    name: str
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    caption: str = ""

    def to_dot(self) -> str:
        """The graph in Graphviz's language."""
        return "\n".join(_dot(self)) + "\n"


def draw(model: Model | Chain, loads: Answers | Solution | Literal["auto"] | None = "auto") -> Drawing:
    """Make a graph of the queues of `model`, or the nodes of its sketch, and of the ways that customers take.

    Parameters
    ----------
    model
        A model. Any other chain is drawn state by state, if it has at most 40.
    loads
        A result of `estimate` or `solve` for this model, whose utilisations are to be shown; or None for no loads.
        "auto" solves a model of up to 20,000 states, and otherwise takes the traffic equations where they apply.

    Returns
    -------
    Drawing
        The graph. A large family is one node, with the average load of its members.

    Raises
    ------
    InputError
        If `loads` is none of those, or the chain has no queues and too many states.
    """
    chain = at_a_glance(model)
    with located(origin(chain)):
        is_measured = isinstance(loads, Answers | Solution) and not hasattr(loads, "parameter")  # not derivatives
        if not (is_measured or loads is None or loads == "auto"):
            raise InputError(f'loads must be a result of estimate or solve, "auto" or None, not {loads!r}')
        sketch = chain.view.sketch if chain.view else None
        graph = _of_sketch(sketch) if sketch else structure_of(chain).graph()
        if graph is None:
            return _of_states(chain)
        nodes, edges = graph
        measured = _solved(model) if isinstance(loads, str) else loads
        chain = full_chain(CalendarBackend().form(model) or chain)
        known, caption = ({}, "") if loads is None else _loads(chain, sketch, measured)
    loaded = tuple(attrs.evolve(node, load=known.get(node.name)) for node in nodes)
    return Drawing(chain.name, loaded, _merged(edges), caption if any(node.name in known for node in nodes) else "")


def _of_sketch(sketch: Sketch) -> Graph:
    nodes = [
        Node(name, detail, kind=sketch.kinds.get(name, ""), holds=tuple(sketch.holds.get(name, ())))
        for name, detail in sketch.nodes.items()
    ]
    return nodes, [Edge(*route) for route in sketch.routes]


def _of_states(chain: FullChain) -> Drawing:
    """The states that the initial one leads to, with the rate or the probability of each move."""
    space = chain.space
    states = [tuple(chain.initial.tolist())]
    weights: dict[tuple[int, int], float] = {}
    for source, state in enumerate(states):  # which grows meanwhile
        _, targets, rates = chain.transitions(np.array([state], np.int64))
        for target, rate in zip(map(tuple, targets.tolist()), rates.tolist(), strict=True):
            if target not in states:
                states.append(target)
            if len(states) > _MOST_STATES:
                advice = "`check` describes it, and `solve` or `sample` can plot its law"
                raise InputError(f"it has no queues to draw, and over {_MOST_STATES} states; {advice}")
            if target != state:
                ends = source, states.index(target)
                weights[ends] = weights.get(ends, 0) + rate
    if space.state_names:
        names = [space.state_names[state[0] - space.lowest] for state in states]
    else:
        names = [space.describe(np.array(state)).removeprefix("(").removesuffix(")") for state in states]
    if len(set(names)) < len(names):  # a long state is cut short
        names = [f"{place}: {name}" for place, name in enumerate(names)]
    edges = tuple(Edge(names[source], names[target], figure(rate, 3)) for (source, target), rate in weights.items())
    caption = f"states, and the {'probabilities' if chain.rate is None else 'rates'} of moves"
    return Drawing(chain.name, tuple(Node(name, "") for name in names), edges, caption)


def _merged(edges: list[Edge]) -> tuple[Edge, ...]:
    """One edge for each pair of ends, with the labels of all."""
    labels: dict[tuple[str | None, str | None, bool], dict[str, None]] = {}
    for edge in edges:
        labels.setdefault((edge.source, edge.target, edge.moving), {})[edge.label] = None
    return tuple(
        Edge(source, target, listing(filter(None, named), _LABELS), moving)
        for (source, target, moving), named in labels.items()
    )


def _loads(chain: FullChain, sketch: Sketch | None, measured: Any) -> tuple[Mapping[str, float], str]:
    """The load by name of each queue, family or node that has one, and what those loads are."""
    if measured is not None:
        rows: Mapping[str, Any] = next(iter(measured.tables.values()), {}) if sketch else measured.queues
        has_same_nodes = sketch and rows and rows.keys() <= sketch.nodes.keys()  # in whichever form it was run
        if not has_same_nodes and measured.outline.space.names != chain.space.names:
            raise InputError("loads is a result for a model with other queues")
        known = {name: row["utilisation"].value for name, row in rows.items() if "utilisation" in row}
        how = "estimated" if hasattr(measured, "seed") else "solved"
        return _with_families(chain, known), f"load is the share of servers that are busy, {how}"
    if sketch:
        return sketch.loads, "load is what is offered to each server, before any loss"
    return _with_families(chain, {} if chain.timetable else loads_of(chain)), "load is from the traffic equations"


def _with_families(chain: FullChain, known: dict[str, float]) -> dict[str, float]:
    """The finite loads, and the average of each family whose members all have one."""
    for part in chain.space.parts:
        if isinstance(part, Family) and all(f"{part.name}[{place}]" in known for place in range(len(part))):
            known.setdefault(part.name, float(np.mean([known[queue.name] for queue in part])))
    return {name: load for name, load in known.items() if np.isfinite(load)}


def _solved(model: Model | Chain) -> Solution | None:
    """The solution, if there is one and it is cheap."""
    from eventkit.analysis.exact.solve import solve
    from eventkit.structure.reachable import reachable

    if getattr(model, "chain_obstacle", None) or at_a_glance(model).space.unbounded.any():
        return None
    if getattr(model, "timetable", None) or getattr(model, "chain_cost", (0, 0))[0] > _SOLVED_SECONDS:
        return None
    chain = as_chain(model)
    if not chain.is_chain or chain.space.unbounded.any() or structure_of(chain).outcomes > _SOLVED_MOVES:
        return None
    try:
        reachable(chain, _SOLVED_STATES)
        return solve(chain)
    except RunError:
        return None


def _dot(drawing: Drawing) -> Iterator[str]:
    number = {node.name: place for place, node in enumerate(drawing.nodes)}
    yield "digraph {"
    yield f"  rankdir=LR; labelloc=t; label={_quoted(drawing.name, drawing.caption)};"
    yield '  node [shape=box, style="rounded,filled", fillcolor=white];'
    for place, node in enumerate(drawing.nodes):
        load = "" if node.load is None else f"load {node.load:.2f}"
        shape = f", shape={SHAPES[node.kind]}, style=filled" if node.kind in SHAPES else ""
        yield f'  n{place} [label={_quoted(node.name, node.detail, load)}, fillcolor="{shade(node.load)}"{shape}];'
    yield from _clusters(drawing, number)
    for place, edge in enumerate(drawing.edges):
        source, target = (f"outside{place}" if end is None else f"n{number[end]}" for end in (edge.source, edge.target))
        if edge.source is None or edge.target is None:
            yield f"  outside{place} [shape=point];"
        yield f"  {source} -> {target} [label={_quoted(edge.label)}{'' if edge.moving else ', style=dashed'}];"
    yield "}"


def _clusters(drawing: Drawing, number: Mapping[str, int]) -> Iterator[str]:
    """A frame for each node with those that it holds. Frames cannot share a node, so a later one has lines to it."""
    framed: set[str] = set()
    for node, tint in frames(drawing):
        own = [name for name in (node.name, *node.holds) if name not in framed]
        members = " ".join(f"n{number[name]};" for name in own)
        yield f'  subgraph cluster{number[node.name]} {{ label=""; style=filled; color="{tint}"; {members} }}'
        for name in filter(framed.__contains__, node.holds):
            yield f'  n{number[node.name]} -> n{number[name]} [label="holds", style=dotted, constraint=false];'
        framed.update(own)


def frames(drawing: Drawing) -> list[tuple[Node, str]]:
    """The nodes that hold others, those that hold most first, each with the colour of its frame."""
    holders = sorted((node for node in drawing.nodes if node.holds), key=lambda node: -len(node.holds))
    return list(zip(holders, cycle(_TINTS)))


def _quoted(*lines: str) -> str:
    """A label for Graphviz, in which nothing of `lines` has a meaning."""
    text = "\n".join(printable(line) for line in lines if line)
    for character, escape in (("\\", "\\\\"), ('"', '\\"'), ("&", "&amp;"), ("\n", "\\n")):
        text = text.replace(character, escape)
    return f'"{text}"'


def shade(load: float | None) -> str:
    """A colour from cream at no load to red at full load, or light grey if the load is unknown."""
    if load is None:
        return "#f0f0f0"
    heat = min(max(load, 0), 1) ** 2
    return f"#ff{round(250 - 120 * heat):02x}{round(235 - 135 * heat):02x}"
