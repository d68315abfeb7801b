"""The proof that a step cannot change a weighted total, on which both populations and laws rest."""

from collections.abc import Iterator

import numpy as np

from eventkit.errors import InputError
from eventkit.model.tracing.builder import ONE, Builder, Form
from eventkit.model.tracing.regions import Region
from eventkit.structure.actions import Action
from eventkit.structure.conservation.laws import ConservationLaw, states_of
from eventkit.structure.updates import Update
from eventkit.support.arrays import Ints

_COMPILED_STATES = 2**19
_PYTHON_STATES = 2**12
"""The most states that are listed for a proof without zones, if the event has a program and if not."""


def escapes(action: Action, region: Region, part: Form) -> tuple[int | None, int | None]:
    """How low a step that lowers `part` can leave it, and how high one that raises it.

    Either is None if there is surely no such step from a state of `region`.
    """
    least = _lowest_fall(action, region, part)
    most = _lowest_fall(action, region, part.times(-1))
    return least, None if most is None else -most


def _lowest_fall(action: Action, allowed: Region, part: Form) -> int | None:
    """A lower bound on `part` after any step that lowers it, or None if none does from an `allowed` state.

    The bound is for steps from any state. Otherwise a law could be widened by one customer in each round.
    """
    update = action.update
    if not update.zones:
        whole = Region.whole(update.shape.capacities)
        return whole.least(part) if _may_fall_without_zones(action, allowed, part) else None
    bounds = []
    for zone in action.zones or update.zones:
        after = Form()
        for slot, weight in part.terms:
            after = after.plus(zone.update[slot], weight)
        falling = zone.region.where(ONE.plus(after).minus(part)) if after != part else None
        if falling is not None and _may_act(action, falling.where(*_constraints(allowed))):
            bounds.append(falling.least(after))
    return min(bounds, default=None)


def _constraints(region: Region) -> Iterator[Form]:
    """The constraints that define `region`, as forms that are at most zero."""
    yield from region.constraints
    for slot, (low, high) in enumerate(zip(region.low, region.high, strict=True)):
        yield from ConservationLaw(Form.of(slot), low, high).constraints


def _may_act(action: Action, region: Region | None) -> bool:
    """False only if `region` is surely empty, or the event's rate is surely zero throughout it."""
    if region is None:
        return False
    if action.thinning is not None:
        slots = list(action.thinning.slots)
        _, (most,) = action.thinning.factor.bounds(np.array([region.low])[:, slots], np.array([region.high])[:, slots])
        if most <= 0:
            return False
    point, sure = region.search()
    return point is not None or not sure


def _may_fall_without_zones(action: Action, allowed: Region, part: Form) -> bool:
    """False only if the event's program shows that `part` never falls, or it falls from no `allowed` state."""
    update = action.update
    if update.point is not None:
        builder = Builder(update.shape.capacities)
        after = builder.inline(update.point, builder.inputs)
        change = part.times(-1)
        for slot, weight in part.terms:
            change = change.plus(after[slot], weight)
        if builder.range(change)[0] >= 0:
            return False
    states = states_of(allowed, _COMPILED_STATES if update.point else _PYTHON_STATES)
    if states is None:
        return True
    if action.thinning is not None and len(states):
        states = states[action.thinning.shares(states) > 0]
    slots, weights = np.array(part.terms, np.int64).T
    if not len(states) or ((update.images(states) - states)[:, slots] @ weights < 0).any():
        return bool(len(states))
    return update.shape.draws and _may_fall_by_chance(update, states, slots, weights)


def _may_fall_by_chance(update: Update, states: Ints, slots: Ints, weights: Ints) -> bool:
    """False only if no outcome of the event's draws lowers the weighted total of `slots`, from any of `states`."""
    listed = 0
    for state in states:
        try:
            _, images, _ = update.moves(state[None])
        except InputError:  # its outcomes cannot be listed, or one of them fails
            return True
        listed += len(images)
        if listed > _COMPILED_STATES or ((images - state)[:, slots] @ weights < 0).any():
            return True
    return False
