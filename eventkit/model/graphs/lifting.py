"""The `rate_factor` of a family of events, as one term for many members, like a `rate` in a file."""

import dataclasses
import inspect
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import attrs
import numpy as np

from eventkit.kernel.space import Queue, Selection, Space
from eventkit.model.agreement import agrees, same_values
from eventkit.model.anonymity import Anonymity
from eventkit.model.cohorts import cohorts, leaves_of, mapped, member
from eventkit.model.expressions import conditions, symbolic
from eventkit.model.expressions.terms import Call, Term, call, queues_in
from eventkit.model.families import Subfamily
from eventkit.model.rate_factors import is_given_up, require_state_alone
from eventkit.model.reach import Reach
from eventkit.model.signatures import identify
from eventkit.model.timed import construct
from eventkit.model.tracing.states import probes
from eventkit.support import limits
from eventkit.support.defaults import declares
from eventkit.support.watch import CodeWatch

_ACTING = {"apply", "envelope", "refused", "moves_customer", "holds_customer", "replaced", "servers_by_queue"}
"""The methods by which an event acts and is counted."""
_BUILDING = ("expand", "who_leaves", "__attrs_post_init__", "__attrs_pre_init__", "__post_init__")
"""Methods that may make more of a field than the event's own code shows."""
_PRYING = {"getattr", "vars", "__dict__", "astuple", "asdict", "attrgetter", "fields", "__getattribute__"}
"""Means of reading a field without its name."""
_FEW_QUEUES = 32
_WIDE_PROBES = 3


def lifted(part: Subfamily, space: Space, anonymity: Anonymity) -> Iterator[tuple[Subfamily, Subfamily]]:
    """The members of `part` in cohorts, each twice: as it is, and with its `rate_factor` in its `factor`.

    The second has None in each field that only the `rate_factor` reads. Where that cannot be done, it has no factor.
    """
    unread = _only_for_the_rate(part.kind)
    if not unread or is_given_up(part.kind) or anonymity.doubt([part.kind]):
        yield part, attrs.evolve(part, factor=None)
        return
    told_apart = {name: _without_arrays(value) if name in unread else value for name, value in part.fields.items()}
    for cohort in cohorts(told_apart, (), len(part.members), space):
        given = part.only(cohort.members)
        try:
            term = CodeWatch().run(_term, given, unread, anonymity)
        except Exception:  # the event is then built as any other, which says what is wrong with it, if anything is
            term = None
        if term is not None and given.factor is not None:
            term = Call("*", (given.factor, term))
        fields = {**given.fields, **dict.fromkeys(unread)}
        yield given, attrs.evolve(given, kind=_unrated(part.kind), fields=fields, factor=term)


def _without_arrays(value: Any) -> Any:
    return mapped(value, lambda leaf: None if isinstance(leaf, np.ndarray) and leaf.ndim == 1 else leaf)


def _term(part: Subfamily, unread: frozenset[str], anonymity: Anonymity) -> Term | None:
    """The `rate_factor` of one cohort. The numbers in its `unread` fields are traced as symbols."""
    fields = member(dict(part.fields), 0)
    signature = identify(fields)
    if signature.holds_a_family or anonymity.doubt(signature.opaque):
        return None
    event = construct(part.kind, fields)
    method = event.rate_factor
    function: Any = symbolic.without_branches(type(event).rate_factor)
    reach = Reach.of(method)

    arrays = leaves_of([part.fields[name] for name in unread], np.ndarray)
    varies = any(each.ndim == 1 and (each != each[0]).any() for each in arrays)

    def on_symbols(x: symbolic.SymbolicState) -> Any:
        def leaf_of(leaf: Any) -> Any:
            if isinstance(leaf, np.ndarray) and leaf.ndim == 1 and (leaf != leaf[0]).any():
                return x.symbol(leaf.astype(float))
            return member(leaf, 0)

        own = {name: mapped(value, leaf_of) for name, value in part.fields.items() if name in unread}
        return function(part.kind(**(fields | own)), x)

    if reach.blind:
        return None
    term = _folded(symbolic.traced(on_symbols if varies else partial(function, event)))
    of_first = member(term, 0)
    if not _is_right(method, of_first, reach, signature.queues):
        return None
    selections = leaves_of(part.fields, Selection)
    selection_of = dict(zip(member(selections, 0), selections, strict=True))
    found: Term = mapped(term, lambda leaf: selection_of.get(leaf, leaf) if isinstance(leaf, Queue) else leaf)
    return found


def _is_right(method: Any, term: Term, reach: Reach, queues: tuple[Queue, ...]) -> bool:
    """Whether `term` gives what `method` does. Many `queues` get fewer states, as the code has no blind spot."""
    if len(queues) <= _FEW_QUEUES:
        require_state_alone(method, reach, queues_in(term))
        return agrees(method, term, reach)
    capacities = [min(queue.capacity, limits.CAPACITY) for queue in queues]
    states = [dict(zip(queues, state, strict=True)) for state in probes(capacities, _WIDE_PROBES).tolist()]
    found = np.array([conditions.value(term, state) for state in states], float)
    return same_values(found, [symbolic.evaluated(method, state) for state in states])


def _folded(term: Term) -> Term:
    """`term`, with whatever does not depend on the state worked out."""
    if isinstance(term, tuple):
        return tuple(map(_folded, term))
    return call(term.name, *map(_folded, term.arguments)) if isinstance(term, Call) else term


@cache
def _unrated(kind: type) -> type:
    """`kind` without its `rate_factor`, under the same name."""
    kept = {name: value for name, value in vars(kind).items() if name in ("__module__", "__doc__", "__firstlineno__")}
    return type(
        kind.__name__, (kind,), kept | {"__qualname__": kind.__qualname__, "__slots__": (), "rate_factor": None}
    )


def _only_for_the_rate(kind: type) -> frozenset[str]:
    """The fields of `kind` that nothing by which it acts can read."""
    if any(declares(kind, method) for method in _BUILDING):
        return frozenset()
    attributes = {name: value for base in reversed(kind.__mro__[:-1]) for name, value in vars(base).items()}
    roots = _ACTING | {
        name for name, value in attributes.items() if name.startswith("__") and inspect.isfunction(value)
    }
    names: set[str] = set()
    while not roots <= names:
        names |= roots
        code = [vars(base)[name] for base in kind.__mro__[:-1] for name in names & vars(base).keys()]
        roots = Reach.of(*code).names
    return frozenset() if names & _PRYING else frozenset(_stored_as_given(kind) - names)


def _stored_as_given(kind: type) -> set[str]:
    """The fields of `kind`, if its constructor does nothing but store them; and otherwise none."""
    constructor = getattr(kind.__init__, "__code__", None)  # type: ignore[misc]
    if constructor is None or not constructor.co_filename.startswith("<"):  # its author wrote it
        return set()
    if dataclasses.is_dataclass(kind):
        return {field.name for field in dataclasses.fields(kind) if field.init}
    fields = attrs.fields(kind) if attrs.has(kind) else ()
    if any(field.validator or getattr(field.default, "takes_self", False) for field in fields):
        return set()
    return {field.name for field in fields if field.init and field.converter is None and field.alias == field.name}
