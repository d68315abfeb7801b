"""Small random networks that between them have every feature, and many ties."""

import itertools
import random
import warnings

import eventkit
from eventkit_networks import Discipline, Network

DISCIPLINES = [
    *("fcfs", "fcfs", "priority", "preemptive", "ps", "ps", "random", "lcfs", "shortest", "srpt", "gps"),
    Discipline(("deadline", "-mean")),
    Discipline("-arrival", preempts=True),
    Discipline(("class", "-left"), preempts=True),
    Discipline(("began", "work")),
]
SHARING = ("ps", "gps")
BURSTS = {"d0": [[-1.5, 0.3], [0.1, -0.2]], "d1": [[1, 0.2], [0, 0.1]]}
TIMETABLE = {
    "start": [0, 0.8, 2, 2.4],
    "slow": [1, 2, 0.5, 1],
    "fast": [0.25, 1, 1, 0.7],
    "open": [0, 1, 0, 2],
    "early": [3, 1, 0, 2],
    "late": [0, 3, 3, 1],
}


def random_networks(seed, closed=True, timetabled=False):
    """Those that make sense, without end. They need not be stable, and may deadlock."""
    chance = random.Random(seed)
    while True:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", eventkit.ModelWarning)
                network = Network(**_Maker(chance, closed, timetabled).tables())
        except eventkit.InputError:
            continue
        yield network


class _Maker:
    def __init__(self, chance, closed, timetabled):
        self.chance = chance
        self.timetabled = timetabled
        self.ties = chance.choice([0, 0.5, 1])
        self.stations = [f"s{number}" for number in range(chance.randint(1, 4))]
        self.classes = [f"c{number}" for number in range(chance.randint(1, 3))]
        self.is_closed = closed and self.maybe(0.2)

    def maybe(self, probability):
        return self.chance.random() < probability

    def varied(self, number):
        """With a timetable, perhaps a multiple of one of its columns."""
        return f"{number} * {self.chance.choice(['slow', 'fast'])}" if self.timetabled and self.maybe(0.3) else number

    def time(self, mean, may_stop=False):
        law = self.fixed_time(mean)
        if may_stop and self.timetabled and self.maybe(0.3):
            return {"rate": f"open / {mean}"}
        return law | {key: self.varied(law[key]) for key in ("mean", "constant", "high") if key in law}

    def fixed_time(self, mean):
        if self.maybe(self.ties):
            constant = {"constant": mean * self.chance.choice([0.5, 1, 1, 2])}
            return self.chance.choice([constant, constant, {"law": "empirical", "values": [0, mean, 2 * mean]}])
        laws = [{"mean": mean}, {"mean": mean}, {"law": "uniform", "low": 0, "high": 2 * mean}]
        return self.chance.choice([*laws, {"law": "lognormal", "mean": mean, "scv": 1.5}])

    def station(self):
        choice = self.chance.choice
        station = {"servers": choice([1, 1, 2, 3, "inf"]), "discipline": choice(DISCIPLINES)}
        keeps_servers = station["discipline"] in ("fcfs", "priority", "random", "lcfs", "shortest")
        if self.maybe(0.5):
            station["capacity"] = choice([0, 1, 3]) + (2 if station["servers"] == "inf" else station["servers"])
            station["when_full"] = choice(["lose", "block", "hold", "hold", "displace"])
        if self.maybe(0.3):
            may_wear = station["servers"] == 1 or (station["servers"] != "inf" and station["discipline"] not in SHARING)
            station["failures"] = {"up": self.time(2) if may_wear else {"mean": 2}, "down": self.time(0.4)}
        if keeps_servers and self.maybe(0.3):
            station["setup"] = self.time(0.2)
        if keeps_servers and self.maybe(0.3):
            station["batch"] = {"most": 3, "least": choice([1, 1, 2]), "wait": choice([0, 0.6])}
        if station["discipline"] in SHARING and self.maybe(0.6):
            station["weights"] = {name: choice([1, 2, 7.5]) for name in self.classes}
        if station["discipline"] in ("priority", "preemptive") and self.maybe(0.4):
            station["priorities"] = {name: choice([0, 1]) for name in self.classes}
        if self.timetabled and station["servers"] != "inf" and self.maybe(0.7):
            station["servers"] = f"min({choice(['early', 'late'])}, {station['servers']})"
            station["shift_end"] = "finish" if "batch" in station else choice(["finish", "interrupt"])
        return station

    def tables(self):
        chance = self.chance
        stations = {name: self.station() for name in self.stations}
        routers, forks, pools, branches = {}, {}, {}, {}
        if len(stations) > 1 and self.maybe(0.5):
            rule = chance.choice(["shortest", "shortest", "round-robin", "first-free", "fastest", "overflow"])
            routers["router"] = {"to": chance.sample(self.stations, max(2, len(stations) - 1)), "rule": rule}
            if rule == "shortest" and self.maybe(0.6):
                routers["router"]["sample"] = chance.choice([1, 2])
            if rule == "round-robin" and self.maybe(0.3):
                routers["router"]["to"].append(self.stations[0])
        if self.maybe(0.4):
            forks["fork"] = {"to": ["left", "right"], "join": "join", "need": chance.choice([1, 2, 2])}
            branches = {"left": {"join": 1}, "right": {"left": 0.25, "join": 0.75}}
            if self.maybe(0.4):
                forks["inner"] = {"to": ["deep", "deep", "met"], "join": "met", "need": 2}
                branches |= {"right": {"inner": 0.5, "join": 0.5}, "deep": {"met": 1}, "met": {"join": 1}}
            stations |= {name: self.station() for name in branches if name != "met"}
        places = [*self.stations, *routers, *["fork"] * bool(forks)]
        for name in itertools.islice(["pool", "tank"], chance.choice([0, 0, 1, 1, 2])):
            holds = chance.sample([*places, *["right"] * bool(forks)], chance.randint(1, min(len(places), 3)))
            pools[name] = {"size": chance.randint(1, 4), "holds": holds} | ({"room": 2} if self.maybe(0.4) else {})
            pools[name] |= {"classes": [chance.choice(self.classes)]} if self.maybe(0.25) else {}
        classes = {name: self.customers(name, stations, places, pools, branches) for name in self.classes}
        tables = {"stations": stations, "classes": classes, "routers": routers, "forks": forks, "pools": pools}
        return tables | (
            {"timetable": TIMETABLE | chance.choice([{"repeat": 4}] * 5 + [{}])} if self.timetabled else {}
        )

    def customers(self, name, stations, places, pools, branches):
        chance = self.chance
        is_closed = self.is_closed and name == self.classes[-1]
        left = [*self.stations, *["join"] * bool(branches)]
        shares = [0.5, 0.5] if is_closed else chance.choice([[0.6], [0.3, 0.3]])
        shares = shares if is_closed or not self.timetabled else [f"{share} * open / 2" for share in shares]
        routing = {place: dict(zip(chance.sample(places * 2, 2), shares, strict=False)) for place in left}
        tables = {"service": {place: self.time(0.4) for place in stations}, "routing": routing | branches}
        for place, station in stations.items():
            if "batch" in station and self.maybe(0.5):
                tables["service"][place] = {"constant": "0.2 + 0.1 * batch"}
            elif station["discipline"] in ("fcfs", "random", *SHARING) and not self.timetabled and self.maybe(0.2):
                tables["service"][place] = [self.time(mean) for mean in (0.6, 0.2, 0.4)]
        if is_closed:
            return tables | {"population": {chance.choice(self.stations): chance.randint(1, 4)}}
        group = chance.choice([{}, {}, {"group": 2}, {"group": [0.5, 0.25, 0.25]}])
        if self.timetabled and self.maybe(0.2):
            group = {"group": ["open / 2", "1 - open / 2"]}
        tables["arrivals"] = {place: self.time(2.4, may_stop=True) | group for place in chance.sample(places * 2, 2)}
        if self.maybe(0.15):
            tables["arrivals"][chance.choice(places)] = BURSTS | group
        waited_at = [place for place in (*stations, *pools) if stations.get(place, {}).get("discipline") not in SHARING]
        tables["patience"] = {place: self.time(0.8, may_stop=True) for place in waited_at if self.maybe(0.3)}
        if len(self.classes) > 1 + self.is_closed and self.maybe(0.4):
            other = chance.choice([each for each in self.classes[: len(self.classes) - self.is_closed] if each != name])
            tables["becomes"] = {chance.choice(left): {other: 0.4}}
        if self.maybe(0.3):
            tables["initial"] = {chance.choice(places): 2}
        return tables
