"""The names that a view gives to expressions, and their clashes with the model's other names."""

from collections.abc import Mapping
from typing import Any

from eventkit.errors import InputError
from eventkit.kernel.space import Space
from eventkit.model.expressions.binding import CONSTANTS, Ambiguous, Names
from eventkit.model.expressions.definitions import resolve_definitions
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.terms import Call, Term, fold
from eventkit.model.reward_functions import Formula, parse_rewards
from eventkit.model.view import Count, View

_CONSTANTS = (*CONSTANTS, "True", "False")


def parse_names(
    definitions: Mapping[str, Any],
    rewards: Mapping[str, Formula],
    parameters: Mapping[str, Any],
    space: Space,
    view: View | None = None,
) -> tuple[Names, Mapping[str, Reward]]:
    """Read the definitions and the rewards of a model.

    Parameters
    ----------
    definitions, rewards
        As `Model` takes them.
    parameters
        As `resolve_parameters` gives them.
    space
        The columns that they may mention.
    view
        A view whose `counts` they may mention too.

    Returns
    -------
    tuple
        The model's `definitions`, with those counts, and its `rewards`.

    Raises
    ------
    InputError
        If one cannot be read, or a definition and a reward have one name and differ.
    """
    defined = defined_names(definitions, parameters, space, view)
    parsed = parse_rewards(rewards, space, {**parameters, **defined})
    for name in definitions:
        if name in parsed and parsed[name].term != defined[name] and not isinstance(defined[name], Ambiguous):
            raise InputError(f"{name!r} is both a definition and a reward, and they differ")
    return defined, parsed


def defined_names(
    definitions: Mapping[str, Any], parameters: Mapping[str, Term], space: Space, view: View | None
) -> Names:
    """The term of each definition and of each of the view's counts. A name with several meanings is `Ambiguous`."""
    if view is None:
        return resolve_definitions(definitions, parameters, space)
    names: dict[str, Term | Ambiguous] = {}
    for count in view.counts:
        names[count.name] = fold("+", count.queues) if count.queues else 0.0
    meanings: dict[str, list[str]] = {name: [] for name in names}
    for count in view.counts:
        meanings[count.name].append(count.meaning)
    for name, own in meanings.items():
        own += [f"the parameter {name!r}"] * (name in parameters)
        own += [f"the constant {name!r}"] * (name in _CONSTANTS)
        if len(own) > 1:
            names[name] = Ambiguous(name, tuple(own))
    for name, text in definitions.items():
        term = resolve_definitions({name: text}, parameters, space, earlier=names)[name]
        names[name] = clash(view, name, f"the definition {name!r}", term) or names.get(name, term)
    return names


def require_one_meaning(view: View | None, name: str, meaning: str, term: Term | None) -> None:
    """Raise `InputError` if `name`, which has this `meaning` and `term` here, is also another count of the view."""
    if ambiguous := clash(view, name, meaning, term):
        raise ambiguous.error()


def clash(view: View | None, name: str, meaning: str, term: Term | None) -> Ambiguous | None:
    """Both meanings of `name`, if it is also that of a count of the view which is not `term`."""
    counts = view.counts if view else ()
    others = [count.meaning for count in counts if count.name == name and not _adds_up(term, count)]
    return Ambiguous(name, (*others, meaning)) if others else None


def _adds_up(term: Term | None, count: Count) -> bool:
    """Whether `term` is the sum of just the queues of `count`, in any order."""
    return term is not None and sorted(map(repr, _summands(term))) == sorted(map(repr, count.queues))


def _summands(term: Term) -> list[Term]:
    if isinstance(term, Call) and term.name == "+":
        return [each for side in term.arguments for each in _summands(side)]
    return [] if isinstance(term, float) and term == 0 else [term]
