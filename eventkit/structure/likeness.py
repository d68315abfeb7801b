"""How far two models have the same events, such as one model at two values of a parameter."""

from collections import defaultdict
from collections.abc import Callable, Hashable

import numpy as np

from eventkit.model.behaviour import behaviour
from eventkit.model.expressions.terms import ROUNDINGS, Call, Term
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.model.shapes import Shape
from eventkit.model.signatures import identify
from eventkit.support.arrays import Floats, Ints

_ROUNDING = 1e-14
"""A relative change in a rate below this is only rounding."""


def only_scaled(model: Model, variant: Model) -> bool:
    """Whether each rate of `variant` is a constant times that of `model`, so that a word means the same in both."""
    return same_rows(model, variant) and all(map(same_action, model.groups, variant.groups))


def same_rows(model: Model, variant: Model) -> bool:
    return len(model.groups) == len(variant.groups) and all(
        np.array_equal(a.columns, b.columns) and np.array_equal(a.entries, b.entries)
        for a, b in zip(model.groups, variant.groups, strict=True)
    )


def same_action(one: Group, other: Group, but_for_steps: bool = False) -> bool:
    def key(group: Group) -> Hashable:
        factor = group.thinning.factor.term if group.thinning else None
        if but_for_steps and factor is not None:
            factor = _without_steps(factor)
        pools = group.picks and (group.picks.pools.tobytes(), group.picks.starts.tobytes())
        return identify(group.shape.event, (group.shape.when, factor, group.shape.rated)).key, pools

    return key(one) == key(other)


def _without_steps(term: Term) -> Term:
    """`term`, with nothing within its comparisons and roundings."""
    if not isinstance(term, Call):
        return term
    return Call(term.name, () if term.name in ROUNDINGS else tuple(map(_without_steps, term.arguments)))


def only_steps_move(model: Model, variant: Model) -> bool:
    """Whether the rates of both differ in nothing but the states at which they jump."""
    return same_rows(model, variant) and all(
        same_action(one, other, but_for_steps=True) and np.allclose(_scales(one), _scales(other), _ROUNDING, 0)
        for one, other in zip(model.groups, variant.groups, strict=True)
    )


def _scales(group: Group) -> Floats:
    """The constant that multiplies the factor of each event's rate."""
    return group.rates if group.thinning is None else group.rates / group.thinning.bound


def same_moves(model: Model, variant: Model) -> bool:
    """Whether the events of both do the same, at whatever rates. Two may share a group in only one of the models."""

    def signature(shape: Shape) -> Hashable:
        return identify(shape.event, shape.when).key

    # A plugin's field may be there for its `rate_factor` alone, which only running the event can show.
    return any(_moves(model, meaning) == _moves(variant, meaning) for meaning in (signature, behaviour))


def _moves(model: Model, meaning: Callable[[Shape], Hashable]) -> dict[Hashable, bytes]:
    """By the `meaning` of a shape without its rate: the entries and members that have it, and their queues."""
    blocks: dict[Hashable, list[Ints]] = defaultdict(list)
    for group in model.groups:
        shape = group.shape
        queues = identify(shape.event, shape.when).queues
        columns = group.columns[:, : len(queues)].astype(np.int64)
        pools = None
        if group.picks is not None:
            columns[:, group.picks.slots] = group.picks.starts
            pools = group.picks.slots, group.picks.sizes, group.picks.pools.tobytes()
        key = meaning(Shape(shape.event, shape.when, queues, shape.label, moment=shape.moment)), pools
        blocks[key].append(np.column_stack([group.entries, group.members, columns]))
    return {key: np.unique(np.concatenate(rows), axis=0).tobytes() for key, rows in blocks.items()}
