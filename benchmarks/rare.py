"""`rare` against exact answers: how often it claims its precision, and how often those 95% intervals cover.

python benchmarks/rare.py [SEEDS] [WORD ...] [--effort SHARE]

With words, only the cases whose names hold one of them. The exact answers come from the tests' own small solvers.
`--effort` gives each repetition this share of its usual runs, so that it is cheaper and varies more.
"""

import argparse
import math
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import eventkit
from eventkit.analysis.rare_events import tuning
from eventkit.couplings.event_chain import as_chain
from eventkit.support import costs

TESTS = Path(__file__).resolve().parent.parent / "tests"
sys.path.insert(0, str(TESTS))

from rare_models import exact, single, small_routers  # noqa: E402

PRECISION = 0.25


def load(name):
    return eventkit.load(TESTS / "models" / f"{name}.toml")


CASES = [
    ("shards before empty", load("shards"), "lost", {"before": "down == 0"}),
    ("shards within a year", load("shards"), "lost", {"time": 1}),
    ("breakdown", load("breakdown"), "full", {}),
    ("two small routers", small_routers(top=6), "loss", {}),
    ("M/M/1/30 full", single(30), "queue == 30", {}),
]


def timed(model, reward, **options):
    """The result on one thread, and its CPU seconds."""
    began = time.process_time()
    result = eventkit.rare(model, reward, jobs=1, **options)
    return result, time.process_time() - began


def study(name, model, reward, question, seeds):
    right = exact(model, reward, **question)
    chain = as_chain(model)  # checked and compiled once
    runs = [timed(chain, reward, precision=PRECISION, seed=1 + seed, **question) for seed in range(seeds)]
    claims = [result.estimates[reward] for result, _ in runs if result.reached]
    covered = sum(claim.low <= right <= claim.high for claim in claims)
    ratios = np.array([result.estimates[reward].value / right for result, _ in runs])
    bias = f"{ratios.mean():.3f} ± {2 * ratios.std() / math.sqrt(seeds):.3f}"
    seconds = np.mean([seconds for _, seconds in runs])
    share = covered / max(len(claims), 1)
    print(f"{name:26}{right:12.4e}{len(claims):9}{covered:9}{share:8.1%}{bias:>17}{seconds:7.2f}", flush=True)


def scale_effort(share):
    tuning.EFFORT = round(share * tuning.EFFORT)
    tuning._EFFORT_PER_LEVEL = round(share * tuning._EFFORT_PER_LEVEL)
    costs.RARE_EXIT_RUNS *= share


def main(seeds, words, effort):
    warnings.simplefilter("ignore", eventkit.ModelWarning)
    _, start_up = timed(single(2), "queue == 2", n=2, seed=0)
    _, seconds = timed(single(30), "queue == 30", precision=0.05, seed=0)
    print(f"M/M/1/30 to 5%: {seconds:.1f} s of CPU, after {start_up:.1f} s of start-up")
    scale_effort(effort)
    print(f"{seeds} seeds, each run to {PRECISION:.0%}, with {effort:.0%} of the usual effort\n")
    heading = f"{'case':26}{'exact':>12}{'reached':>9}{'covered':>9}{'share':>8}{'mean / exact':>17}{'CPU s':>7}"
    print(heading, flush=True)
    for name, model, reward, question in CASES:
        if not words or any(word in name for word in words):
            study(name, model, reward, question, seeds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=300)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--effort", type=float, default=1)
    main(**vars(parser.parse_args()))
