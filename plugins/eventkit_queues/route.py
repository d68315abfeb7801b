"""Random routing, as in a Jackson network."""

import math

import attrs

from eventkit import Event, Queue, State
from eventkit_queues._common import OneWay, WhenFull, chances, lose_or_block, some
from eventkit_queues._servers import Parts, Served, Servers, server_count
from eventkit_queues.arrival import Arrival
from eventkit_queues.service import Departure
from eventkit_queues.transfer import Move

_ROUNDING = 1e-9
"""Probabilities that sum to within this of 1 are meant to sum to 1."""


@attrs.frozen(kw_only=True)
class Route(Served):
    """Joins a random target; with the remaining probability it leaves the network.

    Parameters
    ----------
    source
        The queue that the customer leaves. Without one, it comes from outside.
    targets
        The queues that it may join.
    probabilities
        The chance of each target. They sum to at most 1.
    servers
        A whole number, "inf" or an expression of the state. The rate is that of each busy server of the source.
    when_full
        If the chosen target is full: "lose" the customer, or "block" it at the source.
    """

    source: Queue | None = None
    targets: tuple[Queue, ...] = attrs.field(converter=tuple[Queue, ...], validator=some)
    probabilities: tuple[float, ...] = attrs.field(converter=tuple[float, ...], validator=chances)
    servers: Servers = attrs.field(default=1, validator=server_count)
    when_full: WhenFull = attrs.field(default="lose", validator=lose_or_block)

    def __attrs_post_init__(self) -> None:
        if len(self.probabilities) != len(self.targets):
            raise ValueError(f"probabilities must be {len(self.targets)} numbers, one for each target")
        total = math.fsum(self.probabilities)
        if total > 1 + _ROUNDING:
            raise ValueError(f"probabilities must sum to at most 1, not {total:.12g}")

    def _parts(self, busy_from: int) -> Parts:
        for target, probability in zip(self.targets, self.probabilities, strict=True):
            yield probability, self._move(target, busy_from)
        rest = 1 - math.fsum(self.probabilities)
        if rest > _ROUNDING:
            yield rest, self._exit(busy_from)

    def _move(self, target: Queue, busy_from: int) -> Event:
        if self.source is None:
            return Arrival(target)
        return Move(self.source, target, busy_from, size=1, block=self.when_full == "block")

    def _exit(self, busy_from: int) -> Event:
        if self.source is None:
            return ExitOnArrival(self.targets[0])
        return Exit(self.source, busy_from)


@attrs.frozen
class Exit(Departure):
    """The share of a route that leaves the network, under a name of its own for reports."""


@attrs.frozen
class ExitOnArrival(OneWay):
    """The share of a route from outside that never enters. It is an event only so that reports show it."""

    passed: Queue

    def apply(self, x: State) -> None:
        pass
