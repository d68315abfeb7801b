"""How often a 95% interval for the mean wait of M/G/1 holds, beside the test for a heavy tail.

Each trial averages 32 independent runs of Lindley's recursion. The truth is Pollaczek and Khinchine's.

    python benchmarks/heavy_tails.py [TRIALS]
"""

import sys

import numba
import numpy as np

from eventkit.extension import draw_time, heavy_tail, law_table, read_law
from eventkit.structure.heavy_tails import unseen_errors

RUNS = 32
STUDENT = 2.04
WARM_UP = 500
LAWS = [
    *({"law": "lognormal", "scv": scv} for scv in (0.5, 1, 2, 4, 9)),
    *({"law": "pareto", "shape": shape} for shape in (2.5, 3.5, 4.5, 6)),
    {"law": "weibull", "scv": 9},
    {"law": "gamma", "scv": 9},
]


@numba.njit
def mean_waits(table, runs, customers, random):
    means = np.zeros(runs)
    for run in range(runs):
        wait = 0.0
        for customer in range(-WARM_UP, customers):
            service = draw_time(table, 0, np.uint64(random.random() * 2.0**64))
            gap = draw_time(table, 1, np.uint64(random.random() * 2.0**64))
            wait = max(wait + service - gap, 0.0)
            means[run] += wait * (customer >= 0)
    return means / customers


def coverage(law, load, draws, trials):
    table = law_table([law, read_law({"rate": load})])
    means = mean_waits(table, trials * RUNS, draws // RUNS, np.random.default_rng(1)).reshape(trials, RUNS)
    truth = load * (1 + law.scv) / 2 / (1 - load)
    return np.mean(abs(means.mean(axis=1) - truth) <= STUDENT * means.std(axis=1, ddof=1) / RUNS**0.5)


def main(trials):
    print(f"{'law':34}{'draws':>8}{'unseen':>8}{'doubt':>7}   covered at load 0.3, 0.7")
    for table in LAWS:
        law = read_law({"mean": 1, **table})
        for draws in (32_000, 320_000):
            doubted = bool(heavy_tail({"service": law}, True, draws))
            shares = "".join(f"{coverage(law, load, draws, trials):8.3f}" for load in (0.3, 0.7))
            print(f"{law.text:34}{draws:8}{unseen_errors(law, 2, draws):8.2f}{doubted!s:>7}{shares}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
