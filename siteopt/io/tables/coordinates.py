"""One pass over a table, which reads its coordinates as numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from siteopt.arrays import Bools, Floats, Ints
from siteopt.errors import InputError
from siteopt.io.cell_values import (
    AXIS_NAMES,
    HEMISPHERES,
    Axis,
    clean_text,
    decimal_mark,
    folded,
    has_no_value,
    join_sexagesimal,
    parse_angle,
    parse_number,
    plain_numbers,
)
from siteopt.io.headings import AXES, counts_backwards
from siteopt.io.placeholders import no_data_codes
from siteopt.io.table_or_layer import Block, Cells, Table
from siteopt.io.tables.weights import WeightReader

_MARK_SAMPLE_CELLS = 200


def untitled_hemispheres(table: Table, found: Mapping[str, int]) -> dict[str, int]:
    """Columns of E or W and of N or S beside the two coordinates, whatever their headings."""
    for side in (1, -1):
        if all(set() < set(map(folded, table.sampled(found[a] + side))) <= set(HEMISPHERES[a]) for a in AXES):
            return {f"{a}_hemisphere": found.get(f"{a}_hemisphere", found[a] + side) for a in AXES}
    return {}


class AxisReader:
    """Reads one coordinate from its columns: degrees with any minutes, seconds and hemisphere, or metres."""

    def __init__(self, axis: Axis, found: Mapping[str, int], header: Sequence[str], *, projected: bool) -> None:
        self._axis, self._projected, self._main = axis, projected, found[axis]
        self._minutes, self._seconds, self._side = (
            found.get(f"{axis}_{part}") for part in ("min", "sec", "hemisphere")
        )
        self._backwards = not projected and counts_backwards(header[self._main], axis)
        self._name = {"lon": "x", "lat": "y"}[axis] if projected else AXIS_NAMES[axis]
        self.decimal_mark: str | None = None

    def read(self, block: Block) -> Floats:
        """NaN where a row has no readable value, with the reason among the block's faults."""
        column = block.cells[self._main]
        self.decimal_mark = self.decimal_mark or decimal_mark(
            column[:_MARK_SAMPLE_CELLS], below_1000=not self._projected
        )
        is_plain = (self._minutes, self._seconds, self._side) == (None, None, None) and not self._backwards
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
        degrees = parse_angle(cell, self._axis)
        parts = [0.0, 0.0]
        for place, index in enumerate((self._minutes, self._seconds)):
            # Whole degrees with their minutes missing could be 100 km out.
            if index is not None and (clean_text(block.cells[index][row]) or (place == 0 and degrees % 1 == 0)):
                try:
                    parts[place] = parse_number(folded(block.cells[index][row]).rstrip("'\"").replace(",", "."))
                except ValueError:
                    raise ValueError("has missing or unreadable minutes or seconds") from None
        degrees = join_sexagesimal(degrees, *parts)
        side = folded(block.cells[self._side][row]) if self._side is not None else ""
        if side:
            if side not in HEMISPHERES[self._axis]:
                raise ValueError(f'has the hemisphere "{side.upper()}"')
            if degrees < 0 and HEMISPHERES[self._axis][side] > 0:
                raise ValueError(f"is negative but marked {side.upper()}")
            return HEMISPHERES[self._axis][side] * abs(degrees)
        if self._backwards and not any(letter in folded(cell) for letter in HEMISPHERES[self._axis]):
            if degrees < 0:
                raise ValueError("is negative under a heading that already says west or south")
            return -degrees
        return degrees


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
    table: Table, found: Mapping[str, int], fields: Sequence[str], *, projected: bool, skip_blank: bool
) -> PositionedRows:
    east = AxisReader("lon", found, table.header, projected=projected)
    north = AxisReader("lat", found, table.header, projected=projected)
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
