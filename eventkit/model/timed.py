"""An event with its rate or its time, or a whole family of events held as arrays."""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any

import attrs

from eventkit.errors import InputError
from eventkit.kernel.event import Event, Mixture
from eventkit.model.loading.folder import Folder
from eventkit.support.arrays import Floats


@attrs.frozen(eq=False)
class Members:
    """The events `kind(**fields)`, where selections and arrays among the fields give a value for each."""

    kind: type
    fields: Mapping[str, Any]
    indices: Mapping[str, Any]
    written: Mapping[str, Any] | None = None
    """The fields as a file gives them, if their lists differ in length. `fields` are then those of one member."""


@attrs.frozen(eq=False)
class Timed:
    """An event with the rate at which it happens, or the time that it takes. `Model` checks it, and raises any error.

    Parameters
    ----------
    event
        An instance of a kind.
    rate
        A number, or an expression of the model's parameters and of the state.
    time
        In place of a rate, the law of its clocks: a table as in a model file, or a frozen `scipy.stats` distribution.
    resume
        Whether a clock that is no longer needed keeps what is left of its time, rather than being dropped.
    when
        A condition on the state. Where it is false, the event does nothing.
    name
        What reports call the event.
    """

    event: Event | Mixture | Members
    rate: float | str | Floats | None = None
    time: Any = attrs.field(default=None, kw_only=True)
    resume: bool = attrs.field(default=False, kw_only=True)
    when: str | None = attrs.field(default=None, kw_only=True)
    name: str | None = attrs.field(default=None, kw_only=True)
    folder: Folder | None = attrs.field(init=False, repr=False)

    @folder.default
    def _folder_of_time(self) -> Folder | None:
        """Where the files that its time names are found, now and whenever the model is built again."""
        return None if self.time is None else Folder.current()

    @classmethod
    def each(
        cls,
        kind: type,
        rate: float | str | Floats | None = None,
        *,
        time: Any = None,
        resume: Any = None,
        when: str | None = None,
        name: str | None = None,
        indices: Mapping[str, Any] | None = None,
        **fields: Any,
    ) -> "Timed":
        """A family of events of one kind, with no Python object for each. `Model` checks it, and raises any error.

        Parameters
        ----------
        kind
            The class of the events.
        rate
            A number or an expression, or an array with a rate for each member.
        time, resume
            As for one event. Members differ by `indices`, by an array in the table, or by a list with a law for each.
        when
            A condition on the state. Where it is false, a member does nothing.
        name
            What reports call the family.
        indices
            Arrays with an entry for each member, by the names that `rate`, `time` and `when` use for them.
        **fields
            The arguments of `kind`. Where members differ, a field holds `family[array]` or an array of numbers;
            or, to give each a tuple of any length, `family[list of lists]` or a list of lists of numbers.

        Returns
        -------
        Timed
            The whole family, as one of a model's events.
        """
        timing = {key: value for key, value in {"time": time, "resume": resume}.items() if value is not None}
        fields |= {key: timing.pop(key) for key in list(timing) if key not in timing_keys(kind, rate is not None)}
        return cls(Members(kind, fields, indices or {}), rate, when=when, name=name, **timing)

    @property
    def kind(self) -> type:
        """The class of the event, or of the members of the family."""
        return self.event.kind if isinstance(self.event, Members) else type(self.event)


@cache
def timing_keys(kind: type, has_rate: bool) -> tuple[str, ...]:
    """The keys that time an event. Beside a rate, a kind's own field of such a name keeps its meaning."""
    own = inspect.signature(kind).parameters if has_rate else ()
    return tuple(key for key in ("time", "resume") if key not in own)


def construct(kind: type, fields: Mapping[str, Any]) -> Any:
    """`kind(**fields)`, with whatever its validators raise reported as bad input."""
    try:
        return kind(**fields)
    except Exception as error:
        raise InputError(str(error.args[0] if error.args else error)) from error
