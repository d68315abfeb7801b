"""A reference run: the order in which things happen."""

from collections.abc import Iterator, Sequence

import numpy as np

from eventkit.extension import Ints, Words
from eventkit_networks.customers import records
from eventkit_networks.customers.beginnings import crowds_of
from eventkit_networks.customers.records import CHANCE, END, FORK, JOIN, POOL, ROUTER, STATION
from eventkit_networks.customers.reference.batching import Batching
from eventkit_networks.customers.reference.jobs import Job, World, mixed
from eventkit_networks.customers.reference.preempting import Preempting
from eventkit_networks.customers.reference.seated import Seated
from eventkit_networks.customers.reference.sharing import Sharing
from eventkit_networks.customers.reference.ways import Ways
from eventkit_networks.customers.steps import Step
from eventkit_networks.customers.tables import Tables


def _picked(world: World, word: int, weights: Sequence[float]) -> int:
    return world.pick(word, list(range(len(weights))), list(weights))


class ReferenceRun:
    """One run from the description's own start, which the columns `initial` stand for."""

    def __init__(self, tables: Tables, key: Words, initial: Ints) -> None:
        self.description = tables.description
        self.world = world = World(tables.ticks, tables.lengths)
        steps = {step.place: step for step in tables.graph.of_kind(STATION)}
        self.stations = {name: self._station(step) for name, step in steps.items()}
        self.ways = Ways(world, self.description, self.stations)
        root = mixed(int(key[0]) + mixed(int(key[1])))
        self._traces: dict[Job, Iterator[int]] = {}
        self._phases: dict[Job, int] = {}
        for step in tables.graph.sources:
            stream = Job(step, world.serial(), mixed(root + step.salt()))
            customers = self.description.by_name[step.customers]
            if step.place in customers.traces:
                self._traces[stream] = iter(tables.ticks.rounded(customers.traces[step.place]).tolist())
            if bursts := customers.bursts.get(step.place):
                self._phases[stream] = _picked(world, world.word(stream, records.MAIN_DRAW), bursts.shares)
            self._await(stream, mixed(stream.key))
            stream.key += records.NEXT_ARRIVAL if bursts else 0
        for crowd in crowds_of(tables, initial, initial):
            world.walking.extend(Job(crowd.step, 0, int(key)) for key in crowd.keys(np.array([root], np.uint64))[0])

    def _station(self, step: Step) -> Seated:
        station = self.description.stations[step.place]
        given = self.world, self.description, station
        if station.batch or station.rule.shares:
            return (Batching if station.batch else Sharing)(*given, Job(step, self.world.serial()))
        return (Preempting if station.rule.preempts else Seated)(*given)

    def run(self, until: int) -> World:
        """Do all that happens up to the tick `until`, and give the counts."""
        world = self.world
        while True:
            alarms = [(*alarm, job.serial, job) for job, alarm in world.alarms.items()]
            time, kind, _, job = min(alarms, key=lambda alarm: alarm[:3], default=(records.NEVER, 0, 0, None))
            if world.leaving:
                self._leave(world.leaving.popleft())
            elif world.finishing:
                self._ring(world.finishing.popleft(), records.FINISHED)
            elif world.walking:
                self._set_out(world.walking.popleft())
            elif world.arriving and (time > world.now or kind > records.REFUSED):
                job = world.arriving.popleft()
                while self._come(job) and self._walk(job):
                    pass
            elif world.row_end <= min(time, until):
                self._change_shift()
            elif job is None or time > until:
                break
            else:
                self._pass(time)
                del world.alarms[job]
                self._ring(job, kind)
        self._pass(until)
        for station in self.stations.values():
            if isinstance(station, Sharing):
                station.catch_up()
        return world

    def _change_shift(self) -> None:
        world = self.world
        self._pass(world.row_end)
        stations = [self.stations[name] for name in self.description.stations if name in self.stations]
        changing = [station for station in stations if station.follows_the_clock]
        for station in changing:
            if isinstance(station, Sharing):
                station.catch_up()
        world.row = (world.row + 1) % len(world.lengths)
        world.row_end += int(world.lengths[world.row])
        for station in changing:
            station.end_shifts()
            station.staff(records.CAME)

    def _pass(self, until: int) -> None:
        world = self.world
        time, world.now = until - world.now, until
        for job in world.active:
            world.totals[job.step.number, records.PRESENT] += time
            job.delay += time * (job.state == records.WAITING)
        for job in (*world.active, *(job for station in self.stations.values() for job in station.others())):
            world.totals[job.step.number, job.state] += time

    def _await(self, stream: Job, word: int) -> None:
        world = self.world
        if stream in self._traces:
            world.alarms[stream] = next(self._traces[stream], records.NEVER), records.CAME
        elif stream in self._phases:
            world.alarm(stream, self._gap_in_bursts(stream), records.CAME)
        else:
            customers, place = self.description.by_name[stream.step.customers], stream.step.place
            gap = world.time(customers.arrivals[place], word)
            world.alarm(stream, world.time_for(customers.pace("arrivals", place), gap), records.CAME)

    def _gap_in_bursts(self, stream: Job) -> int:
        bursts = self.description.by_name[stream.step.customers].bursts[stream.step.place]
        stream.draws, gap, arrives = records.LATER_DRAWS, 0, 0
        while not arrives:
            phase = self._phases[stream]
            gap += self.world.draw_next(stream, bursts.stays[phase])
            move = _picked(self.world, self.world.word(stream, stream.draws), bursts.rates[phase])
            stream.draws += 1
            arrives, self._phases[stream] = divmod(move, len(bursts.rates))
        return gap

    def _bring(self, stream: Job) -> Sequence[Job]:
        world, step = self.world, stream.step
        self._await(stream, world.word(stream, records.MAIN_DRAW))
        stream.key += records.NEXT_ARRIVAL
        world.totals[step.number, records.FATES] += 1
        sizes = self.description.by_name[step.customers].groups.get(step.place, {1: 1.0})
        size = world.pick(world.word(stream, records.ORDER_DRAW), list(sizes), list(sizes.values()))
        assert step.next is not None
        return [Job(step.next, 0, stream.key + member * records.NEXT_MEMBER, world.now) for member in range(size)]

    def _ring(self, job: Job, kind: int) -> None:
        if kind == records.CAME:
            self.world.walking.extend(self._bring(job))
            return
        station = self.stations.get(job.step.place)
        if kind == records.GAVE_UP:
            job.fate, job.onward = records.IMPATIENT, job.step.quit
            self.world.leaving.append(job)
        if station is None:
            self.ways.lines[job.step.place].remove(job)
            return
        if kind <= records.FINISHED_GUARDED and station.finish(job):
            job.onward = job.step.next
            if not job.step.targets or self._find_way(station, job):
                self._leave(job)
                return
        elif kind == records.GAVE_UP:
            station.withdraw(job)
        elif kind == records.FAILED:
            station.fail(job)
        elif kind == records.MENDED:
            station.mend(job)
        elif kind == records.REFUSED:
            self._refuse(station, job)
        station.staff(kind)

    def _find_way(self, station: Seated, job: Job) -> bool:
        """Whether one who keeps its server until it can go on now can."""
        while job.onward.kind != STATION:
            if job.onward.kind in (CHANCE, ROUTER):
                station.present -= 1
                job.onward = self.ways.choose(job, job.onward)
                station.present += 1
            elif job.onward.kind == POOL and self.ways.take_place(job, job.onward):
                job.onward = job.onward.next
            else:
                return True
        target = self.stations[job.onward.place]
        if target.has_room or target is station:
            target.present += 1
            job.claim = records.RESERVED
            return True
        job.state = records.ASIDE if job.batch else records.HELD
        target.door.append(job)
        if target.station.when_full != "hold":
            self.world.alarm(job, 0, records.REFUSED)
        return False

    def _refuse(self, station: Seated, job: Job) -> None:
        target = self.stations[job.onward.place]
        target.door.remove(job)
        if target.station.when_full == "block":
            job.key, job.draws = job.key + records.NEXT_LAP, records.LATER_DRAWS
            job.work = self.world.draw(job, station.law(job, "service"))
            station.serve_again(job)
        else:
            job.claim = records.BARRED if target.station.when_full == "lose" else 0
            self.world.leaving.append(job)

    def _leave(self, job: Job) -> None:
        self.world.end_visit(job)
        if station := self.stations.get(job.step.place):
            if job.fate == records.SERVED:
                station.release(job)
            station.present -= 1
            if station.door and station.has_room:
                held = station.door.pop(0)
                self.world.alarms.pop(held, None)
                station.present += 1
                held.claim = records.RESERVED
                self.world.leaving.append(held)
            station.staff(records.FINISHED)
        job.step = job.onward
        self._set_out(job)

    def _set_out(self, job: Job) -> None:
        if self._walk(job):
            self.world.arriving.append(job)

    def _walk(self, job: Job) -> bool:
        """Take a customer to its next place, and give whether there is one."""
        while job.step.kind == CHANCE:
            job.step = self.ways.choose(job, job.step)
        if job.step.keeps is not None:
            self.ways.give_back(job, job.step.keeps)
        if job.step.kind == END:
            self.world.end_journey(job.step, job)
        elif job.step.kind == JOIN:
            self.ways.join(job)
        return job.step.kind not in (END, JOIN)

    def _come(self, job: Job) -> bool:
        """Let a customer come to its place, and give whether it goes straight on."""
        step = job.step
        if step.kind == ROUTER:
            job.step = self.ways.choose(job, step)
        elif step.kind == FORK:
            job.key += records.NEXT_LAP * step.laps
            self.ways.fork(job)
            return False
        elif step.kind == POOL and self.ways.take_place(job, step):
            assert step.next is not None
            job.step = step.next
        elif self.ways.wait_for_place(job) if step.kind == POOL else self._enter(self.stations[step.place], job):
            return False
        else:
            assert step.quit is not None
            self.world.log(step, records.TURNED_AWAY, self.world.now)
            job.fate, job.step = records.LOST if job.is_admitted else records.TURNED_AWAY, step.quit
        return True

    def _enter(self, station: Seated, job: Job) -> bool:
        """Whether there was room."""
        world = self.world
        claim, job.claim = job.claim, 0
        if claim != records.RESERVED:
            has_room = station.has_room and claim != records.BARRED
            if not (has_room or (station.station.when_full == "displace" and station.displace(job))):
                return False
            station.present += 1
        if job.step.round:
            if job.is_admitted:
                world.end_journey(job.step.round, job)
            job.began, job.waited, job.delayed = world.now, 0, 0
        world.begin_visit(job)
        job.key += records.NEXT_LAP * job.step.laps
        job.work = world.draw(job, station.law(job, "service"))
        station.take_in(job)
        station.staff(records.CAME)
        return True
