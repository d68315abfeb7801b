"""The variables and the commands of all modules, with copies made and names resolved."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import attrs

from eventkit import InputError, Queue
from eventkit.extension import may_hold, unknown
from eventkit_prism import limits, syntax, terms
from eventkit_prism.boxes import Box, box_of
from eventkit_prism.scope import Renaming, Scope, at
from eventkit_prism.syntax import Name, Type
from eventkit_prism.terms import Term

UNBOUNDED = Queue("any", math.inf).capacity
NOT_NEGATIVE = "an 'int' with no range must not be negative; give it a range, such as [-100..100]"


@attrs.frozen
class Variable:
    """`owner` is the module that may change it, or None if all may. With no range, its `high` is `UNBOUNDED`."""

    name: str
    type: Type
    low: int
    high: int
    initial: int
    owner: str | None

    @property
    def queue(self) -> Queue:
        """The variable's column, whose length is its value less `low`."""
        return Queue(self.name, self.high - self.low)


@attrs.frozen(eq=False)
class Update:
    weight: Term
    assignments: Mapping[str, Term]


@attrs.frozen(eq=False)
class Command:
    """`line` and `place` say where it was written, and `box` holds every state in which its `guard` does."""

    line: int
    place: str
    module: str
    action: str
    guard: Term
    box: Box
    updates: tuple[Update, ...]

    @property
    def weight(self) -> Term:
        """The rate or the probability of all its updates together."""
        return terms.total(update.weight for update in self.updates)


Group = list[list[Command]]
"""For each module that takes part in a transition, the commands of which it runs one."""


@attrs.frozen(eq=False, slots=False)
class System:
    discrete: bool
    variables: Mapping[str, Variable]
    commands: Sequence[Command]

    @cached_property
    def groups(self) -> dict[str, Group]:
        """By action. All the commands with none, under "", are as if in one module."""
        by_module: dict[str, dict[str, list[Command]]] = {}
        for command in self.commands:
            module = command.module if command.action else ""
            by_module.setdefault(command.action, {}).setdefault(module, []).append(command)
        return {action: list(modules.values()) for action, modules in by_module.items()}

    def may_hold(self, condition: Term) -> bool:
        """Whether `condition` may hold in some state, reachable or not."""
        if condition.is_constant and condition.value is not None:
            return condition.value
        read = [self.variables[name] for name in sorted(terms.variables_in(condition))]
        return may_hold(terms.text(condition), [each.queue for each in read], {each.name: each.low for each in read})


class _Instance(NamedTuple):
    """The text of a module, under the name and with the names that it has in the model."""

    name: Name
    body: syntax.Module
    renaming: Renaming


def system_of(declarations: Sequence[syntax.Declaration], scope: Scope, discrete: bool) -> System:
    instances = list(_instances(declarations, scope))
    declared: list[tuple[syntax.Variable, _Instance | None]] = []
    for each in declarations:
        if isinstance(each, syntax.Variable):
            scope.add_variable(each.name, each.type)
            declared.append((each, None))
    for instance in instances:
        for each in instance.body.variables:
            scope.add_variable(_own_name(each, instance), each.type)
            declared.append((each, instance))
    if not declared:
        raise InputError("the model has no variables")
    variables = {each.name: each for each in (_variable(*pair, scope) for pair in declared)}
    if sum(len(instance.body.commands) for instance in instances) > limits.EVENTS:
        raise InputError(f"a model may have at most {limits.EVENTS:,} commands")
    commands = [_command(each, instance, scope, variables) for instance in instances for each in instance.body.commands]
    return System(discrete, variables, commands)


def _instances(declarations: Sequence[syntax.Declaration], scope: Scope) -> Iterator[_Instance]:
    modules: dict[str, syntax.Module | syntax.Copy] = {}
    for each in declarations:
        if isinstance(each, syntax.Module | syntax.Copy):
            with at(each.name.line):
                if each.name.text in modules:
                    raise InputError(f"two modules are named {each.name.text!r}")
            modules[each.name.text] = each
    for module in modules.values():
        with at(module.name.line):
            instance = _instance(module, modules, scope)
        yield instance


def _instance(
    module: syntax.Module | syntax.Copy, modules: Mapping[str, syntax.Module | syntax.Copy], scope: Scope
) -> _Instance:
    """`module`, followed back through any copies to the one that is written out."""
    name = module.name
    renaming = scope.plain
    for _ in range(limits.DEPTH):
        if isinstance(module, syntax.Module):
            return _Instance(name, module, renaming)
        if module.original.text not in modules:
            raise unknown("original module", module.original.text, modules)
        renaming = _renaming(module, scope).then(renaming)
        module = modules[module.original.text]
    raise InputError(f"the module {name.text!r} comes from a circle of copies, or from {limits.DEPTH} in a row")


def _renaming(copy: syntax.Copy, scope: Scope) -> Renaming:
    names: dict[str, str] = {}
    for old, new in copy.pairs:
        with at(old.line):
            if old.text in names:
                raise InputError(f"{old.text!r} is renamed twice")
            for name in (old.text, new.text):
                if name in scope.formulas:
                    raise InputError(f"the formula {name!r} cannot stand in a renaming, as it is written out first")
        names[old.text] = new.text
    return Renaming(names)


def _own_name(declared: syntax.Variable, instance: _Instance) -> Name:
    if instance.name is instance.body.name:
        return declared.name
    with at(instance.name.line):
        if declared.name.text not in instance.renaming.names:
            raise InputError(f"the module {instance.name.text!r} must rename the variable {declared.name.text!r}")
    return Name(instance.name.line, instance.renaming(declared.name.text))


def _variable(declared: syntax.Variable, instance: _Instance | None, scope: Scope) -> Variable:
    renaming = instance.renaming if instance else scope.plain
    name = renaming(declared.name.text)
    kind = declared.type
    low, high = 0, (1 if kind == "bool" else UNBOUNDED)
    if declared.bounds:
        low, high = (scope.number(each, "int", f"a bound of {name}", renaming) for each in declared.bounds)
    initial = low
    if declared.initial:
        initial = scope.number(declared.initial, kind, f"the initial value of {name}", renaming)
    with at(declared.name.line):
        if initial < 0 and high == UNBOUNDED:
            raise InputError(f"the initial value of {name} is {initial}, but {NOT_NEGATIVE}")
        if declared.bounds and max(abs(low), abs(high)) > limits.BOUND:
            raise InputError(f"the bounds of {name} may be at most {limits.BOUND:,} in size")
        if low > high:
            raise InputError(f"the range of {name}, [{low}..{high}], is empty")
        if not low <= initial <= high:
            raise InputError(f"the initial value of {name}, {initial}, is outside its range [{low}..{high}]")
    return Variable(name, kind, low, high, initial, instance.name.text if instance else None)


def _command(written: syntax.Command, instance: _Instance, scope: Scope, variables: Mapping[str, Variable]) -> Command:
    place = f"line {written.line}"
    if instance.name is not instance.body.name:
        place += f", as copied into {instance.name.text}"
    guard = scope.term(written.guard, "bool", "a guard", instance.renaming)
    updates = tuple(_update(each, instance, scope, variables) for each in written.updates)
    box = box_of(guard, lambda name: (variables[name].low, variables[name].high))
    return Command(written.line, place, instance.name.text, instance.renaming(written.action), guard, box, updates)


def _update(written: syntax.Update, instance: _Instance, scope: Scope, variables: Mapping[str, Variable]) -> Update:
    weight = terms.ONE
    if written.weight:
        weight = scope.term(written.weight, "double", "a rate or a probability", instance.renaming)
    assignments = {}
    for target, value in written.assignments:
        name = instance.renaming(target.text)
        with at(target.line):
            if name not in variables:
                raise unknown("variable", name, variables)
            if variables[name].owner not in (None, instance.name.text):
                raise InputError(f"{name} belongs to the module {variables[name].owner!r}, and no other may change it")
            if name in assignments:
                raise InputError(f"one update sets {name} twice")
        assignments[name] = scope.term(value, variables[name].type, f"the new value of {name}", instance.renaming)
    return Update(weight, assignments)
