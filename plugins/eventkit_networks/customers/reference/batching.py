"""A reference station that serves in batches."""

from eventkit_networks.customers.records import ASIDE, BATCH_DUE, CAME, HELD
from eventkit_networks.customers.reference.jobs import Job, World
from eventkit_networks.customers.reference.seated import Seated
from eventkit_networks.customers.servers import refills
from eventkit_networks.description import Description, Station


class Batching(Seated):
    def __init__(self, world: World, description: Description, station: Station, clock: Job) -> None:
        super().__init__(world, description, station)
        self.clock = clock
        self.batches: list[Job] = []

    def take_in(self, job: Job) -> None:
        self.wait(job)

    def staff(self, cause: int) -> None:
        world, rule = self.world, self.station.batch
        assert rule is not None
        is_early = cause == CAME or (refills(self.description, self.station) and cause != BATCH_DUE)
        world.alarms.pop(self.clock, None)
        while self.is_free and len(self.line) >= rule.least:
            left = max(min(job.entered for job in self.line) + world.ticks.exactly(rule.wait) - world.now, 0)
            if len(self.line) < rule.most and (left or is_early):
                world.alarm(self.clock, left, BATCH_DUE)
                return
            riders = [self.call_next() for _ in range(min(len(self.line), rule.most))]
            batch = Job(riders[0].step, world.serial(), riders[0].key, riders=riders)
            customers = self.description.by_name[batch.step.customers]
            batch.work = world.draw(batch, customers.time_of_batch(self.station.name, len(riders)))
            for job in riders:
                job.state, job.wait, job.batch = ASIDE, world.now - job.entered, batch
            self.batches.append(batch)
            self.start(batch)

    def finish(self, job: Job) -> bool:
        if job.riders:
            job.state = HELD
            self.world.finishing.extend(job.riders)
        return not job.riders

    def release(self, job: Job) -> None:
        batch, job.batch = job.batch, None
        batch.riders.remove(job)
        if not batch.riders:
            self.batches.remove(batch)
            super().release(batch)

    def others(self) -> list[Job]:
        return [*self.repairs, *self.batches]
