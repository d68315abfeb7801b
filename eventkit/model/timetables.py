"""Reading a `[timetable]`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eventkit.errors import located
from eventkit.kernel.timetable import Timetable


def read_timetable(
    table: Mapping[str, Any] | Timetable, parameters: Mapping[str, Any], changes: Mapping[str, Any], unit: str | None
) -> tuple[Timetable, dict[str, Any]]:
    """Read a timetable, with whatever is set from outside.

    Parameters
    ----------
    table
        The section `[timetable]` of a file, or the same in Python; or a timetable that has been read.
    parameters
        The model's own parameters, as they were written.
    changes
        Values by name, as from `--set`. For a column, a list has a value for each row, and a number serves for all.
    unit
        The model's `time_unit`, if it has one.

    Returns
    -------
    tuple
        The timetable; and the parameters with their changes, which may still be expressions of its columns. Those of a
        row are `resolve_parameters(timetable.values(row) | parameters)`.

    Raises
    ------
    InputError
        If it is wrong, or a change names nothing. The message names the row and the column.
    """
    from eventkit.model.model import overridden

    if isinstance(table, Timetable):
        table = {"start": table.starts, "repeat": table.repeat, **table.columns}
    with located("timetable"):
        starts = np.array(table["start"], float)
        given = {name: changes.get(name, each) for name, each in table.items() if name not in ("start", "repeat")}
        columns = {name: np.broadcast_to(np.array(each, float), starts.shape) for name, each in given.items()}
        others = {name: value for name, value in changes.items() if name not in columns}
        return Timetable(starts, columns, table.get("repeat") and float(table["repeat"])), overridden(parameters, others)
