"""`eventkit sample`."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from eventkit.ui.cli import options, output
from eventkit.ui.display import save_plot
from eventkit.ui.display.marginals import summary_table

if TYPE_CHECKING:
    from eventkit.analysis.exact_samples.summarised import Summarised
    from eventkit.couplings.engines.selection import Engine

Count = Annotated[int | None, options.count("-n", "--samples", help="How many: 1000, or a resumed run's own number.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="FILE", callback=options.writable, help="Save them as they come: .csv, .npz or .parquet."),
]


def command(
    context: typer.Context,
    path: options.ModelFile,
    n: Count = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="The time of a timetable's period; 0 by default.")
    ] = None,
    seed: options.Seed = None,
    strategy: options.Strategy = "auto",
    guarantee: options.Guarantee = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    out: Out = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run at --out, or extend it.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Overwrite --out.")] = False,
    settings: options.Set = None,
    plugins: options.Plugin = None,
    max_steps: options.MaxSteps = None,
    engine: Annotated[str, typer.Option(help="auto, lanes, dispatch or reference; all give the same.")] = "auto",
    plot: options.Plot = None,
    table_file: options.Table = None,
    report_file: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Draw exact samples from the stationary law."""
    from eventkit.analysis.exact_samples.run import running
    from eventkit.analysis.exact_samples.summarised import summarise
    from eventkit.ui.display.pages.samples import at_time

    began = time.perf_counter()
    model = options.load(path, settings, plugins)
    save = options.saver(context, model)
    try:
        with (
            running(
                model,
                n,
                seed=seed,
                strategy=strategy,
                jobs=jobs,
                max_steps=max_steps,
                engine=cast("Engine", engine),
                cluster=cluster,
                out=out,
                resume=resume,
                force=force,
                guarantee=guarantee,
                at=at,
            ) as run,
            output.progress("sampling", run.n) as report,
        ):
            prepared = time.perf_counter()
            result = summarise(run, report)
    except KeyboardInterrupt as stopped:
        print("interrupted", *getattr(stopped, "__notes__", ()), sep=": ", file=sys.stderr)
        raise
    seconds = time.perf_counter() - prepared
    samples = "1 exact sample" if len(result) == 1 else f"{len(result):,} exact samples"
    chain = run.sampler.chain
    title = f"{chain.name}: {samples}{at_time(result)}{output.caveat(result)}"
    if as_json:
        output.print_json({**result.to_dict(), "seconds": seconds})
    else:
        output.say(f"{title}, seed {result.seed}\n")
        output.table(*summary_table(result.outline, result.summary))
        _show_cost(result, prepared - began, seconds)
        if out and run.kept:
            output.say(f"Saved: {out}, with {run.kept:,} samples kept from before")
        elif out:
            output.say(f"Saved: {out}")
    if plot:
        save_plot(result, plot, title)
    save(result)


def _show_cost(result: "Summarised", preparing: float, sampling: float) -> None:
    """Print the strategy, the steps, and the seconds spent `preparing` and `sampling`."""
    reason = f" ({result.reason})" if result.reason else ""
    output.say(f"\nStrategy: {result.strategy}{reason}")
    output.say(
        f"Cost: {result.mean_steps:,.0f} steps a sample on the {result.engine} engine; "
        f"{preparing:.2f} s to prepare, {sampling:.2f} s to sample"
    )
