"""Why an event has no envelope, and what its author can do about that."""

from eventkit.errors import InputError, how_many
from eventkit.model.shapes import Shape
from eventkit.model.tracing.lines import place_in_code
from eventkit.structure.updates import Update
from eventkit.support import limits

SMALLER = "give its queues smaller capacities"
_LINEAR = "write it in sums and comparisons of whole numbers"
_SMALLER_TABLE = "give it fewer queues or smaller capacities"
FEWER_STATES = f"{_LINEAR}, or {SMALLER}"
_BRANCHLESS = (
    "write its choices with `where`, `minimum` and `maximum`, which do not branch, in place of `if`, `min` and `max`; "
    "and declare `monotone = True` if it is"
)
_BY_REASON = {
    "as an index": "compare that length with each value in turn: `for i, queue in enumerate(queues): if x[at] == i`",
    "zones": _BRANCHLESS,
    "too many": _BRANCHLESS,
    "chances of its draws": "choose among a few fixed chances by comparisons, or move the chance into `rate_factor`",
}
"""Advice, by some words of the tracer's reason."""


class NoEnvelope(InputError):
    """An event can run forward, but nothing says what it does to a box."""


def refused(shape: Shape, reason: str, advice: str) -> NoEnvelope:
    return NoEnvelope(f"{shape.label}: it has no envelope, because {reason}. To give it one, {advice}")


def untraced(shape: Shape, reason: str, advice: str) -> NoEnvelope:
    """The refusal of an event that is too large for a table. `advice` serves if the `reason` suggests no better."""
    size = f"its queues have {how_many(shape.size)} states, over the {limits.TABULATED_STATES:,} that can be tabulated"
    return refused(shape, f"{reason}, and {size}", _advice_for(reason, advice))


def in_python(update: Update) -> str:
    """Why the envelope of `update` runs in Python, and what would compile it."""
    reason = update.untraced
    if update.table is None:
        advice = _advice_for(reason, FEWER_STATES)
    else:
        advice = f"{_advice_for(reason, _LINEAR)}; or {_SMALLER_TABLE}"
        reason += ", and a table of its boxes would be too large"
    return f"its envelope cannot be compiled, because {reason}. To compile it, {advice}"


def _advice_for(reason: str, otherwise: str) -> str:
    return next((text for words, text in _BY_REASON.items() if words in reason), otherwise)


def open_rate(shape: Shape) -> NoEnvelope:
    place = _start_of(shape.rated[0].rate_factor) if shape.rated else ""
    advice = "write the rate with arithmetic, comparisons, min and max alone, on queues with capacities"
    return refused(shape, f"no bound is known on its rate{place}", advice)


def many_outcomes(shape: Shape, cells: int) -> NoEnvelope:
    count = f"over {limits.CELLS}" if cells > limits.CELLS else f"{cells} or more"
    reason = f"its draws have {count} outcomes, too many to trace one by one{_start_of(shape.event.apply)}"
    return refused(shape, reason, "draw less in one firing, or share the draws out among several events")


def many_shapes(shape: Shape, shapes: int) -> NoEnvelope:
    name = type(shape.event).__name__
    reason = f"{shapes:,} events of the class {name} differ in more than their queues, and each is slow to trace"
    return refused(shape, reason + _start_of(shape.event.apply), f"have fewer of them, or {_BRANCHLESS}")


def unlisted(shape: Shape, reason: str) -> NoEnvelope:
    advice = "only compare draw.uniform() with numbers, or use bernoulli, integer, choice, binomial or poisson"
    return refused(shape, reason + _start_of(shape.event.apply), advice)


def failing(shape: Shape, failure: str) -> NoEnvelope:
    advice = "make it work in every state, if only by doing nothing in those"
    return refused(shape, f"a box holds states that no run may reach, and {failure}", advice)


def _start_of(method: object) -> str:
    code = getattr(method, "__code__", None)
    return place_in_code(code.co_filename, code.co_firstlineno) if code else ""
