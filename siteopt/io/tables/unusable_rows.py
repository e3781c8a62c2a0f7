"""What to say of rows that have no usable position."""

from collections.abc import Mapping

import numpy as np
from pyproj import CRS

from siteopt.arrays import Bools, Floats
from siteopt.errors import InputError, warn
from siteopt.io.cell_values import first_few
from siteopt.io.headings import AXES
from siteopt.io.table_or_layer import Table
from siteopt.io.tables.coordinates import PositionedRows


def report_unusable(
    rows: PositionedRows, table: Table, found: Mapping[str, int], system: CRS, unusable: Bools, *, most_skipped: int
) -> None:
    """A warning if so many may be skipped; else an error."""
    label, count, first = table.label, int(unusable.sum()), int(np.argmax(unusable))
    if system.is_geographic:
        _refuse_swapped(rows, table, found)
    fault = rows.first_fault if np.isnan(rows.x[first]) else _off_the_earth(rows, system, unusable)
    if count <= most_skipped:
        warn(
            f"{label}: skipped {count:,} of {len(unusable):,} strokes without a usable position. "
            f"The first is at {table.row_word} {rows.numbers[first]}: {fault}."
        )
        return
    others = first_few(rows.numbers[unusable][1:], 5)
    more = f" Also unusable: {table.row_word} {others}." if others else ""
    too_many = f" That is {count:,} of {len(unusable):,} strokes, too many to skip." if most_skipped and others else ""
    message = f"{table.place(rows.numbers[first])}: {fault}.{more}{too_many}"
    if blank_count := int((rows.is_blank & unusable).sum()):
        message += (
            f" {blank_count:,} of the {len(unusable):,} rows {'have' if blank_count > 1 else 'has'} no position. "
            "To leave such rows out, give skip_blank_positions = true beside `file`."
        )
    raise InputError(message)


def _refuse_swapped(rows: PositionedRows, table: Table, found: Mapping[str, int]) -> None:
    past_pole = (np.abs(rows.y) > 90) & (np.abs(rows.y) <= 360)
    if not (np.abs(rows.x) > 90).any() and past_pole.sum() > min(len(rows.x) / 5, 10 + len(rows.x) / 100):
        row = int(np.argmax(past_pole))
        lon, lat = (f'"{table.header[found[a]]}"' if table.header[found[a]] else found[a] + 1 for a in AXES)
        raise InputError(
            f"{table.label}: longitude and latitude look swapped, as {table.row_word} {rows.numbers[row]} has "
            f"latitude {rows.y[row]:g}. If they are, give columns = {{lon = {lat}, lat = {lon}}}."
        )


def _off_the_earth(rows: PositionedRows, system: CRS, unusable: Bools) -> str:
    """Only when most rows are off the Earth can the cause lie in how they all are written."""
    first, is_number = int(np.argmax(unusable)), np.isfinite(rows.x)
    if system.is_projected:
        return f"x {rows.x[first]:.9g}, y {rows.y[first]:.9g} is beyond the map of {system.name}. Correct the row"
    problem = f"longitude {rows.x[first]:.9g}, latitude {rows.y[first]:.9g} is not on the Earth"
    x, y = np.abs(rows.x[is_number & unusable]), np.abs(rows.y[is_number & unusable])
    if 2 * len(x) <= is_number.sum() or (x == y).all():  # the same in both is a code for no data
        return f"{problem}. Correct or remove the row"
    for form, places in (
        ("degrees and minutes run together (DDDMM)", 1),
        ("degrees, minutes and seconds run together (DDDMMSS)", 2),
    ):
        if _is_packed(x, places, 360) and _is_packed(y, places, 90):
            return f"{problem}. These look like {form}, which are not read. Convert them to decimal degrees"
    if 1e4 < max(x.max(), y.max()) < 4e7:
        return f"{problem}. If these are metres or feet, give their system with `crs`; if not, convert them to degrees"
    return f"{problem}. If these are degrees without their decimal point, put it back"


def _is_packed(values: Floats, places: int, most_deg: float) -> bool:
    sixtieths = [values // 100**place % 100 for place in range(places)]
    return bool((np.array(sixtieths) < 60).all() and (values <= most_deg * 100**places).all())
