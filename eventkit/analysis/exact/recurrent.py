"""The long run of a listed chain: the law of its closed class, or of each weighed by the chance of ending there."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from eventkit.analysis.exact.law import ROUNDING, UNDERFLOW, BoundedLaw
from eventkit.analysis.exact.solution import ClosedClass
from eventkit.errors import RunError, listing
from eventkit.kernel.chain import FullChain
from eventkit.structure.structure import structure_of
from eventkit.support.arrays import Ints

if TYPE_CHECKING:
    from eventkit.structure.reachable import Reachable

_EXAMPLES = 4
"""Closed classes that a refusal names."""

Suffices = Callable[[BoundedLaw], bool]


def law_of(chain: FullChain, found: "Reachable") -> BoundedLaw:
    """The stationary law on all the states `found`. Raises `RunError` unless they hold just one closed class."""
    members = _closed_classes(found)
    if len(members) > 1:
        examples = (chain.space.describe(found.states[each[0]]) for each in members[:_EXAMPLES])
        raise RunError(
            f"there is no single stationary law: the chain ends in one of {len(members):,} closed classes or "
            f"absorbing states, such as those of {listing(examples)}"
        )
    return _of_one_class(chain, found, members[0], bool)


def long_run(chain: FullChain, found: "Reachable", suffices: Suffices) -> tuple[BoundedLaw, tuple[ClosedClass, ...]]:
    """The long-run law from the initial state, and the closed classes if they are several. See `stationary`."""
    members = _closed_classes(found)
    if len(members) == 1:
        return _of_one_class(chain, found, members[0], suffices), ()
    from eventkit.analysis.exact.absorption import Absorbed, absorbed

    within = _within_each(found, members)

    def weighed(fate: Absorbed) -> BoundedLaw:
        chances = fate.end.mapped(fate.classes, len(fate.classes))
        chance, doubt = chances.probabilities[fate.classes], chances.errors[fate.classes]
        errors = (doubt + 2 * ROUNDING * chance) * (within.probabilities + within.errors) + chance * within.errors
        return BoundedLaw(
            chance * within.probabilities, (errors + UNDERFLOW) * fate.closed, fate.end.method, chances.astray
        )

    start = BoundedLaw.certain(found.initial, len(found.states))
    fate = absorbed(found.rates, found.roundings, start, lambda fate: suffices(weighed(fate)))
    chances = fate.end.mapped(fate.classes, len(fate.classes))
    classes = []
    for each in members:
        number = fate.classes[each[0]]
        chance, error = chances.probabilities[number], chances.errors[number] + chances.astray
        example = chain.space.describe(found.states[each[0]])
        classes.append(ClosedClass(chance, max(chance - error, 0), min(chance + error, 1), len(each), example))
    return weighed(fate), tuple(classes)


def _closed_classes(found: "Reachable") -> list[Ints]:
    """The states of each closed class, in the order of their first."""
    from eventkit.structure.reachable import closed_classes

    classes, closed = closed_classes(found.rates)
    states = np.flatnonzero(np.isin(classes, closed))
    states = states[np.argsort(classes[states], kind="stable")]
    return sorted(np.split(states, np.flatnonzero(np.diff(classes[states])) + 1), key=lambda each: each[0])


def _of_one_class(chain: FullChain, found: "Reachable", recurrent: Ints, suffices: Suffices) -> BoundedLaw:
    from eventkit.analysis.exact.stationary import stationary

    def on_all_states(law: BoundedLaw) -> BoundedLaw:
        return law.perturbed(found.roundings).spread(recurrent, len(found.states))

    if len(recurrent) == 1:
        structure_of(chain).warn_of_deadlock(found.states[recurrent[0]])
    rates = found.rates if len(recurrent) == len(found.states) else found.rates[recurrent][:, recurrent]
    return on_all_states(stationary(rates, lambda law: suffices(on_all_states(law))))


def _within_each(found: "Reachable", members: list[Ints]) -> BoundedLaw:
    """The stationary laws of all the closed classes, side by side."""
    from eventkit.analysis.exact.stationary import stationary

    probabilities = np.zeros(len(found.states))
    errors = np.zeros(len(found.states))
    probabilities[[each[0] for each in members if len(each) == 1]] = 1
    for each in members:
        if len(each) > 1:
            law = stationary(found.rates[each][:, each]).perturbed(found.row_roundings * len(each))
            probabilities[each] = law.probabilities
            errors[each] = law.errors
    return BoundedLaw(probabilities, errors, "")
