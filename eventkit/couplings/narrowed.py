"""Narrowed boxes, for closed networks: a box of the states that have the populations of the initial one.

With N customers in all, a queue holds at most N less the other lower bounds, and at least N less the other upper
bounds. Every law is proved for every reachable state, so the box loses none of those. If they hold several closed
classes it therefore never meets, and if it meets the sample has their one law.
"""

from functools import partial

import attrs

from eventkit.couplings.boxes import Boxes, enveloped
from eventkit.couplings.engines.boxes import BoxCoupling
from eventkit.couplings.engines.selection import with_narrowing
from eventkit.kernel.chain import CouplingKind, FullChain
from eventkit.kernel.coupling import Coupling
from eventkit.structure.conservation.laws import Laws
from eventkit.structure.conservation.proofs import laws_of


@attrs.frozen
class Narrowed:
    """Narrow boxes by what the model conserves, for closed networks. The law is that reached from the initial state."""

    def obstacle(self, chain: FullChain) -> str | None:
        if chain.traced is None:
            return Boxes().obstacle(chain) or "narrowed boxes are for models of events; this chain has none"
        if enveloped(chain) is None:
            return Boxes().obstacle(chain) or chain.traced.why_no_envelopes
        return Boxes().obstacle(chain) if _laws(chain) is None else None

    def promising(self, chain: FullChain) -> bool:
        """Whether there is any law. Otherwise these are plain boxes."""
        return _laws(chain) is not None

    def build(self, chain: FullChain) -> Coupling:
        plain = chain.coupling()
        laws = _laws(chain)
        if laws is None:
            return plain
        assert chain.traced is not None and isinstance(plain, BoxCoupling)
        return chain.traced.cache.get((self, plain), partial(with_narrowing, chain.traced.on_boxes(), plain, laws))


def _laws(chain: FullChain) -> Laws | None:
    """The laws of a model of events, if there are any and they leave no queue unbounded."""
    events = enveloped(chain)
    laws = None if events is None or events.why_not_uniform else laws_of(events)
    if laws is None:
        return None
    _, upper = laws.box
    still_unbounded = chain.space.unbounded & (chain.space.capacities // 2 < upper)
    return None if still_unbounded.any() else laws


def needed_laws(chain: FullChain) -> Laws | None:
    """The laws by which boxes must be narrowed, if plain ones cannot serve the chain and those can."""
    return None if Boxes().obstacle(chain) is None else _laws(chain)


def boxes_for(chain: FullChain) -> CouplingKind:
    """The boxes that a schedule drives, and that other couplings build on: plain, or narrowed if they must be."""
    return Boxes() if needed_laws(chain) is None else Narrowed()
