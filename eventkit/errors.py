"""The errors and warnings, and the words for them."""

import difflib
import math
import numbers
from collections.abc import Iterable
from itertools import islice
from typing import Any

from eventkit.spelling import spelt

_SEARCHED_NAMES = 20_000
"""The most names among which a near one is sought, so that an error in a huge model still comes at once."""
_COMPARED_CHARACTERS = 100
"""How much of a wrong name is compared with them, for the same reason."""
_LISTED_NAMES = 20
"""The most names that a message lists when none is near."""
_LEAST_ROUGH = 10**12
"""A count of this or more is rounded, since nobody reads so many digits."""


class _Advising(Exception):
    """An error or warning whose message is written with flags, and is read in the caller's own words."""

    def __str__(self) -> str:
        return spelt(super().__str__())

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"


class InputError(_Advising, ValueError):
    """A model, plugin or option is wrong. The message gives the file, the place and the cause."""


class RunError(_Advising, RuntimeError):
    """The input was well formed, but the work could not be finished."""


class Unstable(RunError):
    """A queue grows without bound, so there is no stationary law."""


class Overloaded(InputError):
    """The model itself shows that it has no long run, as when a station's load is 1 or more."""


class CoalescenceError(RunError):
    """A sample did not coalesce, or none can. The run stops, since dropping or redrawing one would bias the law.

    Attributes
    ----------
    advice
        What to try instead, if anything. It ends the message.
    """

    def __init__(self, *cause: object, advice: str = "") -> None:
        super().__init__(*cause)
        self.advice = advice

    @property
    def cause(self) -> str:
        """The cause, with the file if it is known."""
        return super().__str__()

    def __str__(self) -> str:
        return f"{self.cause}. {spelt(self.advice)}" if self.advice else self.cause


class NoSingleLaw(CoalescenceError):
    """The chain is proved to reach several closed classes, so no coupling of it can meet."""


class ModelWarning(_Advising, UserWarning):
    """The result is right, but the model deserves a look: it deadlocks, say, or runs on a slow path."""


class located:  # not a generator, which costs three times as much: a large file enters one for every field
    """A context that puts `place` before the message of an `InputError` or a `RunError` raised inside.

    Parameters
    ----------
    place
        A file, an entry or a field. It is left out if it is empty, or if the message already begins with it.
    """

    def __init__(self, place: str) -> None:
        self._place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if not isinstance(error, InputError | RunError) or not self._place:
            return
        prefix = f"{self._place}: "
        cause = Exception.__str__(error)  # with its flags, since a cluster's worker cannot tell who will read it
        if not cause.startswith(prefix):
            error.args = (f"{prefix}{cause}",)


def unknown(what: str, name: object, known: Iterable[str], advice: str = "") -> InputError:
    """Make the error for a name that is not known.

    Parameters
    ----------
    what
        The sort of thing that was named, such as "queue".
    name
        The name as it was given.
    known
        The names that would have been right.
    advice
        A sentence to add if no known name is near.

    Returns
    -------
    InputError
        For the caller to raise. It suggests the nearest known name, or else lists some.
    """
    names = list(islice(known, _SEARCHED_NAMES))
    folded = {each.casefold(): each for each in names}
    sought = str(name)[:_COMPARED_CHARACTERS].casefold()
    near = difflib.get_close_matches(sought, folded, n=1)
    if near:
        hint = f"did you mean {folded[near[0]]!r}?"
    elif names:
        hint = f"known: {listing(names, _LISTED_NAMES)}"
    else:
        hint = "there are none"
    if advice and not near:
        hint += f". {advice}"
    return InputError(f"unknown {what} {name!r}; {hint}")


def listing(names: Iterable[object], most: int = 8) -> str:
    """The names with commas between, cut short after `most`."""
    items = list(names)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def how_many(count: int) -> str:
    """A count in full, or as "about 3e37" if it is large. It may be far beyond what a float or `str` can take."""
    if abs(count) < _LEAST_ROUGH:
        return f"{count:,}"
    exponent, fraction = divmod(math.log10(abs(count)), 1)
    digit = round(10**fraction)
    if digit == 10:
        digit = 1
        exponent += 1
    sign = "-" if count < 0 else ""
    return f"about {sign}{digit}e{exponent:.0f}"


def whole(what: str, value: Any, least: int = 0, most: int | None = None) -> int:
    """Check that a value is a whole number within bounds.

    Parameters
    ----------
    what
        What the message calls the value.
    value
        Any real number without a fractional part, such as 3 or 1e6, but not True or False.
    least, most
        The bounds, both allowed. With None there is no upper bound.

    Returns
    -------
    int
        The value.

    Raises
    ------
    InputError
        If it is not a whole number, or is out of bounds.
    """
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise InputError(f"{what} must be a whole number, not {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if number < least:
        raise InputError(f"{what} must be at least {least}, not {how_many(number)}")
    if most is not None and number > most:
        raise InputError(f"{what} must be at most {most:,}, not {how_many(number)}")
    return number
