"""Splitting the text of a table into rows of cells, whatever its delimiter."""

import csv
import io
import re
import unicodedata
from collections import Counter
from typing import NamedTuple

from eventkit import InputError
from eventkit_matrix.numerals import is_number

_DELIMITERS = "\t;|, "
"""In order of preference. A comma comes late, since it may be a decimal mark."""
_MOST_CELLS = 2**25
_MOST_LINES = 2**20
_SAMPLED_LINES = 100
"""The delimiter is chosen from this many lines at the top, ..."""
_SAMPLED_WIDTH = 2000
"""... and this many characters of each."""
_SAMPLED_CELLS = 20
"""The cells at the start of a row that tell whether it is one of numbers."""


class Row(NamedTuple):
    """A line's number in its file, and its cells."""

    line: int
    cells: list[str]


def split(text: str) -> tuple[list[Row], str]:
    """The rows that hold something other than a comment, and the delimiter."""
    stated = re.match(r'"?sep=([\t;|, ]).*', text, re.IGNORECASE)
    if stated:
        return _rows(text[stated.end() :], stated[1]), stated[1]
    delimiter = _delimiter(text)
    return _rows(text, delimiter), delimiter


def is_data(cells: list[str]) -> bool:
    """Whether `cells` start as mostly numbers, perhaps after a name."""
    filled = [cell for cell in cells if cell][:_SAMPLED_CELLS]
    judged = filled[1:] or filled
    return bool(judged) and 2 * sum(map(is_number, judged)) >= len(judged)


def usual_length(rows: list[Row]) -> int:
    """The commonest number of cells in a row. In a tie, later rows count for more than a header."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def _delimiter(text: str) -> str:
    """The delimiter that makes most rows of numbers at the top of the file."""
    lines = text.split("\n", _SAMPLED_LINES)[:_SAMPLED_LINES]
    top = "\n".join(line[:_SAMPLED_WIDTH] for line in lines)

    def merit(delimiter: str) -> tuple[int, bool]:
        try:
            rows = _rows(top, delimiter)
        except InputError:
            rows = []
        of_numbers = sum(len(row.cells) > 1 and is_data(row.cells) for row in rows)
        return of_numbers, delimiter != " " and delimiter in top

    return max(_DELIMITERS, key=merit)


def _rows(text: str, delimiter: str) -> list[Row]:
    if text.count(delimiter) > _MOST_CELLS or text.count("\n") > _MOST_LINES:
        raise InputError(f"a table may have at most {_MOST_CELLS:,} cells and {_MOST_LINES:,} lines; use .mtx or .npz")
    by_spaces = delimiter == " "
    if by_spaces:
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [unicodedata.normalize("NFC", cell).strip() for cell in raw if cell or not by_spaces]
            if any(cells):
                rows.append(Row(reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: cannot read the table: {error}; is a quote left open?") from None
    if by_spaces:
        return [row for row in rows if not row.cells[0].startswith("#")]
    return _without_comments(rows)


def _without_comments(rows: list[Row]) -> list[Row]:
    """Drop the rows that start with #, except where that starts the name of a state, or an error such as #REF!."""
    marked = [row for row in rows if row.cells[0].startswith("#")]
    if not marked:
        return rows
    unmarked = [row for row in rows if not row.cells[0].startswith("#")]
    length = usual_length([row for row in unmarked if is_data(row.cells)] or marked)
    heads = {cell for row in rows[:_SAMPLED_LINES] for cell in row.cells[1:] if cell.startswith("#")}

    def is_comment(cells: list[str]) -> bool:
        if not cells[0].startswith("#") or cells[0] in heads:
            return False
        return cells[0].startswith("# ") or len(cells) != length or not is_data(cells)

    return [row for row in rows if not is_comment(row.cells)]
