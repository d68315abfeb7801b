"""Laws from outside: a plugin's, and the frozen distributions of scipy."""

import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.model.laws.empirical import Empirical
from eventkit.model.laws.law import LEAST_CHANCE, Law, PhaseType, described
from eventkit.model.laws.slices import weighed_times
from eventkit.support.arrays import Floats

_NEEDED = ("mean", "scv", "quantile")
_FAR = np.array([1e-9, 1e-12, 1e-15])
"""Chances at which the power of a tail is read off."""
_STEADY = 0.98
"""A tail is a power law if its power rises by less than this ratio from one stretch to the next."""
_MOST_ATOMS = 10**7
_MEAN_ERROR = 0.01
"""How far a plugin's mean may be from that of its quantiles, which are only sampled."""


@attrs.frozen(eq=False)
class Completed(Law):
    """A plugin's law, with the default of each member that it lacks."""

    given: Any
    name: str

    @property
    def mean(self) -> float:
        return float(self.given.mean)

    @property
    def scv(self) -> float:
        return float(self.given.scv)

    def quantile(self, below: Floats) -> Floats:
        return np.asarray(self.given.quantile(below), float)

    def upper_quantile(self, above: Floats) -> Floats:
        if hasattr(self.given, "upper_quantile"):
            return np.asarray(self.given.upper_quantile(above), float)
        return Law.upper_quantile(self, above)

    @cached_property
    def moments(self) -> float:
        return float(self.given.moments) if _states(self.given, "moments") else _tail_power(self)

    @property
    def has_atoms(self) -> bool:
        return bool(self.given.has_atoms) if _states(self.given, "has_atoms") else self.may_be_zero or self.scv == 0

    @cached_property
    def may_be_zero(self) -> bool:
        if _states(self.given, "may_be_zero"):
            return bool(self.given.may_be_zero)
        return bool(self.quantile(_FAR[:1])[0] == 0)

    @property
    def phase_type(self) -> PhaseType | None:
        return getattr(self.given, "phase_type", None)

    @property
    def text(self) -> str:
        return str(getattr(self.given, "text", described(self.name, self)))


@attrs.frozen(eq=False)
class _Frozen:
    """A continuous distribution of scipy, under the names of a law."""

    distribution: Any
    mean: float
    scv: float
    may_be_zero: bool = False

    def quantile(self, below: Floats) -> Any:
        return self.distribution.ppf(below)

    def upper_quantile(self, above: Floats) -> Any:
        return self.distribution.isf(np.maximum(above, LEAST_CHANCE))


def _states(given: object, member: str) -> bool:
    """Whether a plugin's law has this member of its own, and not just the default of `Law`."""
    return hasattr(given, member) and getattr(type(given), member, None) is not getattr(Law, member)


def is_law(value: object) -> bool:
    """Whether `value` is an object that `adopted` takes."""
    return (hasattr(value, "quantile") and hasattr(value, "scv")) or hasattr(value, "ppf")


def adopted(given: Any, name: str = "") -> Law:
    """`given` as a whole `Law`. Raises `InputError` if it cannot be that of a time."""
    if type(given).__module__.startswith(__package__):
        law: Law = given
        return law
    if hasattr(given, "ppf"):
        return _from_scipy(given)
    name = name or type(given).__name__.casefold()
    for member in _NEEDED:
        if not hasattr(given, member):
            raise InputError(f"the law {name!r} has no {member}; a law needs {', '.join(_NEEDED)}")
    law = Completed(given, name)
    if not (0 <= law.mean < math.inf and law.scv >= 0):
        raise InputError(f"the law {name!r} has mean {law.mean:g} and scv {law.scv:g}, which no time can have")
    _check_quantiles(law)
    return law


def _check_quantiles(law: Completed) -> None:
    """Raise `InputError` if a plugin's quantiles fall, or belie its mean, which decides whether a model is stable."""
    if (np.diff(law.quantile(np.linspace(0.01, 0.99, 99))) < 0).any():
        raise InputError(f"the quantiles of the law {law.name!r} fall as the chance rises")
    times, chances = weighed_times(law)
    found = float(times @ chances)
    if law.scv < math.inf and abs(found - law.mean) > _MEAN_ERROR * law.mean * (1 + math.sqrt(law.scv)):
        raise InputError(f"the law {law.name!r} says that its mean is {law.mean:g}, but its quantiles give {found:.4g}")


def _from_scipy(distribution: Any) -> Law:
    family = getattr(distribution, "dist", distribution)
    name = str(getattr(family, "name", None) or "distribution")
    if family is distribution and getattr(family, "shapes", None) is not None:
        raise InputError(f"the distribution {name} lacks its parameters; call it with them, as in {name}(2, scale=3)")
    least = float(distribution.support()[0])
    if math.isnan(least):
        raise InputError(f"the parameters of this {name} distribution are out of its range")
    if least < 0:
        raise InputError(f"a time cannot be negative, and this {name} distribution begins at {least:g}")
    mean, variance = map(float, distribution.stats("mv"))
    if not 0 <= mean < math.inf:
        raise InputError(f"a time needs a finite mean, and this {name} distribution has none")
    if hasattr(distribution, "pmf"):
        return _atoms(distribution, family, least)
    return Completed(_Frozen(distribution, mean, variance / mean**2 if variance >= 0 else math.inf), name)


def _atoms(distribution: Any, family: Any, least: float) -> Law:
    """A discrete distribution as a list of its values, as far as a draw can reach."""
    if hasattr(family, "xk"):
        values, chances = family.xk - family.xk[0] + least, family.pk
    else:
        count = 64
        while count <= _MOST_ATOMS and distribution.pmf(least + count) + distribution.sf(least + count) > _FAR[-1]:
            count *= 4
        if count > _MOST_ATOMS:
            raise InputError(f"this discrete distribution has over {_MOST_ATOMS:,} values; give a continuous one")
        values = least + np.arange(count + 1)
        chances = distribution.pmf(values)
    possible = chances > 0
    return Empirical(np.asarray(values[possible], float), chances[possible] / chances.sum())


def _tail_power(law: Law) -> float:
    """The power with which the far tail falls, or infinity if it falls ever faster."""
    with np.errstate(all="ignore"):
        near, far = -np.diff(np.log(_FAR)) / np.diff(np.log(law.upper_quantile(_FAR)))
    power = round(float(far), 2) if 0 < far < math.inf and near > _STEADY * far else math.inf
    return power if law.scv < math.inf else min(power, 2.0)
