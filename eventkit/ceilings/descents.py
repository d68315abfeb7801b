"""Looking beyond a pilot's ceilings for lengths from which the queues do not come down.

However seldom they get there, they may then stay for most of the time. Runs start at lengths spread from the ceiling
to the highest that any could be. Each queue is lengthened alone, and then all are, since they may keep each other long.
"""

from typing import Literal

import attrs
import numpy as np

from eventkit.ceilings.refusals import HIGHEST, SecondRegime, no_ceiling
from eventkit.ceilings.watching import POOLED, Lookout, Watcher
from eventkit.forward.integrals import Leg
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.terms import Call
from eventkit.statistics import policy
from eventkit.structure.true_rates import entry_rates
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

_RUNS = 5
_FIRST_PATIENCE = 100
"""The fall just below the ceiling is given so many times the work that is usually spent on one."""

_Outcome = Literal["fell", "slow", "stalled"]


def require_descent(watcher: Watcher, states: Ints, ceilings: Ints, bundles: list[Ints]) -> None:
    """Raise `SecondRegime` if the first queue of a bundle, or all their queues, stay far above their `ceilings`.

    The other queues start as in the ordinary `states`.
    """
    directions = [bundle[:1] for bundle in bundles]
    if 1 < sum(map(len, bundles)) <= POOLED:
        directions.append(np.concatenate(bundles))
    space = watcher.chain.space
    for columns in directions:
        total = Reward("their total", Call("sum", (tuple(map(space.queue, columns.tolist())),)), space)
        usual = np.median(states[:, columns], axis=0)
        heights = np.maximum(ceilings[columns] - usual, 1)
        descent = _Descent(watcher, Lookout.of(watcher.chain, total), states, columns, usual, heights)
        if (start := descent.trap()) is not None:
            company = ", with the other queues long too," if len(columns) > 1 else ""
            cause = f"it is seldom long, but from {start:,}{company} it does not come down, so there is a second regime"
            raise no_ceiling(space.names[columns[0]], cause, SecondRegime)


@attrs.frozen(eq=False)
class _Descent:
    """Runs from ordinary `states`, but with the queues at `columns` far above their `usual` lengths.

    Distances are in multiples of the `heights` of the ceilings above those.
    """

    watcher: Watcher
    watch: Lookout
    states: Ints
    columns: Ints
    usual: Floats
    heights: Floats

    def trap(self) -> int | None:
        """A length of the first queue from which the total does not come down, if one is found."""
        affordable = costs.CEILING_TRAP / self.watch.stepper.cost
        most = _FIRST_PATIENCE * affordable
        least_fall = float(self.heights.sum()) / 2
        outcome, steps = self._fall(1, least_fall, most)
        if outcome != "fell":
            return None
        pace = max(steps / least_fall, _RUNS)
        multiple = 1.0
        while pace * least_fall < most and multiple * policy.DESCENT_SPACING * self.heights.max() < HIGHEST:
            to_the_last = (policy.DESCENT_SPACING - 1) * multiple * self.heights.sum()
            fall = max(least_fall, min(to_the_last, affordable / pace))
            multiple *= policy.DESCENT_SPACING
            outcome, steps = self._fall(multiple, fall, policy.DESCENT_PATIENCE * pace * fall)
            if outcome == "stalled":
                return int(self.usual[0] + multiple * self.heights[0])
            pace = max(pace, steps / fall / 2)
        return None

    def _fall(self, multiple: float, fall: float, allowed: float) -> tuple[_Outcome, int]:
        """Whether most runs from a `multiple` of the heights `fall` so far in the steps `allowed`, and their steps."""
        watcher = self.watcher
        starts = self.states[watcher.random.choice(len(self.states), _RUNS)]
        starts[:, self.columns] = self.usual + multiple * self.heights
        start = float(starts[0, self.columns].sum())
        rate = float(entry_rates(watcher.events, starts, watcher.random).sum(axis=1).max())
        time = fall / rate if rate else 1.0
        halfway = np.full(_RUNS, start)
        totals = halfway.copy()
        runs = watcher.start(self.watch, starts)
        now = 0.0
        while np.isfinite(time):
            leg = Leg(time, above={0: start - fall}, below={0: start + allowed}, start=now)
            totals[runs.rows] = runs.record(leg).values[:, 0]
            steps = int(runs.budget.steps.sum())
            if np.median(totals) <= start - fall:
                return "fell", steps
            runs.rows = np.flatnonzero((totals > start - fall) & (totals < start + allowed))
            if steps > allowed or not len(runs.rows):
                break
            halfway = totals.copy()
            now = time
            time *= 2
        return ("slow" if _is_falling(start, halfway[runs.rows], totals[runs.rows]) else "stalled"), steps


def _is_falling(start: float, halfway: Floats, ends: Floats) -> bool:
    """Whether runs that were `halfway` at half their time have all gone on down to their `ends`, at much that pace."""
    return bool(len(ends)) and bool((policy.DESCENT_SLOWING * (halfway - ends) > np.abs(start - halfway)).all())
