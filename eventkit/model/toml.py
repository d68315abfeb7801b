"""The reader for TOML model files."""

import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from eventkit.errors import InputError, located, unknown, whole
from eventkit.kernel.hooks import hookimpl
from eventkit.kernel.space import Family, Queue, Space
from eventkit.model.assembly import entry_label
from eventkit.model.expressions.binding import Scope, bind
from eventkit.model.expressions.definitions import resolve_definitions
from eventkit.model.expressions.loops import bind_loops
from eventkit.model.expressions.terms import width
from eventkit.model.fields import convert, read_fields
from eventkit.model.levels import by_rows
from eventkit.model.loading.folder import times_in
from eventkit.model.loading.registry import Registry
from eventkit.model.loading.source import Source
from eventkit.model.model import Model, row_model
from eventkit.model.parameters import overridden, resolve_parameters
from eventkit.model.time_units import read_unit
from eventkit.model.timed import Members, Timed, construct, timing_keys
from eventkit.support.ragged import Uneven

FORMAT = 1
"""The newest format that this release reads. A file without the key `format` is of format 1."""

_SECTIONS = (
    "name",
    "format",
    "model",
    "discrete",
    "time_unit",
    "timetable",
    "parameters",
    "queues",
    "definitions",
    "initial",
    "events",
    "rewards",
)
_COMMON = ("kind", "rate", "name", "when", "for")
"""The keys that any event may have, beside the fields of its kind."""
_QUEUE_FIELDS = ("capacity", "count")
_QUOTED_CHARACTERS = 200
"""The most of a faulty line that a message repeats."""
_SLIPS = {
    "[“”„‘’]": "use straight quotes",
    "[\u00a0\u202f\u200b]": "it holds a space that only looks like a plain one",
    r"=\s*\d+,\d": "write numbers with a decimal point and no thousands separator",
    r"^[^\"'=]*[^\x00-\x7f][^=]*=": "put a name with accents in quotes",
    r"^\w+\s*=\s*([^\W\d]|[\d.]+\s*[-+*/])": "put names and expressions in quotes",
}
"""Patterns of common mistakes in a line that is not TOML, each with its hint. The first that matches is given."""


@hookimpl
def eventkit_laws() -> Mapping[str, Callable[..., Any]]:
    from eventkit.model.laws.builtin import LAWS

    return LAWS


@hookimpl
def eventkit_readers() -> dict[str, Callable[[Source], Any]]:
    return {".toml": read}


def parse(source: Source) -> dict[str, Any]:
    """Parse a file as TOML.

    Parameters
    ----------
    source
        The file, as a reader is given it.

    Returns
    -------
    dict
        The document. Its keys are not checked.

    Raises
    ------
    InputError
        If it is not TOML. The message quotes the line, with a hint if the mistake is a common one.
    """
    text = source.text
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_message(error, text)) from None


def _syntax_message(error: Exception, text: str) -> str:
    message = f"not valid TOML: {error}"
    place = re.search(r"at line (\d+)", str(error))  # tomllib gives the line only in its message
    if place is None:
        return message
    lines = text.split("\n")
    line = lines[int(place[1]) - 1].strip()[:_QUOTED_CHARACTERS]
    if line:
        message += f": {line!r}"
    for pattern, hint in _SLIPS.items():
        if re.search(pattern, line):
            return f"{message}; {hint}"
    return message


def read(source: Source) -> Any:
    """A model of queues and events, or the chain that its key `model` names."""
    document = parse(source)
    with located("format"):
        _check_format(document.get("format", 1))
    if "model" not in document:
        return _model(document, source)
    with located("model"):
        names = [name for name in source.registry.offers("file type") if not name.startswith(".")]
        if str(document["model"]).casefold() not in names:
            raise unknown("model", document["model"], names)
    reader = source.registry.find("file type", document["model"])
    return reader(source)


def _check_format(given: object) -> None:
    number = whole("it", convert(given, int, Scope()), 1)
    if number > FORMAT:
        raise InputError(f"the file is of format {number}, and this release reads up to {FORMAT}; upgrade")


def _model(document: Mapping[str, Any], source: Source) -> Model:
    for key in document:
        if key not in _SECTIONS:
            raise unknown("section", key, _SECTIONS)
    unit = read_unit(document.get("time_unit"))
    written = _table(document, "parameters")
    if "timetable" in document:
        from eventkit.model.timetables.reading import read_timetable

        timetable, written = read_timetable(_table(document, "timetable"), written, source.parameters, unit)
        return by_rows(timetable, written, unit, partial(_with_parameters, row_model, document, source))
    with times_in(unit):
        parameters = resolve_parameters(overridden(written, source.parameters))
    return _with_parameters(Model, document, source, parameters)


def _with_parameters(
    make: Callable[..., Model],
    document: Mapping[str, Any],
    source: Source,
    parameters: Mapping[str, Any],
    levels: Sequence[Queue] = (),
) -> Model:
    parameters = dict(parameters)
    queues = [_queue(name, value, Scope(parameters)) for name, value in _table(document, "queues").items()]
    queues += levels
    space = Space(tuple(queues))
    definitions = _table(document, "definitions")
    scope = Scope(parameters | resolve_definitions(definitions, parameters, space), space)
    events = _events(document.get("events", []), scope, source.registry)
    initial = _initial(_table(document, "initial"), scope)
    with located("name"):
        name = convert(document.get("name", source.path.stem), str, scope)
    with located("discrete"):
        discrete = bool(convert(document.get("discrete", False), bool, scope))
    rewards = _table(document, "rewards")
    return make(
        queues,
        events,
        rewards=rewards,
        parameters=parameters,
        definitions=definitions,
        initial=initial,
        name=name,
        discrete=discrete,
        time_unit=document.get("time_unit"),
    )


def _initial(table: Mapping[str, Any], scope: Scope) -> dict[str, int | tuple[int, ...]]:
    initial = {}
    for name, length in table.items():
        with located(f"initial: {name}"):
            value = bind(length, scope, "parameter") if isinstance(length, str) else length
            several = isinstance(value, list) or width(value) is not None
            initial[name] = convert(length, tuple[int, ...] if several else int, scope)
    return initial


def _table(document: Mapping[str, Any], key: str) -> dict[str, Any]:
    table = document.get(key, {})
    if not isinstance(table, dict):
        raise InputError(f"{key}: expected a table under [{key}], with a line `name = value` for each")
    return table


def _queue(name: str, value: Any, scope: Scope) -> Queue | Family:
    with located(f"queue {name!r}"):
        table = value if isinstance(value, dict) else {"capacity": value}
        for key in table:
            if key not in _QUEUE_FIELDS:
                raise unknown("field", key, _QUEUE_FIELDS)
        if "capacity" not in table:
            raise InputError("the field 'capacity' is missing")
        if "count" not in table:
            return Queue(name, convert(table["capacity"], float, scope))
        capacity = convert(table["capacity"], float | tuple[float, ...], scope)
        return Family(name, capacity, convert(table["count"], float, scope))


def _events(entries: object, scope: Scope, registry: Registry) -> list[Timed]:
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError("events: write each under its own [[events]], with double brackets")
    return [_event(number, entry, scope, registry) for number, entry in enumerate(entries)]


def _event(number: int, entry: Mapping[str, Any], scope: Scope, registry: Registry) -> Timed:
    with located(entry_label(number, str(entry.get("kind", "no kind")), entry.get("name"))):
        if "kind" not in entry:
            raise InputError("the field 'kind' is missing")
        kind = registry.find("kind", entry["kind"])
        with located("for"):
            indices = bind_loops(convert(entry["for"], str, scope), scope) if "for" in entry else {}
        common = _COMMON + timing_keys(kind, "rate" in entry)
        timing = {key: value for key, value in entry.items() if key in common[len(_COMMON) :]}
        given = {key: value for key, value in entry.items() if key not in common}
        written = None
        try:
            fields = read_fields(kind, given, scope.with_indices(indices), common)
        except Uneven as uneven:
            longest = {name: values[[uneven.lengths.argmax()]] for name, values in indices.items()}
            fields = read_fields(kind, given, scope.with_indices(longest), common)
            written = given
        if "rate" not in entry and "time" not in timing:
            raise InputError("the field 'rate' is missing; give it, or a 'time'")
        with located("name"):
            name = convert(entry["name"], str, scope) if "name" in entry else None
        event = Members(kind, fields, indices, written) if indices else construct(kind, fields)
        return Timed(event, entry.get("rate"), when=entry.get("when"), name=name, **timing)
