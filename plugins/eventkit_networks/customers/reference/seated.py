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


def ending(job: Job) -> int:
    return FINISHED_GUARDED if job.step.targets else FINISHED


class Seated:
    """`present` counts those for whom a place is reserved too, and `busy` the servers that are held or down too."""

    def __init__(self, world: World, description: Description, station: Station) -> None:
        self.world, self.description, self.station = world, description, station
        self.present = self.busy = self.seats = self.drawn = 0
        self.line: list[Job] = []
        self.door: list[Job] = []
        self.idle: list[Job] = []
        self.lots: dict[Job, int] = {}
        self.repairs: set[Job] = set()

    @property
    def is_free(self) -> bool:
        return self.busy < self.station.servers

    def law(self, job: Job, table: str) -> Any:
        return getattr(self.description.by_name[job.step.customers], table).get(self.station.name)

    def rank(self, job: Job) -> int:
        return list(self.description.by_name).index(job.step.customers)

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
        job.state = WAITING
        if "chance" in self.station.rule.order:
            self.drawn *= bool(self.line)
            self.lots[job] = self.drawn + self.world.draw(job, lottery(self.world.ticks), ORDER_DRAW)
        self.line.append(job)
        if law := self.law(job, "patience"):
            patience = self.world.draw(job, law, PATIENCE_DRAW) if job.wait is None else self.world.draw_next(job, law)
            self.world.alarm(job, patience, GAVE_UP)

    def withdraw(self, job: Job) -> None:
        """Take out one who has not finished."""
        self.line.remove(job)
        self.world.alarms.pop(job, None)

    def call_next(self) -> Job:
        job = min(self.line, key=self.order)
        self.drawn = self.lots.pop(job, 0)
        self.withdraw(job)
        return job

    def staff(self, cause: int) -> None:
        while self.line and self.is_free:
            self.start(self.call_next())

    def start(self, job: Job) -> None:
        self.busy += 1
        if job.wait is None:
            job.wait = self.world.now - job.entered
        if has_seats(self.station):
            job.seat = self.seat_for(job)
            job.seat.step = job.step
        self.work_on(job)

    def seat_for(self, job: Job) -> Job:
        ready = [seat for seat in self.idle if not self.station.setup or seat.step.customers == job.step.customers]
        if not ready and self.seats < self.station.servers:
            self.seats += 1
            failures = self.station.failures
            return Job(job.step, 0, work=self.world.draw_next(job, failures.up) if failures and self.wears else 0)
        if not ready and self.station.setup:
            job.work += self.world.draw(job, self.station.setup, SETUP_DRAW)
        seat = (ready or self.idle)[0]
        self.idle.remove(seat)
        return seat

    @property
    def wears(self) -> bool:
        return wears(self.station)

    def work_on(self, job: Job) -> None:
        time = job.work
        if self.wears:
            time = min(time, job.seat.work)
            job.seat.work -= time
        elif self.station.failures:
            time = min(time, self.world.draw_next(job, self.station.failures.up))
        job.state = SERVING
        job.work -= time
        self.world.alarm(job, time, FAILED if job.work else ending(job))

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
        time = world.draw_next(job, failures.down)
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
