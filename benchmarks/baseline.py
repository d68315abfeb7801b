"""Building and running the C baseline, and loading the same models into eventkit."""

import json
import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from models import MODELS, as_baseline, as_toml

_FOLDER = tempfile.TemporaryDirectory()


@cache
def program(file: str = "cftp_baseline.c") -> Path:
    """A baseline, compiled for the same processor as eventkit's code."""
    source = Path(__file__).with_name(file)
    path = Path(_FOLDER.name, source.stem)
    level = os.environ.get("EVENTKIT_CPU", "native")
    compiler = os.environ.get("CXX", "c++") if source.suffix == ".cpp" else os.environ.get("CC", "cc")
    subprocess.run([compiler, "-O3", f"-march={level}", "-o", path, source, "-lm"], check=True)
    return path


def run(name: str, samples: int, seed: int = 1) -> dict[str, float]:
    """The baseline's report: `cpu_seconds`, `samples`, `steps` and `mean_population`."""
    path = Path(_FOLDER.name, f"{name}.txt")
    path.write_text(as_baseline(MODELS[name]()))
    return json.loads(subprocess.check_output([program(), path, str(samples), str(seed)]))


def model_file(name: str) -> Path:
    path = Path(_FOLDER.name, f"{name}.toml")
    path.write_text(as_toml(MODELS[name]()))
    return path
