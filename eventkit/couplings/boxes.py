"""Boxes: a lower and an upper bound on each queue, moved by the events' envelopes (Bušić, Gaujal and Vincent, 2008)."""

from functools import partial

import attrs
import numpy as np

from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Coupling
from eventkit.structure.conservation.populations import populations
from eventkit.structure.events import Events


@attrs.frozen
class Boxes:
    """Bound all states by a box, a step at a time. On a chain without envelopes, this is the chain's own coupling."""

    is_own = True

    def obstacle(self, chain: FullChain) -> str | None:
        unbounded = chain.space.unbounded
        if unbounded.any():
            return (
                f"{chain.space.queue(int(np.argmax(unbounded))).name} has capacity inf, and exact samples need a "
                "greatest state to start from. Give it a capacity that it seldom reaches, as `sample` and a plain "
                "`estimate` do by themselves"
            )
        events = enveloped(chain)
        return None if events is None else events.cache.get(_closed, partial(_closed, events))

    def promising(self, chain: FullChain) -> bool:
        return True

    def build(self, chain: FullChain) -> Coupling:
        return chain.coupling()


def enveloped(chain: FullChain) -> Events | None:
    """The events that boxes go by; or None if the chain has no events, or they have no envelopes."""
    events: Events | None = chain.traced
    return None if events is None or events.why_no_envelopes else events.plain()


def _closed(events: Events) -> str | None:
    population = next(populations(events), None)
    if population is None:
        return None
    return (
        f"the network is closed: {population}. States that differ in it never meet, so plain boxes cannot. Narrowed "
        "ones serve where the population is proved to last from [initial]. `solve`, `simulate` and `estimate` take any "
        "closed network"
    )
