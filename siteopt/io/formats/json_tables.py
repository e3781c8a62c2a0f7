"""Which part of a JSON document is its table."""

import re
from dataclasses import replace
from typing import Any

from siteopt.errors import warn
from siteopt.io.cell_values import folded, is_numeric
from siteopt.io.files import NoRowsError, refusing
from siteopt.io.formats.source_file import SourceFile
from siteopt.io.formats.table_start import recognise_headerless
from siteopt.io.headings import AXES, axis_candidates, words
from siteopt.io.position_cells import numbers_in
from siteopt.io.table_or_layer import Table, choose_layer, columns_of_records, table_of_columns

# Words in the key of a list. Blitzortung's "sig" lists the stations that heard a stroke.
_OF_STATIONS = re.compile(r"sigs?|signals|(sta|stn|station|sensor|detector|receiver|site|candidate)s?")
_OF_LIGHTNING = re.compile(r"(stroke|strike|lightning)s?|flash(es)?")
_TIME_KEY = re.compile(r"(?i)\d+|.*\d\d.*|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|\w+day$)[a-z]*")
_POSITION_KEY = re.compile(r"(?i)coord|geom|wkt|point|pos|loc|lat.?lo?n|lo?ng?.?lat")
_LONGEST_POSITION = 3  # with a height


def table_of_json(top: Any, file: SourceFile) -> Table:
    label = file.label
    with refusing(RecursionError, f"{label} is nested too deeply"):
        rows = _rows(top, file)
    if isinstance(rows, dict):
        return table_of_columns(label, "record", rows, len(next(iter(rows.values()))))
    if not rows:
        raise NoRowsError(f'{label} holds no records. Expected a list such as [{{"lon": 137.4, "lat": 34.8}}].')
    if all(isinstance(row, list) for row in rows) and all(isinstance(c, str) and not is_numeric(c) for c in rows[0]):
        rows = [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]
    records = [flattened(record) for record in rows]
    table = table_of_columns(label, "record", columns_of_records(records), len(records))
    start = recognise_headerless(table.sample) if rows and isinstance(rows[0], list) else None
    return replace(table, known_columns=start.known_columns) if start else table


def flattened(record: Any) -> dict[str, Any]:
    """{"position": {"lat": 1}} has a column "position.lat"; a list has numbered columns."""
    if isinstance(record, list):
        return {f"column {number}": cell for number, cell in enumerate(record, 1)}
    flat: dict[str, Any] = {}
    for key, value in record.items() if isinstance(record, dict) else ():
        if isinstance(value, dict) and folded(value.get("type")) == "point" and "coordinates" in value:
            value = {"coordinates": value["coordinates"]}
        flat |= {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
    return flat


def _rows(top: Any, file: SourceFile) -> list[Any] | dict[str, list[Any]]:
    """A list of records or rows, or else a list for each column."""
    if isinstance(top, list):  # perhaps of periods, each with its strokes
        are_periods = file.role == "strokes" and any(_is_period(item, file) for item in top[:100])
        return _joined(top, file) if are_periods else top
    if not isinstance(top, dict):
        return []
    lists = {key: value for key, value in top.items() if isinstance(value, list) and value}
    nested = [key for key, value in lists.items() if isinstance(value[0], dict | list)]
    is_by_column = len(lists) > 1 and len({len(value) for value in lists.values()}) == 1
    names_columns = _names_position(list(lists), file)
    if times := _time_keys(top, file):
        keys = [choose_layer(times, file.layer, file.label, "list")] if file.layer else times
        return _joined([top[key] for key in keys], replace(file, layer=None))
    is_record = _has_lists(top) and _has_position(top, file) and not (is_by_column and names_columns)
    if is_record and not (nested and file.layer):
        nested = _lists_that_outrank(top, nested, file)
        if not nested:
            is_quiet = any(value == [] and _says(key, _OF_LIGHTNING) for key, value in top.items())
            return [] if is_quiet and file.role == "strokes" else [top]
    if nested:
        rows = top[choose_layer(nested, file.layer, file.label, "list")]
        return [top["columns"], *rows] if "columns" in lists and isinstance(rows[0], list) else _rows(rows, file)
    if not lists and [] in top.values():
        return []
    if is_by_column:
        are_rows = not names_columns and len(next(iter(lists.values()))) <= min(_LONGEST_POSITION, len(lists) - 1)
        return [[*row, name] for name, row in lists.items()] if are_rows else lists
    if periods := [key for key, value in top.items() if _time_keys(value, file) and _has_lists(value)]:
        return _rows(top[choose_layer(periods, file.layer, file.label, "list")], replace(file, layer=None))
    return _keyed_records(top) if all(isinstance(value, dict) for value in top.values()) else [top]


def _names_position(titles: list[str], file: SourceFile) -> bool:
    named = set(map(folded, titles))
    return all(axis_candidates(titles, axis) or folded(file.columns.get(axis)) in named - {""} for axis in AXES)


def _has_position(record: dict[str, Any], file: SourceFile) -> bool:
    """In two keys, or as a pair or a WKT point under a key that says so."""
    cells = flattened(record)
    pairs = (cell for key, cell in cells.items() if _POSITION_KEY.search(key) and _is_short(cell))
    titles = [title for title, cell in cells.items() if not isinstance(cell, list)]
    return _names_position(titles, file) or any(numbers_in(str(cell)) for cell in pairs)


def _is_short(cell: Any) -> bool:
    return not isinstance(cell, list) or len(cell) <= _LONGEST_POSITION


def _may_be_point(item: Any, file: SourceFile) -> bool:
    if not isinstance(item, dict):
        return isinstance(item, list)
    cells = flattened(item).values()
    return _has_position(item, file) or any(isinstance(cell, list) or numbers_in(str(cell)) for cell in cells)


def _lists_stations(key: str, first: Any) -> bool:
    return _says(key, _OF_STATIONS) or (isinstance(first, dict) and "sta" in first)


def _says(key: str, subject: re.Pattern[str]) -> bool:
    """By its last word, so that "stroke_stations" lists stations."""
    return any(map(subject.fullmatch, words(key)[-1:]))


def _lists_that_outrank(record: dict[str, Any], keys: list[str], file: SourceFile) -> list[str]:
    """A record with a position may be a lone stroke with its stations, or a query's centre with its answer."""
    keys = [key for key in keys if _may_be_point(record[key][0], file)]
    of_stations = [key for key in keys if _lists_stations(key, record[key][0])]
    of_lightning = [key for key in keys if _says(key, _OF_LIGHTNING)]
    if file.role == "strokes":
        keys = [key for key in keys if key not in of_stations]
    if named := {"strokes": of_lightning, "stations": of_stations, "candidates": of_stations}.get(file.role):
        return named
    if len(keys) == 1:
        warn(
            f'{file.label} has a position of its own, and a list "{keys[0]}". The list was read: confirm with '
            f'layer = "{keys[0]}". If the file is one record, put it between [ and ].'
        )
    return keys


def _has_lists(record: dict[str, Any]) -> bool:
    return any(isinstance(value, list) for value in record.values())


def _is_period(item: Any, file: SourceFile) -> bool:
    """Whether a record has no position, but a list of strokes."""
    if not isinstance(item, dict) or not _has_lists(item) or _has_position(item, file):
        return False
    firsts = {key: value[0] for key, value in item.items() if isinstance(value, list) and value}
    is_placed = any(map(is_numeric, firsts.values()))  # by a pair
    return not is_placed and any(
        _may_be_point(first, file) and not _lists_stations(key, first) for key, first in firsts.items()
    )


def _time_keys(top: Any, file: SourceFile) -> list[str]:
    """Those of its lists of strokes, if all are times. A status or a count may stand beside them."""
    if file.role != "strokes" or not isinstance(top, dict) or _names_position(list(top), file):
        return []
    keys = [key for key, value in top.items() if isinstance(value, dict | list)]
    holds_strokes = _has_lists(top) or any(_is_period(top[key], file) for key in keys)
    return keys if holds_strokes and all(map(_TIME_KEY.fullmatch, keys)) else []


def _joined(periods: list[Any], file: SourceFile) -> list[Any]:
    """The rows of them all. A period may also be one row."""
    rows: list[Any] = []
    for period in filter(None, periods):
        if isinstance(period, list) and not isinstance(period[0], dict | list):
            period = [period]
        own = _rows(period, file)
        rows += (
            own
            if isinstance(own, list)
            else [dict(zip(own, row, strict=True)) for row in zip(*own.values(), strict=True)]
        )
    return rows


def _keyed_records(top: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    row_keys = next(iter(top.values()), {})
    if all(key.isdecimal() for key in row_keys):  # column by column, as pandas writes by default
        return [{title: column.get(key) for title, column in top.items()} for key in row_keys]
    return [{"id": key} | record for key, record in top.items()]
