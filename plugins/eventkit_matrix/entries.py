"""The common parts of formats that list a matrix's entries: lines of words, a header of counts, and triples."""

import io
import re
from array import array
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from eventkit import InputError
from eventkit_matrix.checks import MOST_STATES
from eventkit_matrix.numerals import Numerals, quoted

_LONGEST_COUNT = 18
"""Digits in a count, so that it fits 64 bits."""
_SPARE_STATES = 1000
"""How many states may be in no entry at all. Beyond that the header is surely wrong, and would only waste memory."""


class Line(NamedTuple):
    """A line's number in its file, and its words."""

    number: int
    words: list[str]

    def unexpected(self, expected: str) -> InputError:
        return InputError(f"line {self.number}: expected {expected}, not {quoted(' '.join(self.words))}")


def lines_of(text: str) -> Iterator[Line]:
    """The lines that hold something other than a comment, which starts with # or %."""
    for number, line in enumerate(io.StringIO(text, None), 1):
        words = line.partition("#")[0].partition("%")[0].split()
        if not words:
            continue
        if "%" in line and re.match(r"[^#%]*\d%", line):
            raise InputError(f"line {number}: % starts a comment here; write a percentage as a decimal")
        yield Line(number, words)


def next_line(lines: Iterator[Line]) -> Line:
    """The next of `lines`, which must not have run out."""
    line = next(lines, None)
    if line is None:
        raise InputError("the file ends before the matrix starts")
    return line


def is_count(word: str) -> bool:
    return word.isdecimal() and len(word) <= _LONGEST_COUNT


def counts(line: Line, names: str) -> list[int]:
    """A header that has a count for each word of `names`. The first is the number of states."""
    if len(line.words) != len(names.split()) or not all(map(is_count, line.words)):
        raise line.unexpected(f"the counts {names!r}")
    found = [int(word) for word in line.words]
    if not 1 <= found[0] <= MOST_STATES:
        raise InputError(f"line {line.number}: a matrix may have from 1 to {MOST_STATES:,} states, not {found[0]:,}")
    return found


def require_count(promised: int, found: int) -> None:
    if found != promised:
        raise InputError(f"the header promises {promised:,} entries, but there are {found:,}")


def triples(lines: Iterable[Line], base: int, size: int | None) -> Any:
    """The matrix from lines of `from to value`, with an entry for each line. States count from `base`.

    With `size` None, there are as many states as the lines mention.
    """
    from scipy import sparse

    rows = array("q")
    columns = array("q")
    values = array("d")
    numerals = Numerals()
    most = size or MOST_STATES
    for line in lines:
        try:
            source, target, value = line.words
            row = int(source) - base
            column = int(target) - base
        except ValueError:
            raise line.unexpected("'from to value'") from None
        if not (0 <= row < most and 0 <= column < most):
            raise InputError(
                f"line {line.number}: {quoted(f'{source} {target}')} is outside the matrix: "
                f"this format numbers its states from {base} to {most - 1 + base}"
            )
        rows.append(row)
        columns.append(column)
        values.append(numerals(value, line.number))
    numerals.finish()
    size = size or max(max(rows, default=0), max(columns, default=0)) + 1
    if size > 2 * len(values) + _SPARE_STATES:
        raise InputError(f"there are {size:,} states but only {len(values):,} entries, so most states are in none")
    return sparse.coo_array((np.array(values), (np.array(rows), np.array(columns))), shape=(size, size))
