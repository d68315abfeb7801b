"""Small random networks that a chain can hold, and the gaps between two sets of their measures."""

import math
import warnings

import numpy as np

import eventkit
from eventkit_networks import Network

STATIONS = "abc"


class Chance:
    """The choices that make one random network."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def happens(self, chance):
        return self.random.random() < chance

    def number(self, low, high):
        return round(self.random.uniform(low, high), 3)


def _phases(chance, low, high):
    mean = chance.number(low, high)
    if chance.happens(0.08):
        return {"law": "phases", "start": [0.3, 0.7], "rates": [[-1 / mean, 0.5 / mean], [0.4 / mean, -2 / mean]]}
    return {"mean": mean, "scv": chance.pick(1, 1, 1, 1, 0.5, 0.7, 3)}


def _station(chance):
    servers = chance.pick(1, 1, 2)
    station = {
        "servers": servers,
        "capacity": servers + chance.pick(0, 1, 1, 2),
        "discipline": chance.pick("fcfs", "fcfs", "priority", "preemptive", "ps", "random"),
        "when_full": chance.pick("lose", "hold", "block"),
    }
    if chance.happens(0.2):
        station["failures"] = {"up": {"mean": chance.number(2, 5)}, "down": _phases(chance, 0.3, 1)}
    return station


def _customers(chance, names, router):
    entry = chance.pick(*names)
    customers = {"service": {name: _phases(chance, 0.3, 1) for name in names}, "routing": {}, "patience": {}}
    is_closed = chance.happens(0.15)
    for place, name in enumerate(names):
        onward, other = names[(place + 1) % len(names)], chance.pick(*names, *router)
        first, second = (0.75, 0.25) if is_closed else (chance.pick(0.125, 0.5), chance.pick(0, 0.25))
        customers["routing"][name] = {onward: first} | {other: second + first * (other == onward)}
        if not is_closed and chance.happens(0.3):
            customers["patience"][name] = {"mean": chance.number(0.5, 2)}
    if is_closed:
        return customers | {"population": {entry: 1}}
    gap = _phases(chance, 1, 2.5) | ({"group": chance.pick(2, [0.5, 0.25, 0.25])} if chance.happens(0.15) else {})
    return customers | {"arrivals": {chance.pick(entry, *router): gap}}


def with_phases(seed):
    """The tables of a network of up to three small stations and two classes. Not all are valid, or can be solved."""
    chance = Chance(seed)
    names = STATIONS[: chance.pick(1, 2, 2, 3)]
    tables = {"stations": {name: _station(chance) for name in names}}
    router = ["fan"] if len(names) > 1 and chance.happens(0.25) else []
    if router:
        tables["routers"] = {"fan": {"to": list(names), "rule": chance.pick("shortest", "round-robin", "first-free")}}
        if tables["routers"]["fan"]["rule"] == "shortest" and len(names) == 3:
            tables["routers"]["fan"]["sample"] = 2
    if chance.happens(0.2):
        held = list(names[: chance.pick(1, 2)])
        tables["pools"] = {"passes": {"size": chance.pick(1, 2), "holds": held, "room": chance.pick(0, 1, 2)}}
    tables["classes"] = {name: _customers(chance, names, router) for name in ("x", "y")[: chance.pick(1, 2, 2)]}
    if len(tables["classes"]) == 2 and chance.happens(0.25):
        tables["classes"]["x"]["becomes"] = {chance.pick(*names): {"y": 0.25}}
    return tables


def with_a_timetable(seed):
    """A network of `with_phases`, some of whose servers, means and routes follow the clock."""
    tables, chance = with_phases(seed), Chance([seed, 1])

    def paced(time):
        if "mean" in time and chance.happens(0.4):
            time["mean"] = f"{time['mean']} * {chance.pick('slow', 'quick')}"

    for station in tables["stations"].values():
        if chance.happens(0.7):
            station["servers"] = f"min({chance.pick('early', 'late')}, {station['capacity']})"
            may_interrupt = len(tables["classes"]) == 1 and "failures" not in station and chance.happens(0.5)
            station["shift_end"] = "interrupt" if may_interrupt or station["discipline"] == "preemptive" else "finish"
        paced(station.get("failures", {}).get("down", {}))
    for customers in tables["classes"].values():
        for key in ("arrivals", "service", "patience"):
            for time in customers.get(key, {}).values():
                paced(time)
        if "arrivals" in customers and chance.happens(0.4):
            onward = customers["routing"]["a"]
            onward |= {place: f"{share} * quick" for place, share in onward.items()}
    columns = {"slow": [1, 3, 1.5], "quick": [0.4, 1, 0.7], "early": [3, 1, 0], "late": [0, 1, 2]}
    return tables | {"timetable": {"start": [0, 4, 10], "repeat": 14, **columns}}


def built(tables):
    """The network, or None if it is refused or could deadlock."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            network = Network(**tables)
        except eventkit.InputError:
            return None
    return None if any("deadlock" in str(each.message) for each in said) else network


def measures(result):
    """Every estimate in the tables of `result`, by its key."""

    def within(table, key):
        for name, entry in table.items():
            if hasattr(entry, "value"):
                yield f"{key}{name}", entry
            elif hasattr(entry, "items"):
                yield from within(entry, f"{key}{name}.")

    found = dict(within(result.tables, ""))
    for interval in getattr(result, "intervals", None) or ():
        found |= {f"{key}@{interval.start:g}": each for key, each in measures(interval).items()}
    return found


def scores(found, known):
    """How many standard errors each estimate is off. `known` has a value and its own standard error for each key."""
    off = {}
    for key, (value, error) in known.items():
        own = found[key]
        side = own.high - own.value if value > own.value else own.value - own.low
        is_equal = math.isclose(own.value, value, abs_tol=1e-9) or (math.isnan(own.value) and math.isnan(value))
        spread = math.hypot(error, side / 1.96)
        off[key] = 0.0 if is_equal else (own.value - value) / spread if spread > 0 else math.inf
    return off
