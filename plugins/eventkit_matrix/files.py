"""Readers for matrix files, and the options that `--set` gives them."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from eventkit import InputError
from eventkit.extension import Source, unknown
from eventkit_matrix.chain import MatrixChain
from eventkit_matrix.market import lists_entries, matrix_market
from eventkit_matrix.prism import TYPES, transitions
from eventkit_matrix.storm import drn
from eventkit_matrix.tables import table

Parser = Callable[[Source], dict[str, Any]]
"""Gives the arguments of `MatrixChain` that a file holds."""

_OPTIONS = ("kind", "transposed", "transient", "initial", "reward")
_ANSWERS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_FOR_ANY_DATA = (".csv", ".tsv", ".txt")
"""A file of these types that is refused may never have been meant as a matrix."""
_MOST_BYTES = 2**30
"""The most that a compressed file may unpack to."""
_TOO_LARGE = f"a compressed matrix may unpack to at most {_MOST_BYTES >> 20:,} MiB"


def read(source: Source) -> MatrixChain:
    """A stochastic matrix or a generator."""
    options = _options(source.parameters)
    suffix = source.path.suffix.casefold()
    try:
        return _chain(FORMATS[suffix](source), options, source)
    except InputError as error:
        if suffix not in _FOR_ANY_DATA:
            raise
        meaning = "is read as a transition matrix, with a row and a column for each state"
        raise InputError(f"{error}. A {suffix[1:].upper()} file {meaning}") from None


def _chain(found: dict[str, Any], options: dict[str, Any], source: Source) -> MatrixChain:
    if options.get("transposed") and found.get("transposed") is False:
        raise InputError("in this format the first state of a move is always its source, so it cannot be transposed")
    found.setdefault("name", source.path.stem)
    return MatrixChain(**(found | options))


def _options(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `MatrixChain` that are set from outside."""
    options: dict[str, Any] = {}
    for name, value in parameters.items():
        word = str(value).strip().casefold()
        match name:
            case "transposed" | "transient":
                if word not in _ANSWERS:
                    raise InputError(f"{name} must be true or false, not {value!r}")
                options[name] = _ANSWERS[word]
            case "kind":
                options[name] = TYPES.get(word, word)
            case "initial":
                options[name] = value
            case "reward":
                options["rewards"] = {"reward": value}
            case _:
                raise unknown("option of a matrix", name, _OPTIONS)
    return options


def _text(source: Source) -> dict[str, Any]:
    return matrix_market(source) if lists_entries(source.text) else table(source)


def _saved(source: Source) -> dict[str, Any]:
    """The arrays that `numpy.save`, `numpy.savez` or `scipy.sparse.save_npz` wrote. Nothing is ever unpickled."""
    try:
        if source.content.startswith(b"PK"):
            return {"matrix": _archived(source.content)}
        return {"matrix": np.lib.format.read_array(io.BytesIO(source.content), allow_pickle=False)}
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in numpy, scipy, zipfile or zlib, each in its own way
        raise InputError(f"expected a matrix from numpy.save, numpy.savez or scipy.sparse.save_npz ({error})") from None


def _archived(content: bytes) -> Any:
    from scipy import sparse

    if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()) > _MOST_BYTES:
        raise InputError(_TOO_LARGE)
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        if len(arrays.files) == 1:
            return arrays[arrays.files[0]]
        if "format" not in arrays.files:
            raise InputError(
                f"numpy.savez put {len(arrays.files):,} arrays in it ({', '.join(arrays.files[:8])}), and nothing "
                "says which is the matrix; save that one alone"
            )
    return sparse.load_npz(io.BytesIO(content))


def _gzipped(source: Source) -> dict[str, Any]:
    """A file in any of the other formats, such as `chain.mtx.gz`."""
    inner = source.path.with_suffix("")
    suffixes = [suffix for suffix in FORMATS if suffix != ".gz"]
    if inner.suffix.casefold() not in suffixes:
        raise InputError(f"only a matrix can be gzipped, and its name must end in {', '.join(suffixes)} before .gz")
    try:
        with gzip.open(io.BytesIO(source.content)) as file:
            content = file.read(_MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot unpack it: {error}") from None
    if len(content) > _MOST_BYTES:
        raise InputError(_TOO_LARGE)
    unpacked = attrs.evolve(source, path=inner, content=content)
    return {"name": inner.stem} | FORMATS[inner.suffix.casefold()](unpacked)


FORMATS: dict[str, Parser] = {
    ".mtx": matrix_market,
    ".marca": matrix_market,
    ".tra": transitions,
    ".drn": drn,
    ".csv": table,
    ".tsv": table,
    ".txt": _text,
    ".npy": _saved,
    ".npz": _saved,
    ".gz": _gzipped,
}
