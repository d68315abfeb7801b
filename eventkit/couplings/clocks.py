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
from eventkit.structure.conservation.laws import Laws
from eventkit.structure.events import Events
from eventkit.support import costs, limits


@attrs.frozen
class Clocks:
    """Let events sleep while they cannot act, for rates that are far apart. Horizons are in the model's time."""

    sleep: bool = True

    def obstacle(self, chain: FullChain) -> str | None:
        no_envelopes = chain.traced and chain.traced.why_no_envelopes
        return boxes_for(chain).obstacle(chain) or no_envelopes or without_clocks(_box_events(chain))

    def promising(self, chain: FullChain) -> bool:
        """Whether it would beat plain steps, if every event were awake about as often as the slowest occurs."""
        from eventkit.couplings.engines.clocks.coupling import cost

        assert chain.traced is not None
        model = chain.traced.plain().model
        occurrences = model.rates.min() * len(model.rates)
        return bool(
            occurrences * cost(chain.traced.on_boxes(), needed_laws(chain)) < model.rate * chain.coupling().cost
        )

    def least_cost(self, chain: FullChain) -> float:
        return costs.LEAST_CLOCK_SAMPLE

    def build(self, chain: FullChain) -> Coupling:
        return on_clocks(_box_events(chain), self.sleep, needed_laws(chain))


def _box_events(chain: FullChain) -> Events | None:
    return None if chain.traced is None else chain.traced.on_boxes()


def on_clocks(events: Events | None, sleep: bool = True, laws: Laws | None = None) -> Coupling:
    """The clocks of `events`. They move only single states, unless the events have their envelopes."""
    from eventkit.couplings.engines.clocks.coupling import clocks

    if why := without_clocks(events):
        raise InputError(why)
    assert events is not None
    return events.cache.get((clocks, events, sleep), partial(clocks, events, sleep, laws))


def without_clocks(events: Events | None) -> str | None:
    """Why a chain with these `events`, if any, cannot run on clocks; or None if it can."""
    if events is None:
        return "skipping is for models of events; this chain has none"
    if events.model.rates.max() > limits.RATE_RATIO * events.model.rates.min():
        return "some outcomes of its draws are too rare to have clocks"
    return events.only_in_python or events.why_not_uniform
