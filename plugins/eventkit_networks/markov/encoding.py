"""A described network as queues and timed events, with the flows that its measures are made of."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

from eventkit import InputError, Queue, Timed
from eventkit.extension import Level, located
from eventkit_networks.columns import Columns, owners
from eventkit_networks.description import CustomerClass, Description, Failures
from eventkit_networks.description.varying import by_row
from eventkit_networks.description.ways import Stop
from eventkit_networks.markov.blocking import Blocking
from eventkit_networks.markov.counters import NOBODY, Cell
from eventkit_networks.markov.events import (
    Age,
    Arrival,
    Clock,
    ComeOnDuty,
    Finish,
    GiveUp,
    Idle,
    Jump,
    LeaveLobby,
    NetworkEvent,
    Route,
    Shift,
    Tick,
)
from eventkit_networks.markov.flows import always, chosen
from eventkit_networks.markov.gates import Gate
from eventkit_networks.markov.layout import Layout, Waiter
from eventkit_networks.markov.ledger import Ledger
from eventkit_networks.markov.lineages import by_lineage
from eventkit_networks.markov.obstacles import require_chain
from eventkit_networks.markov.outcomes import Outcome, after_service, through_routers
from eventkit_networks.markov.phases import Phased, phased
from eventkit_networks.markov.pooled import Preemptive
from eventkit_networks.markov.pools import gates_of, pool_at
from eventkit_networks.markov.routers import Routers
from eventkit_networks.markov.seated import Seated
from eventkit_networks.markov.sites import Site, site_of

_MOST_COUNTERS = 2000
"""The most words of ordered lines and other counters. A network with more would take many minutes to compile."""


class Encoding:
    """The `sites` of the stations in use, their `columns` and `events`, and `flows` by station or pool and class.

    `ceilings` are by station, in place of those that the loads suggest.

    Attributes
    ----------
    stated, description, lineages
        The network as it was given; the same with a class for each lineage; and those by name.
    gates
        By pool.
    levels
        The servers that follow a timetable. Rates and the weights of flows may then be `Varying`.
    """

    def __init__(self, stated: Description, taken: Iterable[str], ceilings: Mapping[str, int]) -> None:
        require_chain(stated)
        self.stated = stated
        self.description, self.lineages = by_lineage(stated)
        self.columns = Columns(taken, owners(stated))
        self.sites = self._sites(ceilings)
        self.gates = gates_of(self.description, self.sites, self.columns)
        self.events: list[Timed] = []
        self._ledger = Ledger(self.description)
        self.flows = self._ledger.flows
        self._blocking = Blocking(self.sites, self.columns)
        self._routers = Routers(self.description, self.sites, self.columns)
        self._add_events()
        self.levels = [self._level(site, site.layout.level) for site in self.sites.values() if site.layout.level]

    def _sites(self, ceilings: Mapping[str, int]) -> dict[str, Site]:
        sites = {}
        for name, station in self.description.stations.items():
            if self.description.visitors(station):
                with located(f"stations.{name}"):
                    sites[name] = site_of(self.description, station, self.columns, ceilings.get(name))
                    if sites[name].ceiling and len(self.columns.hidden) > _MOST_COUNTERS:
                        raise InputError(f"the order of so many lines would take over {_MOST_COUNTERS:,} counters")
        return sites

    def _add_events(self) -> None:
        for site in self.sites.values():
            for kind, customers in enumerate(site.classes):
                self._add_arrivals(customers, site.name)
                self._add_service(site, kind)
                self._add_patience(site, kind)
            if site.station.failures:
                self._add_failures(site, site.station.failures)
        for customers in self.description.classes:
            for name in self.description.routers:
                self._add_arrivals(customers, name)
            for name, gate in self.gates.items():
                self._add_lobby_patience(customers, name, gate)
        if not self.sites:
            self._add_idling()

    def _level(self, site: Site, queue: Queue) -> Level:
        """The level of a station's servers. One whose customers keep their servers gets an event for a rise."""
        values = by_row(site.station.on_duty).astype(int)
        if not isinstance(site.layout, Seated):
            return Level(queue, values)
        any_rate = 1 / site.classes[0].service[site.name].mean
        self._add(ComeOnDuty(site.layout), any_rate, f"a server comes on duty at {site.name}")
        return Level(queue, values, len(self.events) - 1)

    def initial(self) -> dict[str, int]:
        """The customers who start at each station, having come in the order of the classes."""
        x: Any = dict.fromkeys(self.columns.all, 0) | {level.queue: int(level.values[0]) for level in self.levels}
        for customers in self.description.classes:
            for name, number in (*customers.population.items(), *customers.initial.items()):
                route = self._way_in(Outcome(Stop(customers.name, name)))
                for _ in range(number):
                    route.enter(x, True, None)
        return {queue.name: int(length) for queue, length in x.items()}

    def _add(self, event: NetworkEvent, rate: float, name: str) -> None:
        self.events.append(Timed(event, rate, name=name))

    def _add_idling(self) -> None:
        """Queues that stay empty, where nobody ever comes. A hidden counter keeps moving, as this is no deadlock."""
        for name in self.description.stations:
            self._add(Idle(self.columns.new(name, 1, name), 0), 1, f"{name} is idle")
        counter = self.columns.new("idle", 1)
        for length in (0, 1):
            self._add(Idle(counter, length), 1, "time passes")

    def _clock(self, time: Phased, name: str, station: Layout | None = None) -> Iterator[tuple[float, Clock]]:
        """Add the phases of a time that runs again and again, and give each way in which it ends."""
        queue: Queue | None = self.columns.new(name, time.phases - 1) if time.phases > 1 else None
        for rate, phases in time.advances():
            assert queue is not None
            self._add(Tick(queue, phases[0], phases[-1], station), rate, f"{name} goes on")
        for rate, phase, target in time.jumps():
            self._add(Jump(Clock(queue, phase), target, station), rate, f"{name} goes on")
        yield from ((step.rate, Clock(queue, step.phase)) for step in time.steps if step.ends)

    def _gate_at(self, station: str) -> Gate | None:
        pool = pool_at(self.description, station)
        return self.gates[pool] if pool else None

    def _way_in(self, outcome: Outcome) -> Route:
        """The route of one who comes from outside."""
        assert outcome.target is not None
        site = self.sites[outcome.target.place]
        choices = self._routers.choices(outcome, None)
        return Route(
            site.layout, site.kind_of(outcome.target.customers), choices=choices, gate=self._gate_at(site.name)
        )

    def _add_arrivals(self, customers: CustomerClass, place: str) -> None:
        if place not in customers.arrivals:
            return
        outcomes = list(through_routers(self.description, Outcome(Stop(customers.name, place))))
        ways = [(outcome.target, self._way_in(outcome)) for outcome in outcomes if outcome.target]
        is_limited = any(self._ledger.limit(stop, route) for stop, route in ways)
        time = phased(customers.arrivals[place]).at(customers.pace("arrivals", place))
        for rate, clock in self._clock(time, f"{place}_{customers.name}_arrival"):
            for (stop, route), (size, chance) in product(ways, customers.groups.get(place, {1: 1.0}).items()):
                self._add(Arrival(route, clock, size), rate * chance, f"{customers.name} arrives at {stop.place}")
                if is_limited:
                    self._ledger.count_arrival(stop, route, size, rate * chance, chosen(clock.shows, route.choices))
        if not is_limited:
            self.flows[ways[0][0].place, customers.name].admitted.append((customers.arrival_rate(place), always))

    def _add_service(self, site: Site, kind: int) -> None:
        customers = site.classes[kind]
        layout = site.layout
        seats = len(layout.seats[kind]) if isinstance(layout, Preemptive) else 0
        time = phased(customers.service[site.name]).at(customers.pace("service", site.name))
        for seat in range(max(seats, 1)):
            for rate, phases in time.advances():
                for event in _advances(layout, Cell(kind, seat=seat), phases):
                    self._add(event, rate, f"{customers.name} at {site.name} goes on")
            for rate, phase, onward in time.jumps():
                jump = Shift(layout, Cell(kind, phase, seat=seat), Cell(kind, onward, seat=seat))
                self._add(jump, rate, f"{customers.name} at {site.name} goes on")
            for step in (step for step in time.steps if step.ends):
                for outcome in after_service(self.description, Stop(customers.name, site.name)):
                    self._add_finish(site, Cell(kind, step.phase, seat=seat), outcome, step.rate * outcome.chance)

    def _add_finish(self, site: Site, cell: Cell, outcome: Outcome, rate: float) -> None:
        target = outcome.target.place if outcome.target else None
        stays = pool_at(self.description, site.name) == pool_at(self.description, target)
        route = None
        if outcome.target is not None:
            route = self._blocking.route(site, cell, outcome.target)
            gate = None if stays else self._gate_at(outcome.target.place)
            route = route._replace(choices=self._routers.choices(outcome, site.name), gate=gate)
        pool = self._gate_at(site.name)
        name = f"{site.classes[cell.kind].name} leaves {site.name}" + (f" for {target}" if target else "")
        for chain in self._blocking.chains(site, frees_server=True, frees_place=target != site.name):
            self._add(Finish(chain, cell, route, pool, stays and pool is not None), rate, name)
        self._ledger.count_service(site, cell, outcome.target, route, rate)

    def _add_patience(self, site: Site, kind: int) -> None:
        customers = site.classes[kind]
        layout = site.layout
        if site.name not in customers.patience or not site.has_waiting:
            return
        patience = phased(customers.patience[site.name]).at(customers.pace("patience", site.name))
        giving_up = self.flows[site.name, customers.name].giving_up
        if patience.phases == 1:
            giving_up.append((patience.steps[0].rate, partial(layout.waiting, kind=kind)))
        for step in patience.steps:
            for waiter in _waiters(layout, kind, step.phase):
                if step.target is not None:
                    assert isinstance(layout, Seated)
                    ageing = Age(layout, waiter, step.target)
                    self._add(ageing, step.rate, f"{customers.name} at {site.name} loses patience")
                    continue
                for chain in self._blocking.chains(site, frees_server=False, frees_place=True):
                    leaving = GiveUp(chain, waiter, self._gate_at(site.name))
                    self._add(leaving, step.rate, f"{customers.name} gives up at {site.name}")
                if patience.phases > 1:
                    giving_up.append((step.rate, partial(layout.impatient, waiter=waiter)))
        if pool := pool_at(self.description, site.name):
            self.flows[pool, customers.name].served.extend(giving_up)

    def _add_lobby_patience(self, customers: CustomerClass, pool: str, gate: Gate) -> None:
        if pool in customers.patience and gate.lobby and gate.lobby.customers == customers.name:
            rate = customers.pace("patience", pool) / customers.patience[pool].mean
            self._add(LeaveLobby(gate.lobby.queue), rate, f"{customers.name} gives up at {pool}")
            self.flows[pool, customers.name].giving_up.append((rate, gate.waiting))

    def _add_failures(self, site: Site, failures: Failures) -> None:
        layout = site.layout
        cells = [Cell(NOBODY)]
        if isinstance(layout, Seated):
            phases = [phased(each.service[site.name]).phases for each in site.classes]
            cells = [Cell(kind, phase) for kind, count in enumerate(phases) for phase in range(count)]
        up = phased(failures.up).at(site.station.pace("up"))
        for rate, clock in self._clock(up, f"{site.name}_wear", layout):
            for cell in cells:
                self._add(Shift(layout, cell, cell._replace(repair=1), clock), rate, f"{site.name} fails")
        for step in phased(failures.down).at(site.station.pace("down")).steps:
            for cell in cells:
                new = cell if step.target is None else cell._replace(repair=step.target + 1)
                name = f"{site.name} is mended" if step.ends else f"the repair of {site.name} goes on"
                self._add(Shift(layout, cell._replace(repair=step.phase + 1), new), step.rate, name)


def _advances(layout: Layout, start: Cell, phases: range) -> list[NetworkEvent]:
    """The events by which a service that begins in `start` goes on from each of `phases`."""
    if not (isinstance(layout, Seated) and layout.cells.single):
        return [Shift(layout, start._replace(phase=phase), start._replace(phase=phase + 1)) for phase in phases]
    first = layout.cells.cells.index(start._replace(phase=phases[0] + 1))  # a cell's number is its place plus one
    return [Tick(layout.cells.queues[0], first, first + len(phases) - 1, layout)]


def _waiters(layout: Layout, kind: int, phase: int) -> list[Waiter]:
    """Between them, they stand for each waiting customer of a class whose patience is in `phase`."""
    if isinstance(layout, Seated) and (order := layout.orders[kind]) is not None:
        return [Waiter(kind, position, phase) for position in range(order.line.length)]
    seats = len(layout.seats[kind]) if isinstance(layout, Preemptive) else 0
    return [Waiter(kind), *(Waiter(kind, seat) for seat in range(seats))]
