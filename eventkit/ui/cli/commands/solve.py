"""`eventkit solve`."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from eventkit.errors import InputError, RunError
from eventkit.ui.cli import answers, options, output, properties
from eventkit.ui.cli.sweep import Only, Sweep, parse_grid, report_curve, require_finished
from eventkit.ui.display import save_plot
from eventkit.ui.display.marginals import marginal_table

if TYPE_CHECKING:
    from eventkit.analysis.exact.solve import Solution
    from eventkit.support.results import Guarantee

_DIGITS_HOLD = "to the digits that are certain"
"""A heading's words for the values below it."""


def command(
    context: typer.Context,
    path: options.ModelFile,
    time: Annotated[
        str | None, typer.Option(metavar="TIME", help="Solve up to this time; in steps, if time is discrete.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="EXPR", help="Stop when this holds: a hit.")] = None,
    before: Annotated[str | None, typer.Option(metavar="empty|EXPR", help="Stop when this holds: a miss.")] = None,
    every: options.Every = None,
    texts: properties.Texts = None,
    files: properties.Files = None,
    with_mixing: Annotated[bool, typer.Option("--mixing", help="Report how fast the chain forgets its start.")] = False,
    only: Only = None,
    rewards: options.Rewards = None,
    versus: options.Versus = None,
    sweep: Sweep = None,
    guarantee: options.Guarantee = None,
    settings: options.Set = None,
    plugins: options.Plugin = None,
    seed: options.Seed = None,
    max_steps: options.MaxSteps = None,
    jobs: options.Jobs = None,
    plot: options.Plot = None,
    table_file: options.Table = None,
    report_file: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Solve for the long run, a time or a hit, up to about a million states.

    The seed, the threads and the limit on steps serve only --mixing.
    """
    from eventkit.analysis.exact.solve import solve
    from eventkit.model.timetables.refusing import require_unchanging
    from eventkit.ui.display.pages.answers import CLASSES, SolutionPage

    asked = properties.load(path, settings, plugins, files, texts)
    model = asked.model
    save = options.saver(context, model)
    title = model.name or path.name
    solved: Callable[..., Any] = partial(
        solve,
        **asked.arguments,
        time=time,
        until=until,
        before=before,
        every=every,
        only=only or (),
        rewards=options.rewards(rewards or ()),
        guarantee=cast("Guarantee | None", guarantee),
        versus=versus or (),
    )
    if versus and (sweep or with_mixing):
        raise InputError("give only one of --versus, --sweep and --mixing")
    if time is not None or until is not None or asked.arguments or versus:
        if with_mixing:
            raise InputError("--mixing is about the long run, so it does not go with --time, --until or a property")
        conditions = "".join(f", {word} {text}" for word, text in (("until", until), ("before", before)) if text)
        result = _swept(solved, asked, sweep) if sweep else solved(model)
        _report(result, title, conditions, plot, as_json)
        save(result)
        require_finished(result)
        return
    if with_mixing:
        require_unchanging(model, "--mixing", "`simulate --time T` to see how it settles")
    if sweep:
        if with_mixing:
            raise InputError("give only one of --sweep and --mixing")
        curve = _swept(lambda variant: solved(variant).answers(), asked, sweep)
        _report_curve(curve, title, bool(only), plot, as_json)
        save(curve)
        require_finished(curve)
        return
    report: dict[str, Any] = {}
    results: list[Any] = []
    try:
        solution = solved(model)
    except RunError as error:
        if guarantee or not with_mixing:
            raise
        report["unsolved"] = str(error)
        if not as_json:
            output.say(f"Not solved: {error}")
    else:
        results.append(solution)
        page = SolutionPage(solution)
        if as_json:
            report = solution.to_dict()
        else:
            output.say(f"{title}: {page.heading()}, {_DIGITS_HOLD}")
            _show(solution, bool(only))
            answers.show(CLASSES, page.classes())
            answers.show_intervals(solution.intervals)
            output.doubts(solution.doubts)
        if plot and not with_mixing:
            save_plot(solution, plot, f"{title}: the {page.subject}{output.caveat(solution)}")
    if with_mixing:
        results.append(_mixing(model, title, plot, as_json, seed=seed, max_steps=max_steps, jobs=jobs))
        report["mixing"] = results[-1]
    if as_json:
        output.print_json(report)
    save(*results)


def _swept(solved: Callable[..., Any], asked: properties.Asked, texts: list[str]) -> Any:
    from eventkit.analysis.sweep import gathered, outcomes

    def ask(variant: Any, point: Mapping[str, float]) -> Any:
        constants = {name: value for name, value in point.items() if name in asked.declared}
        return solved(variant, constants=asked.arguments["constants"] | constants) if constants else solved(variant)

    points = parse_grid(texts, asked.model)
    found = []
    with output.progress("solving", len(points)) as done:
        for outcome in outcomes(ask, asked.model, points, asked.declared):
            found.append(outcome)
            done(len(found))
    return gathered(points, found, None)


def _report(result: Any, title: str, conditions: str, plot: Path | None, as_json: bool) -> None:
    """Print a result as its own page has it."""
    from eventkit.ui.display.pages import page_of

    heading = f"{page_of(result).heading()}{conditions}"
    output.report(result, f"{title}: {heading}, {_DIGITS_HOLD}", as_json)
    if plot:
        save_plot(result, plot, f"{title}\n{heading}")


def _report_curve(curve: Any, title: str, only: bool, plot: Path | None, as_json: bool) -> None:
    from eventkit.support.results import weakest

    heading = f"{title}: exact stationary values{output.caveat(weakest(curve.results))}"
    sizes = [{"states ": f"{point.states:,}"} for point in curve.results]
    report_curve(heading, curve, sizes, only, plot, as_json, answers.certain, f", {_DIGITS_HOLD}")


def _show(solution: "Solution", only: bool) -> None:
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


def _mixing(model: Any, title: str, plot: Path | None, as_json: bool, **limits: Any) -> Any:
    from eventkit.analysis.exact.mixing import mixing
    from eventkit.ui.display.pages.mixing import MixingPage

    result = mixing(model, **limits)
    if not as_json:
        page = MixingPage(result)
        output.say(f"\n{page.title()}\n")
        output.page(page)
    if plot:
        save_plot(result, plot, title)
    return result
