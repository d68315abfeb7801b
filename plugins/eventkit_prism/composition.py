"""The modules in parallel: an event for each way to take one update from each module that shares an action."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from eventkit import InputError, Timed
from eventkit_prism import limits, terms
from eventkit_prism.boxes import Box, intersection
from eventkit_prism.modules import Command, Group, System, Update
from eventkit_prism.scope import at
from eventkit_prism.terms import ONE, ZERO, Term
from eventkit_queues import Rule

_MOST_PROOFS = 1_000
"""Pairs of guards for which it is worked out whether both can hold. Others are taken to, which is only slower."""
_MOST_TRIALS = 5_000_000
"""Tests of whether commands can be enabled together."""


class _Choice(NamedTuple):
    """Commands that run together, and a `box` of the states in which they can."""

    commands: tuple[Command, ...]
    box: Box


def summed(group: Group, weight: Callable[[Command], Term]) -> Term:
    """Over the enabled choices of `group`, the sum of the product of each command's `weight`."""
    return terms.product([terms.total(terms.where(each.guard, weight(each)) for each in part) for part in group])


def enabled_choices(system: System) -> Term:
    """How many choices a state has. A DTMC takes each with the same probability."""
    return terms.total(summed(group, lambda _: ONE) for group in system.groups.values())


class Composition:
    """Makes the events of `system`, all of whose weights must be valid."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._overlaps: dict[frozenset[Command], bool] = {}
        self._events = 0
        self._trials = 0
        self._operands = 0

    def events(self) -> Iterator[Timed]:
        for group in self._system.groups.values():
            with at(group[0][0].place):
                choices = self._choices(group)
            for choice in choices:
                with at(choice.commands[0].place):
                    yield from self._events_of(choice)

    def _choices(self, group: Group) -> list[_Choice]:
        choices = [_Choice((), {})]
        for part in group:
            longer = []
            for choice, command in itertools.product(choices, part):
                box = self._shared(choice.box, command)
                if box is not None:
                    longer.append(_Choice((*choice.commands, command), box))
                self._require_room(len(longer))
            choices = longer
        return choices

    def _shared(self, box: Box, command: Command) -> Box | None:
        self._trials += 1
        if self._trials > _MOST_TRIALS:
            raise InputError("the commands can be combined in too many ways")
        return None if command.guard.equals(False) else intersection(box, command.box)

    def _require_room(self, events: int) -> None:
        if self._events + events > limits.EVENTS:
            raise InputError(
                f"a model may have at most {limits.EVENTS:,} events, one for each way to combine the updates of "
                "synchronised commands"
            )

    def _events_of(self, choice: _Choice) -> Iterator[Timed]:
        commands = choice.commands
        count = math.prod(len(command.updates) for command in commands)
        self._require_room(count)
        self._events += count
        rivals = self._enabled_with(choice) if self._system.discrete else ONE
        name = f"[{commands[0].action}] {commands[0].place}"
        for places in itertools.product(*(range(len(command.updates)) for command in commands)):
            # In this order, like modules that only trade their updates make one shape, which is traced once.
            parts = sorted(zip(commands, places, strict=True), key=lambda part: (part[1], part[0].line))
            guard = terms.every(command.guard for command, _ in parts)
            updates = [command.updates[place] for command, place in parts]
            rate = terms.quotient(terms.product([update.weight for update in updates]), rivals)
            rule = self._rule(updates, guard, choice.box)
            if rule is not None and not rate.equals(0):
                when = None if guard.equals(True) else self._text(guard)
                yield Timed(rule, self._text(rate), when=when, name=name)

    def _text(self, term: Term) -> str:
        self._operands += term.size
        if self._operands > limits.ALL_OPERANDS:
            raise InputError(f"the events of a model may have at most {limits.ALL_OPERANDS:,} operands in all")
        return terms.text(term)

    def _rule(self, updates: Sequence[Update], guard: Term, box: Box) -> Rule | None:
        """The joint rule of `updates` within `box`, or None if they do nothing."""
        steps = {}
        lengths = {}
        seen = set()
        for name, value in (pair for update in updates for pair in update.assignments.items()):
            if name in seen:
                raise InputError(f"two synchronised commands both set the global variable {name}")
            seen.add(name)
            variable = self._system.variables[name]
            low, high = box.get(name, (variable.low, variable.high))
            step = terms.step_of(value, name)
            if low == high and value.is_constant and value.value is not None:
                step = value.value - low
            if step is None:
                if value.partial:  # a rule must have a result also where its guard fails
                    value = terms.choice(guard, value, terms.variable(name, variable.type))
                if variable.low:
                    value = terms.computed("-", "int", value, terms.constant(variable.low, "int"))
                lengths[variable.queue] = self._text(value)
            elif step:
                steps[variable.queue] = step
        return Rule(steps, lengths) if steps or lengths else None  # type: ignore[arg-type]  # a model reads the text

    def _enabled_with(self, choice: _Choice) -> Term:
        """How many choices are enabled where `choice` is, itself included."""

        def count(command: Command) -> Term:
            if command in choice.commands:
                return ONE
            if self._shared(choice.box, command) is None:
                return ZERO
            return command.guard if all(self._overlap(own, command) for own in choice.commands) else ZERO

        groups = self._system.groups.values()
        return terms.total(terms.product([terms.total(map(count, part)) for part in group]) for group in groups)

    def _overlap(self, one: Command, other: Command) -> bool:
        """Whether two guards may hold at once. Only those of one module are likely not to."""
        if one.module != other.module:
            return True
        pair = frozenset([one, other])
        if pair not in self._overlaps and len(self._overlaps) < _MOST_PROOFS:
            self._overlaps[pair] = self._system.may_hold(terms.every([one.guard, other.guard]))
        return self._overlaps.get(pair, True)
