"""A time that is one of a list, such as the times in a log."""

from functools import cached_property

import attrs
import numpy as np

from eventkit.errors import InputError, located
from eventkit.model.laws.keys import one_of
from eventkit.model.laws.law import Law
from eventkit.support.arrays import Floats


@attrs.frozen(eq=False)
class Empirical(Law):
    """One of the `values`, which are in order, with these positive `chances`; or with None, all equally likely."""

    values: Floats = attrs.field(repr=False)
    chances: Floats | None = attrs.field(default=None, repr=False)

    @cached_property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.chances))

    @cached_property
    def scv(self) -> float:
        if self.values[0] == self.values[-1]:
            return 0.0
        return float(np.average((self.values / self.mean - 1) ** 2, weights=self.chances))

    def quantile(self, below: Floats) -> Floats:
        if self.chances is None:
            places = np.ceil(below * len(self.values)).astype(np.int64) - 1
        else:
            places = np.searchsorted(np.cumsum(self.chances), below)
        return self.values[np.clip(places, 0, len(self.values) - 1)]

    @property
    def has_atoms(self) -> bool:
        return True

    @property
    def may_be_zero(self) -> bool:
        return bool(self.values[0] == 0)

    @property
    def text(self) -> str:
        return f"one of {len(self.values):,} times, mean {self.mean:.4g}"


def empirical(
    values: Floats | None = None,
    weights: Floats | None = None,
    file: str | None = None,
    column: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
) -> Law:
    """One of the `values`, with optional `weights`; or one of the times in a `column` of a `file`."""
    one_of(values=values, file=file)
    if file is not None:
        if weights is not None:
            raise InputError("weights go with values, not with a file, whose rows are equally likely")
        from eventkit.model.logs.reading import read_durations

        return Empirical(read_durations(file, column, unit, decimal))
    for key, given in {"column": column, "unit": unit, "decimal": decimal}.items():
        if given is not None:
            raise InputError(f"{key} goes with a file, not with values")
    assert values is not None
    with located("values"):
        _check_list(values)
    if weights is None:
        return Empirical(np.sort(values))
    with located("weights"):
        _check_list(weights)
        if len(weights) != len(values):
            raise InputError(f"there must be one for each of the {len(values):,} values, not {len(weights):,}")
        if not weights.any():
            raise InputError("they are all 0")
    order = np.argsort(values)
    order = order[weights[order] > 0]
    return Empirical(values[order], weights[order] / weights.sum())


def _check_list(numbers: Floats) -> None:
    if numbers.ndim != 1 or not len(numbers):
        raise InputError("expected a list of one number or more")
    wrong = np.flatnonzero(~np.isfinite(numbers) | (numbers < 0))
    if len(wrong):
        raise InputError(f"each must be finite and at least 0, and number {wrong[0] + 1} is {numbers[wrong[0]]:g}")
