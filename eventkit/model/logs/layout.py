"""Where the table of a log begins, what separates its cells, and which of them is wanted."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import attrs

from eventkit.errors import InputError, listing, unknown

_DELIMITERS = "\t;|,"
WHOLE_LINES = "\x1f"
"""The delimiter of a log with one column, whose cells may then hold any other."""
_TOP_LINES = 100
"""The header is sought among this many lines, ..."""
_TOP_WIDTH = 20_000
"""... and this many bytes of each."""
_UNITS = re.compile(
    r"[(\[]?(in )?([mµun]?s|(milli|micro)?sec(ond)?s?|m|min(ute)?s?|h|hrs?|hours?|d|days?"
    r"|utc|[ymdhs]+([-/.: ][ymdhs]+)+)[)\]]?"
)
"""What may stand below the name of a column."""


class LogRow(NamedTuple):
    """The cells of a row, the number of its first line, and the place and the line that follow it."""

    cells: list[str]
    line: int
    end: int
    next_line: int


@attrs.frozen
class LogLayout:
    """The rows begin at byte `start`, on `line`. Each has `width` cells, of which that at `place` is wanted."""

    delimiter: str
    header: list[str]
    place: int
    width: int
    start: int
    line: int
    is_keyed: bool = False
    """Whether another column tells each row from a summary of the rows."""


def records(data: bytes, delimiter: str, start: int = 0, line: int = 1, *, strict: bool = True) -> Iterator[LogRow]:
    """The rows from byte `start` on that hold something. `data` is UTF-8, and ends with a line end."""
    end = start

    def lines() -> Iterator[str]:
        nonlocal end
        while end < len(data):
            begin, end = end, data.index(b"\n", end) + 1
            text = data[begin:end].decode(errors="replace")
            yield text.strip(" \n") + "\n" if delimiter == " " else text

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=strict)
    first = line
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells):
                yield LogRow(cells, first, end, line + reader.line_num)
            first = line + reader.line_num
    except csv.Error as error:
        raise InputError(f"line {first}: cannot read the row: {error}; is a quote left open?") from None


def find_layout(data: bytes, column: str | None) -> LogLayout:
    """The layout of a log. Whatever is above the row that names `column` is passed over."""
    top = _top(data)
    if not any(top.values()):
        raise InputError("the file is empty")
    if column is None:
        return _only_column(top)
    delimiter, header = _header(top, column)
    places = [place for place, name in enumerate(header.cells) if _key(name) == _key(column)]
    if len(places) > 1:
        places = [place for place in places if header.cells[place] == column]
    if len(places) != 1:
        raise InputError(f"line {header.line}: several columns are called {column!r}")
    return _below(data, delimiter, header, places[0])


def _top(data: bytes) -> dict[str, list[LogRow]]:
    """The first lines as each delimiter would split them. Each is read alone, in case a title has a quote."""
    top: dict[str, list[LogRow]] = {delimiter: [] for delimiter in WHOLE_LINES + _DELIMITERS + " "}
    start = 0
    for line in range(1, _TOP_LINES + 1):
        end = data.find(b"\n", start) + 1
        text = data[start : min(end, start + _TOP_WIDTH)].rstrip(b"\n") + b"\n"
        for delimiter, rows in top.items():
            rows += [LogRow(row.cells, line, end, line + 1) for row in records(text, delimiter, strict=False)]
        if end == len(data):
            break
        start = end
    return top


def _key(name: str) -> str:
    """What two spellings of a name share. numpy writes a header after a #."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().removeprefix("#").split())


def _header(top: dict[str, list[LogRow]], column: str) -> tuple[str, LogRow]:
    """The widest row that names `column`, with its delimiter. Spaces separate cells only where nothing else does."""
    naming = [
        (delimiter, row)
        for delimiter, rows in top.items()
        for row in rows
        if _key(column) in map(_key, row.cells) and (delimiter != " " or _is_spaced(top))
    ]
    if not naming:
        raise unknown("column", column, _names(top), "The log needs a row that names its columns")
    return max(naming, key=lambda found: (found[0] != " ", len(found[1].cells)))


def _is_spaced(top: dict[str, list[LogRow]]) -> bool:
    """Whether the rows of data have spaces in them, and no other delimiter but perhaps a decimal comma."""
    return len(top[" "][-1].cells) > 1 and all(len(rows[-1].cells) == 1 for mark in "\t;|" if (rows := top[mark]))


def _names(top: dict[str, list[LogRow]]) -> list[str]:
    """The cells of the row that is most like a header: the first of those with the most names."""
    names = [
        [cell for cell in row.cells if cell and not cell[0].isdigit()]
        for delimiter in WHOLE_LINES + _DELIMITERS
        for row in top[delimiter]
    ]
    return max(names, key=len)


def _below(data: bytes, delimiter: str, header: LogRow, place: int) -> LogLayout:
    """The layout of the rows below `header`, and below a row of units if there is one."""
    cells = header.cells
    if delimiter == " " and cells[0] == "#":
        cells, place = cells[1:], place - 1
    above = header
    rows = list(islice(records(data, delimiter, header.end, header.next_line), 2))
    if rows and place < len(rows[0].cells) and _UNITS.fullmatch(rows[0].cells[place].casefold()):
        above = rows.pop(0)
    named = max(at for at, name in enumerate(cells, 1) if name)
    # Every row may end with a delimiter that the header lacks, or the other way round.
    is_padded = rows and all(
        len(row.cells) == len(rows[0].cells) >= named and not any(row.cells[named:]) for row in rows
    )
    return LogLayout(
        delimiter, cells, place, len(rows[0].cells) if is_padded else len(cells), above.end, above.next_line
    )


def _only_column(top: dict[str, list[LogRow]]) -> LogLayout:
    """The layout of a log whose column is not named. It has one time to a line, perhaps below one line of words."""
    rows = top[WHOLE_LINES]
    first = rows[0]
    names = _names(top)
    if len(names) > 1:
        raise InputError(f'say which column holds the times, as in column = "{names[-1]}"; there are {listing(names)}')
    if re.search(r"\d", first.cells[0]):
        return LogLayout(WHOLE_LINES, [], 0, 1, 0, 1)
    return LogLayout(WHOLE_LINES, first.cells, 0, 1, first.end, first.next_line)
