"""Couplings of spins: a lower and an upper bound on each, moved by one of the loops."""

from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from eventkit.extension import Budget, kept_loop
from eventkit_ising.graphs import Graph

Ints = NDArray[Any]
Floats = NDArray[np.float64]
SWEEP, SINGLE, SIMULTANEOUS = range(3)
_RULES = {"sweep": SWEEP, "single": SINGLE, "simultaneous": SIMULTANEOUS}
_ON_GRID = kept_loop("eventkit_ising.loops", "on_grid")
_ON_GRAPH = kept_loop("eventkit_ising.loops", "on_graph")
_PATIENCE = 1e10
"""By default, a sample is given up on when it has taken this many nanoseconds, ..."""
_LEAST_SWEEPS = 10_000
"""... and this many sweeps."""
_MOST_SAMPLES = 2**15
"""The most samples in a batch, ..."""
_MOST_SPINS = 2**22
"""... and the most spins in all of them."""
_UPDATE_COST = 3
"""Nanoseconds to update a spin on a graph, beside one for each neighbour."""
_GRID_SWEEP_COST = 200
"""Nanoseconds for a sweep of a grid, beside one for each spin."""
_LEAST_GRID = 64
"""With fewer spins, vector code gains nothing."""
_RIM = 2
"""The colour of the cells around a grid, whose own are 0 and 1."""


@attrs.frozen(eq=False)
class SpinCoupling:
    """Steps that each update up to `updates` of the `size` spins."""

    name: str
    tables: tuple[Any, ...]
    size: int
    updates: int
    cost: float

    unit = 1
    advice = "or a smaller beta: below the critical temperature, or with frustration, the bounds may never meet"

    @property
    def max_steps(self) -> int:
        return max(int(_PATIENCE / self.cost), _LEAST_SWEEPS * self.size // self.updates)

    @property
    def batch_size(self) -> int:
        return max(1, min(_MOST_SAMPLES, _MOST_SPINS // self.size))

    def start(self, keys: Ints) -> "Bounds":
        bounds = np.full((len(keys), 2, self.size), -1, np.int8)
        flat = bounds.reshape(len(keys), 2 * self.size)
        loop = _ON_GRID if self.name == "grid" else _ON_GRAPH
        return Bounds(bounds, partial(loop, self.tables, np.ascontiguousarray(keys, np.uint64), flat), self.cost)


def on_graph(rule: str, graph: Graph, weights: Any, biases: Floats, probability: float = 1) -> SpinCoupling:
    """The coupling for any graph, whose steps follow one of `_RULES`."""
    sides = np.column_stack([weights.data < 0, weights.data >= 0])  # across a negative coupling, high is unfavourable
    places = (weights.indices[:, None] + graph.size * sides).astype(np.uint32).ravel()
    starts = weights.indptr.astype(np.uint32)
    tables = (_RULES[rule], float(probability), graph.order(), starts, places, weights.data, biases)
    updates = 1 if rule == "single" else graph.size
    cost = updates * (_UPDATE_COST + weights.nnz / graph.size)
    return SpinCoupling(rule, tables, graph.size, updates, cost)


def sweeps(graph: Graph, weights: Any, biases: Floats) -> SpinCoupling:
    """The coupling whose steps are sweeps: in vector code where that applies, and else as on any graph."""
    is_plane = len(graph.shape) == 2 and graph.size >= _LEAST_GRID
    has_two_colours = not graph.periodic or all(side > 2 and side % 2 == 0 for side in graph.shape)
    is_uniform = weights.nnz > 0 and np.ptp(weights.data) == 0 and np.ptp(biases) == 0
    if is_plane and has_two_colours and is_uniform:
        return _on_grid(graph, weights.data[0], biases[0])
    return on_graph("sweep", graph, weights, biases)


def _on_grid(graph: Graph, weight: float, bias: float) -> SpinCoupling:
    """The coupling by `loops.on_grid`, which describes its tables."""
    neighbour_sums = np.arange(-4, 5)
    chances = expit(abs(weight) * neighbour_sums + bias)
    cuts = tuple(np.uint64(min(int(chance * 2**64), 2**64 - 1)) for chance in chances)
    chequerboard = np.indices(graph.shape).sum(axis=0) % 2
    colours = np.pad(chequerboard, 1, constant_values=_RIM).astype(np.int8)
    cells = np.arange(colours.size, dtype=np.uint32).reshape(colours.shape)
    inner = cells[1:-1, 1:-1]
    copied = (colours == _RIM) & graph.periodic
    rim = np.stack([cells[copied], np.pad(inner, 1, "wrap")[copied]])
    height, width = map(np.uint64, graph.shape)
    tables = (height, width, inner.ravel(), rim, colours.ravel(), cuts, int(np.sign(weight)))
    return SpinCoupling("grid", tables, graph.size, graph.size, graph.size + _GRID_SWEEP_COST)


@attrs.frozen(eq=False)
class Bounds:
    """`Paths` whose sets are all the states from `bounds[row, 0]` to `bounds[row, 1]`."""

    bounds: Ints
    loop: Callable[[Ints, int, int], None]
    cost: float

    def restart(self, rows: Ints) -> None:
        self.bounds[rows] = [[-1], [1]]

    def place(self, rows: Ints, lower: Ints, upper: Ints) -> None:
        if not ((lower >= -1) & (lower <= upper) & (upper <= 1)).all():
            raise ValueError("bounds on spins must lie from -1 to 1, with the lower at most the upper")
        # Whatever lists the states of a box takes 0 for a spin; it stands for -1, which the box also holds.
        self.bounds[rows, 0] = np.where(lower > 0, 1, -1)
        self.bounds[rows, 1] = np.where(upper > 0, 1, -1)

    def advance(self, rows: Ints, start: float, stop: float, budget: Budget) -> NDArray[np.bool_]:
        rows = np.arange(len(self.bounds))[rows]
        for part, first, last in budget.slices(rows, start, stop, self.cost):
            self.loop(rows[part], first, last)
        lower, upper = self.box(rows)
        return (lower == upper).all(axis=1)

    def box(self, rows: Ints) -> tuple[Ints, Ints]:
        bounds = self.bounds[rows]
        return bounds[:, 0], bounds[:, 1]
