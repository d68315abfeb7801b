"""How long forward runs last, as the user gives it or by default."""

import math
import numbers
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError, whole
from eventkit.kernel.chain import FullChain
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.support.arrays import Floats

_OCCURRENCES = 500
"""By default, a run lasts for this many occurrences of a typical event, ..."""
_MOST_STEPS = 1e7
"""... but for no more steps than this."""
_PASSIVE = 20
"""An event more than this many times as fast as the typical one is taken to do nothing for the rest of the time."""
_GROWTH = 2
"""Rates that read the state are taken to add up to this many times all the rates at the start, and not their bounds."""
_LONGER = 2 ** np.arange(24)
"""What is added to the initial lengths in turn, to find an event's first rate."""
_PER_SWEEP = 5
"""In a chain that has no events, a step for each column counts as this many occurrences of a typical one."""
_LONGEST_DISCRETE = 2**52
"""Time is a float, which must count every step."""


@attrs.frozen
class Horizon:
    """The time at which runs `end`, and roughly the `steps` in one, leaving out events that are mostly passive."""

    end: float
    steps: float

    @classmethod
    def of(cls, chain: FullChain, time: Any, open_ended: bool, discrete: bool) -> "Horizon":
        """The horizon for the `time` that was asked for, or None. Runs are `open_ended` if a condition stops them."""
        pace, typical = _rates(chain, discrete)
        usual = min(_OCCURRENCES / typical, _MOST_STEPS / pace)
        if time is None:
            return cls(math.inf if open_ended else float(f"{usual:.1g}"), usual * pace)
        end = float(time) if isinstance(time, numbers.Real) else math.nan
        if not (0 <= end < math.inf or (open_ended and end == math.inf)):
            raise InputError(f"the time must be a finite number that is not negative, not {time!r}")
        if discrete and end != math.inf:
            whole("in discrete time, the time", time, 0, _LONGEST_DISCRETE)
        likely = min(end, usual) if open_ended else end
        return cls(end, likely * pace)


def _rates(chain: FullChain, discrete: bool) -> tuple[float, float]:
    """The rate of the steps that do something, and that of a typical event."""
    total = chain.rate or 1.0
    if chain.traced is not None:
        pace, typical = _rates_of_events(chain.traced.model)
    else:
        typical = total / len(chain.space) * _PER_SWEEP
        pace = total
    if discrete:
        return 1, typical / total
    return pace, typical


def _rates_of_events(model: Model) -> tuple[float, float]:
    early = np.concatenate([_early_rates(model, group) for group in model.groups])
    gated = np.concatenate([np.full(len(group.rates), group.gate is not None) for group in model.groups])
    if not early.any():
        return 1, 1
    typical = float(np.quantile(early[early > 0], 0.5, method="lower"))
    constant = np.minimum(early[~gated], _PASSIVE * typical).sum()
    varying = min(model.rates[gated].sum(), _GROWTH * early.sum())
    return float(constant + varying), typical


def _early_rates(model: Model, group: Group) -> Floats:
    """The greater of each event's rates in the initial state and with one more in each queue.

    Where both are zero, the queues are made ever longer. Only a rate that has no bound may be left at zero.
    """
    if group.gate is None:
        return group.rates
    lengths = model.initial[group.columns]
    shares = group.shares(lengths)
    rows = np.arange(len(shares))
    for more in _LONGER:
        longer = np.minimum(lengths[rows] + more, group.shape.capacities)
        shares[rows] = np.maximum(shares[rows], group.shares(longer))
        rows = rows[shares[rows] == 0]
        if not len(rows):
            break
    return np.where((shares > 0) | group.gate.unbounded, group.rates * shares, group.least_rates)


def usual_rate(chain: FullChain) -> float:
    """The rate of all events together; or, if that has no bound, about what it comes to early in a run."""
    if chain.traced is not None and chain.traced.why_not_uniform:
        return _rates(chain, discrete=False)[0]
    return chain.rate or 1
