"""Stations: where customers wait and are served."""

import math
from collections.abc import Mapping

import attrs

from eventkit_networks.description.read_only import ReadOnly
from eventkit_networks.description.times import Time

DISCIPLINES = ("fcfs", "priority", "preemptive", "ps", "random", "lcfs", "shortest", "srpt")
POOLED = ("preemptive", "ps", "srpt")
"""The disciplines under which the customer of a server that fails goes to another."""
WHEN_FULL = ("lose", "block", "hold", "displace")


@attrs.frozen
class Failures:
    """A server fails after it has served for the time `up`, and is mended in the time `down`."""

    up: Time
    down: Time


@attrs.frozen
class Batch:
    """A free server starts when `most` wait, or when `least` do and the first of them has waited for `wait`.

    It takes up to `most`, of any class, in the order of the discipline. The class of the first gives the time.
    """

    most: int
    least: int = 1
    wait: float = 0.0


@attrs.frozen(eq=False)
class Station:
    """A station. Its `times` are "down" and "up" if it was given failures, even ones that have no effect.

    Attributes
    ----------
    setup
        The time before a server takes another class than its last.
    weights
        Under "ps", by class. One that is left out has the weight 1.
    """

    name: str
    servers: float
    capacity: float
    discipline: str
    when_full: str
    times: Mapping[str, Time] = attrs.field(converter=ReadOnly)
    batch: Batch | None = None
    setup: Time | None = None
    weights: Mapping[str, float] = attrs.field(factory=dict, converter=ReadOnly)

    @property
    def failures(self) -> Failures | None:
        """The station's failures, if they can delay a customer."""
        is_replaced = self.discipline in POOLED and self.servers == math.inf  # another server takes over at once
        return Failures(**self.times) if self.down_per_busy and not is_replaced else None

    @property
    def down_per_busy(self) -> float | None:
        """The mean number of servers that are down for each that serves, if it was given any failures."""
        return self.times["down"].mean / self.times["up"].mean if self.times else None

    @property
    def loses(self) -> bool:
        """Whether somebody is lost when a customer comes from another place and finds it full."""
        return self.when_full in ("lose", "displace")
