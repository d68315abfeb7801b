"""The syntax of a file, before its names mean anything. Each record knows its line."""

from typing import Literal

import attrs

Type = Literal["int", "double", "bool"]


@attrs.frozen(eq=False)
class Name:
    line: int
    text: str


@attrs.frozen(eq=False)
class Value:
    line: int
    value: float
    type: Type


@attrs.frozen(eq=False)
class Applied:
    """An operator or a function on its operands."""

    line: int
    operation: str
    operands: tuple["Expression", ...]


@attrs.frozen(eq=False)
class Chain:
    """Operands with one of `signs` between each two, which are applied from the left."""

    line: int
    signs: tuple[str, ...]
    operands: tuple["Expression", ...]


Expression = Name | Value | Applied | Chain


@attrs.frozen
class ModelType:
    line: int
    discrete: bool


@attrs.frozen
class Constant:
    """A constant, which is open if it has no `value`."""

    name: Name
    type: Type
    value: Expression | None


@attrs.frozen
class Formula:
    name: Name
    value: Expression


@attrs.frozen
class Label:
    name: Name
    value: Expression


@attrs.frozen
class Variable:
    """A boolean, or an integer with or without `bounds`."""

    name: Name
    type: Type
    bounds: tuple[Expression, Expression] | None
    initial: Expression | None


@attrs.frozen
class Update:
    """An update, whose `weight` is a rate or a probability, or None for 1."""

    weight: Expression | None
    assignments: tuple[tuple[Name, Expression], ...]


@attrs.frozen
class Command:
    line: int
    action: str
    guard: Expression
    updates: tuple[Update, ...]


@attrs.frozen
class Module:
    name: Name
    variables: tuple[Variable, ...]
    commands: tuple[Command, ...]


@attrs.frozen
class Copy:
    """The module `original`, with the first name of each pair replaced by the second."""

    name: Name
    original: Name
    pairs: tuple[tuple[Name, Name], ...]


@attrs.frozen
class RewardItem:
    """A reward that is earned in states if `action` is None, and otherwise by transitions."""

    line: int
    action: str | None
    guard: Expression
    value: Expression


@attrs.frozen
class Rewards:
    name: Name
    items: tuple[RewardItem, ...]

    @property
    def of_states(self) -> tuple[RewardItem, ...]:
        return tuple(item for item in self.items if item.action is None)


@attrs.frozen
class Initial:
    line: int
    condition: Expression


Declaration = ModelType | Constant | Formula | Label | Variable | Module | Copy | Rewards | Initial
