"""Choosing a model's ceilings, by the surest means that it allows, and raising them."""

import attrs
import numpy as np

from eventkit.ceilings.dominating import proofs
from eventkit.ceilings.peaks import from_peaks
from eventkit.ceilings.pilot import from_pilot
from eventkit.ceilings.product_form import from_traffic
from eventkit.ceilings.refusals import HIGHEST, SecondRegime, no_ceiling
from eventkit.errors import CoalescenceError
from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import UNBOUNDED
from eventkit.model.cut import ColumnCeilings
from eventkit.model.model import Model
from eventkit.statistics import policy
from eventkit.structure.conservation.totals import conserved
from eventkit.structure.events import Events
from eventkit.structure.far_moves import far_moves
from eventkit.support.arrays import Ints

_MOST_HEIGHTS = 8
"""The most heights before they are rounded up, since each costs a trace and some code for every kind of event."""
_ROUNDED_BY = 1.25
_PRICE_OF_PROOF = 2
"""Proved ceilings are taken over a pilot's unless they have more than so many times as many states under them."""


def choose(chain: FullChain, events: Events) -> ColumnCeilings:
    """Ceilings for `chain`, which depend on it alone. Raises `Unstable`, or `CoalescenceError` if none are found."""
    usual = _for_the_tails(chain, events)
    turns = far_moves(events, usual.heights, usual.free, HIGHEST // 2)
    if not turns.any():
        return usual
    return placed(events.model, usual, usual.heights + turns, usual.heights - usual.alarms)


def _for_the_tails(chain: FullChain, events: Events) -> ColumnCeilings:
    """Ceilings above which the chance is negligible."""
    space = chain.space
    tied, most = conserved(events)
    free = most == UNBOUNDED
    first = ColumnCeilings(space.capacities, space.capacities + 1, free, tied, 0.0, "what the model conserves")
    if not free.any():
        return placed(events.model, first, most + 1)
    if chain.timetable:
        heights, alarms = from_peaks(chain, free)
        piloted = attrs.evolve(first, beyond=None, basis="the peaks of pilot runs")
        return placed(events.model, piloted, np.where(free, heights, most + 1), np.where(free, heights - alarms, 0))
    if found := from_traffic(events):
        return placed(events.model, attrs.evolve(first, beyond=found[1], basis="the traffic equations"), found[0])

    proved = proofs(events, free)
    first = attrs.evolve(first, second_regime=any(each.second_regime for each in proved.values()))
    safe = most + 1
    safe[list(proved)] = [each.height for each in proved.values()]
    tight = np.isin(np.arange(len(space)), [column for column, each in proved.items() if each.tight])
    is_proved = len(proved) == free.sum()
    if not tight[free].all():
        try:
            heights, alarms = from_pilot(chain, events, free, tied)
        except CoalescenceError as error:
            if not is_proved:
                raise
            if isinstance(error, SecondRegime):
                first = attrs.evolve(first, second_regime=True)
        else:
            if not is_proved or np.prod(safe[free] / np.maximum(heights[free], 1)) > _PRICE_OF_PROOF:
                heights, alarms = (np.where(free & ~tight, each, safe) for each in (heights, alarms))
                piloted = attrs.evolve(first, beyond=None, basis="the tails of pilot runs")
                return placed(events.model, piloted, heights, heights - alarms)
    beyond = sum(each.chance for each in proved.values())
    return placed(events.model, attrs.evolve(first, beyond=beyond, basis="bounds on the rates"), safe)


def needs_no_pilot(events: Events) -> bool:
    """Whether the traffic equations or conserved totals give all the ceilings."""
    return bool((events.scales is None and from_traffic(events)) or (conserved(events).most < UNBOUNDED).all())


def placed(model: Model, ceilings: ColumnCeilings, heights: Ints, margins: Ints | int = 0) -> ColumnCeilings:
    """`ceilings` moved to `heights`, or above where `model` needs that, with alarms that are `margins` below them."""
    space = model.space
    heights = np.where(space.unbounded, np.maximum(heights, model.initial + 1), 0)
    if heights.max() > HIGHEST:
        raise no_ceiling(space.names[np.argmax(heights)], f"it may be longer than {HIGHEST:,}")
    heights = np.where(space.unbounded, _shared_by_picks(model, _few(heights)), space.capacities)
    alarms = np.where(space.unbounded, heights - margins, heights + 1)
    return attrs.evolve(ceilings, heights=heights, alarms=alarms)


def doubled(model: Model, ceilings: ColumnCeilings) -> ColumnCeilings:
    """The ceilings that can be passed, at twice the height."""
    return placed(model, ceilings, np.where(ceilings.free, 2 * ceilings.heights, ceilings.heights))


def distrusted(model: Model, ceilings: ColumnCeilings, heights: Ints) -> ColumnCeilings:
    """The ceilings that can be passed at `heights`, with alarms far below them."""
    moved = placed(model, ceilings, np.where(ceilings.free, heights, ceilings.heights))
    return attrs.evolve(moved, alarms=np.where(moved.free, moved.heights // policy.DISTRUST, moved.alarms))


def _few(heights: Ints) -> Ints:
    """`heights`, each raised to a slightly greater one among them if there are too many."""
    distinct = np.unique(heights)
    if len(distinct) <= _MOST_HEIGHTS + 1:
        return heights
    kept = [distinct[-1]]
    for height in distinct[::-1]:
        if height * _ROUNDED_BY < kept[0]:
            kept.insert(0, height)
    return np.array(kept)[np.searchsorted(kept, heights)]


def _shared_by_picks(model: Model, heights: Ints) -> Ints:
    """`heights`, with the greatest for all the unbounded queues that are picked at random."""
    picked = np.zeros(len(heights), bool)
    for group in model.groups:
        for slot in group.picked:
            picked[group.reach(slot)[1]] = True
    return np.where(picked, heights[picked].max(initial=0), heights)
