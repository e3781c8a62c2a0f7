"""Other columns that could be a coordinate, and that say otherwise than the one which is read."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from siteopt.arrays import Floats
from siteopt.errors import InputError, warn
from siteopt.io import headings
from siteopt.io.cell_values import AXIS_NAMES, Axis, clean_text, is_numeric
from siteopt.io.headings import AXES, Columns
from siteopt.io.position_cells import WKT_POINT
from siteopt.io.table_or_layer import Block, Table
from siteopt.io.tables.coordinates import AxisReader

_AGREEMENT_DEG = 0.001
# A column that only might be the coordinate, and is farther than this from it, holds something else.
_SAME_UNIT_DEG = 2.0
_LARGEST_DEG = {"lon": 360, "lat": 90}
_COMPARED_ROWS = 20_000
# A word that is run together with another, as in LATDEC or GPSLatitude.
_GLUED = {"lon": re.compile(r"lon|lng"), "lat": re.compile(r"^lat|lat(itude?)?$")}


@dataclass(frozen=True)
class _Reading:
    title: str
    indices: Sequence[int]
    degrees: Callable[[Block], Floats]
    is_surely_the_axis: bool = True


def _angles(
    table: Table, axis: Axis, found: Mapping[str, int], columns: Columns, *, is_surely_the_axis: bool = True
) -> _Reading:
    reader = AxisReader(table, axis, found, columns, projected=False)
    title, indices = headings.column_title(table.header, found[axis]), list(found.values())
    return _Reading(title, indices, lambda block: reader.read(replace(block, faults={})), is_surely_the_axis)


def _points(table: Table, axis: Axis, index: int) -> _Reading:
    def degrees(block: Block) -> Floats:
        points = map(WKT_POINT.fullmatch, map(clean_text, block.cells[index]))
        return np.array([point[2 + AXES.index(axis)] if point else "nan" for point in points], dtype=float)

    return _Reading(headings.column_title(table.header, index), [index], degrees, is_surely_the_axis=False)


def _rivals(table: Table, axis: Axis, found: Mapping[str, int]) -> Iterator[_Reading]:
    for index, title in enumerate(table.header):
        is_named = bool(headings.axis_candidates([title], axis))
        is_glued = any(map(_GLUED[axis].search, headings.words(title))) and not headings.axis_named(title)
        if index in found.values() or not (is_named or is_glued or re.search("(?i)geom|wkt|point|shape", title)):
            continue
        cells = table.sampled(index)
        if any(map(WKT_POINT.fullmatch, cells)):
            if f"{title}.1" not in table.header:  # else they are the points that are read
                yield _points(table, axis, index)
        elif (is_named or is_glued) and (not cells or any(is_numeric(char) for cell in cells for char in cell[:3])):
            parts = {axis: index} | headings.angle_parts(table.header, axis, index)
            if (letters := found.get(f"{axis}_hemisphere")) is not None:
                parts[f"{axis}_hemisphere"] = letters
            yield _angles(table, axis, parts, {}, is_surely_the_axis=is_named and not headings.is_plane_heading(title))


def _doubt(label: str, axis: Axis, taken: _Reading, rivals: Sequence[_Reading], block: Block) -> str:
    own = taken.degrees(block)
    for rival in rivals:
        other = rival.degrees(block)
        is_angle = np.abs(other) <= _LARGEST_DEG[axis]
        is_in_other_unit = np.isfinite(own).any() and not (np.abs(own) <= _LARGEST_DEG[axis]).any()
        if rival.is_surely_the_axis and is_angle.any() and is_in_other_unit:
            raise InputError(
                f'{label}: "{taken.title}" does not hold degrees of {AXIS_NAMES[axis]}, but "{rival.title}" may. '
                f'If so, give columns = {{{axis} = "{rival.title}"}}, and likewise for the other coordinate.'
            )
        gaps_deg = np.abs((own - other + 180) % 360 - 180)
        differs = is_angle & (gaps_deg > _AGREEMENT_DEG)
        if differs.any() and (rival.is_surely_the_axis or np.median(gaps_deg[differs]) <= _SAME_UNIT_DEG):
            row = differs.argmax()
            return (
                f'the {AXIS_NAMES[axis]} was read from "{taken.title}", but "{rival.title}" differs '
                f"({own[row]:.8g} against {other[row]:.8g})"
            )
    return ""


def with_rivals_checked(table: Table, found: Mapping[str, int], columns: Columns) -> Table:
    """The table, which names such a column as it is read, unless the user has chosen the coordinate's."""
    rivals = {axis: list(_rivals(table, axis, found)) for axis in get_args(Axis) if axis not in columns}
    taken = {axis: _angles(table, axis, found, columns) for axis, some in rivals.items() if some}
    compared = {index for some in rivals.values() for rival in some for index in rival.indices}

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        doubts, rows_seen = dict.fromkeys(taken, ""), 0
        for block in table.blocks(sorted({*indices, *compared})):
            for axis in taken if rows_seen < _COMPARED_ROWS else ():
                doubts[axis] = doubts[axis] or _doubt(table.label, axis, taken[axis], rivals[axis], block)
            rows_seen += len(block.numbers)
            yield block
        if choice := [f'{axis} = "{taken[axis].title}"' for axis in taken if doubts[axis]]:
            warn(
                f"{table.label}: {'; '.join(filter(None, doubts.values()))}. "
                f"Confirm with columns = {{{', '.join(choice)}}}, or name the other column there."
            )

    return replace(table, blocks=blocks) if taken else table
