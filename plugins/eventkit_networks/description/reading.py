"""Reading and checking the tables that describe a network."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import attrs

from eventkit import InputError
from eventkit.extension import located
from eventkit_networks.description.fields import Parameters, require_name, table
from eventkit_networks.description.forks import join_of, read_fork
from eventkit_networks.description.mistakes import require_sense
from eventkit_networks.description.pools import read_pool
from eventkit_networks.description.routers import read_router
from eventkit_networks.description.stated import ClassReader
from eventkit_networks.description.stations import read_station
from eventkit_networks.description.visits import as_visited
from eventkit_networks.description.whole import Description

Part = TypeVar("Part")
Sections = Mapping[str, Mapping[str, Any]]


def read_description(
    stations: Any, classes: Any, parameters: Parameters, routers: Any = None, forks: Any = None, pools: Any = None
) -> Description:
    given = {"stations": stations, "classes": classes, "routers": routers, "forks": forks, "pools": pools}
    sections = {section: _named(section, {} if tables is None else tables) for section, tables in given.items()}
    places = _places(sections)
    class_names = sections["classes"]
    station_names = sections["stations"]
    network = Description(
        _each(sections, "stations", partial(read_station, classes=class_names, parameters=parameters)),
        (),
        _each(sections, "routers", partial(read_router, places=places, stations=station_names, parameters=parameters)),
        _each(sections, "forks", partial(read_fork, places=places, parameters=parameters)),
        _each(sections, "pools", partial(read_pool, places=places, parameters=parameters)),
    )
    stated = _each(sections, "classes", ClassReader(network, class_names, parameters).read)
    description = as_visited(attrs.evolve(network, classes=tuple(stated.values())))
    require_sense(description)
    return description


def _named(section: str, tables: Any) -> dict[str, Any]:
    with located(section):
        named = {require_name(name): value for name, value in table(tables).items()}
        if not named and section in ("stations", "classes"):
            raise InputError(f"a network needs at least one, under [{section}.NAME]")
    return named


def _each(sections: Sections, section: str, read: Callable[[str, Any], Part]) -> dict[str, Part]:
    parts = {}
    for name, value in sections[section].items():
        with located(f"{section}.{name}"):
            parts[name] = read(name, value)
    return parts


def _places(sections: Sections) -> dict[str, str]:
    """The kind of each place, by name. No two of them, or of the pools, may have the same."""
    kinds: dict[str, str] = {}
    for kind in ("station", "router", "fork", "pool"):
        for name in sections[f"{kind}s"]:
            if kinds.setdefault(name, kind) != kind:
                raise InputError(f"{kind}s.{name}: a {kinds[name]} has this name too")
    for name, join in _each(sections, "forks", lambda _, value: join_of(value)).items():
        if kinds.setdefault(join, "join") != "join":
            raise InputError(
                f"forks.{name}: join: {join!r} is a {kinds[join]}, and a join is a place of its own; give it a new "
                "name, and a routing that leads on from there"
            )
    return {name: kind for name, kind in kinds.items() if kind != "pool"}
