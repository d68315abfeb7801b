"""Matrix Market files, and MARCA's, which are the same without the banner. States count from 1."""

import re
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from eventkit import InputError
from eventkit.extension import Source
from eventkit_matrix.entries import Line, counts, lines_of, next_line, require_count, triples
from eventkit_matrix.numerals import Numerals, quoted

_BANNER = re.compile(r"^[ \t]*%%?[^\S\n]*MatrixMarket\b([^\r\n]*)", re.IGNORECASE | re.MULTILINE)
_BANNER_WORDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer"),
    ("general", "symmetric"),
)
_SEARCHED = 10_000
"""The characters at the top of a file in which a banner is looked for."""


def matrix_market(source: Source) -> dict[str, Any]:
    """The matrix of a Matrix Market or MARCA file."""
    from scipy import sparse

    text = source.text
    layout, symmetry = _banner(text)
    symmetric = symmetry == "symmetric"
    lines = lines_of(text)
    header = counts(next_line(lines), "rows columns entries" if layout == "coordinate" else "rows columns")
    size = header[0]
    if header[1] != size:
        raise InputError(f"the matrix must be square, not {size:,} by {header[1]:,}")
    if layout == "coordinate":
        matrix = triples(lines, 1, size)
        require_count(header[2], matrix.nnz)
    else:
        matrix = sparse.coo_array(_array(lines, size, symmetric))
    if not symmetric:
        return {"matrix": matrix}
    if (matrix.row > matrix.col).any() and (matrix.row < matrix.col).any():
        raise InputError("a symmetric matrix must list the entries on only one side of its diagonal")
    return {"matrix": matrix + matrix.T - sparse.diags_array(matrix.diagonal())}


def lists_entries(text: str) -> bool:
    """Whether `text` starts as Matrix Market or MARCA does, and not as a table."""
    if _BANNER.search(text[:_SEARCHED]):
        return True
    first = next(lines_of(text), None)
    if first is None or len(first.words) != 3 or not all(map(str.isdecimal, first.words)):
        return False
    return first.words[0] == first.words[1] != "0"


def _banner(text: str) -> tuple[str, str]:
    """The layout and the symmetry that the banner states."""
    banner = _BANNER.search(text[:_SEARCHED])
    if banner is None:
        return "coordinate", "general"
    words = banner[1].casefold().split()
    if "pattern" in words:
        raise InputError(
            "the banner says 'pattern': the file tells where the entries are, but holds no values. A chain needs "
            "probabilities or rates; write the matrix as 'real'"
        )
    if len(words) != len(_BANNER_WORDS) or any(a not in b for a, b in zip(words, _BANNER_WORDS, strict=True)):
        expected = " ".join("|".join(known) for known in _BANNER_WORDS)
        raise InputError(f"the banner must go on with {expected!r}, not {quoted(' '.join(words))}")
    return words[1], words[3]


def _array(lines: Iterator[Line], size: int, symmetric: bool) -> Any:
    """Every entry, a column at a time; of a symmetric matrix, only those on and below the diagonal."""
    numerals = Numerals()
    values = array("d", (numerals(word, line.number) for line in lines for word in line.words))
    numerals.finish()
    require_count(size * (size + 1) // 2 if symmetric else size * size, len(values))
    listed = np.tri(size, dtype=bool).T if symmetric else np.ones((size, size), bool)
    columns = np.zeros((size, size))
    columns[listed] = values
    return columns.T
