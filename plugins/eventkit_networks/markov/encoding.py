"""A described network as queues and timed events, with the flows that its measures are made of."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import attrs

from eventkit import Queue, State, Timed
from eventkit.extension import located
from eventkit_networks.columns import Columns, owners
from eventkit_networks.description import Description, Failures
from eventkit_networks.markov.blocking import Blocking
from eventkit_networks.markov.counters import NOBODY, Cell
from eventkit_networks.markov.events import (
    Age,
    Arrival,
    Clock,
    Finish,
    GiveUp,
    Idle,
    Jump,
    NetworkEvent,
    Route,
    Shift,
    Tick,
)
from eventkit_networks.markov.layout import Layout, Waiter
from eventkit_networks.markov.obstacles import require_chain
from eventkit_networks.markov.phases import Phased, phased
from eventkit_networks.markov.pooled import Preemptive
from eventkit_networks.markov.seated import Seated
from eventkit_networks.markov.sites import Site, site_of

Terms = list[tuple[float, Callable[[State], Any]]]


@attrs.frozen
class Flows:
    """The rates at which the customers of a class at a station do things, as sums of functions of the state."""

    admitted: Terms = attrs.Factory(list)
    """Customers who enter from outside."""
    turned_away: Terms = attrs.Factory(list)
    """Customers who come from outside, and are lost."""
    lost: Terms = attrs.Factory(list)
    """Customers who come from another station, and are lost."""
    served: Terms = attrs.Factory(list)
    done: Terms = attrs.Factory(list)
    """Customers who are served, and whose route leads out of the network."""
    giving_up: Terms = attrs.Factory(list)


class Encoding:
    """The `sites` of the stations in use, their `columns` and `events`, and `flows` by station and class.

    `ceilings` are by station, in place of those that the loads suggest.
    """

    def __init__(self, description: Description, taken: Iterable[str], ceilings: Mapping[str, int]) -> None:
        require_chain(description)
        self.description = description
        self.columns = Columns(taken, owners(description))
        self.sites: dict[str, Site] = {}
        for name, station in description.stations.items():
            if description.visitors(station):
                with located(f"stations.{name}"):
                    self.sites[name] = site_of(description, station, self.columns, ceilings.get(name))
        self.events: list[Timed] = []
        self.flows: dict[tuple[str, str], Flows] = defaultdict(Flows)
        self._blocking = Blocking(self.sites, self.columns)
        for site in self.sites.values():
            for kind in range(len(site.classes)):
                self._add_arrivals(site, kind)
                self._add_service(site, kind)
                self._add_patience(site, kind)
            if site.station.failures:
                self._add_failures(site, site.station.failures)
        if not self.sites:
            self._add_idling()

    def initial(self) -> dict[str, int]:
        """The closed classes at their stations, having come in the order of the classes."""
        x: Any = dict.fromkeys([*self.columns.shown, *self.columns.hidden], 0)
        for site in self.sites.values():
            for kind, customers in enumerate(site.classes):
                for _ in range(customers.population.get(site.name, 0)):
                    site.layout.enter(x, kind, True, None)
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

    def _add_arrivals(self, site: Site, kind: int) -> None:
        customers = site.classes[kind]
        if site.name not in customers.arrivals:
            return
        flows = self.flows[site.name, customers.name]
        time = phased(customers.arrivals[site.name])
        for rate, clock in self._clock(time, f"{site.name}_{customers.name}_arrival"):
            self._add(Arrival(site.layout, kind, clock), rate, f"{customers.name} arrives at {site.name}")
            if site.layout.capacities[kind] is not None:
                flows.admitted.append((rate, _unless_full(clock.shows, site.layout, kind)))
            if self._loses(site):
                flows.turned_away.append((rate, _if_full(clock.shows, site.layout, kind)))
        if not flows.admitted:
            flows.admitted.append((1 / customers.arrivals[site.name].mean, _always))

    def _loses(self, site: Site) -> bool:
        """Whether it turns anybody away, a ceiling aside."""
        return self.description.fills(site.station)

    def _add_service(self, site: Site, kind: int) -> None:
        customers = site.classes[kind]
        layout = site.layout
        seats = len(layout.seats[kind]) if isinstance(layout, Preemptive) else 0
        time = phased(customers.service[site.name])
        for seat in range(max(seats, 1)):
            for rate, phases in time.advances():
                for event in _advances(layout, Cell(kind, seat=seat), phases):
                    self._add(event, rate, f"{customers.name} at {site.name} goes on")
            for rate, phase, onward in time.jumps():
                jump = Shift(layout, Cell(kind, phase, seat=seat), Cell(kind, onward, seat=seat))
                self._add(jump, rate, f"{customers.name} at {site.name} goes on")
            for step in (step for step in time.steps if step.ends):
                cell = Cell(kind, step.phase, seat=seat)
                speed = partial(layout.speed, cell=cell)
                for target, chance in customers.routing[site.name].items():
                    route = None if target is None else self._blocking.route(site, cell, target)
                    name = f"{customers.name} leaves {site.name}" + (f" for {target}" if target else "")
                    for chain in self._blocking.chains(site, frees_server=True, frees_place=target != site.name):
                        self._add(Finish(chain, cell, route), step.rate * chance, name)
                    self._count_service(site, customers.name, target, route, step.rate * chance, speed)

    def _count_service(
        self, site: Site, name: str, target: str | None, route: Route | None, rate: float, speed: Callable[[State], Any]
    ) -> None:
        flows = self.flows[site.name, name]
        if route is None or target is None:
            flows.done.append((rate, speed))
        elif target != site.name and self._loses(self.sites[target]):
            if route.retreat is None:
                self.flows[target, name].lost.append((rate, _if_full(speed, route.target, route.kind)))
            elif not route.retreat.held:
                speed = _unless_full(speed, route.target, route.kind)
        flows.served.append((rate, speed))

    def _add_patience(self, site: Site, kind: int) -> None:
        customers = site.classes[kind]
        layout = site.layout
        if site.name not in customers.patience or not site.has_waiting:
            return
        patience = phased(customers.patience[site.name])
        giving_up = self.flows[site.name, customers.name].giving_up
        if patience.phases == 1:
            giving_up.append((1 / customers.patience[site.name].mean, partial(layout.waiting, kind=kind)))
        for step in patience.steps:
            for waiter in _waiters(layout, kind, step.phase):
                if step.target is not None:
                    assert isinstance(layout, Seated)
                    self._add(
                        Age(layout, waiter, step.target), step.rate, f"{customers.name} at {site.name} loses patience"
                    )
                    continue
                for chain in self._blocking.chains(site, frees_server=False, frees_place=True):
                    self._add(GiveUp(chain, waiter), step.rate, f"{customers.name} gives up at {site.name}")
                if patience.phases > 1:
                    giving_up.append((step.rate, partial(layout.impatient, waiter=waiter)))

    def _add_failures(self, site: Site, failures: Failures) -> None:
        layout = site.layout
        cells = [Cell(NOBODY)]
        if isinstance(layout, Seated):
            phases = [phased(each.service[site.name]).phases for each in site.classes]
            cells = [Cell(kind, phase) for kind, count in enumerate(phases) for phase in range(count)]
        for rate, clock in self._clock(phased(failures.up), f"{site.name}_wear", layout):
            for cell in cells:
                self._add(Shift(layout, cell, cell._replace(repair=1), clock), rate, f"{site.name} fails")
        for step in phased(failures.down).steps:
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


def _always(x: State) -> int:
    return 1


def _if_full(function: Callable[[State], Any], layout: Layout, kind: int) -> Callable[[State], Any]:
    return lambda x: function(x) * layout.full(x, kind)


def _unless_full(function: Callable[[State], Any], layout: Layout, kind: int) -> Callable[[State], Any]:
    return lambda x: function(x) * (1 - layout.full(x, kind))
