"""Rows of a text file or a sheet, gathered into blocks of columns."""

from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from siteopt.errors import warn
from siteopt.io.cells import clean_text, is_numeric
from siteopt.io.headers import field_column
from siteopt.io.layout import COMMENT_STARTS, Layout, is_blank, is_comment
from siteopt.io.table import Block, Table

BLOCK_ROWS = 50_000
NumberedRows = Iterable[tuple[int, list[Any]]]


def table_of_rows(
    label: str, row_word: str, layout: Layout, rows: NumberedRows, *, spaced: bool = False
) -> Table:
    """`spaced` rows have no empty cells, so in a short one there is no telling which cell is missing."""
    header, width = layout.header, len(layout.header)
    has_header = any(header)
    starts_with_name = field_column(header, "name", label) == 0
    first_title = header[0]

    def is_data(row: list[Any]) -> bool:
        if is_comment(row):
            return starts_with_name and row[0].strip()[1:].isdecimal()  # a station called "#3"
        return not is_blank(row) and not (has_header and list(map(clean_text, row)) == header)

    def fault_of(row: list[Any]) -> str | None:
        if has_header and any(map(clean_text, row[width:])):
            cure = "Put quotes round a cell that contains the separator"
        elif has_header and spaced and len(row) < width:
            cure = "Fill the empty cell, or separate the cells with commas"
        else:
            return None
        return f"it has {len(row)} cells but the header has {width}. {cure}"

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        pick = itemgetter(*indices)
        numbers: list[int] = []
        picked: list[Any] = []
        faults: dict[int, str] = {}
        commented_out: list[int] = []

        def block() -> Block:
            cells = {index: picked[offset :: len(indices)] for offset, index in enumerate(indices)}
            return Block(np.array(numbers, dtype=np.int64), cells, faults)

        for number, row in rows:
            # Most rows pass this cheap test; the empty string is "in" any string.
            if (
                len(row) != width
                or (first := str(row[0]).lstrip())[:1] in COMMENT_STARTS
                or first == first_title
            ):
                if not is_data(row):
                    if is_comment(row) and len(row) == width and sum(map(is_numeric, row[1:])) > 0:
                        commented_out.append(number)
                    continue
                if fault := fault_of(row):
                    faults[number] = fault
                row = row + [""] * (width - len(row))
            numbers.append(number)
            picked += pick(row)
            if len(numbers) == BLOCK_ROWS:
                yield block()
                numbers, picked, faults = [], [], {}
        yield block()
        if commented_out:
            warn(
                f"{label}: left out {len(commented_out)} row(s) that look like data but start with a comment "
                f"mark, the first at {row_word} {commented_out[0]}."
            )

    return Table(label, row_word, header, blocks, layout.known_columns)
