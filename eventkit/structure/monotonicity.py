"""Whether a step of some events keeps states in order, whether or not their author claims so."""

import numpy as np

from eventkit.model.groups import Group
from eventkit.structure.actions import Action
from eventkit.structure.envelopes.actions import BoxAction
from eventkit.structure.envelopes.contract.trials import BoxTrial


def is_monotone(trial: BoxTrial, group: Group, claim_holds: bool) -> bool | None:
    """Whether the steps of `group` are monotone; None if only a random search says so."""
    return _is_monotone(trial, claim_holds) if group.thinning is None else _thinning_is_monotone(trial, group)


def _is_monotone(trial: BoxTrial, claim_holds: bool) -> bool | None:
    """Whether the event, with its condition, is monotone; None if only a random search says so."""
    envelope = trial.envelope
    if claim_holds and envelope.shape.when is None:
        return True
    if envelope.monotone is not None:
        return envelope.monotone
    verdict = trial.monotone()
    if verdict.failure:
        return False
    return None if verdict.method == "random" else True


def _thinning_is_monotone(trial: BoxTrial, group: Group) -> bool | None:
    """Whether a step keeps states in order on every mark; None if only a random search says so.

    It is enough to try each state with those that have one customer more. A mark passes the thinning test for both of a
    pair, for neither, or for the one with the higher rate.
    """
    if BoxAction.around(Action.of(trial.envelope, group.thinning), trial.envelope).monotone:
        return True
    states, images = trial.sample
    shares = group.shares(states)
    for slot, capacity in enumerate(group.shape.capacities):
        room = states[:, slot] < capacity
        lower, lower_image, lower_share = states[room], images[room], shares[room]
        upper = lower + (np.arange(trial.slots) == slot)
        upper_image = trial.images(upper)
        upper_share = group.shares(upper)
        crossed = (np.minimum(lower_share, upper_share) > 0) & (lower_image > upper_image).any(axis=1)
        crossed |= (lower_share > upper_share) & (lower_image > upper).any(axis=1)
        crossed |= (upper_share > lower_share) & (lower > upper_image).any(axis=1)
        if crossed.any():
            return False
    return True if len(states) == group.shape.size else None
