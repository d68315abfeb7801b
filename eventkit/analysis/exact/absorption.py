"""Where a chain ends, and how long it spends in each state on the way.

A chain that starts afresh whenever it ends is irreducible, and its stationary law is in proportion to both. So the
methods for that law serve, with their bounds, and elimination keeps the digits of the smallest chance.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.sparse as sparse
from scipy.sparse import csgraph

from eventkit.analysis.exact.law import ROUNDING, UNDERFLOW, USELESS, BoundedLaw
from eventkit.analysis.exact.stationary import Unreliable, stationary
from eventkit.structure.reachable import closed_classes
from eventkit.support.arrays import Flags, Floats, Ints


class Absorbed(NamedTuple):
    """The law of the state in which a closed class is entered, and the mean `times` in the states before that.

    `classes` has the communicating class of each state, and `closed` whether that is closed.
    """

    end: BoundedLaw
    times: BoundedLaw
    classes: Ints
    closed: Flags


def without_moves(rates: Any, states: Flags) -> Any:
    """`rates`, with none out of `states`."""
    kept = (sparse.diags_array((~states).astype(float)) @ rates).tocsr()
    kept.eliminate_zeros()
    return kept


def reached_from(rates: Any, state: int) -> Ints:
    """The states that `state` leads to, in order."""
    return np.sort(csgraph.breadth_first_order(rates, state, return_predecessors=False))


def absorbed(rates: Any, roundings: float, start: BoundedLaw, suffices: Callable[[Absorbed], bool] = bool) -> Absorbed:
    """The fate of `start`, under `rates` whose rows are off by `roundings` in all.

    The bounds on the `times` hold only for a start in one state. `suffices` is as for `stationary`.
    """
    classes, closed_ones = closed_classes(rates)
    closed = np.isin(classes, closed_ones)
    size = len(closed)
    total = float(start.probabilities.sum())
    relative, astray = start.split()
    if not start.probabilities[~closed].any():
        nothing = np.zeros(size)
        end = attrs.evolve(start.within(closed), astray=start.astray + float(start.errors[~closed].sum()))
        return Absorbed(end, BoundedLaw(nothing, nothing, start.method), classes, closed)
    pace = float(rates.data.max())
    renewed = _renewed(without_moves(rates, closed), closed, start.probabilities / total, pace)
    kept = reached_from(renewed, size)
    possible = np.isin(np.arange(size), kept) | start.errors[start.probabilities == 0].any()

    def fate(cycle: BoundedLaw) -> Absorbed:
        cycle = cycle.perturbed(roundings + 2).spread(kept, size + 1)
        visits = _per_cycle(cycle, np.append(closed, False)) * total
        errors = visits.errors + (relative + size * ROUNDING) * (visits.probabilities + visits.errors)
        visits = BoundedLaw(visits.probabilities[:size], (errors[:size] + UNDERFLOW) * possible, visits.method)
        end = attrs.evolve(visits.within(closed), astray=astray)
        return Absorbed(end, visits.within(~closed) * (1 / pace), classes, closed)

    found = fate(stationary(renewed[kept][:, kept], lambda cycle: _is_sharp(fate(cycle)) and suffices(fate(cycle))))
    if not _is_sharp(found):
        raise Unreliable(
            f"where the chain ends cannot be found reliably: it takes too many steps to get there, for its {size:,} "
            "states. Give a --time, or use `rare`"
        )
    return found


def _is_sharp(found: Absorbed) -> bool:
    return found.end.error <= USELESS and bool(np.isfinite(found.times.errors).all())


def _renewed(rates: Any, closed: Flags, start: Floats, pace: float) -> Any:
    """The chain with a last state, which every `closed` state leads to at this `pace`, and which leads to `start`."""
    back = sparse.csr_array(pace * closed[:, None])
    return sparse.block_array([[rates, back], [sparse.csr_array(pace * start[None]), None]], format="csr")


@np.errstate(all="ignore")
def _per_cycle(cycle: BoundedLaw, closed: Flags) -> BoundedLaw:
    """`cycle` over the chance of the `closed` states. One of them is visited in each cycle."""
    ended = cycle.probabilities[closed].sum()
    doubt = cycle.slack()[closed].sum()
    visits = cycle.probabilities / ended
    errors = (cycle.errors + visits * doubt) / max(ended - doubt, 0) + ROUNDING * visits
    return BoundedLaw(visits, errors, cycle.method)
