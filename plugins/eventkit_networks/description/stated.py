"""Reading a class as it is stated, before it is known where its customers can come."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import attrs
import numpy as np

from eventkit import InputError
from eventkit.extension import Floats, Law, located, read_law, read_trace
from eventkit_networks.description.batches import read_service
from eventkit_networks.description.bursts import Bursts, read_bursts
from eventkit_networks.description.classes import CustomerClass
from eventkit_networks.description.fields import Parameters, chances, count, table
from eventkit_networks.description.stations import read_by_load
from eventkit_networks.description.times import read_gap
from eventkit_networks.description.whole import Description

Value = TypeVar("Value")

_KEYS = ("arrivals", "population", "initial", "service", "routing", "becomes", "patience")
_OF_A_TIME = {"mean", "rate", "constant", "law", "trace", "d0"}
_ADVICE = {
    ("pool", ""): "; name a place that it holds",
    ("router", "routing"): "; its `to` says where they go",
    ("fork", "routing"): "; its `to` says where the pieces go, and the routing of its join what follows",
}
"""By the kind of a place, and the key that it cannot take or else any."""


@attrs.frozen(slots=False)
class ClassReader:
    """A reader of classes, for the places and pools of `network`. What it gives keeps every rate or chance of 0."""

    network: Description
    classes: Collection[str]
    parameters: Parameters

    def read(self, name: str, value: Any) -> CustomerClass:
        given = table(value, _KEYS)
        if given.get("population") and given.get("arrivals"):
            raise InputError("give either arrivals, for an open class, or a population, for a closed one")
        if given.get("population") and given.get("initial"):
            raise InputError("initial: it is for an open class, and a closed one starts where its population says")
        network = self.network
        stations = network.stations
        left = dict.fromkeys([*stations, *network.joins])
        sources = self._by_place(given, "arrivals", self._places, self._source)
        population = self._by_place(given, "population", stations, self._count)
        services = self._by_place(given, "service", stations, self._service)
        patience = self._by_place(given, "patience", {**stations, **network.pools}, self._patience)
        changes = self._by_place(given, "becomes", left, self._changes)
        bursts = {place: time for place, (time, _) in sources.items() if isinstance(time, Bursts)}
        gaps = {place: time.gap if isinstance(time, Bursts) else time for place, (time, _) in sources.items()}
        arrivals = {place: time for place, time in gaps.items() if not isinstance(time, np.ndarray)}
        service = {station: times[-1] for station, times in services.items()}
        times = {"arrivals": arrivals, "service": service, "patience": patience}
        return CustomerClass(
            name,
            sum(population.values()) or math.inf,
            arrivals=arrivals,
            traces={place: times for place, (times, _) in sources.items() if isinstance(times, np.ndarray)},
            bursts=bursts,
            groups={place: sizes for place, (_, sizes) in sources.items() if sizes.keys() != {1}},
            population=population,
            initial=self._by_place(given, "initial", self._places, self._count),
            service=service,
            batch_service={station: each for station, each in services.items() if len(each) > 1},
            patience=patience,
            becomes={place: others | {name: others.get(name, 0) + rest} for place, (others, rest) in changes.items()},
            routing=self._by_place(given, "routing", left, self._routes),
            times={f"{key}.{place}": time for key, each in times.items() for place, time in each.items()},
        )

    @cached_property
    def _places(self) -> Collection[str]:
        return dict.fromkeys(self.network.places)

    def _by_place(
        self, given: Mapping[str, Any], key: str, places: Collection[str], read: Callable[[Any, str], Value]
    ) -> dict[str, Value]:
        value = given.get(key, {})
        with located(key):
            if isinstance(value, Mapping) and _OF_A_TIME & value.keys() - set(places):
                raise InputError(f"name the station, as in {key}.{next(iter(places))} = {{ ... }}")
            entries = self._among(value, places, key)
        found = {}
        for place, each in entries.items():
            with located(f"{key}.{place}"):
                found[place] = read(each, place)
        return found

    def _among(self, value: Any, places: Collection[str], key: str) -> dict[str, Any]:
        """`value` as a table by `places`, with a plain word for a name that is of another kind."""
        for name in table(value):
            if name not in places and (kind := self.network.kind_of(name)):
                advice = _ADVICE.get((kind, key), _ADVICE.get((kind, ""), ""))
                raise InputError(f"{name!r} is a {kind}, which takes no {key}{advice}")
        return table(value, places, "station" if len(self._places) == len(self.network.stations) else "place")

    def _count(self, value: Any, place: str) -> int:
        return count(value, self.parameters, least=0)

    def _service(self, value: Any, station: str) -> tuple[Law, ...]:
        if isinstance(value, list | tuple):
            return read_by_load(value, self.network.stations[station], self.parameters)
        return read_service(value, self.network.stations[station].batch, self.parameters)

    def _patience(self, value: Any, place: str) -> Law:
        return read_law(value, self.parameters, may_never_end=True)

    def _source(self, value: Any, place: str) -> tuple[Law | Floats | Bursts, dict[int, float]]:
        """The time between arrivals, their trace or their process, and the chance of each number who come at once."""
        group = 1
        if isinstance(value, Mapping):
            value = dict(value)
            group = value.pop("group", 1)
        keys = set(value) if isinstance(value, Mapping) else set()
        time: Law | Floats | Bursts
        if keys & {"d0", "d1"}:
            time = read_bursts(value, self.parameters)
        else:
            time = read_trace(value) if "trace" in keys else read_gap(value, self.parameters)
        with located("group"):
            return time, self._group(group)

    def _group(self, value: Any) -> dict[int, float]:
        if isinstance(value, str) and isinstance(self.parameters.get(value.strip()), tuple):
            value = self.parameters[value.strip()]
        if isinstance(value, str) or not isinstance(value, Sequence):
            return {count(value, self.parameters): 1.0}
        sizes, rest = chances(dict(enumerate(value, 1)), self.parameters)
        if rest:
            raise InputError(f"the chances of 1, 2, ... at once must sum to 1, and these sum to {1 - rest:.10g}")
        return {size: chance for size, chance in sizes.items() if chance}

    def _changes(self, value: Any, place: str) -> tuple[dict[str, float], float]:
        if isinstance(value, str):
            raise InputError(f"give the probability of each new class, as in {{ {value} = 1 }}")
        return chances(table(value, self.classes, "class"), self.parameters)

    def _routes(self, value: Any, place: str) -> dict[str | None, float]:
        if isinstance(value, str):
            raise InputError(f"give the probability of each next station, as in {{ {value} = 1 }}")
        routes, rest = chances(self._among(value, self._places, "customers"), self.parameters)
        return routes | {None: rest} if rest else routes
