"""Tables, JSON and progress. Users' text is always shown as text, never read as markup."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from eventkit.support.figures import figure as figure
from eventkit.support.figures import interval as interval
from eventkit.support.figures import printable as printable
from eventkit.ui.display.tables import caveat as caveat

if TYPE_CHECKING:
    from eventkit.support.doubts import Doubt
    from eventkit.support.results import Result
    from eventkit.ui.display.pages.page import Page

_PIPED_WIDTH = 120
"""The width of a table that is not going to a terminal."""

_GUTTER = 3
"""The spaces between two columns."""

_TEXT_WIDTH = 28
"""The room that is kept for a column of text, which wraps if it needs more."""


def say(text: str = "") -> None:
    """Print a line, with escapes for what the terminal cannot show."""
    _print(printable(text), sys.stdout.encoding or "utf-8")


def doubts(found: Iterable["Doubt"]) -> None:
    """Print each doubt after a blank line, with its code."""
    for doubt in found:
        say(f"\n{doubt.message} [{doubt.code}]")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """Print a table whose first `text_columns` are aligned left and may wrap, and whose others are numbers.

    Numbers never wrap: columns that do not fit go in another table below.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH)
    cells = []
    for row in (header, *rows):
        blanks = [""] * (len(header) - len(row))
        cells.append([Text(printable(cell)) for cell in (*row, *blanks)])
    widths = [max(cell.cell_len for cell in column) + _GUTTER for column in zip(*cells, strict=True)]
    for number, page in enumerate(_pages(widths, text_columns, console.width)):
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for place in range(text_columns):
            grid.add_column(cells[0][place], overflow="fold")
        for place in page:
            grid.add_column(cells[0][place], justify="right", no_wrap=True)
        for texts in cells[1:]:
            grid.add_row(*texts[:text_columns], *(texts[place] for place in page))
        with console.capture() as captured:
            console.print(grid)
        if number:
            print()
        _print("\n".join(line.rstrip() for line in captured.get().splitlines()), console.encoding)


def page(shown: "Page[Any]") -> None:
    """Print the tables of a page, and the remarks below them."""
    for each in shown.tables():
        table(*each)
        say()
    for remark in shown.remarks():
        say(remark)


def _pages(widths: Sequence[int], text_columns: int, total: int) -> list[list[int]]:
    """The columns of numbers, in groups that fit beside the columns of text within the `total` width."""
    room = total + _GUTTER - sum(min(width, _TEXT_WIDTH) for width in widths[:text_columns])
    pages: list[list[int]] = [[]]
    for place in range(text_columns, len(widths)):
        if pages[-1] and sum(widths[each] for each in (*pages[-1], place)) > room:
            pages.append([])
        pages[-1].append(place)
    return pages


def _print(text: str, encoding: str) -> None:
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def print_json(report: "Result | Mapping[str, Any]") -> None:
    """Print a result, or a mapping that may hold results, as strict JSON."""
    from eventkit.support.results import plain

    print(json.dumps(plain(report), allow_nan=False))


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, if that is a terminal. Gives a function to call with the amount done."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


def report(result: Any, heading: str, as_json: bool) -> None:
    """Print a result as JSON; or else under `heading`, as its own page has it."""
    if as_json:
        print_json(result)
        return
    from eventkit.ui.display.pages import page_of

    say(f"{heading}\n")
    page(page_of(result))
    doubts(result.doubts)
