"""The record of a saved run: what was sampled, how, and how far it got. See docs/reference/files.md."""

import json
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from attrs.converters import optional
from attrs.validators import instance_of

from eventkit.errors import InputError, whole
from eventkit.kernel.space import Family, Queue, Space
from eventkit.support import limits

FORMAT = 1
"""The newest format that this release reads."""
_LOWEST_LIMIT = 2**48
"""No space has a lowest value of greater size."""
_OF_CEILINGS = ("ceilings", "beyond")
"""The fields that are written only for a model that was cut."""
_PILOTS_AIM = 1e-12 / 100
"""The `beyond` that earlier releases wrote where pilot runs chose the ceilings. It was never worked out."""


def _beyond(given: Any) -> float | None:
    return None if given in (None, _PILOTS_AIM) else float(given)


def _ceilings(given: Any) -> dict[str, int]:
    return {name: whole("a ceiling", height, 1, limits.CAPACITY) for name, height in given.items()}


def _count(value: Any) -> int:
    return whole("a count", value)


@attrs.frozen(kw_only=True)
class Record:
    """The record of a saved run.

    `samples` and `steps` count what the finished file holds, and `wanted` what the run is to reach.

    The fields with no default are the same however and wherever the samples were drawn. Only they go inside an
    NPZ or Parquet file, whose bytes must not depend on that.
    """

    release: str = attrs.field(validator=instance_of(str))
    name: str = attrs.field(validator=instance_of(str))
    space: Space
    parameters: Mapping[str, Any] = attrs.field(validator=instance_of(dict))
    fingerprint: str
    seed: int = attrs.field(converter=_count)
    strategy: str = attrs.field(validator=instance_of(str))
    samples: int = attrs.field(converter=_count)
    steps: int = attrs.field(converter=_count)
    wanted: int = attrs.field(converter=_count, default=attrs.Factory(lambda self: self.samples, takes_self=True))
    sha256: str = ""
    asked: str = ""
    """The strategy as it was given, before it was tuned."""
    reason: str = ""
    engine: str = ""
    files: Mapping[str, Any] = attrs.Factory(dict)
    """The text of the model file and of the plugin files, for people to read."""
    ceilings: Mapping[str, int] | None = attrs.field(default=None, converter=optional(_ceilings))
    beyond: float | None = attrs.field(default=None, converter=_beyond)
    """The `beyond` of `Guaranteed`, only if it is proved. Any ceilings go inside a file of samples too."""
    at: float | None = attrs.field(default=None, converter=optional(float))
    """Under a timetable, the time of the period at which the samples are. That goes inside too."""

    def dumps(self, inside: bool = False) -> str:
        """The record as JSON, with a key a line; if `inside`, only the fields that go inside a file of samples."""
        fields = [field.name for field in attrs.fields(Record) if not inside or field.default is attrs.NOTHING]
        fields = [name for name in fields if name not in (*_OF_CEILINGS, "at")]
        if self.at is not None:
            fields.append("at")
        if self.ceilings is not None:
            fields += _OF_CEILINGS
        values = {"format": FORMAT} | {name: getattr(self, name) for name in fields}
        values["space"] = describe(self.space)
        lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in values.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    @classmethod
    def loads(cls, text: str | bytes) -> "Record":
        """The record that `dumps` wrote, under this release or an earlier one."""
        try:
            values = json.loads(text)
            version = whole("format", values.pop("format"), 1)
            if version <= FORMAT:
                values["space"] = _space(**values["space"])
                return cls(**{name: values[name] for name in attrs.fields_dict(cls) if name in values})
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError):
            raise InputError("the record of the run is damaged, or is not one of eventkit's") from None
        raise InputError(f"the run is saved in format {version}, and this release reads up to {FORMAT}; upgrade")


def describe(space: Space) -> dict[str, Any]:
    """`space` as JSON values."""
    queues = []
    for part in space.parts:
        queue = {"name": part.name, "capacity": plain(part.capacity)}
        if type(part) is Family:
            queue["count"] = len(part)
        queues.append(queue)
    described = {"queues": queues, "lowest": int(space.lowest), "labels": list(space.labels) if space.labels else None}
    return described if space.offsets is None else described | {"offsets": plain(space.offsets)}


def _space(
    queues: list[dict[str, Any]], lowest: int, labels: list[str] | None, offsets: list[int] | None = None
) -> Space:
    parts = tuple(Family(**part) if "count" in part else Queue(**part) for part in queues)
    lowest = whole("lowest", lowest, -_LOWEST_LIMIT, _LOWEST_LIMIT)
    space = Space(parts, lowest, tuple(map(str, labels)) if labels else None)
    return space if offsets is None else attrs.evolve(space, offsets=np.array(offsets, np.int64).reshape(len(space)))


def plain(value: Any) -> Any:
    """`value` as strict JSON would give it back."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    return str(value)
