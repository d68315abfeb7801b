"""Checks of the keys that several laws share."""

import math

from eventkit.errors import InputError
from eventkit.support import limits

_SCVS = (1e-12, limits.SCV)
"""The least and the greatest scv of a named law. Beyond them floats cannot tell its quantiles apart, or hold them."""


def positive(key: str, value: float) -> float:
    if not 0 < value < math.inf:
        raise InputError(f"the {key} must be positive and finite, not {value:g}")
    return value


def not_negative(key: str, value: float) -> float:
    if not 0 <= value < math.inf:
        raise InputError(f"{key} must be finite and at least 0, not {value:g}")
    return value


def one_of(**given: object) -> str:
    """The only key that has a value."""
    stated = [key for key, value in given.items() if value is not None]
    if len(stated) == 1:
        return stated[0]
    *others, last = given
    excess = f", not {' and '.join(stated)}" if stated else ""
    raise InputError(f"give one of {', '.join(others)} or {last}{excess}")


def scv_from(mean: float, sd: float | None, scv: float | None) -> float:
    """The scv that is stated by itself, or by a standard deviation."""
    positive("mean", mean)
    key = one_of(sd=sd, scv=scv)
    if sd == 0 or scv == 0:
        raise InputError(f"the {key} must be positive; for a time that does not vary, write {{ constant = {mean:g} }}")
    if sd is not None:
        ratio = positive("sd", sd) / mean
        return within_reach(ratio * ratio)
    assert scv is not None
    return within_reach(positive("scv", scv))


def within_reach(scv: float) -> float:
    least, most = _SCVS
    if not least <= scv <= most:
        raise InputError(f"the variance over the squared mean must be from {least:g} to {most:g}, and is {scv:g}")
    return scv
