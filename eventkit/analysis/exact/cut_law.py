"""The law of a model that is cut at ceilings, with errors that allow for the cut.

The model is solved twice, the second time under lower ceilings. Those do far more harm, so the difference between the
two laws covers the harm that the higher ones do. A limit that an encoding builds in is allowed for by the chance
of being at it. These are the only parts of an error that are estimated, and not proved.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.analysis.exact.law import BoundedLaw
from eventkit.analysis.exact.solution import ClosedClass
from eventkit.ceilings.choosing import placed
from eventkit.couplings.event_chain import EventChain
from eventkit.kernel.chain import FullChain
from eventkit.model.cut import ColumnCeilings, CutModel
from eventkit.model.expressions.bounds import reward_range
from eventkit.model.model import Model
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.policy import BEYOND, BEYOND_MARGIN, LOWERED_BY, RESOLVED
from eventkit.structure.truncation import NearCeiling, truncation
from eventkit.support.arrays import Floats, Ints

_MULTIPLES = np.geomspace(1, 25, 65)
"""The multiples of the ceilings at which a reward is bounded. Beyond the last, no float holds the chance."""


class Listed(NamedTuple):
    """States, one a row, and a law on them. It may weigh several `closed_classes`."""

    states: Ints
    law: BoundedLaw
    closed_classes: tuple[ClosedClass, ...] = ()


class CutLaw(NamedTuple):
    """A law whose errors allow for the cut, and an `allowance` for the chance of all that is cut off.

    `beyond` is that chance as the tails of the law show it, if they do.
    """

    listed: Listed
    allowance: float
    beyond: float | None


def cut_law(chain: FullChain, listed: Listed, solved: Callable[[FullChain], Listed]) -> CutLaw:
    """The law `listed` of `chain`, with wider errors if it has ceilings.

    `solved` lists and solves another chain. Raises `NearCeiling` if those of its queues prove too low.
    """
    under = truncation(chain)
    found = CutLaw(listed, 0.0, 0.0)
    if under.queues is not None and under.queues.free.any():
        found = _under_ceilings(under.model, under.queues, listed, solved)
    states, law, classes = found.listed
    at_limits = sum(test(states) for test in under.reached.values())
    doubt = BEYOND_MARGIN * at_limits * (listed.law.probabilities + listed.law.errors)
    law = attrs.evolve(law, errors=law.errors + doubt)
    return CutLaw(Listed(states, law, classes), found.allowance + float(doubt.sum()), found.beyond)


def beyond_ceilings(
    mean: Estimate, reward: Any, values: Floats, heights: Floats, tops: Floats, chance: float
) -> Estimate:
    """The `mean` of a reward that has these `values` up to `heights`, allowing for a `chance` of going on to `tops`.

    Where its values there have no bound, they count by how likely they are, unless it is constant below.
    """
    extremes = np.concatenate(reward_range(reward, np.zeros((1, len(tops))), tops[None]))
    further = extremes - [values.min(), values.max()]
    if np.ptp(values):
        further = np.where(np.isinf(further), _far_out(reward, heights, tops, chance), further)
    return Estimate(mean.value, mean.low + chance * min(further[0], 0), mean.high + chance * max(further[1], 0))


@np.errstate(all="ignore")
def _far_out(reward: Any, heights: Floats, tops: Floats, chance: float) -> Floats:
    """How far `reward` goes below and above its range under `heights`, on average beyond them.

    The tails are taken as geometric: m times as far out, the `chance` has its m-th power.
    """
    uppers = np.where(np.isinf(tops), np.ceil(_MULTIPLES[:, None] * heights), heights)
    ranges = np.array(reward_range(reward, np.zeros_like(uppers), uppers))
    shares = min(chance, BEYOND) ** (_MULTIPLES[:-1] - 1)
    return np.nan_to_num(np.diff(ranges) * shares, nan=0, posinf=0, neginf=0).sum(axis=1)


def _under_ceilings(
    model: Model, ceilings: ColumnCeilings, listed: Listed, solved: Callable[[FullChain], Listed]
) -> CutLaw:
    states, law, classes = listed
    columns = np.flatnonzero(ceilings.free)
    drops = np.ceil(LOWERED_BY * (ceilings.heights - law.probabilities @ states)).astype(np.int64)
    lowered = ceilings.heights - ceilings.free * drops
    tails = [_beyond(law, states[:, column], lowered[column], drops[column]) for column in columns]
    chances, shown = map(np.array, zip(*tails, strict=True))
    if ceilings.beyond is not None:
        chances = np.minimum(chances, ceilings.beyond)
    elif chances[shown].sum() > BEYOND:
        raise NearCeiling(model.names[columns[shown][np.argmax(chances[shown])]], measured=True)
    if (lowered <= model.initial)[columns].any():
        raise NearCeiling(model.names[columns[np.argmin((lowered - model.initial)[columns])]], measured=True)

    other = solved(EventChain(CutModel(model, placed(model, ceilings, lowered))))
    errors = law.errors + np.abs(law.probabilities - _probabilities_of(states, other))
    recurrent = law.errors > 0
    for column, chance in zip(columns, chances, strict=True):
        at_the_top = recurrent & (states[:, column] == states[recurrent, column].max())
        weights = (law.probabilities + law.errors)[at_the_top]
        errors[at_the_top] += BEYOND_MARGIN * chance * (weights / weights.sum())
    wider = Listed(states, attrs.evolve(law, errors=errors * recurrent), _compared(classes, other.closed_classes))
    return CutLaw(wider, BEYOND_MARGIN * float(chances.sum()), float(chances.sum()) if shown.all() else None)


def _compared(classes: tuple[ClosedClass, ...], lower: tuple[ClosedClass, ...]) -> tuple[ClosedClass, ...]:
    """`classes`, with the bounds of each widened by how far its chance is from that under `lower` ceilings."""
    chances = {each.example: each.value for each in lower}
    harms = [abs(each.value - chances.get(each.example, 0)) for each in classes]
    pairs = zip(classes, harms, strict=True)
    return tuple(attrs.evolve(each, low=max(each.low - by, 0), high=min(each.high + by, 1)) for each, by in pairs)


def _beyond(law: BoundedLaw, lengths: Ints, level: int, width: int) -> tuple[float, bool]:
    """The chance of a queue's being above `level + width`, if its tail goes on as it falls on either side of `level`.

    Also whether the law is precise enough to show that. If not, the chance is a bound on its being above `level`.
    """
    above = lengths > level
    below = (lengths > level - width) & ~above
    upper = float(law.probabilities[above].sum())
    lower = float(law.probabilities[below].sum())
    error = float(law.errors[above].sum())
    if error > RESOLVED * upper:
        return upper + error, False
    if not upper:
        return 0.0, True
    return upper * (upper / (lower - upper)) if lower > upper else math.inf, True


def _probabilities_of(states: Ints, listed: Listed) -> Floats:
    """The probability of each of `states` in the law `listed`, where they may be missing."""
    both = np.concatenate([states, listed.states])
    order = np.lexsort(both.T)
    twins = np.flatnonzero((both[order[:-1]] == both[order[1:]]).all(axis=1))
    probabilities = np.zeros(len(states))
    probabilities[order[twins]] = listed.law.probabilities[order[twins + 1] - len(states)]
    return probabilities
