"""The constructor of networks."""

import copy
import math
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs

from eventkit import InputError, Model, ModelWarning
from eventkit.extension import Folder, Timetable, located, overridden, read_timetable
from eventkit_networks.description.reading import read_description
from eventkit_networks.description.rows import Rows
from eventkit_networks.unencoded import Unencoded

if TYPE_CHECKING:
    from eventkit_networks.markov.encoding import Encoding

Tables = Mapping[str, Mapping[str, Any]]

_OF_ANY_FORM = frozenset({"space", "initial", "definitions", "rewards", "view"})
"""The members of a `Model` that a network has even if it cannot be a chain."""
_OF_A_CHAIN = _OF_ANY_FORM | {"events", "groups", "rates", "rate"}
_OF_A_CHAIN |= {"_servers", "_staffing", "_recipe", "_moment", "_watched", "_cache"}
"""The members of a `Model` whose first use has a network encoded."""


class Network(Model):
    """Stations, and classes of customers who visit them. It is a `Model`, so every function takes it.

    It becomes a chain of queues and events only when something needs that.

    Parameters
    ----------
    stations
        By name, a table of `servers`, `capacity`, `discipline` and the other keys of a station in a model file.
    classes
        By name and in order of priority, a table of `arrivals` or `population`, `service`, `routing` and the other keys
        of a class. Each of those is by place.
    routers, forks, pools
        By name, their tables as in a model file.
    parameters
        Numbers, lists or matrices that expressions may use.
    definitions, rewards
        Expressions by name. In them `desk` is the number at that station, and `desk_patient` that of one class.
        One that uses a name with two meanings is refused. A reward may be a function, which reads `x["desk"]`.
    name
        What reports call the model.
    time_unit
        What its times are in: "ms", "s", "min", "h" or "day". It labels results, and allows "20s" for any time.
    timetable
        The table `[timetable]` of a model file. Its columns are parameters that follow the clock.

    Attributes
    ----------
    description
        Its tables as they were stated, with their expressions worked out. It cannot be changed.
    unencoded
        The network as a model that is no chain, whose columns are the numbers at its stations and pools.

    Raises
    ------
    InputError
        If anything is wrong. The message gives the place. An overloaded station is refused only by a question about the
        long run, and what a chain cannot hold only by a question that needs one.

    Warns
    -----
    ModelWarning
        If some stations or pools can block each other for ever, or a setting can have no effect.
    """

    def __init__(
        self,
        stations: Tables,
        classes: Tables,
        *,
        routers: Tables | None = None,
        forks: Tables | None = None,
        pools: Tables | None = None,
        parameters: Mapping[str, Any] | None = None,
        definitions: Mapping[str, Any] | None = None,
        rewards: Mapping[str, Any] | None = None,
        name: str = "",
        time_unit: str | None = None,
        timetable: Mapping[str, Any] | Timetable | None = None,
    ) -> None:
        tables = {"stations": stations, "classes": classes, "routers": routers, "forks": forks, "pools": pools}
        self.name = name
        self.discrete = False
        self.source = None
        self._folder = Folder.current().with_unit(time_unit)
        self.time_unit = self._folder.time_unit
        with self._folder.entered():
            if timetable is not None:
                timetable, parameters = read_timetable(timetable, parameters or {}, {}, self.time_unit)
            rows = Rows.of(timetable, parameters or {})
            self.description = read_description(**tables, rows=rows)
        self.timetable = timetable
        self.parameters = rows.overall
        self.unencoded = Unencoded(self, rows, definitions or {}, rewards or {})
        rewards = {name: reward.given for name, reward in self.unencoded.rewards.items()}
        options = {"parameters": parameters or {}, "definitions": definitions, "rewards": rewards, "name": name}
        self._options: dict[str, Any] = copy.deepcopy(options | {"time_unit": time_unit})
        self._formulas: dict[str, Any] = copy.deepcopy(tables) | {"timetable": timetable}
        """The tables with their expressions, which other parameters are put into."""
        for message in self.unencoded.warnings:
            warnings.warn(message, ModelWarning, stacklevel=2)

    @property
    def chain_obstacle(self) -> str | None:
        """The place in the model that keeps it from being a chain, and why; or None if it can be one."""
        return self._encoding if isinstance(self._encoding, str) else None

    @property
    def chain_cost(self) -> tuple[float, float]:
        """Rough costs of its chain: the seconds to build and compile it, and the nanoseconds for each service.

        They are found without building it. Both are infinite if no chain can give its long run.
        """
        from eventkit_networks.markov.cost import cost_of

        return (math.inf, math.inf) if isinstance(self._encoding, str) else cost_of(self._encoding)

    @cached_property
    def _encoding(self) -> "Encoding | str":
        """Its queues and events, which are quick to list and slow to make a model of; or else the obstacle."""
        try:
            return self._encoded({})
        except InputError as error:
            return str(error)

    def _encoded(self, ceilings: Mapping[str, int]) -> "Encoding":
        from eventkit_networks.markov.encoding import Encoding

        return Encoding(self.description, [*self.parameters, *(self._options["definitions"] or {})], ceilings)

    def _chain(self, encoding: "Encoding") -> Model:
        from eventkit_networks.markov.rows import chain_by_rows
        from eventkit_networks.markov.view import view_of

        view = view_of(encoding, self._under)
        options: dict[str, Any] = self._options | {"initial": encoding.initial(), "view": view}
        if self.timetable is not None:
            return chain_by_rows(encoding, options)
        return Model(encoding.columns.all, encoding.events, **options)

    def _under(self, ceilings: Mapping[str, int]) -> Model:
        """The same network as a chain, with these ceilings by station."""
        return self._chain(self._encoded(ceilings))

    if not TYPE_CHECKING:  # or else a type checker would take any name for a member

        def __getattr__(self, name):
            if name not in _OF_A_CHAIN:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            if name in _OF_ANY_FORM and self.chain_obstacle:
                return getattr(self.unencoded, name)
            self._become_a_chain()
            return vars(self)[name]

    def _become_a_chain(self) -> None:
        with located(str(self.source.path) if self.source else ""):
            if isinstance(self._encoding, str):
                raise InputError(
                    f"{self._encoding}. This needs a Markov chain; a plain `estimate` or `simulate` can follow the "
                    "customers without one"
                )
            chain = self._chain(self._encoding)
        for name, member in vars(chain).items():
            vars(self).setdefault(name, member)

    def with_parameters(self, changes: Mapping[str, Any]) -> Model:
        if self.source is not None:
            return self.source.build(changes)
        timetable, parameters = self.timetable, self._options["parameters"]
        if timetable is None:
            parameters = overridden(parameters, changes)
        else:
            timetable, parameters = read_timetable(timetable, parameters, changes, self.time_unit)
        return _built(self._folder, self._formulas | self._options | {"parameters": parameters, "timetable": timetable})

    def _aligned_with(self, first: Any) -> "Network":
        """The same network, in which arrivals keep the randomness that they have in `first` if they come elsewhere."""
        moved = self.description.moved_from(first.description) if isinstance(first, Network) else {}
        return _with_moved(self, moved) if moved else self

    def __reduce__(self) -> tuple[Any, ...]:
        if self.description.moved:
            return _with_moved, (_with_moved(self, {}), dict(self.description.moved))
        if self.source is not None:
            return self.source.build, ()
        return _built, (self._folder, self._formulas | self._options)


def _with_moved(network: Network, moved: Mapping[tuple[str, str], str]) -> Network:
    changed = object.__new__(type(network))
    vars(changed).update(vars(network), description=attrs.evolve(network.description, moved=moved))
    changed.unencoded = network.unencoded.of(changed)
    return changed


def _built(folder: Folder, arguments: Mapping[str, Any]) -> Network:
    """The network of these `arguments`, with the data files and the plugins of `folder`."""
    with folder.entered():
        return Network(**arguments)
