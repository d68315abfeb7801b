"""The base of all pages. A subclass says what there is to show, in plain text, and only this file writes HTML."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import islice
from typing import Any, Generic, NamedTuple, TypeVar

from eventkit.errors import InputError, how_many
from eventkit.statistics.intervals import Estimate
from eventkit.support.figures import printable
from eventkit.ui.display.plots import Canvas, cut
from eventkit.ui.display.tables import LongTable, TextTable

Shown = TypeVar("Shown")

_IN_A_LINE = 3
"""The most values in a `repr`."""
_LONGEST_NAME = 40
_LONGEST_HEADING = 160
_LONGEST_CELL = 300
_MOST_ROWS = 50
_MOST_COLUMNS = 24


class Frame(NamedTuple):
    """The makings of a data frame: its `columns` by name, of which those in `labels` make its index."""

    columns: Mapping[str, Any]
    labels: tuple[str, ...] = ()

    @classmethod
    def of(cls, names: Sequence[str], rows: Iterable[Sequence[Any]], index: int = 1) -> "Frame":
        """From rows, whose first `index` cells label them."""
        listed = list(rows)
        return cls({name: [row[place] for row in listed] for place, name in enumerate(names)}, tuple(names[:index]))


def free(name: str, taken: Any) -> str:
    """`name`, with underscores after it while a user's own name is the same."""
    while name in taken:
        name += "_"
    return name


def estimate_frame(estimates: Mapping[str, Estimate]) -> Frame:
    rows = [(name, each.value, each.low, each.high) for name, each in estimates.items()]
    return Frame.of(("name", "value", "low", "high"), rows)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{how_many(count)} {noun}s"


class Page(Generic[Shown]):
    """How one object is shown."""

    def __init__(self, shown: Shown) -> None:
        self.shown = shown

    def heading(self) -> str:
        """The kind of result and its guarantee, in a few words."""
        return type(self.shown).__name__

    def name(self) -> str:
        """The name of its model, if it knows it."""
        return ""

    def headline(self) -> Mapping[str, Estimate]:
        """The main numbers, which a `repr` begins with and a sweep follows."""
        return {}

    def every(self) -> Mapping[str, Estimate]:
        """The estimates that a sweep can be asked to follow."""
        return self.headline()

    def text(self, estimate: Estimate) -> str:
        return str(estimate)

    def tables(self) -> list[TextTable]:
        return [TextTable.of("", {name: {"value": self.text(each)} for name, each in self.headline().items()})]

    def notes(self) -> Sequence[str]:
        """Notes on what fell short."""
        return getattr(self.shown, "notes", ())

    def remarks(self) -> Sequence[str]:
        """Any other remarks that stand below the tables."""
        return ()

    def frame(self) -> Frame:
        return estimate_frame(self.headline())

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.answers import plot_apart

        plot_apart(canvas, title, self.headline())

    def title(self) -> str:
        return f"{self.name()}: {self.heading()}" if self.name() else self.heading()

    def brief(self) -> Mapping[str, Estimate]:
        """The `headline`, unless that would be slow to find."""
        return self.headline()

    def line(self) -> str:
        values = self.brief()
        first = [f"{cut(name, _LONGEST_NAME)} = {self.text(each)}" for name, each in islice(values.items(), _IN_A_LINE)]
        if len(values) > _IN_A_LINE:
            first.append("...")
        parts = [", ".join(first), cut(self.heading(), _LONGEST_HEADING)]
        if self.notes():
            parts.append(f"with {counted(len(self.notes()), 'note')}")
        return f"<{type(self.shown).__name__}: {'; '.join(filter(None, parts))}>".replace("\n", " ")

    def html(self) -> str:
        parts = [f"<style>\n{styles()}</style>", f"<p><strong>{_escaped(self.title())}</strong></p>"]
        parts += [_html_table(table) for table in self.tables() if table.rows]
        for note in (*self.notes(), *self.remarks()):
            parts.append(f'<p style="white-space: pre-wrap">{_escaped(note)}</p>')
        # These classes keep a notebook from reading what stands between dollar signs as mathematics.
        return '<div class="eventkit tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"

    def to_pandas(self) -> Any:
        columns, index = self.frame()
        table = pandas().DataFrame(columns, copy=True)
        return table.set_index(list(index)) if index else table

    def plot(self, ax: Any, only: str | Sequence[str], title: str | None) -> Any:
        canvas = Canvas.of(ax, only)
        if title is None:
            title = "" if canvas.axes else self.title()
        self.draw(canvas, title)
        return canvas.figure


def styles() -> str:
    """The style sheet of tables, which reports share. It sets no colour of text, so it suits any notebook's theme."""
    from importlib.resources import files

    return files(__package__).joinpath("tables.css").read_text(encoding="utf-8")


def pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas: pip install 'eventkit-sampler[pandas]'") from None
    return pandas


def _escaped(text: str) -> str:
    return escape(printable(text))


def _html_table(table: TextTable) -> str:
    header = table.header[:_MOST_COLUMNS]

    def row(tag: str, texts: Sequence[str]) -> str:
        cells = []
        for place in range(len(header)):
            style = "left; white-space: pre-wrap" if place < table.text_columns else "right; white-space: nowrap"
            text = cut(texts[place], _LONGEST_CELL) if place < len(texts) else ""
            cells.append(f'<{tag} style="text-align: {style}">{escape(text)}</{tag}>')
        return f"<tr>{''.join(cells)}</tr>"

    is_whole = isinstance(table, LongTable)
    body = "\n".join(row("td", texts) for texts in table.rows[: None if is_whole else _MOST_ROWS])
    parts = [f"<table>\n<thead>{row('th', header)}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"]
    if len(table.rows) > _MOST_ROWS and is_whole:
        parts = ['<div style="max-height: 40em; overflow: auto">', *parts, "</div>"]
    elif len(table.rows) > _MOST_ROWS:
        parts.append(f"<p>and {counted(len(table.rows) - _MOST_ROWS, 'more row')}</p>")
    if len(table.header) > _MOST_COLUMNS:
        parts.append(f"<p>and {counted(len(table.header) - _MOST_COLUMNS, 'more column')}</p>")
    return "\n".join(parts)
