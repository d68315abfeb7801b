"""`estimate` on times of any law against a C++ simulator of each model: `python benchmarks/clocked.py [MODEL ...]`.

Both run on one thread, in turn. The time to an interval of 1% on the model's first measure is the CPU time of a run,
scaled by the square of its half-width. It leaves out what is done once: the C++ its warm-up, and eventkit its pilots.
The C++ uses no control variates, so the ratio is also given without eventkit's.

With no model named, it then gives the time for an event in large networks, beside that in small ones of the same kind;
and the time for a service beside Ciw's.
"""

import json
import math
import statistics
import subprocess
import sys
import time
from functools import partial
from itertools import pairwise
from pathlib import Path

import baseline
import numpy as np
from field import PRECISION, Run, observations, run
from measure import ROUNDS, header, row

import eventkit
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, never_halt
from eventkit.structure.measuring.views import leaves
from eventkit_networks import Network
from eventkit_networks.customers.stepper import CustomerStepper

FOLDER = Path(__file__).parent.parent / "examples"
MEASURES = {
    "fan-out": ("classes", "request", "response"),
    "batching": ("classes", "query", "response"),
    "transfer-line": ("classes", "part", "throughput"),
    "autoscaler": ("estimates", "backlog"),
    "contact-centre": ("stations", "desk", "wait_within"),
    "emergency": ("classes", "minor", "stations", "doctor", "wait"),
}
OPTIONS = {"contact-centre": {"within": "20s"}}
SECONDS = 1.0
SEEDS = range(1, 6)
EVENTS = 500_000
CIW_TIME = 10_000


def to_precision(found: Run, path: tuple[str, ...]) -> float:
    estimate = dict(leaves(getattr(found.result, path[0])))[path[1:]]
    return found.seconds * ((estimate.high - estimate.low) / 2 / estimate.value / PRECISION) ** 2


def compare(name: str, program: Path) -> tuple[float, float]:
    """Print a row, and give the ratios with controls and without."""
    model, path = eventkit.load(FOLDER / f"{name}.toml"), MEASURES[name]
    asked = {"only": [".".join(part for part in path[1:] if part != "stations")], **OPTIONS.get(name, {})}
    n = observations(model, **asked)
    theirs, ours, plain = [], [], []
    for seed in SEEDS:
        theirs.append(json.loads(subprocess.check_output([program, name, str(SECONDS)], cwd=FOLDER)))
        ours.append(run(model, n=n, seed=seed, controls="auto", **asked))
        plain.append(run(model, n=n, seed=seed, **asked))
    in_cpp = statistics.mean(report["seconds_to_1%"] for report in theirs)
    controlled, uncontrolled = (statistics.mean(to_precision(each, path) for each in runs) for runs in (ours, plain))
    row(
        name,
        ours[0].result.guarantee,
        f"{min(report['ns'] for report in theirs):.0f}",
        f"{min(each.seconds / each.result.steps for each in ours) * 1e9:.0f}",
        f"{in_cpp:.2g}",
        f"{controlled:.2g}",
        f"**{in_cpp / controlled:.1f}**",
        f"{in_cpp / uncontrolled:.2f}",
    )
    return in_cpp / controlled, in_cpp / uncontrolled


def tandem(stations: int) -> tuple[dict, dict]:
    """Its stations and its classes."""
    names = [f"s{number}" for number in range(stations)]
    customers = {
        "arrivals": {names[0]: {"rate": 0.8}},
        "initial": dict.fromkeys(names, 4),
        "service": {name: {"law": "lognormal", "mean": 1, "scv": 1} for name in names},
        "routing": {name: {following: 1} for name, following in pairwise(names)},
    }
    return {name: {} for name in names}, {"job": customers}


def line(length: int, discipline: str = "fcfs", patience: dict | None = None) -> Network:
    """A station at which about `length` wait. With `patience`, half of those who come give up."""
    customers = {"arrivals": {"desk": {"rate": 1}}, "initial": {"desk": length}, "service": {"desk": {"mean": 1}}}
    if patience:
        customers |= {"arrivals": {"desk": {"rate": 2}}, "patience": {"desk": patience}}
    elif length < 100:
        customers["arrivals"] = {"desk": {"rate": 0.8}}
    elif discipline == "shortest":  # the short ones soon go, and the long ones stay
        customers["initial"] = {"desk": 5 * length}
    return Network({"desk": {"discipline": discipline}}, {"job": customers})


def nanoseconds(networks: list[Network]) -> list[tuple[float, int]]:
    """For each network, the least time for an event over some rounds taken in turn; and the customers then present."""
    rows, runs, best = np.arange(1), [], [math.inf] * len(networks)
    for form in (network.unencoded for network in networks):
        stepper = CustomerStepper(form.description, form.columns, form.initial, following=False)
        budget = Budget.of(1, never_halt())
        runs.append((stepper.start(streams.keys(1, 0, 1), form.initial[None], budget), budget, EVENTS / stepper.rate))
    for _ in range(2 * ROUNDS):
        for place, (state, budget, length) in enumerate(runs):
            began, steps = time.process_time(), budget.steps[0]
            state.advance(rows, length)
            best[place] = min(best[place], (time.process_time() - began) / (budget.steps[0] - steps) * 1e9)
    return [(each, int(state.states(rows).sum())) for each, (state, _, _) in zip(best, runs, strict=True)]


def beside_ciw() -> None:
    """Print the time for a service in five stations in tandem. Ciw keeps each visit, so eventkit follows them too."""
    from in_ciw import simulation

    began = time.process_time()
    theirs = simulation(*tandem(5), seed=1)
    theirs.simulate_until_max_time(CIW_TIME)
    in_ciw = (time.process_time() - began) / len(theirs.get_all_records()) * 1e9
    ask = partial(eventkit.estimate, Network(*tandem(5)), percentiles=99, only="job.response_p99", seed=1, jobs=1)
    ask(n=32)  # which runs the pilots
    began = time.process_time()
    services = ask(n=256).steps * 5 / 6  # a customer has an arrival and five services
    own = (time.process_time() - began) / services * 1e9
    print(f"\nA service takes {in_ciw:,.0f} ns in Ciw and {own:.0f} here, which is {in_ciw / own:,.0f} times as fast.")


def scaling() -> None:
    header("network", "small, ns an event", "large, ns an event", "ratio", "customers in the large")
    sizes = (5, 100_000)
    kinds = {
        "5 and 1,000 stations in tandem": [Network(*tandem(size)) for size in (5, 1000)],
        "a line": [line(size) for size in sizes],
        "with constant patience": [line(size, patience={"constant": size / 2}) for size in sizes],
        "with exponential patience": [line(size, patience={"mean": size}) for size in sizes],
        "shortest first": [line(size, "shortest") for size in sizes],
        "in random order": [line(size, "random") for size in sizes],
    }
    for name, networks in kinds.items():
        (small, _), (large, present) = nanoseconds(networks)
        row(name, f"{small:.0f}", f"{large:.0f}", f"{large / small:.1f}", f"{present:,}")


if __name__ == "__main__":
    program = baseline.program("clocked_baseline.cpp")
    header(
        "model", "guarantee", "C++, ns an event", "eventkit, ns an event", "C++ to 1%, s", "eventkit to 1%, s", "ratio",
        "without controls",
    )  # fmt: skip
    ratios, plain = zip(*(compare(name, program) for name in sys.argv[1:] or MEASURES), strict=True)
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.1f}, least {min(ratios):.1f}.", end=" ")
    print(f"Without controls, {statistics.geometric_mean(plain):.2f} and {min(plain):.2f}.")
    if not sys.argv[1:]:
        scaling()
        beside_ciw()
