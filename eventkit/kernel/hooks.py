"""The hooks by which a plugin offers what it has. The built-in parts come in by them too."""

from collections.abc import Callable, Mapping
from typing import Any

import pluggy

hookimpl = pluggy.HookimplMarker("eventkit")
_hookspec = pluggy.HookspecMarker("eventkit")


class Hooks:
    """The hooks that a plugin may offer. They run while a model is assembled, never while it is sampled."""

    @_hookspec
    def eventkit_events(self) -> Mapping[str, type]:
        """Classes of `Event` or `Mixture`, by the `kind` that a model file gives."""
        raise NotImplementedError

    @_hookspec
    def eventkit_couplings(self) -> Mapping[str, type]:
        """Classes of `CouplingKind`, by the name that `--strategy` gives. `auto` builds each with no arguments."""
        raise NotImplementedError

    @_hookspec
    def eventkit_strategies(self) -> Mapping[str, type]:
        """Classes of `Strategy`, by the name that `--strategy` gives."""
        raise NotImplementedError

    @_hookspec
    def eventkit_readers(self) -> Mapping[str, Callable[..., Any]]:
        """Functions from a `Source` to a chain, by file suffix (".mtx") or by a TOML file's `model` key ("ising")."""
        raise NotImplementedError

    @_hookspec
    def eventkit_properties(self) -> Mapping[str, type]:
        """Classes of `PropertyReader`, by the suffix of the models' files whose properties they read."""
        raise NotImplementedError

    @_hookspec
    def eventkit_backends(self) -> Mapping[str, type]:
        """Classes of `Backend`, by the name that `--backend` gives. Each is built with no arguments."""
        raise NotImplementedError

    @_hookspec
    def eventkit_estimators(self) -> Mapping[str, type]:
        """Classes of `Estimator`, by the name that `--method` gives. Each is built with no arguments."""
        raise NotImplementedError

    @_hookspec
    def eventkit_laws(self) -> Mapping[str, Callable[..., Any]]:
        """Classes of `Law`, or functions that return one, by the `law` of a time. Its other keys are the arguments."""
        raise NotImplementedError

    @_hookspec
    def eventkit_disciplines(self) -> Mapping[str, Callable[[], Any]]:
        """Functions that give an `eventkit_networks.Discipline`, by the `discipline` of a network's station."""
        raise NotImplementedError
