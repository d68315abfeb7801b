"""The initial states that `init ... endinit` gives. Several are accepted if they all lead to one long-run law."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from eventkit import InputError, Model, ModelWarning, RunError, solve
from eventkit.extension import Space, parse_rewards
from eventkit_prism import limits, syntax, terms
from eventkit_prism.boxes import Range, box_of
from eventkit_prism.evaluation import Evaluation
from eventkit_prism.modules import Command, System, Update, Variable
from eventkit_prism.scope import Scope, at
from eventkit_prism.terms import ONE, Term, compared, constant, every

ADVICE = "to choose one, 'init ... endinit' must give each variable a value"


class Starts(NamedTuple):
    """The states that meet the `condition` on `line`: how many they are, and the `ranges` that hold them."""

    line: int
    condition: Term
    ranges: Mapping[str, Range]
    number: int


def started(system: System, declarations: Sequence[syntax.Declaration], scope: Scope) -> tuple[System, Starts | None]:
    """`system`, in the first state that an `init ... endinit` block gives; and those states, if they are several."""
    blocks = [each for each in declarations if isinstance(each, syntax.Initial)]
    if not blocks:
        return system, None
    variables = system.variables
    own = [part for each in declarations for part in (each.variables if isinstance(each, syntax.Module) else [each])]
    written = scope.term(blocks[0].condition, "bool", "the condition after 'init'")
    with at(blocks[-1].line):
        if len(blocks) > 1 or any(isinstance(each, syntax.Variable) and each.initial for each in own):
            raise InputError("with 'init ... endinit', nothing else may give an initial value")
        evaluation = Evaluation(system, f"line {blocks[0].line}")
        condition = evaluation.of(written)
        for fault in evaluation.faults:
            raise InputError(f"{fault.subject} is wrong in some states: {fault.rule}")
        box = box_of(condition, lambda name: (variables[name].low, variables[name].high))
        ranges = {name: box.get(name, (each.low, each.high)) for name, each in variables.items()}
        first, number = _listed(condition, ranges, variables)
    begun = {name: attrs.evolve(each, initial=first[name]) for name, each in variables.items()}
    several = Starts(blocks[0].line, condition, ranges, number) if number > 1 else None
    return attrs.evolve(system, variables=begun), several


def _listed(
    condition: Term, ranges: Mapping[str, Range], variables: Mapping[str, Variable]
) -> tuple[dict[str, int], int]:
    """The first state within `ranges` that meets `condition`, and the number of all that do."""
    sizes = [max(high - low + 1, 0) for low, high in ranges.values()]
    count = math.prod(sizes)
    if count > limits.STARTS:
        raise InputError(f"several initial states are sought among at most {limits.STARTS:,} states; {ADVICE}")
    states = np.empty((count, len(sizes)), np.int64)
    numbers = np.arange(count)
    for column, (low, _) in reversed(list(enumerate(ranges.values()))):
        numbers, above = np.divmod(numbers, sizes[column])
        states[:, column] = low + above
    space = Space(tuple(each.queue for each in variables.values()))  # with no offsets, so it reads the values as given
    meets = parse_rewards({"init": terms.text(condition)}, space, {})["init"](states) > 0
    if not meets.any():
        raise InputError("no state meets 'init ... endinit'")
    return dict(zip(ranges, states[meets.argmax()].tolist(), strict=True)), int(meets.sum())


def from_any(starts: Starts, system: System) -> tuple[System, Term]:
    """A system that wanders through the ranges of `starts`, and from any of them runs as `system`; and whether it runs.

    While it runs, it reaches just the states that `system` reaches from some start.
    """
    flag = "started"
    while flag in system.variables:
        flag += "_"
    running = terms.variable(flag, "bool")

    def before(guard: Term, name: str, value: Term) -> Command:
        guard = every([terms.negation(running), guard])
        return Command(starts.line, f"line {starts.line}", "", "", guard, {flag: (0, 0)}, (Update(ONE, {name: value}),))

    commands = [before(starts.condition, flag, terms.TRUE)]
    for name, (low, high) in starts.ranges.items():
        if low < high:
            value = terms.variable(name, "int")
            last = constant(high, "int")
            commands.append(before(compared(value, "<", last), name, terms.computed("+", "int", value, ONE)))
            commands.append(before(compared(value, "==", last), name, constant(low, "int")))
    for each in system.commands:
        commands.append(attrs.evolve(each, guard=every([running, each.guard]), box={**each.box, flag: (1, 1)}))
    variables = {**system.variables, flag: Variable(flag, "bool", 0, 1, 0, None)}
    return System(system.discrete, variables, commands), running


def require_one_law(starts: Starts, wandering: Model, file: str) -> None:
    """Raise `InputError` unless the model of `from_any` has one long-run law. Otherwise, say which start is used."""
    several = f"line {starts.line}: there are {starts.number:,} initial states"
    try:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            classes = solve(wandering).closed_classes
        if classes:
            raise RunError(f"they end in {len(classes):,} closed classes or absorbing states")
    except RunError as error:
        raise InputError(
            f"{several}, and several initial states must be shown to lead to one long-run law ({error}); {ADVICE}"
        ) from None
    warnings.warn(
        f"{file}: {several}. They all lead to one long-run law, but forward runs start from the one with the least "
        f"values; {ADVICE}",
        ModelWarning,
        stacklevel=1,
    )
