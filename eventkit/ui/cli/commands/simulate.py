"""`eventkit simulate`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from eventkit.errors import InputError
from eventkit.ui.cli import options, output, properties
from eventkit.ui.cli.sweep import Only
from eventkit.ui.display import save_plot

if TYPE_CHECKING:
    from eventkit.analysis.transient.simulate import Start
    from eventkit.analysis.transient.simulation import Simulation
    from eventkit.forward.integrals import SimulationMethod


def command(
    context: typer.Context,
    path: options.ModelFile,
    n: Annotated[
        int | None, options.count("-n", "--samples", help="How many runs. By default 1,000, or fewer if long.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="TIME", help="When to stop; in steps, if time is discrete.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="EXPR", help="Stop when this holds: a hit.")] = None,
    before: Annotated[str | None, typer.Option(metavar="empty|EXPR", help="Stop when this holds: a miss.")] = None,
    precision: Annotated[
        float | None, typer.Option(help="Relative half-width to go on to; -n is then the most.")
    ] = None,
    only: Only = None,
    rewards: options.Rewards = None,
    percentiles: options.Percentiles = None,
    within: options.Within = None,
    every: options.Every = None,
    versus: options.Versus = None,
    texts: properties.Texts = None,
    files: properties.Files = None,
    start: Annotated[str, typer.Option(help="initial, or stationary for an exact sample.")] = "initial",
    strategy: options.Strategy = "auto",
    method: Annotated[str, typer.Option(help="auto, jumps, uniformisation or discrete.")] = "auto",
    backend: options.Backend = "auto",
    accumulate: Annotated[
        bool | None, typer.Option(help="Integrate the rewards over time. By default, unless that would be slow.")
    ] = None,
    keep: Annotated[int, typer.Option(help="How many trajectories to plot or save.")] = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", callback=options.writable, help="Save the trajectories.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite --out.")] = False,
    backward: Annotated[bool, typer.Option("--backward", help="Watch the bounds of one backward run instead.")] = False,
    confidence: options.Confidence = 0.95,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    settings: options.Set = None,
    plugins: options.Plugin = None,
    max_steps: options.MaxSteps = None,
    plot: options.Plot = None,
    table_file: options.Table = None,
    report_file: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Run forward in time: measures up to a time, the law then, trajectories and hitting times."""
    asked = properties.load(path, settings, plugins, files, texts)
    model = asked.model
    save_files = options.saver(context, model)
    if asked.arguments and out:
        raise InputError("each property has runs of its own, so there are none for --out")
    if versus and out:
        raise InputError("--out saves the trajectories of one design, so it does not go with --versus")
    if backward:
        given = any(option is not None for option in (n, time, until, before, out, accumulate, precision, every))
        given = given or any((only, rewards, percentiles, within, cluster, versus, asked.arguments))
        given = given or any((table_file, report_file))
        if given or start != "initial" or method != "auto" or backend != "auto":
            raise InputError("--backward watches one run from the past, and takes no options for forward runs")
        _backward(model, seed, strategy, max_steps, plot, as_json)
        return
    from eventkit.analysis.transient.saving import require_free, save
    from eventkit.analysis.transient.simulate import simulate

    if out:
        require_free(out, model, force)
    with output.progress("simulating", 1) as report:
        result = simulate(
            model,
            n,
            time=time,
            until=until,
            before=before,
            start=cast("Start", start),
            strategy=strategy,
            method=cast("SimulationMethod", method),
            backend=backend,
            accumulate=accumulate,
            keep=keep if plot or out else 0,
            confidence=confidence,
            seed=seed,
            jobs=jobs,
            max_steps=max_steps,
            progress=lambda done, total: report(done / total),
            precision=precision,
            only=only or (),
            rewards=options.rewards(rewards or ()),
            percentiles=percentiles or (),
            within=within or (),
            every=every,
            cluster=cluster,
            versus=versus or (),
            **asked.arguments,
        )
    if asked.arguments:
        _report_properties(result, plot, as_json)
        save_files(result)
        return
    columns = save(out, result.space, result.trajectories, force) if out else []
    description = _description(result, until, before)
    if as_json:
        output.print_json({**result.to_dict(), "out": str(out) if out else None})
    else:
        output.say(f"{model.name}: {description}, seed {result.seed}\n")
        _show(result)
        if out:
            _show_saved(result, out, columns)
    if plot:
        save_plot(result, plot, f"{model.name}\n{description}")
    save_files(result)


def _report_properties(result: Any, plot: Path | None, as_json: bool) -> None:
    from eventkit.ui.display.pages import page_of

    title = page_of(result).title()
    output.report(result, title, as_json)
    if plot:
        save_plot(result, plot, title)


def _description(result: "Simulation", until: str | None, before: str | None) -> str:
    """How many runs there were, where they started and what ended them."""
    from eventkit.ui.display.pages.runs import horizon

    runs = "1 run" if len(result.states) == 1 else f"{len(result.states):,} runs"
    origin = "the initial state" if result.start == "initial" else "exact samples"
    parts = [f"{runs} from {origin}"]
    if until:
        parts.append(f"until {until} again" if result.returns else f"until {until}")
    if before:
        parts.append(f"before {before}")
    if result.time < math.inf:
        parts.append(horizon(result))
    return ", ".join(parts)


def _show(result: "Simulation") -> None:
    from eventkit.ui.display.pages import page_of

    output.page(page_of(result))
    output.doubts(result.doubts)


def _show_saved(result: "Simulation", out: Path, columns: list[str]) -> None:
    kept = "1 trajectory" if len(result.trajectories) == 1 else f"{len(result.trajectories):,} trajectories"
    rows = sum(len(run.times) for run in result.trajectories)
    output.say(f"Saved {kept} of {len(result.states):,} to {out}: {rows:,} rows of {', '.join(columns)} and the state")


def _backward(
    model: Any, seed: int | None, strategy: str, max_steps: int | None, plot: Path | None, as_json: bool
) -> None:
    from eventkit.analysis.transient.backward import backward_run
    from eventkit.ui.display.pages.runs import BackwardPage

    run = backward_run(model, seed, max_steps, strategy=strategy)
    title = f"{model.name}: one backward run, seed {run.seed}"
    if as_json:
        output.print_json(run)
    else:
        output.say(f"{title}\n")
        output.page(BackwardPage(run))
    if plot:
        save_plot(run, plot, title)
