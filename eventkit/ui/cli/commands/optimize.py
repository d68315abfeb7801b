"""`eventkit optimize`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from eventkit.errors import InputError
from eventkit.ui.cli import options, output
from eventkit.ui.cli.status import Status
from eventkit.ui.display import save_plot

if TYPE_CHECKING:
    from eventkit.analysis.optimum import Optimum
    from eventkit.analysis.searching.optimize import SearchMethod
    from eventkit.support.results import Guarantee

_METHOD = "exact solves each design, and samples estimates each; auto solves small ones unless -n is given."
_COST = "What to minimise: an expression of parameters, rewards and measures."
_VARY = "A parameter and its bounds: 1..80 for whole numbers, or 5:20 for any between."
_REQUIRE = 'What must hold, such as "desk.wait_within >= 0.8".'


def command(
    context: typer.Context,
    path: options.ModelFile,
    vary: Annotated[list[str], typer.Option(metavar="NAME=LOW..HIGH", help=_VARY)],
    cost: Annotated[str | None, typer.Option(metavar="EXPR", help=_COST)] = None,
    maximise: Annotated[
        str | None, typer.Option("--maximise", "--maximize", metavar="EXPR", help="What to maximise instead.")
    ] = None,
    require: Annotated[list[str] | None, typer.Option(metavar="EXPR", help=_REQUIRE)] = None,
    require_each: Annotated[
        list[str] | None, typer.Option(metavar="EXPR", help="What must hold in each interval of time.")
    ] = None,
    n: Annotated[int | None, options.count("-n", "--samples", help="The most observations of one design.")] = None,
    precision: Annotated[float, typer.Option(help="The share of the objective that may be left to gain.")] = 0.01,
    method: Annotated[str, typer.Option(metavar="NAME", help=_METHOD)] = "auto",
    rounds: Annotated[int, typer.Option(help="The most moves to a better design.")] = 100,
    confidence: options.Confidence = 0.95,
    rewards: options.Rewards = None,
    percentiles: options.Percentiles = None,
    within: options.Within = None,
    time: Annotated[str | None, typer.Option(metavar="TIME", help="Judge designs up to this time.")] = None,
    every: options.Every = None,
    guarantee: options.Guarantee = None,
    backend: options.Backend = "auto",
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
    """Find the best design that meets some requirements, and confirm it on fresh runs."""
    from eventkit.analysis.searching.optimize import optimize
    from eventkit.ui.display.pages.optimum import OptimumPage

    bounds = _bounds(vary)
    model = options.load(path, settings, plugins)
    save = options.saver(context, model)
    with _SearchStatus() as status:
        found = optimize(
            model,
            cost,
            bounds,
            n,
            maximise=maximise,
            require=require or (),
            require_each=require_each or (),
            precision=precision,
            method=cast("SearchMethod", method),
            rounds=rounds,
            confidence=confidence,
            rewards=options.rewards(rewards or ()),
            percentiles=percentiles or (),
            within=within or (),
            time=time,
            every=every,
            guarantee=cast("Guarantee | None", guarantee),
            backend=backend,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
            max_steps=max_steps,
            on_stage=status.on_stage,
        )
        status.add(found)
    (best,) = status.results
    title = f"{model.name or path.name}: {OptimumPage(best).aim()}"
    output.report(best, title, as_json)
    if plot and best.rounds:
        save_plot(best, plot, title)
    save(best)
    status.exit_if_interrupted()
    if not best.confirmed:
        raise typer.Exit(1)


class _SearchStatus(Status):
    """Shows the design that is being tried, and keeps the best so far for Ctrl-C."""

    def __init__(self) -> None:
        super().__init__(only=False)

    def figures(self, so_far: "Optimum") -> str:
        return f"; best so far {so_far.cost}" if so_far.rounds else ""

    def interruption(self, so_far: Any) -> str:
        return "Interrupted, so this is only the best design so far. Its figures are from the runs that chose it."


def _bounds(texts: Iterable[str]) -> dict[str, str]:
    bounds = {}
    for text in texts:
        name, _, ends = (part.strip() for part in text.partition("="))
        if not (name and ends):
            raise InputError(
                f"--vary {text}: expected NAME=LOW..HIGH or NAME=LOW:HIGH, such as agents=1..80 or mu=5:20"
            )
        if name in bounds:
            raise InputError(f"--vary {name} is given twice")
        bounds[name] = ends
    return bounds
