"""The constructor of networks."""

import copy
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

from eventkit import Model, ModelWarning
from eventkit.extension import overridden, resolve_parameters
from eventkit_networks.deadlock import deadlock
from eventkit_networks.description.reading import read_description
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

    Attributes
    ----------
    description
        The `stations` and `classes` as they were stated, with their expressions worked out. It cannot be changed.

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
        self.description = read_description(stations, classes, resolve_parameters(parameters or {}))
        options = {"parameters": parameters or {}, "definitions": definitions, "rewards": rewards, "name": name}
        self._encode(options, {})
        options["rewards"] = {name: reward.given for name, reward in self.rewards.items()}
        self._options: dict[str, Any] = copy.deepcopy(options)
        self._formulas = copy.deepcopy((stations, classes))
        """The tables with their expressions, which other parameters are put into."""
        for message in filter(None, [deadlock(self.description), *without_effect(self.description)]):
            warnings.warn(message, ModelWarning, stacklevel=2)

    def _encode(self, options: Mapping[str, Any], ceilings: Mapping[str, int]) -> None:
        encoding = Encoding(self.description, [*options["parameters"], *(options["definitions"] or {})], ceilings)
        queues = [*encoding.columns.shown, *encoding.columns.hidden]
        view = view_of(encoding, self._under)
        super().__init__(queues, encoding.events, initial=encoding.initial(), view=view, **options)

    def _under(self, ceilings: Mapping[str, int]) -> Model:
        """The same network, with these ceilings by station."""
        network = Network.__new__(Network)
        network.description, network._options, network._formulas = self.description, self._options, self._formulas
        network._encode(self._options, ceilings)
        return network

    def with_parameters(self, changes: Mapping[str, Any]) -> Model:
        if self.source is not None:
            return super().with_parameters(changes)
        options: dict[str, Any] = self._options | {"parameters": overridden(self._options["parameters"], changes)}
        return Network(*self._formulas, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.source is not None:
            return super().__reduce__()
        return partial(Network, **self._options), self._formulas
