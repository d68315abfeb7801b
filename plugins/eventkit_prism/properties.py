"""Properties in PRISM's language, as the questions that eventkit answers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import attrs

from eventkit import InputError
from eventkit.extension import Property, Source, located, unknown
from eventkit_prism import faults, rewards, starts, syntax, terms
from eventkit_prism.composition import summed
from eventkit_prism.evaluation import Evaluation
from eventkit_prism.forms import Bound, Form, Unsupported, form_of
from eventkit_prism.grammar import parse_file, parse_with_labels
from eventkit_prism.model import is_discrete
from eventkit_prism.modules import system_of
from eventkit_prism.scope import Scope, at
from eventkit_prism.statements import DECLARING, Words, statements, written
from eventkit_prism.terms import Term

_SETTER = "--set, or with `constants` for one that the properties declare in Python"


class _Stated(NamedTuple):
    """The `words` of a property, the `file` that they are in, if any, and its `name`."""

    file: str
    name: str
    words: Words


class Reader:
    """The declarations and the properties in some `texts`, each with its file or with none.

    A text outside a file may be just the name of a property in one. The others in the files are then left out.
    """

    def __init__(self, texts: Sequence[tuple[str, str]]) -> None:
        self._declarations: list[syntax.Declaration] = []
        self._stated: list[_Stated] = []
        picks = []
        for file, text in sorted(texts, key=lambda each: not each[0]):
            named = [each for each in self._stated if each.name and each.name == text.strip().strip('"')]
            picks += named
            with _in(file, text):
                for words in () if named else statements(text):
                    self._add(file, words)
        self._stated = picks + [each for each in self._stated if not (picks and each.file)]
        self.constants = [each.name.text for each in self._declarations if isinstance(each, syntax.Constant)]
        self._files = " and ".join(file for file, _ in texts if file)

    def _add(self, file: str, words: Words) -> None:
        if words[0].text in DECLARING:
            self._declarations += parse_with_labels(written(words) + ";", "file", words[0].line)
        elif words[0].kind == "quoted" and written(words[1:2]) == ":" and words[2:]:
            self._stated.append(_Stated(file, words[0].text[1:-1], words[2:]))
        else:
            self._stated.append(_Stated(file, "", words))

    def read(self, source: Source, constants: Mapping[str, Any]) -> list[Property]:
        with located(self._files):
            meanings = _Meanings(parse_file(source.text), self._declarations, {**source.parameters, **constants})
        found = []
        for file, name, words in self._stated:
            with _in(file, written(words)), at(words[0].line):
                try:
                    fields = meanings.of(form_of(words, meanings.scope))
                except Unsupported as why:
                    fields = {"kind": "refused", "refusal": str(why)}
            found.append(Property(written(words), name=name, **fields))
        return found


@contextmanager
def _in(file: str, text: str) -> Iterator[None]:
    """Put the file before an error; or the text of a property that is in none."""
    try:
        yield
    except InputError as error:
        place = file or f"the property {text.strip()}"
        raise InputError(f"{place}: {error if file else str(error).removeprefix('line 1: ')}") from None


class _Meanings:
    """The names of a `model`, and those that the properties have `added`."""

    def __init__(
        self, model: list[syntax.Declaration], added: list[syntax.Declaration], settings: Mapping[str, Any]
    ) -> None:
        both = [*model, *added]
        definitions = [each for each in both if isinstance(each, syntax.Constant | syntax.Formula)]
        for each in both:
            if isinstance(each, syntax.Label):
                definitions.append(syntax.Formula(syntax.Name(each.name.line, f'"{each.name.text}"'), each.value))
        self.scope = Scope(definitions, settings, _SETTER)
        system, self._starts = starts.started(system_of(model, self.scope, is_discrete(model)), model, self.scope)
        self._system, _ = faults.made_safe(system)
        self._structures = [each for each in model if isinstance(each, syntax.Rewards)]
        self.scope.add_built_in('"init"', self._starts.condition if self._starts else self._initial())
        self.scope.add_built_in('"deadlock"', self._deadlock())

    def of(self, form: Form) -> dict[str, Any]:
        """The fields of the `Property` that has this form."""
        if form.operator == "S":
            return {"kind": "long_run", "reward": self._condition(form.right)}
        if form.path == "S":
            return {"kind": "long_run", "reward": self._reward(form)}
        if self._starts:
            raise Unsupported(f"the model has {self._starts.number:,} initial states; {starts.ADVICE}")
        start, end = self._window(form.bounds)
        match form.operator, form.path:
            case "R", "F":
                return {"kind": "until_hit", "reward": self._reward(form), "until": self._condition(form.right)}
            case "R", _:
                return {
                    "kind": "at_end" if form.path == "I" else "accumulated",
                    "reward": self._reward(form),
                    "end": end,
                }
            case _, "G":
                return {"kind": "miss", "until": self._condition(form.right, negated=True), "start": start, "end": end}
        before = self._condition(form.left, negated=True) if form.left else "0"
        return {"kind": "hit", "until": self._condition(form.right), "before": before, "start": start, "end": end}

    def _term(self, words: Words, kind: syntax.Type, what: str) -> Term:
        return self.scope.term(parse_with_labels(written(words), "expression", words[0].line), kind, what)

    def _condition(self, words: Words, negated: bool = False) -> str:
        evaluation = Evaluation(self._system, f"line {words[0].line}")
        term = evaluation.of(self._term(words, "bool", "a condition"))
        for fault in evaluation.faults:
            raise InputError(f"{fault.subject} is wrong in some states: {fault.rule}")
        return terms.text(terms.negation(term) if negated else term)

    def _number(self, words: Words, kind: syntax.Type, what: str) -> float:
        term = self._term(words, kind, what)
        if not term.is_constant or term.value is None or not 0 <= term.value < math.inf:
            raise InputError(f"{what} must be a finite constant that is not negative, not {written(words)}")
        return float(term.value)

    def _window(self, bounds: Sequence[Bound]) -> tuple[float, float]:
        """The first and the last time within `bounds`. Only in discrete time does it matter if they are strict."""
        discrete = self._system.discrete
        start, end = 0.0, math.inf
        for relation, words in bounds:
            time = self._number(words, *(("int", "a number of steps") if discrete else ("double", "a time")))
            step = discrete and "=" not in relation
            start, end = (time + step, end) if ">" in relation else (start, time - step)
        if start > end:
            raise InputError("no time lies within its bounds")
        return start, end

    def _reward(self, form: Form) -> str:
        """The reward's expression. That of `I` leaves out the items on transitions."""
        structures = self._structures
        if form.path == "I":
            structures = [attrs.evolve(each, items=each.of_states) for each in structures]
        texts = rewards.structures(structures, self._system, self.scope, [])
        if not texts:
            raise InputError("the model has no reward structure")
        if [word.kind for word in form.structure] == ["quoted"]:
            name = form.structure[0].text[1:-1]
            if name not in texts:
                raise unknown("reward structure", name, texts)
            return texts[name]
        number = int(self._number(form.structure, "int", "the number of a reward structure")) if form.structure else 1
        if not 1 <= number <= len(texts):
            raise InputError(f"the reward structures are numbered from 1 to {len(texts)}")
        return list(texts.values())[number - 1]

    def _initial(self) -> Term:
        variables = self._system.variables.values()
        pairs = ((terms.variable(each.name, "int"), terms.constant(each.initial, "int")) for each in variables)
        return terms.every(terms.compared(variable, "==", value) for variable, value in pairs)

    def _deadlock(self) -> Term:
        weights = (summed(group, lambda command: command.weight) for group in self._system.groups.values())
        return terms.compared(terms.total(weights), "==", terms.ZERO)
