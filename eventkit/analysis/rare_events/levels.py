"""Levels for multilevel splitting to try: expressions that may grow on the way to where a reward is earned."""

from collections.abc import Iterator

import numpy as np

from eventkit.analysis.rare_events.parts import compares
from eventkit.analysis.transient.conditions import population
from eventkit.errors import InputError
from eventkit.forward.integrals import Observable
from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import Queue, Space
from eventkit.model.expressions.rewards import Reward, columns_in
from eventkit.model.expressions.terms import COMPARISONS, Call, Lookup, Opaque, Span, Term, fold, width
from eventkit.structure.structure import structure_of
from eventkit.support.arrays import Floats

_SMALL_NETWORK = 8
"""With more queues than this, the whole population is mostly noise beside the few queues that matter."""
_FAR_NEARER = 8
"""Of two conditions that must both hold, one that starts this many times nearer is no obstacle."""
_PROBES = 256
"""Random states on which two levels are tried, to see if they differ."""
_PROBE_LENGTH = 100
"""The longest that one of several queues is in such a state."""
_PROBE_CELLS = 2**20
"""The most queue lengths in all such states."""
_LEAST_COST = 1e-3
"""The length that a sure move of a matrix adds to a distance, since a graph cannot hold an edge of length zero."""
_SLOW_MOVE = 1e-3
"""A move of a matrix that has less chance than this of being the next is slow."""
_DETOUR = 100
"""How many times longer a slow move counts. Forcing takes care of it, so the level should lead the other way."""
_PRECEDENCE = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, "//": 5, "%": 5}
_TIGHTEST = 6


def candidates(chain: FullChain, aim: Observable) -> dict[str, Observable]:
    """Different levels that may lead to where `aim` is other than zero, by their text. The likelier come first."""
    space = chain.space
    terms = _level_terms(aim.term, chain) if isinstance(aim, Reward) else []
    rewards = [Reward(_text(term), term, space) for term in terms]
    if not rewards or 1 < len(space) <= _SMALL_NETWORK:
        rewards.append(population(space))
    found: dict[str, Observable] = {}
    for reward in rewards:
        if not any(alike(reward, other, space) for other in found.values()):
            found[reward.text] = reward
    if structure_of(chain).is_matrix:
        for text, level in _matrix_levels(chain, aim).items():
            if not any(alike(level, other, space) for other in found.values()):
                found[text] = level
    return found


def _level_terms(aim: Term, chain: FullChain) -> list[Term]:
    """The closeness to `aim`: alone, with what feeds it, and with the population. Also all that `aim` compares."""
    space = chain.space
    if isinstance(aim, float | Lookup):
        return []
    nearest = _unshifted(_closeness(aim, chain) or aim)
    terms = [nearest]
    hidden = space.parts[len(space.parts[: space.shown]) :]
    feeders = [space.queue(column) for column in structure_of(chain).feeders(set(columns_in(nearest, space).tolist()))]
    feeders = [queue for queue in feeders if queue not in hidden]
    if feeders:
        terms.append(Call("+", (nearest, Call("/", (fold("+", feeders), 2.0)))))
    compared = _compared(aim, chain)
    if compared is not None:
        terms.append(compared)
    if len(space) > _SMALL_NETWORK:
        terms.append(Call("+", (nearest, Call("/", (population(space).term, float(len(space)))))))
    elif len(space) > 1:
        terms.append(Call("+", (nearest, population(space).term)))
    return terms


def alike(level: Observable, other: Observable, space: Space) -> bool:
    """Whether two levels put some random states in the same order, so that one is no check on the other."""
    highest = space.capacities if len(space) == 1 else np.minimum(space.capacities, _PROBE_LENGTH)
    count = int(np.clip(_PROBE_CELLS // len(space), 8, _PROBES))
    states = np.random.default_rng(0).integers(space.lowest, highest + 1, size=(count, len(space)))
    try:
        ranks = [np.unique(observable(states), return_inverse=True)[1] for observable in (level, other)]
    except InputError:  # a level may be undefined in a state that is never reached
        return False
    return np.array_equal(ranks[0], ranks[1])


def near(chain: FullChain, reward: Observable, hops: int) -> set[int]:
    """The queues that `reward` reads, and those that are joined to them by at most this many events."""
    columns = set(columns_in(reward.term, chain.space).tolist()) if isinstance(reward, Reward) else set()
    for _ in range(hops):
        columns = structure_of(chain).neighbours(columns)
    return columns


def _at_first(term: Term, chain: FullChain) -> float:
    """The value of `term` in the initial state, or the greatest if it holds several."""
    if width(term) is not None:
        term = Call("max", (term,))
    return float(Reward(_text(term), term, chain.space)(np.asarray(chain.initial)[None])[0])


def _ordered(comparison: Call, chain: FullChain, negated: bool) -> tuple[Term, Term]:
    """The side of `comparison` that must grow for it to hold, and the side that must shrink."""
    left, right = comparison.arguments
    if comparison.name in ("==", "!="):
        gap = _at_first(Call("-", (left, right)), chain)
        wants_equal = (comparison.name == "==") != negated
        rising = gap < 0 if wants_equal else gap >= 0
    else:
        rising = (comparison.name in (">", ">=")) != negated
    return (left, right) if rising else (right, left)


def _closeness(term: Term, chain: FullChain, negated: bool = False) -> Term | None:
    """Minus the distance to where `term` is not zero: of the nearest, if there are several ways. None if unknown."""
    if not compares(term) or not isinstance(term, Call):
        return None
    match term:
        case Call(">" | "!=", (inner, 0.0)) if compares(inner):
            return _closeness(inner, chain, negated)
        case Call(name) if name in COMPARISONS:
            gap = Call("-", _ordered(term, chain, negated))
            strict = (name in ("<", ">", "!=")) != negated
            return Call("-", (gap, 1.0)) if strict else gap
        case Call("not", (inner,)):
            return _closeness(inner, chain, not negated)
    needs_all = (term.name in ("and", "*", "/", "min")) != negated
    inners = [_closeness(argument, chain, negated) for argument in term.arguments]
    gaps = [gap for gap in inners if gap is not None]
    if not gaps:
        return None
    if term.name in ("sum", "min", "max") and len(inners) == 1 and width(gaps[0]) is not None:
        return Call("sum", (Call("min", (gaps[0], 0.0)),)) if needs_all else Call("max", (gaps[0],))
    if not needs_all:
        return fold("max", gaps)
    distances = [max(0.0, -_at_first(gap, chain)) for gap in gaps]
    gaps = [gap for gap, distance in zip(gaps, distances, strict=True) if _FAR_NEARER * distance >= max(distances)]
    return gaps[0] if len(gaps) == 1 else fold("+", [_at_most_zero(gap) for gap in gaps])


def _at_most_zero(gap: Term) -> Term:
    match gap:
        case Call("+", (Call("min", (_, 0.0)), Call("min", (_, 0.0)))):
            return gap
    return Call("min", (gap, 0.0))


def _compared(term: Term, chain: FullChain) -> Term | None:
    """The sum of all that `term` compares, each turned to grow towards truth. None if it compares nothing."""
    total: Term = 0.0
    for comparison in _comparisons(term):
        for sign, side in zip("+-", _ordered(comparison, chain, negated=False), strict=True):
            if len(columns_in(side, chain.space)):
                summed = side if width(side) is None else Call("sum", (side,))
                total = summed if sign == "+" and isinstance(total, float) else Call(sign, (total, summed))
    return None if isinstance(total, float) else total


def _comparisons(term: Term) -> Iterator[Call]:
    if isinstance(term, Call) and term.name in COMPARISONS:
        yield term
    elif isinstance(term, Call | tuple):
        for each in term.arguments if isinstance(term, Call) else term:
            yield from _comparisons(each)


def _unshifted(term: Term) -> Term:
    """`term` without a constant that is added to it, which makes no difference to a level."""
    match term:
        case Call("+" | "-", (left, float())):
            return _unshifted(left)
        case Call("-", (float(), right)):
            return Call("-", (0.0, right))
    return term


def _text(term: Term, context: int = 0) -> str:
    """`term` as an expression, in brackets if it binds more loosely than the precedence `context`."""
    match term:
        case Queue():
            return term.name
        case Lookup(queue, _, name):
            return name or queue.name
        case Opaque(name):
            return name
        case Span(family, indices):
            return family.name if len(indices) == len(family) else f"{family.name}[{indices.start}:{indices.stop}]"
        case tuple():
            return f"[{', '.join(map(_text, term))}]"
        case Call("-", (0.0, right)):
            return f"-{_text(right, _TIGHTEST)}"
        case Call("sum", (tuple() as items,)):
            return _bracketed(" + ".join(_text(item, _PRECEDENCE["+"]) for item in items), context > _PRECEDENCE["+"])
        case Call(name, (left, right)) if name in _PRECEDENCE:
            own = _PRECEDENCE[name]
            text = f"{_text(left, own)} {name} {_text(right, own if name == '+' else own + 1)}"
            return _bracketed(text, context > own)
        case Call("**", (left, right)):
            return f"({_text(left, _TIGHTEST)}) ** {_text(right, _TIGHTEST)}"
        case Call("item", (index, *entries)):
            return f"{_text(tuple(entries))}[{_text(index)}]"
        case Call("if", (test, then, otherwise)):
            return f"({_text(then)} if {_text(test)} else {_text(otherwise)})"
        case Call(name, arguments):
            return f"{name}({', '.join(map(_text, arguments))})"
    return f"{term:.12g}"


def _bracketed(text: str, needed: bool) -> str:
    return f"({text})" if needed else text


def _matrix_levels(chain: FullChain, aim: Observable) -> dict[str, Observable]:
    """Minus the length of the shortest path to where `aim` is not zero: in surprise, and in moves.

    The numbers of a matrix's states may be in any order, so they need not make a level.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    from eventkit.forward.jumping.matrix_rows import MatrixTables, every_state

    states = every_state(chain)
    goals = np.flatnonzero(aim(states))
    if not len(goals):
        return {}
    moves = MatrixTables.of(chain, discrete=False)
    sources = moves.sources
    chances = moves.rates / moves.sums[moves.first[sources + 1] - 1]
    detours = np.where(chances < _SLOW_MOVE, _DETOUR, 1.0)

    def level(lengths: Floats) -> Observable:
        backwards = csr_array((lengths, (moves.targets, sources)), shape=(len(states), len(states)))
        distances = dijkstra(backwards, indices=goals, min_only=True)
        cut_off = np.isinf(distances)
        distances[cut_off] = distances[~cut_off].max() + 1
        return lambda rows: -distances[rows[:, 0]]

    return {"likeliest path": level(detours * (_LEAST_COST - np.log(chances))), "shortest path": level(detours)}
