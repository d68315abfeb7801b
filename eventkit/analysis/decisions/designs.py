"""The designs that `versus` names: other models, files, or settings of the first model's parameters."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from eventkit.couplings.event_chain import as_chain
from eventkit.errors import InputError, located
from eventkit.kernel.chain import Chain
from eventkit.model.load import load_with
from eventkit.model.loading.source import registry_of
from eventkit.model.model import Model

OneDesign: TypeAlias = Model | Chain | Mapping[str, Any] | str | os.PathLike[str]
Versus: TypeAlias = OneDesign | Sequence[OneDesign]

_NEXT_SETTING = re.compile(r"[,;\s]+(?=[^\W\d]\w*\s*=(?!=))")
_DIGITS = 12


class Designs(NamedTuple):
    """Some `models` with their `names`, which differ. The first is the one that the others are held against."""

    names: list[str]
    models: list[Any]

    @classmethod
    def of(cls, model: Model | Chain, versus: Versus) -> "Designs":
        """`model`, and what the user gave to compare it with."""
        found = cls([_name_of(model) or "the model"], [model])
        for place, given in enumerate(versus if isinstance(versus, list | tuple) else [versus], 2):
            name = _called(given) or f"design {place}"
            with located(f"--versus {name}"):
                other = _design(model, given)
                _require_one_unit(model, other)
            found.names.append(f"{name} ({place})" if name in found.names else name)
            found.models.append(other)
        return found


def with_settings(model: Model | Chain, settings: Mapping[str, Any]) -> Any:
    return (model if isinstance(model, Model) else as_chain(model)).with_parameters(settings)


def written(settings: Mapping[str, Any]) -> list[str]:
    """Each of the `settings` as `--set` takes it."""
    return [f"{name}={_value(value)}" for name, value in settings.items()]


def _value(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{','.join(map(_value, value))}]"
    return f"{value:.{_DIGITS}g}" if isinstance(value, float) else str(value)


def _called(given: Any) -> str:
    if isinstance(given, Mapping):
        return ", ".join(written(given))
    return os.fspath(given) if isinstance(given, str | os.PathLike) else _name_of(given)


def _name_of(model: Any) -> str:
    source = getattr(model, "source", None)
    return source.path.name if source else getattr(model, "name", "")


def _design(first: Model | Chain, given: Any) -> Any:
    if isinstance(given, str) and "=" in given and not os.path.isfile(given):
        given = _settings(given)
    if isinstance(given, Mapping):
        return with_settings(first, given)
    if isinstance(given, str | os.PathLike):
        return _from_file(first, Path(given))
    if not (isinstance(given, Model) or hasattr(given, "space")):
        raise InputError(f"expected a model, a file or settings such as {{'agents': 12}}, not {given!r}")
    return given


def _settings(text: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for setting in _NEXT_SETTING.split(text.strip()):
        name, _, value = (part.strip() for part in setting.partition("="))
        if not (name and value):
            raise InputError('expected a file, or settings such as "agents=12" or "agents=12, lam=9"')
        if name in found:
            raise InputError(f"{name} is set twice")
        found[name] = value
    return found


def _from_file(first: Any, path: Path) -> Any:
    """The model of a file, with the plugins of the `first`, and with whichever of its settings it has a name for."""
    other = load_with(path, {}, registry_of(first))
    settings = first.source.parameters if getattr(first, "source", None) else {}
    shared = {name: value for name, value in settings.items() if name in getattr(other, "parameters", ())}
    return with_settings(other, shared) if shared else other


def _require_one_unit(first: Any, other: Any) -> None:
    unit, others = (getattr(each, "time_unit", None) for each in (first, other))
    if unit != others:
        raise InputError(
            f"its time_unit is {others or 'not stated'}, and that of the first design is {unit or 'not stated'}. "
            "They must be the same for their times to be compared"
        )
