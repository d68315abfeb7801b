"""The conditions for a matrix to be stochastic or a generator, and the words for each way of failing."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eventkit import InputError, ModelWarning

KINDS = ("stochastic", "generator")
MOST_STATES = 20_000_000
_MOST_ENTRIES = 2**28
"""Places in the tables of a coupling are 32-bit."""
_SMALLEST = 1e-300
"""A smaller entry would lose its digits to underflow."""
_LARGEST = 1e100
"""Sums and products of larger entries could overflow."""
ROUNDING = 0.02 + 1e-9
"""How far a row may be from its sum: six entries of 0.17 make 1.02."""
_UNREMARKED = 1e-3
"""How far it may be without a warning."""
_NOISE = 1e-9
"""How far floating-point arithmetic alone may have put it."""
_CLEARLY_BETTER = 3
"""A matrix looks transposed if its columns are this many times closer to their sums than its rows."""

Floats = NDArray[np.float64]
Namer = Callable[[int], str]
"""Gives what messages call the state in a row."""


def square(matrix: Any) -> Any:
    """A copy of `matrix` in compressed rows of floats, sorted and with no stored zero."""
    from scipy import sparse

    try:
        given = matrix if sparse.issparse(matrix) else np.asarray(matrix)
        if given.dtype.kind not in "biufO":
            raise TypeError
        given = given.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("expected a square matrix of real numbers") from None
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.shape[0]:
        raise InputError(f"expected a square matrix, not one of shape {given.shape}")
    if given.shape[0] > MOST_STATES:
        raise InputError(f"a matrix may have at most {MOST_STATES:,} states, not {given.shape[0]:,}")
    try:
        if hasattr(given, "check_format"):  # scipy trusts the indices of a matrix that was built from its arrays
            given.check_format(full_check=True)
        rows = sparse.csr_array(given)
    except ValueError as error:
        raise InputError(f"the sparse matrix is damaged: {error}") from None
    if rows.nnz > _MOST_ENTRIES:
        raise InputError(f"a matrix may have at most {_MOST_ENTRIES:,} entries that are not 0")
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows


def moves(matrix: Any, kind: str | None, transposed: bool | None, name: Namer) -> tuple[Any, str]:
    """The probabilities or rates between distinct states, and the kind of matrix. Rounded rows are made whole."""
    from scipy import sparse

    if transposed:
        matrix = sparse.csr_array(matrix.T)
    _check_entries(matrix.tocoo(), name)
    diagonal = matrix.diagonal()
    between = sparse.csr_array(matrix - sparse.diags_array(diagonal))
    between.eliminate_zeros()
    between.sort_indices()
    if kind == "generator" and diagonal.min() >= 0:  # rates alone; a move from a state to itself changes nothing
        return between, kind
    leaving = between.sum(axis=1)
    entering = between.sum(axis=0)
    kind = kind or _kind(diagonal, leaving, entering)
    if kind == "stochastic" and diagonal.min() <= -_NOISE:
        raise InputError(f"the probability of staying in {name(diagonal.argmin())} is negative: {diagonal.min():g}")
    if transposed is None:
        _refuse_if_transposed(kind, diagonal, leaving, entering)
    _check_sums(kind, diagonal, leaving, "column" if transposed else "row", name)
    if kind == "stochastic":
        between.data /= np.repeat(leaving + diagonal.clip(0), np.diff(between.indptr))
    return between, kind


def _check_entries(entries: Any, name: Namer) -> None:
    sizes = np.abs(entries.data)
    broken = {
        f"be 0, or from {_SMALLEST:g} to {_LARGEST:g} in size": ~((sizes >= _SMALLEST) & (sizes <= _LARGEST)),
        "not be negative": (entries.data < 0) & (entries.row != entries.col),
    }
    for rule, wrong in broken.items():
        if wrong.any():
            at = wrong.argmax()
            place = f"from {name(entries.row[at])} to {name(entries.col[at])}"
            raise InputError(f"the entry {place} is {entries.data[at]:g}, and must {rule}")


def _kind(diagonal: Floats, leaving: Floats, entering: Floats) -> str:
    """A negative diagonal makes a generator, unless it is the noise left by working out 1 less the rest."""
    if diagonal.min() >= 0:
        return "stochastic"
    misfit = min(_misfits("stochastic", diagonal, others).max() for others in (leaving, entering))
    return "stochastic" if diagonal.min() > -_NOISE and misfit <= ROUNDING else "generator"


def _misfits(kind: str, diagonal: Floats, others: Floats) -> Floats:
    """How far each row or column is from the sum that it should have, relative to its size."""
    if kind == "stochastic":
        return np.abs(others + diagonal - 1)
    return np.abs(others + diagonal) / np.maximum(others, np.abs(diagonal)).clip(_SMALLEST)


def _refuse_if_transposed(kind: str, diagonal: Floats, leaving: Floats, entering: Floats) -> None:
    by_rows = _misfits(kind, diagonal, leaving).max()
    by_columns = _misfits(kind, diagonal, entering).max()
    if by_rows > _NOISE and by_columns <= min(ROUNDING, by_rows / _CLEARLY_BETTER):
        total = 1 if kind == "stochastic" else 0
        raise InputError(
            f"the columns sum to {total} and the rows do not, so the matrix looks transposed. A row must hold the "
            "moves out of a state; set transposed=true if a column does, or transposed=false if not"
        )


def _check_sums(kind: str, diagonal: Floats, leaving: Floats, line: str, name: Namer) -> None:
    """Refuse a row that is far from its sum, and warn of one that is a little off. `line` is the word for a row."""
    misfits = _misfits(kind, diagonal, leaving)
    worst = int(misfits.argmax())
    fault = f"the {line} of {name(worst)} sums to {leaving[worst] + diagonal[worst]:.6g}"
    if kind == "stochastic":
        rule = "a row of probabilities must sum to 1"
        remedy = "each row is scaled to sum to 1"
    else:
        rule = "a row of a generator, whose diagonal is negative, sums to 0"
        remedy = "the diagonal is worked out from the rates"
    if misfits[worst] > ROUNDING:
        hint = "" if diagonal.any() else ". If the entries are rates with no diagonal, set kind=generator"
        raise InputError(f"{fault}, but {rule}{hint}")
    if misfits[worst] > _UNREMARKED:
        warnings.warn(f"{fault}; this is taken for rounding, and {remedy}", ModelWarning, stacklevel=1)
