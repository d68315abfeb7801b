"""The plan of a rare event's estimate: what was chosen before any seed had a part, as plain data."""

from collections.abc import Mapping

import attrs

from eventkit.analysis.estimating.plans import PassedOver, Start
from eventkit.support.results import Guarantee


@attrs.frozen(kw_only=True)
class SplittingPlan:
    """The choices that decide the guarantee. They depend on the model and the question, and never on the seed.

    Attributes
    ----------
    backend
        The back end that runs the model.
    start, strategy
        Where runs start: "exact", "overdispersed" or "initial"; and for exact samples, how they are drawn.
    warmup
        The time that a run discards.
    window
        The time that stands for a horizon which is too long to run through, or None.
    ceilings
        Where queues are first cut for exact samples, or None.
    passed_over
        Each `method` with a stronger guarantee, with the `reason` that it was not taken.
    """

    backend: str
    start: Start
    strategy: str | None = None
    guarantee: Guarantee
    warmup: float = 0
    window: float | None = None
    ceilings: Mapping[str, int] | None = None
    passed_over: tuple[PassedOver, ...] = ()
