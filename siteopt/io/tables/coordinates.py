"""One pass over a table, which reads its coordinates as numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from siteopt.arrays import Bools, Floats, Ints
from siteopt.errors import InputError
from siteopt.io.cell_values import (
    AXIS_NAMES,
    LIKE_A_POWER_OF_TEN,
    Axis,
    clean_text,
    decimal_mark,
    folded,
    has_no_value,
    join_sexagesimal,
    parse_number,
    plain_numbers,
    split_angle,
)
from siteopt.io.headings import AXES, Columns
from siteopt.io.placeholders import no_data_codes
from siteopt.io.table_or_layer import Block, Cells, Table
from siteopt.io.tables.hemispheres import Signs
from siteopt.io.tables.weights import WeightReader

_MARK_SAMPLE_CELLS = 200


class AxisReader:
    """Reads one coordinate from its columns: degrees with any minutes, seconds and hemisphere, or metres."""

    def __init__(
        self, table: Table, axis: Axis, found: Mapping[str, int], columns: Columns, *, projected: bool
    ) -> None:
        self._projected, self._main = projected, found[axis]
        self._minutes, self._seconds = found.get(f"{axis}_min"), found.get(f"{axis}_sec")
        self._signs = Signs(table, axis, found, columns)
        self._name = {"lon": "x", "lat": "y"}[axis] if projected else AXIS_NAMES[axis]
        self.decimal_mark: str | None = None

    def read(self, block: Block) -> Floats:
        """NaN where a row has no readable value, with the reason among the block's faults."""
        column = block.cells[self._main]
        self.decimal_mark = self.decimal_mark or decimal_mark(
            column[:_MARK_SAMPLE_CELLS], below_1000=not self._projected
        )
        is_plain = self._projected or (
            (self._minutes, self._seconds) == (None, None)
            and self._signs.are_as_written
            and not any(isinstance(c, str) and LIKE_A_POWER_OF_TEN.fullmatch(c) for c in column[:_MARK_SAMPLE_CELLS])
        )
        values = self._plain_numbers(column) if is_plain else np.full(len(column), np.nan)
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            try:
                values[row] = self._value(block, row)
            except ValueError as reason:
                values[row], text = np.nan, clean_text(column[row])
                problem = f'"{text[:40]}" {reason}' if text else "is missing"
                block.faults.setdefault(block.numbers[row], f"the {self._name} {problem}. Correct or remove the row")
        return values

    def _plain_numbers(self, column: Cells) -> Floats:
        """The quick way, for the usual cells. The rest are NaN."""
        if self._projected and self.decimal_mark == ",":
            return np.full(len(column), np.nan)
        if self.decimal_mark == ",":
            column = [cell.replace(",", ".") if isinstance(cell, str) else cell for cell in column]
        return plain_numbers(column)

    def _value(self, block: Block, row: int) -> float:
        cell = block.cells[self._main][row]
        if self._projected:
            return parse_number(cell, self.decimal_mark)
        degrees, side = split_angle(cell)
        parts = [0.0, 0.0]
        for place, index in enumerate((self._minutes, self._seconds)):
            # Whole degrees with their minutes missing could be 100 km out.
            if index is not None and (clean_text(block.cells[index][row]) or (place == 0 and degrees % 1 == 0)):
                try:
                    parts[place] = parse_number(folded(block.cells[index][row]).rstrip("'\"").replace(",", "."))
                except ValueError:
                    raise ValueError("has missing or unreadable minutes or seconds") from None
        beside = "" if self._signs.column is None else block.cells[self._signs.column][row]
        return self._signs.signed(join_sexagesimal(degrees, *parts), side, beside)


@dataclass(frozen=True)
class PositionedRows:
    """`x` is NaN where a row has no readable position."""

    x: Floats
    y: Floats
    numbers: Ints
    fields: dict[str, list[object]]
    first_fault: str  # of the first such row
    decimal_mark: str | None
    weights: WeightReader | None
    is_blank: Bools  # whether a coordinate is left empty or is a code for that, in a row that is otherwise sound


def read_rows(
    table: Table,
    found: Mapping[str, int],
    columns: Columns,
    fields: Sequence[str],
    *,
    projected: bool,
    skip_blank: bool,
) -> PositionedRows:
    east = AxisReader(table, "lon", found, columns, projected=projected)
    north = AxisReader(table, "lat", found, columns, projected=projected)
    kept: dict[str, list[object]] = {name: [] for name in fields if name in found}
    weights = WeightReader(table, found["weight"]) if "weight" in found else None
    parts, first_fault = [], ""
    for block in table.blocks(sorted(set(found.values()))):
        if block.errors and (numbers := np.intersect1d(block.numbers, list(block.errors))).size:
            raise InputError(block.errors[numbers[0]])
        is_sound = ~np.isin(block.numbers, list(block.faults))
        x, y = east.read(block), north.read(block)
        is_blank = is_sound & (np.isnan(x) | np.isnan(y))
        for row in np.flatnonzero(is_blank).tolist():
            is_blank[row] = any(has_no_value(block.cells[found[axis]][row]) for axis in AXES)
        if not projected:
            is_blank |= is_sound & no_data_codes(x, y)
        x[np.isin(block.numbers, list(block.faults))] = np.nan
        if not first_fault and (faulty := np.isnan(x) & ~(is_blank & skip_blank)).any():
            first_fault = block.faults[block.numbers[faulty.argmax()]]
        if weights:
            weights.read(block, ~np.isnan(x), east.decimal_mark or north.decimal_mark)
        parts.append((x, y, block.numbers, is_blank))
        for name, column in kept.items():
            column.extend(block.cells[found[name]])
    x, y, numbers, is_blank = map(np.concatenate, zip(*parts, strict=True))
    return PositionedRows(x, y, numbers, kept, first_fault, east.decimal_mark or north.decimal_mark, weights, is_blank)
