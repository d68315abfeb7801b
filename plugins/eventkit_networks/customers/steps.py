"""A network as a graph of steps: each class at each place, with the choices and the pools on the way between them.

Steps are kept apart by the class in which a customer came, and by the forks that a piece is within. So a customer need
only know its step, and all that is measured is a sum over steps.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator

import attrs

from eventkit.extension import salt
from eventkit_networks.customers.records import CHANCE, END, FORK, JOIN, NEXT_LAP, POOL, ROUTER, SOURCE, STATION
from eventkit_networks.description import CustomerClass, Description
from eventkit_networks.description.ways import Step as Way
from eventkit_networks.description.ways import Stop, is_joined, steps_from

_PASSING = (CHANCE, ROUTER, POOL)
"""The kinds of step that can stand between one station and the next."""


@attrs.define(eq=False, repr=False)
class Step:
    """One thing that a customer does.

    Attributes
    ----------
    place, customers, origin
        The station, pool, router or fork; the customer's class there; and the class in which it came.
    name
        What its draws are addressed by. It speaks of no other step, so they stay as they are if the network grows.
        Its parts are joined by full stops, which no name in a network has.
    next, quit, round
        Where one goes on to; where one goes who gives up or is lost; and the `END` of a closed class that turns here.
    outcomes, chances
        The steps that a choice, a router or a fork leads to.
    keeps
        The pools whose places a customer keeps on coming here, or None for all.
    laps
        Whether a customer's draws move on here. Every loop has such a step.
    lapped
        How often they have moved on for one who comes here by the shortest way. Its `salt` undoes that, so that a new
        loop changes the draws only of those who go round it.
    targets
        The stations that can be full and can come next after this one. Its customers are then *guarded*: each keeps
        its server until it knows that it can go on.
    is_direct
        Whether all who come to this station have a server to keep.
    """

    number: int
    kind: int
    place: str = ""
    customers: str = ""
    origin: str = ""
    name: str = ""
    is_piece: bool = False
    next: "Step | None" = None
    quit: "Step | None" = None
    round: "Step | None" = None
    outcomes: list["Step"] = attrs.Factory(list)
    chances: list[float] = attrs.Factory(list)
    keeps: frozenset[str] | None = None
    laps: bool = False
    lapped: int = 0
    targets: frozenset[str] = frozenset()
    is_direct: bool = True

    @property
    def following(self) -> list["Step"]:
        return [*self.outcomes, self.next] if self.next else self.outcomes

    def salt(self, detail: str = "") -> int:
        """What is added to a customer's key for its draws here, or for some `detail` of them."""
        return (salt(self.name + detail) - self.lapped * NEXT_LAP) % 2**64


class Steps:
    """All the steps of a network, by number. Step 0 stands for none.

    Attributes
    ----------
    sources
        The streams from outside, in the order of the file.
    ends
        By class, the end of the journeys that begin in it.
    starts
        By place and class, the first step of one who is there when a run begins.
    before
        The steps that lead to each.
    """

    def __init__(self, description: Description) -> None:
        self.description = description
        self.all = [Step(0, CHANCE)]
        self._known: dict[Hashable, Step] = {}
        self._pending: list[tuple[Step, Stop]] = []
        self._join = self._new(JOIN, keeps=frozenset())
        self.ends = {each.name: self._new(END, origin=each.name, keeps=frozenset()) for each in description.classes}
        self.sources = [source for each in description.classes for source in self._sources(each)]
        self.starts = {
            (place, each.name): self._toward(Stop(each.name, place), each.name)
            for each in description.classes
            for place in (*each.population, *each.initial)
        }
        for step, stop in self._pending:
            self._connect(step, stop)
        for step in self.of_kind(STATION):
            stop = Stop(step.customers, step.place)
            if not step.is_piece and (step.place, step.customers) not in self.starts:
                self.starts[step.place, step.customers] = self._toward(stop, step.origin)
        self.before = self._predecessors()
        self._mark_laps()
        self._count_laps()
        self._mark_guards()

    def of_kind(self, *kinds: int) -> list[Step]:
        return [step for step in self.all[1:] if step.kind in kinds]

    def _new(self, kind: int, place: str = "", **fields: object) -> Step:
        self.all.append(Step(len(self.all), kind, place, **fields))  # type: ignore[arg-type]
        return self.all[-1]

    def _for(self, kind: int, place: str, stop: Stop, origin: str, name: str) -> Step:
        step = self._new(kind, place, customers=stop.customers, origin=origin, is_piece=bool(stop.within))
        step.name = f"{stop.customers}.{name}.{stop.place}"
        step.quit = self._join if stop.within else self.ends[origin]
        return step

    def _sources(self, customers: CustomerClass) -> Iterator[Step]:
        for place in (*customers.arrivals, *customers.traces):
            stop = Stop(customers.name, place)
            named = stop._replace(place=self.description.moved.get((customers.name, place), place))
            source = self._for(SOURCE, place, named, customers.name, "comes to")
            source.next = self._toward(stop, customers.name)
            yield source

    def _pools(self, place: str | None, customers: str | None = None) -> list[str]:
        return [pool.name for pool in self.description.pools_of(place, customers)]

    def _toward(self, stop: Stop | None, origin: str, source: str | None = None) -> Step:
        """The first step on the way to a stop from the place `source`: the first pool that is needed, if any is."""
        if stop is None:
            return self.ends[origin]
        if is_joined(self.description, stop):
            return self._join
        step = self._at(stop, origin)
        had = {pool for place in (source, *(fork for fork, _ in stop.within)) for pool in self._pools(place)}
        needed = [pool for pool in self._pools(stop.place, stop.customers) if pool not in had and step.kind != CHANCE]
        for pool in reversed(needed):
            if (pool, step) not in self._known:
                asking = self._known[pool, step] = self._for(POOL, pool, stop, origin, f"asks {pool} for")
                asking.next, asking.keeps = step, step.keeps
            step = self._known[pool, step]
        return step

    def _at(self, stop: Stop, origin: str) -> Step:
        """The step of a stop. At a join that is not its own, a customer only chooses its way."""
        if (stop, origin) not in self._known:
            kinds = {"station": STATION, "router": ROUTER, "fork": FORK}
            kind = kinds.get(self.description.kind_of(stop.place) or "", CHANCE)
            step = self._known[stop, origin] = self._for(kind, stop.place, stop, origin, "at")
            if kind in (STATION, FORK):
                step.keeps = frozenset(self._pools(stop.place, stop.customers))
            if stop.place == next(iter(self.description.by_name[origin].population), None) and not stop.within:
                step.round = self.ends[origin]
            self._pending.append((step, stop))
        return self._known[stop, origin]

    def _connect(self, step: Step, stop: Stop) -> None:
        ways = [way for way in steps_from(self.description, stop) if way.chance]
        step.outcomes = [self._toward(way.target, step.origin) for way in ways if way.routed is None]
        routed = [way for way in ways if way.routed]
        if step.kind == CHANCE:
            self._choose(step, routed, None)
        elif len(routed) > 1:
            step.next = self._for(CHANCE, step.place, stop, step.origin, "leaves")
            self._choose(step.next, routed, stop.place)
        elif routed:
            step.next = self._toward(routed[0].target, step.origin, stop.place)

    def _choose(self, step: Step, ways: list[Way], source: str | None) -> None:
        """The outcomes are in the order of their names, and the way out is last, however the file lists them."""
        ways = sorted(ways, key=lambda way: (way.target is None, way.target))
        step.outcomes = [self._toward(way.target, step.origin, source) for way in ways]
        step.chances = [way.chance for way in ways]

    def _predecessors(self) -> dict[Step, list[Step]]:
        """The steps that lead to each, among those that customers come to in the course of a run."""
        before: dict[Step, list[Step]] = defaultdict(list)
        pending = self.of_kind(SOURCE, STATION, FORK)
        seen = set(pending)
        for step in pending:
            for each in step.following:
                before[each].append(step)
                if each not in seen:
                    seen.add(each)
                    pending.append(each)
        return before

    def _back_from(self, steps: Iterable[Step]) -> dict[Step, None]:
        """`steps`, and all that lead to them through nothing but choices, routers and pools."""
        found = dict.fromkeys(steps)
        pending = list(found)
        for step in pending:
            for each in self.before[step] if step.kind in _PASSING else ():
                if each not in found:
                    found[each] = None
                    pending.append(each)
        return found

    def _mark_laps(self) -> None:
        """Every loop has an edge that a depth-first search finds leading back. Mark the last places before those."""
        is_open: dict[Step, bool] = {}
        closing = []
        for root in (*self.sources, *self.starts.values()):
            path = [] if root in is_open else [(root, iter(root.following))]
            is_open.setdefault(root, True)
            while path:
                step, following = path[-1]
                each = next(following, None)
                if each is None:
                    is_open[path.pop()[0]] = False
                elif each not in is_open:
                    is_open[each] = True
                    path.append((each, iter(each.following)))
                elif is_open[each]:
                    closing.append(step)
        for step in self._back_from(closing):
            step.laps = step.kind in (STATION, FORK)

    def _count_laps(self) -> None:
        """Go breadth first from the streams, and then from where customers start. A piece has a new key."""
        seen: set[Step] = set()
        for root in (*self.sources, *self.starts.values()):
            pending = [(root, 0)]
            for step, lapped in pending:
                if step not in seen:
                    seen.add(step)
                    step.lapped = lapped + step.laps
                    pending += [(each, 0 if step.kind == FORK else step.lapped) for each in step.outcomes]
                    pending += [(step.next, step.lapped)] if step.next else []

    def _mark_guards(self) -> None:
        targets: dict[Step, set[str]] = defaultdict(set)
        for target in self.of_kind(STATION):
            if self.description.fills(self.description.stations[target.place]):
                for step in self._back_from(self.before[target]):
                    targets[step].add(target.place)
                    target.is_direct &= step.kind in (STATION, CHANCE, ROUTER)
        for step in self.of_kind(STATION):
            step.targets = frozenset(targets[step])
