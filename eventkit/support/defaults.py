"""Optional members of a protocol: an object that lacks some gets the protocol's own, once, at the edge."""

import inspect
from functools import cache
from typing import Any

_ABSENT = object()


def declares(value: object, method: str) -> bool:
    """Whether `value` has this optional method. A field of the same name is not one."""
    return callable(getattr(value, method, None))


def completed(value: Any, *protocols: type) -> Any:
    """`value`, with the default of each member that `protocols` add to their bases and `value` lacks."""
    if type(value) is _Completed:
        return value
    if all(inspect.getattr_static(value, name, _ABSENT) is not _ABSENT for name in _defaults(protocols)):
        return value
    return _Completed(value, protocols)


@cache
def _defaults(protocols: tuple[type, ...]) -> dict[str, Any]:
    """By name. An earlier protocol's default comes before a later one's."""
    members = (each for protocol in reversed(protocols) for each in vars(protocol).items())
    return {name: member for name, member in members if not name.startswith("_")}


class _Completed:
    """A stand-in for `value` in every way, so that its author's own code can still recognise it."""

    def __init__(self, value: Any, protocols: tuple[type, ...]) -> None:
        self._completed = value, protocols

    def __getattr__(self, name: str) -> Any:
        value, protocols = self._completed
        try:
            return getattr(value, name)
        except AttributeError:
            if name not in _defaults(protocols):
                raise
        default = _defaults(protocols)[name]
        return default.__get__(self) if inspect.isfunction(default) or isinstance(default, property) else default

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._completed[0])

    def __reduce_ex__(self, _: object) -> tuple[Any, ...]:
        value, protocols = self._completed
        return completed, (value, *protocols)

    def __repr__(self) -> str:
        return repr(self._completed[0])
