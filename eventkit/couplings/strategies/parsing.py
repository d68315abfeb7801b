"""Strategies as text: `name`, or `name:option=value,option=value`. The name may be that of a kind of coupling.

An option `schedule` names another strategy, and the options after it belong to that one, as in
`skipping:schedule=fixed,block=5`.
"""

from typing import Any

from eventkit.couplings.strategies.on_coupling import OnCoupling
from eventkit.errors import InputError, located, unknown
from eventkit.model.expressions.binding import Scope
from eventkit.model.fields import fields_of, read_fields
from eventkit.model.loading.registry import Registry
from eventkit.model.timed import construct
from eventkit.support.defaults import declares

_AS_STRATEGIES = {"clocks": "skipping", "sets": "splitting"}
"""Two kinds of coupling are also strategies, with the same options. Results and saved runs spell them so."""


def resolve(strategy: Any, registry: Registry) -> Any:
    """The strategy that a user gave as text, as a kind of coupling, or as itself."""
    if isinstance(strategy, str):
        return parse(strategy, registry)
    is_a_kind = declares(strategy, "obstacle") and not declares(strategy, "run") and not declares(strategy, "prepare")
    return OnCoupling(strategy) if is_a_kind else strategy


def parse(text: str, registry: Registry) -> Any:
    """The strategy that `text` spells."""
    name, _, options = text.partition(":")
    strategies = registry.classes("strategy")
    couplings = registry.classes("coupling")
    key = name.strip().casefold()
    if key not in strategies and key not in couplings:
        raise unknown("strategy", name, [*strategies, *couplings])
    kind = strategies.get(key) or couplings[key]
    with located(f"strategy {name.strip()!r}"):
        given, schedule = _options(options, key not in strategies or "schedule" in fields_of(kind))
        arguments = read_fields(kind, given, Scope())
        inner = None if schedule is None else parse(schedule, registry)
        if key not in strategies:
            return OnCoupling(construct(kind, arguments), inner)
        return construct(kind, arguments if inner is None else {**arguments, "schedule": inner})


def _options(text: str, takes_a_schedule: bool) -> tuple[dict[str, str], str | None]:
    """The options by name, and the text of the schedule if there is one."""
    items = [item for item in text.split(",") if item.strip()]
    given: dict[str, str] = {}
    for place, item in enumerate(items):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key in given:
            raise InputError(f"expected each option once, as name=value, not {text!r}")
        if key == "schedule" and takes_a_schedule:
            name, _, first = value.partition(":")
            return given, f"{name}:{','.join([first, *items[place + 1 :]])}"
        given[key] = value
    return given, None


def spell(strategy: Any, registry: Registry) -> str:
    """The text that `parse` turns into `strategy`, if its class is registered."""
    if isinstance(strategy, OnCoupling):
        name = _name(strategy.kind, registry.classes("coupling"))
        name = _AS_STRATEGIES.get(name, name)
        values = _changed_options(strategy.kind)
        schedule = strategy.schedule
    else:
        name = _name(strategy, registry.classes("strategy"))
        values = _changed_options(strategy)
        schedule = values.pop("schedule", None)
    options = [f"{key}={_text(value)}" for key, value in values.items()]
    if schedule is not None:
        options.append(f"schedule={spell(schedule, registry).replace(':', ',', 1)}")
    return f"{name}:{','.join(options)}" if options else name


def _name(value: object, classes: dict[str, Any]) -> str:
    return next((name for name, kind in classes.items() if kind is type(value)), type(value).__name__)


def _changed_options(value: object) -> dict[str, Any]:
    """The fields that are not at their defaults."""
    kind: type = type(value)
    options = {}
    for name, field in fields_of(kind).items():
        option = getattr(value, name, field.default)
        if option != field.default:
            options[name] = option
    return options


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value).removesuffix(".0")
