"""A matrix written out as a table, with the states' names above it, beside it, both or neither."""

import math
import re
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from eventkit import InputError
from eventkit.extension import Source
from eventkit_matrix.cells import Row, is_data, split, usual_length
from eventkit_matrix.checks import ROUNDING
from eventkit_matrix.numerals import Numerals, is_number, quoted, value_of

_LEAST_NAMES = 3
"""A row above the numbers with fewer cells than this, and too few to name the states, is a title."""


class _Layout(NamedTuple):
    """The names of the columns, the names of the rows, and the square of numbers."""

    header: Row | None
    side: list[str] | None
    body: list[Row]


def table(source: Source) -> dict[str, Any]:
    """The matrix of a table, and its states. Titles, comments and empty rows are passed over; an empty cell is 0."""
    rows, delimiter = split(source.text)
    rows[:1] = map(_unmarked, rows[:1])
    data = [at for at, row in enumerate(rows) if is_data(row.cells)]
    if not data:
        raise InputError("expected a square table of numbers, but found no row of numbers")
    while len(rows) > data[-1] + 1 and sum(map(bool, rows[-1].cells)) == 1:  # a note below the table
        rows.pop()
    header, side, body = _layout(_trimmed(rows[data[0] :]))
    if header is None and data[0] > 0:
        header = _header(rows[data[0] - 1], len(body), cornered=side is not None)
    numerals = Numerals(",." if delimiter == ";" else ",")
    matrix = np.zeros((len(body), len(body)))
    for at, row in enumerate(body):
        matrix[at] = [numerals(cell, row.line) if cell else 0.0 for cell in row.cells]
    numerals.finish()
    names = side or (header.cells if header else [])
    if header and side:
        in_order = _names_in_order(header.cells, side)
        if in_order:
            names = in_order
        else:
            matrix = matrix[:, _columns(header, side)]
    if numerals.decimal_commas:
        names = [name.replace(",", ".") if is_number(name) else name for name in names]
    return {"matrix": matrix, "states": None if _counts_from(0, names) else names}


def _unmarked(row: Row) -> Row:
    """A header of numbers, without the `#` that numpy may put hard against it. Names such as #1, #2 keep theirs."""
    first, *others = row.cells
    if re.fullmatch(r"#-?\d+", first) and others and not any(cell.startswith("#") for cell in others):
        return Row(row.line, [first[1:], *others])
    return row


def _key(name: str) -> str:
    """The key that two spellings of one name share."""
    return f"{value_of(name):.15g}" if is_number(name) else name.casefold()


def _counts_from(first: int, names: list[str], prefix: str = "") -> bool:
    return all(_key(name) == f"{prefix}{number}" for number, name in enumerate(names, first))


def _could_be_names(cells: list[str]) -> bool:
    """Whether none of `cells` is empty, and the numbers among them differ."""
    numbers = [cell for cell in cells if is_number(cell)]
    return all(cells) and len(set(numbers)) == len(numbers)


def _are_whole(cells: list[str]) -> bool:
    return all(_key(cell).isdecimal() for cell in cells if is_number(cell))


def _are_probabilities(cells: list[str]) -> bool:
    """Whether `cells` could be a row of a stochastic matrix."""
    values = [value_of(cell) for cell in cells if cell]
    return all(value >= 0 for value in values) and math.isclose(sum(values), 1, abs_tol=ROUNDING)


def _are_names(cells: list[str], rows: list[Row]) -> bool:
    """Whether `cells`, which lie in `rows`, name states. Fractions do not, if those rows read as probabilities."""
    if not _could_be_names(cells):
        return False
    return _are_whole(cells) or not all(_are_probabilities(row.cells) for row in rows)


def _trimmed(rows: list[Row]) -> list[Row]:
    """Rows of one length, less the empty columns on either side."""
    usual = usual_length(rows)
    top = rows[0]
    if len(top.cells) == usual - 1 and _are_names(top.cells, [top]):  # R leaves the corner out
        cornered = [Row(top.line, ["", *top.cells]), *rows[1:]]
        if _are_whole(top.cells) or _has_both_names(cornered):
            rows = cornered
    used = {at for row in rows for at, cell in enumerate(row.cells) if cell}
    first = min(used)
    last = max(used)
    if any(len(row.cells) <= last for row in rows):
        odd = next(row for row in rows if len(row.cells) != usual)
        raise InputError(f"line {odd.line}: this row has {len(odd.cells)} cells, and others have {usual}")
    return [Row(row.line, row.cells[first : last + 1]) for row in rows]


def _has_both_names(rows: list[Row]) -> bool:
    """Whether the first row and the first column name the states, around a corner that is not a number."""
    corner, *heads = rows[0].cells
    side = [row.cells[0] for row in rows[1:]]
    if len(heads) != len(side) or len(heads) < 2 or is_number(corner) or not _are_names(heads, rows):
        return False
    if sorted(map(_key, heads)) == sorted(map(_key, side)):
        return True
    if _diagonal_is_empty(rows) or not _are_names(side, rows):
        return False
    return _counts_from(0, side) or _counts_from(1, side) or _names_in_order(heads, side) is not None


def _diagonal_is_empty(rows: list[Row]) -> bool:
    """Whether `rows` could be rates with no diagonal, whose corner is then no sign of names."""
    return not any(cell for at, row in enumerate(rows) for cell in row.cells[at : at + 1])


def _layout(rows: list[Row]) -> _Layout:
    """Tell names from numbers. A header of words is not among `rows`, so only one that looks like data is found."""
    top = rows[0]
    if _has_both_names(rows):
        if _diagonal_is_empty(rows):
            raise InputError(f"line {top.line} may hold names or rates; fill in the empty diagonal, or name the corner")
        header, *body = _without_side(rows)
        return _Layout(header, [row.cells[0] for row in rows[1:]], body)
    side = [row.cells[0] for row in rows]
    worded = 2 * sum(bool(cell) and not is_number(cell) for cell in side) > len(side)
    spare_rows = len(rows) - len(top.cells)
    if spare_rows == -1 and (worded or _are_names(side, rows)):
        return _Layout(None, side, _without_side(rows))
    if spare_rows == 0 and not worded:
        return _Layout(None, None, rows)
    if spare_rows == 1 and not worded and _are_names(top.cells, [top]):
        return _Layout(top, None, rows[1:])
    raise _not_square(_without_side(rows) if worded else rows)


def _without_side(rows: list[Row]) -> list[Row]:
    return [Row(row.line, row.cells[1:]) for row in rows]


def _not_square(rows: list[Row]) -> InputError:
    """The error for rows that should hold only numbers: the first cell that is none, or else their shape."""
    for row in rows:
        for cell in row.cells:
            if cell and not is_number(cell):
                return InputError(f"line {row.line}: expected a number, not {quoted(cell)}")
    return InputError(
        f"lines {rows[0].line} to {rows[-1].line}: the matrix must be square, with no totals, but it has "
        f"{len(rows):,} rows and {len(rows[0].cells):,} columns of numbers"
    )


def _header(above: Row, size: int, cornered: bool) -> Row | None:
    """The names in the row above the numbers, unless that is a title. With `cornered`, one more cell may lead."""
    names = [cell for cell in above.cells if cell]
    if len(names) == size or (cornered and len(names) == size + 1):
        return Row(above.line, names[-size:])
    if len(names) >= max(_LEAST_NAMES, size - 1):
        raise InputError(f"line {above.line}: there are {len(names):,} names for {size:,} states")
    return None


def _names_in_order(heads: list[str], side: list[str]) -> list[str] | None:
    """The states' names, if only one side has them, and the other is numbered as pandas or R does by default.

    The two must share no name: rows 0, 1, 2 over columns 1, 2, 3 may be a table with a row and a column missing.
    """
    if [head.casefold() for head in heads] == [_as_r_column(name).casefold() for name in side]:
        return side
    if set(map(_key, heads)) & set(map(_key, side)):
        return None
    if _counts_from(1, heads, "v"):
        return side
    if _counts_from(0, side) or _counts_from(1, side):
        return heads
    if _counts_from(0, heads) or _counts_from(1, heads, "x"):
        return side
    return None


def _as_r_column(name: str) -> str:
    """The spelling that R's `make.names` makes of a name."""
    prefix = "" if re.match(r"[^\W\d_]|\.(?!\d)", name) else "X"
    return prefix + re.sub(r"\W", ".", name)


def _columns(header: Row, side: list[str]) -> list[int]:
    """The column of each row's state. Names are matched exactly, or failing that whatever their spelling."""
    keys: tuple[Callable[[str], str], ...] = (str, _key)
    for key in keys:
        places = {key(head): place for place, head in enumerate(header.cells)}
        if len(places) == len(side) and set(map(key, side)) == set(places):
            return [places[key(name)] for name in side]
    unmatched = list(Counter(side) - Counter(header.cells))
    fault = f"the row {quoted(unmatched[0])} has no column" if unmatched else "a name is repeated"
    if _counts_from(0, side):
        fault += "; if the rows are only numbered, leave that column out, as with pandas' index=False"
    raise InputError(f"line {header.line}: rows and columns must name the same states, but {fault}")
