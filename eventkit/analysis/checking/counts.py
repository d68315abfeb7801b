"""The checks of what an event says about customers, which samples never ask but measures rest on."""

import numbers
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from eventkit.errors import InputError, listing
from eventkit.model.shapes import FLAGS, Shape
from eventkit.structure.envelopes.contract.faults import Failure, without_label
from eventkit.structure.envelopes.contract.trials import LawVerdict
from eventkit.structure.measuring.flows import declared_flag, declared_replacements
from eventkit.support.arrays import Ints
from eventkit.support.defaults import declares


def counts(shape: Shape, states: Ints, most: int) -> list[LawVerdict]:
    """A verdict on each such method that the event has, from at most `most` of `states`, smallest first."""
    laws = [law for law in (*FLAGS, "replaced") if declares(shape.event, law)]
    if not laws:
        return []
    ordered = states[np.argsort(states.sum(axis=1, dtype=float), kind="stable")]
    chosen = ordered[np.unique(np.linspace(0, len(ordered) - 1, most).astype(int))]
    method = "exhaustive" if len(chosen) >= shape.size else "random"
    return [LawVerdict(law, method, _first_fault(shape, law, chosen) or _fault_in_tracing(shape, law)) for law in laws]


def _first_fault(shape: Shape, law: str, states: Ints) -> Failure | None:
    first: Any = None
    for state in filter(shape.enabled, states.tolist()):
        where = f"in {law}, at {shape.describe(state)},"
        try:
            found = shape.attempt(partial(shape.ask, law, state), where)
        except InputError as error:
            return Failure.of(shape, law, without_label(shape, error), np.array([state]))
        if first is None:
            first = found
        fault = _not_a_flag(found) if law in FLAGS else _not_counts(shape, found, first)
        if fault:
            return Failure.of(shape, law, f"{where} it returns {found!r}, {fault}", np.array([state]))
    return None


def _fault_in_tracing(shape: Shape, law: str) -> Failure | None:
    """The fault in tracing a count, if any. A count that passes is then not refused when measures are prepared."""
    try:
        if law in FLAGS:
            declared_flag(shape, law)
        else:
            declared_replacements(shape)
    except InputError as error:
        return Failure(shape.label, law, without_label(shape, error))
    return None


def _not_a_flag(found: Any) -> str:
    return "" if isinstance(found, numbers.Real | np.bool_) else "but must return True or False"


def _not_counts(shape: Shape, found: Any, first: Any) -> str:
    if not isinstance(found, Mapping) or not all(queue in shape.queues for queue in found):
        return "but must return {queue: count}, with the event's own queues as keys"
    if set(found) != set(first):
        return f"but must name the same queues in every state, and elsewhere names {listing(map(str, first)) or 'none'}"
    if not all(isinstance(x, numbers.Real | np.bool_) and float(x) >= 0 and float(x) % 1 == 0 for x in found.values()):
        return "but each count must be a whole number that is not negative"
    return ""
