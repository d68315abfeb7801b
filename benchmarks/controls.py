"""`estimate` to the precision that takes C a minute: `python benchmarks/controls.py [MODEL ...]`.

The models are those of `examples/field/`, and the C uses no control variates. Its time comes from a few shorter runs,
scaled by the square of the half-width. eventkit's is the CPU time of the whole call on one thread in a fresh process,
with its tracing, compiling and pilots: first with an empty cache, and then again with that cache.
"""

import json
import math
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time

import baseline
from field import FOLDER, PRECISION, SECONDS
from measure import header, row

import eventkit

MINUTE = 60
SEEDS = range(1, 5)


def seconds(name: str, precision: float, seed: int, cache: str) -> float:
    os.environ["EVENTKIT_CACHE"] = cache
    model, estimate = eventkit.load(FOLDER / f"{name}.toml"), eventkit.estimate
    began = time.process_time()
    found = estimate(model, only=[next(iter(model.rewards))], precision=precision, seed=seed, jobs=1)
    assert found.reached, found.doubts
    return time.process_time() - began


if __name__ == "__main__":
    program = baseline.program("field_baseline.c")
    header("model", "precision", "first call, s", "ratio", "again, s", "ratio")
    ratios = []
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in sys.argv[1:] or sorted(path.stem for path in FOLDER.glob("*.toml")):
            reports = [subprocess.check_output([program, name, str(SECONDS), str(seed)]) for seed in SEEDS]
            in_c = statistics.mean(json.loads(report)["seconds_to_1%"] for report in reports)
            precision = PRECISION * math.sqrt(in_c / MINUTE)
            with tempfile.TemporaryDirectory() as cache:
                first, again = (pool.apply(seconds, (name, precision, seed, cache)) for seed in SEEDS[:2])
            ratios.append((MINUTE / first, MINUTE / again))
            row(
                name,
                f"{precision:.3%}",
                f"{first:.2f}",
                f"**{MINUTE / first:.0f}**",
                f"{again:.2f}",
                f"{MINUTE / again:.0f}",
            )
    for label, each in zip(("First call", "Again"), zip(*ratios, strict=True), strict=True):
        print(f"\n{label}: geometric mean {statistics.geometric_mean(each):.0f}, least {min(each):.0f}.")
