"""The chain of a network that has a timetable. It is encoded once, with rates and weights that vary by row."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, cast

import attrs

from eventkit import Model, Queue
from eventkit.extension import Ratio, View, timetabled
from eventkit_networks.description.varying import in_row
from eventkit_networks.markov.encoding import Encoding

_SUMS = ("above", "below", "refused", "pending")
"""The fields of a `Ratio` that hold terms."""


def chain_by_rows(encoding: Encoding, queues: Sequence[Queue], options: Mapping[str, Any]) -> Model:
    """The model that follows the timetable. `options` are the other arguments of `Model`."""
    timetable = encoding.stated.timetable
    assert timetable is not None
    return timetabled(timetable, partial(_model_of_row, encoding, queues, options), encoding.levels)


def _model_of_row(encoding: Encoding, queues: Sequence[Queue], options: Mapping[str, Any], row: int) -> Model:
    timetable = encoding.stated.timetable
    assert timetable is not None
    events = [attrs.evolve(each, rate=in_row(cast(float, each.rate), row)) for each in encoding.events]
    own = {"parameters": timetable.values(row) | options["parameters"], "view": _view_in_row(options["view"], row)}
    return Model(queues, events, **{**options, **own})


def _view_in_row(view: View, row: int) -> View:
    return attrs.evolve(view, measures={path: _ratio_in_row(ratio, row) for path, ratio in view.measures.items()})


def _ratio_in_row(ratio: Ratio, row: int) -> Ratio:
    sums = {name: terms for name in _SUMS if (terms := getattr(ratio, name)) is not None}
    own: dict[str, Any] = {
        name: [(in_row(weight, row), function) for weight, function in terms] for name, terms in sums.items()
    }
    return attrs.evolve(ratio, **own)
