"""Reading and checking the tables that describe a network."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import attrs

from eventkit import InputError
from eventkit.extension import located
from eventkit_networks.description.fields import require_name, table
from eventkit_networks.description.forks import join_of, read_fork
from eventkit_networks.description.mistakes import require_sense
from eventkit_networks.description.pools import read_pool
from eventkit_networks.description.routers import read_router
from eventkit_networks.description.rows import Rows
from eventkit_networks.description.stated import ClassReader
from eventkit_networks.description.stations import read_station
from eventkit_networks.description.visits import as_visited
from eventkit_networks.description.whole import Description

Part = TypeVar("Part")
Sections = Mapping[str, Mapping[str, Any]]


def read_description(
    stations: Any, classes: Any, rows: Rows, routers: Any = None, forks: Any = None, pools: Any = None
) -> Description:
    given = {"stations": stations, "classes": classes, "routers": routers, "forks": forks, "pools": pools}
    sections = {section: _named(section, {} if tables is None else tables) for section, tables in given.items()}
    places = _places(sections)
    class_names = sections["classes"]

    def parts(section: str, read: Callable[..., Part], *known: Any) -> dict[str, Part]:
        return _each(sections, section, lambda name, value: rows.read(value, partial(read, name, value, *known)))

    network = Description(
        parts("stations", read_station, class_names),
        (),
        parts("routers", read_router, places, sections["stations"]),
        parts("forks", read_fork, places),
        parts("pools", read_pool, places, class_names),
        timetable=rows.timetable,
    )
    for name, station in network.stations.items():
        if not station.servers:
            when = " in some row of the timetable" if rows.timetable else ""
            raise InputError(f"stations.{name}: servers: it must be at least 1{when}, not 0")
    stated = parts("classes", lambda name, value, given: ClassReader(network, class_names, given).read(name, value))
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
