"""`solve` under a timetable that repeats: the periodic steady state.

A run that passes a ceiling starts afresh with the next period. The harm of that is estimated as its chance in a period,
times the periods that the model takes to forget its start.
"""

import attrs
import numpy as np

from eventkit.analysis.estimating.by_interval.keys import Keys
from eventkit.analysis.exact.cycle import PeriodCycle
from eventkit.analysis.exact.jump import Jump
from eventkit.analysis.exact.law import BoundedLaw
from eventkit.analysis.exact.ledger import Chosen, Ledger
from eventkit.analysis.exact.region import StateRegion, under_ceilings
from eventkit.analysis.exact.rows import RowChains
from eventkit.analysis.exact.schedule import RowSchedule
from eventkit.analysis.exact.solution import Solution
from eventkit.analysis.intervals import Intervals
from eventkit.errors import RunError
from eventkit.statistics.policy import BEYOND_MARGIN
from eventkit.structure.reachable import closed_classes
from eventkit.support.arrays import Floats, Ints

_CHEAP_STATES = 600
"""Up to so many states, the work is done again to give a small value more digits."""


def solve_periodic(rows: RowChains, edges: Floats, keys: Keys, ceilings: Ints) -> Solution:
    """The solution over a period, which the `edges` part into intervals. It begins under these `ceilings`."""
    chosen = Chosen(rows, keys, edges, balanced=True)

    def solved(region: StateRegion) -> Solution:
        _require_one_class(region)
        schedule = RowSchedule(region)
        afresh = Jump.to(np.where(region.outside, region.found.initial, np.arange(len(region.states))))
        start, periods = PeriodCycle([*schedule.legs(rows.timetable.bounds), afresh], region.start).settled(region.deep)
        ledger = Ledger(chosen, region.states)
        escaped = schedule.through(start, edges, ledger).within(region.outside)
        cut = attrs.evolve(region.cut(_estimated(escaped, periods)), basis="estimated")
        whole = ledger.whole(cut)
        average = ledger.average()
        return Solution(
            rows.whole,
            region.states,
            average.probabilities,
            whole.estimates,
            cut.widened(average),
            keys.names,
            intervals=Intervals(ledger.intervals(cut)),
            sections={"queues": whole.queues, "events": whole.events, "tables": whole.tables},
            spans=chosen.spans,
            **cut.guarantee,
        )

    return under_ceilings(rows, solved, first=ceilings, cheap=_CHEAP_STATES)


def _estimated(escaped: BoundedLaw, periods: float) -> BoundedLaw:
    return attrs.evolve(escaped, astray=0) * (BEYOND_MARGIN * periods)


def _require_one_class(region: StateRegion) -> None:
    classes, closed = closed_classes(region.found.rates)
    count = len(np.setdiff1d(closed, classes[region.outside]))
    if count > 1:
        raise RunError(
            f"there is no single periodic steady state: the chain ends in one of {count:,} closed classes or absorbing "
            "states. Ask about a finite --time"
        )
