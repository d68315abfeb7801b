"""`solve --time` on a million states, beside Storm with its defaults.

    python benchmarks/finite_time.py [--storm PYTHON] [CASE ...]

Each runs in a fresh process on one thread, so its CPU time and memory include starting up. Both list the states,
and give a reward's mean at the time. Storm needs `stormpy`, which may be installed for another `PYTHON`.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

CASES = {"wide": (2, 999, 500), "cube": (3, 99, 100), "long": (3, 99, 1500), "deep": (6, 9, 20), "brief": (6, 9, 1)}
"""The number of queues in a line, the capacity of each, and the time."""


def line(queues: int, capacity: int) -> str:
    """Queues in tandem with blocking, in PRISM's language. Each starts half full."""
    names = [f"q{place}" for place in range(queues)]
    parts = [f"{name} : [0..{capacity}] init {capacity // 2};" for name in names]
    parts.append(f"[] q0<{capacity} -> 1 : (q0'=q0+1);")
    for one, following in pairwise(names):
        parts.append(f"[] {one}>0 & {following}<{capacity} -> 1.1 : ({one}'={one}-1) & ({following}'={following}+1);")
    parts.append(f"[] {names[-1]}>0 -> 1.2 : ({names[-1]}'={names[-1]}-1);")
    return "\n".join(
        ["ctmc", "module line", *parts, "endmodule", f'rewards "jobs" true : {"+".join(names)}; endrewards']
    )


def by_eventkit(path: str, time: float) -> tuple[float, int]:
    import eventkit

    solution = eventkit.solve(eventkit.load(path), time=time)
    return solution.estimates["jobs"].value, len(solution.states)


def by_storm(path: str, time: float) -> tuple[float, int]:
    import stormpy

    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    question = stormpy.parse_property(f"R=? [I={time}]", program)
    model = stormpy.build_model(program, question)
    return float(stormpy.model_checking(model, question)[model.initial_states[0]]), model.nr_states


def run_here(tool: str, path: str, time: str) -> None:
    value, states = {"solve": by_eventkit, "storm": by_storm}[tool](path, float(time))
    used = resource.getrusage(resource.RUSAGE_SELF)
    print(value, states, used.ru_utime + used.ru_stime, used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def run_afresh(python: str, tool: str, path: Path, time: float) -> list[float]:
    """The value, the states, the seconds and the megabytes."""
    command = [python, __file__, "--here", tool, str(path), str(time)]
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, env=os.environ | threads, check=True, stdout=subprocess.PIPE, text=True)
    return [float(word) for word in done.stdout.splitlines()[-1].split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--storm", default=sys.executable)
    parser.add_argument("--here", nargs=3, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.here:
        run_here(*given.here)
        return
    print("| case | states | time | `solve` | Storm | ratio | values differ by |\n" + "| --- " * 7 + "|")
    for name in given.cases:
        queues, capacity, time = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "line.sm"
            path.write_text(line(queues, capacity), encoding="utf-8")
            ours = run_afresh(sys.executable, "solve", path, time)
            theirs = run_afresh(given.storm, "storm", path, time)
        costs = " | ".join(f"{seconds:.1f} s, {megabytes:,.0f} MB" for _, _, seconds, megabytes in (ours, theirs))
        ratio = ours[2] / theirs[2]
        difference = abs(ours[0] / theirs[0] - 1)
        print(f"| {name} | {ours[1]:,.0f} | {time} | {costs} | {ratio:.2f} | {difference:.0e} |", flush=True)


if __name__ == "__main__":
    main()
