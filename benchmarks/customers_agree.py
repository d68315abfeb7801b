"""The customer back end beside independent answers, on random networks.

    python benchmarks/customers_agree.py chain 0 300    # every measure beside `solve`, with phase-type times
    python benchmarks/customers_agree.py clock 0 100    # the same under a timetable, interval by interval
    python benchmarks/customers_agree.py ciw 0 30       # beside Ciw, with times of any law
    python benchmarks/customers_agree.py naive 0 2000   # beside a naive simulation, where nothing is left to chance

The numbers are the first seed and the one after the last. Any measure over 4.5 standard errors off is printed.
"""

import argparse
import json
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import eventkit

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from networks_agree import LIMIT, by_ciw

from replayed_networks import differences, replayed
from solvable_networks import Chance, built, measures, scores, with_a_timetable, with_phases

SUSPECT = 4.5
MOST_STATES = 3e6
"""Of all the states that the columns could hold. Far fewer are reached."""


def by_chain(seed, make=with_phases):
    """A network's tables and its exact measures, or None if it has no small chain."""
    tables = make(seed)
    network = built(tables)
    if network is None or network.chain_obstacle or np.prod(network.space.capacities + 1.0) > MOST_STATES:
        return None
    try:
        exact = eventkit.solve(network)
    except (eventkit.InputError, eventkit.RunError):
        return None
    return tables, {key: (each.value, 0) for key, each in measures(exact).items() if np.isfinite(each.value)}


def under_a_timetable(seed):
    """The same for a period and its intervals, but for rounds, which the back ends count at different moments."""
    if (case := by_chain(seed, with_a_timetable)) is None:
        return None
    tables, known = case
    rounds = tuple(f"classes.{name}.throughput@" for name, each in tables["classes"].items() if "population" in each)
    return tables, {key: value for key, value in known.items() if not key.startswith(rounds)}


def _time(chance, low, high, *, atoms=True):
    """A time of any law. Ciw breaks ties at random, so atoms are kept to where they cannot make any."""
    mean = chance.number(low, high)
    return chance.pick(
        {"mean": mean},
        {"law": chance.pick("lognormal", "gamma", "weibull"), "mean": mean, "scv": chance.number(0.1, 2)},
        {"law": "normal", "mean": mean, "scv": 0.3},
        {"law": "uniform", "low": mean / 2, "high": 1.5 * mean},
        {"law": "triangular", "low": 0.0, "mode": mean, "high": 2 * mean},
        *[{"constant": mean}, {"law": "empirical", "values": [mean / 3.1, mean / 1.7, 2.03 * mean]}] * atoms,
    )


def with_any_law(seed):
    """Four stations and two classes. Either all lines are finite and block, or none is and customers come back."""
    chance = Chance(seed)
    blocks, ranks = chance.happens(0.4), chance.happens(0.4)
    has_router = not blocks and chance.happens(0.5)
    stations = {}
    for name in "abcd":
        kinds = ["priority"] if ranks else ["fcfs", "fcfs", "lcfs", "random"]
        kinds += [] if blocks or name == "b" else ["preemptive" if ranks else "ps"] * (name == "d")
        stations[name] = {"servers": chance.pick(1, 1, 2, 3), "discipline": chance.pick(*kinds)}
        if blocks:
            stations[name] |= {"capacity": stations[name]["servers"] + chance.pick(1, 2, 4), "when_full": "hold"}
    classes = {}
    for name in ("first", "second"):
        routing = {"a": {"fan": 1} if has_router else {"b": 0.5, "c": 0.375}, "b": {"d": 0.75}, "c": {"d": 0.5}}
        classes[name] = {
            "arrivals": {"a": _time(chance, 2.5, 3.5, atoms=False)},
            "service": {
                at: _time(chance, 0.3 * each["servers"], 0.6 * each["servers"], atoms=at in "ad" or not blocks)
                for at, each in stations.items()
            },
            "routing": routing | {"d": {"a": 0.125 * (not blocks)}},
        }
    if chance.happens(0.6):
        classes["second"]["patience"] = {"b": _time(chance, 0.3, 1.5)}
    if chance.happens(0.4):
        classes["first"]["arrivals"]["a"]["group"] = [0.75, 0.125, 0.125]
    if not ranks and chance.happens(0.4):
        # Ciw records one who gives up under the class of its last service, so none changes class just before.
        place = chance.pick("c" if "patience" in classes["second"] else "a", "c")
        classes["first"]["becomes"] = {place: {"second": 0.25}}
    routers = {"fan": {"to": ["b", "c"], "rule": chance.pick("shortest", "round-robin")}} if has_router else {}
    return {"stations": stations, "classes": classes, "routers": routers}


def beside_ciw(seed):
    tables = with_any_law(seed)
    return tables, by_ciw(tables["stations"], tables["classes"], seed, tables["routers"])


def compare(source, seeds):
    every = []
    for seed in seeds:
        if (case := source(seed)) is None:
            continue
        tables, known = case
        asked = {"within": LIMIT, "only": list(known), "n": 200} if source is beside_ciw else {}
        asked |= {"n": 64} if source is under_a_timetable else {}
        try:
            result = eventkit.estimate(built(tables), backend="customers", precision=0.005, seed=seed, jobs=1, **asked)
        except (eventkit.InputError, eventkit.RunError) as error:
            print(f"network {seed}: {error}\n{json.dumps(tables)}", flush=True)
            continue
        found = measures(result)
        off = scores(found, {key: value for key, value in known.items() if key in found})
        every.append(list(off.values()))
        wrong = [f"  {key}: {found[key]}, not {known[key][0]:.5g}" for key in off if not abs(off[key]) <= SUSPECT]
        wrong += [f"  {key} is missing" for key in known if key not in found]
        if wrong:
            print(f"network {seed}, {result.guarantee}:", *wrong, json.dumps(tables), sep="\n", flush=True)
    sizes = np.abs([score for network in every for score in network if score])
    print(
        f"{len(every)} networks, {len(sizes)} measures that vary: {np.sqrt(np.mean(sizes**2)):.2f} standard errors off "
        f"in root mean square, {sizes.max():.1f} at most, and {np.mean(sizes <= 1.96):.1%} within 1.96"
    )


def compare_exactly(seeds):
    outcomes = Counter()
    for seed in seeds:
        tables, traces = replayed(seed)
        try:
            found = differences(tables, traces)
        except eventkit.RunError as error:
            found = {"error": str(error)}
        outcomes["differ" if found else "refused, or depend on a tie" if found is None else "agree"] += 1
        if found:
            print(f"network {seed}: {found}\n{json.dumps(tables)}", flush=True)
    print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("beside", choices=["chain", "clock", "ciw", "naive"])
    parser.add_argument("seeds", type=int, nargs=2)
    given = parser.parse_args()
    warnings.simplefilter("ignore", eventkit.ModelWarning)
    if given.beside == "naive":
        compare_exactly(range(*given.seeds))
    else:
        compare({"chain": by_chain, "clock": under_a_timetable, "ciw": beside_ciw}[given.beside], range(*given.seeds))
