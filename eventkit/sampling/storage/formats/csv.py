"""CSV: a header of queue names, then one row a sample. UTF-8, with commas and line feeds."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from eventkit.kernel.space import Space
from eventkit.sampling.storage.formats import CELLS, NO_STEPS, Part
from eventkit.sampling.storage.record import Record
from eventkit.support.arrays import Ints

_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)['\s]*[=+\-@]")
"""Text that a spreadsheet would run: it begins with an operator, and is not a number."""
_SPECIAL = re.compile(r'[,;"\t\r\n]|\A\s|\s\Z|\A\Z')
"""Text that needs quotes."""
_CELL = re.compile(rb'("(?:[^"]|"")*+"|[^",\n]*+)[,\n]')


def cell(text: str) -> bytes:
    """The cell for `text`: quoted if need be, and after an apostrophe if a spreadsheet would take it for a formula."""
    if _FORMULA.match(text):
        text = f"'{text}"
    if _SPECIAL.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="backslashreplace")


def check(space: Space) -> None:
    """Accept any space, since all can be written."""


def inside(path: Path) -> None:
    """A CSV file has no room for the record."""


def write(file: IO[bytes], record: Record, parts: Callable[[], Iterator[Part]]) -> None:
    space = record.space
    file.write(_header(space))
    block = max(1, CELLS // len(space))
    # Each label as it is spelt within a row, and as it is spelt at the end of one.
    labels = np.array([[cell(label) + end for label in space.labels or ()] for end in (b",", b"\n")], object)
    ends_row = (np.arange(len(space)) == len(space) - 1).astype(np.int8)
    for states, _ in parts():
        for at in range(0, len(states), block):
            rows = states[at : at + block].astype(np.int64)
            if space.labels:
                cells = labels[ends_row, rows - space.lowest]
                file.write(b"".join(cells.ravel().tolist()))
            else:
                file.write(_text(rows))


def _header(space: Space) -> bytes:
    return b",".join(map(cell, space.names)) + b"\n"


def _text(rows: Ints) -> bytes:
    """Rows of integers as lines of text."""
    least = int(rows.min())
    most = int(rows.max())
    if most - least < rows.size:  # there are few values, so spell each once and look them up
        spellings = _spelt(np.arange(least, most + 1))
        cells = spellings.take(rows - least, axis=0)
    else:
        cells = _spelt(rows)
    cells[:, -1, -1] = ord("\n")
    return cells.tobytes().translate(None, b"\0")


def _spelt(values: Ints) -> Any:
    """For each value a row of characters: its sign, its digits and a comma, with zero bytes where there is none."""
    rest = np.abs(values)
    digits = len(str(rest.max()))
    signs = 1 if values.min() < 0 else 0
    cells = np.zeros((*values.shape, signs + digits + 1), np.uint8)
    if signs:
        cells[values < 0, 0] = ord("-")
    cells[..., -1] = ord(",")
    for digit in range(digits):  # from the units up
        characters = rest % 10 + ord("0")
        if digit > 0:
            characters *= rest > 0  # no leading zeros
        cells[..., -2 - digit] = characters
        rest //= 10
    return cells


def read(path: Path, record: Record) -> Iterator[Part]:
    """The samples. This reads only what `write` wrote, which the record's checksum vouches for."""
    space = record.space
    values = {cell(label): value for value, label in enumerate(space.labels or (), space.lowest)}
    with open(path, "rb") as file:
        file.seek(len(_header(space)))
        while text := file.read(2 * CELLS) + file.readline():
            while text.count(b'"') % 2 and (more := file.readline()):  # a line feed within a label
                text += more
            if values:
                flat = np.array([values[found] for found in _CELL.findall(text)])
            else:
                flat = np.fromstring(text.replace(b"\n", b",")[:-1], np.int64, sep=",")
            yield flat.reshape(-1, len(space)), NO_STEPS
