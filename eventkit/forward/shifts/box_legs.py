"""`Legs` on an engine of boxes. A loop in machine code calls that engine's kernel for each run and leg."""

from functools import cache

import numpy as np

from eventkit.couplings.engines.boxes import BoxPaths
from eventkit.forward.observers import Legs
from eventkit.runtime.ir import Code, Kernel
from eventkit.support.arrays import Ints


def take_legs(kernel: Kernel, boxes: BoxPaths, rows: Ints, legs: Legs) -> Ints:
    """Move `boxes` of single states by the `kernel` of a `Stepping`. Give the looks, by column, leg and run."""
    columns = boxes.bounds.shape[1]
    looks = np.empty((len(legs.stops), len(rows), columns), boxes.bounds.dtype)
    stops, steps, left = (np.ascontiguousarray(each, np.int64) for each in legs)
    runs = boxes.keys, boxes.bounds, np.ascontiguousarray(rows, np.int64), len(rows), columns
    _driver(8 * looks.itemsize)(kernel.address, kernel.tables, *runs, len(stops), stops, steps, left, looks)
    return looks.transpose(2, 0, 1)


@cache
def _driver(bits: int) -> Kernel:
    code = Code(arguments=12)
    address, tables, keys, bounds, rows, runs, columns, legs, stops, steps, left, looks = code.arguments
    met = code.address_of(code.scratch(64, 1))
    with code.count(0, runs) as run, code.count(0, legs) as leg:
        row = code.array(rows, 64) + run
        own = tables, keys, bounds, code.address_of(row), code.constant(1), met
        place = leg * runs + run
        stop = code.array(stops, 64)[leg]
        look = stop + code.array(left, 64)[place].max(0)
        code.call_kernel(address, *own, stop + code.array(steps, 64)[place], look)
        box = code.array(bounds, bits) + row[0] * columns * 2
        seen = code.array(looks, bits) + place * columns
        with code.count(0, columns) as column:
            seen[column] = box[column * 2]
        with code.when(look > stop):
            code.call_kernel(address, *own, look, stop)
    return code.finish()
