"""The result of `solve` and `simulate` for a list of properties."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from eventkit.errors import InputError, RunError, unknown
from eventkit.model.properties import Property, Written, read_properties
from eventkit.statistics.intervals import Estimate
from eventkit.support.doubts import Doubt
from eventkit.support.results import UNREPORTED, Doubted, Guaranteed, weakest

_OF_RUNS = ("seed", "confidence")
REWARD = "property_reward"
"""The name under which a property's reward joins the model's own."""


@attrs.frozen(repr=False)
class PropertyValue(Estimate):
    """The value of the property with this `text` and `name`. It is NaN if there is a `refusal`, which says why."""

    text: str
    name: str | None
    refusal: str | None = None


@attrs.frozen(eq=False)
class Properties(Doubted):
    """The values of some properties. `result[key]` is one of them, by its place, its name or its text.

    Attributes
    ----------
    properties
        Each is an `Estimate` with its `text` and its `name`. One that was not answered is NaN, and has a `refusal`.
    seed, confidence
        Those of `simulate`. With `solve` they are None, and the true value is from `low` to `high`.
    model_name
        The name of the model.
    """

    properties: tuple[PropertyValue, ...]
    model_name: str = attrs.field(metadata=UNREPORTED)
    seed: int | None = None
    confidence: float | None = None

    def __getitem__(self, key: int | str) -> PropertyValue:
        if not isinstance(key, str):
            return self.properties[key]
        named = {each.text: each for each in self.properties}
        named |= {each.name: each for each in self.properties if each.name}
        if key not in named:
            raise unknown("property", key, named)
        return named[key]

    def _report(self) -> dict[str, Any]:
        return {key: value for key, value in super()._report().items() if value is not None or key not in _OF_RUNS}


class Answered(NamedTuple):
    """The `value` of a property, what it `rests_on`, and any `doubts`."""

    value: Estimate
    rests_on: Guaranteed = Guaranteed(guarantee="exact")
    doubts: Sequence[Doubt] = ()


def answer_each(asked: Sequence[Property], answer: Callable[[Property], Answered], **fields: Any) -> Properties:
    """The result with these `fields`. A property that cannot be answered gets a doubt, unless none can be."""
    outcomes = [_outcome(each, answer) for each in asked]
    answered = [each for each in outcomes if isinstance(each, Answered)]
    values = []
    doubts = [doubt for each in answered for doubt in each.doubts]
    for each, outcome in zip(asked, outcomes, strict=True):
        if isinstance(outcome, Answered):
            found = outcome.value
            values.append(PropertyValue(found.value, found.low, found.high, each.text, each.name or None))
            continue
        if not answered:
            raise type(outcome)(f"{each.text}: {outcome}")
        values.append(PropertyValue(math.nan, math.nan, math.nan, each.text, each.name or None, str(outcome)))
        doubts.append(Doubt("property_refused", f"{each.text} was not answered: {outcome}."))
    basis = weakest([each.rests_on for each in answered])
    return Properties(tuple(values), **fields, doubts=doubts, **_grounds(basis))


def _outcome(asked: Property, answer: Callable[[Property], Answered]) -> Answered | Exception:
    if asked.kind == "refused":
        return InputError(asked.refusal)
    try:
        found = answer(asked)
    except RunError as error:
        return RunError(str(error))
    return found._replace(rests_on=Guaranteed(**_grounds(found.rests_on)))  # which frees the memory of its law


def _grounds(result: Guaranteed) -> dict[str, Any]:
    return {name: getattr(result, name) for name in attrs.fields_dict(Guaranteed)}


def asked_alone(
    model: Any, written: Written | None, constants: Mapping[str, Any] | None, others: Mapping[str, Any]
) -> list[Property]:
    """The properties that are `written`, if any. They leave no room for the `others`, which are options by flag."""
    if written is None:
        if constants:
            raise InputError("`constants` are those of properties; set the model's own with --set")
        return []
    for flag, value in others.items():
        if value or isinstance(value, int | float):
            raise InputError(f"a property is the whole question, so it does not go with {flag}")
    return read_properties(getattr(model, "source", None), written, constants)
