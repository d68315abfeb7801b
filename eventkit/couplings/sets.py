"""Sets: a box while it is large, and then its states one by one."""

import math

import attrs

from eventkit.couplings.boxes import enveloped
from eventkit.couplings.engines.sets import SetCoupling
from eventkit.couplings.listed import listed_states
from eventkit.couplings.narrowed import boxes_for, needed_laws
from eventkit.errors import whole
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Coupling
from eventkit.kernel.space import Space
from eventkit.support import costs

DEFAULT_STATES = 4096
"""The size of box that is split, unless the user says otherwise."""
_MOST_STATES = 2**24
_WHOLE_SPACE = 2**20
"""`auto` splits at once a space of this many states, so that no envelope is needed at all."""
_WHOLE_SPACE_QUEUES = 64


def affordable(_instance: object, _field: object, states: int) -> None:
    """Validate the size of box that is split."""
    whole("states", states, 1, _MOST_STATES)


@attrs.frozen
class Sets:
    """Run the envelope until its box holds at most `states`, then follow each of them. For loose envelopes."""

    states: int = attrs.field(default=DEFAULT_STATES, validator=affordable)

    def obstacle(self, chain: FullChain) -> str | None:
        return boxes_for(chain).obstacle(chain)

    def promising(self, chain: FullChain) -> bool:
        """Whether the model is closed or not monotone. Otherwise the box meets as soon as its states do."""
        events = enveloped(chain)
        if events is None:
            return False
        return needed_laws(chain) is not None or not events.on_boxes().monotone

    def suited_to(self, chain: FullChain) -> "Sets | None":
        size = _size(chain.space)
        return Sets(max(int(size), DEFAULT_STATES)) if size <= _WHOLE_SPACE else None

    def least_cost(self, chain: FullChain) -> float:
        return costs.LEAST_SPLIT_STATE * min(self.states, _size(chain.space))

    def build(self, chain: FullChain) -> Coupling:
        listed = listed_states(chain) if chain.traced is not None and chain.traced.placed else None
        return listed or SetCoupling(boxes_for(chain).build(chain), chain.space, self.states)


def _size(space: Space) -> float:
    """The number of states, or inf if there are too many queues to list any."""
    if len(space) > _WHOLE_SPACE_QUEUES:
        return math.inf
    return math.prod((space.capacities + 1.0).tolist())
