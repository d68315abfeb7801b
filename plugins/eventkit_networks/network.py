"""The constructor of networks."""

import copy
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

from eventkit import Model, ModelWarning
from eventkit.extension import overridden, resolve_parameters
from eventkit_networks.deadlock import deadlock
from eventkit_networks.description.parts import Description
from eventkit_networks.markov.encoding import Encoding
from eventkit_networks.markov.view import view_of
from eventkit_networks.no_effect import without_effect


class Network(Model):
    """Stations, and classes of customers who visit them. It is a `Model`, so every function takes it.

    Parameters
    ----------
    stations
        By name, a table of `servers`, `capacity`, `discipline`, `when_full` and `failures`, as in a model file.
    classes
        By name and in order of priority, a table of `arrivals` or `population`, `service`, `routing` and `patience`.
        Each of those is by station.
    parameters
        Numbers, lists or matrices that expressions may use.
    definitions, rewards
        Expressions by name. In them `desk` is the number at that station, and `desk_patient` that of one class.
        One that uses a name with two meanings is refused. A reward may be a function, which reads `x["desk"]`.
    name
        What reports call the model.

    Raises
    ------
    InputError
        If anything is wrong. The message gives the place. An overloaded station is refused only by a question about the
        long run.

    Warns
    -----
    ModelWarning
        If some stations can block each other for ever, or a setting can have no effect.
    """

    _ceilings: Mapping[str, int] = {}

    def __init__(
        self,
        stations: Mapping[str, Mapping[str, Any]],
        classes: Mapping[str, Mapping[str, Any]],
        *,
        parameters: Mapping[str, Any] | None = None,
        definitions: Mapping[str, Any] | None = None,
        rewards: Mapping[str, Any] | None = None,
        name: str = "",
    ) -> None:
        values = resolve_parameters(parameters or {})
        description = Description.read(stations, classes, values)
        own_names = [*values, *(definitions or {})]
        encoding = Encoding(description, own_names, self._ceilings)
        super().__init__(
            [*encoding.columns.shown, *encoding.columns.hidden],
            encoding.events,
            rewards=rewards,
            parameters=parameters,
            definitions=definitions,
            initial=encoding.initial(),
            name=name,
            view=view_of(encoding, self._under),
        )
        rewards = {name: reward.given for name, reward in self.rewards.items()}
        given = {"stations": stations, "classes": classes, "definitions": definitions, "rewards": rewards}
        self._given: dict[str, Any] = copy.deepcopy(given | {"parameters": parameters or {}}) | {"name": name}
        if self._ceilings:  # the network that it stands for has warned
            return
        for message in filter(None, [deadlock(description), *without_effect(description, stations, classes)]):
            warnings.warn(message, ModelWarning, stacklevel=2)

    def _under(self, ceilings: Mapping[str, int]) -> Model:
        """The same network, with these ceilings by station."""
        network = Network.__new__(Network)
        network._ceilings = ceilings
        Network.__init__(network, **self._given)
        return network

    def with_parameters(self, changes: Mapping[str, Any]) -> Model:
        if self.source is not None:
            return super().with_parameters(changes)
        given: dict[str, Any] = self._given | {"parameters": overridden(self._given["parameters"], changes)}
        return Network(**given)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.source is not None:
            return super().__reduce__()
        return partial(Network, **self._given), ()
