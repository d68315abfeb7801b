"""The coupling for a small model whose events run as they are written: all its states, followed one by one.

It needs no envelope. The sets start as the states that recur among those which the initial one leads to, so an event
may rest on an invariant. If the outcomes of a draw cannot be listed, they start as the whole space.
"""

from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from eventkit.couplings.engines.sets import SetCoupling
from eventkit.errors import NoSingleLaw, RunError, how_many
from eventkit.kernel.chain import FullChain
from eventkit.model.draws import Unlisted
from eventkit.model.tracing.states import count_states, every_state
from eventkit.structure.routines.on_states import listing_within
from eventkit.support import costs, limits
from eventkit.support.arrays import Ints

_MOST_MOVES = 2**22
"""The most moves between the states, so that a search which fails takes a second or two."""
_MOST_LENGTHS = 2**25
"""The most lengths that the events may read, over all the states."""


class Listing(NamedTuple):
    """The `states` to start from. If there are none, either they are `too_many` or they are `divided`, in words."""

    states: Ints | None = None
    too_many: str = ""
    divided: str = ""


def listing_of(chain: FullChain) -> Listing:
    return chain.traced.cache.get(Listing, partial(_listing, chain))


def listed_states(chain: FullChain) -> SetCoupling | None:
    """The coupling, or None if the states are too many. Raises `NoSingleLaw` if they hold several closed classes."""
    from eventkit.couplings.engines.single_states import single_states

    states, _, divided = listing_of(chain)
    if divided:
        raise NoSingleLaw(divided, advice="`estimate`, `simulate` and `solve` start from the initial state")
    if states is None:
        return None
    inner = chain.traced.cache.get(single_states, partial(single_states, chain.traced, states))
    return SetCoupling(inner, chain.space, len(states), states)


def _listing(chain: FullChain) -> Listing:
    from eventkit.structure.reachable import closed_classes, reachable  # which loads scipy

    groups = chain.traced.model.groups
    moves = sum(group.outcomes for group in groups)
    lengths = sum(group.outcomes * group.columns.shape[1] for group in groups)
    most = min(limits.FOLLOWED_STATES, _MOST_MOVES // moves, _MOST_LENGTHS // max(lengths, 1))
    try:
        with listing_within(costs.LISTED_DRAWS):
            found = reachable(cast(Any, chain).in_any_row(), most, _MOST_MOVES)
    except Unlisted:
        return _whole_space(chain)
    except RunError as error:
        return Listing(too_many=str(error).partition(", too many")[0])
    if chain.timetable:  # its rows come in one order only, so any of these may recur
        return Listing(found.states)
    classes, closed = closed_classes(found.rates)
    if len(closed) > 1:
        one, other = (chain.space.describe(found.states[np.argmax(classes == each)]) for each in closed[:2])
        return Listing(
            divided=f"there is no single stationary law: the chain can reach both {one} and {other}, and neither "
            "leads to the other"
        )
    return Listing(found.states[classes == closed[0]])


def _whole_space(chain: FullChain) -> Listing:
    capacities = chain.space.capacities.tolist()
    size = count_states(capacities)
    if size > limits.FOLLOWED_STATES:
        return Listing(too_many=f"any of {how_many(size)} states may be reachable")
    return Listing(every_state(capacities).astype(np.int64))
