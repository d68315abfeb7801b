"""The parameter `{ edges = "graph.csv" }`: for each node, the list of its neighbours or of the weights of its edges."""

import math
import re
import warnings
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError, ModelWarning, located, whole
from eventkit.model.expressions.binding import Scope
from eventkit.model.expressions.terms import Graph
from eventkit.model.fields import read_fields
from eventkit.model.graphs.edge_table import EdgeTable, is_number, letters_of
from eventkit.model.loading.folder import Folder
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints

_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
"""A number whose mark may be a decimal one, or may group thousands."""


@attrs.frozen(kw_only=True)
class Options:
    """The keys of the table, which `docs/model-files.md` describes."""

    edges: str
    directed: bool = False
    reverse: bool = False
    nodes: int | None = None
    first: int = 0
    renumber: bool = False
    column: str | int | None = None
    source: str | int | None = None
    target: str | int | None = None
    header: bool | None = None


def read_graph(table: Mapping[str, Any], scope: Scope) -> Graph:
    """The lists that `table` describes, each in the order of the neighbours' numbers."""
    options = Options(**read_fields(Options, table, scope))
    if options.reverse and not options.directed:
        raise InputError("reverse is for a graph with directed = true")
    if options.nodes is not None:
        whole("nodes", options.nodes, 1, limits.QUEUES)
    text = Folder.current().text(options.edges)
    with located(options.edges):
        return _graph(EdgeTable.of(text, options.header), options)


def _graph(table: EdgeTable, options: Options) -> Graph:
    named = zip((options.source, options.target), table.ends, strict=True)
    places = [usual if column is None else table.place(column) for column, usual in named]
    if places[0] == places[1]:
        raise InputError("the source and the target are the same column")
    lines = np.array([row.line for row in table.rows])
    ends = _nodes([row.cells[place] for row in table.rows for place in places], lines.repeat(2), options).reshape(-1, 2)
    weights = np.ones(len(ends)) if options.column is None else _weights(table, table.place(options.column))
    size = options.nodes or int(ends.max()) + 1
    if options.nodes is None:
        _warn_of_gaps(ends, size, options)
    if options.reverse:
        ends = ends[:, ::-1]
    _warn_of_repeats(ends[:, 0] * size + ends[:, 1], lines, options)
    if not options.directed:
        ends, weights, lines = np.vstack([ends, ends[:, ::-1]]), np.tile(weights, 2), np.tile(lines, 2)
    keys, firsts, same_as = np.unique(ends[:, 0] * size + ends[:, 1], return_index=True, return_inverse=True)
    for edge in np.flatnonzero(weights != weights[firsts][same_as])[:1]:
        advice = "" if options.directed else "; if it has a direction, write directed = true"
        earlier, later = sorted(lines[[edge, firsts[same_as[edge]]]])
        raise InputError(f"line {later}: line {earlier} gives this edge another weight{advice}")
    values = (keys % size if options.column is None else weights[firsts]).astype(float).tolist()
    starts = np.searchsorted(keys, np.arange(size + 1) * size).tolist()
    return Graph(tuple(values[start:stop]) for start, stop in pairwise(starts))


def _nodes(cells: list[str], lines: Ints, options: Options) -> Ints:
    """The number of the node in each cell. Names are numbered in the order in which they first come."""
    if "" in cells:
        raise InputError(f"line {lines[cells.index('')]}: one of its two nodes is missing")
    distinct = list(dict.fromkeys(cells))
    if 2 * sum(map(is_number, distinct)) > len(distinct):
        number_of = {cell: _whole(cell) for cell in distinct}
        if wrong := [cell for cell, number in number_of.items() if number is None]:
            line = lines[cells.index(wrong[0])]
            raise InputError(f"line {line}: expected a whole number with no separators for a node, not {wrong[0]!r}")
        numbers = np.array([number_of[cell] for cell in cells], np.int64)
        first = options.first
        if options.renumber:
            numbers, first = np.unique(numbers, return_inverse=True)[1], 0
    else:
        _warn_of_like_names(distinct, options)
        place_of = {cell: place for place, cell in enumerate(distinct)}
        numbers, first = np.array([place_of[cell] for cell in cells]), 0
    most = options.nodes or limits.QUEUES
    for place in np.flatnonzero((numbers < first) | (numbers >= first + most))[:1]:
        raise InputError(
            f"line {lines[place]}: there is no node {cells[place]}, as they run from {first} to {first + most - 1:,}; "
            "see the keys nodes, first and renumber"
        )
    return numbers - first


def _whole(cell: str) -> int | None:
    if not is_number(cell) or _GROUPED.fullmatch(cell):
        return None
    value = float(cell.replace(",", "."))
    if not abs(value) < 2**63 or not value.is_integer():
        return None
    return int(cell) if cell.isdecimal() else int(value)


def _weights(table: EdgeTable, place: int) -> Floats:
    cells = [row.cells[place] for row in table.rows]
    with_comma = [cell for cell in cells if "," in cell]
    is_decimal = not all(map(_GROUPED.fullmatch, with_comma)) and not any("." in cell for cell in cells)
    weights = []
    for cell, row in zip(cells, table.rows, strict=True):
        is_clear = is_number(cell) and (is_decimal or "," not in cell)
        weights.append(float(cell.replace(",", ".")) if is_clear else math.nan)
        if not abs(weights[-1]) <= limits.NUMBER:
            raise InputError(f"line {row.line}: expected a number such as 1234.5 for a weight, not {cell!r}")
    return np.array(weights)


def _warn_of_like_names(names: list[str], options: Options) -> None:
    first_of: dict[str, str] = {}
    for name in names:
        if (first := first_of.setdefault(letters_of(name), name)) != name:
            warnings.warn(f"{options.edges}: {first!r} and {name!r} are two nodes", ModelWarning, stacklevel=1)
            return


def _warn_of_gaps(ends: Ints, size: int, options: Options) -> None:
    absent = np.flatnonzero(np.bincount(ends.ravel(), minlength=size) == 0)
    if len(absent):
        others = f" or {len(absent) - 1:,} more" if len(absent) > 1 else ""
        warnings.warn(
            f"{options.edges}: no edge has node {absent[0] + options.first}{others}, so it has no neighbours. "
            f"If that is meant, write nodes = {size}; if not, first = 1 counts from 1, and renumber = true closes gaps",
            ModelWarning,
            stacklevel=1,
        )


def _warn_of_repeats(keys: Ints, lines: Ints, options: Options) -> None:
    repeats = np.setdiff1d(np.arange(len(keys)), np.unique(keys, return_index=True)[1])
    if len(repeats):
        message = f"{options.edges}: line {lines[repeats[0]]} repeats an edge, and each counts only once"
        warnings.warn(message, ModelWarning, stacklevel=1)
