"""A column of a log, read in the one notation that fits all its cells.

Every notation is tried, and each is dropped at the first cell that it does not fit. If none is left, that cell is
wrong. If those that are left disagree, the log is ambiguous. So nothing is guessed from a sample of the rows.
"""

import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from eventkit.errors import InputError
from eventkit.model.logs.cells import Block, blocks
from eventkit.model.logs.layout import LogLayout
from eventkit.model.logs.shapes import Notation, by_shape

Values = NDArray[Any]


@attrs.frozen(eq=False)
class Column:
    """The values of a column in each notation that fits it."""

    data: bytes = attrs.field(repr=False)
    layout: LogLayout
    readings: dict[Notation, Values]

    def place(self, row: int) -> str:
        """The line of a row, and its cell, for a message."""
        for block in blocks(self.data, self.layout):
            if row < len(block.lines):
                break
            row -= len(block.lines)
        return f"line {block.lines[row]}: {block.text(row)!r}"


def read_column(data: bytes, layout: LogLayout, notations: Sequence[Notation], expected: str) -> Column:
    """The wanted column of the UTF-8 text `data`. `expected` describes all the `notations` to the user."""
    parts: dict[Notation, list[Values]] = {notation: [] for notation in notations}
    rows = 0
    for block in blocks(data, layout):
        if not len(block.lines):
            continue
        values, misfits = _read_block(block, list(parts))
        if not values:
            last = max(misfits, key=misfits.__getitem__)
            row = misfits[last]
            raise _misfit(block, row, expected if rows + row == 0 else f"{last.text}, like those above it")
        parts = {notation: [*parts[notation], found] for notation, found in values.items()}
        rows += len(block.lines)
    if not rows:
        raise InputError("there are no rows of times")
    return Column(data, layout, {notation: np.concatenate(found) for notation, found in parts.items()})


def _read_block(block: Block, notations: list[Notation]) -> tuple[dict[Notation, Values], dict[Notation, int]]:
    """The values in each notation that fits the whole block, and the first row that each other does not fit."""
    count = len(block.lines)
    values: dict[Notation, Values] = {}
    misfits = dict.fromkeys(notations, count)
    for rows, alike in by_shape(block.cells):
        alive = [notation for notation in notations if misfits[notation] > rows[0]]
        if not alive:
            break
        for notation in alive:
            read = notation.read(alike)
            wrong = rows if read is None else rows[~read[1]]
            if read is None or len(wrong):
                misfits[notation] = min(misfits[notation], int(wrong[0]))
                continue
            if notation not in values:
                values[notation] = np.empty(count, read[0].dtype)
            values[notation][rows] = read[0]
    return {notation: values[notation] for notation in notations if misfits[notation] == count}, misfits


def _misfit(block: Block, row: int, expected: str) -> InputError:
    text = block.text(row)
    if not text:
        return InputError(f"line {block.lines[row]}: the cell is empty; fill it in, or delete the row")
    hint = ""
    if "duration" in expected and re.fullmatch(r"\d+:\d\d", text):
        hint = "; that could be hours and minutes, or minutes and seconds, so write all three, as in 0:05:30"
    return InputError(f"line {block.lines[row]}: expected {expected}, not {text!r}{hint}")
