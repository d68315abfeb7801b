"""The reader for model files that say `model = "network"`."""

from eventkit import InputError
from eventkit.extension import Source, located, overridden, parse_toml, read_timetable
from eventkit_networks.description.fields import table
from eventkit_networks.network import Network

_SECTIONS = ("parameters", "stations", "routers", "forks", "pools", "classes", "definitions", "rewards")
_KEYS = ("model", "format", "name", "time_unit", "timetable", *_SECTIONS)


def read(source: Source) -> Network:
    document = table(parse_toml(source), _KEYS, "section")
    sections = {}
    for key in _SECTIONS:
        with located(key):
            sections[key] = table(document.get(key, {}))
    unit, timetable = document.get("time_unit"), document.get("timetable")
    if timetable is None:
        sections["parameters"] = overridden(sections["parameters"], source.parameters)
    else:
        timetable, sections["parameters"] = read_timetable(timetable, sections["parameters"], source.parameters, unit)
    name = document.get("name", source.path.stem)
    if not isinstance(name, str):
        raise InputError(f"name: expected text in quotes, not {name!r}")
    return Network(**sections, name=name, time_unit=unit, timetable=timetable)
