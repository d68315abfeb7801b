"""The number of states and where the chain ends up, by decision diagrams, for models too large to list."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from eventkit.analysis.checking.deadlock import stuck_message
from eventkit.couplings.engines.diagrams.allowance import Allowance, Room, TooLarge
from eventkit.couplings.engines.diagrams.moves import Moves, why_no_diagrams
from eventkit.couplings.engines.diagrams.reachable import ReachableDiagram
from eventkit.errors import how_many
from eventkit.kernel.space import Space
from eventkit.structure.events import Events, deadlock_message
from eventkit.support import costs


class StateSurvey(NamedTuple):
    """How many `states` are reachable, the `warnings` about them, and whether the search for those was `complete`."""

    states: int | None
    warnings: list[str]
    complete: bool


def survey(events: Events) -> StateSurvey:
    """The findings that diagrams reach in a few seconds. They are exact."""
    states = None
    warnings: list[str] = []
    if why_no_diagrams(events) is None:
        allowance = Allowance(costs.DIAGRAM_CHECK)
        with suppress(TooLarge):
            reachable = ReachableDiagram(Moves.of(events, allowance), Room(), allowance)
            states = reachable.states.count()
            for warning in _endings(events.model.space, reachable):
                warnings.append(warning)  # one by one, so that those found before the allowance ends are kept
            return StateSurvey(states, warnings, complete=True)
    return StateSurvey(states, warnings, complete=False)


def _endings(space: Space, reachable: ReachableDiagram) -> Iterator[str]:
    absorbing = reachable.absorbing()
    dead = absorbing.state()
    try:
        ending = reachable.ending()
    except TooLarge:
        if dead is not None:
            yield deadlock_message(space, reachable.by_column(dead), "may end")
        raise

    verb = "ends" if ending.stranger is None else "may end"
    if ending.stranger is not None:
        yield (
            f"there is no single stationary law: the chain can reach both {space.describe(ending.member)} and "
            f"{space.describe(ending.stranger)}, and neither leads to the other"
        )
    if dead is not None:
        count = absorbing.count()
        others = f"; {how_many(count)} reachable states are absorbing" if count > 1 else ""
        yield deadlock_message(space, reachable.by_column(dead), verb) + others
        return
    constant_here = ending.states.lower == ending.states.upper
    differs_elsewhere = reachable.states.lower != reachable.states.upper
    stuck = (reachable.by_column(constant_here & differs_elsewhere) > 0) & (ending.member > 0)
    if stuck.any():
        yield stuck_message(space, ending.member, stuck, verb)
