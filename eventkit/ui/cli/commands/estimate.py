"""`eventkit estimate`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eventkit.errors import InputError
from eventkit.ui.cli import answers, options, output
from eventkit.ui.cli.plans import show_plan
from eventkit.ui.cli.status import Status
from eventkit.ui.cli.sweep import Only, Sweep, parse_grid, parse_sweep, report_curve, require_finished
from eventkit.ui.display import save_plot
from eventkit.ui.display.clock import limit

if TYPE_CHECKING:
    from eventkit.analysis.estimating.estimates import Estimates
    from eventkit.analysis.sensitivity.gradient import Gradient
    from eventkit.analysis.sensitivity.reweighting import Reweighted

_METHOD = (
    "auto, which finds one that serves; forward or samples, which are exact; pairs, which is unbiased; batch, "
    "regeneration or warmup, which are approximate; or a plugin's."
)
_REWEIGHT = "Estimate at nearby values of a rate parameter, all from one set of samples."


def command(
    context: typer.Context,
    path: options.ModelFile,
    precision: Annotated[float | None, typer.Option(help="Relative half-width; 0.01 unless -n is given.")] = None,
    n: Annotated[int | None, options.count("-n", "--samples", help="The most independent observations.")] = None,
    confidence: options.Confidence = 0.95,
    method: Annotated[str, typer.Option(metavar="NAME", help=_METHOD)] = "auto",
    guarantee: options.Guarantee = None,
    backend: options.Backend = "auto",
    controls: Annotated[str, typer.Option(metavar="auto|off", help="Control variates, where they pay.")] = "auto",
    explain: options.Explain = False,
    only: Only = None,
    rewards: options.Rewards = None,
    percentiles: options.Percentiles = None,
    within: options.Within = None,
    every: options.Every = None,
    length: Annotated[str | None, typer.Option(metavar="TIME", help="Of a replication or a batch.")] = None,
    warmup: Annotated[str | None, typer.Option(metavar="TIME", help="Discarded by pairs, batch and warmup.")] = None,
    versus: options.Versus = None,
    sweep: Sweep = None,
    gradients: Annotated[
        list[str] | None, typer.Option("--gradient", metavar="NAME", help="Differentiate by a rate parameter too.")
    ] = None,
    reweight: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE,...", help=_REWEIGHT)] = None,
    seed: options.Seed = None,
    strategy: options.Strategy = "auto",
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
    """Estimate rewards, lengths, throughputs, times and losses, with confidence intervals."""
    from eventkit.analysis.estimating.estimate import estimate
    from eventkit.kernel.streams import resolve_seed
    from eventkit.model.loading.findings import keeping_findings
    from eventkit.runtime.machine import processor

    if sum(1 for given in (versus, sweep, gradients, reweight) if given) > 1:
        raise InputError("give only one of --versus, --sweep, --gradient and --reweight")
    is_plain = (precision, length, warmup, strategy) == (None, None, None, "auto") and method in ("auto", "forward")
    if reweight and not is_plain:
        raise InputError("--reweight takes -n exact samples, so no --precision, --method, --length or --strategy")
    if reweight and (explain or backend != "auto"):
        raise InputError("--reweight takes exact samples alone, so it has no --backend, and no plan to --explain")
    if rewards and (gradients or reweight):
        raise InputError("--gradient and --reweight take only the model's own rewards; add this one under [rewards]")
    if (percentiles or within) and (gradients or reweight):
        raise InputError("--gradient and --reweight take no --percentile or --within; --sweep does")
    model = options.load(path, settings, plugins)
    save = options.saver(context, model)
    swept = parse_grid(sweep, model) if sweep else None
    reweighted = parse_sweep(reweight, model, "--reweight") if reweight else None
    title = model.name or path.name
    common: dict[str, Any] = {
        "n": n,
        "confidence": confidence,
        "only": only or (),
        "seed": resolve_seed(seed),
        "jobs": jobs,
        "cluster": cluster,
        "max_steps": max_steps,
    }
    plain: dict[str, Any] = common | {
        "precision": precision,
        "method": method,
        "guarantee": guarantee,
        "backend": backend,
        "length": length,
        "warmup": warmup,
        "strategy": strategy,
        "rewards": options.rewards(rewards or ()),
        "percentiles": percentiles or (),
        "within": within or (),
        "every": every,
        "controls": controls,
    }
    if reweighted:
        from eventkit.analysis import sweep as sweeps
        from eventkit.analysis.sensitivity import reweighting

        with output.progress("estimating", 1) as report:
            points = reweighting.reweight(model, *reweighted, **common, progress=report)
        sizes = [{"effective n": _effective(point)} for point in points]
        nearby = sweeps.Sweep(*reweighted, tuple(points), common["seed"])
        report_curve(f"{title}: {_reweighted(points[0])}", nearby, sizes, bool(only), plot, as_json)
        save(nearby)
    elif versus:
        with Status(bool(only)) as status:
            status.add(estimate(model, **plain, versus=versus, progress=status.progress, on_stage=status.on_stage))
        (compared,) = status.results
        heading = f"{title}: {compared.n:,} paired {_described(compared)}"
        output.report(compared, heading, as_json)
        if plot:
            save_plot(compared, plot, heading)
        if explain and not as_json:
            show_plan("Plan", compared.plan)
        save(compared)
        status.exit_if_interrupted()
    elif swept:
        _sweep(title, model, swept, plain, plot, as_json, explain, save)
    else:
        slopes: dict[str, Gradient] = {}
        with Status(bool(only)) as status:
            for name in gradients or ():
                from eventkit.analysis.sensitivity.gradient import gradient

                status.on_stage(f"derivatives by {name}", None)
                slopes[name] = gradient(model, name, precision=precision, **common, progress=status.progress)
            with keeping_findings(model, plain | {"seed": None, "jobs": None, "processor": processor()}):
                status.add(estimate(model, **plain, progress=status.progress, on_stage=status.on_stage))
        _show_result(title, status.results[0], slopes, plot, as_json)
        if explain and not as_json:
            show_plan("Plan", status.results[0].plan)
        save(status.results[0], *slopes.values())
        status.exit_if_interrupted()


def _sweep(
    title: str,
    model: Any,
    points: Sequence[Mapping[str, float]],
    plain: Mapping[str, Any],
    plot: Path | None,
    as_json: bool,
    explain: bool,
    save: Callable[..., None],
) -> None:
    from eventkit.analysis import sweep as sweeps
    from eventkit.analysis.estimating.estimate import estimate
    from eventkit.support.results import weakest

    only = bool(plain["only"])
    status = Status(only)

    def ask(variant: Any, point: Mapping[str, float]) -> "Estimates":
        def on_stage(stage: str, so_far: "Estimates | None") -> None:
            status.on_stage(f"{sweeps.described(point)}, {stage}", so_far)

        on_stage("preparing", None)
        status.add(estimate(variant, **plain, progress=status.progress, on_stage=on_stage))
        return status.results[-1]

    found: list[Estimates | sweeps.Unanswered] = []
    with status:
        found.extend(sweeps.outcomes(ask, model, points))
    found += [each for each in status.results[-1:] if each not in found]  # which Ctrl-C cut short
    curve = sweeps.gathered(points, found, plain["seed"])
    sizes = [{"n ": f"{point.n:,}"} for point in curve.results]
    report_curve(f"{title}: {_described(weakest(curve.results))}", curve, sizes, only, plot, as_json)
    if explain and not as_json:
        for settings, point in zip(curve.settings, curve.results, strict=True):
            show_plan(f"Plan at {sweeps.described(settings)}", point.plan)
    save(curve)
    status.exit_if_interrupted()
    require_finished(curve)


def _show_result(
    title: str,
    result: "Estimates",
    slopes: Mapping[str, "Gradient"],
    plot: Path | None,
    as_json: bool,
) -> None:
    if as_json:
        output.print_json(result.to_dict() | ({"gradient": slopes} if slopes else {}))
    else:
        output.say(f"{title}: {result.n:,} {_described(result)}")
        answers.show_answers(result)
        answers.show_intervals(result.intervals)
        output.doubts(result.doubts)
        for name, slope in slopes.items():
            output.say(f"\nDerivatives with respect to {name}, from {slope.n:,} exact samples{output.caveat(slope)}")
            answers.show_answers(slope, "derivative")
            output.doubts(slope.doubts)
    if plot and result.intervals:
        save_plot(result, plot, f"{title}: {_described(result)}")
    elif plot:
        from eventkit.ui.display.plots import Canvas
        from eventkit.ui.display.plots.answers import plot_answers

        derivatives = {f"d/d {name}": slope for name, slope in slopes.items()}
        plot_answers(Canvas(plot), f"{title}: {_described(result)}", {"": result, **derivatives})


def _described(result: "Estimates") -> str:
    label = result.observations + output.caveat(result)
    times = [limit(each, result.outline.time_unit) for each in result.within]
    limits = f", within {' and '.join(times)}" if times else ""
    return f"{label}{limits}, {100 * result.confidence:g}% intervals, seed {result.seed}"


def _reweighted(point: "Reweighted") -> str:
    label = f"{point.n:,} exact samples reweighted{output.caveat(point)}"
    return f"{label}, {100 * point.confidence:g}% intervals, seed {point.seed}"


def _effective(point: "Reweighted") -> str:
    size = f"{point.effective:,.0f}"
    return size if point.reliable else f"{size} (unreliable)"
