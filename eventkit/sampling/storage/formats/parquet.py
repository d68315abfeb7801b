"""Parquet: a column a queue, with the record in the metadata under the key `eventkit`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.space import Space
from eventkit.sampling.storage.formats import CELLS, NO_STEPS, Part, integers
from eventkit.sampling.storage.record import Record
from eventkit.support.arrays import Ints

try:
    import pyarrow as pa
    import pyarrow.parquet as pq
except ImportError:
    raise InputError("Parquet needs pyarrow: pip install 'eventkit-sampler[parquet]'; or use .csv or .npz") from None

_MOST_COLUMNS = 10_000
"""The most columns. Each has its own buffers and metadata, which beyond this outweigh the samples."""
_GROUP_CELLS = 2**23
"""The most numbers in a row group, which is held in memory whole."""
_GROUP_ROWS = 2**20
"""The most samples in a row group."""


def check(space: Space) -> None:
    if len(space) > _MOST_COLUMNS:
        raise InputError(f"Parquet takes at most {_MOST_COLUMNS:,} queues, not {len(space):,}; use .npz")


def inside(path: Path) -> bytes:
    with open(path, "rb") as file:
        return (pq.read_schema(file).metadata or {})[b"eventkit"]


def write(file: IO[bytes], record: Record, parts: Callable[[], Iterator[Part]]) -> None:
    space = record.space
    labels = pa.array(space.labels, pa.string()) if space.labels else None
    kind = pa.from_numpy_dtype(integers(space)) if labels is None else pa.string()
    schema = pa.schema([(name, kind) for name in space.names], {"eventkit": record.dumps(inside=True)})
    size = min(_GROUP_ROWS, _GROUP_CELLS // len(space), record.samples)
    with pq.ParquetWriter(file, schema, write_page_checksum=True) as writer:
        for group in _groups(parts(), space, size):
            columns = [pa.array(each) if labels is None else labels.take(each - space.lowest) for each in group]
            writer.write_table(pa.Table.from_arrays(columns, schema=schema), row_group_size=_GROUP_ROWS)


def _groups(parts: Iterator[Part], space: Space, size: int) -> Iterator[Ints]:
    """The columns of `size` samples at a time, however the parts are cut. Each overwrites the last."""
    group = np.empty((len(space), size), integers(space))
    filled = 0
    for states, _ in parts:
        while len(states):
            taken = states[: size - filled]
            states = states[len(taken) :]
            group[:, filled : filled + len(taken)] = taken.T
            filled += len(taken)
            if filled == size:
                yield group
                filled = 0
    if filled:
        yield group[:, :filled]


def read(path: Path, record: Record) -> Iterator[Part]:
    import pyarrow.compute as pc

    space = record.space
    labels = pa.array(space.labels, pa.string()) if space.labels else None
    with open(path, "rb") as file:
        table = pq.ParquetFile(file, page_checksum_verification=True)
        for group in range(table.num_row_groups):
            for batch in table.iter_batches(max(1, CELLS // len(space)), [group], use_threads=False):
                if labels is None:
                    yield np.column_stack([each.to_numpy() for each in batch.columns]), NO_STEPS
                else:
                    places = [pc.index_in(each, labels).to_numpy() for each in batch.columns]
                    yield np.column_stack(places) + space.lowest, NO_STEPS
