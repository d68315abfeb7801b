"""Random networks with routers, pools, groups, changes of class and phases: solved as chains, and run by customers.

The two share nothing but the description. `python benchmarks/chains_agree.py [FIRST LAST]` takes those seeds, and
prints each network's worst difference in standard errors.
"""

import math
import sys
import warnings

import numpy as np
from scipy import stats

import eventkit
from eventkit_networks import Network

STATIONS = ("a", "b", "c")
CLASSES = ("x", "y")
PHASES = {"law": "phases", "start": [0.3, 0.7], "rates": [[-2, 1], [1, -3]]}
MOST_SECONDS = 5
"""Chains that would cost more are passed over."""


def time(random, mean):
    return [{"mean": mean}, {"mean": mean}, {"mean": mean}, {"mean": mean, "scv": 0.5}, PHASES][random.integers(5)]


def station(random):
    servers = int(random.integers(1, 3))
    return {
        "servers": servers,
        "capacity": servers + int(random.integers(0, 3)),
        "discipline": random.choice(["fcfs", "fcfs", "priority", "preemptive", "ps", "random"]),
        "when_full": random.choice(["lose", "lose", "hold", "block"]),
    }


def customers(random, other, stations, is_closed):
    found = {"service": {name: time(random, random.uniform(0.3, 1)) for name in STATIONS}, "routing": {}}
    for name in STATIONS:
        targets = random.choice([*STATIONS, "r"], 2, replace=False).tolist()
        found["routing"][name] = dict(zip(targets, [0.6, 0.4 if is_closed else 0.1], strict=True))
    if other and random.random() < 0.7:
        found["becomes"] = {random.choice(STATIONS): {other: 0.4}}
    if is_closed:
        return found | {"population": {random.choice(STATIONS): 1}}
    entry = random.choice([*STATIONS, "r"])
    found["arrivals"] = {entry: time(random, 1.2) | ({"group": [0.6, 0.4]} if entry != "r" else {})}
    patient = random.choice(STATIONS)
    return found | ({} if stations[patient]["discipline"] == "ps" else {"patience": {patient: {"mean": 1}}})


def network(seed):
    """The first network from this seed that is sound, cannot deadlock, and has a small chain."""
    random = np.random.default_rng(seed)
    while True:
        stations = {name: station(random) for name in STATIONS}
        is_closed = seed % 5 == 0
        names = CLASSES[: 1 + seed % 2]
        others = names[::-1] if len(names) > 1 else [None]
        classes = {
            name: customers(random, other, stations, is_closed) for name, other in zip(names, others, strict=True)
        }
        rule = random.choice(["shortest", "round-robin", "first-free"])
        router = {"to": random.permutation(STATIONS).tolist(), "rule": rule}
        router |= {"sample": 2} if rule == "shortest" and random.random() < 0.5 else {}
        pool = {"size": int(random.integers(1, 4)), "holds": random.choice(STATIONS, 2, replace=False).tolist()}
        pool |= {} if is_closed else {"room": int(random.integers(0, 3))}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                model = Network(stations, classes, routers={"r": router}, pools={"p": pool} if seed % 3 else {})
            except eventkit.InputError:
                continue
        if model.chain_cost[0] < MOST_SECONDS and not any("deadlock" in str(each.message) for each in caught):
            return model


def leaves(table, path=()):
    for name, each in table.items():
        if hasattr(each, "value"):
            yield ".".join((*path, name)), each
        else:
            yield from leaves(each, (*path, name))


def differences(model, seed):
    """By measure, the estimate less the solution, in standard errors."""
    exact = dict(leaves(eventkit.solve(model).tables))
    run = eventkit.estimate(model, backend="customers", precision=0.02, seed=seed, jobs=1)
    found = dict(leaves(run.tables))
    assert found.keys() == exact.keys(), found.keys() ^ exact.keys()
    for name, each in found.items():
        error = (each.high - each.low) / 2 / stats.norm.isf(0.025)
        gap = each.value - exact[name].value
        if abs(gap) > 1e-8:
            yield name, gap / error if error else math.inf


if __name__ == "__main__":
    first, last = map(int, sys.argv[1:] or (1, 30))
    everything = []
    for seed in range(first, last + 1):
        try:
            found = dict(differences(network(seed), seed))
        except eventkit.RunError as error:  # as when a closed class has no single long run
            print(f"{seed:4} {str(error)[:100]}")
            continue
        worst = max(found, key=lambda name: abs(found[name]))
        print(f"{seed:4} {len(found):4} measures, the worst {found[worst]:6.1f}  {worst}", flush=True)
        everything += found.values()
    print(f"{len(everything)} measures differ by {np.sqrt(np.mean(np.square(everything))):.2f} in root mean square")
