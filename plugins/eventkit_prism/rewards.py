"""Reward structures and labels, as functions of the state."""

from collections.abc import Sequence

from eventkit import InputError
from eventkit.extension import unknown
from eventkit_prism import syntax, terms
from eventkit_prism.composition import enabled_choices, summed
from eventkit_prism.evaluation import Evaluation, Fault
from eventkit_prism.modules import System
from eventkit_prism.scope import Scope, at
from eventkit_prism.terms import ONE, Term


def structures(
    declarations: Sequence[syntax.Declaration], system: System, scope: Scope, faults: list[Fault]
) -> dict[str, str]:
    """The expression of each reward structure, whose own faults are added to `faults`.

    One with no name is called `reward`, with its number if need be.
    """
    written = [each for each in declarations if isinstance(each, syntax.Rewards)]
    found = {}
    for number, structure in enumerate(written, 1):
        name = structure.name.text or ("reward" if len(written) == 1 else f"reward_{number}")
        with at(structure.name.line):
            if name in found:
                raise InputError(f"two reward structures are named {name!r}")
            found[name] = terms.text(_structure(structure, system, scope, faults))
    return found


def labels(
    declarations: Sequence[syntax.Declaration], system: System, scope: Scope, faults: list[Fault]
) -> dict[str, str]:
    """The expression of each label, whose own faults are added to `faults`."""
    found = {}
    for label in declarations:
        if isinstance(label, syntax.Label):
            with at(label.name.line):
                if label.name.text in found:
                    raise InputError(f"two labels are named {label.name.text!r}")
                evaluation = Evaluation(system, f"line {label.name.line}", faults)
                found[label.name.text] = terms.text(evaluation.of(scope.term(label.value, "bool", "a label")))
    return found


def _structure(structure: syntax.Rewards, system: System, scope: Scope, faults: list[Fault]) -> Term:
    """The reward in a unit of time, or in a step. A transition earns also if it leaves the state as it is."""
    by_states: list[Term] = []
    by_transitions: list[Term] = []
    for item in structure.items:
        guard = scope.term(item.guard, "bool", "the guard of a reward")
        value = scope.term(item.value, "double", "a reward")
        with at(item.line):
            weight = ONE if item.action is None else _weight(item.action, system)
            evaluation = Evaluation(system, f"line {item.line}", faults)
            earned = _earned(guard, value, weight, evaluation)
        (by_states if item.action is None else by_transitions).append(earned)
    flow = terms.total(by_transitions)
    if system.discrete and by_transitions:
        flow = terms.quotient(flow, terms.computed("max", "int", enabled_choices(system), ONE))
    return terms.total([*by_states, flow])


def _weight(action: str, system: System) -> Term:
    """The weight of all the transitions of `action`."""
    if action in system.groups:
        return summed(system.groups[action], lambda command: command.weight)
    if action:
        raise unknown("action", action, filter(None, system.groups))
    return terms.ZERO


def _earned(guard: Term, value: Term, weight: Term, evaluation: Evaluation) -> Term:
    """`value` times `weight`, where `guard` holds. Neither needs to be defined where there is no weight."""
    weighs = terms.compared(weight, ">", terms.ZERO) if guard.partial or value.partial else terms.TRUE
    needed = terms.every([weighs, evaluation.of(guard, weighs)])
    return terms.where(needed, terms.product([evaluation.of(value, needed), weight]))
