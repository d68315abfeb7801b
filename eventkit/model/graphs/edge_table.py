"""The rows of an edge list, as people and programs save it."""

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

import attrs

from eventkit.errors import InputError, unknown
from eventkit.model.logs.layout import records

_DELIMITERS = "\t;|,"
_COMMENT = re.compile(r"^[ \t]*(#|%|//).*$", re.M)
_ATTRIBUTES = re.compile(r" \{.*\}$", re.M)
"""What NetworkX writes after the two nodes."""
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.I)
_SAMPLE = 200
"""The last lines, from which the delimiter and the number of columns are told."""
_SOURCES = {"source", "from", "src", "origin", "node1", "nodea", "fromnodeid", "u", "i"}
_TARGETS = {"target", "to", "dst", "dest", "destination", "node2", "nodeb", "tonodeid", "v", "j"}
_INDEXES = {"", "id", "index", "edge", "no", "row"}
"""What a first column that only counts the rows is called."""


class EdgeRow(NamedTuple):
    cells: list[str]
    line: int


@attrs.frozen
class EdgeTable:
    """The `rows` of edges, all equally wide; and the `header` above them, which is empty if there is none."""

    header: list[str]
    rows: list[EdgeRow]

    @classmethod
    def of(cls, text: str, has_header: bool | None) -> "EdgeTable":
        """The table in `text`. Comments, empty rows, titles and repeats of the header are passed over."""
        text = _ATTRIBUTES.sub("", _COMMENT.sub("", unicodedata.normalize("NFKC", text)))
        delimiter = _delimiter(text)
        rows = [EdgeRow(each.cells, each.line) for each in records(f"{text}\n".encode(), delimiter)]
        if not rows:
            raise InputError("it holds no edges")
        while not any(row.cells[0] for row in rows):  # a sheet's table need not begin in its first column
            rows = [EdgeRow(row.cells[1:], row.line) for row in rows]
        width = Counter(len(row.cells) for row in rows[-_SAMPLE:][::-1]).most_common(1)[0][0]
        above = _rows_above(rows, has_header)
        header = rows[above - 1].cells if above and _filled(rows[above - 1]) > 1 else []
        if len(header) == width - 1 > 1:  # R names no column for the names of its rows
            header = ["", *header]
        rows = [row for row in rows[above:] if row.cells != header]
        if not rows:
            raise InputError("it holds no edges")
        for row in rows:
            if _filled(row) < 2:
                raise InputError(f"line {row.line}: an edge needs two nodes, and this has only {max(row.cells)!r}")
            if len(row.cells) != width:
                raise InputError(f"line {row.line}: expected {width} cells, as in the other rows, not {len(row.cells)}")
        return cls(header, rows)

    def place(self, column: str | int) -> int:
        """Where the column of this name, or of this number counting from 1, stands in a row."""
        width = len(self.rows[0].cells)
        if isinstance(column, int):
            if not 1 <= column <= width:
                raise InputError(f"there is no column {column}: they run from 1 to {width}")
            return column - 1
        keys = list(map(letters_of, self.header[:width]))
        if not keys:
            raise InputError(f"no row names the columns, so give the number of {column!r}, counting from 1")
        if letters_of(column) not in keys:
            raise unknown("column", column, self.header)
        return keys.index(letters_of(column))

    @property
    def ends(self) -> tuple[int, int]:
        """The places of an edge's two nodes: those that the header calls so, or else the first two."""
        keys = list(map(letters_of, self.header[: len(self.rows[0].cells)]))
        sources = [place for place, key in enumerate(keys) if key in _SOURCES]
        targets = [place for place, key in enumerate(keys) if key in _TARGETS]
        if len(sources) == len(targets) == 1:
            return sources[0], targets[0]
        first = int(len(keys) > 2 and keys[0] in _INDEXES)
        return first, first + 1


def is_number(cell: str) -> bool:
    return cell.isdecimal() or _NUMBER.fullmatch(cell) is not None


def letters_of(name: str) -> str:
    """What is left of a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def _filled(row: EdgeRow) -> int:
    return len(row.cells) - row.cells.count("")


def _delimiter(text: str) -> str:
    lines = [line.strip(" ") for line in text.rstrip().rsplit("\n", _SAMPLE)[-_SAMPLE:] if line.strip()]
    return next((mark for mark in _DELIMITERS if 2 * sum(mark in line for line in lines) > len(lines)), " ")


def _rows_above(rows: list[EdgeRow], has_header: bool | None) -> int:
    """How many rows are titles or the header."""
    if has_header is False:
        return 0
    words = [_is_words(row) for row in rows[:_SAMPLE]]
    if not words[-1] and all(map(is_number, filter(None, rows[len(words) - 1].cells[:2]))):  # the nodes are numbers
        return max(words.index(False), int(bool(has_header)))
    for place, row in enumerate(rows[:_SAMPLE]):
        keys = set(map(letters_of, row.cells))
        if keys & _SOURCES and keys & _TARGETS and max(map(len, keys)) > 1:
            return place + 1
    first = next((place for place, row in enumerate(rows) if _filled(row) > 1), 0)
    if has_header:
        return first + 1
    names = {cell for row in rows[first + 1 :] for cell in row.cells}
    if names.isdisjoint(rows[first].cells[:2]):
        raise InputError(
            f"line {rows[first].line}: this may name the columns or be an edge; write header = true, or header = false"
        )
    return first


def _is_words(row: EdgeRow) -> bool:
    """Whether `row` cannot be an edge between numbers, even with a slip in one of them."""
    return not any(map(is_number, row.cells[:2])) or (not row.cells[0] and len(row.cells) > 2)
