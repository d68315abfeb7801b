"""`eventkit compare`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from eventkit.errors import RunError
from eventkit.ui.cli import options, output
from eventkit.ui.cli.sweep import Sweep, parse_grid, require_finished
from eventkit.ui.display import save_plot

if TYPE_CHECKING:
    from eventkit.analysis.compare import Comparison

_LEGEND = (
    "Steps are the events simulated for a sample. Times are for a sample, on one thread, after compilation.\n"
    "The samples of a batch advance together, so the median and the tail of the time are from samples drawn alone.\n"
    "Of fewer than 100 samples, the 99th percentile is the largest."
)


def command(
    path: options.ModelFile,
    n: Annotated[int, options.count("-n", "--samples", help="How many samples for each strategy.")] = 1000,
    strategies: Annotated[
        list[str] | None,
        typer.Option("--strategy", metavar="NAME[:OPTION=VALUE,...]", help="Repeat it for each. By default, all."),
    ] = None,
    sweep: Sweep = None,
    patience: Annotated[float, typer.Option(metavar="SECONDS", help="When to give up on a strategy.")] = 2,
    seed: options.Seed = None,
    settings: options.Set = None,
    plugins: options.Plugin = None,
    max_steps: options.MaxSteps = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Measure what each strategy costs on a model."""
    from eventkit.analysis import sweep as sweeps
    from eventkit.analysis.compare import compare
    from eventkit.kernel.streams import resolve_seed
    from eventkit.ui.display.pages.costs import ComparisonPage

    seed = resolve_seed(seed)
    model = options.load(path, settings, plugins)
    points = parse_grid(sweep, model) if sweep else []
    noun = "samples" if n > 1 else "sample"
    title = f"{model.name}: {n:,} {noun} by each strategy, seed {seed}"

    def measure(model: Any) -> "Comparison":
        with output.progress("comparing", 1) as report:
            return compare(
                model, n, strategies=strategies, seed=seed, patience=patience, max_steps=max_steps, progress=report
            )

    def show_point(place: int, outcome: "Comparison | sweeps.Unanswered") -> None:
        if not place:
            output.say(title)
        output.say(f"\n{sweeps.described(points[place])}\n")
        if isinstance(outcome, sweeps.Unanswered):
            output.say(f"No result: {outcome.reason}")
        else:
            output.page(ComparisonPage(outcome))

    whole: Comparison | sweeps.Sweep[Comparison]
    if points:
        found = []
        for place, outcome in enumerate(sweeps.outcomes(lambda variant, _: measure(variant), model, points)):
            found.append(outcome)
            if not as_json:
                show_point(place, outcome)
        whole = sweeps.gathered(points, found, seed)
        results = whole.results
    else:
        whole = measure(model)
        results = (whole,)
        if not as_json:
            output.say(f"{title}\n")
            output.page(ComparisonPage(whole))
    if as_json:
        output.print_json(whole)
    else:
        output.say(f"\n{_LEGEND}")
    if plot:
        save_plot(whole, plot, title)
    require_finished(whole)
    if not all(result.finished for result in results):
        raise RunError(f"{path}: no strategy finished; try a larger --patience or --max-steps, or `eventkit check`")
