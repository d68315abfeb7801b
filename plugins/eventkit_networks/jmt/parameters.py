"""The parameters of a node's sections. Each stands for a Java object, and its parts for the arguments that make it."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TypeVar
from xml.etree.ElementTree import Element

import attrs

from eventkit import InputError
from eventkit.extension import located, unknown

Value = TypeVar("Value")

_GREATEST_WHOLE = 2**31


@attrs.frozen
class Parameter:
    """A `text`, or else some `parts`. `kind` is its Java class, and `owner` the class of jobs that it is for."""

    name: str
    kind: str
    owner: str | None
    text: str | None
    parts: tuple["Parameter", ...]

    @classmethod
    def of(cls, element: Element, owner: str | None = None) -> "Parameter":
        text = part_owner = None
        parts = []
        for child in element:
            if child.tag == "value":
                text = child.text or ""
            elif child.tag == "refClass":
                part_owner = child.text or ""
            elif child.tag == "subParameter":
                parts.append(cls.of(child, part_owner))
                part_owner = None
            else:
                raise unknown("element", child.tag, ("value", "refClass", "subParameter"))
        return cls(element.get("name", ""), element.get("classPath", "").rpartition(".")[2], owner, text, tuple(parts))

    @property
    def word(self) -> str:
        return (self.text or "").strip()

    @property
    def is_null(self) -> bool:
        return self.word == "null"

    @property
    def number(self) -> float:
        return number(self.name, self.word)

    @property
    def whole(self) -> int:
        return whole(self.name, self.word)

    @property
    def flag(self) -> bool:
        return flag(self.name, self.word)

    def arguments(self, count: int) -> tuple["Parameter", ...]:
        """Its parts, of which there must be `count`. JMT takes them by position, whatever their names."""
        if len(self.parts) != count:
            raise InputError(f"{self.name}: expected {count} subParameter{'s' * (count != 1)}, not {len(self.parts)}")
        return self.parts

    def entries(self) -> tuple["Parameter", ...]:
        """The parts of the array that is its one argument."""
        return self.arguments(1)[0].parts

    def among(self, names: Collection[str], what: str) -> str:
        """Its text, as the name of a node or a class."""
        return name_among(self.text or "", names, what)

    def by_class(self, classes: Collection[str]) -> dict[str, "Parameter"]:
        """Its parts, by the class that each names, or else in the order of `classes`."""
        with located(self.name):
            if self.parts and all(part.owner is None for part in self.parts):
                return dict(zip(classes, self.arguments(len(classes)), strict=True))
            found = {name_among(part.owner or "", classes, "class"): part for part in self.parts}
            if len(found) < len(self.parts):
                raise InputError("it has two entries for one class")
        return found

    def for_class(self, name: str, classes: Collection[str]) -> "Parameter":
        found = self.by_class(classes)
        if name not in found:
            raise InputError(f"{self.name}: it has no entry for the class {name!r}")
        return found[name]


def unsupported(feature: str, advice: str = "") -> InputError:
    return InputError(f"a network cannot state {feature}" + (f"; {advice}" if advice else ""))


def name_among(text: str, names: Collection[str], what: str) -> str:
    """One of `names`, perhaps with the white space that an editor has put round it."""
    if text in names:
        return text
    if text.strip() not in names:
        raise unknown(what, text, names)
    return text.strip()


def number(name: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{name}: expected a finite number, not {text!r}")
    return value


def whole(name: str, text: str) -> int:
    value = number(name, text)
    if not value.is_integer() or abs(value) > _GREATEST_WHOLE:
        raise InputError(f"{name}: expected a whole number of at most {_GREATEST_WHOLE:,}, not {text!r}")
    return int(value)


def flag(name: str, text: str) -> bool:
    word = text.strip().casefold()
    if word not in ("true", "false"):
        raise InputError(f"{name}: expected true or false, not {text!r}")
    return word == "true"


def limit(value: int) -> float:
    """A count for which JMT writes -1 if there is no limit."""
    return math.inf if value < 0 else value


def common(by_class: Mapping[str, Value], what: str) -> Value:
    """The value that all the classes have."""
    first, *others = by_class
    for other in others:
        if by_class[other] != by_class[first]:
            raise unsupported(f"{what} that differ by class, as those of {first!r} and {other!r} do")
    return by_class[first]


def normalised(weights: Iterable[tuple[Value, float]]) -> dict[Value, float]:
    """The chances that are in proportion to `weights`, without those of 0."""
    found: dict[Value, float] = {}
    for outcome, weight in weights:
        if weight < 0:
            raise InputError(f"a probability must not be negative, and one is {weight:g}")
        if weight:
            found[outcome] = found.get(outcome, 0) + weight
    total = sum(found.values())
    if not 0 < total < math.inf:
        raise InputError(f"jobs come here, and their probabilities sum to {total:g}")
    return {outcome: weight / total for outcome, weight in found.items()}


def listed(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(map(repr, names[:most])) + (f" and {len(names) - most:,} more" if names[most:] else "")
