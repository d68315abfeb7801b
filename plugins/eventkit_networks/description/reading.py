"""Reading and checking the tables that describe a network."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeVar

from eventkit import InputError
from eventkit.extension import located, resolve_number
from eventkit_networks.description import CustomerClass, Description, Station
from eventkit_networks.description.fields import Parameters, count, count_or_infinity, table, word
from eventkit_networks.description.stations import DISCIPLINES, WHEN_FULL
from eventkit_networks.description.times import Time, read_time, read_time_or_never

Value = TypeVar("Value")

_STATION_KEYS = ("servers", "capacity", "discipline", "when_full", "failures")
_CLASS_KEYS = ("arrivals", "population", "service", "routing", "patience")
_ROUNDING = 1e-9
"""Probabilities that sum to within this of 1 are meant to sum to 1."""


def read_description(stations: Any, classes: Any, parameters: Parameters) -> Description:
    read_stations = {}
    for name, given in _named(stations, "stations"):
        with located(f"stations.{name}"):
            read_stations[name] = _station(name, table(given, _STATION_KEYS), parameters)
    read_classes = []
    for name, given in _named(classes, "classes"):
        with located(f"classes.{name}"):
            read_classes.append(_class(name, table(given, _CLASS_KEYS), read_stations, parameters))
    description = Description(read_stations, tuple(read_classes))
    for station in read_stations.values():
        with located(f"stations.{station.name}"):
            _check_room(description, station)
    return description


def _check_room(description: Description, station: Station) -> None:
    closed = [each for each in description.visitors(station) if each.population]
    present = sum(each.population.get(station.name, 0) for each in closed)
    if present > station.capacity:
        raise InputError(f"{present:,} customers start here, and its capacity is {station.capacity:,}")
    if closed and station.when_full == "lose" and description.fills(station):
        raise InputError(
            f"it can be full, and would then lose customers of the closed class {closed[0].name!r}; "
            'write when_full = "hold" or "block"'
        )


def _named(tables: Any, section: str) -> Iterator[tuple[str, Any]]:
    with located(section):
        tables = table(tables)
        if not tables:
            raise InputError(f"a network needs at least one, under [{section}.NAME]")
        for name in tables:
            if not isinstance(name, str) or not name.strip() or set(name) & set(".[]"):
                raise InputError(f"a name must be some text without a full stop or a square bracket, not {name!r}")
    return iter(tables.items())


def _station(name: str, given: Mapping[str, Any], parameters: Parameters) -> Station:
    with located("servers"):
        servers = count_or_infinity(given.get("servers", 1), parameters)
    with located("capacity"):
        capacity = count_or_infinity(given.get("capacity", math.inf), parameters)
        if capacity < servers < math.inf:
            raise InputError(f"it counts those in service, so it must be at least the {servers:,} servers")
    with located("failures"):
        times = _failures(given["failures"], parameters) if "failures" in given else {}
    discipline = word(given, "discipline", DISCIPLINES[:5])
    return Station(name, servers, capacity, discipline, word(given, "when_full", WHEN_FULL[:3]), times)


def _failures(value: Any, parameters: Parameters) -> dict[str, Time]:
    given = table(value, ("up", "down"))
    if len(given) < 2:
        raise InputError("give both times, as in { up = { mean = 100 }, down = { mean = 2 } }")
    with located("down"):
        down = read_time(given["down"], parameters)
    with located("up"):
        return {"down": down, "up": read_time_or_never(given["up"], parameters)}


def _class(name: str, given: Mapping[str, Any], stations: Mapping[str, Station], values: Parameters) -> CustomerClass:
    def by_station(key: str, read: Callable[[Any, Parameters], Value]) -> dict[str, Value]:
        with located(key):
            if isinstance(given.get(key), Mapping) and {"mean", "rate"} & given[key].keys() - stations.keys():
                raise InputError(f"name the station, as in {key}.{next(iter(stations))} = {{ ... }}")
            entries = table(given.get(key, {}), stations, "station")
        found = {}
        for station, value in entries.items():
            with located(f"{key}.{station}"):
                found[station] = read(value, values)
        return found

    if bool(given.get("arrivals")) == bool(given.get("population")):
        raise InputError("give either arrivals, for an open class, or a population, for a closed one")
    arrivals = by_station("arrivals", read_time_or_never)
    population = by_station("population", partial(count, least=0))
    service = by_station("service", read_time)
    routing = by_station("routing", partial(_routes, stations=stations))
    patience = by_station("patience", read_time_or_never)
    stated = {"arrivals": arrivals, "service": service, "patience": patience}
    arrivals = {station: time for station, time in arrivals.items() if time.ends}
    if not any(population.values()):
        population = {}

    origins = {station: f"arrivals.{station}" for station in arrivals}
    origins |= {station: "population" for station, size in population.items() if size}
    visited = _visited(origins, routing, service)
    found = CustomerClass(
        name,
        sum(population.values()) if population else math.inf,
        arrivals=arrivals,
        population={station: size for station, size in population.items() if station in visited},
        service={station: service[station] for station in stations if station in visited},
        routing={station: routing.get(station, {None: 1.0}) for station in visited},
        patience={station: time for station, time in patience.items() if station in visited and time.ends},
        itinerary=_itinerary(given),
        times={f"{key}.{station}": time for key, times in stated.items() for station, time in times.items()},
        routed=frozenset(routing),
    )
    _check_departures(found, stations)
    return found


def _itinerary(given: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    itinerary = {}
    pending = [*given.get("arrivals", {}), *given.get("population", {})]
    for station in pending:
        if station not in itinerary:
            itinerary[station] = tuple(given.get("routing", {}).get(station, {}))
            pending += itinerary[station]
    return itinerary


def _routes(value: Any, parameters: Parameters, stations: Mapping[str, Station]) -> dict[str | None, float]:
    if isinstance(value, str):
        raise InputError(f"give the probability of each next station, as in {{ {value} = 1 }}")
    routes: dict[str | None, float] = {}
    for target, given in table(value, stations, "station").items():
        with located(target):
            chance = resolve_number(given, parameters)
            if chance < -_ROUNDING:
                raise InputError(f"a probability must not be negative, and this is {chance:g}")
        if chance > 0:
            routes[target] = chance
    total = math.fsum(routes.values())
    if total > 1 + _ROUNDING:
        raise InputError(f"the probabilities sum to {total:.10g}, which is over 1")
    if total < 1 - _ROUNDING:
        routes[None] = 1 - total
    return routes


def _visited(
    origins: Mapping[str, str], routing: Mapping[str, Mapping[str | None, float]], service: Mapping[str, Time]
) -> dict[str, str]:
    """The stations that can be reached from `origins`, each with the key that sends the class there."""
    visited = dict(origins)
    pending = list(origins)
    for station in pending:
        if station not in service:
            raise InputError(
                f"{visited[station]}: it sends the class to {station}, where it has no service time; "
                f"add service.{station} = {{ mean = ... }}"
            )
        for target in routing.get(station, {}):
            if target is not None and target not in visited:
                visited[target] = f"routing.{station}"
                pending.append(target)
    return visited


def _check_departures(customers: CustomerClass, stations: Mapping[str, Station]) -> None:
    for station, routes in customers.routing.items():
        if customers.population and None in routes:
            raise InputError(
                f"routing.{station}: the probabilities sum to {1 - routes[None]:.10g}, and must sum to 1, "
                "as nobody leaves a closed class"
            )
    for station in customers.patience:
        with located(f"patience.{station}"):
            if customers.population:
                raise InputError("nobody leaves a closed class, so nobody in it can give up")
            if stations[station].discipline == "ps":
                raise InputError("nobody waits at a station that shares its servers, so nobody can give up")
