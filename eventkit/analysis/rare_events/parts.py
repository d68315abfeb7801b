"""A reward that is earned in several places, cut into parts that add up to it. Each can then have its own level."""

import attrs

from eventkit.forward.integrals import Observable
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.terms import COMPARISONS, Call, Term, fold, members, width

_MOST_PARTS = 8
"""The most parts, as each costs a pilot and runs. With more, one level measures the closeness of the nearest."""


@attrs.frozen(eq=False)
class RewardPart:
    """`gain` is this part of the reward, and `aim` an expression that is other than zero where it is earned."""

    gain: Observable
    aim: Observable


def parts_of(reward: Observable, condition: Observable | None) -> list[RewardPart]:
    """The parts of a stationary mean of `reward`; or of the chance of meeting `condition`, that it is not zero."""
    whole = condition or reward
    if not isinstance(reward, Reward) or not isinstance(whole, Reward):
        return [RewardPart(whole, reward)]

    def observable(term: Term) -> Reward:
        return attrs.evolve(reward, term=term)

    summands = _summands(reward.term)
    if condition is None and 1 < len(summands) <= _MOST_PARTS and any(map(compares, summands)):
        return [RewardPart(observable(term), observable(term)) for term in summands]
    ways = _ways(reward.term)
    if not 1 < len(ways) <= _MOST_PARTS:
        return [RewardPart(whole, reward)]
    # A state counts for the first way that holds in it. The last way takes all the rest, so nothing is lost.
    parts = []
    for place, way in enumerate(ways):
        tests: list[Term] = [Call("not", (earlier,)) for earlier in ways[:place]]
        if place < len(ways) - 1:
            tests.append(way)
        parts.append(RewardPart(observable(Call("if", (fold("and", tests), whole.term, 0.0))), observable(way)))
    return parts


def compares(term: Term) -> bool:
    """Whether `term` holds a comparison."""
    if isinstance(term, Call):
        return term.name in COMPARISONS or any(map(compares, term.arguments))
    return isinstance(term, tuple) and any(map(compares, term))


def _summands(term: Term) -> list[Term]:
    """Terms that add up to `term`, leaving out any that are plainly zero."""
    match term:
        case float() if term == 0:
            return []
        case Call("+", (left, right)):
            return _summands(left) + _summands(right)
        case Call("-", (left, right)):
            return _summands(left) + [Call("-", (0.0, each)) for each in _summands(right)]
        case Call("*" | "/" as name, (left, float() as factor)):
            return [Call(name, (each, factor)) for each in _summands(left)]
        case Call("*", (float() as factor, right)):
            return [Call("*", (factor, each)) for each in _summands(right)]
        case Call("sum", (items,)) if _few(items):
            return [each for member in members(items) for each in _summands(member)]
    return [term]


def _ways(term: Term) -> list[Term]:
    """The different ways in which `term` can be other than zero. This is only a guide, and need not be exact."""
    if not compares(term):
        return [term]
    match term:
        case Call("or" | "+" | "max", (left, right)):
            return _ways(left) + _ways(right)
        case Call("sum" | "max", (items,)) if _few(items):
            return [way for member in members(items) for way in _ways(member)]
        case Call("/", (left, _)):
            return _ways(left)
        case Call("and" | "*" as name, (left, right)):
            lefts = _ways(left)
            if len(lefts) > 1:
                return [Call(name, (way, right)) for way in lefts]
            return [Call(name, (left, way)) for way in _ways(right)]
        case Call(">" | "!=", (left, 0.0)) | Call(">=", (left, 1.0)) if compares(left):
            return _ways(left)
        case Call(">" | ">=" | "==" as sign, (Call("max") as left, right)):
            return [Call(sign, (member, right)) for member in _contenders(left, "max")]
        case Call("<" | "<=" | "==" as sign, (Call("min") as left, right)):
            return [Call(sign, (member, right)) for member in _contenders(left, "min")]
    return [term]


def _contenders(term: Term, extreme: str) -> list[Term]:
    """The values of which `term` is the `extreme`, "min" or "max"."""
    match term:
        case Call(name, (left, right)) if name == extreme:
            return _contenders(left, extreme) + _contenders(right, extreme)
        case Call(name, (items,)) if name == extreme and _few(items):
            return members(items)
    return [term]


def _few(items: Term) -> bool:
    return (width(items) or 1) <= _MOST_PARTS
