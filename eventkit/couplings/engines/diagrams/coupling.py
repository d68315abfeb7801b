"""Decision diagrams as a `Coupling`.

Nothing is derived until a sample first moves, and the sample's limit on steps bounds that work. So a short
pilot is short on any model. No sample is charged for it, since it is done only once.
"""

from contextlib import suppress
from functools import partial

import attrs
import numpy as np

from eventkit.couplings.engines.diagrams.allowance import Allowance, Room, TooLarge
from eventkit.couplings.engines.diagrams.moves import Moves
from eventkit.couplings.engines.diagrams.paths import DiagramPaths, Ground, Plain
from eventkit.couplings.engines.diagrams.reachable import ReachableDiagram
from eventkit.errors import NoSingleLaw
from eventkit.kernel.coupling import Budget
from eventkit.structure.events import Events
from eventkit.support import costs
from eventkit.support.arrays import Words

_BATCH_SAMPLES = 64
"""The most samples in a batch, each of which may hold a diagram."""
_BUILDING = 2
"""Building serves every sample, so it may take as long as this many."""


@attrs.frozen(eq=False)
class DiagramCoupling:
    """Moves exact sets of states. A step is the work of visiting one node.

    Attributes
    ----------
    with_transient
        Whether a restarted set has all the reachable states. Otherwise it has those that recur, if they are found.
    """

    events: Events
    room: Room
    plain: Plain
    with_transient: bool = False

    name = "diagrams"
    unit = 1
    cost = costs.DIAGRAM_STEP
    max_steps = int(costs.PATIENCE / costs.DIAGRAM_STEP)
    batch_size = _BATCH_SAMPLES
    shares_steps = True
    advice = "or `eventkit estimate`, which has methods that need no exact samples"

    @property
    def single_cost(self) -> float:
        return self.plain.cost

    def start(self, keys: Words) -> DiagramPaths:
        keys = np.ascontiguousarray(keys, np.uint64)
        return DiagramPaths.of(keys, self.events.model.space.capacities, self.plain, self._ground)

    def _ground(self, budget: Budget) -> Ground:
        """Raises `TooLarge` if it takes longer to make than the limit on steps allows."""
        most = max(costs.LEAST_DIAGRAM_BUILDING, _BUILDING * budget.limit * self.cost)
        allowance = Allowance(most, budget.halt)
        key = (Ground, self.room, self.with_transient)
        ground, refusal = allowance.kept(self.events.cache, key, partial(_made, self))
        if refusal:
            raise NoSingleLaw(refusal, advice="`eventkit simulate` shows what happens from [initial]")
        return ground


def _made(coupling: DiagramCoupling, allowance: Allowance) -> tuple[Ground, str | None]:
    """The ground that samples start from; and why they can never meet, if that is known."""
    moves = Moves.of(coupling.events, allowance)
    reachable = ReachableDiagram(moves, coupling.room, allowance)
    states = reachable.states
    refusal = None
    reachable.allowance = Allowance(costs.DIAGRAM_ENDING, allowance.halt)
    with suppress(TooLarge):
        ending = reachable.ending()
        if ending.stranger is not None:
            describe = coupling.events.model.space.describe
            refusal = (
                f"the model has several closed classes, and so no single long-run law: it can reach both "
                f"{describe(ending.member)} and {describe(ending.stranger)}, and neither leads to the other"
            )
        elif not coupling.with_transient:
            states = ending.states
    return Ground(moves, coupling.room, states), refusal
