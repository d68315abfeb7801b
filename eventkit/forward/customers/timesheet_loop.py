"""The compiled loop that enters visits in a `Timesheet`."""

from typing import Any

import numpy as np

from eventkit.forward.customers.timesheet import FATES
from eventkit.kernel.counting import Fate
from eventkit.runtime.jit import jit
from eventkit.statistics.tails import ALIKE, CANDIDATE, SEEN
from eventkit.support.time_bins import BINS, COARSE, FIRST_BITS, ROUNDING, SHIFT

_SERVED = int(Fate.SERVED)
_REFUSED = int(Fate.REFUSED)
_EARLY = 1e-12
"""One who came this share of the time before an edge came at it, but for rounding."""


@jit
def enter(visits: Any, cohorts: Any, layout: Any, scales: Any, counts: Any) -> None:
    runs, subjects, fates, came, times, totals = visits
    edges, weights, owners, cycle = cohorts
    firsts, pools, width, has_periods, group = layout
    within, per_unit = scales
    sums, fine, atoms, coarse, timely = counts
    kinds = times.shape[1]
    stretch = period = 0
    opens = closes = 0.0
    for visit in range(len(runs)):
        subject = subjects[visit]
        begun = came[visit] * (1 + _EARLY)
        if subject >= len(firsts) - 1 or firsts[subject] == firsts[subject + 1] or not edges[0] <= begun < edges[-1]:
            continue
        while begun < edges[stretch]:
            stretch -= 1
        while begun >= edges[stretch + 1]:
            stretch += 1
        weight = weights[runs[visit], stretch]
        if not len(cycle):
            period = stretch
        elif not opens <= begun < closes:  # most come in the same interval as the last did
            earlier = np.floor(begun / cycle[-1]) * cycle[-1]
            period = min(max(np.searchsorted(cycle, begun - earlier, side="right") - 1, 0), len(cycle) - 2)
            opens, closes = earlier + cycle[period], earlier + cycle[period + 1]
        owner = owners[runs[visit]]
        shared = owner // group
        fate = fates[visit]
        for listed in range(firsts[subject], firsts[subject + 1] if weight else 0):
            for by_period in range(1 + has_periods):
                table = pools[listed] + by_period * (1 + period) * width
                sums[owner, table, fate] += weight
                for kind in range(0 if fate == _REFUSED else kinds):
                    time = times[visit, kind]
                    row = table * kinds + kind
                    sums[owner, table, FATES + kind] += weight * totals[visit, kind]
                    for limit in range(len(within)):
                        timely[shared, row, limit] += weight * ((time <= within[limit]) & (fate == _SERVED))
                    place = 0
                    if fine.shape[1]:
                        bits: Any = np.float64(time * per_unit).view(np.int64)
                        place = min(max((bits >> SHIFT) - FIRST_BITS, int(time > 0)), BINS - 1)
                        fine[row, place] += weight
                    coarse[shared, row, (place + COARSE - 1) // COARSE] += weight
                    if atoms.shape[1] and weight > 0:
                        atoms[row, place, SEEN] += 1
                        if abs(time - atoms[row, place, CANDIDATE]) <= ROUNDING * time:
                            atoms[row, place, ALIKE] += 1
                        elif atoms[row, place, ALIKE] < 2:
                            atoms[row, place, CANDIDATE] = time
                            atoms[row, place, ALIKE] = 1
