"""The states that a chain can reach from its initial one, and the rates between them."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from eventkit.errors import RunError
from eventkit.kernel.chain import FullChain
from eventkit.structure.structure import structure_of
from eventkit.support.arrays import Floats, Ints, narrowest

Moves = Callable[[Ints], tuple[Ints, Ints, Floats]]
"""A function like `Chain.transitions`."""

MOST_STATES = 1_200_000
"""The most states that can be listed and solved in a few gigabytes."""

_MOST_CELLS = 2**26
"""The most numbers in the list of states, so that a model of many queues gets fewer states."""

_MOST_COLUMNS = 2048
"""With more queues, the moves out of a single state are too large a table."""

_MOST_MOVE_BYTES = 1_440_000_000
"""The memory for moves, each of which is the codes of two states and a rate."""

_MOST_MOVE_CELLS = 2**26
"""The most lengths in all the states that one state may lead to."""
_MOVES_A_COLUMN = 8
"""A block has room for so many moves from each state, for each column. It shrinks if there may be more."""
_BLOCK_STATES = 2**14
"""The most states whose moves are asked for in one call."""

_BLOCK_GROWTH = 8
"""The most times as many states as in the call before."""

_BLOCK_CELLS = 2**21
"""The most numbers in the targets of one call, if each queue has about one event."""

_THIN = ((4, 2), (64, 31))
"""A chain is taken to be long and thin if, after so many calls, at most so many states are waiting."""

_RAY = 4096
"""How far ahead to look along a thin chain of one queue."""

_ROUNDINGS_PER_RATE = 4
"""Allowed for reading a rate from its decimal digits, and for the arithmetic that gave it."""


@attrs.frozen(eq=False)
class Reachable:
    """`states` in lexical order, and `rates[i, j]` from one to another, with nothing on the diagonal.

    `roundings` bounds the relative error of a row of `rates`, in units of roundoff, summed over the rows, and
    `row_roundings` that of any one row.
    """

    states: Ints
    rates: Any
    initial: int
    roundings: int
    row_roundings: int


def reachable(
    chain: FullChain, most: int = MOST_STATES, most_moves: float = math.inf, moves_of: Moves | None = None
) -> Reachable:
    """Search outward from the initial state, and raise `RunError` as soon as more than `most` states are found.

    `moves_of` stands in for the chain's `transitions`.
    """
    space = chain.space
    moves_of = moves_of or chain.transitions
    most = min(most, _MOST_CELLS // len(space))
    if len(space) > _MOST_COLUMNS:
        raise _refusal(chain, f"{most:,} states are reachable")
    outcomes = structure_of(chain).picked_moves
    if outcomes * len(space) > _MOST_MOVE_CELLS:
        raise _refusal(chain, f"{_MOST_MOVE_CELLS // len(space):,} moves may leave a state")
    block = max(1, min(_BLOCK_STATES, _BLOCK_CELLS // (len(space) * max(len(space), outcomes // _MOVES_A_COLUMN))))
    frontier = np.asarray(chain.initial)[None].astype(narrowest(max(space.capacities.max(), -space.lowest)))
    seen = _codes(chain, frontier)
    found = [frontier]
    moves: list[tuple[Any, Any, Floats]] = []
    move_count = 0
    most_moves = min(most_moves, _MOST_MOVE_BYTES // (2 * seen.itemsize + 8))
    size = 1
    while len(frontier):
        taken = slice(None, None, math.ceil(len(frontier) / size))  # states far apart share few neighbours
        states = frontier[taken]
        frontier = np.delete(frontier, taken, axis=0)
        rows, targets, rates = moves_of(states)
        targets = targets.astype(states.dtype, copy=False)
        # Draws may give one state thousands of moves, and nothing says so beforehand.
        roomy = _MOVES_A_COLUMN * _BLOCK_CELLS * len(states) // max(targets.size, 1)
        size = max(1, min(block, roomy, _BLOCK_GROWTH * size))
        target_codes = _codes(chain, targets)
        moves.append((_codes(chain, states)[rows], target_codes, rates))
        fresh, seen = _unseen(targets, target_codes, seen)
        waiting = len(fresh) + len(frontier)
        if len(fresh) and any(len(moves) > calls and waiting <= few for calls, few in _THIN):
            ahead = _ray(chain, moves_of, states[rows], targets, fresh[0])  # or else each state would take a call
            more, seen = _unseen(ahead, _codes(chain, ahead), seen)
            fresh = np.concatenate([fresh, more])
        move_count += len(rows)
        if len(seen) > most:
            raise _refusal(chain, f"{most:,} states are reachable")
        if move_count > most_moves:
            raise _refusal(chain, f"{most_moves:,} moves join the reachable states")
        found.append(fresh)
        frontier = np.concatenate([frontier, fresh])
    states = np.concatenate(found)
    order = np.argsort(_codes(chain, states))
    return _joined(states[order].astype(np.int64), seen, int(np.argmin(order)), moves)


def with_moves(chain: FullChain, found: Reachable, moves_of: Moves) -> Reachable:
    """The states `found`, joined by other moves, which must not lead to any further state."""
    codes = _codes(chain, found.states)
    block = max(1, min(_BLOCK_STATES, _BLOCK_CELLS // len(chain.space) ** 2))
    moves = []
    for first in range(0, len(codes), block):
        rows, targets, rates = moves_of(found.states[first : first + block])
        moves.append((codes[first + rows], _codes(chain, targets), rates))
    return _joined(found.states, codes, found.initial, moves)


def _joined(states: Ints, codes: Any, initial: int, moves: list[tuple[Any, Any, Floats]]) -> Reachable:
    """`states`, which have these `codes`, with blocks of `moves` from one code to another."""
    sources, targets, rates = map(np.concatenate, zip(*moves, strict=True))
    real = (sources != targets) & (rates > 0)
    pairs = np.searchsorted(codes, sources[real]), np.searchsorted(codes, targets[real])
    matrix = scipy.sparse.csr_array((rates[real], pairs), shape=(len(codes), len(codes)))
    additions = int(real.sum()) - matrix.nnz
    roundings = additions + _ROUNDINGS_PER_RATE * len(states)
    row_roundings = int(np.bincount(pairs[0]).max(initial=0)) + _ROUNDINGS_PER_RATE
    return Reachable(states, matrix, initial, roundings, row_roundings)


def closed_classes(rates: Any) -> tuple[Ints, Ints]:
    """The communicating class of each state, and the classes that no move leaves."""
    count, classes = csgraph.connected_components(rates, connection="strong")
    sources, targets = (classes[each] for each in rates.nonzero())
    return classes, np.setdiff1d(np.arange(count), sources[sources != targets])


def _refusal(chain: FullChain, what: str) -> RunError:
    advice = "`sample`, `estimate` and `simulate` have no such limit"
    if chain.space.unbounded.any():
        advice = "give each queue a finite capacity"
    elif chain.space.ceilings is not None:
        what += " under the ceilings of the unbounded queues"
    return RunError(f"more than {what}, too many to solve; {advice}")


def _codes(chain: FullChain, states: Ints) -> Any:
    """One item for each state, which sort as the states do: a number if one is enough, and else bytes."""
    sizes = (chain.space.capacities - chain.space.lowest + 1).tolist()
    values = states.astype(np.int64) - chain.space.lowest
    if math.prod(sizes) < 2**63:
        return values @ np.cumprod([1, *sizes[:0:-1]])[::-1]
    digits = np.ascontiguousarray(values, narrowest(max(sizes)).newbyteorder(">"))
    return digits.view(f"V{len(sizes) * digits.itemsize}")[:, 0]


def _unseen(states: Ints, codes: Any, seen: Any) -> tuple[Ints, Any]:
    """The distinct `states` whose codes are not in the sorted array `seen`; and that array with them added."""
    codes, firsts = np.unique(codes, return_index=True)
    places = np.searchsorted(seen, codes)
    new = seen[np.minimum(places, len(seen) - 1)] != codes
    return states[firsts[new]], np.insert(seen, places[new], codes[new])


def _ray(chain: FullChain, moves_of: Moves, sources: Ints, targets: Ints, start: Ints) -> Ints:
    """The states reached by repeating the move that found `start`, for as long as it is a move."""
    step = start.astype(np.int64) - sources[np.argmax((targets == start).all(axis=1))]
    ray = start + step * np.arange(max(2, _RAY // len(step) ** 2))[:, None]
    inside = ((ray >= chain.space.lowest) & (ray <= chain.space.capacities)).all(axis=1)
    ray = ray[inside].astype(start.dtype)
    rows, reached, rates = moves_of(ray)
    onward = np.zeros(len(ray), bool)
    onward[rows[(reached == ray[rows] + step).all(axis=1) & (rates > 0)]] = True
    onward[-1] = False
    return ray[: np.argmin(onward) + 1]
