"""The way from a result to its page and its files, and back to the call that gave it.

The package registers the way up, since the pages stand above all that they show.
"""

import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

_finders: list[Callable[[str], Any]] = []


class NotedCall(NamedTuple):
    """A call of the `function` with that name, and its `options` by name, of which the `model` is left as None.

    The model is kept by its `source` if it has one, and by a weak reference, so that a result never holds its code.
    """

    function: str
    options: Mapping[str, Any]
    source: Any
    model: Callable[[], Any]


_calls: dict[int, NotedCall] = {}
"""By the identity of each result that is alive."""


def register(finder: Callable[[str], Any]) -> None:
    """`finder` gives a module of `ui` by its name."""
    _finders.append(finder)


def page_of(shown: object) -> Any:
    return _finders[-1]("display.pages").page_of(shown)


def reports() -> Any:
    return _finders[-1]("reports")


def note_call(result: object, function: str, options: Mapping[str, Any]) -> None:
    model = options.get("model")
    with suppress(TypeError):  # no model, or a result such as a tuple, which has no report
        call = NotedCall(function, {**options, "model": None}, getattr(model, "source", None), weakref.ref(model))
        weakref.finalize(result, _calls.pop, id(result), None)
        _calls[id(result)] = call


def call_of(result: object) -> NotedCall | None:
    return _calls.get(id(result))
