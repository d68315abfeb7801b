"""Faults that PRISM forbids in reachable states only: a value out of range, a bad weight, an error of arithmetic.

Most commands are proved sound in every state. The others do nothing where they are not, and then the model must be
unable to get there.
"""

import math
import warnings
from collections.abc import Sequence

import attrs

from eventkit import InputError, Model, ModelWarning
from eventkit.extension import find_reachable
from eventkit_prism import terms
from eventkit_prism.evaluation import Evaluation, Fault
from eventkit_prism.modules import NOT_NEGATIVE, UNBOUNDED, Command, System, Update
from eventkit_prism.scope import at
from eventkit_prism.terms import ZERO, Term, compared, constant, every, outside

_GREATEST_RATE = constant(1e100, "double")
_ROUNDING = 1e-5
"""How far the probabilities of a command may sum from 1. It is PRISM's default."""
_NEGLIGIBLE = constant(-1e-15, "double")
"""A probability such as 1 - 0.9 - 0.1 is this little below 0 by rounding alone, and counts as 0."""
_SHOWN_VARIABLES = 12


def made_safe(system: System) -> tuple[System, list[Fault]]:
    """`system` with terms that have values and weights that are valid, and the faults that may occur in some state."""
    checks = []
    for command in system.commands:
        with at(command.place):
            checks.append(_Check(system, command))
    evaluated = attrs.evolve(system, commands=[check.evaluated for check in checks])
    faults = []
    for check in checks:
        faults += check.of_guard
        with at(check.safe.place):
            faults += [fault.given(_joined(check.evaluated, evaluated)) for fault in check.of_updates]
    return attrs.evolve(system, commands=[check.safe for check in checks]), faults


class _Check:
    """One command, as PRISM has it `evaluated`, and `safe` with 0 in place of any invalid weight; and its faults."""

    def __init__(self, system: System, command: Command) -> None:
        self._system = system
        of_guard = Evaluation(system, command.place)
        self._guard = of_guard.of(command.guard)
        self.of_guard = of_guard.faults
        self._evaluation = Evaluation(system, command.place)
        self.of_updates = self._evaluation.faults
        self.evaluated = attrs.evolve(command, guard=self._guard, updates=tuple(map(self._update, command.updates)))
        self.safe = attrs.evolve(self.evaluated, updates=tuple(map(self._valid, self.evaluated.updates)))
        if system.discrete:
            total = self.evaluated.weight
            wrong = outside(total, constant(1 - _ROUNDING, "double"), constant(1 + _ROUNDING, "double"))
            self._evaluation.forbids(self._guard, wrong, "the sum of the probabilities", total, "it must be 1")

    def _update(self, update: Update) -> Update:
        """`update`, evaluated. Its new values are faults only where it has some weight."""
        weight = self._evaluation.of(update.weight, self._guard)
        weighs = compared(weight, ">", ZERO)
        evaluation = Evaluation(self._system, self._evaluation.place)
        values = {name: evaluation.of(value, self._guard) for name, value in update.assignments.items()}
        self.of_updates += [fault.given(weighs) for fault in evaluation.faults]
        for name, value in values.items():
            self._check_range(name, value, weighs)
        return Update(weight, values)

    def _check_range(self, name: str, value: Term, weighs: Term) -> None:
        variable = self._system.variables[name]
        if variable.type == "bool":
            return
        if variable.high == UNBOUNDED:
            wrong, rule = compared(value, "<", ZERO), NOT_NEGATIVE
        else:
            wrong = outside(value, constant(variable.low, "int"), constant(variable.high, "int"))
            rule = f"its range is [{variable.low}..{variable.high}]"
        if self._system.may_hold(every([self._guard, wrong])):  # the weight reads more, and may make a proof harder
            self._evaluation.forbids(every([self._guard, weighs]), wrong, f"the new value of {name}", value, rule)

    def _valid(self, update: Update) -> Update:
        weight = update.weight
        discrete = self._system.discrete
        wrong = outside(weight, _NEGLIGIBLE if discrete else ZERO, _GREATEST_RATE)
        subject = "a probability" if discrete else "a rate"
        in_doubt = self._evaluation.forbids(self._guard, wrong, subject, weight, "it must be finite and not negative")
        if not (in_doubt or discrete or weight.is_constant):
            return update
        if weight.partial:
            return attrs.evolve(update, weight=terms.choice(outside(weight, ZERO, _GREATEST_RATE), ZERO, weight))
        return attrs.evolve(update, weight=terms.computed("max", weight.type, weight, ZERO))


def _joined(command: Command, system: System) -> Term:
    """Whether the other modules that share the action of `command` are ready for it, if only with a wrong weight."""
    if not command.action:
        return terms.TRUE
    others = [part for part in system.groups[command.action] if part[0].module != command.module]
    return every(terms.some(map(_ready, part)) for part in others)


def _ready(command: Command) -> Term:
    return every([command.guard, terms.some(compared(update.weight, "!=", ZERO) for update in command.updates)])


def require_unreachable(faults: Sequence[Fault], model: Model, file: str, running: Term = terms.TRUE) -> None:
    """Raise `InputError` if the model can reach any of `faults` while `running`, and warn if that is not settled."""
    conditions = []
    for fault in faults:
        with at(fault.place):
            conditions.append(terms.text(fault.given(running).wrong))
    found = find_reachable(model, conditions)
    if found is None:
        return
    fault = faults[found.place]
    if found.state is None:
        if fault.rule == NOT_NEGATIVE:
            raise InputError(f"{fault.place}: no guard keeps {fault.subject} from going below 0, but {fault.rule}")
        warnings.warn(
            f"{file}: {fault.place}: {fault.subject} is wrong in some states ({fault.rule}), and the model is "
            "too large to prove that it never reaches them. If it does, the results are for a chain that leaves out "
            "a wrong update, and takes 1 for a value that it cannot work out; a guard would settle it",
            ModelWarning,
            stacklevel=1,
        )
        return
    read = terms.variables_in(fault.wrong)
    values = [f"{name} = {value}" for name, value in found.state.items() if name in read]
    where = f" with {', '.join(values[:_SHOWN_VARIABLES])}" if values else ""
    value = terms.value_in(fault.value, found.state)
    shown = "undefined" if value is None or math.isinf(value) else f"{value:.12g}"
    raise InputError(f"{fault.place}: in a reachable state{where}, {fault.subject} is {shown}, but {fault.rule}")
