"""Properties: questions that are written in the language of a model's file, and are read by its plugin."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Protocol

import attrs

from eventkit.errors import InputError, listing, unknown
from eventkit.model.loading.registry import Registry
from eventkit.model.loading.source import Source
from eventkit.model.loading.text import decode, note_read
from eventkit.support import limits

Written = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
"""The text of a property or the path of a file of them, or several of those."""

_OFFER = "language of properties"


@attrs.frozen
class Property:
    """A question whose answer is one number, from the initial state. Its expressions are in eventkit's language.

    Attributes
    ----------
    text, name
        As it was written, and the name that it was given, if any.
    kind
        "long_run" and "at_end" are means of the `reward`. "accumulated" is the mean of its integral up to the `end`,
        and "until_hit" of that up to a hit, which is infinite if a run may never hit. "hit" and "miss" are the chances
        of a hit, and of none. "refused" is none of these, for the reason in `refusal`.
    until, before
        Conditions that are 0 or 1. A run hits if `until` holds at some time from `start` to `end`, and `before` holds
        at no earlier time.
    """

    text: str
    kind: Literal["long_run", "at_end", "accumulated", "until_hit", "hit", "miss", "refused"]
    name: str = attrs.field(default="", kw_only=True)
    reward: str = attrs.field(default="0", kw_only=True)
    until: str = attrs.field(default="0", kw_only=True)
    before: str = attrs.field(default="0", kw_only=True)
    start: float = attrs.field(default=0.0, kw_only=True)
    end: float = attrs.field(default=math.inf, kw_only=True)
    refusal: str = attrs.field(default="", kw_only=True)


class PropertyReader(Protocol):
    """Reads properties. It is built from a list of pairs: a place that errors are to name, and the text there."""

    @property
    def constants(self) -> Collection[str]:
        """The names that the texts declare, and that may be set from outside."""

    def read(self, source: Source, constants: Mapping[str, Any]) -> list[Property]:
        """The properties in order, for the model of `source`. Raises `InputError` if one is wrong."""


def reader_of(path: Path, registry: Registry, written: Written) -> PropertyReader:
    """The reader of properties of the model in the file `path`."""
    if path.suffix.casefold() not in registry.offers(_OFFER):
        raise _no_language(registry)
    texts = [("", each) if _is_text(each) else (str(each), _text_of(Path(each))) for each in _items(written)]
    return registry.find(_OFFER, path.suffix)(texts)


def read_properties(source: Source | None, written: Written, constants: Mapping[str, Any] | None) -> list[Property]:
    """The properties that are `written` for the model of `source`, of which there is at least one."""
    if source is None:
        raise _no_language(Registry())
    reader = reader_of(source.path, source.registry, written)
    for name in constants or ():
        if name not in reader.constants:
            raise unknown("constant of the properties", name, reader.constants)
    found = reader.read(source, constants or {})
    if not found:
        raise InputError(f"there is no property in {listing(map(str, _items(written))) or 'the list'}")
    return found


def _items(written: Written) -> Sequence[str | os.PathLike[str]]:
    items = [written] if isinstance(written, str | os.PathLike) else written
    if not (isinstance(items, Sequence) and all(isinstance(each, str | os.PathLike) for each in items)):
        raise InputError(f"properties must be texts or paths, not {written!r}")
    return items


def _is_text(item: object) -> bool:
    return isinstance(item, str) and ("[" in item or not os.path.isfile(item))


def _text_of(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
        note_read(path)
        return decode(content, str(path))
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _no_language(registry: Registry) -> InputError:
    return InputError(
        f"properties are for a model in a file of the types {listing(registry.offers(_OFFER))}. For any other, use "
        "--time, --until and --before"
    )
