"""A file as a model: each variable is a column, each constant a parameter, and each formula a definition."""

import keyword
from collections.abc import Container, Sequence
from contextlib import suppress
from typing import Any

from eventkit import InputError, Model
from eventkit.extension import Source
from eventkit_prism import faults, rewards, starts, syntax, terms
from eventkit_prism.composition import Composition
from eventkit_prism.evaluation import Evaluation
from eventkit_prism.grammar import parse_file
from eventkit_prism.modules import System, system_of
from eventkit_prism.scope import Scope, at

_CONSTANTS = ("inf", "true", "false")
"""Names that mean something in every expression of eventkit's."""


def read(source: Source) -> Model:
    declarations = parse_file(source.text)
    discrete = is_discrete(declarations)
    definitions = [each for each in declarations if isinstance(each, syntax.Constant | syntax.Formula)]
    scope = Scope(definitions, source.parameters)
    system, several = starts.started(system_of(declarations, scope, discrete), declarations, scope)
    system, doubts = faults.made_safe(system)
    structures = rewards.structures(declarations, system, scope, doubts)
    labels = rewards.labels(declarations, system, scope, doubts)
    shared = {name: text for name, text in labels.items() if name not in structures}
    parameters = scope.parameters()
    formulas = {name: text for name, text in _formulas(system, scope).items() if name not in structures | labels}
    taken = {*parameters, *system.variables}
    model = _model(
        system,
        rewards=structures | {name if name in shared else f"P({name})": text for name, text in labels.items()},
        parameters=parameters,
        definitions={name: text for name, text in (formulas | shared).items() if _is_free(name, taken)},
        name=source.path.stem,
    )
    if several is None:
        faults.require_unreachable(doubts, model, str(source.path))
    else:
        from_any, running = starts.from_any(several, system)
        wandering = _model(from_any)
        faults.require_unreachable(doubts, wandering, str(source.path), running)
        starts.require_one_law(several, wandering, str(source.path))
    return model


def _model(system: System, **details: Any) -> Model:
    variables = system.variables
    events = list(Composition(system).events())
    if not events:
        raise InputError("no command can change the state")
    return Model(
        [each.queue for each in variables.values()],
        events,
        initial={name: each.initial - each.low for name, each in variables.items()},
        offsets={name: each.low for name, each in variables.items()},
        discrete=system.discrete,
        **details,
    )


def is_discrete(declarations: Sequence[syntax.Declaration]) -> bool:
    types = [each for each in declarations if isinstance(each, syntax.ModelType)]
    if not declarations:
        raise InputError("the file holds no model")
    if not types:
        raise InputError(
            "line 1: a model with no type is an 'mdp', which is nondeterministic; write ctmc or dtmc first"
        )
    if len(types) > 1:
        raise InputError(f"line {types[1].line}: the type of the model is already given on line {types[0].line}")
    return types[0].discrete


def _formulas(system: System, scope: Scope) -> dict[str, str]:
    """The text of each formula. One that is an error in some states is left as it is written, if it has a value."""
    texts = {}
    for name, formula in scope.formulas.items():
        with at(formula.name.line):
            written = scope.term(formula.name, None, "a formula")
        evaluation = Evaluation(system, f"line {formula.name.line}")
        with suppress(InputError):
            evaluated = evaluation.of(written)
            texts[name] = terms.text(written if evaluation.faults else evaluated)
    return texts


def _is_free(name: str, taken: Container[str]) -> bool:
    """Whether an expression on the command line could use `name` for a definition."""
    return name.isidentifier() and not keyword.iskeyword(name) and name not in _CONSTANTS and name not in taken
