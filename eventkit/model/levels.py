"""Building a model of events under a timetable, with a level for each parameter that would otherwise cost code.

A parameter that only scales rates needs none. One that shapes an event, as a number of servers or a threshold does,
would give another event for each of its values. So it becomes a hidden queue of the same name, if the model allows.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from eventkit.errors import InputError, located
from eventkit.kernel.space import Queue
from eventkit.kernel.timetable import Timetable
from eventkit.model.expressions.terms import Graph
from eventkit.model.loading.folder import times_in
from eventkit.model.parameters import resolve_parameters
from eventkit.model.rota import Level, carrier, row_label
from eventkit.support.arrays import Floats

Parameters = Mapping[str, Any]
Build = Callable[[Parameters, Sequence[Queue]], Any]
"""Gives the model with these parameters, and with further queues after its own."""

_HIGHEST = 2**15 - 1
"""The greatest level. It fits the lanes of the fastest engines."""


def by_rows(timetable: Timetable, parameters: Parameters, unit: str | None, build: Build) -> Any:
    """The carrier of a model whose `parameters` may be expressions of the columns of `timetable`."""
    rows: list[Parameters] = []
    for row in range(len(timetable)):
        with located(row_label(timetable, row)), times_in(unit):
            rows.append(resolve_parameters({**timetable.values(row), **parameters}))
        parameters = {**parameters, **{name: each for name, each in rows[0].items() if isinstance(each, Graph)}}
    levels: list[Level] = []
    for name, values in _whole_columns(rows).items():
        level = Level(Queue(name, int(values.max())), values.astype(np.int64))
        if _shapes_events(name, values, rows, build) and _builds(rows[0], [*levels, level], build):
            levels.append(level)
    return carrier(timetable, lambda row: _with_levels(rows[row], levels, build), levels)


def _with_levels(parameters: Parameters, levels: Sequence[Level], build: Build) -> Any:
    names = {level.queue.name for level in levels}
    others = {name: value for name, value in parameters.items() if name not in names}
    return build(others, [level.queue for level in levels])


def _builds(parameters: Parameters, levels: Sequence[Level], build: Build) -> bool:
    try:
        _with_levels(parameters, levels, build)
    except InputError:
        return False
    return True


def _whole_columns(rows: Sequence[Parameters]) -> dict[str, Floats]:
    """The values of each parameter that varies, and could be the length of a queue."""
    single = (name for name in rows[0] if all(isinstance(row[name], float) for row in rows))
    columns = {name: np.array([row[name] for row in rows]) for name in single}
    return {
        name: values
        for name, values in columns.items()
        if np.ptp(values) > 0 and (values == np.clip(np.floor(values), 0, _HIGHEST)).all()
    }


def _shapes_events(name: str, values: Floats, rows: Sequence[Parameters], build: Build) -> bool:
    """Whether its two greatest values give other shapes. A rate of 0 merely leaves some out."""
    row = rows[int(values.argmax())]
    try:
        models = [build({**row, name: value}, ()) for value in np.unique(values)[-2:].tolist()]
    except InputError:
        return True
    if not np.array_equal(*(model.space.capacities for model in models)):
        raise InputError(f"timetable: {name} follows the clock, so it may set no capacity or count of queues")
    one, other = map(_shapes, models)
    return not (one <= other or other <= one)


def _shapes(model: Any) -> set[Hashable]:
    return {group.key for group in model.groups}
