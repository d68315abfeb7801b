"""`eventkit estimate --precision 0.05` as a whole command: `python benchmarks/start_up.py [MODEL ...]`.

Times are CPU seconds, user and system, and the least of `ROUNDS`. A first run has a cache with only what all models
share, which is numba's loops. A repeat has what that run left. Each is followed by the baseline, which only imports
numpy and llvmlite. The user's own cache is not touched.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from resource import RUSAGE_CHILDREN, getrusage
from typing import NamedTuple

from measure import header, row

EXAMPLES = Path(__file__).parent.parent / "examples"
ROUNDS = 2
QUESTION = ["--precision", "0.05", "--seed", "1"]
BASELINE = ["-c", "import numpy, llvmlite.binding"]
KEEPING_ONLY_LOOPS = """if True:
    from eventkit.cli import main
    from eventkit.model.loading import findings
    from eventkit.runtime import ir, machine

    findings._key = lambda *_: None
    ir.assemble = lambda text, name, target, effort: machine.link(machine._compile(text, target, effort), name, target)
    main()
"""


class Times(NamedTuple):
    first: float
    repeat: float
    baseline: float


def models() -> list[Path]:
    """The examples, without the data files that some of them name."""
    named = "".join(path.read_text(encoding="utf-8") for path in EXAMPLES.glob("*.toml"))
    patterns = ("*.toml", "*.prism", "*.mtx", "*.csv", "field/*.toml")
    return [path for pattern in patterns for path in sorted(EXAMPLES.glob(pattern)) if f'"{path.name}"' not in named]


def seconds(arguments: list[str], cache: Path) -> float:
    environment = os.environ | {"EVENTKIT_CACHE": str(cache), "OPENBLAS_NUM_THREADS": "1"}
    before = getrusage(RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)
    after = getrusage(RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def times(path: Path, scratch: Path) -> Times:
    question = ["estimate", str(path), *QUESTION]
    command = ["-m", "eventkit", *question]
    shared, own = scratch / "shared", scratch / "own"
    seconds(["-c", KEEPING_ONLY_LOOPS, *question], shared)
    rounds = []
    for _ in range(ROUNDS):
        shutil.copytree(shared, own)
        rounds.append(Times(seconds(command, own), seconds(command, own), seconds(BASELINE, own)))
        shutil.rmtree(own)
    return Times(*map(min, zip(*rounds, strict=True)))


if __name__ == "__main__":
    header("model", "first run, s", "repeat, s", "baseline, s", "repeat over baseline")
    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "shared").mkdir()
        for path in map(Path, sys.argv[1:] or models()):
            found = times(path, Path(scratch))
            ratios.append(found.repeat / found.baseline)
            name = path.relative_to(EXAMPLES) if path.is_relative_to(EXAMPLES) else path
            row(name, *(f"{each:.2f}" for each in found), f"{ratios[-1]:.1f}")
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.1f}, from {min(ratios):.1f} to {max(ratios):.1f}.")
