"""A move in many coordinates at once, from the effects of single moves, by a mixed-integer linear programme.

Single moves cannot follow the edge of a requirement, or keep a budget. Their effects are taken to add up, and to be in
proportion along each. That only suggests a design: a contest tells whether it is any better.
"""

import math
from collections.abc import Sequence

import numpy as np

from eventkit.analysis.searching.brief import Appraisal
from eventkit.analysis.searching.coordinates import DesignSpace, Point
from eventkit.support.arrays import Floats

_MISSING = 1e4
"""The cost of missing a requirement by its whole scale, where the objective's size is 1."""
_MOVING = 1e-6
"""That of each single move, so that none is made for nothing."""
_MOST_NODES = 2000
_MARGIN = 1.5
"""A slack is aimed at this many times its noise."""


def proposal(space: DesignSpace, centre: Appraisal, singles: Sequence[Appraisal], evenly: bool = False) -> Point:
    """The best point among the sums of parts of the moves from `centre` to `singles`, which change one coordinate each.

    If it is to move `evenly`, it meets the requirements with the shortest longest move instead.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    usable = [each for each in singles if not each.fault and each.point != centre.point]
    if centre.fault or not usable:
        return centre.point
    size = abs(centre.loss.value) or 1
    moves = np.array([each.point for each in usable]) - centre.point
    places = np.abs(moves).argmax(axis=1)
    is_whole = np.array([space.coordinates[place].is_whole for place in places])
    units = np.where(is_whole, np.abs(moves).max(axis=1), 1)
    losses = (
        np.zeros(len(usable)) if evenly else np.array([each.loss.value - centre.loss.value for each in usable]) / size
    )
    slacks, effects = _slacks(centre, usable)
    is_known = np.isfinite(losses) & np.isfinite(effects).all(axis=0)
    # The variables are the units taken of each move, what is missed of each requirement, and the longest move.
    costs = np.concatenate([(np.nan_to_num(losses) + _MOVING) / units, np.full(len(slacks), _MISSING), [evenly]])
    meeting = np.hstack([np.where(is_known, effects, 0) / units, np.eye(len(slacks)), np.zeros((len(slacks), 1))])
    taken = (places == np.arange(len(space))[:, None]) / units
    longest = np.hstack([taken, np.zeros((len(space), len(slacks))), -np.ones((len(space), 1))])
    found = milp(
        costs,
        constraints=[LinearConstraint(meeting, lb=-slacks), LinearConstraint(longest, ub=0)],
        integrality=np.concatenate([is_whole, np.zeros(len(slacks) + 1)]),
        bounds=Bounds(0, np.concatenate([units * is_known, np.full(len(slacks), math.inf), [1]])),
        options={"node_limit": _MOST_NODES},
    )
    return centre.point if found.x is None else space.nearest(centre.point + found.x[: len(usable)] / units @ moves)


def _slacks(centre: Appraisal, singles: Sequence[Appraisal]) -> tuple[Floats, Floats]:
    """The slacks at `centre` less their margins, and by slack and move what each gains: as shares of their scales."""
    kept = [place for place, each in enumerate(centre.slacks) if math.isfinite(each.estimate.value)]
    own = [centre.slacks[place] for place in kept]
    scales = np.array([each.scale for each in own])
    values = np.array([each.estimate.value for each in own])
    noise = np.nan_to_num(values - [each.estimate.low for each in own], posinf=0)
    moved = np.array([[each.slacks[place].estimate.value for each in singles] for place in kept])
    effects = moved.reshape(len(kept), len(singles)) - values[:, None]
    return (values - _MARGIN * noise) / scales, effects / scales[:, None]
