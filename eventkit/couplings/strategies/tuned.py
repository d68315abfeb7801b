"""Doubling from the first horizon that a pilot finds cheapest."""

from collections.abc import Callable

import numpy as np

from eventkit.couplings.strategies.doubling import Doubling
from eventkit.kernel.pilot import Pilot
from eventkit.kernel.strategy import Plan, Strategy
from eventkit.support.arrays import Floats

_CANDIDATES = np.linspace(0.3, 1, 36)
"""The quantiles of the coupling time that are tried as lengths, 2% apart. A shorter length would mostly fail."""
_AMPLE = 3
"""A horizon of this many times the longest trial is seldom too short."""
_SHARE_AFTER_MEETING = 0.25
"""The most that a longer horizon may add to the cost of a round."""


def cheapest_length(times: Floats, work: Callable[[Floats, float], float]) -> float:
    """The length, among quantiles of the coupling `times`, for which `work(times, length)` is least."""
    return min(np.quantile(times, _CANDIDATES), key=lambda length: work(times, length))


def tidy(time: float, unit: float) -> float:
    """`time` to three figures, and to whole steps if it counts steps."""
    rounded = float(f"{time:.3g}")
    return max(1, round(rounded)) if unit == 1 else rounded


def tuned(pilot: Pilot) -> tuple[Doubling, float]:
    """Tune doubling: the schedule, and its expected nanoseconds a sample on the nominal machine."""
    unit = pilot.coupling.unit
    times = pilot.smoothed()
    start = cheapest_length(times, _work)
    if pilot.coupling.single_cost is not None:
        return _generous(pilot, start, pilot.coupling.single_cost / unit)
    # The pilot's own steps and time give the rate of exchange. Neither is let be 0.
    pilot_steps = pilot.steps.sum() + 1
    pilot_time = max(pilot.times.sum(), unit)
    steps = _work(times, start) * pilot_steps / pilot_time
    return Doubling(tidy(start, unit)), steps * pilot.coupling.cost


def _generous(pilot: Pilot, least: float, cost_of_time: float) -> tuple[Doubling, float]:
    """Tune doubling to avoid a second round, where a round's work is mostly done before its states meet."""
    meeting = (pilot.steps.mean() + 1) * pilot.coupling.cost
    affordable = _SHARE_AFTER_MEETING * meeting / cost_of_time
    start = max(least, min(affordable, _AMPLE * pilot.times.max()))
    rounds = 1 + np.ceil(np.log2(pilot.smoothed() / start)).clip(0).mean()
    return Doubling(tidy(start, pilot.coupling.unit)), rounds * (meeting + start * cost_of_time)


def scheduled(pilot: Pilot, schedule: Strategy | None) -> Plan:
    """The plan for `schedule`, or for tuned doubling if there is none."""
    if schedule is not None:
        return pilot.plan(schedule)
    doubling, _ = tuned(pilot)
    return Plan(doubling, pilot.coupling, f"the first horizon is from {len(pilot.times)} pilot runs")


def _work(times: Floats, start: float) -> float:
    """The mean length of all rounds together, when doubling from `start` with these coupling `times`."""
    ordered = np.sort(times)
    horizon = start
    total = start
    while True:
        failing = 1 - np.searchsorted(ordered, horizon, side="right") / len(times)
        if failing <= 0:
            return float(total)
        horizon *= 2
        total += failing * horizon
