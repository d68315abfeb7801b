"""The final form of an event's condition and of its rate's factor, from which its shape is made."""

from typing import Any

from eventkit.model.expressions.conditions import holds
from eventkit.model.expressions.terms import Call, Term, queues_in
from eventkit.model.signatures import identify
from eventkit.model.symmetry import reordered
from eventkit.model.tracing.builder import Untraceable
from eventkit.model.tracing.states import count_states
from eventkit.model.tracing.tracer import trace
from eventkit.support import limits

_NOT_LINEAR = ("/", "//", "%", "**", "exp", "log", "sqrt")
"""The operations that may keep a condition from being traced."""


def settled(event: Any, when: Term | None, factor: Term | None) -> tuple[Term | None, Term | None]:
    """A condition and a factor with which `event` does the same as with these.

    A condition that can be neither traced nor tabulated becomes a factor of 0 or 1, as factors may hold any formula.
    """
    if when is None and factor is None:
        return None, None
    own = identify(event).queues
    when, factor = reordered((when, factor), own)
    if when is None or not _bends(when):
        return when, factor
    thinned = Call("if", (when, 1.0 if factor is None else factor, 0.0))
    capacities = [queue.capacity for queue in {*own, *queues_in(thinned)}]
    if count_states(capacities) <= limits.TABULATED_STATES or _traceable(when):
        return when, factor
    return None, thinned


def _bends(term: Term) -> bool:
    if isinstance(term, tuple):
        return any(map(_bends, term))
    return isinstance(term, Call) and (term.name in _NOT_LINEAR or _bends(term.arguments))


def _traceable(when: Term) -> bool:
    queues = queues_in(when)
    try:
        trace(lambda x: [holds(when, dict(zip(queues, x, strict=True)))], [queue.capacity for queue in queues])
    except Untraceable:
        return False
    return True
