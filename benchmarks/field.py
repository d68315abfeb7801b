"""`estimate` on `examples/field/` against a C simulator of each model: `python benchmarks/field.py [MODEL ...]`.

Both run on one thread, in turn, for about `SECONDS` with each of `SEEDS`. The time to an interval of 1% on the model's
first reward is the CPU time of a run, scaled by the square of its half-width. It leaves out what is done once: for C
its warm-up, and for eventkit all that comes before the first stage, which has columns of its own.
"""

import json
import math
import multiprocessing
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import baseline
from measure import header, row

import eventkit
from eventkit.couplings.event_chain import as_chain
from eventkit.runtime import ir

FOLDER = Path(__file__).parent.parent / "examples" / "field"
SECONDS = 1.0
SEEDS = range(1, 9)
PRECISION = 0.01
LEAST_OBSERVATIONS = 64


class Run(NamedTuple):
    """An estimate, the CPU time at which its first stage began, and the CPU seconds of its stages."""

    result: eventkit.Estimates
    began: float
    seconds: float

    def to_precision(self, reward: str) -> float:
        found = self.result.estimates[reward]
        return self.seconds * ((found.high - found.low) / 2 / found.value / PRECISION) ** 2


def run(chain: object, **options: object) -> Run:
    began = {}

    def on_stage(stage: str, so_far: object) -> None:
        if stage == "stage 1" and so_far is None:
            began[stage] = time.process_time()

    result = eventkit.estimate(chain, jobs=1, on_stage=on_stage, **{"controls": "off", **options})
    return Run(result, began["stage 1"], time.process_time() - began["stage 1"])


def observations(chain: object, only: list[str], **options: object) -> int:
    """How many take about `SECONDS`."""
    n = LEAST_OBSERVATIONS
    run(chain, n=n, only=only, seed=0, **options)  # compiles these measures
    while (seconds := run(chain, n=n, only=only, seed=0, **options).seconds) < SECONDS / 8:
        n *= 4
    return LEAST_OBSERVATIONS * math.ceil(n * SECONDS / seconds / LEAST_OBSERVATIONS)


def first_use(name: str) -> tuple[object, Run, float]:
    """The chain, a plain estimate, and the CPU seconds of tracing and compiling in it."""
    assemble = ir.assemble
    compiling = []

    def timed_assemble(*arguments: object) -> object:
        began = time.thread_time()
        compiled = assemble(*arguments)
        compiling.append(time.thread_time() - began)
        return compiled

    ir.assemble = timed_assemble
    model = eventkit.load(FOLDER / f"{name}.toml")
    loaded = time.process_time()
    chain = as_chain(model)
    tracing = time.process_time() - loaded
    return chain, run(chain, seed=0), tracing + sum(compiling)


def compare(name: str, program: Path) -> float:
    """Print a row, and give the ratio. It needs a fresh process, so that nothing is imported or compiled yet."""
    chain, plain, compiling = first_use(name)
    reward = next(iter(chain.rewards))
    acting = sum(measures["rate"].value for measures in plain.result.events.values()) / chain.traced.model.rate
    n_one = observations(chain, [reward])
    n_all = observations(chain, [])
    theirs, one, every = [], [], []
    for seed in SEEDS:
        theirs.append(json.loads(subprocess.check_output([program, name, str(SECONDS), str(seed)])))
        one.append(run(chain, n=n_one, only=[reward], seed=seed))
        every.append(run(chain, n=n_all, seed=seed))
    in_c = statistics.mean(report["seconds_to_1%"] for report in theirs)
    for_one = statistics.mean(each.to_precision(reward) for each in one)
    for_all = statistics.mean(each.to_precision(reward) for each in every)
    row(
        name,
        plain.result.method,
        f"{compiling:.1f}",
        f"{plain.began:.1f}",
        f"{plain.began + plain.seconds:.1f}",
        f"{min(each.seconds / each.result.steps for each in one) * 1e9:.1f}",
        f"{acting:.0%}",
        f"{in_c:.3g}",
        f"{for_one:.3g}",
        f"**{in_c / for_one:.1f}**",
        f"{for_all / for_one:.2f}",
    )
    return in_c / for_one


if __name__ == "__main__":
    os.environ["EVENTKIT_CACHE"] = "off"  # so that compiling is timed
    names = sys.argv[1:] or sorted(path.stem for path in FOLDER.glob("*.toml"))
    program = baseline.program("field_baseline.c")
    header(
        "model", "method", "tracing and compiling, s", "to the first stage, s", "whole command, s", "ns a step",
        "steps that act", "C to 1%, s", "eventkit to 1%, s", "ratio", "all measures over one",
    )  # fmt: skip
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        ratios = [pool.apply(compare, (name, program)) for name in names]
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.1f}, least {min(ratios):.1f}.")
