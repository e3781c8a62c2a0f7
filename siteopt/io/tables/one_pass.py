"""One pass over a table, keeping its coordinates as numbers and the wanted fields as they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from siteopt.arrays import Bools, Floats, Ints
from siteopt.io.content import Block, Table
from siteopt.io.filters import RowFilter
from siteopt.io.tables.coordinates import AxisReader


@dataclass(frozen=True)
class Scan:
    """The rows that passed the filter. `x` or `y` is NaN where a row has no readable position."""

    x: Floats
    y: Floats
    numbers: Ints
    fields: dict[str, list[object]]
    first_fault: str  # of the first such row
    decimal_mark: str | None
    rows_seen: int  # before the filter


def scan_table(
    table: Table, found: Mapping[str, int], fields: Sequence[str], row_filter: RowFilter, *, projected: bool
) -> Scan:
    east = AxisReader("lon", found, table.header, projected=projected)
    north = AxisReader("lat", found, table.header, projected=projected)
    kept: dict[str, list[object]] = {name: [] for name in fields if name in found}
    xs, ys, numbers, first_fault, rows_seen = [], [], [], "", 0
    for block in table.blocks(sorted({*found.values(), *row_filter.columns.values()})):
        rows_seen += len(block.numbers)
        if row_filter.columns:
            block = _subset(block, row_filter.keeps(block.cells, len(block.numbers)))
        x, y = east.read(block), north.read(block)
        x[np.isin(block.numbers, list(block.faults))] = np.nan
        unread = np.isnan(x) | np.isnan(y)
        if not first_fault and unread.any():
            row = int(np.argmax(unread))
            fault = block.faults.get(int(block.numbers[row]))
            first_fault = fault or east.fault(block, row) or north.fault(block, row) or ""
        xs.append(x)
        ys.append(y)
        numbers.append(block.numbers)
        for name, column in kept.items():
            column.extend(block.cells[found[name]])
    mark = east.decimal_mark or north.decimal_mark
    return Scan(np.concatenate(xs), np.concatenate(ys), np.concatenate(numbers), kept, first_fault, mark, rows_seen)


def _subset(block: Block, keep: Bools) -> Block:
    cells = {
        index: column[keep] if isinstance(column, np.ndarray) else list(compress(column, keep.tolist()))
        for index, column in block.cells.items()
    }
    return Block(block.numbers[keep], cells, block.faults)
