"""Cells that hold a whole position: those that are read, and why others are not."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from siteopt.errors import InputError
from siteopt.io import headings
from siteopt.io.cell_values import has_no_value, is_numeric, plain_numbers

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FRACTION = r"[-+]?\d+\.\d+"
WKT_POINT = re.compile(
    rf"(?i)(?:SRID=(\d+);\s*)?POINT ?Z?M?\s*\(\s*({_NUMBER})\s+({_NUMBER})(?:\s+{_NUMBER}){{0,2}}\s*\)"
)
# Without brackets both numbers need a point, as 137,25 is one number. A third is a height.
_PAIRS = (
    re.compile(rf"[(\[]\s*'?({_NUMBER})'?\s*,\s*'?({_NUMBER})'?(?:\s*,\s*'?{_NUMBER}'?)?\s*[)\]]"),
    re.compile(rf"({_FRACTION})(?:\s*[,;/]\s*|\s+)({_FRACTION})"),
)
_LABELLED_NUMBER = re.compile(r"([^\W\d]+)\s*[=:：]\s*[-+]?\d")
_TO_DEGREES = "them to columns of longitude and latitude in decimal degrees."
_DATE = re.compile(r"(?i)\d\d? ?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)")
# What a cell looks like, and the words of a heading that would say the same.
_NOT_READ = {
    "Maidenhead locators": (r"[A-R]{2}\d\d[A-X]{2}(\d\d)?", {"locator", "maidenhead", "qth", "gridsquare"}),
    "MGRS squares": (r"\d\d? ?[C-HJ-NP-X] ?[A-HJ-NP-Z]{2} ?(\d{6}|\d{8}|\d{10}|\d{3,5} \d{3,5})", {"mgrs"}),
    "plus codes": (r"[2-9C-X]{8}\+[2-9C-X]{2,}", {"pluscode"}),
    "pairs with hemisphere letters": (r"\d.*[NS]\W+\d.*[EW]|[NS] ?\d.*\W[EW] ?\d.*", set()),
    "geohashes": (r"(?!)", {"geohash"}),
    "hexadecimal WKB": (r"0[01]0[0-7][0-9A-F]{38,}", {"wkb"}),
    "WKT shapes other than single points": (r"(SRID=\d+;)?(MULTI\w+|LINESTRING|POLYGON) ?Z?M? ?\(.*", set()),
}


def numbers_in(cell: str) -> tuple[str, str] | None:
    """The two numbers of a WKT point or a pair, in the order written.

    >>> numbers_in("POINT Z (135.5 34 10)"), numbers_in("[-3.5, 54]"), numbers_in("137,25")
    (('135.5', '34'), ('-3.5', '54'), None)
    """
    if point := WKT_POINT.fullmatch(cell):
        return point[2], point[3]
    pair = _PAIRS[0].fullmatch(cell) or _PAIRS[1].fullmatch(cell)
    return (pair[1], pair[2]) if pair else None


def has_labelled_coordinates(row: Sequence[str]) -> bool:
    """Such as lat=25.5 and lon=110.5."""
    keys = _LABELLED_NUMBER.findall(" ".join(cell[:200] for cell in row))
    return all(headings.axis_candidates(keys, axis) for axis in headings.AXES)


def _columns(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    width = max(map(len, rows), default=0)
    return [[row[i] for row in rows if i < len(row) and not has_no_value(row[i])] for i in range(width)]


def _mostly(found: Sequence[object]) -> bool:
    return 2 * sum(map(bool, found)) > len(found)


def position_columns(rows: Sequence[Sequence[str]]) -> list[int]:
    """The columns of WKT points, or failing those, of pairs."""
    columns = list(enumerate(_columns(rows)))
    points = [index for index, cells in columns if any(map(WKT_POINT.fullmatch, cells))]
    pairs = [i for i, cells in columns if any(map(_PAIRS[0].fullmatch, cells)) or _mostly(list(map(numbers_in, cells)))]
    return points or pairs


def _is_matrix(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row and the first column each count in even steps, as the axes of a grid do."""
    axes = (plain_numbers(list(rows[0][1:])), plain_numbers([row[0] for row in rows[1:] if row]))
    return all(len(steps) > 1 and steps[0] and np.allclose(steps, steps[0], rtol=0.02) for steps in map(np.diff, axes))


def refuse_unless_mappable(label: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """For rows in which no coordinates were found: stop with the cause, if `columns` could not help."""
    if not rows:
        return
    example = f"A row reads: {headings.listing(rows[0])}."
    if row := next(filter(has_labelled_coordinates, rows), None):
        raise InputError(
            f"{label} has its coordinates in key=value cells, which are not read. A row reads: "
            f"{headings.listing(row)}. Remove the keys, and name the columns in a header."
        )
    if _is_matrix([header, *rows] if any(header) else rows):
        raise InputError(
            f"{label} is a grid of numbers, not a list of points. Save it as NetCDF or GeoTIFF for `density`, or as "
            "a table of lon, lat and count for `strokes`."
        )
    columns = _columns(rows)
    numeric = [cells for cells in columns if _mostly([is_numeric(cell) for cell in cells])]
    may_be_degrees = sum(any(re.search(r"[.,]\d\d", cell) for cell in cells) for cells in numeric) > 1
    among = f" among: {headings.listing(header)}" if any(header) else ""
    titled = zip([*header, *[""] * len(columns)], columns, strict=False)
    for (title, cells), (kind, (pattern, names)) in product([] if may_be_degrees else titled, _NOT_READ.items()):
        if cells and names & {*headings.words(title), "".join(headings.words(title))}:
            raise InputError(f'{label} gives positions as {kind}, such as "{cells[0][:40]}". Convert {_TO_DEGREES}')
        # A code or a date may have the same shape.
        if _mostly([re.fullmatch(pattern, cell, re.I) and not _DATE.match(cell) for cell in cells]):
            raise InputError(
                f'{label} has no coordinates that can be read{among}. If cells such as "{cells[0][:40]}" are {kind}, '
                f"convert {_TO_DEGREES}"
            )
    if len(numeric) < 2 and not any(sum(map(is_numeric, row)) > 1 for row in rows):
        raise InputError(
            f"{label} has no coordinates: there are no two columns of numbers{among}. {example} "
            "Add a longitude and a latitude."
        )
