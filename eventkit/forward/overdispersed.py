"""Starts that are far apart and yet have the chain's own long run, so that a second regime cannot hide."""

import numpy as np

from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt, Halted
from eventkit.kernel.space import Space
from eventkit.structure.events import Events
from eventkit.structure.one_regime import has_one_regime
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

_CELLS = 2**14
"""Starts times columns, but for the bounds on the starts."""
_FEWEST = 8
_MOST = 32
_SKEW = 2.0
"""The standard deviation of the logarithm of the factor on an entry's rates. A family's members get half as much."""
_FILLINGS = 4
"""A skewed run could fill every queue this many times over, if that takes no more moves than those below."""
_MOST_MOVES = 8192
_MOVES_A_QUEUE = 16
_UNBOUNDED_MOVES = 2048
"""Moves for the queues of capacity inf. Every run must later come back from wherever they lead."""
_MOVES_AN_UNBOUNDED_QUEUE = 8
_ONE_REGIME_MOVES = 256
"""In place of both, with one more for each queue, where it is proved that there is no second regime to look for."""
_WALKED_MOVES = 512
"""The most moves of a walk along a chain's `transitions`, which runs in Python."""
_WIDEST_WALK = 64
"""A chain with more columns may have too many moves to list."""


def overdispersed(chain: FullChain, halt: Halt) -> Ints:
    """States, one a row, of which the first is the initial one. They depend on the chain alone."""
    count = int(np.clip(_CELLS // len(chain.space), _FEWEST, _MOST))
    random = np.random.default_rng([streams.PILOT_STARTS, 0])
    events = chain.traced
    if events is not None:
        others = _skewed_runs(events, count - 1, random, halt)
    else:
        offered = chain.far_states(count - 1, random)
        others = _skewed_walks(chain, count - 1, random, halt) if offered is None else offered
    return np.vstack([chain.initial, others])


def drawn(starts: Ints, seed: int, first: int, count: int, draw: int = 0) -> Ints:
    """One of `starts` for each of the runs `first` to `first + count - 1`, independently for each `draw`."""
    words = streams.words(streams.keys(seed, first, count, streams.STARTS), draw)
    return starts[(words % np.uint64(len(starts))).astype(np.int64)]


def _moves(space: Space, pile: int) -> int:
    """How many moves a skewed run makes."""
    bounded = ~space.unbounded
    room = int((space.capacities[bounded] - space.lowest).sum())
    moves = min(_FILLINGS * room, _MOST_MOVES) + _MOVES_A_QUEUE * int(bounded.sum())
    if space.unbounded.any():
        moves += pile
    return moves


def _pile(space: Space) -> int:
    """The moves for the queues of capacity inf. Those meant for other queues may not pile up more than this in them."""
    return _UNBOUNDED_MOVES + _MOVES_AN_UNBOUNDED_QUEUE * int(space.unbounded.sum())


def _skewed_runs(events: Events, count: int, random: np.random.Generator, halt: Halt) -> Ints:
    """The ends of short runs from the initial state, each with other rates. So the model can reach them all."""
    from eventkit.forward.skewed_runs import SkewedRuns

    model = events.model
    pile = _ONE_REGIME_MOVES + len(model.space) if has_one_regime(events) else _pile(model.space)
    end_of = SkewedRuns(events, count, _moves(model.space, pile), pile)
    entries = np.concatenate([group.entries for group in model.groups])
    ends = []
    for run, seed in enumerate(streams.keys(0, 0, count, streams.PILOT_STARTS)[:, 0].view(np.int64).tolist()):
        rates = _skewed(model.rates, entries, random, flat=run % 2 == 1, by_member=run % 4 >= 2)
        further = run if model.discrete or events.placed else 0  # so that they end in several phases of any period
        ends.append(end_of(model.initial, rates, seed, halt, further))
    return np.array(ends)


def _skewed(rates: Floats, entries: Ints, random: np.random.Generator, flat: bool, by_member: bool) -> Floats:
    """`rates` times a random factor for each entry. If `flat`, slow entries are first made as fast as the rest."""
    totals = np.bincount(entries, rates)
    factors = np.exp(_SKEW * random.standard_normal(len(totals)))
    skewed = rates * factors[entries]
    if flat:
        skewed /= totals[entries]
    if by_member:
        skewed *= np.exp(_SKEW / 2 * random.standard_normal(len(rates)))
    return skewed


def _skewed_walks(chain: FullChain, count: int, random: np.random.Generator, halt: Halt) -> Ints:
    """The ends of walks that may take any move, whatever its rate, and that each lean in a direction of their own."""
    states = np.tile(chain.initial, (count, 1)).astype(np.int64)
    if len(chain.space) > _WIDEST_WALK:
        return states
    leanings = _SKEW * (random.standard_normal((count, 1)) + random.standard_normal(states.shape))
    spent = 0.0
    for _ in range(min(_moves(chain.space, _pile(chain.space)), _WALKED_MOVES)):
        if halt[0]:
            raise Halted
        rows, targets, rates = chain.transitions(states)
        scores = (np.sign(targets - states[rows]) * leanings[rows]).sum(axis=1) + random.gumbel(size=len(rows))
        possible = np.flatnonzero(rates > 0)
        best_first = possible[np.argsort(-scores[possible], kind="stable")]
        moving, best = np.unique(rows[best_first], return_index=True)
        states[moving] = targets[best_first[best]]
        spent += len(rows) * costs.PYTHON_STEP
        if spent > costs.OVERDISPERSED_STARTS:
            break
    return states
