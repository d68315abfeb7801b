"""The transition files of PRISM and Storm, `.tra`."""

import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from eventkit import InputError, ModelWarning
from eventkit.extension import Source, located
from eventkit_matrix.checks import ROUNDING
from eventkit_matrix.companions import labelled, variables
from eventkit_matrix.entries import Line, counts, is_count, lines_of, next_line, require_count, triples
from eventkit_matrix.functions import functions, initial_among

TYPES = {"dtmc": "stochastic", "ctmc": "generator"}
"""The kind of matrix that each type of model has."""
_WITH_CHOICES = ("mdp", "ma", "pomdp", "ctmdp")
_TYPE_COMMENT = re.compile(r"^[ \t]*#\s*Transitions\s*\(\s*(\w+)\s*\)", re.IGNORECASE | re.MULTILINE)
_SINGLE_DIGITS = 6
"""The digits that are right in a probability that was worked out in single precision, however many are printed."""
_HOW_TO_SAY = "set kind=dtmc or kind=ctmc, or put 'dtmc' or 'ctmc' on the first line"


def transitions(source: Source) -> dict[str, Any]:
    """The matrix of a `.tra` file, its kind, and whatever it or the files beside it say of its states."""
    text = source.text
    lines = lines_of(text)
    first = next_line(lines)
    comment = _TYPE_COMMENT.search(text)
    kind = kind_of(comment[1]) if comment else None
    if len(first.words) == 1 and first.words[0].casefold() in (*TYPES, *_WITH_CHOICES):
        kind = kind_of(first.words[0])
        first = next_line(lines)
    starts: list[int] = []
    matrix, base = _moves(first, lines, kind is not None, starts)
    size = matrix.shape[0]
    seeks_start = "initial" not in source.parameters
    labels = _beside(source, ".lab", partial(labelled, size=size, base=base), needed=seeks_start and not starts)
    numbers = _beside(source, ".sta", partial(variables, size=size), needed=False)
    found = {"matrix": matrix, "transposed": False} | functions(size, numbers, labels, source)
    if "kind" not in source.parameters:
        found["kind"] = kind or _guessed_kind(matrix, source)
    if seeks_start:
        found["initial"] = initial_among(starts or labels.get("init", []), source)
    return found


def kind_of(model_type: str) -> str:
    """The kind of matrix for a type of model that a file states."""
    word = model_type.casefold()
    if word in _WITH_CHOICES:
        raise InputError(f"the type is {model_type}: a decision process, which has choices, is not a Markov chain")
    if word not in TYPES:
        raise InputError(f"the type is {model_type}, and only a DTMC or a CTMC can be read")
    return TYPES[word]


def _moves(first: Line, lines: Iterator[Line], typed: bool, starts: list[int]) -> tuple[Any, int]:
    """The matrix on the lines from `first` on, and the number that they give its first state."""
    if first.words[0].casefold() == "states":  # as PRISM writes for MRMC
        (size,) = counts(Line(first.number, first.words[1:]), "states")
        second = next_line(lines)
        if second.words[0].casefold() != "transitions" or len(second.words) != 2 or not is_count(second.words[1]):
            raise second.unexpected("'TRANSITIONS' and their count")
        promised = int(second.words[1])
        base = 1
    elif _is_header(first, typed):
        size, promised = counts(first, "states transitions")
        base = 0
    else:
        return triples(_as_triples(itertools.chain([first], lines), starts), 0, None), 0
    matrix = triples(_as_triples(lines, starts), base, size)
    require_count(promised, matrix.nnz)
    return matrix, base


def _is_header(line: Line, typed: bool) -> bool:
    """Whether `line` is meant as PRISM's counts. Storm has none, and starts with the moves out of state 0."""
    if line.words[0] in ("0", "-") or ":" in line.words[-1] or (typed and len(line.words) > 2):
        return False
    if len(line.words) > 2 and all(map(str.isdecimal, line.words)):
        raise InputError(
            f"{line.unexpected('the counts of states and transitions')}; more counts mean a decision process, which "
            "has choices and is not a Markov chain"
        )
    return True


def _as_triples(lines: Iterable[Line], starts: list[int]) -> Iterator[Line]:
    """Each transition as `from to value`, without its action. The states of lines `- state -` go into `starts`."""
    in_rows = False
    for line in lines:
        words = line.words
        if len(words) == 3 and words[0] == words[2] == "-" and is_count(words[1]):
            starts.append(int(words[1]))
        elif len(words) > 1 and ":" in words[1]:
            in_rows = True
            yield from _row(line)
        elif in_rows and len(words) == 1 and is_count(words[0]):
            continue  # a state that has no moves
        elif len(words) == 4 and _is_action(words[3]):
            yield Line(line.number, words[:3])
        else:
            yield line


def _row(line: Line) -> Iterator[Line]:
    """The transitions of a line in PRISM's row form, `from value:to value:to`."""
    for word in line.words[1:]:
        parts = word.split(":")
        if len(parts) != 2 and not (len(parts) == 3 and _is_action(parts[2])):
            raise line.unexpected("'from value:to value:to ...'")
        yield Line(line.number, [line.words[0], parts[1], parts[0]])


def _is_action(word: str) -> bool:
    return word.strip('"[]').isidentifier()


def _guessed_kind(matrix: Any, source: Source) -> str:
    """The kind of a matrix whose file states no type, with a warning wherever it might be the other."""
    if matrix.data.max(initial=0) > 1 + 10.0**-_SINGLE_DIGITS or matrix.data.min(initial=0) < 0:
        return "generator"
    sums = np.bincount(matrix.row, matrix.data, matrix.shape[0])
    misfits = np.abs(sums - 1)
    entries = np.bincount(matrix.row, minlength=len(sums))
    allowed = np.minimum(entries * _printing_error(matrix.data), ROUNDING)
    if (misfits <= allowed).all():
        warnings.warn(
            f"{source.path}: it states no type, and every row sums to 1, so it could be either a DTMC or a CTMC. It "
            "is read as a DTMC, whose time is in steps; the stationary law is the same, but the law at a time is "
            f"not. To say which it is, {_HOW_TO_SAY}",
            ModelWarning,
            stacklevel=1,
        )
        return "stochastic"
    if (misfits <= ROUNDING).any():
        worst = (misfits - allowed).argmax()
        warnings.warn(
            f"{source.path}: it states no type, and the row of state {worst} sums to {sums[worst]:.9g}, so it is read "
            "as the rates of a CTMC. It could be either that or a DTMC that is rounded or wrong; to say which it is, "
            f"{_HOW_TO_SAY}",
            ModelWarning,
            stacklevel=1,
        )
    return "generator"


def _printing_error(values: Any) -> float:
    """How far printing may have moved a probability. Writers drop final zeros, so the longest shows the precision."""
    distinct = np.unique(values[values > 0])
    mantissas = distinct / 10.0 ** np.floor(np.log10(distinct))
    for digits in range(1, _SINGLE_DIGITS):
        if np.allclose(mantissas, mantissas.round(digits - 1), rtol=1e-12, atol=0):
            return 0.5 * 10.0**-digits * (1 + 1e-9)  # the sum of a row is itself rounded
    return 0.5 * 10.0**-_SINGLE_DIGITS


def _beside(source: Source, suffix: str, read: Callable[[str], dict[str, Any]], needed: bool) -> dict[str, Any]:
    """The contents of the file with `suffix`, if any. Unless it is `needed`, a fault in it is only warned of."""
    try:
        with located(f"{source.path.with_suffix(suffix).name} beside it"):
            text = source.beside(suffix)
            if text is not None and not text.strip():
                needed = False
                raise InputError("it is empty")
            return {} if text is None else read(text)
    except InputError as error:
        if needed:
            raise
        warnings.warn(f"{source.path}: {error}; that file is passed over", ModelWarning, stacklevel=1)
        return {}
