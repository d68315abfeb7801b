"""The moment at which a model was built, to which its events' code is held.

`expand` and `rate_factor` run as the model is built, but `apply` runs later, and again for each ceiling. A program
may meanwhile change a global, a closure, a class or a field, as a sweep does. So all that the code can reach is
recorded, and whatever has changed is put back for the length of each call.
"""

import builtins
import copy
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import attrs
import numpy as np

from eventkit.kernel.space import Queue
from eventkit.model.places import ABSENT, ClassAttributes, Global, Place
from eventkit.model.reach import Reach

Result = TypeVar("Result")
Settings = Mapping[tuple[str, ...], Any]
"""The plain values of globals and of class attributes, by their full names."""

_DEEPEST = 8
"""Plain data nests no deeper, and so has no cycle."""
_lock = threading.RLock()
"""Held while any event's code runs, so that no thread sees what another has put back."""


@attrs.define(eq=False)
class Moment:
    """Some places, what each held, and which of them were last seen to hold something else."""

    _places: list[Place] = attrs.Factory(list)
    _values: list[Any] = attrs.Factory(list)
    _changed: list[int] = attrs.Factory(list)

    def record(self, roots: Iterable[Any]) -> Reach:
        """Record what `roots` can reach now."""
        with _lock:
            reach = Reach.of(*roots, whole=True)
            self._places = reach.places
            self._values = [place.read() for place in self._places]
            return reach

    def look(self) -> bool:
        """Find what has changed, and say whether anything has. Each command begins with this."""
        with _lock:
            pairs = enumerate(zip(self._places, self._values, strict=True))
            self._changed = [at for at, (place, value) in pairs if not place.holds(value)]
            for at in [at for at in self._changed if _is_defined_late(self._places[at], self._values[at])]:
                self._values[at] = self._places[at].read()
                self._changed.remove(at)
            return bool(self._changed)

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call `function` as at this moment. What it changes itself is kept for later calls, so that checks see it."""
        with _lock:
            changed = self._changed
            if not changed:
                return function(*arguments)
            present = [self._places[at].read() for at in changed]
            self._changed = []  # for any call within this one
            try:
                for at in changed:
                    self._places[at].write(self._values[at])
                return function(*arguments)
            finally:
                for at, value in zip(changed, present, strict=True):
                    self._values[at] = self._places[at].read()
                    self._places[at].write(value)
                self._changed = changed

    def settings(self) -> Settings:
        """The settings that another process must be told, since it imports the code afresh. Call it within `run`."""
        named = [pair for place in self._places for pair in _named(place).items()]
        shared = {name for name, count in Counter(name for name, _ in named).items() if count > 1}
        return {name: copy.deepcopy(value) for name, value in named if name not in shared and _is_plain(value)}

    def adopt(self, settings: Settings) -> bool:
        """Take `settings` for what was recorded, and say whether that changes anything."""
        for at, place in enumerate(self._places):
            other = {
                name[-1]: settings[name]
                for name, value in _named(place).items()
                if name in settings and not _equal(value, settings[name])
            }
            if other and isinstance(place, Global):
                self._values[at] = other[place.name]
            elif other:
                self._values[at] = self._values[at] | other
        return self.look()


def _is_defined_late(place: Place, value: Any) -> bool:
    """Whether `place` is a global that had no meaning at the moment. It keeps the first that it is seen to have."""
    return isinstance(place, Global) and value is ABSENT and not hasattr(builtins, place.name)


def _named(place: Place) -> dict[tuple[str, ...], Any]:
    """The values that `place` holds under names that mean the same in another process."""
    if isinstance(place, Global) and "__name__" in place.module:
        return {(str(place.module["__name__"]), place.name): place.read()}
    if isinstance(place, ClassAttributes):
        return {(place.kind.__module__, place.kind.__qualname__, name): each for name, each in place.read().items()}
    return {}


def _is_plain(value: Any, depth: int = 0) -> bool:
    """Whether `value` is numbers, text and queues in Python's own collections."""
    if type(value) is dict:
        value = list(value.items())
    if type(value) in (tuple, list, set, frozenset):
        return depth < _DEEPEST and all(_is_plain(item, depth + 1) for item in value)
    if type(value) is np.ndarray:
        return not value.dtype.hasobject
    return value is None or type(value) in (bool, int, float, str, bytes, range, Queue) or isinstance(value, np.number)


def _equal(value: Any, plain: Any) -> bool:
    if not _is_plain(value):
        return False
    try:
        return type(value) is type(plain) and bool(
            np.array_equal(value, plain) if type(plain) is np.ndarray else value == plain
        )
    except ValueError:  # arrays within a list
        return False
