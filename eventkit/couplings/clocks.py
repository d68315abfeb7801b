"""Clocks: a box in the model's own time, whose events sleep while they cannot act (after Pin, Bušić and Gaujal, 2011).

The paper's algorithms end a block after a count of drawn letters, so that a block's length depends on its
letters, and transcribed literally they are biased. Clocks fix the whole past first; see `engines.clocks`.
"""

from functools import partial

import attrs

from eventkit.couplings.narrowed import boxes_for, needed_laws
from eventkit.errors import InputError
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Coupling
from eventkit.support import costs


@attrs.frozen
class Clocks:
    """Let events sleep while they cannot act, for rates that are far apart. Horizons are in the model's time."""

    sleep: bool = True

    def obstacle(self, chain: FullChain) -> str | None:
        return boxes_for(chain).obstacle(chain) or without_clocks(chain)

    def promising(self, chain: FullChain) -> bool:
        """Whether it would beat plain steps, if every event were awake about as often as the slowest occurs."""
        from eventkit.couplings.engines.clocks.coupling import cost

        assert chain.traced is not None
        model = chain.traced.model
        occurrences = model.rates.min() * len(model.rates)
        return bool(occurrences * cost(chain.traced, needed_laws(chain)) < model.rate * chain.coupling().cost)

    def least_cost(self, chain: FullChain) -> float:
        return costs.LEAST_CLOCK_SAMPLE

    def build(self, chain: FullChain) -> Coupling:
        from eventkit.couplings.engines.clocks.coupling import clocks

        if why := without_clocks(chain):
            raise InputError(why)
        assert chain.traced is not None
        return chain.traced.cache.get(self, partial(clocks, chain.traced, self.sleep, needed_laws(chain)))


def without_clocks(chain: FullChain) -> str | None:
    """Why the chain cannot run on clocks at all, even forward; or None if it can."""
    if chain.traced is None:
        return "skipping is for models of events; this chain has none"
    return chain.traced.only_in_python or chain.traced.why_not_uniform
