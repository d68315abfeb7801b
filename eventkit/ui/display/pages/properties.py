"""The page of the values of properties."""

from collections.abc import Mapping

from eventkit.analysis.properties import Properties
from eventkit.statistics.intervals import Estimate
from eventkit.support.figures import cell, certain
from eventkit.ui.display.pages.page import Frame, Page
from eventkit.ui.display.tables import TextTable, caveat


class PropertiesPage(Page[Properties]):
    def name(self) -> str:
        return self.shown.model_name

    def heading(self) -> str:
        found = self.shown
        if found.confidence is None:
            return f"exact values{caveat(found)}, from the initial state"
        return f"runs from the initial state, {100 * found.confidence:g}% intervals, seed {found.seed}"

    def headline(self) -> Mapping[str, Estimate]:
        return {each.name or each.text: each for each in self.shown.properties if not each.refusal}

    def text(self, estimate: Estimate) -> str:
        return certain(estimate) if self.shown.confidence is None else cell(estimate)

    def tables(self) -> list[TextTable]:
        values = self.shown.properties
        rows = [(each.name or "", each.text, "refused" if each.refusal else self.text(each)) for each in values]
        if any(each.name for each in values):
            return [TextTable(("name", "property", "value"), rows, text_columns=2)]
        return [TextTable(("property", "value"), [row[1:] for row in rows])]

    def frame(self) -> Frame:
        rows = [(each.text, each.name, each.value, each.low, each.high) for each in self.shown.properties]
        return Frame.of(("text", "name", "value", "low", "high"), rows)
