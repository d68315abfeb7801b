"""Arrivals that are replayed from a log."""

from collections.abc import Mapping
from typing import Any

from eventkit.model.laws.reading import arguments
from eventkit.support.arrays import Floats


def read_trace(value: Mapping[str, Any]) -> Floats:
    """Read the times of arrivals from a log.

    Parameters
    ----------
    value
        A table such as `{"trace": "log.csv", "column": "came"}`. It is read from the current `Folder`.

    Returns
    -------
    ndarray
        At least one time, in order and none below 0. Some may be equal. The array cannot be written to.

    Raises
    ------
    InputError
        If a key is wrong, or a row of the log. The message gives its line.
    """
    from eventkit.model.logs.reading import read_moments

    return read_moments(**arguments(read_moments, value, {}))
