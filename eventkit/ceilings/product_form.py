"""Ceilings from the traffic equations, for an open network of the kind that Jackson (1963) solved.

Customers come one at a time at constant rates, each queue is served at a rate that depends on its own length alone,
and routing does not depend on the state. Each queue then has the law of a birth and death process.
"""

from typing import NamedTuple

import numpy as np

from eventkit.ceilings.refusals import HIGHEST, no_ceiling, unstable
from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import UNBOUNDED
from eventkit.model.groups import Group
from eventkit.model.model import servers_of
from eventkit.statistics.policy import BEYOND
from eventkit.structure.conservation.totals import reachable_zones
from eventkit.structure.events import Events
from eventkit.structure.jumps import changes_within
from eventkit.structure.truncation import unbounded_events
from eventkit.structure.updates import Update
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints

_LENGTHS = np.unique(np.concatenate([np.arange(1, 1025), np.geomspace(1024, limits.CAPACITY, 1024).astype(np.int64)]))
"""The lengths at which speeds of service are compared."""
_ROUNDING = 1e-9
"""A load that is within this of 1 is meant to be 1."""
_NEGLIGIBLE = 60.0
"""A law is worked out until its logarithm has fallen by this much."""
_DENSE_QUEUES = 1000
"""The traffic equations of more queues are solved by iteration."""
_MOST_ITERATIONS = 2000
_MOST_LAWS = 2000
"""The most queues, unlike each other, whose laws are worked out."""
_MOST_CELLS = 2**24
"""The most numbers in the table of rates by queue and by speed."""
_TRAPPED = 1e-14
"""A leak that makes the equations solvable where customers can never leave."""


class _Flow(NamedTuple):
    """Events that each take a customer from the slot `source` to `target`, if the source holds at least `least`.

    None is the outside.
    """

    group: Group
    source: int | None
    target: int | None
    least: int

    def speed(self, lengths: Ints) -> Floats:
        """The share of its rate at which an event acts, at each of these `lengths` of its source."""
        states = np.zeros((len(lengths), self.group.columns.shape[1]), np.int64)
        states[:, self.source] = lengths
        return self.group.shares(states) * (lengths >= self.least)


def from_traffic(events: Events) -> tuple[Ints, float] | None:
    """For each queue a ceiling, and the chance of being at or above any; or None if the network is not of this kind.

    Raises `Unstable` if some queue has a load of 1 or more.
    """
    space = events.model.space
    solved = _solved(events)
    if solved is None:
        return None
    fed, paces, kinds, examples = solved
    _require_stable([space.names[column] for column in fed], paces @ kinds[:, -1])
    laws, firsts, law_of = np.unique(paces.astype(np.float32), axis=0, return_index=True, return_inverse=True)
    if len(laws) > _MOST_LAWS or not (laws @ kinds > 0).all():
        return None
    found = [_ceiling(space.names[fed[at]], paces[at], examples, kinds, BEYOND / len(fed)) for at in firsts]
    heights = np.ones(len(space), np.int64)
    heights[fed] = np.array([height for height, _ in found], np.int64)[law_of.ravel()]
    return heights, float(np.array([chance for _, chance in found])[law_of.ravel()].sum())


def traffic_loads(chain: FullChain) -> dict[str, float]:
    """By name, the rate at which each queue is fed over that at which it is served when it is very long.

    It leaves out queues with infinitely many servers, and is empty if the model of events is not of this kind.
    """
    events = unbounded_events(chain)
    if events is None or (solved := _solved(events)) is None:
        return {}
    fed, paces, kinds, _ = solved
    servers = servers_of(events.model)
    with np.errstate(divide="ignore"):
        loads = zip(fed.tolist(), (1 / (paces @ kinds[:, -1])).tolist(), strict=True)
    return {chain.space.names[column]: load for column, load in loads if servers[column] < UNBOUNDED}


def _solved(events: Events) -> tuple[Ints, Floats, Floats, list[_Flow]] | None:
    """The queues that are fed; their rates at each speed, over their throughputs; those speeds; a service for each."""
    space = events.model.space
    flows = _flows(events)
    if flows is None or not space.unbounded.all():
        return None
    services = [flow for flow in flows if flow.source is not None]
    kinds, kind_of, examples = _speeds(services)
    if len(space) * len(kinds) > _MOST_CELLS:
        return None
    rates = np.zeros((len(space), len(kinds)))
    for flow, kind in zip(services, kind_of, strict=True):
        np.add.at(rates[:, kind], flow.group.columns[:, flow.source], flow.group.rates * flow.speed(_LENGTHS).max())
    throughputs = _throughputs(flows, rates)
    if throughputs is None:
        return None
    fed = np.flatnonzero(throughputs > 0)
    paces = rates[fed] / throughputs[fed, None]
    return fed, paces, kinds, examples


def _flows(events: Events) -> list[_Flow] | None:
    """The flows of the events, if each event is such a flow."""
    flows = []
    for group, update in zip(events.model.groups, events.updates, strict=True):
        if not update.written:
            continue
        flow = _flow(group, update)
        if flow is None:
            return None
        flows.append(flow)
    return flows


def _flow(group: Group, update: Update) -> _Flow | None:
    acting = [zone for zone in reachable_zones(update.zones) if np.any(changes_within(zone))]
    if group.picked or len(acting) != 1:
        return None
    (zone,) = acting
    change, most = np.array(changes_within(zone), np.int64).T
    sources = np.flatnonzero(change < 0).tolist()
    targets = np.flatnonzero(change > 0).tolist()
    if (change != most).any() or np.abs(change).max() > 1 or len(sources) > 1 or len(targets) > 1:
        return None
    read = {*np.flatnonzero(zone.region.low).tolist(), *group.rate_slots}
    is_a_box = all(len(test.terms) == 1 for test in zone.tests)
    if not is_a_box or min(zone.region.high) <= limits.CAPACITY or not read <= set(sources):
        return None
    source = sources[0] if sources else None
    return _Flow(group, source, targets[0] if targets else None, 0 if source is None else zone.region.low[source])


def _speeds(services: list[_Flow]) -> tuple[Floats, list[int], list[_Flow]]:
    """The distinct speeds at `_LENGTHS`, scaled to reach 1; which of them each service has; and a service for each."""
    kinds: dict[bytes, int] = {}
    speeds: list[Floats] = []
    examples = []
    kind_of = []
    for flow in services:
        speed = flow.speed(_LENGTHS)
        speed = speed / (speed.max() or 1)
        kind = kinds.setdefault(speed.tobytes(), len(kinds))
        if kind == len(speeds):
            speeds.append(speed)
            examples.append(flow)
        kind_of.append(kind)
    return np.reshape(speeds, (len(speeds), len(_LENGTHS))), kind_of, examples


def _throughputs(flows: list[_Flow], rates: Floats) -> Floats | None:
    """The solution of the traffic equations; None if routing depends on a length, or it is not found."""
    size = len(rates)
    outside = np.zeros(size)
    links = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
    for flow in flows:
        if flow.target is None:
            continue
        targets = flow.group.columns[:, flow.target]
        if flow.source is None:
            np.add.at(outside, targets, flow.group.rates)
            continue
        sources = flow.group.columns[:, flow.source]
        if (np.count_nonzero(rates[sources], axis=1) != 1).any():
            return None
        links.append((sources, targets, flow.group.rates * flow.speed(_LENGTHS).max() / rates[sources].sum(axis=1)))
    sources, targets, chances = map(np.concatenate, zip(*links, strict=True))
    if size <= _DENSE_QUEUES:
        equations = np.eye(size) * (1 + _TRAPPED)
        np.subtract.at(equations, (targets, sources), chances)
        return np.asarray(np.linalg.solve(equations, outside), float)
    throughputs = outside
    for _ in range(_MOST_ITERATIONS):
        before = throughputs
        throughputs = outside + np.bincount(targets, chances * before[sources], size)
        if np.allclose(throughputs, before, rtol=_TRAPPED, atol=0):
            return throughputs
    return None


def _require_stable(names: list[str], paces: Floats) -> None:
    """`paces` are the rates at which very long queues are served, over those at which they are fed."""
    if paces.min(initial=np.inf) > 1 + _ROUNDING:
        return
    worst = int(np.argmin(paces))
    if paces[worst] < _ROUNDING:
        raise unstable(names[worst], "customers come, and once it is long they no longer leave")
    raise unstable(names[worst], f"its load is {1 / paces[worst]:.4g}, and must be below 1")


def _ceiling(name: str, paces: Floats, examples: list[_Flow], kinds: Floats, allowed: float) -> tuple[int, float]:
    """The least length that a queue reaches with at most the chance `allowed`, and that chance."""
    used = np.flatnonzero(paces)
    scales = [paces[kind] / examples[kind].speed(_LENGTHS).max() for kind in used]
    last_overloaded = int(_LENGTHS[paces @ kinds <= 1].max(initial=0))
    count = max(512, 2 * last_overloaded)
    while count <= 4 * HIGHEST:
        lengths = np.arange(1, count + 1)
        served = sum(scale * examples[kind].speed(lengths) for scale, kind in zip(scales, used, strict=True))
        logarithms = np.concatenate([[0], -np.cumsum(np.log(np.maximum(served, np.finfo(float).tiny)))])
        logarithms -= logarithms.max()
        if logarithms[-1] < -_NEGLIGIBLE:
            tails = np.cumsum(np.exp(logarithms[::-1]))[::-1]
            height = int(np.argmax(tails <= allowed * tails[0]))
            return height, float(tails[height] / tails[0])
        count *= 2 if logarithms[-1] < -1 else 16
    raise no_ceiling(name, f"at a load of {1 / (paces @ kinds[:, -1]):.9g} it may be longer than {HIGHEST:,}")
