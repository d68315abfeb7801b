"""The letters of the backward words from which exact samples of a model of events are made."""

import math

import attrs
import numpy as np

from eventkit.couplings.listed import listing_of
from eventkit.kernel.chain import FullChain
from eventkit.model.model import Model
from eventkit.structure.event_draws import Chooser, chooser
from eventkit.support.arrays import Floats, Ints


@attrs.frozen(eq=False)
class Letters:
    """What the `chooser` of the chain's own coupling draws. Each letter is a case of one of the model's `events`.

    An event that draws has several, and an open rate is drawn at the model's rate times one of the `factors`.
    """

    chooser: Chooser
    events: Ints
    factors: Floats | None = None

    @classmethod
    def of(cls, chain: FullChain) -> "Letters":
        from eventkit.couplings.engines.single_states import rate_factors

        events = chain.traced
        if not events.why_no_envelopes:
            plain = events.plain()
            return cls(plain.chooser, plain.model.written if events.placed else np.arange(len(events)))
        states = listing_of(chain).states
        assert states is not None
        factors = rate_factors(events, states)
        return cls(chooser(events.model.rates * factors), np.arange(len(events)), factors)

    def total(self, model: Model) -> float:
        """The rate of steps in `model`, which is a variant."""
        return model.rate if self.factors is None else math.fsum(model.rates * self.factors)
