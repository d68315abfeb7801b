"""A reference station at which each customer keeps its server. The other styles change a few of its methods."""

from collections.abc import Callable
from typing import Any

from eventkit_networks.customers.records import (
    DOWN,
    FAILED,
    FAILURES,
    FINISHED,
    FINISHED_GUARDED,
    GAVE_UP,
    LONGEST,
    LOST,
    MENDED,
    ORDER_DRAW,
    PATIENCE_DRAW,
    SERVING,
    SETUP_DRAW,
    WAITING,
)
from eventkit_networks.customers.reference.jobs import Job, World
from eventkit_networks.customers.servers import has_seats, wears
from eventkit_networks.customers.tables import lottery
from eventkit_networks.description import Description, Station
from eventkit_networks.description.varying import in_row, varies


def ending(job: Job) -> int:
    return FINISHED_GUARDED if job.step.targets else FINISHED


class Seated:
    """`present` counts those for whom a place is reserved too, and `busy` the servers that are held or down too."""

    def __init__(self, world: World, description: Description, station: Station) -> None:
        self.world, self.description, self.station = world, description, station
        self.present = self.busy = self.seats = self.drawn = 0
        self.line: list[Job] = []
        self.sent_back: list[Job] = []
        """Those in the line whose servers' shifts ended, from its head on."""
        self.door: list[Job] = []
        self.idle: list[Job] = []
        self.lots: dict[Job, int] = {}
        self.repairs: set[Job] = set()

    @property
    def servers(self) -> float:
        return in_row(self.station.on_duty, self.world.row)

    @property
    def is_free(self) -> bool:
        return self.busy < self.servers

    @property
    def follows_the_clock(self) -> bool:
        return varies(self.station.on_duty)

    def pace(self, job: Job, table: str = "service") -> float:
        return self.description.by_name[job.step.customers].pace(table, self.station.name)

    def law(self, job: Job, table: str) -> Any:
        return getattr(self.description.by_name[job.step.customers], table).get(self.station.name)

    def rank(self, job: Job) -> int:
        return self.description.rank(self.station, job.step.customers)

    def left(self, job: Job) -> int:
        return job.work

    def order(self, job: Job) -> tuple[int, ...]:
        """The key by which the least is served first."""
        world, order, patience = self.world, self.station.rule.order, self.law(job, "patience")
        traits: dict[str, Callable[[], Any]] = {
            "arrival": lambda: job.entered,
            "class": lambda: self.rank(job),
            "mean": lambda: round(self.law(job, "service").mean * world.ticks.scale),
            "began": lambda: job.began,
            "work": lambda: world.draw(job, self.law(job, "service")),
            "left": lambda: self.left(job),
            "deadline": lambda: job.entered + (world.draw(job, patience, PATIENCE_DRAW) if patience else LONGEST),
            "chance": lambda: self.lots[job],
        }
        keys = [-traits[trait[1:]]() if trait[0] == "-" else traits[trait]() for trait in order]
        return *keys, -job.serial if "-arrival" in order else job.serial

    def take_in(self, job: Job) -> None:
        """A customer has entered, with its work drawn."""
        if self.is_free:
            self.start(job)
        else:
            self.wait(job)

    def wait(self, job: Job) -> None:
        if "chance" in self.station.rule.order:
            self.drawn *= bool(self.line)
            self.lots[job] = self.drawn + self.world.draw(job, lottery(self.world.ticks), ORDER_DRAW)
        self.line.append(job)
        self.be_patient(job)

    def be_patient(self, job: Job) -> None:
        job.state = WAITING
        if law := self.law(job, "patience"):
            patience = self.world.draw(job, law, PATIENCE_DRAW) if job.wait is None else self.world.draw_next(job, law)
            self.world.alarm(job, self.world.time_for(self.pace(job, "patience"), patience), GAVE_UP)

    def end_shifts(self) -> None:
        """Interrupt the services for which there are no servers now, if the station does that."""
        world = self.world
        while self.station.interrupts:
            serving = [job for job in world.active if job.step.place == self.station.name and job.state == SERVING]
            going_on = [job for job in serving if job.work or world.alarms[job][0] > world.now]
            if not going_on or self.busy - len(serving) + len(going_on) <= self.servers:
                return
            self.send_back(going_on)

    def send_back(self, serving: list[Job]) -> None:
        job = max(serving, key=lambda job: (job.started, job.entered, job.serial))
        self.interrupt(job)
        self.drawn *= bool(self.line)
        self.line.insert(0, job)
        self.sent_back.insert(0, job)
        self.be_patient(job)

    def interrupt(self, job: Job) -> None:
        undone = self.world.alarms.pop(job)[0] - self.world.now
        job.work += self.world.work_in(self.pace(job), undone)
        if self.wears:
            job.seat.work += undone
        self.release(job)

    def withdraw(self, job: Job) -> None:
        """Take out one who has not finished."""
        self.line.remove(job)
        if job in self.sent_back:
            self.sent_back.remove(job)
        self.world.alarms.pop(job, None)

    def call_next(self) -> Job:
        job = self.sent_back[0] if self.sent_back else min(self.line, key=self.order)
        self.drawn = self.lots.pop(job, self.drawn)
        self.withdraw(job)
        return job

    def staff(self, cause: int) -> None:
        while self.line and self.is_free:
            self.start(self.call_next())

    def start(self, job: Job) -> None:
        self.busy += 1
        job.started = self.world.now
        if job.wait is None:
            job.wait = self.world.now - job.entered
        self.draw_by_load(job)
        if has_seats(self.station):
            job.seat = self.seat_for(job)
            job.seat.step = job.step
        self.work_on(job)

    def draw_by_load(self, job: Job) -> None:
        if (times := self.law(job, "batch_service")) and not self.station.batch:
            job.work = self.world.draw(job, times[min(self.present, len(times)) - 1])

    def seat_for(self, job: Job) -> Job:
        on_duty = self.idle[int(max(self.seats - self.servers, 0)) :]
        ready = [seat for seat in on_duty if not self.station.setup or seat.step.customers == job.step.customers]
        if not ready and self.seats < self.servers:
            self.seats += 1
            failures = self.station.failures
            return Job(job.step, 0, work=self.world.draw_next(job, failures.up) if failures and self.wears else 0)
        if not ready and self.station.setup:
            setup = self.world.draw(job, self.station.setup, SETUP_DRAW)
            job.work += self.world.work_in(self.pace(job), self.world.time_for(self.station.pace("setup"), setup))
        seat = (ready or on_duty)[0]
        self.idle.remove(seat)
        return seat

    @property
    def wears(self) -> bool:
        return wears(self.station)

    def work_on(self, job: Job) -> None:
        world = self.world
        time = whole = world.time_for(self.pace(job), job.work)
        if self.wears:
            time = min(time, job.seat.work)
            job.seat.work -= time
        elif self.station.failures:
            time = min(time, world.time_for(self.station.pace("up"), world.draw_next(job, self.station.failures.up)))
        job.state = SERVING
        job.work = max(job.work - world.work_in(self.pace(job), time), 1) if time < whole else 0
        world.alarm(job, time, FAILED if job.work else ending(job))

    def finish(self, job: Job) -> bool:
        """Whether a job that has finished is a customer, who now seeks its way."""
        return True

    def serve_again(self, job: Job) -> None:
        self.work_on(job)

    def release(self, job: Job) -> None:
        """Free the server of a job, unless it has just worn out."""
        if job.seat and self.wears and not job.seat.work and job not in self.repairs:
            self.break_down(job, stays=False)
            return
        self.busy -= 1
        if job.seat:
            self.idle.append(job.seat)
            job.seat = None

    def fail(self, job: Job) -> None:
        self.break_down(job, stays=True)

    def break_down(self, job: Job, stays: bool) -> None:
        world, failures = self.world, self.station.failures
        assert failures is not None
        world.totals[job.step.number, FAILURES] += 1
        time = world.time_for(self.station.pace("down"), world.draw_next(job, failures.down))
        if self.wears and job.seat:
            job.seat.work = world.draw_next(job, failures.up)
        if not stays:
            repair = Job(job.step, world.serial(), seat=job.seat)
            job.seat = None
            self.repairs.add(repair)
            job = repair
        job.state = DOWN
        world.alarm(job, time, MENDED)

    def mend(self, job: Job) -> None:
        if job in self.repairs:
            Seated.release(self, job)
            self.repairs.remove(job)
        else:
            self.work_on(job)

    def displaceable(self) -> list[Job]:
        return self.line

    def displace(self, newcomer: Job) -> bool:
        lower = [job for job in self.displaceable() if self.rank(job) > self.rank(newcomer)]
        if not lower:
            return False
        victim = max(reversed(lower), key=self.rank)
        self.withdraw(victim)
        victim.fate, victim.onward = LOST, victim.step.quit
        self.world.leaving.append(victim)
        return True

    def others(self) -> list[Job]:
        """The jobs, other than customers, whose time is counted."""
        return list(self.repairs)

    @property
    def has_room(self) -> bool:
        return self.present < self.station.capacity
