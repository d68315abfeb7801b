"""The stationary law of an irreducible chain, with a bound on its error, by the cheapest method that gives one."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from eventkit.analysis.exact.banded import eliminate_in_band
from eventkit.analysis.exact.law import PRECISE, UNDERFLOW, USELESS, BoundedLaw
from eventkit.errors import RunError

_QUICK_WORK = 1e10
"""Multiplications that take about a second. Elimination then comes first, as it keeps every probability's digits."""

_QUICK_WORK_PER_STATE = 4e5
"""Work a state up to which elimination comes first too, as iteration costs as much in a long or flat chain."""

_MOST_WORK = 2e12
"""Multiplications up to which elimination follows an iteration that was not precise enough: a few minutes."""

_MOST_ENTRIES = 2.5e8
"""The numbers that elimination may keep, at 16 bytes each."""

_WIDEST_FRONT = 11_000
"""The most states in a dense front, which then takes 2 GB."""


class Unreliable(RunError):
    """No affordable method bounds the error of the law usefully."""


def stationary(rates: Any, suffices: Callable[[BoundedLaw], bool] = lambda law: True) -> BoundedLaw:
    """Solve the balance equations of an irreducible chain.

    Parameters
    ----------
    rates
        A sparse matrix in rows, with an empty diagonal.
    suffices
        Whether a law that iteration found is precise enough for the caller. It is asked only if elimination is slow
        but affordable.

    Returns
    -------
    Law
        The probabilities, and a bound on the error of each.

    Raises
    ------
    Unreliable
        If no affordable method gives a useful bound.
    """
    if rates.shape[0] == 1:
        return BoundedLaw(np.ones(1), np.full(1, UNDERFLOW), "elimination")
    return eliminate_in_band(rates) or _compiled(rates, suffices)


def _compiled(rates: Any, suffices: Callable[[BoundedLaw], bool]) -> BoundedLaw:
    """The methods that need numba, which is slow to load."""
    from eventkit.analysis.exact.aggregation import aggregate
    from eventkit.analysis.exact.dissection import dissect
    from eventkit.analysis.exact.iteration import iterate
    from eventkit.analysis.exact.multifrontal import eliminate

    dissection = dissect(rates, _WIDEST_FRONT)
    if dissection and (dissection.work > _MOST_WORK or dissection.entries > _MOST_ENTRIES):
        dissection = None
    if dissection and dissection.work <= max(_QUICK_WORK, _QUICK_WORK_PER_STATE * rates.shape[0]):
        return eliminate(rates, dissection)
    law = aggregate(rates, stationary)
    if not (law and law.error <= PRECISE):
        law = min(law, iterate(rates), key=lambda each: each.error if each else math.inf)
    if dissection and not (law and law.error <= PRECISE and suffices(law)):
        return eliminate(rates, dissection)
    if law and law.error <= USELESS:
        return law
    found = f"bounds its error only by {law.error:.2g}" if law else "gives no bound on its error"
    raise Unreliable(
        f"the law cannot be found reliably: its {rates.shape[0]:,} states are too many to eliminate, and iteration "
        f"{found}, as happens when a chain has regimes that it seldom moves between. Try smaller capacities, solve "
        "independent parts or each regime on their own, or use `estimate`"
    )
