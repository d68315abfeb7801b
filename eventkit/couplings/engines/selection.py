"""The choice of the engine that runs a model's steps. They all give the same paths, so only the cost decides."""

import warnings
from typing import Literal, get_args

from eventkit.couplings.engines import reference
from eventkit.couplings.engines.boxes import BoxCoupling, Stepping
from eventkit.couplings.engines.narrowed import NarrowedCoupling
from eventkit.errors import InputError, ModelWarning
from eventkit.structure.conservation.laws import Laws
from eventkit.structure.envelopes import refusals
from eventkit.structure.events import BoxEvents, Events
from eventkit.support import costs

Engine = Literal["auto", "reference", "lanes", "dispatch"]
ENGINES: tuple[Engine, ...] = get_args(Engine)

_STEPS_PER_EVENT = 2000
"""Allowed on top of the patience, since in a large model every event must occur many times."""
_LANES = 64
"""Samples in the widest vector."""
_SLOWER = "which is some hundred times slower"


def by_steps(events: Events, engine: Engine) -> BoxCoupling:
    """The coupling of boxes, a step at a time, on this engine or on the cheapest.

    Unless the events have their envelopes, each box must be one state.
    """
    if events.why_not_uniform:
        raise InputError(events.why_not_uniform)
    if events.uncompiled is None:
        return _compiled(events, engine)
    if engine not in ("auto", "reference"):
        raise InputError(events.only_in_python)
    if isinstance(events, BoxEvents):
        cause = f"{events.uncompiled.shape.label}: {refusals.in_python(events.uncompiled)}"
        warning = f"{cause}. The samples are exact, but Python draws them, {_SLOWER}"
    else:
        warning = f"{events.why_uncompiled}; Python runs the model, {_SLOWER}. To compile it, {refusals.FEWER_STATES}"
    warnings.warn(warning, ModelWarning, stacklevel=1)
    capacities = events.model.space.capacities
    return BoxCoupling("reference", capacities, reference.reference(events), costs.PYTHON_STEP, reference.MAX_STEPS)


def usual_limit(events: Events, cost: float) -> int:
    """The default limit on the steps of one sample or run, if each takes so many nanoseconds."""
    return int(costs.PATIENCE / cost) + _STEPS_PER_EVENT * len(events)


def with_narrowing(events: BoxEvents, plain: BoxCoupling, laws: Laws) -> NarrowedCoupling:
    """The coupling that `by_steps` gave, on the same engine, with its boxes narrowed by `laws`."""
    if plain.name == "reference":
        step = reference.reference(events, laws)
    else:
        from eventkit.couplings.engines import lanes
        from eventkit.couplings.engines.dispatch import Dispatch

        if plain.name == "lanes":
            step = Stepping(lanes.lanes(events, laws), lanes.cost(events))
        else:
            dispatch = Dispatch(events)
            step = Stepping(dispatch.kernel(laws), dispatch.cost)
    return NarrowedCoupling.of(
        plain, laws, step, cost=costs.NARROWING * plain.cost, max_steps=int(plain.max_steps / costs.NARROWING)
    )


def _compiled(events: Events, engine: Engine) -> BoxCoupling:
    from eventkit.couplings.engines import lanes
    from eventkit.couplings.engines.dispatch import Dispatch
    from eventkit.runtime.machine import processor

    capacities = events.model.space.capacities
    dispatch = Dispatch(events)
    fits_lanes = lanes.fits(events)
    # Costs and limits are those of a nominal machine, so that whatever is tuned by them repeats anywhere.
    lanes_win = fits_lanes and lanes.cost(events) < dispatch.cost
    cost = lanes.cost(events) if lanes_win else dispatch.cost
    cost_alone = _LANES * cost if lanes_win else cost  # one sample pays for a whole vector
    max_steps = usual_limit(events, max(cost_alone, costs.LEAST_STEP))
    if engine == "auto":
        lanes_win_here = fits_lanes and lanes.cost(events, processor().vector_bytes) < dispatch.cost
        engine = "lanes" if lanes_win_here else "dispatch"
    if engine == "reference":
        return BoxCoupling(engine, capacities, reference.reference(events), cost, max_steps)
    if engine == "dispatch":
        step = Stepping(dispatch.kernel(), dispatch.cost)
        return BoxCoupling(engine, capacities, step, cost, max_steps, dtype=dispatch.storage)
    if not fits_lanes:
        raise InputError("the lane engine takes only a few small events; use dispatch")
    step = Stepping(lanes.lanes(events), lanes.cost(events))
    return BoxCoupling(engine, capacities, step, cost, max_steps, together=_LANES)
