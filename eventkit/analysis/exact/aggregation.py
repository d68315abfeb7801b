"""A large chain with slow switches: solve each block of fast moves alone, and weigh the blocks by a chain of their own.

The bound is proved by continuity. Scale the switches by t, from 0 to 1. As t goes to 0, the law within each block and
the blocks' masses tend to those that are computed here. *Assume* a limit on the flow that switches take into and out of
each state. That bounds the laws and masses, and they in turn bound that flow. If it is then strictly below the limit,
it can never reach the limit as t grows, so the bounds hold at t = 1.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse import csgraph

from eventkit.analysis.exact.iteration import Balance
from eventkit.analysis.exact.law import ROUNDING, UNDERFLOW, BoundedLaw
from eventkit.support.arrays import Floats, Ints

_LEAST_GAP = 1e5
"""How many times slower than every other move a switch must be. With less, iteration on the whole chain does better."""

_MOST_BLOCKS = 2000
"""The most blocks, since each is solved in a call of its own."""

_HEADROOM = 2
"""The assumed limit on the switches' flow, as a multiple of its estimate."""

_PROVED = 0.9
"""The share of that limit which the flow must be shown to stay under. The rest covers rounding."""


def aggregate(rates: Any, solve: Callable[[Any], BoundedLaw]) -> BoundedLaw | None:
    """The law of an irreducible chain, or None if it has no slow switches or no bound was proved.

    `solve` gives the law of the small chain of blocks.
    """
    blocks = _blocks(rates)
    if blocks is None:
        return None
    moves = rates.tocoo()
    between = blocks[moves.row] != blocks[moves.col]
    switches = sparse.csr_array((moves.data[between], (moves.row[between], moves.col[between])), rates.shape)
    members = np.split(np.argsort(blocks, kind="stable"), np.cumsum(np.bincount(blocks))[:-1])
    with np.errstate(all="ignore"):  # an overflow or a breakdown makes the proof fail
        return _solve_blocks(rates, switches, blocks, members, solve)


def _blocks(rates: Any) -> Ints | None:
    """The block of each state, if a gap in the rates parts the chain into classes that no fast move leaves."""
    speeds = np.unique(rates.data)
    moves = rates.tocoo()
    for slowest_fast in speeds[1:][speeds[1:] / _LEAST_GAP >= speeds[:-1]]:
        fast = moves.data >= slowest_fast
        sources = moves.row[fast]
        targets = moves.col[fast]
        graph = sparse.csr_array((moves.data[fast], (sources, targets)), rates.shape)
        count, blocks = csgraph.connected_components(graph, connection="strong")
        if 1 < count <= _MOST_BLOCKS and np.array_equal(blocks[sources], blocks[targets]):
            return blocks
    return None


def _solve_blocks(
    rates: Any, switches: Any, blocks: Ints, members: list[Ints], solve: Callable[[Any], BoundedLaw]
) -> BoundedLaw | None:
    balances = {number: Balance(rates[each][:, each]) for number, each in enumerate(members) if len(each) > 1}
    within = np.ones(len(blocks))
    for number, balance in balances.items():
        within[members[number]] = balance.iterate()
    coarse = _between_blocks(switches, blocks, within)
    if csgraph.connected_components(coarse > 0, connection="strong")[0] > 1:
        return None
    masses = solve(coarse)

    limit = _HEADROOM * _switched_flow(switches, within, masses.probabilities[blocks], masses.probabilities[blocks])
    limit += (np.bincount(blocks, limit) / np.bincount(blocks))[blocks] + UNDERFLOW
    errors = np.zeros(len(blocks))
    for number, balance in balances.items():
        law = balance.certify(within[members[number]], limit[members[number]])
        if law is None:
            return None
        errors[members[number]] = law.errors

    shares = _relative_errors(switches, blocks, within, errors)
    if not shares.sum() < 1 / 2:
        return None
    masses = masses.perturbed(-np.log1p(-shares).sum() / ROUNDING)
    mass = masses.probabilities[blocks]
    mass_errors = masses.errors[blocks]
    flow = _switched_flow(switches, within + errors, mass + mass_errors, np.maximum(mass - mass_errors, 0))
    if not ((flow <= _PROVED * limit).all() and math.isfinite(limit.sum())):
        return None
    errors = mass * errors + mass_errors * (within + errors) + UNDERFLOW
    return BoundedLaw(mass * within, errors, "aggregation").perturbed(1)


def _between_blocks(switches: Any, blocks: Ints, weights: Floats) -> Any:
    """The flow from each block to each other, for these `weights` of the states."""
    moves = switches.tocoo()
    count = int(blocks.max()) + 1
    return sparse.csr_array((weights[moves.row] * moves.data, (blocks[moves.row], blocks[moves.col])), (count, count))


def _relative_errors(switches: Any, blocks: Ints, within: Floats, errors: Floats) -> Floats:
    """For each block, the greatest relative error of its rate to another, with the rounding in summing that rate."""
    linked = _between_blocks(switches, blocks, np.ones(len(blocks))).toarray() > 0
    rates = _between_blocks(switches, blocks, within).toarray()
    doubts = _between_blocks(switches, blocks, errors).toarray() + UNDERFLOW
    return np.where(linked, doubts / rates, 0).max(axis=1) + 2 * switches.nnz * ROUNDING


def _switched_flow(switches: Any, within: Floats, most_mass: Floats, least_mass: Floats) -> Floats:
    """The flow of switches into and out of each state, over the mass of its block."""
    return within * switches.sum(axis=1) + (switches.T @ (within * most_mass) + UNDERFLOW) / least_mass
