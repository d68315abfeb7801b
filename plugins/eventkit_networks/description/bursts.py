"""Markovian arrival processes (Neuts, 1979), whose gaps depend on each other through a hidden phase."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from eventkit import InputError
from eventkit.extension import Floats, Law, located, read_law, resolve_number
from eventkit_networks.description.fields import Parameters, required, table

_MOST_PHASES = 50
_ROUNDING = 1e-6
"""How far a row may be from summing to 0, as a share of its rates."""
_MOST_CHANGES = 10_000
"""The mean number of changes of phase before an arrival, from any phase. A run draws them all."""


@attrs.frozen(slots=False)
class Bursts:
    """By phase, the `rates` of going to each phase without an arrival, and then of going to each with one."""

    rates: tuple[tuple[float, ...], ...]

    @cached_property
    def stays(self) -> tuple[Law, ...]:
        """The time that each phase lasts."""
        return tuple(read_law({"rate": sum(row)}, {}) for row in self.rates)

    @cached_property
    def shares(self) -> tuple[float, ...]:
        """The share of time in each phase, by the elimination of Grassmann, Taksar and Heyman."""
        rates = sum(self._matrices)
        assert isinstance(rates, np.ndarray)
        for last in range(len(rates) - 1, 0, -1):
            rates[:last, last] /= rates[last, :last].sum()
            rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
        weights = np.ones(len(rates))
        for phase in range(1, len(rates)):
            weights[phase] = weights[:phase] @ rates[:phase, phase]
        return tuple((weights / weights.sum()).tolist())

    @property
    def gap(self) -> Law:
        """The law of one gap, in the long run."""
        quiet, arriving = self._matrices
        starts = np.array(self.shares) @ arriving
        rates = quiet - np.diag(np.sum(self.rates, axis=1))
        return read_law({"law": "phases", "start": (starts / starts.sum()).tolist(), "rates": rates.tolist()}, {})

    @property
    def _matrices(self) -> list[Floats]:
        return np.hsplit(np.array(self.rates), 2)


def read_bursts(value: Any, parameters: Parameters) -> Bursts:
    """From the matrices `d0` and `d1`, whose sum is the generator of the phases."""
    given = table(value, ("d0", "d1"))
    matrices = []
    for key in ("d0", "d1"):
        rows = required(given, key, "[[1, 0], [0, 5]]")
        with located(key):
            matrices.append(_square(rows, parameters))
    d0, d1 = matrices
    if d0.shape != d1.shape:
        raise InputError(f"d0 has {len(d0)} rows and d1 has {len(d1)}, and each must have one for each phase")
    quiet = d0 - np.diag(d0.diagonal())
    rates = np.hstack([quiet, d1])
    if rates.min() < 0 or not d1.any():
        raise InputError("only the diagonal of d0 may be negative, and d1 must have a rate above 0")
    leaving = rates.sum(axis=1)
    if (is_wrong := abs(leaving + d0.diagonal()) > _ROUNDING * leaving).any():
        raise InputError(f"each row of d0 + d1 must sum to 0, and row {is_wrong.argmax() + 1} does not")
    _require_lively(quiet, d1)
    return Bursts(tuple(map(tuple, rates.tolist())))


def _square(rows: Any, parameters: Parameters) -> Floats:
    def is_list(value: Any) -> bool:
        return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)

    if not (
        is_list(rows) and 0 < len(rows) <= _MOST_PHASES and all(is_list(row) and len(row) == len(rows) for row in rows)
    ):
        raise InputError(f"expected a square matrix, with a row for each of at most {_MOST_PHASES} phases")
    matrix = np.array([[resolve_number(each, parameters) for each in row] for row in rows], float)
    if not np.isfinite(matrix).all():
        raise InputError("each rate must be finite")
    return matrix


def _require_lively(quiet: Floats, arriving: Floats) -> None:
    """Refuse phases that do not all lead to each other, or that change far more often than customers come."""
    count = len(quiet)
    if not np.linalg.matrix_power((quiet + arriving + np.eye(count)) > 0, count).all():
        raise InputError("each phase must lead to every other, or the long run would depend on the first")
    steps = quiet / (quiet + arriving).sum(axis=1, keepdims=True)
    if np.linalg.matrix_power(steps, _MOST_CHANGES).sum(axis=1).max() > 1 / 2:
        raise InputError(f"the phase mostly changes over {_MOST_CHANGES:,} times between arrivals, which is too often")
