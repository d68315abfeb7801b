"""The page of `check`. A report's `repr` is its own, and gives the counter-examples."""

import math
from collections.abc import Iterator

from eventkit.analysis.checking.report import Entry, EventPart, Report
from eventkit.errors import listing
from eventkit.statistics.intervals import Estimate
from eventkit.ui.display.pages.page import Frame, Page, counted
from eventkit.ui.display.plots import Canvas
from eventkit.ui.display.tables import TextTable

_FIELDS = ("ok", "count", "share", "envelope", "zones", "monotone", "tightness", "compiled", "runs", "exact")
"""The fields that a data frame gives of each part."""
_HEADER = ("event, and its parts", "checks", "runs", "envelope", "share", "monotone", "tight")
_SHOWN = 40
"""The most events in the table: about a screenful."""
_NAMED = 3
"""The most queues or events named in one row or note."""
_SAMPLED = {
    None: "It cannot be sampled exactly. `estimate` and `simulate` need no envelopes.",
    "states": "It can be sampled exactly without envelopes, as its states are few enough to follow one by one.",
    "envelopes": "It can be sampled exactly, as its events have envelopes once its queues are cut at ceilings.",
}
_MONOTONE = {True: "yes", False: "no", None: "?"}


class ReportPage(Page[Report]):
    def title(self) -> str:
        report = self.shown
        if report.no_chain and report.events:
            return f"{report.name}: its events were checked, and a short run. It is no chain ({report.no_chain})"
        if report.no_chain:
            return f"{report.name}: its routes and loads were checked. It has no events ({report.no_chain})"
        if not report.states:
            return report.name if report.events else f"{report.name}: no events; too many states to check every move"
        reached = counted(report.states, "reachable state")
        if report.events:
            return f"{report.name}: {reached}"
        return f"{report.name}: no events; the moves from its {reached} were checked"

    def tables(self) -> list[TextTable]:
        rows = [row for entry in self.shown.events[:_SHOWN] for row in _rows(entry)]
        return [TextTable(_HEADER, rows)] if rows else []

    def remarks(self) -> list[str]:
        entries = self.shown.events
        found = []
        if len(entries) > _SHOWN:
            found.append(f"and {len(entries) - _SHOWN:,} more events, all checked; the JSON lists them")
        if entries and all(part.compiled for entry in entries for part in entry.parts):
            found.append("Every event compiles.")
        if any(part.obstacle for entry in entries for part in entry.parts) and self.shown.ok:
            found.append(_SAMPLED[self.shown.sampled_by])
        for note, labels in _labels_by_note(entries).items():
            found.append(f"{listing(dict.fromkeys(labels), _NAMED)}: {note}")
        return ["\n".join(found) + "\n", str(self.shown)] if found else [str(self.shown)]

    def frame(self) -> Frame:
        rows = [
            (entry.label, part.name, *(getattr(part, field) for field in _FIELDS))
            for entry in self.shown.events
            for part in entry.parts
        ]
        return Frame.of(("event", "part", *_FIELDS), rows)

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots import panels
        from eventkit.ui.display.plots.bars import bars

        least = {}
        for entry in self.shown.events:
            measured = [part.tightness for part in entry.parts if part.tightness is not None]
            if measured:
                least[entry.label.removeprefix("event ")] = Estimate.exact(min(measured))
        with panels(canvas, title, ["tightness"] if least else []) as (axis,):
            bars(axis, "share of boxes with the tightest image", dict(sorted(least.items(), key=lambda x: x[1].value)))


def _labels_by_note(entries: tuple[Entry, ...]) -> dict[str, list[str]]:
    """Each note on a part, with the labels of the events that it applies to."""
    notes: dict[str, list[str]] = {}
    for entry in entries:
        for part in entry.parts:
            for note in filter(None, (_note(part), *_marks(part))):
                notes.setdefault(note, []).append(entry.label)
    return notes


def _marks(part: EventPart) -> Iterator[str]:
    """Notes that a part's rate reads the state, and that it picks queues."""
    if part.rate_bound is not None:
        endless = "has no known bound" if part.obstacle else "has no bound"
        bound = endless if math.isinf(part.rate_bound) else f"is at most {part.rate_bound:,.6g}"
        yield f"the rate of {part.name} reads the state, and {bound}"
    if part.outcomes > 1:
        yield f"{part.name} draws at random, and has an envelope for each of {part.outcomes} outcomes"
    if part.obstacle:
        yield f"{part.name}{part.obstacle.removeprefix('it')}"
    if part.picks:
        yield f"{part.name} picks {part.picks} {'queues' if part.picks > 1 else 'queue'} at random"


def _note(part: EventPart) -> str:
    """Why a part runs on a slow path or has a fallback for an envelope. It is empty if neither is so."""
    if part.runs == "python":
        return f"Python runs {part.name}, slowly, because {part.reason}"
    if part.tightness is None:
        return ""
    if not part.compiled:
        note = f"forward runs of {part.name} are compiled, but exact samples run it slowly in Python"
    elif part.envelope in ("table", "intervals"):
        note = f"{part.name} has no zones"
    else:
        return ""
    return f"{note}, because {part.reason}" if part.reason else note


def _rows(entry: Entry) -> Iterator[tuple[str, ...]]:
    """A row for the event, and an indented one for each of its parts."""
    yield (_with_count(entry.label.removeprefix("event "), entry.members),)
    if not entry.parts:
        yield ("  none: its rate is 0",)
    for part in entry.parts:
        name = part.name
        if part.queues:
            name += f"({listing(part.queues, _NAMED)})"
        share = f"{100 * part.share:.3g}%"
        yield (
            f"  {_with_count(name, part.count)}",
            _checks(part),
            part.runs or "",
            _envelope(part),
            share,
            *_facts(part),
        )


def _with_count(name: str, count: int) -> str:
    return f"{name} x {count:,}" if count > 1 else name


def _envelope(part: EventPart) -> str:
    if part.envelope == "zones" and part.zones:
        return f"{part.zones} zones" if part.zones > 1 else "1 zone"
    return part.envelope or ("none" if part.obstacle else "")


def _checks(part: EventPart) -> str:
    if not part.ok:
        return "FAILED"
    if not part.checks:
        return "not checked"
    if part.checks.get("range") == "unreached":
        return "warning"
    laws = ("range", "monotone", "encloses", "points")
    return "ok, random" if any(part.checks.get(law) == "random" for law in laws) else "ok"


def _facts(part: EventPart) -> tuple[str, ...]:
    """The cells "monotone" and "tight", if they were measured."""
    if part.tightness is None:
        return ()
    percent = math.floor(1000 * part.tightness) / 10  # rounded down, so that 100% means every box
    return _MONOTONE[part.monotone], f"{percent:g}%"
