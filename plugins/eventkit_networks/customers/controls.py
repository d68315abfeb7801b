"""Sums of a network's totals whose means are known: of its arrivals, of its repairs, and of the work that it does."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from eventkit.extension import Law
from eventkit_networks.customers.records import DOWN, FATES, SERVED, SERVING, STATION
from eventkit_networks.customers.steps import Step, Steps
from eventkit_networks.description import Description
from eventkit_networks.description.varying import varies

Weighted = list[tuple[float, int]]
Control = tuple[Weighted, float]

_MOST = 16
"""More would need a long pilot. Those that come first take away most."""
_LEAST_MOMENTS = 4


def controls_of(graph: Steps, total: Callable[..., Weighted]) -> dict[str, Control]:
    """By name, each with its mean gain in a unit of time. `total` gives the sum of a total over some steps."""
    return dict(islice(_controls(graph, total), _MOST))


def _controls(graph: Steps, total: Callable[..., Weighted]) -> Iterator[tuple[str, Control]]:
    description = graph.description
    for step in graph.sources:
        gaps = description.by_name[step.customers].arrivals.get(step.place)
        if gaps and _is_noisy(gaps):
            rate = float(description.by_name[step.customers].group_rate(step.place))
            yield f"arrivals of {step.customers} at {step.place}", (total([step], FATES), rate)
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
            yield f"repairs of {name}", (total(steps, DOWN) + expected, 0)
    for (name, customers), steps in of_class.items():
        service = description.by_name[customers].service[name]
        if _is_noisy(service) and _is_served_whole(description, steps):
            expected = total(steps, FATES + SERVED, weight=-service.mean)
            yield f"work of {customers} at {name}", (total(steps, SERVING) + expected, 0)


def _is_noisy(law: Law) -> bool:
    return law.scv > 0 and law.moments > _LEAST_MOMENTS


def _is_served_whole(description: Description, steps: Sequence[Step]) -> bool:
    """Whether one whole service is done for each who is served, and who that is does not depend on the work.

    One of a closed class may miss its service too, by being passed over for ever.
    """
    station = description.stations[steps[0].place]
    is_repeated = any(description.stations[name].when_full == "block" for step in steps for name in step.targets)
    customers = description.by_name[steps[0].customers]
    may_miss = station.name in customers.patience or station.when_full == "displace" or customers.is_closed
    goes_by_work = station.rule.is_pooled or any(trait.endswith(("work", "left")) for trait in station.rule.order)
    is_uneven = station.batch or station.setup or is_repeated or varies(customers.pace("service", station.name))
    return not (is_uneven or (may_miss and (goes_by_work or station.interrupts)))
