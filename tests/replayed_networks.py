"""Networks in which nothing is left to chance, and a naive simulation of them that shares no code with the back end.

Arrivals are traces, times are constant and routes are sure. So the back end must give the same totals to many digits.
"""

import math
import re
from collections import Counter
from types import SimpleNamespace as Record

import numpy as np

from eventkit.extension import Budget, Folder
from eventkit_networks.customers.backend import CustomerBackend
from solvable_networks import Chance, built

ARRIVALS_END, HORIZON = 120, 600
_NEAR = 1e-7
_POOLED = ("ps", "preemptive", "srpt")


def _constant(chance, low, high):
    return {"constant": chance.random.uniform(low, high)}


def _station(chance, may_hold):
    station = {"servers": chance.pick(1, 1, 2, 3)}
    station["discipline"] = chance.pick("fcfs", "fcfs", "priority", "lcfs", "shortest", *_POOLED)
    if chance.happens(0.4):
        station["capacity"] = station["servers"] + chance.pick(0, 1, 3)
        station["when_full"] = chance.pick("lose", "displace", *["hold", "hold"] * may_hold)
    if station["discipline"] == "ps" and chance.happens(0.6):
        station["weights"] = {"x": chance.number(0.2, 4)}
    if station["discipline"] not in _POOLED and chance.happens(0.25):
        station["setup"] = _constant(chance, 0.1, 0.5)
    elif station["discipline"] in ("fcfs", "priority") and chance.happens(0.4):
        station["batch"] = {"most": chance.pick(2, 3), "least": chance.pick(1, 1, 2), "wait": chance.pick(0, 0.7312)}
    elif station["servers"] == 1 and chance.happens(0.2):
        station["failures"] = {"up": _constant(chance, 2, 5), "down": _constant(chance, 0.3, 1)}
    return station


def replayed(seed):
    """The tables of a line of stages, each a station, a router or a fork; and the times of arrival of each class."""
    chance = Chance(seed)
    tables = {"stations": {}, "routers": {}, "forks": {}, "pools": {}}
    stages, has_rework = [], chance.happens(0.25)
    for stage in range(chance.pick(1, 2, 3)):
        kind = chance.pick("station", "station", "router", "fork")
        names = [f"s{stage}{letter}" for letter in "abc"[: 1 if kind == "station" else chance.pick(2, 3)]]
        follows_one = bool(stages) and kind == "station" and stages[-1].entry in tables["stations"]
        before = tables["stations"][stages[-1].entry] if follows_one else None
        may_hold = follows_one and not has_rework and before["discipline"] not in _POOLED and "batch" not in before
        tables["stations"] |= {name: _station(chance, may_hold) for name in names}
        entry, exits = names[0] if kind == "station" else f"{kind}{stage}", names
        if kind == "router":
            tables["routers"][entry] = {"to": names, "rule": chance.pick("round-robin", "first-free")}
        if kind == "fork":
            exits = [f"join{stage}"]
            tables["forks"][entry] = {"to": names, "join": exits[0], "need": chance.pick(len(names), len(names), 1, 2)}
        stages.append(Record(entry=entry, stations=names, exits=exits))
    if chance.happens(0.4):
        first = chance.pick(*range(len(stages)))
        held = [[each.entry, *each.stations, *each.exits] for each in stages[first : first + chance.pick(1, 2)]]
        holds = list(dict.fromkeys(place for places in held for place in places))
        tables["pools"]["pool"] = {"size": chance.pick(2, 3, 5), "holds": holds, "room": chance.pick(0, 2, math.inf)}
    tables["classes"] = {name: _class(chance, name, tables, stages) for name in "xy"}
    if has_rework:  # an x who is done comes back as a z, who is the lowest
        tables["classes"]["z"] = _class(chance, "z", tables, stages)
        del tables["classes"]["z"]["arrivals"]
        tables["stations"]["gate"] = {"servers": 2, "discipline": "fcfs"}
        tables["classes"]["x"]["service"]["gate"] = _constant(chance, 0.1, 0.5)
        tables["classes"]["x"]["routing"] |= {place: {"gate": 1} for place in stages[-1].exits}
        tables["classes"]["x"]["becomes"] = {"gate": {"z": 1}}
        tables["classes"]["z"]["routing"]["gate"] = {stages[0].entry: 1}
    return tables, {name: sorted(chance.random.uniform(0, ARRIVALS_END, 60).tolist()) for name in "xy"}


def _class(chance, name, tables, stages):
    customers = {"arrivals": {stages[0].entry: {"trace": f"{name}.csv"}}, "service": {}, "routing": {}, "patience": {}}
    for place, stage in enumerate(stages):
        for at in stage.stations:
            station = tables["stations"][at]
            customers["service"][at] = _constant(chance, 0.4 * station["servers"], 1.3 * station["servers"])
            if "batch" in station:
                customers["service"][at] = {"constant": f"{customers['service'][at]['constant']!r} + batch / 7"}
            if station["discipline"] != "ps" and chance.happens(0.25):
                customers["patience"][at] = _constant(chance, 0.5, 3)
            if stage.exits != stage.stations:
                customers["routing"][at] = {stage.exits[0]: 1}
        if place + 1 < len(stages):
            customers["routing"] |= {at: {stages[place + 1].entry: 1} for at in stage.exits}
    if tables["pools"] and chance.happens(0.3):
        customers["patience"]["pool"] = _constant(chance, 0.5, 3)
    return customers


class Tie(Exception):
    """Two unrelated things happen together, so the answer depends on their order."""


class Naive:
    """Every customer is looked at in every step. `totals` has the integrals and counts by the key of their measure."""

    def __init__(self, tables, traces):
        self.tables, self.classes = tables, tables["classes"]
        self.now, self.totals, self.turns = 0.0, Counter(), Counter()
        self.stations = {name: _Station(self, name, given) for name, given in tables["stations"].items()}
        self.pool, self.taken, self.pool_line = tables["pools"].get("pool"), 0, []
        self.coming = sorted((time, name) for name, times in traces.items() for time in times)
        while self.now < HORIZON:
            self._step()

    def _step(self):
        due = [(HORIZON, lambda: None), *((time, self._arrive) for time, _ in self.coming[:1])]
        due += [(job.deadline, lambda job=job: self._leave_pool_line(job)) for job in self.pool_line]
        due += [each for station in self.stations.values() for each in station.due()]
        due.sort(key=lambda each: each[0])
        if len(due) > 1 and due[1][0] - due[0][0] < _NEAR:
            raise Tie
        time, action = due[0]
        for station in self.stations.values():
            station.wait(time - self.now)
        self.now = time
        action()
        for station in self.stations.values():
            station.start_batches()

    def _arrive(self):
        _, name = self.coming.pop(0)
        (place,) = self.classes[name]["arrivals"]
        self.go(Record(kind=name, origin=name, split=None, has_place=False), place)

    def after(self, job, place):
        return next(iter(self.classes[job.kind]["routing"].get(place, [None])))

    def patience(self, job, place):
        return self.now + self.classes[job.kind]["patience"].get(place, {"constant": math.inf})["constant"]

    def go(self, job, place):
        is_held = self.pool is not None and place in self.pool["holds"]
        if not is_held and place not in self.tables["routers"]:
            self._give_back(job)
        if is_held and not job.has_place and not job.split and not self._take(job, place):
            return
        if place is None:
            self.totals[f"classes.{job.origin}.throughput"] += 1
        elif place in self.stations:
            self.stations[place].enter(job)
        elif place in self.tables["routers"]:
            self.go(job, self._choice(place))
        elif fork := self.tables["forks"].get(place):
            split = Record(job=job, needed=fork["need"], spare=len(fork["to"]) - fork["need"])
            waiting = len(self.pool_line)
            for target in fork["to"]:
                if len(self.pool_line) < waiting:
                    raise Tie  # a lost piece has let in somebody whose pieces race with those that are left
                self.go(Record(kind=job.kind, split=split, has_place=False), target)
        else:
            job.split.needed -= 1
            if job.split.needed == 0:
                self.go(job.split.job, self.after(job.split.job, place))

    def _choice(self, name):
        router = self.tables["routers"][name]
        if router["rule"] == "round-robin":
            self.turns[name] += 1
            return router["to"][(self.turns[name] - 1) % len(router["to"])]
        stations = [self.stations[each] for each in router["to"]]
        free = [each for each in stations if len(each.jobs) < each.servers]
        return [*free, *(each for each in stations if not each.is_full), stations[-1]][0].name

    def drop(self, job):
        self._give_back(job)
        if job.split:
            job.split.spare -= 1
            if job.split.spare == -1:
                self.drop(job.split.job)

    def _take(self, job, place):
        if self.taken < self.pool["size"]:
            self.taken += 1
            job.has_place = True
        elif len(self.pool_line) < self.pool["room"]:
            job.bound_for, job.deadline = place, self.patience(job, "pool")
            self.pool_line.append(job)
        return job.has_place

    def _leave_pool_line(self, job):
        self.pool_line = [each for each in self.pool_line if each is not job]

    def _give_back(self, job):
        if job.has_place:
            job.has_place = False
            self.taken -= 1
            if self.pool_line:
                first = self.pool_line.pop(0)
                self.go(first, first.bound_for)


class _Station:
    """Its `jobs` are in order of arrival. A seated one has a `server`; one who is done but held has no work `left`."""

    def __init__(self, run, name, given):
        self.run, self.name, self.given, self.jobs, self.held = run, name, given, [], []
        self.servers, self.rule, self.batch = given["servers"], given["discipline"], given.get("batch")
        self.idle = [Record(last=None) for _ in range(self.servers)]
        self.up, self.mended = self._failure_time("up"), None

    def _failure_time(self, key):
        return self.given["failures"][key]["constant"] if "failures" in self.given else math.inf

    @property
    def is_full(self):
        return len(self.jobs) >= self.given.get("capacity", math.inf)

    @property
    def _is_choosy(self):
        return self.rule != "fcfs" or "capacity" in self.given

    def _count(self, job, measure, amount=1):
        self.run.totals[f"classes.{job.kind}.stations.{self.name}.{measure}"] += amount

    def _rank(self, job):
        return list(self.run.classes).index(job.kind)

    def _in_order(self, jobs):
        if self.rule == "lcfs":
            return jobs[::-1]
        if self.rule in ("shortest", "srpt"):
            return sorted(jobs, key=lambda job: job.left)
        return sorted(jobs, key=self._rank) if self.rule in ("priority", "preemptive") else jobs

    def _waiting(self):
        return [job for job in self.jobs if job.server is None]

    def _work(self, job, size=1):
        time = self.run.classes[job.kind]["service"][self.name]["constant"]
        return float(time.split(" + ")[0]) + size / 7 if isinstance(time, str) else time

    def _speeds(self):
        """Each job that is being worked on, with its speed. Shares that would pass one server are cut to it."""
        working = [job for job in self.jobs if job.server and job.left is not None and self.mended is None]
        speeds, spare = [], self.servers
        if self.rule != "ps":
            return [(job, 1) for job in working]
        weighed = sorted(((self.given.get("weights", {}).get(job.kind, 1), at) for at, job in enumerate(working)))
        while weighed:
            total = sum(weight for weight, _ in weighed)
            weight, at = weighed.pop()
            speeds.append((working[at], min(1, spare * weight / total)))
            spare -= speeds[-1][1]
        return speeds

    def due(self):
        now, speeds = self.run.now, self._speeds()
        by_server = {id(job.server): (job, speed) for job, speed in speeds}
        for job, speed in by_server.values():
            yield now + job.left / speed, lambda server=job.server: self._finish(server)
        for job in self._waiting():
            if job.deadline < math.inf:
                yield job.deadline, lambda job=job: self._expel(job)
        if self.batch and self._waiting() and (ripe := self._waiting()[0].came + self.batch["wait"]) > now:
            yield ripe, lambda: None
        if self.mended is not None:
            yield self.mended, self._mend
        elif speeds and self.up < math.inf:
            yield now + self.up, self._fail

    def wait(self, time):
        speeds = self._speeds()
        self.up -= time * bool(speeds)
        for job, speed in speeds:
            job.left -= speed * time
        for job in self.jobs:
            self._count(job, "mean", time)

    def _fail(self):
        self.up, self.mended = self._failure_time("up"), self.run.now + self._failure_time("down")
        self._seat()

    def _mend(self):
        self.mended = None
        self._seat()

    def enter(self, job):
        if self.is_full and self.batch and self.idle and self.jobs[-1].came == self.run.now:
            raise Tie  # as in `start_batches`
        if self.is_full and self.given["when_full"] == "displace":
            exposed = [each for each in self.jobs if self.rule in _POOLED or each.server is None]
            victim = max(exposed[::-1], key=self._rank, default=job)
            if self._rank(victim) > self._rank(job):
                self._remove(victim)
                self._admit(job)
                return self.run.drop(victim)
        return self.run.drop(job) if self.is_full else self._admit(job)

    def _admit(self, job):
        job.server, job.came, job.left = None, self.run.now, self._work(job)
        job.deadline = self.run.patience(job, self.name)
        self.jobs.append(job)
        self._seat()

    def _remove(self, job):
        self.jobs = [each for each in self.jobs if each is not job]

    def _expel(self, job):
        self._remove(job)
        self._let_in()
        self.run.drop(job)

    def _seat(self):
        if self.rule in _POOLED:
            places = math.inf if self.rule == "ps" else self.servers * (self.mended is None)
            for place, job in enumerate(self._in_order(self.jobs)):
                if place >= places and job.server:
                    job.deadline = self.run.patience(job, self.name)
                job.server = Record() if place < places else None
        elif not self.batch:
            for job in self._in_order(self._waiting())[: len(self.idle)]:
                job.server = min(self.idle, key=lambda server: (server.last != job.kind, server.last is not None))
                self.idle = [server for server in self.idle if server is not job.server]
                if job.server.last not in (None, job.kind):
                    job.left += self.given.get("setup", {"constant": 0})["constant"]
                job.server.last = job.kind

    def start_batches(self):
        while self.batch and self.idle and (waiting := self._waiting()):
            is_ripe = len(waiting) >= self.batch["least"] and waiting[0].came + self.batch["wait"] <= self.run.now
            if len(waiting) < self.batch["most"] and not is_ripe:
                return
            if len(waiting) > self.batch["most"] and waiting[-2].came == self.run.now and self._is_choosy:
                raise Tie  # the batch may or may not have left before the last of them came
            taken, server = self._in_order(waiting)[: self.batch["most"]], self.idle.pop()
            work = self._work(taken[0], len(taken))
            for job in taken:
                job.server, job.left = server, work

    def _finish(self, server):
        done = self._in_order([job for job in self.jobs if job.server is server])
        for job in done:
            job.left = None
            target = self.run.stations.get(self.run.after(job, self.name))
            pool = self.run.pool
            waits_for_pool = target and pool and target.name in pool["holds"] and not job.has_place
            if target and target.is_full and target.given["when_full"] == "hold":
                if waits_for_pool or job.has_place:
                    raise Tie  # not a tie, but as open: the order of the pool and the door
                target.held.append((self, job))
            else:
                self._depart(job, is_last=job is done[-1])

    def _depart(self, job, *, is_last=True):
        self._remove(job)
        self._count(job, "throughput")
        if is_last and self.rule not in _POOLED:
            self.idle.append(job.server)
        self._seat()
        job.kind = next(iter(self.run.classes[job.kind].get("becomes", {}).get(self.name, [job.kind])))
        self.run.go(job, self.run.after(job, self.name))
        self._let_in()

    def _let_in(self):
        if self.held and not self.is_full:
            source, job = self.held.pop(0)
            source._depart(job)


def naive_measures(tables, traces):
    """The means and throughputs over the horizon by key, or None if they depend on how a tie is broken."""
    try:
        return {key: total / HORIZON for key, total in Naive(tables, traces).totals.items()}
    except Tie:
        return None


def own_measures(tables, traces):
    """The back end's measures over the horizon that are averages over time, or None if the network is refused."""
    files = {f"{name}.csv": "\n".join(map(repr, times)).encode() for name, times in traces.items()}
    with Folder(files=files).entered():
        network = built(tables)
    if network is None:
        return None
    form = network.unencoded
    stepper = CustomerBackend().build(form, Record(needs="events"))
    runs = stepper.start(np.ones((1, 2), np.uint64), form.initial[None], Budget(np.zeros(1, np.int64), 10**6))
    (totals,), _ = runs.count(np.arange(1), np.array([HORIZON], float), np.zeros((1, 0)))
    return {
        ".".join(path): sum(weight * totals[counter] for weight, counter in measure.above) / HORIZON
        for path, measure in form.counters(()).measures.items()
        if measure.below is None
    }


def differences(tables, traces):
    """By key, the back end's value and the naive one where they differ; None if the two cannot be compared."""
    naive, own = naive_measures(tables, traces), own_measures(tables, traces)
    if naive is None or own is None:
        return None
    compared = r"classes\.\w+\.(throughput|stations\.(?!pool)\w+\.(mean|throughput))"
    pairs = {key: (own.get(key, 0), naive.get(key, 0)) for key in own | naive if re.fullmatch(compared, key)}
    return {key: pair for key, pair in pairs.items() if not math.isclose(*pair, abs_tol=1e-6)}
