"""Where a customer can end up when it arrives or has been served, through any changes of class and any routers."""

from collections.abc import Iterator
from typing import NamedTuple

from eventkit_networks.description import Description
from eventkit_networks.description.ways import Stop, steps_from


class Outcome(NamedTuple):
    """A way to a station, or out if `target` is None. It has its `chance` if each of the `routers` chooses it.

    Each router is given by its name, with the number of the target that it chooses.
    """

    target: Stop | None
    chance: float = 1.0
    routers: tuple[tuple[str, int], ...] = ()


def after_service(description: Description, source: Stop) -> Iterator[Outcome]:
    for step in steps_from(description, source):
        yield from through_routers(description, Outcome(step.target, step.chance))


def through_routers(description: Description, outcome: Outcome) -> Iterator[Outcome]:
    """The outcomes that follow from `outcome`, whose target may be a router."""
    router = outcome.target and description.routers.get(outcome.target.place)
    if not (router and outcome.target):
        yield outcome
        return
    for number, place in enumerate(router.to):
        chosen = (*outcome.routers, (router.name, number))
        yield from through_routers(description, Outcome(outcome.target._replace(place=place), outcome.chance, chosen))
