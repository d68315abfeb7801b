"""A reference station that shares its servers. Each customer's `work` is what was left at the last change."""

from eventkit_networks.customers.records import ASIDE, FAILED, LONGEST, SERVING
from eventkit_networks.customers.reference.jobs import Job, World
from eventkit_networks.customers.reference.seated import Seated, ending
from eventkit_networks.description import Description, Station
from eventkit_networks.description.varying import by_row, in_row, varies

Share = tuple[float, tuple[float, ...], str]
"""A weight, the speeds of a pace by row, and the class if the station shares by class."""


class Sharing(Seated):
    def __init__(self, world: World, description: Description, station: Station, clock: Job) -> None:
        super().__init__(world, description, station)
        self.clock = clock
        self.speeds: dict[Share, float] = {}
        self.last = self.working = 0
        self.is_new = True

    @property
    def follows_the_clock(self) -> bool:
        visitors = self.description.visitors(self.station)
        return varies(self.station.on_duty, *(each.pace("service", self.station.name) for each in visitors))

    def share(self, job: Job) -> Share:
        pace = self.pace(job)
        own = job.step.customers if self.station.rule.by_class else ""
        return self.station.weights.get(job.step.customers, 1.0), tuple(by_row(pace)) if varies(pace) else (), own

    def end_shifts(self) -> None:
        """Those who are there share whatever servers there are."""

    def catch_up(self) -> None:
        time, self.last = self.world.now - self.last, self.world.now
        for job in self.line:
            done = int(time * self.speeds.get(self.share(job), 0) + 0.5)
            self.world.totals[job.step.number, SERVING] += min(done, max(job.work, 0)) / in_row(
                self.pace(job), self.world.row
            )
            job.work -= done
        self.clock.work = max(self.clock.work - time * self.working, 0)

    def take_in(self, job: Job) -> None:
        self.draw_by_load(job)
        self.share_with(job)

    def share_with(self, job: Job) -> None:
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
        self.share_with(job)

    def fail(self, job: Job) -> None:
        assert self.station.failures is not None
        self.catch_up()
        self.busy += 1
        self.break_down(job, stays=False)
        job.work = self.world.draw_next(job, self.station.failures.up)

    def staff(self, cause: int) -> None:
        world = self.world
        self.catch_up()
        self.working = int(min(max(self.servers - self.busy, 0), len(self.line)))
        self.speeds = self._speeds()
        for job in (*self.line, self.clock):
            world.alarms.pop(job, None)
        firsts = [
            min((job for job in self.line if self.share(job) == share), key=lambda job: (job.work, job.serial))
            for share in self.speeds
        ]
        if firsts:
            first = min(firsts, key=lambda job: (self._time_left(job), job.serial))
            world.alarm(first, self._time_left(first), ending(first))
        is_worn = self.wears and not self.is_new and not self.clock.work and self.is_free
        if self.station.failures and (self.working or is_worn):
            world.alarm(self.clock, self.clock.work // max(self.working, 1), FAILED)

    def _time_left(self, job: Job) -> int:
        return int(min(max(job.work, 0) / self.speeds[self.share(job)] + 0.5, LONGEST))

    def _speeds(self) -> dict[Share, float]:
        """Servers go by weight, but nobody has over 1, and the others share what is left. Each works at its pace."""
        shares = [self.share(job) for job in self.line]
        counts = {share: shares.count(share) for share in sorted(set(shares), reverse=True)}
        servers, sharers, total = max(self.servers - self.busy, 0), len(shares), 0.0
        for (weight, _, _), count in counts.items():
            total += count * weight
        speeds = {}
        for share, count in counts.items():
            weight, paces, _ = share
            pace = paces[self.world.row] if paces else 1.0
            if servers and self.station.rule.by_class:
                speeds[share] = min(_level(counts, servers) * weight / count, 1.0) * pace
            elif servers and (sharers <= servers or weight * servers >= total):
                speeds[share] = pace
                servers, sharers, total = servers - count, sharers - count, total - count * weight
            elif servers:
                speeds[share] = weight * servers / total * pace
        return speeds


def _level(counts: dict[Share, int], servers: float, level: float = 0.0) -> float:
    """By class: the servers for each unit of weight, which rise from `level` as classes have a server for everybody."""
    wanting = [share for share, count in counts.items() if count > level * share[0]]
    left = servers - sum(count for share, count in counts.items() if share not in wanting)
    higher = left / sum(weight for weight, _, _ in wanting) if wanting else level
    return _level(counts, servers, higher) if higher > level else level
