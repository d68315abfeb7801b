"""A model that a plugin has encoded once, and that follows a timetable by factors on its rates."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.timetable import Timetable
from eventkit.model.loading.folder import times_in
from eventkit.model.model import Model
from eventkit.model.names import parse_names
from eventkit.model.parameters import resolve_parameters
from eventkit.model.rota import Level, carrier
from eventkit.model.union import with_rows
from eventkit.model.view import View

RowValues = tuple[Sequence[float], Mapping[str, Any], View | None]


class _Encoded(Model):
    """The carrier of a plugin's model. Only its file, if it has one, says how it depends on its parameters."""

    def __init__(
        self, timetable: Timetable, model: Model, in_row: Callable[[int], RowValues], levels: Sequence[Level]
    ) -> None:
        vars(self).update(vars(carrier(timetable, lambda row: _with_values(model, *in_row(row)), levels)))
        self._arguments = timetable, model, in_row, levels

    def _rebuilt(self, changes: Mapping[str, Any]) -> Model:
        if self.source is None:
            raise InputError("only a model of events, or one that was loaded from a file, can change its parameters")
        return self.source.build(changes)

    def __reduce__(self) -> tuple[Any, ...]:
        return (self.source.build, ()) if self.source else (_Encoded, self._arguments)


def _with_values(model: Model, factors: Sequence[float], parameters: Mapping[str, Any], view: View | None) -> Model:
    """`model` in one row of a timetable. Its events are not looked at again."""
    by_entry = np.array(factors, float)
    if by_entry.shape != (len(model.events),) or not (np.isfinite(by_entry) & (by_entry >= 0)).all():
        raise InputError(f"expected a factor of 0 or more for each of its {len(model.events)} events")
    scaled = (attrs.evolve(group, rates=group.rates * by_entry[group.entries]) for group in model.groups)
    changed = object.__new__(Model)
    vars(changed).update(vars(model), view=view)
    changed.groups = tuple(with_rows(group, np.flatnonzero(group.rates)) for group in scaled if group.rates.any())
    with times_in(model.time_unit):
        changed.parameters = resolve_parameters(parameters)
    formulas = model._recipe["definitions"] or {}, model._recipe["rewards"]
    changed.definitions, changed.rewards = parse_names(*formulas, changed.parameters, model.space, view)
    return changed


def timetabled(
    timetable: Timetable, model: Model, in_row: Callable[[int], RowValues], levels: Sequence[Level] = ()
) -> Model:
    """Make a model follow a timetable. It is built and compiled once, however many rows there are.

    Parameters
    ----------
    timetable
        As `read_timetable` gives it.
    model
        It has every event that any row has, at a positive rate.
    in_row
        Gives three things for a row, by its number: the factor on the rate of each event, which may be 0; the
        parameters of the definitions and the rewards; and the view, which differs from the model's only in weights.
    levels
        The last queues of the model, which only the timetable changes. Results leave them out.

    Returns
    -------
    Model
        A model with that `timetable`.

    Raises
    ------
    InputError
        If a row's factors, parameters or rewards are wrong. The message names the row.
    """
    return _Encoded(timetable, model, in_row, levels)
