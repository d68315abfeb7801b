"""Prints the tables of rewards, queues and events that `estimate` and `solve` share."""

from collections.abc import Mapping
from itertools import islice
from typing import TYPE_CHECKING

from eventkit.support.figures import cell as cell
from eventkit.support.figures import certain as certain
from eventkit.support.figures import number as number
from eventkit.ui.cli import output
from eventkit.ui.display.answers import Format as Format
from eventkit.ui.display.answers import cells as cells
from eventkit.ui.display.answers import flat as flat
from eventkit.ui.display.answers import labelled as labelled
from eventkit.ui.display.answers import leading as leading
from eventkit.ui.display.answers import sections
from eventkit.ui.display.tables import TextTable

if TYPE_CHECKING:
    from eventkit.analysis.answers import Answers
    from eventkit.analysis.intervals import Intervals

_ROWS = 40
"""The most rows in a table: about a screenful."""

_QUEUE_ROWS = 130
"""The most rows of queues: three families, member by member, and a few more."""


def show(title: str, rows: Mapping[str, Mapping[str, str]], most: int = _ROWS) -> None:
    """Print a table of the first `most` rows after a blank line, or nothing if there are none."""
    if not rows:
        return
    output.say()
    output.table(*TextTable.of(title, dict(islice(rows.items(), most))))
    if len(rows) > most:
        output.say(f"and {len(rows) - most:,} more, which --json gives")


def show_answers(answers: "Answers", heading: str = "estimate", text: Format = cell) -> None:
    """Print the tables of rewards, queues and events."""
    for title, rows in sections(answers, heading).items():
        show(
            title, cells(rows, text, answers.outline.time_unit), _ROWS if title in ("reward", "event") else _QUEUE_ROWS
        )


def show_intervals(intervals: "Intervals") -> None:
    """Print the main measures of each interval after a blank line, or nothing if there are none."""
    if not intervals:
        return
    from eventkit.ui.display.pages.intervals import IntervalsPage

    output.say()
    output.page(IntervalsPage(intervals))
