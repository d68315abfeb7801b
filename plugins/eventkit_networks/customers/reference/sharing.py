"""A reference station that shares its servers. Each customer's `work` is what was left at the last change."""

from eventkit_networks.customers.records import ASIDE, FAILED, LONGEST, SERVING
from eventkit_networks.customers.reference.jobs import Job, World
from eventkit_networks.customers.reference.seated import Seated, ending
from eventkit_networks.description import Description, Station


class Sharing(Seated):
    def __init__(self, world: World, description: Description, station: Station, clock: Job) -> None:
        super().__init__(world, description, station)
        self.clock = clock
        self.speeds: dict[float, float] = {}
        self.last = self.working = 0
        self.is_new = True

    def weight(self, job: Job) -> float:
        return self.station.weights.get(job.step.customers, 1.0)

    def catch_up(self) -> None:
        time, self.last = self.world.now - self.last, self.world.now
        for job in self.line:
            done = int(time * self.speeds.get(self.weight(job), 0) + 0.5)
            self.world.totals[job.step.number, SERVING] += min(done, max(job.work, 0))
            job.work -= done
        self.clock.work = max(self.clock.work - time * self.working, 0)

    def take_in(self, job: Job) -> None:
        self.catch_up()
        job.state, job.wait = ASIDE, 0
        self.line.append(job)
        if self.station.failures:
            self.clock.key, self.clock.step, self.clock.draws = job.key, job.step, job.draws
            if self.is_new or not self.wears:
                self.clock.work = self.world.draw_next(self.clock, self.station.failures.up)
        self.is_new = False

    def withdraw(self, job: Job) -> None:
        self.catch_up()
        super().withdraw(job)

    def finish(self, job: Job) -> bool:
        self.withdraw(job)
        self.busy += 1
        return True

    def serve_again(self, job: Job) -> None:
        self.busy -= 1
        self.take_in(job)

    def fail(self, job: Job) -> None:
        assert self.station.failures is not None
        self.catch_up()
        self.busy += 1
        self.break_down(job, stays=False)
        job.work = self.world.draw_next(job, self.station.failures.up)

    def staff(self, cause: int) -> None:
        world = self.world
        self.catch_up()
        self.working = int(min(self.station.servers - self.busy, len(self.line)))
        self.speeds = self._speeds()
        for job in (*self.line, self.clock):
            world.alarms.pop(job, None)
        firsts = [
            min((job for job in self.line if self.weight(job) == weight), key=lambda job: (job.work, job.serial))
            for weight in self.speeds
        ]
        if firsts:
            first = min(firsts, key=lambda job: (self._time_left(job), job.serial))
            world.alarm(first, self._time_left(first), ending(first))
        is_worn = self.wears and not self.is_new and not self.clock.work and self.is_free
        if self.station.failures and (self.working or is_worn):
            world.alarm(self.clock, self.clock.work // max(self.working, 1), FAILED)

    def _time_left(self, job: Job) -> int:
        return int(min(max(job.work, 0) / self.speeds[self.weight(job)] + 0.5, LONGEST))

    def _speeds(self) -> dict[float, float]:
        """By weight. Speeds go by weight, but those that would be over 1 are 1, and the others share what is left."""
        weights = [self.weight(job) for job in self.line]
        counts = {weight: weights.count(weight) for weight in sorted(set(weights), reverse=True)}
        servers, sharers, total = self.station.servers - self.busy, len(weights), 0.0
        for weight, count in counts.items():
            total += count * weight
        speeds = {}
        for weight, count in counts.items():
            if servers and (sharers <= servers or weight * servers >= total):
                speeds[weight] = 1.0
                servers, sharers, total = servers - count, sharers - count, total - count * weight
            elif servers:
                speeds[weight] = weight * servers / total
        return speeds
