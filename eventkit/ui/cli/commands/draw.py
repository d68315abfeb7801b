"""`eventkit draw`."""

from typing import Annotated, Any

import typer

from eventkit.errors import unknown
from eventkit.ui.cli import options, output
from eventkit.ui.cli.status import Status
from eventkit.ui.display import save_plot

_LOADS = ("auto", "estimate", "none")
_HELP = "auto, which solves a small model or takes the traffic equations; estimate, for any model; or none."


def command(
    path: options.ModelFile,
    loads: Annotated[str, typer.Option(metavar="SOURCE", help=_HELP)] = "auto",
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    settings: options.Set = None,
    plugins: options.Plugin = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Draw the network with its loads: as text for Graphviz, or with --plot as a picture."""
    from eventkit.analysis.drawing import draw
    from eventkit.analysis.estimating.estimate import estimate
    from eventkit.ui.display.pages import page_of

    if loads not in _LOADS:
        raise unknown("source of loads", loads, _LOADS)
    model = options.load(path, settings, plugins)
    source: Any = None if loads == "none" else loads
    if loads == "estimate":
        with Status(only=False) as status:
            source = estimate(model, seed=seed, jobs=jobs, progress=status.progress, on_stage=status.on_stage)
        status.exit_if_interrupted()
    drawing = draw(model, source)
    if plot:
        save_plot(drawing, plot, page_of(drawing).title())
    if as_json:
        output.print_json(drawing)
    elif not plot:
        output.say(drawing.to_dot().rstrip())
