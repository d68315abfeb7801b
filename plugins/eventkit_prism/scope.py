"""The meanings of the names in a file: constants, formulas and variables."""

import numbers
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from eventkit import InputError
from eventkit.extension import overridden, unknown
from eventkit_prism import limits, operators, syntax, terms
from eventkit_prism.grammar import parse_expression
from eventkit_prism.syntax import Applied, Expression, Name, Type, Value
from eventkit_prism.terms import Term


class PrismFileError(InputError):
    """An error that already says where it is."""


@contextmanager
def at(place: int | str) -> Iterator[None]:
    """Put a line, or some other `place`, before an error that has none yet."""
    try:
        yield
    except PrismFileError:
        raise
    except InputError as error:
        raise PrismFileError(f"line {place}: {error}" if isinstance(place, int) else f"{place}: {error}") from None


@attrs.frozen(eq=False)
class Renaming:
    """The new `names` in a copy of a module, and the `formulas` that have been written out with them."""

    names: Mapping[str, str] = attrs.Factory(dict)
    formulas: dict[str, Term] = attrs.Factory(dict)

    def __call__(self, name: str) -> str:
        return self.names.get(name, name)

    def then(self, later: "Renaming") -> "Renaming":
        """The renaming in a copy of this copy."""
        return Renaming({name: later(self(name)) for name in (*self.names, *later.names)})


class Scope:
    """The names of one file. `settings` give open constants their values, and override those of others.

    Errors advise setting an open constant with `setter`.
    """

    def __init__(
        self,
        definitions: Iterable[syntax.Constant | syntax.Formula],
        settings: Mapping[str, Any],
        setter: str = "--set",
    ) -> None:
        self._setter = setter
        self._lines: dict[str, int] = {}
        self.constants: dict[str, syntax.Constant] = {}
        self.formulas: dict[str, syntax.Formula] = {}
        for definition in definitions:
            self._declare(definition.name)
            if isinstance(definition, syntax.Constant):
                self.constants[definition.name.text] = definition
            else:
                self.formulas[definition.name.text] = definition
        overridden(self.constants, settings)  # which refuses unknown names
        self._settings = settings
        self._variables: dict[str, Term] = {}
        self._values: dict[str, Term] = {}
        self._unfinished: set[str] = set()
        self._work = 0
        self.plain = Renaming()
        """The names as they stand outside copies."""

    def _declare(self, name: Name) -> None:
        with at(name.line):
            if name.text in self._lines:
                raise InputError(f"the name {name.text!r} is already declared on line {self._lines[name.text]}")
        self._lines[name.text] = name.line

    def add_variable(self, name: Name, kind: Type) -> None:
        self._declare(name)
        self._variables[name.text] = terms.variable(name.text, kind)
        with at(name.line):
            if len(self._variables) > limits.VARIABLES:
                raise InputError(f"a model may have at most {limits.VARIABLES:,} variables")

    def add_built_in(self, name: str, term: Term) -> None:
        """Give a meaning to `name`, unless a formula has it."""
        self._variables[name] = term

    def __contains__(self, name: object) -> bool:
        return name in self._lines

    def parameters(self) -> dict[str, Any]:
        """Each constant that has a value. One that nothing needs may stay open."""
        given = [name for name, each in self.constants.items() if each.value is not None or name in self._settings]
        values = {name: self._constant(name, 0).value for name in given}
        return {name: value for name, value in values.items() if value is not None}

    def term(self, expression: Expression, kind: Type | None, what: str, renaming: Renaming | None = None) -> Term:
        """The term for `expression`, which must be of the type `kind`, if one is given. `what` it is, is for errors."""
        term = self._term(expression, renaming or self.plain, 0)
        self._spend(term.size, expression.line)
        if kind is not None:
            with at(expression.line):
                operators.require(kind, what, term)
        return term

    def number(self, expression: Expression, kind: Type, what: str, renaming: Renaming) -> int:
        """The value of an integer or a boolean `expression` that reads no variable."""
        term = self.term(expression, kind, what, renaming)
        with at(expression.line):
            if not term.is_constant:
                raise InputError(f"{what} must not depend on a variable")
            if term.value is None:
                raise InputError(f"{what} has no value: it divides by zero, say, or is too large")
        return int(term.value)

    def _spend(self, operands: int, line: int) -> None:
        self._work += operands
        if self._work > limits.ALL_OPERANDS:
            raise PrismFileError(f"line {line}: written out, a file may have at most {limits.ALL_OPERANDS:,} operands")

    def _term(self, expression: Expression, renaming: Renaming, depth: int) -> Term:
        self._spend(1, expression.line)
        if isinstance(expression, Value):
            return terms.constant(expression.value, expression.type)
        with at(expression.line):
            if depth > limits.DEPTH:
                raise InputError(f"with formulas written out, an expression may be nested at most {limits.DEPTH} deep")
            if isinstance(expression, Name):
                return self._named(expression.text, renaming, depth + 1)
            operands = [self._term(each, renaming, depth + 1) for each in expression.operands]
            if isinstance(expression, Applied):
                return operators.applied(renaming(expression.operation), operands)
            return operators.chained(expression.signs, operands)

    def _named(self, name: str, renaming: Renaming, depth: int) -> Term:
        """Formulas are written out before a module is copied, so the names within them are replaced too."""
        if name in self.formulas:
            if name not in renaming.formulas:
                with self._defining(name):
                    renaming.formulas[name] = self._term(self.formulas[name].value, renaming, depth)
            return renaming.formulas[name]
        name = renaming(name)
        if name in self._variables:
            return self._variables[name]
        if name in self.constants:
            return self._constant(name, depth)
        raise unknown("label" if name.startswith('"') else "name", name, self._lines)

    @contextmanager
    def _defining(self, name: str) -> Iterator[None]:
        if name in self._unfinished:
            raise InputError(f"{name!r} is defined in terms of itself")
        self._unfinished.add(name)
        yield
        self._unfinished.remove(name)

    def _constant(self, name: str, depth: int) -> Term:
        if name in self._values:
            return self._values[name]
        declared = self.constants[name]
        with at(declared.name.line), self._defining(name):
            if name in self._settings:
                term = self._setting(name, declared.type, depth)
            elif declared.value is not None:
                term = self._term(declared.value, self.plain, depth)
            else:
                raise InputError(f"the constant {name!r} has no value; give {self._missing()} with {self._setter}")
            operators.require(declared.type, f"the constant {name!r}", term)
            if not term.is_constant:
                raise InputError(f"the constant {name!r} must not depend on a variable")
        self._values[name] = terms.constant(term.value, declared.type)
        return self._values[name]

    def _missing(self) -> str:
        unset = [name for name, each in self.constants.items() if each.value is None and name not in self._settings]
        return ", ".join(f"{name}=..." for name in unset)

    def _setting(self, name: str, kind: Type, depth: int) -> Term:
        """A value from outside: text in the file's language, or a number. A whole one will do for any type."""
        given = self._settings[name]
        if isinstance(given, str):
            word = given.strip().lower()
            try:
                given = self._term(
                    parse_expression(word if word in ("true", "false") else given), self.plain, depth
                ).value
            except InputError as error:
                cause = str(error).removeprefix("line 1: ")
                raise PrismFileError(f"the value set for {name!r}: {cause}") from None
        fits = isinstance(given, numbers.Real | np.bool_) and (kind != "bool" or given in (0, 1))
        term = terms.constant(given if fits else None, kind)
        if term.value is None or (isinstance(given, bool) and kind != "bool"):
            raise InputError(f"the constant {name!r} is of type {kind}, and cannot be {self._settings[name]!r}")
        return term
