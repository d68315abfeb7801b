"""The way from a result to its page. The package registers it, since the pages stand above all that they show."""

from collections.abc import Callable
from typing import Any

_finders: list[Callable[[object], Any]] = []


def register(finder: Callable[[object], Any]) -> None:
    _finders.append(finder)


def page_of(shown: object) -> Any:
    return _finders[-1](shown)
