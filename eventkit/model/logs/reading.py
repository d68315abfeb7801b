"""The times in one column of a log."""

import csv

import numpy as np

from eventkit.errors import InputError, located, unknown
from eventkit.model.loading.folder import Folder
from eventkit.support.arrays import Floats


def read_durations(file: str, column: str | None, unit: str | None, decimal: str | None) -> Floats:
    """The lengths of time in a column, from the least up."""
    return np.sort(_numbers(file, column))


def read_moments(trace: str, column: str | None = None) -> Floats:
    """The moments in a column, in order."""
    return np.sort(_numbers(trace, column))


def _numbers(file: str, column: str | None) -> Floats:
    text = Folder.current().text(file)
    with located(file):
        header, *rows = csv.reader(text.splitlines())
        if column not in header:
            raise unknown("column", column, header)
        try:
            return np.array([float(row[header.index(column)]) for row in rows])
        except (ValueError, IndexError) as error:
            raise InputError(str(error)) from None
