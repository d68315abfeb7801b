"""Twelve random networks, simulated by Ciw and set beside eventkit's answers.

    python benchmarks/networks_agree.py             # compare, from the recorded results
    python benchmarks/networks_agree.py --record    # run Ciw again, and rewrite the file that the tests read

For each class at each station it compares the throughput, the mean response, the share who give up, and the shares
whose wait and whose response are within a limit. Ciw's standard errors are from batch means.
"""

import argparse
import json
import math
from itertools import pairwise
from pathlib import Path

import numpy as np

import eventkit
from eventkit_networks import Network

RECORD = Path(__file__).parents[1] / "tests/models/ciw-networks.json"
NETWORKS = 12
LIMIT = 0.8
BATCHES = 40
BATCH_TIME = 1500


def random_network(seed):
    """Three stations at which lines split and merge, and two classes. In every third network one class is closed."""
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    def time(low, high):
        return {"mean": round(random.uniform(low, high), 2), "scv": pick(1, 1, 1, 0.5, 2)}

    with_priority = seed % 2 == 1
    is_mixed = seed % 3 == 2
    stations = {}
    for name in "abc":
        servers = pick(1, 1, 2)
        discipline = "priority" if with_priority else pick("fcfs", "fcfs", "random")
        stations[name] = {"servers": servers, "capacity": servers + pick(1, 1, 2), "when_full": "hold"}
        stations[name]["discipline"] = discipline
    if seed % 4 < 2 and not is_mixed:  # nobody is held at the last station, where Ciw would interrupt them
        stations["c"]["discipline"] = "preemptive" if with_priority else "ps"
    split = round(random.uniform(0.3, 0.7), 2)
    first = {
        "arrivals": {"a": time(1.2, 2)},
        "service": {name: time(0.4, 1) for name in "abc"},
        "routing": {"a": {"b": split, "c": 0.25}, "b": {"c": 0.75}},
        "patience": {"b": {"mean": 1.5, "scv": pick(1, 0.5) if stations["b"]["discipline"] != "random" else 1}},
    }
    second = {"arrivals": {"b": time(2, 3)}, "service": {name: time(0.4, 1) for name in "bc"}}
    second["routing"] = {"b": {"c": 1}}
    if is_mixed:
        stations["rest"] = {"servers": "inf"}
        del second["arrivals"]
        second["population"] = {"rest": 2}
        second["service"]["rest"] = {"mean": 2}
        second["routing"] |= {"rest": {"b": 1}, "c": {"rest": 1}}
    return stations, {"first": first, "second": second}


def by_ciw(stations, classes, seed, routers=None):
    """By key, a value and its standard error."""
    from in_ciw import simulation

    run = simulation(stations, classes, seed, routers)
    run.simulate_until_max_time((BATCHES + 1.1) * BATCH_TIME)
    visits = {}
    for each in run.get_all_records(only=["service", "renege", "interrupted service"]):
        visit = visits.setdefault((each.id_number, each.node, each.arrival_date), {"wait": each.waiting_time})
        if each.record_type != "interrupted service":
            visit["last"] = each
    sums = {}
    for visit in visits.values():
        last = visit.get("last")
        if last is None or not 1 <= (batch := int(last.arrival_date // BATCH_TIME)) <= BATCHES:
            continue
        served = last.record_type == "service"
        response = last.exit_date - last.arrival_date
        key = f"classes.{last.customer_class}.stations.{list(stations)[last.node - 1]}"
        timely = [served and time <= LIMIT for time in (visit["wait"], response)]
        sums.setdefault(key, np.zeros((BATCHES, 6)))[batch - 1] += [1, served, response, not served, *timely]
    found = {}
    for key, totals in sorted(sums.items()):
        names = ("throughput", "response", "abandoned", "wait_within", "response_within")
        for name, above in zip(names, totals.T[1:], strict=True):
            below = np.full(BATCHES, BATCH_TIME) if name == "throughput" else totals[:, 0]
            value = above.sum() / below.sum()
            error = (above - value * below).std(ddof=1) / below.mean() / math.sqrt(BATCHES)
            if error and 0 < value != 1:
                found[f"{key}.{name}"] = [float(f"{value:.5g}"), float(f"{error:.2g}")]
    return found


def record():
    lines = []
    for seed in range(NETWORKS):
        stations, classes = random_network(seed)
        lines.append(json.dumps({"stations": stations, "classes": classes, "ciw": by_ciw(stations, classes, seed)}))
    RECORD.write_text("[\n" + ",\n".join(lines) + "\n]\n")


def compare():
    every = []
    for number, case in enumerate(json.loads(RECORD.read_text())):
        model = Network(case["stations"], case["classes"])
        result = eventkit.estimate(model, precision=0.003, within=LIMIT, only=list(case["ciw"]), seed=1, jobs=1, n=4000)
        scores = {}
        for key, (value, error) in case["ciw"].items():
            _, name, _, station, measure = key.split(".")
            own = result.classes[name]["stations"][station][measure]
            scores[key] = (own.value - value) / math.hypot(error, (own.high - own.low) / 4)
        worst = max(scores, key=lambda key: abs(scores[key]))
        print(
            f"network {number}: {len(scores)} measures; the worst is {scores[worst]:+.1f} errors off, {worst}",
            flush=True,
        )
        every += scores.values()
    print(f"{len(every)} measures, {np.sqrt(np.mean(np.square(every))):.2f} standard errors off in root mean square")


def erlang_line():
    """Twelve Erlang-3 machines that block after service, whose throughput is known to be 0.8928 ± 0.0009."""
    names = [f"m{place}" for place in range(12)]
    parts = {
        "arrivals": {"m0": {"rate": 10}},
        "service": {name: {"mean": 1, "scv": 1 / 3} for name in names},
        "routing": {name: {following: 1} for name, following in pairwise(names)},
    }
    model = Network({name: {"capacity": 6, "when_full": "hold"} for name in names}, {"part": parts})
    found = eventkit.estimate(model, precision=0.001, only="part.throughput", seed=1, jobs=1)
    print(f"twelve Erlang-3 machines: throughput {found.classes['part']['throughput']}, beside 0.8928 ± 0.0009")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--record", action="store_true")
    if parser.parse_args().record:
        record()
    compare()
    erlang_line()
