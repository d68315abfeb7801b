"""How often 95% intervals hold the exact value, over the seeds 0, 1, 2 and so on.

The table depends on the code alone, so `diff` compares it before and after a change. Times go to standard error.

A measure fails, and the exit status is 1, if a true 95% would cover so seldom with a chance below 1e-9. On a method of
`auto` it also fails if it covers too often. Below 1e-3 it is marked "unlikely", and deserves more seeds. The control
has short runs from an empty queue with no warm-up, and must be rejected.

Where a slow event matters, only runs that claim their answer are judged: those that say `reached`, or for a fixed n,
those with a finite interval and no note.
"""

import argparse
import math
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, reduce
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

from coverage_cases import STUDIES
from scipy import stats

CONFIDENCE = 0.95
FALSE_ALARM = 1e-9
"""The chance that a measure with true intervals fails, as in the tests."""
UNLIKELY = 1e-3
ROUNDING = 1e-12
"""A model without chance has intervals of no width."""
SEEDS_A_TASK = 20
FAILED = "FAILED"

HEADER = ("study", "case", "measure", "exact", "estimate", "width", "n", "seeds", "judged", "cover", "verdict")
ROW = "{:12}{:28}{:21}{:>11}{:>11}{:>11}{:>11}{:>7}{:>7}{:>8}  {}"


class Run(NamedTuple):
    """One seed's `estimates` by their paths, and whether they are to be `judged`."""

    estimates: dict
    judged: bool
    n: int
    seconds: float


@cache
def cases_of(study):
    """Each process builds the models once, so that they are compiled once."""
    return list(STUDIES[study]())


def part_of(whole, key):
    return whole[key] if hasattr(whole, "__getitem__") else getattr(whole, key)


def claims(result, estimates):
    if result.reached is None:
        return all(math.isfinite(each.high - each.low) for each in estimates) and not result.notes
    return result.reached


def run(study, place, seed):
    case = cases_of(study)[place]
    began = time.process_time()
    try:
        result = case.ask(seed=seed, jobs=1)
    except Exception as error:
        error.add_note(f"in the study {study!r}, the case {case.label!r}, at seed {seed}")
        raise
    found = {path: reduce(part_of, path, result) for path in case.exact}
    judged = not case.may_doubt or claims(result, found.values())
    n = result.n if hasattr(result, "n") else len(result.states)
    return Run(found, judged, n, time.process_time() - began)


def verdict(case, covered, judged):
    """What it means that `covered` of `judged` intervals held the exact value."""
    law = stats.binom(judged, CONFIDENCE)
    if law.cdf(0) >= FALSE_ALARM:
        return "too few to judge"
    chance = law.cdf(covered)
    if case.biased:
        return "rejected, as it must be" if chance < FALSE_ALARM else FAILED
    if case.calibrated:
        chance = 2 * min(chance, law.sf(covered - 1))
    if chance < FALSE_ALARM:
        return FAILED
    return "unlikely" if chance < UNLIKELY else "ok"


def rows(study, case, runs):
    """For each measure, the mean estimate and n and the median width of all `runs`, and how the judged ones cover."""
    size = fmean(each.n for each in runs)
    for path, value in case.exact.items():
        found = [each.estimates[path] for each in runs]
        judged = [each.estimates[path] for each in runs if each.judged]
        covered = sum(each.low - ROUNDING <= value <= each.high + ROUNDING for each in judged)
        yield ROW.format(
            study,
            case.label,
            ".".join(map(str, path[1:])),
            f"{value:.5g}",
            f"{fmean(each.value for each in found):.5g}",
            f"{median(each.high - each.low for each in found):.3g}",
            f"{size:.0f}",
            len(runs),
            len(judged),
            f"{covered / len(judged):.1%}" if judged else "-",
            verdict(case, covered, len(judged)),
        )


def table(pool, studies, seeds, short):
    """The lines of the table, each as soon as it is known."""
    started = []
    for study in studies:
        for place, case in enumerate(cases_of(study)):
            usual = case.short if short else case.seeds
            if usual:
                count = seeds or usual
                runs = pool.map(run, [study] * count, [place] * count, range(count), chunksize=SEEDS_A_TASK)
                started.append((study, case, runs))
    yield ROW.format(*HEADER)
    for study, case, coming in started:
        runs = list(coming)
        yield from rows(study, case, runs)
        print(f"{'':12}{sum(each.seconds for each in runs):.1f} s of CPU", file=sys.stderr)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", nargs="?", choices=list(STUDIES), help="by default all")
    parser.add_argument("--seeds", type=int, help="for every case; by default each has its own number")
    parser.add_argument("--short", action="store_true", help="the quick cases, with fewer seeds")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--out", type=Path, help="a file for a copy of the table")
    arguments = parser.parse_args()
    if arguments.seeds is not None and arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    studies = [arguments.study] if arguments.study else list(STUDIES)

    lines = []
    pool = ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn"))
    try:
        for line in table(pool, studies, arguments.seeds, arguments.short):
            print(line, flush=True)
            lines.append(line)
    finally:
        pool.shutdown(cancel_futures=True)
    if arguments.out:
        arguments.out.parent.mkdir(parents=True, exist_ok=True)
        arguments.out.write_text("\n".join(lines) + "\n", encoding="utf-8")
    failures = [line for line in lines if line.endswith(FAILED)]
    if failures:
        sys.exit("\n".join(["The study failed:", *failures]))


if __name__ == "__main__":
    main()
