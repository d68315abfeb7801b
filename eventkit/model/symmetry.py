"""Sums over a whole family, put in an order that lets the events of its members share a shape.

In `node[i] / sum(node)` each member meets its own queue at another place of the sum. With that queue first, all
members have the same term.
"""

from collections.abc import Iterator, Sequence

from eventkit.kernel.space import Queue
from eventkit.model.expressions.lookups import is_whole
from eventkit.model.expressions.terms import Call, Term, width


def reordered(terms: tuple[Term | None, ...], own: Sequence[Queue]) -> tuple[Term | None, ...]:
    """`terms` with the same values. In each sum, minimum and maximum, the queues that are singled out come first.

    Those are an event's `own`, and any that stand by themselves in a term.
    """
    singled_out = dict.fromkeys([*own, *(queue for term in terms for queue in _alone(term))])
    ranks: dict[Term, int] = {queue: rank for rank, queue in enumerate(singled_out)}
    return tuple(None if term is None else _sorted(term, ranks) for term in terms)


def _alone(term: Term | None) -> Iterator[Queue]:
    if isinstance(term, Queue):
        yield term
    elif isinstance(term, Call):
        for argument in term.arguments:
            yield from _alone(argument)


def _sorted(term: Term, ranks: dict[Term, int]) -> Term:
    if not isinstance(term, Call):
        return term
    arguments = tuple(_sorted(argument, ranks) for argument in term.arguments)
    reduces = term.name in ("sum", "min", "max") and len(arguments) == 1
    if not reduces or (term.name == "sum" and not is_whole(arguments)):  # a sum of floats rounds by its order
        return Call(term.name, arguments)
    (items,) = arguments
    last = len(ranks)
    places = [min(ranks.get(item, last) for item in side_by_side) for side_by_side in zip(*_lists(items), strict=True)]
    order = sorted(range(len(places)), key=places.__getitem__)
    return Call(term.name, (_permuted(items, order),))


def _lists(term: Term) -> Iterator[tuple[Term, ...]]:
    """The lists whose members `term` pairs up."""
    if isinstance(term, tuple):
        yield term
    elif isinstance(term, Call) and width(term) is not None:
        for argument in term.arguments:
            yield from _lists(argument)


def _permuted(term: Term, order: list[int]) -> Term:
    if isinstance(term, tuple):
        return tuple(term[place] for place in order)
    if not isinstance(term, Call) or width(term) is None:
        return term
    return Call(term.name, tuple(_permuted(argument, order) for argument in term.arguments))
