"""The forms of property that are answered, told apart before their names mean anything."""

import re
from collections.abc import Container
from typing import Literal, NamedTuple

from eventkit import InputError
from eventkit_prism.operators import FUNCTIONS
from eventkit_prism.statements import Words, closing, depths, written

_RELATIONS = ("<", "<=", ">", ">=", "=")
_ARITHMETIC = ("+", "-", "*", "/", "^")
_OPERATOR = re.compile(r"(?P<letter>[PRS])(min|max)?")
_TEMPORAL = ("F", "G", "U", "X", "W", "P", "R", "S", "E", "A")
_FILTER = "a filter is not supported; a property is answered for the initial state"
_UNSUPPORTED = {
    "filter": _FILTER,
    "multi": "a query with several objectives, multi, is not supported",
    "E": "the operator E is not supported; ask P=? instead",
    "A": "the operator A is not supported; ask P=? instead",
    "T": "the operator T is not supported; --until gives the mean time of a hit",
    "LRA": "the operator LRA is not supported; write S",
}
_FORMS = "only a whole property of the form P=? [...], R=? [...] or S=? [...] is supported"


class Unsupported(Exception):
    """A property is of no form that is answered. The message names what is not."""


class Bound(NamedTuple):
    """A limit on the time: a `relation`, such as "<=", to a `time`."""

    relation: str
    time: Words


class Form(NamedTuple):
    """A property's `operator`, with the `path` operator in its brackets and the `bounds` on that.

    The conditions stand `left` and `right` of it. `structure` names or numbers that of a reward.
    """

    operator: Literal["P", "R", "S"]
    path: str = ""
    left: Words = ()
    right: Words = ()
    bounds: tuple[Bound, ...] = ()
    structure: Words = ()


def form_of(words: Words, declared: Container[str]) -> Form:
    """The form of a property. The `declared` names are no operators."""
    first = words[0].text
    operator = _OPERATOR.fullmatch(first)
    if not any(word.text == "[" for word in words) and words[0].kind != "sign" and len(words) == 1:
        raise InputError(f"{first!r} is neither a property, nor the name of one, nor a file")
    if operator is None:
        raise Unsupported(_UNSUPPORTED.get(first.removesuffix("min").removesuffix("max"), _FORMS))
    structure: Words = ()
    rest = words[1:]
    if first == "R" and written(rest[:1]) == "{":
        structure, rest = rest[1 : closing(rest, 0)], rest[closing(rest, 0) + 1 :]
    body = _body(first, rest[1:] if written(rest[:1]) in ("min", "max") else rest)
    match operator["letter"]:
        case "S":
            form = Form("S", right=_filled(body))
        case "P":
            form = _of_a_chance(body)
        case _:
            form = _of_a_reward(body)._replace(structure=structure)
    for word in (*form.left, *form.right):
        if word.text in _TEMPORAL and word.text not in declared:
            raise Unsupported(f"the operator {word.text} within another is not supported")
    return form


def _body(operator: str, words: Words) -> Words:
    """The words in the brackets, from those that follow an `operator`."""
    texts = [word.text for word in words]
    if texts[:1] and texts[0] in _RELATIONS[:-1]:
        raise Unsupported(f"a threshold, {operator}{texts[0]}, is not supported; ask for the value with {operator}=?")
    if texts[:3] != ["=", "?", "["]:
        raise InputError(f"expected '=? [' after {operator}")
    if closing(words, 2) < len(words) - 1:
        raise Unsupported(_FORMS)
    if "{" in texts:
        raise Unsupported(_FILTER)
    return words[3:-1]


def _of_a_chance(body: Words) -> Form:
    if "||" in written(body):
        raise Unsupported("a conditional probability, ||, is not supported")
    first = written(body[:1])
    if first == "X":
        raise Unsupported("the operator X is not supported")
    if first in ("F", "G"):
        bounds, right = _bounded(body[1:])
        return Form("P", first, right=right, bounds=bounds)
    for place, (word, depth) in enumerate(zip(body, depths(body), strict=True)):
        if word.text in ("U", "W", "R") and place and not depth and body[place - 1].ends_operand:
            if word.text != "U":
                raise Unsupported(f"the operator {word.text} between two conditions is not supported")
            bounds, right = _bounded(body[place + 1 :])
            return Form("P", "U", body[:place], right, bounds)
    if first == "(" and closing(body, 0) == len(body) - 1:
        return _of_a_chance(body[1:-1])
    raise Unsupported("P is supported only of one F, G or U")


def _of_a_reward(body: Words) -> Form:
    match [word.text for word in body]:
        case ["S"]:
            return Form("R", "S")
        case ["C", "<=", _, *_] | ["I", "=", _, *_]:
            return Form("R", body[0].text, bounds=(Bound("<=", body[2:]),))
        case ["F", following, *_] if following not in (*_RELATIONS, "["):
            return Form("R", "F", right=body[1:])
        case ["C"]:
            raise Unsupported("the total reward, C with no bound, is not supported")
    raise Unsupported("R is supported only of S, C<=, I= and F with no bound")


def _bounded(words: Words) -> tuple[tuple[Bound, ...], Words]:
    """The bounds on the time at the head of `words`, and the condition that follows them."""
    first = written(words[:1])
    if first == "[":
        end = closing(words, 0)
        inside = words[1:end]
        commas = [place for place, depth in enumerate(depths(inside)) if inside[place].text == "," and not depth]
        if len(commas) != 1:
            raise InputError("an interval of time is written [start, end]")
        low, high = _filled(inside[: commas[0]]), _filled(inside[commas[0] + 1 :])
        return (Bound(">=", low), Bound("<=", high)), _filled(words[end + 1 :])
    if first == "^":
        raise Unsupported("a bound on a reward, ^, is not supported")
    if first not in _RELATIONS:
        return (), _filled(words)
    end = _past_operand(words, 1)
    while end < len(words) and words[end].text in _ARITHMETIC:
        end = _past_operand(words, end + 1)
    relations = (">=", "<=") if first == "=" else (first,)
    return tuple(Bound(each, _filled(words[1:end])) for each in relations), _filled(words[end:])


def _past_operand(words: Words, place: int) -> int:
    """The place after the number, name, call or parenthesis that begins at `place`."""
    place += written(words[place : place + 1]) == "-"
    place += written(words[place : place + 1]) in FUNCTIONS
    return closing(words, place) + 1 if written(words[place : place + 1]) == "(" else place + 1


def _filled(words: Words) -> Words:
    if not words:
        raise InputError("a condition or a time is missing")
    return words
