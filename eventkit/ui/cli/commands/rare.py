"""`eventkit rare`."""

import re
import time
import warnings
from typing import TYPE_CHECKING, Annotated, cast

import attrs
import typer

from eventkit.ui.cli import options, output
from eventkit.ui.cli.plans import show_plan
from eventkit.ui.display import save_plot

if TYPE_CHECKING:
    from eventkit.analysis.rare_events.rare import RareEvent
    from eventkit.support.results import Guarantee

_NAMED = re.compile(r"\s*(?P<name>[^=<>!]*[^=<>!\s])\s*=(?!=)\s*(?P<expression>.+)")
"""A reward as the other commands add one."""


def command(
    context: typer.Context,
    path: options.ModelFile,
    reward: Annotated[
        str | None, typer.Option(metavar="NAME|EXPR", help="A reward's name, an expression, or NAME=EXPR.")
    ] = None,
    level: Annotated[
        str | None, typer.Option(metavar="EXPR", help="What grows on the way there. By default a pilot chooses.")
    ] = None,
    before: Annotated[
        str | None,
        typer.Option(
            metavar="empty|EXPR", help="Give the chance of getting there before this, from the initial state."
        ),
    ] = None,
    horizon: Annotated[
        str | None,
        typer.Option(
            "--time", metavar="TIME", help="Give the chance of getting there within this time, from the initial state."
        ),
    ] = None,
    precision: Annotated[float | None, typer.Option(help="Relative half-width; 0.05 unless -n is given.")] = None,
    n: Annotated[int | None, options.count("-n", "--samples", help="The most independent repetitions.")] = None,
    confidence: options.Confidence = 0.95,
    strategy: options.Strategy = "auto",
    guarantee: options.Guarantee = None,
    explain: options.Explain = False,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    settings: options.Set = None,
    plugins: options.Plugin = None,
    max_steps: options.MaxSteps = None,
    plot: options.Plot = None,
    table_file: options.Table = None,
    report_file: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Estimate a very small probability by multilevel splitting and importance sampling."""
    from eventkit.analysis.rare_events.rare import DoubtWarning, rare

    model = options.load(path, settings, plugins)
    save = options.saver(context, model)
    named = _NAMED.fullmatch(reward or "")
    began = time.perf_counter()
    with output.progress("multilevel splitting", 1) as report, warnings.catch_warnings():
        if not as_json:  # they are printed below the tables
            warnings.simplefilter("ignore", DoubtWarning)
        result = rare(
            model,
            named["expression"] if named else reward,
            level,
            before=before,
            time=horizon,
            precision=precision,
            n=n,
            confidence=confidence,
            strategy=strategy,
            guarantee=cast("Guarantee | None", guarantee),
            seed=seed,
            jobs=jobs,
            max_steps=max_steps,
            progress=lambda done, total: report(done / total),
        )
    if named:
        (found,) = result.estimates.values()
        result = attrs.evolve(result, estimates={named["name"]: found})
    seconds = time.perf_counter() - began
    if as_json:
        output.print_json({**result.to_dict(), "seconds": seconds})
    else:
        _show(model.name, result, seconds)
        output.doubts(result.doubts)
        if explain:
            show_plan("Plan", result.plan)
    if plot:
        save_plot(result, plot, model.name or path.name)
    save(result)


def _show(name: str, result: "RareEvent", seconds: float) -> None:
    from eventkit.ui.display.pages.rare import RarePage

    page = RarePage(result)
    output.say(f"{name}: {page.heading()}\n")
    output.page(page)
    output.say(
        f"Cost: {len(result.values):,} repetitions of up to {result.effort:,} runs a stage; "
        f"{result.steps:,} steps, {seconds:.2f} s"
    )
