"""The traffic that nothing can relieve: that of customers who can neither be lost, nor give up, nor go elsewhere."""

import attrs

from eventkit_networks.description import Description
from eventkit_networks.description.ways import Step, Stop, losing_forks
from eventkit_networks.traffic import Equations


def sure_equations(description: Description) -> Equations:
    """Equations whose rates are the least that a stable network can have, for some split at each of its routers."""
    full = Equations.of(description)
    sure = _Sure(description)
    ways = {stop: [sure.kept(stop, step, steps) for step in steps] for stop, steps in full.ways.items()}
    doubtful = losing_forks(description, ways)
    for stop, steps in ways.items():
        if stop.place in doubtful:  # one who may lose a piece may never leave the join
            ways[stop] = [step._replace(target=None) if step.routed else step for step in steps]
    outside = {stop: rate for stop, rate in full.outside.items() if sure.admits(None, stop)}
    return Equations(outside, ways)


@attrs.frozen
class _Sure:
    description: Description

    def kept(self, source: Stop, step: Step, steps: list[Step]) -> Step:
        """`step`, if all who draw it from the `steps` of `source` are served where it leads; else a step out."""
        if step.target is None:
            return step
        station = self.description.stations.get(step.target.place)
        may_draw_again = station and station.when_full == "block" and self.description.fills(station) and len(steps) > 1
        is_sure = not may_draw_again and self.admits(step.routed[1] if step.routed else source.place, step.target)
        return step if is_sure else step._replace(target=None)

    def admits(self, source: str | None, target: Stop) -> bool:
        """Whether all who come from `source`, or from outside if that is None, get into `target` and stay."""
        description = self.description
        patience = description.by_name[target.customers].patience
        entered = [pool for pool in description.pools_of(target.place, target.customers) if source not in pool.holds]
        if target.place in patience or any(pool.name in patience or description.overflows(pool) for pool in entered):
            return False
        station = description.stations.get(target.place)
        if station is None or not description.fills(station):
            return True
        return not station.loses and source in description.stations and not entered
