"""Sums of a network's totals whose means are known: of its arrivals, repairs, work and choices of route."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from eventkit.extension import Law
from eventkit_networks.customers.records import (
    CHANCE,
    DOWN,
    FATES,
    IMPATIENT,
    LOST,
    SERVED,
    SERVING,
    SOURCE,
    STATION,
    TURNED_AWAY,
)
from eventkit_networks.customers.steps import Step, Steps
from eventkit_networks.description import Description
from eventkit_networks.description.varying import varies

Weighted = list[tuple[float, int]]

_MOST = 16
"""More would need a long pilot. Those that come first take away most."""
_LEAST_MOMENTS = 4
_EVERY_FATE = (FATES + SERVED, FATES + IMPATIENT, FATES + LOST, FATES + TURNED_AWAY)


class Control(NamedTuple):
    """A sum of `terms` that gains `rate` on average in a unit of time. It is of some `kind`, and `of` something."""

    kind: str
    of: str
    station: str | None
    terms: Weighted
    rate: float = 0


def chosen(controls: Sequence[Control], only: Collection[str]) -> dict[str, tuple[Weighted, float]]:
    """The controls for the measures in `only`, by name.

    If there are too many, arrivals and the stations that are named come first, and the work that is left makes one.
    """
    if len(controls) > _MOST:
        keys = " ".join(f".{key}." for key in only)
        ordered = sorted(controls, key=lambda each: each.station is not None and f".{each.station}." not in keys)
        left = [term for each in ordered[_MOST - 1 :] if each.kind == "work" for term in each.terms]
        last = Control("work", "the other stations", None, left) if left else ordered[_MOST - 1]
        controls = [*ordered[: _MOST - 1], last]
    return {f"{each.kind} of {each.of}": (each.terms, each.rate) for each in controls}


def controls_of(graph: Steps, total: Callable[..., Weighted]) -> Iterator[Control]:
    """All that a network has. `total` gives the sum of a total over some steps."""
    description = graph.description
    for step in graph.sources:
        gaps = description.by_name[step.customers].arrivals.get(step.place)
        if gaps and _is_noisy(gaps):
            rate = float(description.by_name[step.customers].group_rate(step.place))
            yield Control("arrivals", f"{step.customers} at {step.place}", None, total([step], FATES), rate)
    at_station: dict[str, list[Step]] = defaultdict(list)
    of_class: dict[tuple[str, str], list[Step]] = defaultdict(list)
    for step in graph.of_kind(STATION):
        at_station[step.place].append(step)
        of_class[step.place, step.customers].append(step)
    for name, steps in at_station.items():
        failures = description.stations[name].failures
        is_paced = varies(*description.stations[name].paces.values())
        if failures and not is_paced and (_is_noisy(failures.up) or _is_noisy(failures.down)):
            expected = total(steps, SERVING, weight=-failures.down.mean / failures.up.mean)
            yield Control("repairs", name, name, total(steps, DOWN) + expected)
    for (name, customers), steps in of_class.items():
        service = description.by_name[customers].service[name]
        if _is_noisy(service) and _is_served_whole(description, steps):
            expected = total(steps, FATES + SERVED, weight=-service.mean)
            yield Control("work", f"{customers} at {name}", name, total(steps, SERVING) + expected)
    for (name, customers), steps in of_class.items():
        terms = []
        for step in steps:
            senders = _senders(graph, step)
            if any(chance < 1 for chance, _ in senders):
                terms += total([step], *_EVERY_FATE)
                terms += [term for chance, each in senders for term in total([each], FATES + SERVED, weight=-chance)]
        if terms:
            yield Control("routing", f"{customers} to {name}", name, terms)


def _senders(graph: Steps, step: Step) -> list[tuple[float, Step]]:
    """The sources and stations from which all come to `step`, each after the chance that one who leaves it does.

    There are none if any come by another way, or if a chance may not be the share that go there in the long run.
    """
    senders = []
    for before in dict.fromkeys(graph.before[step]):
        if before.kind != CHANCE:
            senders.append((1.0, before))
        elif varies(*before.chances):
            return []
        else:
            chance = sum(share for share, each in zip(before.chances, before.outcomes, strict=True) if each is step)
            senders += [(chance, each) for each in graph.before[before]]
    return senders if all(_sends_each_once(graph.description, each) for _, each in senders) else []


def _sends_each_once(description: Description, step: Step) -> bool:
    """Whether one customer goes on from `step`, by one draw of a route, each time that it counts one as served."""
    if step.kind == SOURCE:
        return step.place not in description.by_name[step.customers].groups
    return step.kind == STATION and not _is_repeated(description, [step])


def _is_repeated(description: Description, steps: Sequence[Step]) -> bool:
    """Whether one who finds the next station full may be served again, and draw another route."""
    return any(description.stations[name].when_full == "block" for step in steps for name in step.targets)


def _is_noisy(law: Law) -> bool:
    return law.scv > 0 and law.moments > _LEAST_MOMENTS


def _is_served_whole(description: Description, steps: Sequence[Step]) -> bool:
    """Whether one whole service is done for each who is served, and who that is does not depend on the work.

    One of a closed class may miss its service too, by being passed over for ever.
    """
    station = description.stations[steps[0].place]
    is_repeated = _is_repeated(description, steps)
    customers = description.by_name[steps[0].customers]
    may_miss = station.name in customers.patience or station.when_full == "displace" or customers.is_closed
    goes_by_work = station.rule.is_pooled or any(trait.endswith(("work", "left")) for trait in station.rule.order)
    is_by_load = station.name in customers.batch_service
    is_uneven = (
        station.batch or is_by_load or station.setup or is_repeated or varies(customers.pace("service", station.name))
    )
    return not (is_uneven or (may_miss and (goes_by_work or station.interrupts)))
