"""The registry of what plugins offer."""

import hashlib
import importlib.metadata
import os
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import attrs
import pluggy

from eventkit.errors import InputError, unknown
from eventkit.kernel.hooks import Hooks
from eventkit.model.loading.text import note_read

_OFFERS = {
    "eventkit_events": "kind",
    "eventkit_couplings": "coupling",
    "eventkit_strategies": "strategy",
    "eventkit_readers": "file type",
    "eventkit_properties": "language of properties",
    "eventkit_backends": "back end",
    "eventkit_estimators": "method",
    "eventkit_laws": "law",
    "eventkit_disciplines": "discipline",
}
"""The hooks, each with the word for what it offers."""
_WHEN_ASKED = ("back end", "method", "law", "discipline", "language of properties")
"""The offers that are slow to import, and so are collected only when they are needed."""


@attrs.frozen
class Offer:
    value: Any
    plugin: str


@attrs.frozen
class Script:
    """A plugin file as it was when read, so that it can travel to another machine."""

    path: str
    content: bytes = attrs.field(repr=False)


class Registry:
    """The offers of installed plugins, and of `plugins`: Python files, module names, modules or objects."""

    def __init__(self, plugins: Iterable[object] = ()) -> None:
        self.plugins = tuple(map(_captured, (plugins,) if isinstance(plugins, str | os.PathLike) else plugins))
        manager = _manager(self.plugins) if self.plugins else _usual_manager()
        self._hooks = {what: getattr(manager.hook, hook) for hook, what in _OFFERS.items()}
        self._offers = {what: _collect(hook, what) for what, hook in self._hooks.items() if what not in _WHEN_ASKED}
        for name, offer in self.offers("coupling").items():
            if name in self.offers("strategy"):  # `--strategy` takes the names of both
                owner = self.offers("strategy")[name].plugin
                raise InputError(f"plugin {offer.plugin}: the coupling {name!r} has the name of a strategy of {owner}")

    @property
    def built_in_packages(self) -> tuple[str, ...] | None:
        """The packages of its plugins, or None if any is not of eventkit's own distribution."""
        points = _entry_points()
        if self.plugins or len({id(point.dist) for point in points}) != 1:
            return None
        return tuple(sorted({point.module.partition(".")[0] for point in points}))

    def offers(self, what: str) -> dict[str, Offer]:
        """Each offer of a "kind", "coupling", "strategy", "file type", "back end", "method" or "law", by name."""
        if what not in self._offers:
            self._offers[what] = _collect(self._hooks[what], what)
        return self._offers[what]

    def classes(self, what: str) -> dict[str, Any]:
        """The classes or the functions of those offers, by name."""
        return {name: offer.value for name, offer in self.offers(what).items()}

    def find(self, what: str, name: object) -> Any:
        """The offer of the sort `what` that is called `name`, in any letter case."""
        offers = self.offers(what)
        offer = offers.get(str(name).strip().casefold())
        if offer is None:
            remedy = "if it is a plugin's, install that or give its file with --plugin"
            raise InputError(f"{unknown(what, name, offers)} ({remedy})")
        return offer.value

    def __reduce__(self) -> tuple[Any, ...]:
        return Registry, (self.plugins,)


def _manager(plugins: Iterable[object]) -> pluggy.PluginManager:
    """A manager of the installed plugins and of `plugins`."""
    manager = pluggy.PluginManager("eventkit")
    manager.add_hookspecs(Hooks)
    for name, plugin in [*_installed(), *map(_named, plugins)]:
        if not manager.is_registered(plugin):
            _register(manager, name, plugin)
    return manager


@cache
def _usual_manager() -> pluggy.PluginManager:
    """The manager of the installed plugins alone. Registering them is slower than loading a small model."""
    return _manager(())


def _register(manager: pluggy.PluginManager, name: str, plugin: object) -> None:
    while manager.has_plugin(name):
        name += "'"
    for attribute in dir(plugin):
        marked = manager.parse_hookimpl_opts(plugin, attribute)
        hook = (marked.get("specname") if marked else None) or attribute
        if marked is not None and hook not in _OFFERS:
            raise InputError(f"plugin {name}: {unknown('hook', hook, _OFFERS)}")
        if marked is None and hook in _OFFERS:
            raise InputError(f"plugin {name}: {hook} needs the decorator @eventkit.hookimpl")
    try:
        manager.register(plugin, name)
    except pluggy.PluginValidationError as error:
        raise InputError(f"plugin {name}: {' '.join(str(error).split())}") from None


def _collect(hook: pluggy.HookCaller, what: str) -> dict[str, Offer]:
    offers: dict[str, Offer] = {}
    for implementation in hook.get_hookimpls():
        plugin = implementation.plugin_name
        offered = _run(plugin, implementation.function)
        if not isinstance(offered, Mapping) or not all(isinstance(k, str) and callable(v) for k, v in offered.items()):
            raise InputError(f"plugin {plugin}: {hook.name} must return a dict of classes by name, not {offered!r}")
        for name, value in offered.items():
            if (earlier := offers.get(name.casefold())) is not None:
                raise InputError(f"plugin {plugin}: the {what} {name!r} is already registered by {earlier.plugin}")
            offers[name.casefold()] = Offer(value, plugin)
    return offers


@cache
def _entry_points() -> list[importlib.metadata.EntryPoint]:
    return sorted(importlib.metadata.entry_points(group="eventkit"), key=lambda point: point.value)


@cache
def _installed() -> list[tuple[str, object]]:
    return [(point.value, _run(point.value, point.load)) for point in _entry_points()]


def _captured(plugin: object) -> object:
    """A `Script` for the name of a file, and any other plugin as it is."""
    if not isinstance(plugin, str | os.PathLike):
        return plugin
    name = os.fspath(plugin)
    if all(part.isidentifier() for part in name.split(".")) and not name.endswith(".py"):
        return name
    if not Path(name).is_file():
        raise InputError(f"plugin {name}: there is no such file")
    note_read(name)
    return Script(name, _run(name, Path(name).read_bytes))


def _named(plugin: object) -> tuple[str, object]:
    if isinstance(plugin, Script):
        return plugin.path, _run(plugin.path, lambda: _import_file(plugin.path, plugin.content))
    if isinstance(plugin, str):
        return plugin, _run(plugin, lambda: importlib.import_module(plugin))
    return getattr(plugin, "__name__", type(plugin).__name__), plugin


def _import_file(path: str, source: bytes) -> object:
    """The file as a module named after its content, so that it loads once and an edit is never missed."""
    name = f"eventkit_plugin_{hashlib.sha256(source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = type(sys)(name)
        module.__file__ = path
        try:
            exec(compile(source, path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _run(plugin: str, action: Callable[[], Any]) -> Any:
    try:
        return action()
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == plugin]
        place = f", line {lines[-1]}" if lines else ""
        raise InputError(f"plugin {plugin}{place}: {type(error).__name__}: {error}") from error
