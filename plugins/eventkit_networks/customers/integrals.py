"""Runs that are watched at every change of state, until a condition holds. The loop lists their states in blocks."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from eventkit.extension import Floats, Ints

Observable = Callable[[Ints], Any]

_FIRST_BLOCK = 16
_CELLS = 2**19
"""The most runs times instants times columns in a block."""


def integrate(runs: Any, observables: Sequence[Observable], rows: Ints, leg: Any, walks: Any) -> None:
    """Take `runs` through a leg, and fill in `walks` as eventkit's observer of integrals would, one step at a time."""
    lows, highs = leg.ranges(len(observables))
    live = np.arange(len(rows))
    block = _FIRST_BLOCK
    while len(live):
        block = max(1, min(2 * block, _CELLS // (len(live) * walks.states.shape[1])))
        spans, later = runs.look_ahead(rows[live], leg.end - walks.times[live], block)
        spans = np.column_stack([np.zeros(len(live)), spans])
        has_ended = spans >= leg.end - walks.times[live, None]
        times = np.where(has_ended, leg.end, walks.times[live, None] + spans)
        states = np.concatenate([walks.states[live, None], later], axis=1)
        values = _values(observables, states)
        goes_on = ((lows < values) & (values < highs)).all(axis=2) & ~has_ended
        is_passed = np.logical_and.accumulate(goes_on, axis=1)
        last = np.arange(len(live)), is_passed[:, :-1].sum(axis=1)
        with np.errstate(invalid="ignore"):  # a value of 0 may last for ever
            areas = values[:, :-1] * np.diff(times)[..., None]
        walks.totals[live] += np.where(is_passed[:, :-1, None] & (values[:, :-1] != 0), areas, 0).sum(axis=1)
        is_seen = np.arange(block + 1) <= last[1][:, None]
        peaks = np.where(is_seen, values[..., 0] if observables else 0, -np.inf).max(axis=1)
        walks.peaks[live] = np.maximum(walks.peaks[live], peaks)
        walks.states[live], walks.times[live], walks.values[live] = states[last], times[last], values[last]
        if leg.log:
            moves = 1 + np.flatnonzero((states[0, 1:] != states[0, :-1]).any(axis=1) & is_seen[0, 1:])
            leg.log.extend(times[0, moves], states[0, moves], len(moves))
        runs.stand(rows[live], spans[last], states[last], spans[last] < spans[:, -1])
        live = live[is_passed[:, -1]]


def _values(observables: Sequence[Observable], states: Ints) -> Floats:
    """By run, instant and observable."""
    flat = states.reshape(-1, states.shape[-1])
    values = np.array([observable(flat) for observable in observables], float)
    return values.T.reshape(*states.shape[:2], len(observables))
