"""Rows of a text file or a sheet: those that are data, gathered into blocks of columns."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from siteopt.errors import warn
from siteopt.io.cell_values import clean_text, is_numeric
from siteopt.io.formats.table_start import COMMENT_STARTS, TableStart, is_blank, is_comment
from siteopt.io.headings import field_column
from siteopt.io.table_or_layer import SAMPLED_ROWS, Block, Table

_BLOCK_ROWS = 20_000
_TOTALS = re.compile(r"(?i:(?:sub|grand )?totals?|sum|summe|mean|average|合計|平均):?")


class Batch(NamedTuple):
    """Consecutive rows. Handling them together keeps Python's cost off each row of a large file."""

    numbers: Sequence[int]
    rows: list[list[Any]]


class _DataRowPicker:
    """Drops the rows that are not data, pads short ones, and notes those whose cells may have shifted."""

    def __init__(self, header: list[str], label: str, *, spaced: bool) -> None:
        self._header, self._has_header, self._spaced = header, any(header), spaced
        self._starts_with_name = field_column(header, "name", label) == 0
        whole_cell = f"(?:{_TOTALS.pattern}|{re.escape(next(filter(None, header), ''))}|)"
        self._unusual_start = re.compile(rf"\n[^\S\n]*(?:[{COMMENT_STARTS}]|{whole_cell}[^\S\n]*\n)")
        self.faults: dict[int, str] = {}
        self.commented_out: list[int] = []
        self.totals: list[int] = []

    def pick(self, batch: Batch) -> Batch:
        if self._are_ordinary(batch.rows):
            return batch
        kept = [
            (number, row + [""] * (len(self._header) - len(row)))
            for number, row in zip(*batch, strict=True)
            if self._keeps(number, row)
        ]
        return Batch([number for number, _ in kept], [row for _, row in kept])

    def _are_ordinary(self, rows: list[list[Any]]) -> bool:
        if set(map(len, rows)) != {len(self._header)}:
            return False
        for index in range(len(self._header)):
            first_cells = "\n".join(map(str, map(itemgetter(index), rows)))
            if first_cells.strip():  # else the table starts with an empty column
                return not self._unusual_start.search(f"\n{first_cells}\n")
        return False

    def _keeps(self, number: int, row: list[Any]) -> bool:
        width = len(self._header)
        # A station may be called "#3".
        if is_comment(row) and not (self._starts_with_name and row[0].strip()[1:].isdecimal()):
            if len(row) == width and any(map(is_numeric, row[1:])):
                self.commented_out.append(number)
            return False
        if is_blank(row):
            return False
        if not self._has_header:
            return True
        if clean_text(row[0]) == self._header[0] and list(map(clean_text, row)) == self._header:
            return False  # repeated, where files were joined
        if _TOTALS.fullmatch(next(filter(None, map(clean_text, row)))):
            self.totals.append(number)
            return False
        mismatch = f"it has {len(row)} cells but the header has {width}."
        if any(map(clean_text, row[width:])):
            self.faults[number] = f"{mismatch} Put quotes round a cell that contains the separator"
        elif self._spaced and len(row) < width:
            self.faults[number] = f"{mismatch} Fill the empty cell, or separate the cells with commas"
        return True


def table_of_rows(label: str, row_word: str, start: TableStart, batches: Iterable[Batch], *, spaced: bool) -> Table:
    """`spaced` rows have no empty cells, so in a short one there is no telling which cell is missing."""
    picker = _DataRowPicker(start.header, label, spaced=spaced)
    picked = map(picker.pick, batches)
    first = Batch([], [])
    while len(first.rows) < SAMPLED_ROWS and (more := next(picked, None)) is not None:
        first = Batch([*first.numbers, *more.numbers], first.rows + more.rows)

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        numbers: list[int] = []
        cells: dict[int, list[Any]] = {index: [] for index in indices}
        for batch in chain([first], picked):
            numbers += batch.numbers
            for index, column in cells.items():
                column += map(itemgetter(index), batch.rows)
            if len(numbers) >= _BLOCK_ROWS:
                yield Block(np.array(numbers), cells, picker.faults)
                numbers, cells, picker.faults = [], {index: [] for index in indices}, {}
        yield Block(np.array(numbers, dtype=int), cells, picker.faults)
        for left_out, reason in ((picker.totals, "totals"), (picker.commented_out, "commented out")):
            if left_out:
                more = f" and {len(left_out) - 1:,} more" if left_out[1:] else ""
                warn(f"{label}: left out {row_word} {left_out[0]}{more}, as {reason}.")

    sample = [list(map(clean_text, row)) for row in first.rows[:SAMPLED_ROWS]]
    return Table(label, row_word, start.header, blocks, start.known_columns, sample, is_decimal=start.is_decimal)
