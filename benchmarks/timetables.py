"""The cost of a timetable on `examples/field/`: `python benchmarks/timetables.py [MODEL ...]`.

Each model's first event gets a factor from 0.8 to 1 that follows 24 rows. A cell is the CPU time for a step of
`estimate` on the first reward, over that without a timetable in the same run. It leaves out the pilots.
"""

import math
import re
import statistics
import sys
import tempfile
from pathlib import Path

from field import FOLDER, observations, run
from measure import header, row

import eventkit

ROWS = 24
STEPS_A_ROW = (100, 1000, 10_000)
SEEDS = range(1, 3)


def with_timetable(text: str, length: float) -> str:
    starts = [number * length for number in range(ROWS)]
    factors = [0.9 + 0.1 * math.sin(2 * math.pi * number / ROWS) for number in range(ROWS)]
    text = re.sub(r'^rate = "?([^"\n#]*)"?', r'rate = "(\1) * factor"', text, count=1, flags=re.MULTILINE)
    return f"{text}\n[timetable]\nrepeat = {ROWS * length}\nstart = {starts}\nfactor = {factors}\n"


def nanoseconds(model: eventkit.Model) -> float:
    only = [next(iter(model.rewards))]
    n = observations(model, only)
    runs = [run(model, n=n, only=only, seed=seed) for seed in SEEDS]
    return min(each.seconds / each.result.steps for each in runs) * 1e9


def compare(name: str, folder: Path) -> list[float]:
    path = FOLDER / f"{name}.toml"
    model = eventkit.load(path)
    plain = nanoseconds(model)
    rate = model.rate
    ratios = []
    for steps in STEPS_A_ROW:
        (folder / path.name).write_text(with_timetable(path.read_text(), steps / rate))
        ratios.append(nanoseconds(eventkit.load(folder / path.name)) / plain)
    row(name, f"{plain:.1f}", *(f"{ratio:.2f}" for ratio in ratios))
    return ratios


if __name__ == "__main__":
    header("model", "ns a step", *(f"{steps:,} steps a row" for steps in STEPS_A_ROW))
    with tempfile.TemporaryDirectory() as scratch:
        names = sys.argv[1:] or sorted(path.stem for path in FOLDER.glob("*.toml"))
        found = [compare(name, Path(scratch)) for name in names]
    row("geometric mean", "", *(f"{statistics.geometric_mean(each):.2f}" for each in zip(*found, strict=True)))
