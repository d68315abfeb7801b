"""Copying the records of a block of events side by side, from a table that is kept small enough for the caches."""

from typing import Any

import numpy as np

from eventkit.couplings.engines.event_draws_ir import BLOCK
from eventkit.runtime.ir import Array, Code, Value

_FAR_BYTES = 2**20
"""The size of a table beyond which it does not stay in the second cache."""
_PAGE_BITS = 8
_PAGE = 2**_PAGE_BITS
"""Consecutive records that are stored together."""


class Records:
    """A row of `records` for each event: one word, and then columns of the state. The width is a power of two.

    In a family, the pages of a large table differ only by a shift of their columns. Such pages are stored once.
    """

    def __init__(self, records: np.ndarray[Any, Any]) -> None:
        self._records = records
        self._pages: np.ndarray[Any, Any] | None = None
        self.width = records.shape[1]
        if records.nbytes > _FAR_BYTES:
            self._share_pages()

    def _share_pages(self) -> None:
        spare = -len(self._records) % _PAGE
        pages = np.pad(self._records, ((0, spare), (0, 0))).reshape(-1, _PAGE, self.width)
        shifts = pages[:, 0, 1].copy()
        pages[:, :, 1:] -= shifts[:, None, None]  # this may wrap around, and so does the sum that undoes it
        places: dict[bytes, int] = {}
        numbers = np.array([places.setdefault(page.tobytes(), len(places)) for page in pages])
        if 2 * len(places) <= len(pages):
            self._records = np.frombuffer(b"".join(places), pages.dtype).reshape(-1, self.width)
            self._pages = np.column_stack([numbers * _PAGE, shifts]).astype(np.int64)

    def staged(self, code: Code, drawn: Array, count: Value) -> Array:
        """The records of the `count` events in `drawn`. The loop has no branch, so its cache misses overlap."""
        staged = code.scratch(8 * self._records.itemsize, BLOCK * self.width)
        with code.count(0, count) as step:
            staged[step * self.width] = self._record(code, drawn[step].to(64))
        return staged

    def _record(self, code: Code, event: Value) -> Value:
        records = code.table(self._records)
        if self._pages is None:
            return records.load(event * self.width, self.width)
        page = code.table(self._pages) + (event >> _PAGE_BITS) * 2
        shared = records.load((page[0] + (event & (_PAGE - 1))) * self.width, self.width)
        is_column = code.constant([0, *[-1] * (self.width - 1)], shared.bits)
        return shared + (is_column & page[1].to(shared.bits))
