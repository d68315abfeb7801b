"""The pages of a model, and of its drawing."""

import base64
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from eventkit.analysis.drawing import Drawing
from eventkit.couplings.event_chain import at_a_glance
from eventkit.errors import InputError
from eventkit.kernel.space import Family, Queue
from eventkit.model.model import Model, timings_of
from eventkit.statistics.intervals import Estimate
from eventkit.structure.event_names import event_names
from eventkit.structure.graph import span
from eventkit.support.figures import figure
from eventkit.ui.display.pages.page import Frame, Page, counted
from eventkit.ui.display.plots import Canvas, cut
from eventkit.ui.display.tables import TextTable

_LONGEST_NAME = 80
_LISTED = 6
"""The most entries of a list that are shown."""
_EVENTS = 50


class ModelPage(Page[Any]):
    """The page of a `Model`, or of any other chain. It traces and compiles nothing."""

    def name(self) -> str:
        return self.shown.name

    def heading(self) -> str:
        chain = at_a_glance(self.shown)
        if self._sketch():
            table, noun = self._sketched()
            kinds = Counter(self._sketch().kinds.values())
            count = len(self._sketch().nodes) - kinds.total()
            others = (counted(number, kind) for kind, number in kinds.items())
            return ", ".join([f"{count:,} {noun if count == 1 else table}", *others])
        time = "discrete" if chain.rate is None else "continuous"
        return f"{counted(len(chain.space), self._noun())}, in {time} time"

    def line(self) -> str:
        size = self.heading()
        if isinstance(self.shown, Model) and not self._sketch():
            size = f"{counted(len(self.shown.space), self._noun())}, {counted(len(self.shown.rates), 'event')}"
        return f"<{type(self.shown).__name__} {cut(self.name(), _LONGEST_NAME)!r}: {size}>"

    def tables(self) -> list[TextTable]:
        chain = at_a_glance(self.shown)
        rewards = [(name, getattr(reward, "text", "")) for name, reward in chain.rewards.items()]
        return [
            TextTable(("parameter", "value"), [(name, _value(value)) for name, value in chain.parameters.items()]),
            *(self._sketch_tables() if self._sketch() else [self._columns(), self._events()]),
            TextTable(("reward", "expression"), rewards, text_columns=2),
        ]

    def _noun(self) -> str:
        return "queue" if at_a_glance(self.shown).holds_queues else "variable"

    def _sketch(self) -> Any:
        view = at_a_glance(self.shown).view
        return view.sketch if view else None

    def _sketched(self) -> tuple[str, str]:
        """The name of the table that the sketch is of, and its noun."""
        sections = at_a_glance(self.shown).view.sections
        return next(((name, each.noun) for name, each in sections.items()), ("nodes", "node"))

    def _sketch_tables(self) -> list[TextTable]:
        sketch = self._sketch()
        nodes = [(name, text, _value(sketch.loads.get(name, ""))) for name, text in sketch.nodes.items()]
        others = [
            (name, kind, sketch.nodes[name], ", ".join(sketch.holds.get(name, ())))
            for name, kind in sketch.kinds.items()
        ]
        routes = [(source or "outside", target or "outside", label) for source, target, label in sketch.routes]
        return [
            TextTable(
                (self._sketched()[1], "", "load per server"), [row for row in nodes if row[0] not in sketch.kinds], 2
            ),
            TextTable(("node", "kind", "", "holds"), others, 4),
            TextTable(("from", "to", ""), routes, 3),
            TextTable(("time", "law"), list(sketch.times.items()), 2),
        ]

    def _columns(self) -> TextTable:
        space = self.shown.space
        if space.state_names:
            return TextTable(("state",), [(name,) for name in space.state_names])
        if self._noun() == "queue":
            rows = [(part.name, _count(part), span(part.capacity)) for part in space.parts]
            return TextTable(("queue", "members", "capacity"), rows)
        ends = np.array([space.least, space.greatest])
        rows = [(part.name, _count(part), span(ends[:, space.columns(part)])) for part in space.parts]
        return TextTable(("variable", "members", "values"), rows)

    def _events(self) -> TextTable:
        rows = []
        if isinstance(self.shown, Model):
            names = event_names(self.shown, len(self.shown.events)) if len(self.shown.events) <= _EVENTS else None
            for place, timed in enumerate(self.shown.events):
                kind = timed.kind.__name__.lower()
                timing = timings_of(self.shown).get(place)
                pace = _value(timed.rate) if timed.time is None else f"time: {timing.text if timing else timed.time}"
                rows.append((names[place] if names else timed.name or kind, kind, pace, timed.when or ""))
        return TextTable(("event", "kind", "rate", "when"), rows, text_columns=4)


def _count(part: Queue | Family) -> str:
    return f"{len(part):,}" if isinstance(part, Family) else ""


def _value(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray) and getattr(value, "shape", None) != ():
        more = ", ..." if len(value) > _LISTED else ""
        return f"[{', '.join(map(_value, value[:_LISTED]))}{more}]"
    return figure(value, 6) if isinstance(value, float) else str(value)


class DrawingPage(Page[Drawing]):
    def title(self) -> str:
        return "\n".join(filter(None, (self.shown.name, self.shown.caption)))

    def heading(self) -> str:
        drawing = self.shown
        return drawing.caption or f"{counted(len(drawing.nodes), 'node')}, {counted(len(drawing.edges), 'edge')}"

    def headline(self) -> Mapping[str, Estimate]:
        return {node.name: Estimate.exact(node.load) for node in self.shown.nodes if node.load is not None}

    def text(self, estimate: Estimate) -> str:
        return figure(estimate.value, 2)

    def tables(self) -> list[TextTable]:
        rows = [
            (node.name, node.detail, "" if node.load is None else figure(node.load, 2)) for node in self.shown.nodes
        ]
        return [TextTable(("node", "", "load"), rows, text_columns=2)]

    def html(self) -> str:
        """The picture, or else the table."""
        try:
            picture = base64.b64encode(self.plot(None, (), None)._repr_png_()).decode()
        except InputError:
            return super().html()
        return f'<img alt="A drawing of the network" src="data:image/png;base64,{picture}">'

    def frame(self) -> Frame:
        rows = [(node.name, node.detail, np.nan if node.load is None else node.load) for node in self.shown.nodes]
        return Frame.of(("node", "detail", "load"), rows)

    def draw(self, canvas: Canvas, title: str) -> None:
        from eventkit.ui.display.plots.network import plot_network

        plot_network(canvas, title, self.shown)
