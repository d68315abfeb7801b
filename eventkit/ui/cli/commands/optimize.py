"""`eventkit optimize`."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, cast

import typer

from eventkit.errors import InputError
from eventkit.ui.cli import answers, options, output
from eventkit.ui.display import save_plot

if TYPE_CHECKING:
    from eventkit.analysis.sensitivity.optimize import SearchMethod

_METHOD = "samples, or exact, which solves at each point; auto is exact for a small model and no -n."
_COST = "A reward, or an expression of queues, rewards and parameters, whose stationary mean is minimised."


def command(
    path: options.ModelFile,
    cost: Annotated[str, typer.Option(metavar="EXPR", help=_COST)],
    vary: Annotated[list[str], typer.Option(metavar="NAME=LOW:HIGH", help="A rate parameter and its bounds.")],
    n: Annotated[int | None, options.count("-n", "--samples", help="Samples in each of the last rounds.")] = None,
    precision: Annotated[float, typer.Option(help="The share of the cost that may be left to gain.")] = 0.01,
    method: Annotated[str, typer.Option(metavar="NAME", help=_METHOD)] = "auto",
    rounds: Annotated[int, typer.Option(help="The most rounds of sampling and minimising.")] = 100,
    confidence: options.Confidence = 0.95,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    settings: options.Set = None,
    plugins: options.Plugin = None,
    max_steps: options.MaxSteps = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Find the rates that minimise a cost, and confirm them on fresh samples."""
    from eventkit.analysis.sensitivity.optimize import optimize

    bounds = _bounds(vary)
    model = options.load(path, settings, plugins)
    with _status() as report:
        best = optimize(
            model,
            cost,
            bounds,
            n,
            precision=precision,
            method=cast("SearchMethod", method),
            rounds=rounds,
            confidence=confidence,
            seed=seed,
            jobs=jobs,
            max_steps=max_steps,
            progress=report,
        )
    exact = best.method == "exact"
    first = best.rounds[0]
    title = f"{model.name or path.name}: minimising {cost}, " + ("by exact solutions" if exact else f"seed {best.seed}")
    if as_json:
        output.print_json(best)
    else:
        output.say(f"{title}\n")
        rows = [
            (name, f"{low:g} to {high:g}", output.figure(first.parameters[name]), output.figure(best.parameters[name]))
            for name, (low, high) in bounds.items()
        ]
        heading = "cost" if exact else f"cost, {100 * confidence:g}% interval"
        cell = answers.certain if exact else answers.cell
        rows.append((heading, "", cell(first.cost), cell(best.cost)))
        output.table(("", "bounds", "start", "optimum" if best.confirmed else "last point"), rows)
        if best.confirmed:
            source = "the exact slopes" if exact else f"{best.rounds[-1].n:,} fresh samples"
            gain = answers.number(best.gain, 2)
            output.say(f"\nConfirmed in round {len(best.rounds)}: by {source}, at most {gain} is left to gain.")
        output.doubts(best.doubts)
        if best.at_bounds:
            output.say(f"At a bound: {', '.join(best.at_bounds)}.")
    if plot:
        save_plot(best, plot, title)
    if not best.confirmed:
        raise typer.Exit(1)


@contextmanager
def _status() -> Iterator[Callable[[int, Mapping[str, float]], None] | None]:
    """Shows the round and the point on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("preparing") as status:
        yield lambda done, point: status.update(
            Text(f"round {done}: " + ", ".join(f"{name} = {value:.4g}" for name, value in point.items()))
        )


def _bounds(texts: list[str]) -> dict[str, tuple[float, float]]:
    bounds = {}
    for text in texts:
        name, _, ends = (part.strip() for part in text.partition("="))
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            raise InputError(f"--vary {text}: expected NAME=LOW:HIGH, such as mu=5:20") from None
        if name in bounds:
            raise InputError(f"--vary {name} is given twice")
        bounds[name] = low, high
    return bounds
