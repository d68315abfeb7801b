"""What a reference run does between stations: choices, routers, pools, forks and joins."""

import itertools
from collections import Counter

import attrs

from eventkit_networks.customers.records import (
    ASIDE,
    CHANCE,
    GAVE_UP,
    MAIN_DRAW,
    PATIENCE_DRAW,
    SERVED,
    SERVING,
)
from eventkit_networks.customers.reference.jobs import Job, World, mixed
from eventkit_networks.customers.reference.seated import Seated
from eventkit_networks.customers.steps import Step
from eventkit_networks.customers.tables import branch_salts
from eventkit_networks.description import Description


@attrs.define(eq=False)
class Family:
    """The pieces of a `customer`: how many are `out`, and how many more it needs."""

    customer: Job | None
    out: int
    need: int


class Ways:
    def __init__(self, world: World, description: Description, stations: dict[str, Seated]) -> None:
        self.world, self.description, self.stations = world, description, stations
        self.turns: Counter[str] = Counter()
        self.taken: Counter[str] = Counter()
        self.lines: dict[str, list[Job]] = {name: [] for name in description.pools}

    def choose(self, job: Job, step: Step) -> Step:
        """Where a choice or a router sends a customer."""
        if step.kind == CHANCE:
            return self.world.pick(self.world.word(job, MAIN_DRAW, step), step.outcomes, step.chances)
        return step.outcomes[self._route(job, step)]

    def _route(self, job: Job, step: Step) -> int:
        router = self.description.routers[step.place]
        choices = range(len(router.to))
        if router.rule == "round-robin":
            self.turns[router.name] += 1
            return (self.turns[router.name] - 1) % len(choices)
        targets = [self.stations[name] for name in router.to]
        if router.rule in ("first-free", "overflow"):
            with_room = [choice for choice in choices if targets[choice].has_room]
            free = [choice for choice in with_room if targets[choice].present < targets[choice].servers]
            preferred = free if router.rule == "first-free" else []
            return (preferred or with_room or [choices[-1]])[0]
        if router.rule == "fastest":
            service = self.description.by_name[step.customers].service
            scores = [(each.present > 0, service[each.station.name].mean) for each in targets]
            return min(choices, key=lambda choice: (scores[choice], self.world.word(job, choice, step)))
        if (router.sample or len(choices)) >= len(choices):
            return min(choices, key=lambda choice: (targets[choice].present, self.world.word(job, choice, step)))
        seen: dict[int, None] = {}
        numbers = itertools.count()
        while len(seen) != router.sample:
            seen[(self.world.word(job, next(numbers), step) >> 32) * len(choices) >> 32] = None
        return min(seen, key=lambda choice: targets[choice].present)

    def take_place(self, job: Job, step: Step) -> bool:
        """Whether a customer has a place in a pool, now or already."""
        if any(ticket.step.place == step.place for ticket in job.tickets):
            return True
        if self.taken[step.place] >= self.description.pools[step.place].size:
            return False
        ticket = Job(step, 0)
        self.world.begin_visit(ticket)
        self._issue(job, ticket)
        return True

    def _issue(self, job: Job, ticket: Job) -> None:
        ticket.state = SERVING
        self.taken[ticket.step.place] += 1
        job.tickets.append(ticket)

    def wait_for_place(self, job: Job) -> bool:
        """Whether there was room to wait."""
        name = job.step.place
        if len(self.lines[name]) >= self.description.pools[name].room:
            return False
        self.world.begin_visit(job)
        self.lines[name].append(job)
        customers = self.description.by_name[job.step.customers]
        if law := customers.patience.get(name):
            patience = self.world.draw(job, law, PATIENCE_DRAW)
            self.world.alarm(job, self.world.time_for(customers.pace("patience", name), patience), GAVE_UP)
        return True

    def give_back(self, job: Job, keeps: frozenset[str]) -> None:
        world = self.world
        for ticket in [ticket for ticket in reversed(job.tickets) if ticket.step.place not in keeps]:
            job.tickets.remove(ticket)
            world.end_visit(ticket)
            self.taken[ticket.step.place] -= 1
            if line := self.lines[ticket.step.place]:
                self._admit(line.pop(0))

    def _admit(self, job: Job) -> None:
        """The ticket goes on with the visit that the customer began."""
        world = self.world
        ticket = Job(job.step, 0, entered=job.entered, delay=job.delay)
        world.alarms.pop(job, None)
        world.active ^= {job, ticket}
        self._issue(job, ticket)
        assert job.step.next is not None
        job.waited, job.delayed = job.waited + job.delay, job.delayed + job.delay
        job.state, job.step = ASIDE, job.step.next
        world.walking.append(job)

    def fork(self, job: Job) -> None:
        world, step = self.world, job.step
        job.is_admitted = True
        world.active.add(job)
        family = Family(job, len(step.outcomes), self.description.forks[step.place].need)
        for first, word in zip(step.outcomes, branch_salts(self.description, step), strict=True):
            world.walking.append(Job(first, 0, mixed(job.key + word), world.now, is_admitted=True, family=family))

    def join(self, piece: Job) -> None:
        family = piece.family
        family.out -= 1
        family.need -= piece.fate == SERVED
        job = family.customer
        if job is None:
            return
        job.waited, job.delayed = job.waited + piece.waited, job.delayed + piece.delayed
        if family.need == 0 or family.out < family.need:
            family.customer = None
            job.fate, job.step = piece.fate, job.step.quit if family.need else job.step.next
            self.world.active.remove(job)
            self.world.walking.append(job)
