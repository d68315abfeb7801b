"""`estimate` on `examples/gallery/` against a C simulator of each model: `python benchmarks/natural.py [MODEL ...]`.

The first run is the CPU time of a fresh process that builds the model and estimates it to 1%, imports and compiling
included, with empty caches. Then both programs run on one thread, in turn, for about `SECONDS` with each of `SEEDS`.
The time to an interval of 1% is the CPU time of a whole call, scaled by the square of its half-width.
"""

import importlib
import json
import math
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import baseline
from measure import header, row

import eventkit

FOLDER = Path(__file__).parent.parent / "examples" / "gallery"
SECONDS = 1.5
SEEDS = range(1, 5)
PRECISION = 0.01
FEWEST_OBSERVATIONS = 64
SIZES = (5_000, 50_000)

sys.path.insert(0, str(FOLDER))


def in_a_process(code: str) -> tuple[float, str]:
    """The CPU seconds of a fresh Python that runs `code`, and what it prints."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"EVENTKIT_CACHE": empty, "NUMBA_CACHE_DIR": empty}
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=FOLDER, env=environment, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, printed


def timed(model: eventkit.Model, **options: object) -> tuple[float, eventkit.Estimates]:
    began = time.process_time()
    result = eventkit.estimate(model, jobs=1, **options)
    return time.process_time() - began, result


def to_precision(model: eventkit.Model, only: list[str]) -> float:
    """The CPU seconds that an interval of 1% takes, once the model is compiled."""
    n = FEWEST_OBSERVATIONS
    timed(model, n=n, only=only, seed=0)
    while (seconds := timed(model, n=n, only=only, seed=0)[0]) < SECONDS / 2:
        n *= math.ceil(SECONDS / seconds)
    found = []
    for seed in SEEDS:
        seconds, result = timed(model, n=n, only=only, seed=seed)
        (reward,) = result.estimates.values()
        found.append(seconds * ((reward.high - reward.low) / 2 / reward.value / PRECISION) ** 2)
    return statistics.mean(found)


def in_c(name: str) -> float:
    program = baseline.program("natural_baseline.c")
    reports = [json.loads(subprocess.check_output([program, name, str(SECONDS * (1 + seed / 10))])) for seed in SEEDS]
    return statistics.mean(report["seconds_to_1%"] for report in reports)


def compare(names: list[str]) -> None:
    header("model", "method", "first run, s", "C to 1%, ms", "reward alone / C", "every measure / C")
    for name in names:
        first, method = in_a_process(f"import eventkit, {name}; print(eventkit.estimate({name}.model()).method)")
        model = importlib.import_module(name).model()
        own = in_c(name)
        ratios = [f"{to_precision(model, only) / own:.2f}" for only in (list(model.rewards), [])]
        row(name, method.strip(), f"{first:.1f}", f"{1000 * own:.3g}", *ratios)


def building() -> None:
    header("nodes of the epidemic", "building, s", "peak memory, MB")
    for size in SIZES:
        code = f"import epidemic, resource, time; began = time.process_time(); epidemic.model({size}); "
        code += "print(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)"
        seconds, megabytes = map(float, in_a_process(code)[1].split())
        row(f"{size:,}", f"{seconds:.2f}", f"{megabytes:.0f}")


if __name__ == "__main__":
    building()  # first, as a child's peak memory is at least its parent's
    compare(sys.argv[1:] or sorted(path.stem for path in FOLDER.glob("*.py")))
