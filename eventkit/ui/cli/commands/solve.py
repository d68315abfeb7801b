"""`eventkit solve`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from eventkit.errors import InputError, RunError
from eventkit.ui.cli import answers, options, output
from eventkit.ui.cli.sweep import Only, Sweep, parse_sweep, report_curve
from eventkit.ui.display import save_plot
from eventkit.ui.display.marginals import marginal_table

if TYPE_CHECKING:
    from eventkit.analysis.exact.solve import Solution
    from eventkit.support.results import Guarantee

_DIGITS_HOLD = "to the digits that are certain"
"""A heading's words for the values below it."""


def command(
    path: options.ModelFile,
    with_mixing: Annotated[bool, typer.Option("--mixing", help="Report how fast the chain forgets its start.")] = False,
    only: Only = None,
    sweep: Sweep = None,
    guarantee: options.Guarantee = None,
    settings: options.Set = None,
    plugins: options.Plugin = None,
    seed: options.Seed = None,
    max_steps: options.MaxSteps = None,
    jobs: options.Jobs = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Solve for the stationary law, up to about a million states. The seed, steps and threads are for --mixing."""
    from eventkit.analysis.exact.solve import solve

    model = options.load(path, settings, plugins)
    title = model.name or path.name
    solved = partial(solve, only=only or (), guarantee=cast("Guarantee | None", guarantee))
    if sweep:
        if with_mixing:
            raise InputError("give only one of --sweep and --mixing")
        _sweep(solved, model, title, *parse_sweep(sweep, model), bool(only), plot, as_json)
        return
    report: dict[str, Any] = {}
    try:
        solution = solved(model)
    except RunError as error:
        if guarantee or not with_mixing:
            raise
        report["unsolved"] = str(error)
        if not as_json:
            output.say(f"Not solved: {error}")
    else:
        if as_json:
            report = solution.to_dict()
        else:
            _show(solution, title, bool(only))
            output.doubts(solution.doubts)
        if plot and not with_mixing:
            save_plot(solution, plot, f"{title}: the stationary law{output.caveat(solution)}")
    if with_mixing:
        report["mixing"] = _mixing(model, title, plot, as_json, seed=seed, max_steps=max_steps, jobs=jobs)
    if as_json:
        output.print_json(report)


def _sweep(
    solved: Callable[[Any], "Solution"],
    model: Any,
    title: str,
    name: str,
    values: tuple[float, ...],
    only: bool,
    plot: Path | None,
    as_json: bool,
) -> None:
    from eventkit.analysis.sweep import sweep
    from eventkit.support.results import weakest

    with output.progress("solving", len(values)) as done:
        curve = sweep(
            lambda variant: solved(variant).answers(),
            model,
            name,
            values,
            on_result=lambda value, _: done(values.index(value) + 1),
        )
    heading = f"{title}: exact stationary values{output.caveat(weakest(curve.results))}"
    sizes = [{"states ": f"{point.states:,}"} for point in curve.results]
    report_curve(heading, curve, sizes, only, plot, as_json, answers.certain, f", {_DIGITS_HOLD}")


def _show(solution: "Solution", title: str, only: bool) -> None:
    count = len(solution.states)
    states = "1 state" if count == 1 else f"{count:,} states"
    output.say(f"{title}: the exact stationary law on {states}{output.caveat(solution)}, {_DIGITS_HOLD}")
    if only or solution.tables:
        answers.show_answers(solution.answers(), "value", answers.certain)
        return
    answers.show("reward", {name: {"value": answers.certain(each)} for name, each in solution.estimates.items()})
    if solution.space.state_names:
        law = solution.state_probabilities()
        answers.show("state", {name: {"probability": answers.certain(each)} for name, each in law.items()})
        return
    unit = solution.outline.time_unit
    measures = answers.cells(answers.labelled(solution.queues, solution.space), answers.certain, unit)
    output.say()
    output.table(*marginal_table(solution.outline, solution.marginals(), more=measures))
    answers.show("event", answers.cells(solution.events, answers.certain, unit))


def _mixing(model: Any, title: str, plot: Path | None, as_json: bool, **limits: Any) -> dict[str, Any]:
    from eventkit.analysis.exact.mixing import mixing
    from eventkit.ui.display.pages.mixing import MixingPage

    result = mixing(model, **limits)
    if not as_json:
        page = MixingPage(result)
        output.say(f"\n{page.title()}\n")
        output.page(page)
    if plot:
        save_plot(result, plot, title)
    return result.to_dict()
