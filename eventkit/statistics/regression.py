"""Least squares on many control variates, judged on runs that had no part in the fit."""

import numpy as np

from eventkit.statistics import policy
from eventkit.support.arrays import Floats

_HELD_OUT = 4
"""One run in so many."""
_RIDGE = 3e-4
"""Added to the correlations. A control may be a sum of others except in a rare state, and would get a huge multiple."""
_ROUNDING = 1e-9


@np.errstate(invalid="ignore", divide="ignore")
def held_out_fit(controls: Floats, responses: Floats) -> tuple[Floats, Floats]:
    """The multiples of `controls` to take from each of `responses`, and the share of its variance that is then left.

    Both are by row, run and stretch. Every control has the mean 0. A response that they do not help gets none.
    """
    seen = np.flatnonzero(_is_often_seen(controls))
    split = controls.shape[1] // _HELD_OUT
    inputs = _centred(controls[seen, split:])
    products = inputs @ inputs.T
    scales = np.sqrt(np.diag(products))[:, None]
    correlations = products / scales / scales.T + _RIDGE * np.eye(len(seen))
    fit = (np.linalg.solve(correlations, inputs @ _centred(responses[:, split:]).T / scales) / scales).T

    explained = np.tensordot(fit, controls[seen], 1)
    predicted, actual = _centred(explained[:, :split]), _centred(responses[:, :split])
    shares = np.clip((predicted * actual).sum(axis=1) / (predicted**2).sum(axis=1), 0, 1)
    left = ((actual - shares[:, None] * predicted) ** 2).sum(axis=1) / (actual**2).sum(axis=1)
    by_run = explained.mean(axis=2)
    errors = by_run.mean(axis=1) / by_run.std(axis=1, ddof=1) * np.sqrt(by_run.shape[1])
    is_good = (left < policy.CONTROL_LEFT) & (np.abs(errors) < policy.GENERATOR_ERRORS) & _is_often_seen(responses)
    multiples = np.zeros((len(responses), len(controls)))
    multiples[np.ix_(is_good, seen)] = (shares[:, None] * fit)[is_good]
    return multiples, np.where(is_good, left, 1)


def _centred(values: Floats) -> Floats:
    flat = values.reshape(len(values), values.shape[1] * values.shape[2])
    return flat - flat.mean(axis=1, keepdims=True)


def _is_often_seen(values: Floats) -> Floats:
    """Whether each row differs from its usual value in enough stretches. That is the middle of its first few."""
    flat = values.reshape(len(values), -1)
    usual = np.median(values[:, :, 0], axis=1, keepdims=True)
    differs = np.abs(flat - usual) > _ROUNDING * np.abs(usual)
    return np.asarray(np.count_nonzero(differs, axis=1) >= policy.ENOUGH_OBSERVED_FIRINGS)
