"""A reference station at which a customer can be interrupted."""

from eventkit_networks.customers.records import SERVING
from eventkit_networks.customers.reference.jobs import Job, World
from eventkit_networks.customers.reference.seated import Seated
from eventkit_networks.description import Description, Station


class Preempting(Seated):
    def __init__(self, world: World, description: Description, station: Station) -> None:
        super().__init__(world, description, station)
        self.unfinished: list[Job] = []

    def left(self, job: Job) -> int:
        return job.work + (self.world.alarms[job][0] - self.world.now if job.state == SERVING else 0)

    def take_in(self, job: Job) -> None:
        self.unfinished.append(job)
        self.wait(job)

    def staff(self, cause: int) -> None:
        while self.line and self.busy <= self.servers:
            if self.is_free:
                job = min(self.line, key=self.order)
                super().withdraw(job)
                self.start(job)
                continue
            last = max((job for job in self.unfinished if job.state == SERVING), key=self.order, default=None)
            if last is None or self.order(last) < min(map(self.order, self.line)):
                return
            self.interrupt(last)
            self.wait(last)

    def send_back(self, serving: list[Job]) -> None:
        job = max(serving, key=self.order)
        self.interrupt(job)
        self.wait(job)

    def withdraw(self, job: Job) -> None:
        self.unfinished.remove(job)
        if job.state == SERVING:
            self.interrupt(job)
        else:
            super().withdraw(job)

    def finish(self, job: Job) -> bool:
        self.unfinished.remove(job)
        return True

    def serve_again(self, job: Job) -> None:
        self.release(job)
        self.take_in(job)

    def fail(self, job: Job) -> None:
        self.break_down(job, stays=False)
        self.wait(job)

    def displaceable(self) -> list[Job]:
        return self.unfinished
