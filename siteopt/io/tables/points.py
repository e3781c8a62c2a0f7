"""The one reader of points: stations, candidate sites, strokes and sources, from any table or point layer."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from siteopt.arrays import Floats, Ints
from siteopt.errors import InputError, suggest, warn
from siteopt.io import headings
from siteopt.io.cell_values import clean_text, decimal_mark, first_few, folded, has_no_value, parse_number
from siteopt.io.crs import WGS84, is_wgs84, parse_crs, settle_crs, transform
from siteopt.io.formats import open_source
from siteopt.io.headings import AXES, Columns
from siteopt.io.table_or_layer import Cells, Layer, Table, take
from siteopt.io.tables.coordinates import PositionedRows, read_rows, refuse_untitled_minutes, untitled_hemispheres
from siteopt.io.tables.point_layers import table_of_layer
from siteopt.io.tables.weights import weight_column
from siteopt.io.where import rows_where

Role = Literal["stations", "candidates", "strokes", "points"]


@dataclass(frozen=True)
class PointTable:
    """Points in WGS84 degrees, with those of the requested fields that their table has."""

    lon: Floats
    lat: Floats
    fields: dict[str, list[str | None]]
    columns_used: dict[str, str]
    skipped: int
    place_prefix: str = field(repr=False)
    row_numbers: Ints = field(repr=False)
    weight: Floats | None = None  # how many strokes each point stands for, if not one

    def place(self, row: int) -> str:
        """Where a point stands in its file, such as "stations.csv, line 7"."""
        return f"{self.place_prefix} {self.row_numbers[row]}"


def read_points(
    source: Any,
    *,
    role: Role,
    text_fields: Sequence[str] = (),
    number_fields: Sequence[str] = (),
    columns: Mapping[str, str | int] | None = None,
    where: Mapping[str, object] | None = None,
    crs: str | int | None = None,
    layer: str | None = None,
) -> PointTable:
    """Read a path or a data frame. A row without a usable position is an error, but a stroke is skipped.

    `columns` maps "lon", "lat" and the fields to headers or to positions from 1. `where` keeps the rows
    with a given value, or one of a list. `crs` is the system of the coordinates, whatever the file says.
    `layer` picks a layer, a sheet or a KML folder.
    """
    columns, where, fields = columns or {}, where or {}, [*text_fields, *number_fields]
    with open_source(source, columns, layer) as content:
        label = content.label
        if isinstance(content, Layer) and not set(AXES) & set(columns):
            table, x, y = table_of_layer(content, needs_points=True)
            system = settle_crs(content.crs, crs, x, y, label, allow_strays=True) if x.size else WGS84
        else:
            table = table_of_layer(content, needs_points=False)[0] if isinstance(content, Layer) else content
            system = WGS84 if crs is None else parse_crs(crs, label)
        found = _find_columns(table, columns, fields, where, role, projected=system.is_projected)
        rows = read_rows(rows_where(table, where, found), found, fields, projected=system.is_projected)
    if not rows.x.size:
        raise InputError(f"{label} has no rows of data. Export it again.")
    finite = np.isfinite(rows.x) & np.isfinite(rows.y)
    unlabelled = crs is None and "lon" not in columns and headings.is_plane_heading(table.header[found["lon"]])
    if not table.known_columns and finite.any() and (unlabelled or system.is_projected):
        settle_crs(None, crs, rows.x[finite], rows.y[finite], label, allow_strays=True)
    lon, lat = (rows.x, rows.y) if is_wgs84(system) else transform(system, WGS84, rows.x, rows.y, label)
    usable = (lon >= -180) & (lon <= 360) & (np.abs(lat) <= 90)
    if not usable.all():
        _report_unusable(rows, table, found, ~usable, role)
    lon, lat = lon[usable], lat[usable]
    lon[lon > 180] = np.round(lon[lon > 180] - 360, 12)
    used = {key: headings.column_title(table.header, index) for key, index in found.items()}
    prefix, skipped = f"{label}, {table.row_word}", int((~usable).sum())
    weight = rows.weights.weights(usable, rows.numbers) if rows.weights else None
    points = PointTable(lon, lat, {}, used, skipped, prefix, rows.numbers[usable], weight)
    for name, column in rows.fields.items():
        kept = take(column, np.flatnonzero(usable))
        texts = [clean_text(cell) or None for cell in kept]
        points.fields[name] = _numbers(kept, name, rows.decimal_mark, points) if name in number_fields else texts
    return points


def _find_columns(
    table: Table, columns: Columns, fields: Sequence[str], filtered_by: Iterable[str], role: Role, *, projected: bool
) -> dict[str, int]:
    header, label = table.header, table.label
    known_keys = [*headings.COORDINATE_KEYS, "name", "sensor", "cost", *fields, *["weight"] * (role == "strokes")]
    for key in columns:
        if key not in known_keys:
            raise InputError(f'{label}: `columns` has the unknown key "{key}". {suggest(key, known_keys)}')
    mapped = {**{key: index + 1 for key, index in table.known_columns.items()}, **columns}
    found = headings.coordinate_columns(header, mapped, label, projected=projected)
    if not projected:
        found |= untitled_hemispheres(table, found)
        refuse_untitled_minutes(table, found)
    found |= {name: headings.locate(header, mapped[name], label) for name in fields if name in mapped}
    for name in fields:
        free = ["" if index in found.values() else title for index, title in enumerate(header)]
        if name not in found and (index := headings.field_column(free, name, label)) is not None:
            found[name] = index
    if role == "strokes" and (index := weight_column(table, columns.get("weight"), found)) is not None:
        found["weight"] = index
    in_use = {folded(title) for title in (*filtered_by, *(header[i] for i in found.values() if i < len(header)))}
    unused = [title for title in header if folded(title) not in in_use]
    headings.warn_of_near_misses(unused, [name for name in fields if name not in found and name != "name"], label)
    return found


def _report_unusable(
    rows: PositionedRows, table: Table, found: Mapping[str, int], unusable: np.ndarray, role: Role
) -> None:
    label, count, first = table.label, int(unusable.sum()), int(np.argmax(unusable))
    past_pole = (np.abs(rows.y) > 90) & (np.abs(rows.y) <= 360)
    if not (np.abs(rows.x) > 90).any() and past_pole.sum() > min(len(unusable) / 5, 10 + len(unusable) / 100):
        row = int(np.argmax(past_pole))
        lon, lat = (f'"{table.header[found[a]]}"' if table.header[found[a]] else found[a] + 1 for a in AXES)
        raise InputError(
            f"{label}: longitude and latitude look swapped, as {table.row_word} {rows.numbers[row]} has "
            f"latitude {rows.y[row]:g}. If they are, give columns = {{lon = {lat}, lat = {lon}}}."
        )
    fault = rows.first_fault
    if np.isfinite(rows.x[first]) and np.isfinite(rows.y[first]):
        fault = (
            f"longitude {rows.x[first]:.9g}, latitude {rows.y[first]:.9g} is not on the Earth. "
            "Correct the row; if these are not degrees, give their system with `crs`"
        )
    place = f"{table.row_word} {rows.numbers[first]}"
    if role == "strokes" and count < len(unusable):
        warn(
            f"{label}: skipped {count:,} of {len(unusable):,} strokes without a usable position. "
            f"The first is at {place}: {fault}."
        )
        return
    others = first_few(rows.numbers[unusable][1:], 5)
    raise InputError(f"{label}, {place}: {fault}." + (f" Also unusable: {table.row_word} {others}." if others else ""))


def _numbers(column: Cells, name: str, table_mark: str | None, points: PointTable) -> list[str | None]:
    mark = decimal_mark(column)
    numbers: list[str | None] = []
    for row, cell in enumerate(column):
        try:
            numbers.append(None if has_no_value(cell) else repr(parse_number(cell, mark, table_mark)))
        except ValueError as reason:
            raise InputError(
                f'{points.place(row)}: {name} "{clean_text(cell)[:40]}" {reason}. '
                "Write a plain number such as 1200 or 1.5, without a unit, or leave the cell empty."
            ) from None
    return numbers
