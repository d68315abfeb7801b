"""Exact sets of states as decision diagrams, for lines and Petri nets (Balsamo, Marin and Stojic, 2015).

A set starts as the states that recur among those which the initial one leads to, and is always just their images. So
it meets as soon as any method could, and its samples are those of the other couplings by steps.
"""

from functools import partial

import attrs

from eventkit.couplings.boxes import Boxes
from eventkit.couplings.engines.diagrams.allowance import Room
from eventkit.couplings.event_chain import EventChain
from eventkit.errors import whole
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Coupling
from eventkit.support import costs

_DEFAULT_ROOM = Room()
_MOST_NODES = 2**28
_MOST_MEGABYTES = 2**14
_MOST_STATES = 2**16


@attrs.frozen
class Diagrams:
    """Hold the exact set of states as a decision diagram. For lines and Petri nets, whose events touch few neighbours.

    Parameters
    ----------
    nodes, megabytes
        The most nodes in one set, and the most memory in which one thread works.
    states
        A set of this many states is followed a state at a time. By default, as many as is cheaper.
    """

    nodes: int = _DEFAULT_ROOM.nodes
    megabytes: int = _DEFAULT_ROOM.megabytes
    states: int | None = None

    def __attrs_post_init__(self) -> None:
        whole("nodes", self.nodes, 1, _MOST_NODES)
        whole("megabytes", self.megabytes, 1, _MOST_MEGABYTES)
        if self.states is not None:
            whole("states", self.states, 1, _MOST_STATES)

    def obstacle(self, chain: FullChain) -> str | None:
        if chain.space.unbounded.any():
            return Boxes().obstacle(chain)
        if chain.traced is None:
            return "decision diagrams are for models of events; this chain has none"
        from eventkit.couplings.engines.diagrams.moves import why_no_diagrams

        return chain.traced.why_no_envelopes or why_no_diagrams(chain.traced.plain())

    def promising(self, chain: FullChain) -> bool:
        """Whether the model is closed or not monotone. Otherwise a box meets as soon as its states do."""
        assert chain.traced is not None
        return Boxes().obstacle(chain) is not None or not chain.traced.on_boxes().monotone

    def least_cost(self, chain: FullChain) -> float:
        assert chain.traced is not None
        return max(costs.LEAST_DIAGRAM_SAMPLE, costs.LEAST_DIAGRAM_LEVEL * len(chain.traced.plain()) * len(chain.space))

    def build(self, chain: FullChain) -> Coupling:
        from eventkit.couplings.engines.diagrams.coupling import DiagramCoupling
        from eventkit.couplings.engines.diagrams.paths import Plain
        from eventkit.couplings.engines.dispatch import Dispatch

        assert chain.traced is not None
        events = chain.traced.plain()
        cost = Dispatch(events.on_boxes()).cost
        # A small diagram takes about a step for each level.
        states = self.states or max(1, int(len(chain.space) * costs.DIAGRAM_STEP / cost))
        plain = Plain(partial(_one_at_a_time, chain), cost, states)
        return DiagramCoupling(events, Room(self.nodes, self.megabytes), plain)


def _one_at_a_time(chain: FullChain) -> Coupling:
    """The engine for the last few states. They are too few to fill the lanes."""
    assert chain.traced is not None
    own = chain.coupling()
    return own if own.name == "dispatch" else EventChain(chain.traced.model, "dispatch").coupling()
