"""The `time` of an event: its law, read for each member of a family, and whether the event can have clocks at all."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError, located
from eventkit.kernel.event import declared
from eventkit.kernel.space import Queue
from eventkit.model.expansion import Expansion
from eventkit.model.expressions.binding import Scope, bind
from eventkit.model.expressions.terms import Call, Term, is_constant, queues_in
from eventkit.model.factors import Factor
from eventkit.model.groups import Group
from eventkit.model.laws.law import Law
from eventkit.model.loading.folder import current_unit
from eventkit.model.picks import Picked
from eventkit.model.signatures import identify
from eventkit.model.timed import Members, Timed
from eventkit.model.tracing.states import probes
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints
from eventkit.support.defaults import declares

_LISTS = ("values", "weights", "start", "rates")
"""The keys of a law that take an array as a whole. In a family, an array under any other has an entry a member."""
_WORDS = ("law", "file", "column", "unit", "decimal")
"""The keys of a law that take text rather than an expression."""
_ROUNDING = 1e-8
_PROBES = 1024


@attrs.frozen(eq=False)
class Clockwork:
    """The `laws` of an event's time. `law_of` has the place among them of each member's, or one place for all."""

    laws: tuple[Law, ...]
    law_of: Ints
    resume: bool

    @classmethod
    def of(cls, timed: Timed, scope: Scope) -> "Clockwork | None":
        """The timing of an event that has a `time`, and None for one that has a `rate`."""
        if (timed.rate is None) == (timed.time is None):
            raise InputError("give it either a rate or a time" + ("" if timed.rate is None else ", and not both"))
        if not isinstance(timed.resume, bool | np.bool_):
            raise InputError(f"resume: expected true or false, not {timed.resume!r}")
        if timed.time is None:
            if timed.resume:
                raise InputError("resume is for an event with a time; at a rate, there is nothing to keep")
            return None
        from eventkit.model.laws.reading import read_law

        with located("time"), timed.folder.with_unit(current_unit()).entered() if timed.folder else nullcontext():
            _require_fixed(timed.time, scope)
            if isinstance(timed.event, Members):
                laws, law_of = _by_member(timed.time, scope.numbers, list(timed.event.indices))
            else:
                laws, law_of = [read_law(timed.time, scope.numbers, may_never_end=True)], np.array(0)
        return cls(tuple(laws), law_of, bool(timed.resume))

    @property
    def rates(self) -> Floats:
        """One over the mean time, in the shape of `law_of`. For a time that is always 0 it is 1, as a stand-in."""
        return np.asarray(np.array([1 / (law.mean or 1) for law in self.laws])[self.law_of])

    def places(self, members: Ints) -> Ints:
        """The place among the `laws` of that of each of these members."""
        return np.asarray(self.law_of[members] if self.law_of.ndim else np.full(len(members), self.law_of))

    @property
    def is_exponential(self) -> bool:
        """Whether the event is just one at those `rates`."""
        return all(law.mean == math.inf or _is_exponential(law) for law in self.laws)

    @property
    def text(self) -> str:
        """A few words for a table or a message."""
        return self.laws[0].text + (", ..." if len(self.laws) > 1 else "")


def in_use(timings: Mapping[int, Clockwork], groups: Sequence[Group]) -> dict[int, Clockwork]:
    """Those of `timings`, by entry, whose events have any rows in `groups`."""
    entries = {entry for group in groups for entry in np.unique(group.entries).tolist()} if timings else ()
    return {entry: timing for entry, timing in timings.items() if entry in entries}


def _is_exponential(law: Law) -> bool:
    phases = law.phase_type if math.isclose(law.scv, 1) else None
    return phases is not None and len(phases.start) == 1


def _expressions(time: Any) -> dict[str, str]:
    """By key, the text of each entry of a law's table that may hold expressions."""
    if not isinstance(time, Mapping):
        return {}
    return {key: str(value) for key, value in time.items() if key not in _WORDS and isinstance(value, str | list)}


def _require_fixed(time: Any, scope: Scope) -> None:
    for key in _expressions(time):
        with located(key):
            try:
                term = bind(time[key], scope, "parameter") if isinstance(time[key], str) else 0.0
            except InputError:
                continue  # which the law's own reader says better
            if not is_constant(term) and queues_in(term):
                raise InputError(f"{time[key]!r} reads the state, and a time cannot; write an event for each case")


def _by_member(time: Any, names: Mapping[str, Any], indices: Sequence[str]) -> tuple[list[Law], Ints]:
    """The distinct laws of a family whose `indices` are among the `names`, and the place of each member's."""
    from eventkit.model.laws.reading import read_law

    if isinstance(time, list | tuple):
        return [read_law(each, names, may_never_end=True) for each in time], np.arange(len(time))
    table = time if isinstance(time, Mapping) else {}
    words = set(re.findall(r"\w+", " ".join(_expressions(time).values())))
    read = [name for name in indices if name in words]
    arrays = [key for key, value in table.items() if isinstance(value, np.ndarray) and key not in _LISTS]
    if not read and not arrays:
        return [read_law(time, names, may_never_end=True)], np.array(0)
    columns = [*(names[name] for name in read), *(table[key] for key in arrays)]
    if len({np.shape(column) for column in columns}) > 1 or np.ndim(columns[0]) != 1:
        raise InputError("its arrays must each have one number for every member of the family")
    distinct, law_of = np.unique(np.column_stack(columns).astype(float), axis=0, return_inverse=True)
    laws = []
    for values in distinct.tolist():
        own = dict(zip(read, values, strict=False))
        given = dict(zip(arrays, values[len(read) :], strict=True))
        with located(", ".join(f"{name} = {value:g}" for name, value in own.items())):
            laws.append(read_law({**table, **given}, {**names, **own}, may_never_end=True))
    return laws, law_of.ravel()


def require_clocks(event: Any, expansion: Expansion, timing: Clockwork) -> None:
    """Raise `InputError` unless it is clear how many clocks `event` has, and what happens as one runs out."""
    if declares(event, "why_not_timed") and (reason := event.why_not_timed()):
        raise InputError(f"it cannot have a time: {reason}")
    if timing.resume and declared(event).impatient is True:
        raise InputError("resume: patience is a customer's own, so what is left of it cannot be kept for another")
    for kind, term in expansion.rated:
        is_plain = term is not None and (is_constant(term) or _counts_plainly(term, expansion))
        if not (is_plain or declared(kind).counts_clocks is True):
            raise InputError(
                f"it cannot have a time: the rate_factor of {type(kind).__name__} could be a speed or a number of "
                "clocks. If it counts clocks that run side by side, declare `counts_clocks = True` in that class"
            )
    parts = [part for part in expansion.parts if part.weight]
    total = math.fsum(part.weight for part in parts)
    if parts and abs(total - 1) > _ROUNDING:
        raise InputError(
            f"it cannot have a time: the weights of its parts sum to {total:.6g}, so they are not the chances of what "
            "happens when a clock runs out. For several servers, give one part and a rate_factor that counts them"
        )
    factors = [identify(part.factor) for part in parts]
    untraced = {tuple(map(id, part.untraced)) for part in parts}
    if len({(each.key, each.queues) for each in factors}) > 1 or len(untraced) > 1:
        raise InputError("it cannot have a time: its parts differ in their rate_factor, and they share their clocks")
    if any(isinstance(queue, Picked) for each in factors for queue in each.queues):
        raise InputError("it cannot have a time: its rate_factor reads a queue that is picked only as it fires")


def _counts_plainly(term: Term, expansion: Expansion) -> bool:
    """Whether a factor is only ever 0 or 1, or else is the number of busy servers that the event declares."""
    servers: list[tuple[Queue, Term]] = [(queue, float(count)) for queue, count in expansion.servers.items()]
    busy = [Call("min", (queue, count)) for queue, count in (*servers, *expansion.staffing)]
    is_a_flag = Call("!=", (term, 0.0))
    return any(_agree(term, other) for other in (is_a_flag, *busy))


def _agree(term: Term, other: Term) -> bool:
    queues = queues_in(Call("-", (term, other)))
    states = probes([min(queue.capacity, limits.CAPACITY) for queue in queues], _PROBES)
    return bool(np.array_equal(Factor(term, queues).values(states), Factor(other, queues).values(states)))
