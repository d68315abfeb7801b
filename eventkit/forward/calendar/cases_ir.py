"""Emitting code for any one of many rows: a record for each row, and a case for all that have the same programs."""

import ctypes
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.model.picks import Picks
from eventkit.model.tracing.program import Program
from eventkit.runtime.ir import Array, Code, Value
from eventkit.structure.marks_ir import with_picks
from eventkit.structure.routines.calling import note_failure
from eventkit.support.arrays import Flags, Ints

_CASE, _WORDS, _CONSTANTS = range(3)
"""The fields of a record: its case, and the places of its row's words and of its batch's constants."""
_Words = ctypes.POINTER(ctypes.c_int64)
_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, _Words, _Words, ctypes.c_uint64)


class InPython:
    """A function of some lengths that has no program, so that machine code must call Python for it.

    If it fails, its results are 0, and `raise_failure` has the error. It must outlive the code.
    """

    constants = ()

    def __init__(self, function: Callable[[Any], Any], inputs: int, outputs: int) -> None:
        def answer(lengths: Any, results: Any, _word: int) -> int:
            try:
                found = function(lengths[:inputs])
            except Exception as error:
                note_failure(error)
                found = [0] * outputs
            for place, value in enumerate(found):
                results[place] = value
            return 0

        self._callback = _Callback(answer)
        self._address = np.array([ctypes.cast(self._callback, ctypes.c_void_p).value], np.int64)
        self._outputs = outputs
        self.skeleton = id(self)

    def emit(self, code: Code, inputs: Sequence[Value]) -> list[Value]:
        room = code.scratch(64, len(inputs) + self._outputs + 1)
        for place, value in enumerate(inputs):
            room[place] = value
        address = code.address_of(room)
        code.call_kernel(code.table(self._address)[0], address, address + 8 * len(inputs), code.constant(0))
        return [room[len(inputs) + place] for place in range(self._outputs)]


class RowBatch(NamedTuple):
    """Rows that differ only in their `columns`, their pools' `starts` and their `tags`.

    Attributes
    ----------
    numbers
        What the rows are known by.
    functions, constants
        By name, functions of the lengths in its slots, and further numbers that all its rows have.
    plan
        Whatever else the emitted code depends on. Batches share a case only if these are equal.
    """

    numbers: Ints
    columns: Ints
    functions: Mapping[str, Program | InPython]
    plan: Any
    constants: Mapping[str, Sequence[int]] = {}
    tags: Ints | None = None
    picks: Picks | None = None
    starts: Ints | None = None

    def of_rows(self, rows: Flags) -> "RowBatch":
        by_row = {name: getattr(self, name) for name in ("numbers", "columns", "tags", "starts")}
        return self._replace(**{name: values[rows] for name, values in by_row.items() if values is not None})

    @property
    def all_constants(self) -> dict[str, Sequence[int]]:
        sizes = self.picks.sizes if self.picks else ()
        return {**{name: each.constants for name, each in self.functions.items()}, **self.constants, "sizes": sizes}

    @property
    def skeleton(self) -> Hashable:
        functions = tuple((name, each.skeleton) for name, each in self.functions.items())
        picks = self.picks and (self.picks.slots, self.picks.own)
        return functions, self.plan, picks, self.columns.shape[1], tuple(self.constants)

    @property
    def words(self) -> Ints:
        """For each row its tag, its columns and the starts of its pools."""
        tags = np.zeros(len(self.numbers)) if self.tags is None else self.tags
        return np.column_stack([tags, self.columns, *([] if self.starts is None else [self.starts])]).astype(np.int64)


@attrs.frozen(eq=False)
class Site:
    """A row of some batch like `batch`, as code is emitted for it. `word` gives its words, by their places."""

    code: Code
    batch: RowBatch
    word: Callable[[int], Value]
    constants: Mapping[str, Sequence[Value]]

    @property
    def tag(self) -> Value:
        return self.word(0)

    def columns(self, random: Value | None = None) -> list[Value]:
        """The column of each slot, with the picks that a `random` word makes; without one, they are stand-ins."""
        slots = self.batch.columns.shape[1]
        columns = [self.word(1 + slot) for slot in range(slots)]
        picks = self.batch.picks
        if picks is None or random is None:
            return columns
        starts = [self.word(1 + slots + place) for place in range(len(picks.slots))]
        return with_picks(self.code, picks, columns, starts, self.constants["sizes"], random)

    def ask(self, name: str, lengths: Sequence[Value]) -> list[Value]:
        """The results of one of the batch's functions, or none if it has no such function."""
        function = self.batch.functions.get(name)
        if isinstance(function, Program):
            return function.run(lengths, self.code.operations(64), self.constants[name])
        return function.emit(self.code, lengths) if function else []


class Cases:
    """The tables for the rows of `batches`, whose numbers are below `count`.

    Constants on which the batches of a case agree are compiled in, and the others are read from a table.
    """

    def __init__(self, batches: Sequence[RowBatch], count: int) -> None:
        self.batches = batches
        cases: dict[Hashable, list[RowBatch]] = {}
        self._records = np.zeros((count, 3), np.int64)
        self._batch_of = np.zeros(count, np.int64)
        words = [np.zeros(1, np.int64)]
        constants = [0]
        place = 1
        numbers: dict[Hashable, int] = {}
        for number, batch in enumerate(batches):
            skeleton = batch.skeleton
            cases.setdefault(skeleton, []).append(batch)
            block = batch.words
            self._batch_of[batch.numbers] = number
            self._records[batch.numbers, _CASE] = numbers.setdefault(skeleton, len(numbers))
            self._records[batch.numbers, _WORDS] = place + np.arange(len(block)) * block.shape[1]
            self._records[batch.numbers, _CONSTANTS] = len(constants)
            words.append(block.ravel())
            place += block.size
            constants += [value for values in batch.all_constants.values() for value in values]
        self._cases = list(cases.values())
        self._words = np.concatenate(words)
        self._constants = np.array(constants, np.int64)

    def batch(self, number: int) -> RowBatch:
        return self.batches[self._batch_of[number]]

    def site(self, code: Code, number: int) -> Site:
        """The row `number`, with all its numbers compiled in."""
        batch = self.batch(number)
        words = self._words[self._records[number, _WORDS] :]
        constants = {name: [code.constant(each) for each in values] for name, values in batch.all_constants.items()}
        return Site(code, batch, lambda place: code.constant(int(words[place])), constants)

    def sites(self, code: Code, number: Value) -> Iterator[Site]:
        """A switch on the case of the row `number`. What is emitted for each site runs in its case."""
        record = code.table(self._records) + number * self._records.shape[1]
        words = code.table(self._words) + record[_WORDS]
        for case in code.cases(record[_CASE], len(self._cases)):
            batches = self._cases[case]
            table = code.table(self._constants) + record[_CONSTANTS]
            yield Site(code, batches[0], words.load, _constants(code, table, batches))


def _constants(code: Code, table: Array, batches: Sequence[RowBatch]) -> dict[str, list[Value]]:
    by_batch = [batch.all_constants for batch in batches]
    found: dict[str, list[Value]] = {}
    place = 0
    for name in by_batch[0]:
        found[name] = []
        for values in zip(*(each[name] for each in by_batch), strict=True):
            found[name].append(code.constant(values[0]) if len(set(values)) == 1 else table[place])
            place += 1
    return found
