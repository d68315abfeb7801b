"""A part of a network is read for each row of the timetable, and those readings are made into one.

That one has every arrival and route that some row has, the most servers, and each time as it is at its quickest. A
*pace* gives the speed of such a time in each row, from 0 to 1.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import attrs
import numpy as np

from eventkit import InputError
from eventkit.extension import Floats, Law, Timetable, has_same_shape, located, resolve_parameters
from eventkit_networks.description.classes import CustomerClass
from eventkit_networks.description.fields import Parameters
from eventkit_networks.description.stations import Station
from eventkit_networks.description.varying import Varying, by_row

Part = TypeVar("Part")
Key = TypeVar("Key")

_ROUNDING = 1e-7
"""Two paces are the same if they agree to within this share."""


@attrs.frozen(eq=False, slots=False)
class Rows:
    """The `parameters` in each row of a `timetable`; or, without one, just those of the network."""

    timetable: Timetable | None
    parameters: Sequence[Parameters]

    @classmethod
    def of(cls, timetable: Timetable | None, given: Mapping[str, Any]) -> "Rows":
        if timetable is None:
            return cls(None, [resolve_parameters(given)])
        known: dict[tuple[float, ...], Parameters] = {}
        rows = []
        for row in range(len(timetable)):
            values = timetable.values(row)
            if (key := tuple(values.values())) not in known:
                with located(_place(row, values)):
                    known[key] = resolve_parameters(values | dict(given))
            rows.append(known[key])
        return cls(timetable, rows)

    @cached_property
    def varying(self) -> list[str]:
        """The parameters that are not the same in every row."""
        first, *others = self.parameters
        return [name for name, value in first.items() if any(each[name] != value for each in others)]

    @property
    def overall(self) -> dict[str, Any]:
        """The parameters, with a tuple of its values for each that varies."""
        return {**self.parameters[0], **{name: tuple(each[name] for each in self.parameters) for name in self.varying}}

    @cached_property
    def weights(self) -> Floats:
        """The share of each row in a mean: that of a period, if there is one."""
        if self.timetable is not None and self.timetable.repeat:
            return self.timetable.shares
        return np.full(len(self.parameters), 1 / len(self.parameters))

    def read(self, value: Any, read: Callable[[Parameters], Part]) -> Part:
        """The part that the table `value` states, which is `read` once for each set of the values that it may use."""
        words = set(re.findall(r"\w+", repr(value))) if self.varying else set()
        used = [name for name in self.varying if name in words]
        if not used:
            return read(self.parameters[0])
        known: dict[tuple[Any, ...], Any] = {}
        parts = []
        for row, parameters in enumerate(self.parameters):
            values = {name: parameters[name] for name in used}
            if (key := tuple(values.values())) not in known:
                with located(_place(row, values)):
                    known[key] = read(parameters)
            parts.append(known[key])
        merge: Any = {Station: self._station, CustomerClass: self._class}.get(type(parts[0]), _fixed)
        merged: Part = merge(parts)
        return merged

    def _station(self, rows: Sequence[Station]) -> Station:
        _require_fixed(rows, "capacity", "batch", "weights", "priorities")
        times, paces = {}, {}
        for key in rows[0].times:
            with located(f"failures: {key}"):
                times[key], paces[key] = self._time([each.times[key] for each in rows])
        setup = None
        if setups := [each.setup for each in rows if each.setup]:
            with located("setup"):
                setup, paces["setup"] = self._time(setups)
        servers = np.array([each.servers for each in rows], float)
        if servers.min() < servers.max() == math.inf:
            raise InputError("servers: they must be infinitely many in every row of the timetable, or in none")
        most = max(each.servers for each in rows)
        return attrs.evolve(rows[0], servers=most, on_duty=self._number(servers), times=times, setup=setup, paces=paces)

    def _class(self, rows: Sequence[CustomerClass]) -> CustomerClass:
        _require_fixed(rows, "population", "initial", "bursts")
        first = rows[0]
        tables: dict[str, dict[str, Any]] = {}
        times, paces = {}, {}
        for table in ("arrivals", "service", "patience"):
            tables[table] = {}
            for place in getattr(first, table):
                with located(key := f"{table}.{place}"):
                    times[key], paces[key] = self._time([getattr(each, table)[place] for each in rows])
                tables[table][place] = times[key]
        tables["batch_service"] = {}
        for place in first.batch_service:
            with located(key := f"service.{place}"):
                tables["batch_service"][place] = self._batches([each.batch_service[place] for each in rows], paces[key])
        for table in ("routing", "becomes"):
            tables[table] = {
                place: self._chances([getattr(each, table)[place] for each in rows], self.weights)
                for place in getattr(first, table)
            }
        tables["groups"] = {}
        for place in dict.fromkeys(place for each in rows for place in each.groups):
            arrivals = self.weights * by_row(paces.get(f"arrivals.{place}", 1))
            tables["groups"][place] = self._chances([each.groups.get(place, {1: 1.0}) for each in rows], arrivals)
        return attrs.evolve(first, times=times, paces=paces, **tables)  # type: ignore[arg-type]

    def _time(self, laws: Sequence[Law]) -> tuple[Law, float]:
        """The quickest of the laws, and its pace."""
        quickest = min(laws, key=lambda law: law.mean)
        means = np.array([law.mean for law in laws])
        if quickest.mean == 0 < means.max():
            raise InputError("a time may be 0 in every row of the timetable, or in none")
        for row, law in enumerate(laws):
            if law.mean < math.inf and not has_same_shape(law, quickest):
                raise InputError(
                    f"only the mean of a time may follow the timetable, and its shape in row {row + 1} differs from "
                    f"that in row {laws.index(quickest) + 1}; give it a fixed scv, or let all its times scale together"
                )
        return quickest, 1.0 if quickest.mean == means.max() else self._number(quickest.mean / means)

    def _batches(self, rows: Sequence[tuple[Law, ...]], pace: float) -> tuple[Law, ...]:
        times = [self._time(laws) for laws in zip(*rows, strict=True)]
        if not all(np.allclose(by_row(own), by_row(pace), _ROUNDING, 0) for law, own in times if law.mean):
            raise InputError("the times for all numbers of customers must follow the timetable in proportion")
        return tuple(law for law, _ in times)

    def _chances(self, rows: Sequence[Mapping[Key, float]], weights: Floats) -> dict[Key, float]:
        outcomes = dict.fromkeys(outcome for each in rows for outcome in each)
        return {outcome: self._number([each.get(outcome, 0.0) for each in rows], weights) for outcome in outcomes}

    def _number(self, values: Iterable[float], weights: Floats | None = None) -> float:
        array = np.array(list(values), float)
        if array.min() == array.max():
            return float(array[0])
        return Varying(np.average(array, weights=self.weights if weights is None else weights), array)


def _place(row: int, values: Mapping[str, Any]) -> str:
    stated = " and ".join(f"{name} = {value:g}" for name, value in values.items() if isinstance(value, int | float))
    return f"in row {row + 1} of the timetable" + (f", where {stated}" if stated else "")


def _fixed(rows: Sequence[Any]) -> Any:
    """A router, a fork or a pool."""
    _require_fixed(rows, *attrs.fields_dict(type(rows[0])))
    return rows[0]


def _require_fixed(rows: Sequence[Any], *keys: str) -> None:
    for key in keys:
        for row, each in enumerate(rows):
            if getattr(each, key) != getattr(rows[0], key):
                raise InputError(
                    f"{key}: it differs between rows 1 and {row + 1} of the timetable, which may set only servers, "
                    "probabilities and the means of times"
                )
