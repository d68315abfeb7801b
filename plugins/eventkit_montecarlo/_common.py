"""The common parts of the samplers."""

import math
import secrets
from typing import Any, Generic, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from eventkit import InputError
from eventkit.extension import whole

T = TypeVar("T")
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_SEED_BITS = 48
"""The size of a fresh seed: short enough to copy by hand, and exact in JSON."""


@attrs.frozen(eq=False)
class ApproximateSamples(Generic[T]):
    """States of one run of a Markov chain. They are correlated, and reach its law only in the limit.

    Attributes
    ----------
    values
        The states, in the order visited.
    acceptance
        The share of proposed moves that were taken at once.
    seed
        Repeats the run.
    """

    values: list[T] = attrs.field(repr=False)
    acceptance: float
    seed: int


def seeded(seed: int | None) -> tuple[np.random.Generator, int]:
    """A generator, and the seed that repeats it."""
    seed = secrets.randbits(_SEED_BITS) if seed is None else whole("the seed", seed)
    return np.random.default_rng(seed), seed


def checked_log(what: str, value: Any, at: object) -> float:
    """The logarithm of a density, as a float. It may be -inf, but a nan would quietly fail every comparison."""
    if not value < math.inf:
        raise InputError(f"{what} is {value} at {at!r}; it must be finite, or -inf where the density is 0")
    return float(value)


def normalised(weights: ArrayLike) -> Floats:
    """Probabilities in the proportions of `weights`."""
    try:
        values = np.array(weights, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("weights must be a list of numbers") from None
    if values.ndim != 1 or not values.any():
        raise InputError("weights must be a list of numbers, of which at least one is positive")
    valid = (values >= 0) & (values < math.inf)
    if not valid.all():
        place = np.flatnonzero(~valid)[0]
        raise InputError(f"weight {place} must be finite and not negative, not {values[place]:g}")
    _, exponent = np.frexp(values.max())
    values = np.ldexp(values, -exponent)  # scaling by a power of two is exact, and keeps the sum finite
    return values / math.fsum(values)
