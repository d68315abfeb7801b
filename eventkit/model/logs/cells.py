"""The cells of one column of a log, a block of rows at a time.

A block whose rows are all alike is split with arrays. Any other goes through Python's `csv`, which defines the result.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eventkit.errors import InputError
from eventkit.model.logs.layout import LogLayout, LogRow, records
from eventkit.support.arrays import Ints

Bytes = NDArray[np.uint8]

BLOCK_BYTES = 2**21
_LONGEST = 64
"""The most bytes in a cell that holds a time."""
_LINE_END, _QUOTE = b'\n"'
_LAST_ROWS = 6
"""How many rows at the end may be a summary of the others."""
_SUMMARY = re.compile(
    r"(grand |sub)?tota(l|ls|le|al|ux)|sum|summe|gesamt|average|avg|mean|median|moyenne|mittelwert|итого|合计|合計",
    re.I,
)


class Block(NamedTuple):
    """Cells as rows of bytes that are padded with zeros, and the line of each."""

    cells: Bytes
    lines: Ints

    def text(self, row: int) -> str:
        return self.cells[row].tobytes().rstrip(b"\0").decode(errors="replace").strip()


def blocks(data: bytes, layout: LogLayout) -> Iterator[Block]:
    """The wanted cell of each row. Empty rows, comments and repeats of the header are passed over."""
    start, line = layout.start, layout.line
    last_rows = _last_lines(data, start)
    while start < last_rows:
        end = data.index(b"\n", min(start + BLOCK_BYTES, last_rows - 1)) + 1
        block = _split_alike(data[start:end], layout, line)
        if block is None:
            rows = _rows_until(data, layout, start, line, end)
            block = _picked(rows, layout)
            end, line = (rows[-1].end, rows[-1].next_line) if rows else (len(data), line)
        else:
            line += len(block.lines)
        yield block
        start = end
    rows = _rows_until(data, layout, start, line, len(data))
    _refuse_summary(data, layout, rows)
    yield _picked(rows, layout)


def _last_lines(data: bytes, start: int) -> int:
    """Where the last few lines that hold anything begin."""
    tail = max(start, len(data) - BLOCK_BYTES)
    end = tail + len(data[tail:].rstrip(b'\n\t ,;|"'))
    for _ in range(_LAST_ROWS):
        end = max(data.rfind(b"\n", start, end), start - 1)
    return end + 1


def _rows_until(data: bytes, layout: LogLayout, start: int, line: int, end: int) -> list[LogRow]:
    rows = []
    for row in records(data, layout.delimiter, start, line):
        rows.append(row)
        if row.end >= end:
            break
    return rows


def _picked(rows: list[LogRow], layout: LogLayout) -> Block:
    kept = [row for row in rows if row.cells != layout.header and not _is_comment(row, layout)]
    for row in kept:
        if len(row.cells) != layout.width:
            hint = "; put a cell that holds the delimiter in quotes" if len(row.cells) > layout.width else ""
            raise InputError(f"line {row.line}: expected {layout.width} cells, not {len(row.cells)}{hint}")
    texts = [row.cells[layout.place].encode() for row in kept]
    cells = np.array([text if len(text) <= _LONGEST else text[: _LONGEST - 3] + b"..." for text in texts], bytes)
    return Block(cells.view(np.uint8).reshape(len(kept), cells.itemsize), np.array([row.line for row in kept], int))


def _is_comment(row: LogRow, layout: LogLayout) -> bool:
    """Whether `row` is a comment. A ticket such as #12, or a spreadsheet's #N/A, does not make one."""
    first = row.cells[0]
    return first.startswith("# ") if layout.width == 1 else first.startswith("#") and len(row.cells) != layout.width


def _refuse_summary(data: bytes, layout: LogLayout, last: list[LogRow]) -> None:
    """Raise `InputError` for a row of totals at the end, which would pass for one more time."""
    first = next(records(data, layout.delimiter, layout.start, layout.line), None)
    if first is None or layout.is_keyed:
        return

    def others(row: LogRow) -> list[str]:
        return [cell.rstrip(":") for place, cell in enumerate(row.cells) if cell and place != layout.place]

    for row in last:
        labels = others(row)
        is_labelled = labels and _SUMMARY.fullmatch(labels[0]) and not any(map(_SUMMARY.fullmatch, others(first)))
        is_alone = row is last[-1] and not labels and all(map(others, [first, *last[:-1]]))
        if (is_labelled or is_alone) and len(row.cells) == layout.width:
            raise InputError(f"line {row.line}: this looks like a total or a summary of the rows above; delete it")


def _split_alike(text: bytes, layout: LogLayout, line: int) -> Block | None:
    """The cells of lines that are each one row of the usual width, or None if any may be something else."""
    if layout.delimiter == " " or (layout.width == 1 and b"#" in text):
        return None
    codes = np.frombuffer(text + bytes(_LONGEST), np.uint8)
    delimiter = ord(layout.delimiter)
    line_ends = codes == _LINE_END
    breaks = np.flatnonzero((codes == delimiter) | line_ends)
    if b'"' in text:
        quotes = np.flatnonzero(codes == _QUOTE)
        if not _are_orderly(codes, quotes, delimiter):
            return None
        breaks = breaks[np.searchsorted(quotes, breaks) % 2 == 0]
    count = np.count_nonzero(line_ends)
    if len(breaks) != count * layout.width or (codes[breaks[layout.width - 1 :: layout.width]] != _LINE_END).any():
        return None
    starts = np.append(0, breaks[:-1] + 1)[layout.place :: layout.width]
    is_quoted = codes[starts] == _QUOTE
    starts = starts + is_quoted
    lengths = breaks[layout.place :: layout.width] - is_quoted - starts
    longest = int(lengths.max())
    if not 0 < lengths.min() <= longest <= _LONGEST:
        return None
    cells = sliding_window_view(codes, longest)[starts]
    cells *= np.arange(longest) < lengths[:, None]
    if not (cells - ord("0") < 10).any(axis=1).all() or _may_repeat_header(text, layout):
        return None
    return Block(cells, np.arange(line, line + count))


def _may_repeat_header(text: bytes, layout: LogLayout) -> bool:
    """Whether a name that has a digit in it, and so is not told from a time by that, comes again."""
    name = layout.header[layout.place] if layout.header else ""
    return any(map(str.isdigit, name)) and name.encode() in text


def _are_orderly(codes: Bytes, quotes: Ints, delimiter: int) -> bool:
    """Whether each quote opens a cell, closes one, or is doubled within one. The byte before the first is a zero."""
    beside = np.concatenate([codes[quotes[::2] - 1], codes[quotes[1::2] + 1]])
    return len(quotes) % 2 == 0 and bool(np.isin(beside, [delimiter, _LINE_END, _QUOTE, 0]).all())
