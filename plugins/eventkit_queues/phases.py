"""Phase-type times between departures, with the phase kept in a small queue."""

import math
from collections.abc import Iterator

import attrs

from eventkit import Event, Queue, State
from eventkit_queues._common import FIRST, Leavers, OneWay, WhenFull, chances, lose_or_block, positive

_ROUNDING = 1e-12
"""Rates of finishing within this relative distance are the same rate, and get one event."""
_UNTIMED = "its phases are its law. Give the time to an arrival, a service or a transfer"


@attrs.frozen(kw_only=True)
class Coxian:
    """One server works through phases at `speeds` times the rate, and goes on from each with `probabilities`.

    Parameters
    ----------
    source
        The queue that is served. Without one, the phases time arrivals from outside.
    target
        The queue that a finished customer joins. Without one, it leaves the network.
    phase
        A queue of its own that counts the finished phases. Its capacity is one less than their number.
    speeds
        A positive number for each phase.
    probabilities
        For each phase but the last, the chance of going on to the next rather than finishing.
    when_full
        If the target is full: "lose" the customer, or "block" it in its phase.
    """

    source: Queue | None = None
    target: Queue | None = None
    phase: Queue
    speeds: tuple[float, ...] = attrs.field(converter=tuple[float, ...])
    probabilities: tuple[float, ...] = attrs.field(converter=tuple[float, ...], validator=chances)
    when_full: WhenFull = attrs.field(default="lose", validator=lose_or_block)

    def __attrs_post_init__(self) -> None:
        if not self.speeds or not all(0 < speed < math.inf for speed in self.speeds):
            raise ValueError("speeds must be positive numbers, one for each phase")
        if len(self.probabilities) != len(self.speeds) - 1:
            raise ValueError(f"probabilities must be {len(self.speeds) - 1} numbers, one for each phase but the last")
        _check_queues(self, len(self.speeds))

    def who_leaves(self, x: State) -> Leavers:
        return _in_order(self)

    def why_not_timed(self) -> str:
        return _UNTIMED

    def expand(self) -> Iterator[tuple[float, Event]]:
        for done, (speed, onward) in enumerate(zip(self.speeds, self.probabilities, strict=False)):
            yield speed * onward, NextPhase(self.source, self.phase, done)
        # Phases share as much of their rate of finishing as they can, so that states in different phases finish
        # together and meet.
        exits = [speed * (1 - onward) for speed, onward in zip(self.speeds, (*self.probabilities, 0), strict=True)]
        block = self.when_full == "block"
        shared = 0.0
        for level in sorted(exits):
            if not math.isclose(level, shared, rel_tol=_ROUNDING):
                phases = tuple(done for done, each in enumerate(exits) if each >= level)
                yield level - shared, Finish(self.source, self.target, self.phase, phases, block)
                shared = level


@attrs.frozen(kw_only=True)
class Erlang:
    """One server works through `order` equal phases, which together take 1 / rate on average.

    Parameters
    ----------
    source
        The queue that is served. Without one, the phases time arrivals from outside.
    target
        The queue that a finished customer joins. Without one, it leaves the network.
    phase
        A queue of its own that counts the finished phases. Its capacity is `order - 1`.
    order
        The number of phases.
    when_full
        If the target is full: "lose" the customer, or "block" it in the last phase.
    """

    source: Queue | None = None
    target: Queue | None = None
    phase: Queue
    order: int = attrs.field(validator=positive)
    when_full: WhenFull = attrs.field(default="lose", validator=lose_or_block)

    def __attrs_post_init__(self) -> None:
        _check_queues(self, self.order)

    def who_leaves(self, x: State) -> Leavers:
        return _in_order(self)

    def why_not_timed(self) -> str:
        return _UNTIMED

    def expand(self) -> Iterator[tuple[float, Event]]:
        last = self.order - 1
        for done in range(last):
            yield self.order, NextPhase(self.source, self.phase, done)
        yield self.order, Finish(self.source, self.target, self.phase, (last,), self.when_full == "block")


def _in_order(event: Coxian | Erlang) -> Leavers:
    return {queue: FIRST for queue in (event.source, event.phase) if queue is not None}


def _check_queues(event: Coxian | Erlang, phases: int) -> None:
    if event.source is None and event.target is None:
        raise ValueError("it needs a source, a target or both")
    if event.phase in (event.source, event.target):
        raise ValueError("phase must be a queue of its own, neither the source nor the target")
    if event.phase.capacity != phases - 1:
        raise ValueError(
            f"{event.phase} counts the finished phases of {phases}, "
            f"so its capacity must be {phases - 1}, not {event.phase.capacity}"
        )


@attrs.frozen
class NextPhase(OneWay):
    """The server goes on to the next phase, if exactly `done` are finished.

    Only the first phase waits for a customer, so that a phase left over at an empty source runs out.
    """

    source: Queue | None
    phase: Queue
    done: int

    def apply(self, x: State) -> None:
        if x[self.phase] == self.done and (self.done > 0 or self.source is None or x[self.source] > 0):
            x[self.phase] += 1

    def moves_customer(self, x: State) -> bool:
        return False


@attrs.frozen
class Finish:
    """If the server is in one of `phases`, its customer moves on and the phases begin again."""

    source: Queue | None
    target: Queue | None
    phase: Queue
    phases: tuple[int, ...]
    block: bool

    def apply(self, x: State) -> None:
        if x[self.phase] not in self.phases or (self.block and self.refused(x)):
            return
        x[self.phase] = 0
        if self.source is not None:
            if x[self.source] == 0:
                return
            x[self.source] -= 1
        if self.target is not None and x[self.target] < self.target.capacity:
            x[self.target] += 1

    def moves_customer(self, x: State) -> bool:
        return self._finishes(x) and not (self.block and self.refused(x))

    def refused(self, x: State) -> bool:
        if self.target is None or self.target == self.source or x[self.target] < self.target.capacity:
            return False
        return self._finishes(x)

    def replaced(self, x: State) -> dict[Queue, int]:
        if self.source is None or self.source != self.target:
            return {}
        return {self.source: self._finishes(x)}

    def _finishes(self, x: State) -> bool:
        """Whether a customer is in one of its phases."""
        return x[self.phase] in self.phases and (self.source is None or x[self.source] > 0)
