"""Iteration for a chain that is too large to eliminate, and a proof of how far its answer can be from the truth.

A small residual alone proves nothing: a chain with two regimes has one whatever weight each regime is given.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse import linalg

from eventkit.analysis.exact.law import ROUNDING, UNDERFLOW, BoundedLaw
from eventkit.runtime.jit import jit
from eventkit.support.arrays import Floats, Ints

Rows = tuple[Ints, Ints, Floats]

_SHIFT = 1e-6
"""Added to the diagonal before factoring, since the matrix is singular. It limits what the factors can amplify."""

_ROUNDS = 20
"""The most restarts of the Krylov method for one system."""

_STEPS = 400
"""The most steps of BiCGStab between restarts."""

_GMRES_BASIS = 40
"""The vectors that GMRES keeps, in a round after one in which BiCGStab made no progress."""

_GMRES_CYCLES = 3
"""How often GMRES fills its basis in such a round."""

_REDUCTION = 1e-8
"""The most that one round tries to shrink a residual by. Past this, BiCGStab loses track of the true residual."""

_STALLS = 3
"""Rounds that fail to halve the residual, after which the iteration is given up."""

_SETTLED = 2e-15
"""A residual of flows that sum to 1, which is about what rounding hides."""

_SPARE_ROUNDINGS = 4
"""The roundings of a state's net outflow, beyond one for each move into it or out of it."""


class Balance:
    """The balance equations of an irreducible chain.

    They are solved for the flow out of each state, which is stationary for the chain of jumps, whose matrix is well
    scaled. They are checked on the rates themselves.
    """

    def __init__(self, rates: Any) -> None:
        self.size = rates.shape[0]
        self.leaving = rates.sum(axis=1)
        self._entering = rates.T.tocsr()
        terms = np.diff(rates.indptr) + np.diff(self._entering.indptr)
        self._rounding = (terms + _SPARE_ROUNDINGS) * ROUNDING
        jumps = self._entering.copy()
        jumps.data = jumps.data / self.leaving[jumps.indices]
        self._matrix = (sparse.eye_array(self.size) - jumps).tocsr()
        self._factors = _incomplete_factors(jumps)

    def iterate(self) -> Floats:
        """An approximate law, of unknown accuracy."""
        flows = np.full(self.size, 1 / self.size)
        residual = self._matrix @ flows
        stalls = 0
        stalled = False
        for _ in range(_ROUNDS):
            error = np.abs(residual).sum()
            if error < _SETTLED or stalls == _STALLS:
                break
            better = np.abs(flows - self._solve(residual, _SETTLED / error / 10, stalled))
            better /= better.sum()
            new_residual = self._matrix @ better
            new_error = np.abs(new_residual).sum()
            if new_error < error:
                flows = better
                residual = new_residual
            stalled = not new_error < error / 2
            stalls += stalled
        weights = flows * (self.leaving.min() / self.leaving)
        return weights / weights.sum()

    def net_outflow(self, weights: Floats) -> tuple[Floats, Floats]:
        """The flow out of each state less that into it, for `weights` of at least 0; and a bound on its rounding."""
        outflow = weights * self.leaving
        inflow = self._entering @ weights
        return outflow - inflow, self._rounding * (outflow + inflow) + UNDERFLOW

    def certify(self, guess: Floats, imbalance: Floats | float = 0.0) -> BoundedLaw | None:
        """`guess`, a distribution, with a proved bound on the error of each state; or None if none was found.

        Scale the true law to agree with `guess` at a likely state j. The error on the other states solves e A = r,
        where r is the net outflow of `guess` and A is minus the generator without j. The inverse of A holds the mean
        times spent in each state before j is hit, so it is not negative. Hence any w with w A >= |r| has |e| <= w,
        and that inequality can be checked however w was found.

        The bound also holds for any law whose own net outflows are at most `imbalance` in size, times its total.
        """
        anchor = int(np.argmax(guess * self.leaving))
        residual, rounding = self.net_outflow(guess)
        excess = self._dominate(np.abs(residual) + rounding + 2 * imbalance, guess, anchor)
        if excess is None:
            return None
        # The scaled true law sums to within `spread` of 1, and so to at most 2, which `imbalance` was multiplied by.
        spread = math.fsum(excess.tolist()) + abs(math.fsum(guess.tolist()) - 1) + _SPARE_ROUNDINGS * ROUNDING
        if not spread < 1 / 2:
            return None
        return BoundedLaw(guess, (excess + spread * guess) / (1 - spread) + UNDERFLOW, "iteration")

    def _dominate(self, least: Floats, guess: Floats, anchor: int) -> Floats | None:
        """Weights that are 0 at `anchor`, and whose net outflow is surely at least `least` at every other state."""
        others = np.arange(self.size) != anchor
        margin = least.mean()  # the room for error in solving, which is alike in all states
        wanted = least + margin
        wanted[anchor] = -wanted[others].sum()
        weights = np.zeros(self.size)
        residual = wanted
        stalls = 0
        stalled = False
        for _ in range(_ROUNDS):
            error = np.linalg.norm(residual / margin)
            better = weights + self._solve(residual, 1 / error / 2, stalled) / self.leaving
            better -= better[anchor] / guess[anchor] * guess  # which changes the net outflows very little
            candidate = np.where(others, np.maximum(better, 0), 0)
            outflow, rounding = self.net_outflow(candidate)
            shortfall = (least / (outflow - rounding))[others]
            if shortfall.min() > 0 and shortfall.max() < 2:
                return candidate * shortfall.max() * (1 + _SPARE_ROUNDINGS * ROUNDING)
            new_residual = wanted - self._matrix @ (better * self.leaving)
            new_error = np.linalg.norm(new_residual / margin)
            if new_error < error:
                weights = better
                residual = new_residual
            stalled = not new_error < error / 2
            stalls += stalled
            if stalls == _STALLS:
                break
        return None

    def _solve(self, outflow: Floats, reduction: float, carefully: bool) -> Floats:
        """Flows with about this net `outflow`, by a Krylov method under an incomplete factorisation."""
        scale = np.abs(outflow).sum()
        sweep = linalg.LinearOperator(self._matrix.shape, lambda x: _sweep(*self._factors, x), dtype=float)
        options = {"M": sweep, "rtol": max(reduction, _REDUCTION)}
        if carefully:
            flows, _ = linalg.gmres(
                self._matrix, outflow / scale, restart=_GMRES_BASIS, maxiter=_GMRES_CYCLES, **options
            )
        else:
            flows, _ = linalg.bicgstab(self._matrix, outflow / scale, maxiter=_STEPS, **options)
        return flows * scale


def iterate(rates: Any) -> BoundedLaw | None:
    """The law of an irreducible chain by iteration, or None if no bound on its error could be proved."""
    with np.errstate(all="ignore"):  # a Krylov method may break down; the proof then fails
        balance = Balance(rates)
        return balance.certify(balance.iterate())


def _incomplete_factors(jumps: Any) -> tuple[Rows, Rows, Floats]:
    """L, U and the diagonal of D, for which (I - L) D (I - U) is about I - `jumps`.

    It is nearly exact along the direction of the fastest moves, which plain Gauss-Seidel is slow to settle.
    """
    lower = sparse.tril(jumps, format="csr")
    upper = sparse.triu(jumps, format="csr")
    pivots = _pivots(_arrays(lower.multiply(upper.T).tocsr()))
    inverse = sparse.diags_array(1 / pivots)
    return _arrays((lower @ inverse).tocsr()), _arrays((inverse @ upper).tocsr()), pivots


@jit
def _pivots(round_trips: Rows) -> Floats:
    """The diagonal of the factors, from the chance of a jump to each earlier state and straight back."""
    pointers, earlier, chances = round_trips
    pivots = np.full(len(pointers) - 1, 1 + _SHIFT)
    for state in range(len(pivots)):
        for trip in range(pointers[state], pointers[state + 1]):
            pivots[state] -= chances[trip] / pivots[earlier[trip]]
    return pivots


def _arrays(matrix: Any) -> Rows:
    """A sparse matrix for compiled code, where unsigned indices are faster."""
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


@jit
def _sweep(lower: Rows, upper: Rows, pivots: Floats, outflow: Floats) -> Floats:
    """Solve (I - lower) diag(pivots) (I - upper) x = `outflow`."""
    flows = outflow.copy()
    pointers, sources, jumps = lower
    for state in range(len(flows)):
        total = flows[state]
        for move in range(pointers[state], pointers[state + 1]):
            total += jumps[move] * flows[sources[move]]
        flows[state] = total
    pointers, sources, jumps = upper
    for state in range(len(flows) - 1, -1, -1):
        total = flows[state] / pivots[state]
        for move in range(pointers[state], pointers[state + 1]):
            total += jumps[move] * flows[sources[move]]
        flows[state] = total
    return flows
