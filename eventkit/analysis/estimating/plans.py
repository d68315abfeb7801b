"""The plan of an estimate: what its pilots chose, as plain data."""

from collections.abc import Mapping
from typing import Any, Literal

import attrs

from eventkit.pilots.bias_bound import BiasBound
from eventkit.pilots.controls import Controls
from eventkit.structure.measuring.features import Features
from eventkit.support.results import UNREPORTED, Guarantee

Start = Literal["exact", "paired", "overdispersed", "initial"]
"""Where runs start: at exact samples; at overdispersed states, from which pairs were seen to meet or runs to agree; or
at the initial state. Runs that measure themselves all start there, and only their pilots come from afar."""


class TooCostly(Exception):
    """A method might serve, but is not worth its cost. That depends on the question, so no model remembers it."""


@attrs.frozen
class PassedOver:
    """A `method` or a back end that may give a stronger guarantee, and the `reason` that it was not taken."""

    method: str
    reason: str


@attrs.frozen(eq=False, kw_only=True)
class EstimationPlan:
    """How an estimate is made. It depends on the model and the question, and never on the seed or the machine.

    Every time is in the model's own units.

    Attributes
    ----------
    backend, stepper
        The back end that runs the model, and its loop.
    method, observations, guarantee
        The estimator, what its observations are, and what they rest on.
    start, strategy
        Where runs start: "exact", "paired", "overdispersed" or "initial"; and for exact samples, how they are drawn.
    relaxation_time
        About how long the model takes to forget its start, as the pilots found.
    warmup, length, stride
        The time that a run discards, which for pairs is their lag; that which it is observed for; and that between
        its snapshots.
    ceilings, raised
        Where unbounded queues are cut, or None; and whether a run came so near that they had to be raised.
    controls
        The names of control variates.
    slow_events
        The events that observations may miss, for which intervals are widened.
    passed_over
        Each `method` that would have been taken first, with the `reason` that it was not.
    settings
        Whatever else the estimator chose, as numbers, text or lists.
    """

    backend: str
    stepper: str
    method: str = ""
    observations: str = ""
    guarantee: Guarantee = "approximate"
    start: Start
    strategy: str | None
    relaxation_time: float
    warmup: float
    length: float
    stride: float
    ceilings: Mapping[str, int] | None = None
    raised: bool = False
    controls: tuple[str, ...] = ()
    slow_events: tuple[str, ...]
    passed_over: tuple[PassedOver, ...] = ()
    settings: Mapping[str, Any]

    options: Any = attrs.field(repr=False, metadata=UNREPORTED)
    """The back end, with the options that it tuned itself to."""
    time_cost: float = attrs.field(repr=False, metadata=UNREPORTED)
    start_cost: float = attrs.field(repr=False, metadata=UNREPORTED)
    cost: float = attrs.field(repr=False, metadata=UNREPORTED)
    """Nominal nanoseconds for a unit of time, for the start of an observation, and for the whole of one."""
    bias_bound: BiasBound = attrs.field(repr=False, metadata=UNREPORTED)
    fitted: Controls | None = attrs.field(default=None, repr=False, metadata=UNREPORTED)
    features: Features | None = attrs.field(default=None, repr=False, metadata=UNREPORTED)
    """The `controls`, with the multiples that a pilot fitted; and what they are the drifts of, on a chain."""

    @property
    def snapshots(self) -> int:
        """The snapshots in a `length`."""
        return max(1, round(self.length / self.stride))
