"""A `Page` for each kind of result, and one for models. That of a class serves its subclasses too."""

from importlib import import_module
from typing import Any

from eventkit.ui.display.pages.page import Page

_PAGES = {
    "Answers": "answers.AnswersPage",
    "Estimates": "intervals.EstimatesPage",
    "Interval": "intervals.IntervalPage",
    "Intervals": "intervals.IntervalsPage",
    "Solution": "answers.SolutionPage",
    "TransientSolution": "transient.TransientPage",
    "Properties": "properties.PropertiesPage",
    "Rival": "versus.RivalPage",
    "Sweep": "sweeps.SweepPage",
    "Drawn": "samples.SamplesPage",
    "Marginal": "samples.MarginalPage",
    "Restarts": "samples.RestartsPage",
    "Simulation": "runs.SimulationPage",
    "BackwardRun": "runs.BackwardPage",
    "RareEvent": "rare.RarePage",
    "Optimum": "optimum.OptimumPage",
    "Mixing": "mixing.MixingPage",
    "Comparison": "costs.ComparisonPage",
    "Cost": "costs.CostPage",
    "Distribution": "costs.DistributionPage",
    "Report": "checks.ReportPage",
    "Drawing": "models.DrawingPage",
    "Result": "plain.PlainPage",
    "Displayed": "models.ModelPage",
}
"""By name, so that showing one result does not import the code of all the others."""


def page_of(shown: object) -> Page[Any]:
    own = [kind.__name__ for kind in type(shown).__mro__ if kind.__module__.startswith("eventkit.")]
    module, name = next(_PAGES[kind] for kind in own if kind in _PAGES).split(".")
    page = getattr(import_module(f"{__name__}.{module}"), name)(shown)
    if module != "versus" and getattr(shown, "versus", None):
        return import_module(f"{__name__}.versus").VersusPage(shown, page)
    return page
