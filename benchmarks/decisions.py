"""How fast and how honest `optimize` is: `python benchmarks/decisions.py [speed | enumerated | honesty]`.

speed
    Three everyday decisions as whole commands, on all cores and with compiled code cached. Each is given in seconds,
    and as a multiple of one `estimate` of the same model in the same run.
enumerated
    The transfer line's buffers against the best of all 1,771 ways to place them. Each gets a short paired run, and
    the best few a long one.
honesty
    Problems with exact answers and a requirement on the very edge, over many seeds. A confirmed design is wrong if it
    breaks a requirement, or if a neighbour meets them and is better by over the precision. The confidence is low, so
    that errors would show.
"""

import argparse
import itertools
import json
import math
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from coverage_versus import desk, erlang_c
from measure import header, row

import eventkit
from eventkit_networks import Network

EXAMPLES = Path(__file__).parent.parent / "examples"
LINE = EXAMPLES / "transfer-line.toml"
DESK = """model = "network"
time_unit = "min"
parameters = { agents = 40 }
stations.desk = { servers = "agents" }
classes.call = { arrivals.desk = { rate = 9 }, service.desk = { mean = 4 } }
"""
STAFFING = ["--vary", "agents=1..80", "--cost", "agents", "--within", "20s"]
SERVICE_LEVEL = "desk.wait_within >= 0.8"
BUFFERS = ["--vary", "b=0..20", "--require", "sum(b) == 20", "--maximise", "part.throughput"]
FINALISTS = 30
CONFIDENCE = 0.8
EDGE = 1e-9


def command(*arguments):
    """The JSON of a command, and its seconds."""
    began = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "eventkit", *map(str, arguments), "--json"], capture_output=True)
    return json.loads(done.stdout), time.perf_counter() - began


def speed(seeds):
    header("decision", "answers", "confirmed", "seconds, median", "most", "times one estimate")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "desk.toml"
        path.write_text(DESK, encoding="utf-8")
        command("estimate", path, "--backend", "customers", *STAFFING[-2:])  # which compiles the loop, if need be
        for label, model, options in [
            ("the fewest agents", path, [*STAFFING, "--require", SERVICE_LEVEL]),
            ("20 buffer places", LINE, BUFFERS),
            ("48 half hours", EXAMPLES / "contact-centre.toml", [*STAFFING, "--require-each", SERVICE_LEVEL]),
        ]:
            limits = STAFFING[-2:] if "--within" in options else []
            baseline = min(command("estimate", model, *limits, "--seed", seed)[1] for seed in (1, 2))
            found, seconds = zip(*(command("optimize", model, *options, "--seed", seed) for seed in seeds), strict=True)
            answers = sorted({f"{each['cost']['value']:.4g}" for each in found})
            median = sorted(seconds)[len(seconds) // 2]
            confirmed = f"{sum(each['confirmed'] for each in found)} of {len(found)}"
            row(
                label, ", ".join(answers), confirmed, f"{median:.1f}", f"{max(seconds):.1f}", f"{median / baseline:.0f}"
            )


def throughput(n, buffers):
    model = eventkit.load(LINE, {"b": list(buffers)})
    options = {"method": "warmup", "warmup": 2000, "length": 8000, "controls": "off", "seed": 2**40, "jobs": 1}
    return eventkit.estimate(model, n, only="part.throughput", **options).classes["part"]["throughput"].value


def enumerated(seeds):
    every = [each for each in itertools.product(range(21), repeat=4) if sum(each) == 20]
    chosen = [tuple(command("optimize", LINE, *BUFFERS, "--seed", seed)[0]["parameters"]["b"]) for seed in seeds]
    with ProcessPoolExecutor() as pool:
        rough = dict(zip(every, pool.map(partial(throughput, 16), every, chunksize=32), strict=True))
        finalists = list(dict.fromkeys([*sorted(every, key=rough.get)[-FINALISTS:], *chosen]))
        fine = dict(zip(finalists, pool.map(partial(throughput, 1024), finalists), strict=True))
    best = max(fine, key=fine.get)
    header("design", "buffers", "throughput", "below the best")
    for label, each in [("the best of all", best), *zip((f"seed {seed}" for seed in seeds), chosen, strict=True)]:
        row(label, list(each), f"{fine[each]:.5f}", f"{1 - fine[each] / fine[best]:.3%}")


def wait(agents, load):
    return erlang_c(agents, load) / (agents - load) if agents > load else math.inf


def one_desk(shift):
    """The fewest agents, where 6 just miss the target or just meet it."""
    limit = wait(6, 4) + shift
    question = {"cost": "agents", "vary": {"agents": range(5, 9)}, "require": f"desk.wait <= {limit!r}"}
    return desk(7), question, lambda agents: (agents, wait(agents, 4) <= limit)


def two_desks():
    """The fewest agents at two desks in line, where [3, 4] just misses the target."""
    limit = 2.5 + wait(3, 2) + 1.5 * wait(4, 3) - EDGE
    calls = {
        "arrivals": {"a": {"rate": 2}},
        "service": {"a": {"mean": 1}, "b": {"mean": 1.5}},
        "routing": {"a": {"b": 1}},
    }
    model = Network({"a": {"servers": "s[0]"}, "b": {"servers": "s[1]"}}, {"call": calls}, parameters={"s": [4, 5]})
    question = {"cost": "sum(s)", "vary": {"s": range(3, 6)}, "require": f"call.response <= {limit!r}"}
    return model, question, lambda s: (sum(s), 2.5 + wait(s[0], 2) + 1.5 * wait(s[1], 3) <= limit)


def close_costs():
    """A noisy cost, in which 6 agents are better than 7 by just over the precision."""
    waiting = {agents: 4 * wait(agents, 4) for agents in range(5, 9)}
    price = (6 - 0.99 * 7 + EDGE) / (0.99 * waiting[7] - waiting[6])
    question = {"cost": f"agents + {price!r} * desk.waiting", "vary": {"agents": range(5, 9)}}
    return desk(7), question, lambda agents: (agents + price * waiting[agents], True)


PROBLEMS = {
    "6 agents just miss": partial(one_desk, -EDGE),
    "6 agents just meet": partial(one_desk, EDGE),
    "two desks just miss": two_desks,
    "costs 1% apart": close_costs,
}


def is_wrong(label, seed):
    """Whether the confirmed design is wrong; or None if none was confirmed."""
    model, question, truth = PROBLEMS[label]()
    best = eventkit.optimize(model, n=128, confidence=CONFIDENCE, seed=seed, jobs=1, **question)
    if not best.confirmed:
        return None
    ((name, value),) = best.parameters.items()
    if isinstance(value, list):
        others = [[value[0] + a, value[1] + b] for a, b in [(1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)]]
        others = [each for each in others if all(entry in question["vary"][name] for entry in each)]
    else:
        others = [each for each in (value - 1, value + 1) if each in question["vary"][name]]
    cost, is_met = truth(value)
    return not is_met or any(meets and other < 0.99 * cost for other, meets in map(truth, others))


def honesty(seeds):
    header("problem", "seeds", "confirmed", "wrongly", "allowed")
    with ProcessPoolExecutor() as pool:
        for label in PROBLEMS:
            found = list(pool.map(partial(is_wrong, label), seeds, chunksize=10))
            confirmed = [each for each in found if each is not None]
            row(label, len(found), len(confirmed), sum(confirmed), f"{(1 - CONFIDENCE) * len(found):.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", nargs="?", choices=["speed", "enumerated", "honesty"], default="speed")
    parser.add_argument("--seeds", type=int, help="by default 3, or 100 for honesty")
    arguments = parser.parse_args()
    count = arguments.seeds or (100 if arguments.part == "honesty" else 3)
    {"speed": speed, "enumerated": enumerated, "honesty": honesty}[arguments.part](range(1, count + 1))
