"""The chain of a network that has a timetable. It is encoded once, with rates and weights that vary by row."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, cast

import attrs

from eventkit import Model
from eventkit.extension import Ratio, Timetable, View, timetabled
from eventkit_networks.description.varying import in_row
from eventkit_networks.markov.encoding import Encoding

_SUMS = ("above", "below", "refused", "pending")
"""The fields of a `Ratio` that hold terms."""


def chain_by_rows(encoding: Encoding, options: Mapping[str, Any]) -> Model:
    """The model that follows the timetable. `options` are the keywords of `Model`."""
    timetable = encoding.stated.timetable
    assert timetable is not None
    rates = [cast(float, each.rate) for each in encoding.events]
    events = [attrs.evolve(each, rate=float(rate)) for each, rate in zip(encoding.events, rates, strict=True)]
    first = {"parameters": timetable.values(0) | options["parameters"], "view": _view_in_row(options["view"], 0)}
    model = Model(encoding.columns.all, events, **{**options, **first})
    values = partial(_values_in_row, timetable, rates, options["parameters"], options["view"])
    return timetabled(timetable, model, values, encoding.levels)


def _values_in_row(
    timetable: Timetable, rates: Sequence[float], parameters: Mapping[str, Any], view: View, row: int
) -> tuple[list[float], dict[str, Any], View]:
    factors = [in_row(rate, row) / float(rate) if rate else 0.0 for rate in rates]
    return factors, timetable.values(row) | dict(parameters), _view_in_row(view, row)


def _view_in_row(view: View, row: int) -> View:
    return attrs.evolve(view, measures={path: _ratio_in_row(ratio, row) for path, ratio in view.measures.items()})


def _ratio_in_row(ratio: Ratio, row: int) -> Ratio:
    sums = {name: terms for name in _SUMS if (terms := getattr(ratio, name)) is not None}
    own: dict[str, Any] = {
        name: [(in_row(weight, row), function) for weight, function in terms] for name, terms in sums.items()
    }
    return attrs.evolve(ratio, **own)
