"""How many strokes each row of a table stands for."""

import re
from collections.abc import Mapping

import numpy as np

from siteopt.arrays import Bools, Floats
from siteopt.errors import InputError, warn
from siteopt.io import headings
from siteopt.io.cell_values import (
    clean_text,
    decimal_mark,
    doubt_of_points,
    has_no_value,
    is_numeric,
    parse_number,
    plain_numbers,
)
from siteopt.io.files import NoRowsError
from siteopt.io.table_or_layer import UNSAVED_FORMULA, Block, Table

_NUMBER_OF = "(n|no|nb|nr|num|number|count|cnt|total|sum|anzahl|n[uú]mero|nombre)(of|de|der)?"
_KIND = "(total|all|lightning|cg|ic|ground|cloud|cloudtoground|daily|monthly|annual)*"
_MANY = "(strikes|strokes|flashes|blitze|rayos|raios)"
_ONE = "(strike|stroke|flash|lightning|blitz|落雷|雷|闪电|地闪|낙뢰)"
_COUNT = "(counts?|cnt|total|sum|anzahl|回?数|次数|횟수)"
# Matched without spaces or punctuation. A "stroke number" is a serial number, and is not among them.
# FCOUNT is the flash count of NOAA's tiles.
_PLAIN_COUNT = re.compile(rf"({_NUMBER_OF}|of)?{_KIND}({_MANY}({_COUNT}|n)?|{_ONE}{_COUNT}){_KIND}(\d{{4}})?|fcount")
# In a tile, whose row is no stroke, these can only count strokes. NOAA's bulk tiles have TOTAL_COUNT.
_BARE_COUNT = re.compile(f"{_KIND}{_COUNT}{_KIND}")
# A satellite's flash is made of groups, and those of events.
_SATELLITE_WORDS, _PARTS_OF_A_FLASH = {"flash", "group", "groups", "radiance"}, {"event", "events", "group", "groups"}
_POSSIBLE_WORD = re.compile(
    f"{_MANY}|impacts|impactos|descargas|[eé]clairs|discharges|hits|(?!ac|dis)\\w*(counts?|cnt)|anzahl|weights?|freq|frequency|density"
    "|multiplicity|.*[回件次]数"
)
# QGIS calls its count of the points in a polygon NUMPOINTS; FED is GLM's flash extent density.
_POSSIBLE_HEADING = re.compile(
    f"n|num|number|total|sum|events|lightning|fed|wt|{_NUMBER_OF}({_ONE}|events|points)|{_ONE}(rate|density)"
)
_COUNTS_SOMETHING_ELSE = re.compile(
    "(sta|stn|station|sensor|detector|site|receiver|sat|satellite)s?(counts?|cnt)?|[km]?hz|id|index|(grand)?child"
)
_FINEST_TILE_DEG, _LEAST_TILES = 0.025, 10
_TILE_WORDS = {"center", "centre", "centroid", "tile", "cell", "grid", "bin"}
_TIME_OR_SERIAL = re.compile(r"z?(day|date|time|year|month|hour)\w*|yr|doy|unnamed|[fo]?id|objectid|index|row|col")
_HOW_TO_IGNORE = 'columns = {weight = ""} counts each row once'


def _plainly_counts(title: str) -> bool:
    return bool(_PLAIN_COUNT.fullmatch("".join(headings.words(title))))


def _might_count(title: str) -> bool:
    words = headings.words(title)
    is_possible = _POSSIBLE_HEADING.fullmatch("".join(words)) or any(map(_POSSIBLE_WORD.fullmatch, words))
    return bool(is_possible) and not any(map(_COUNTS_SOMETHING_ELSE.fullmatch, words))


def weight_column(table: Table, wanted: str | int | None, taken: Mapping[str, int]) -> int | None:
    """The column that the user named, or else the only one that plainly counts strokes."""
    if wanted is not None:
        return None if wanted == "" else headings.locate(table.header, wanted, table.label)
    titles = {
        index: title
        for index, title in enumerate(table.header)
        if index not in taken.values()
        and (_plainly_counts(title) or _might_count(title))
        and _may_hold_numbers(table.sampled(index))
    }
    if any(_SATELLITE_WORDS & set(headings.words(title)) for title in table.header):
        titles = {i: title for i, title in titles.items() if not _PARTS_OF_A_FLASH & set(headings.words(title))}
    plain = [index for index, title in titles.items() if _plainly_counts(title)]
    if not plain and _is_titled_as_tiles(table, taken):
        plain = [index for index, title in titles.items() if _BARE_COUNT.fullmatch("".join(headings.words(title)))]
    if len(plain) == 1:
        title = titles[plain[0]]
        warn(
            f'{table.label}: each row is weighted by its "{title}". '
            f'Confirm with columns = {{weight = "{title}"}}; {_HOW_TO_IGNORE}.'
        )
        return plain[0]
    if possible := [titles[index] for index in plain] or list(titles.values()) or _values_of_tiles(table, taken):
        named = " or ".join(f'"{title}"' for title in possible[:4])
        warn(
            f"{table.label}: each row counts once, but {named} may be a count of strokes. "
            f'If so, give columns = {{weight = "{possible[0]}"}}; if not, {_HOW_TO_IGNORE} without this warning.'
        )
    return None


def _is_titled_as_tiles(table: Table, taken: Mapping[str, int]) -> bool:
    return bool(_TILE_WORDS & set(headings.words(table.header[taken["lon"]])))


def _values_of_tiles(table: Table, taken: Mapping[str, int]) -> list[str]:
    """Where the rows are tiles, by their headings or their lattice, any other number may be their count."""
    indices = [taken[axis] for axis in headings.AXES]
    if not _is_titled_as_tiles(table, taken):
        for index in indices:
            steps = plain_numbers(table.sampled(index)) / _FINEST_TILE_DEG
            if len(steps) < _LEAST_TILES or not (np.abs(steps - np.round(steps)) < 0.001).all():
                return []
    others = {
        title: plain_numbers(table.sampled(index))
        for index, title in enumerate(table.header)
        if title and index not in taken.values() and not any(map(_TIME_OR_SERIAL.fullmatch, headings.words(title)))
    }
    return [title for title, values in others.items() if len(set(values)) > 1 and (values >= 0).all()]


def _may_hold_numbers(cells: list[str]) -> bool:
    return any(map(is_numeric, cells)) or all(map(has_no_value, cells)) or UNSAVED_FORMULA in cells


class WeightReader:
    """Reads a column of weights block by block. A row without one weighs nothing."""

    def __init__(self, table: Table, index: int) -> None:
        self._table, self._index, self._title = table, index, headings.column_title(table.header, index)
        self._own_mark = decimal_mark(table.sampled(index))
        self._parts: list[Floats] = []
        self._doubt = ""

    def read(self, block: Block, has_position: Bools, table_mark: str | None) -> None:
        column = block.cells[self._index]
        is_plain = (self._own_mark or table_mark) != ","
        weights = plain_numbers(column) if is_plain else np.full(len(column), np.nan)
        self._doubt = self._doubt or (doubt_of_points(column) if is_plain and not self._own_mark else "")
        for row in np.flatnonzero(has_position & ~(np.isfinite(weights) & (weights >= 0))).tolist():
            try:
                cell = column[row]
                weights[row] = np.nan if has_no_value(cell) else parse_number(cell, self._own_mark, table_mark)
                if weights[row] < 0:
                    raise ValueError("is negative")
            except ValueError as reason:
                raise InputError(
                    f'{self._table.place(block.numbers[row])}: the weight "{clean_text(cell)[:40]}" {reason}. '
                    f'Write a number of 0 or more. If "{self._title}" is no weight, {_HOW_TO_IGNORE}.'
                ) from None
        # The points of a multipoint share their feature's weight.
        _, features, points = np.unique(block.numbers, return_inverse=True, return_counts=True)
        self._parts.append(weights / points[features])

    def weights(self, usable: Bools, numbers: np.ndarray) -> Floats:
        """Those of the usable rows."""
        weights = np.concatenate(self._parts)[usable]
        missing = np.isnan(weights)
        weights[missing] = 0
        if not 0 < weights.sum() < np.inf:
            problem = "add up to too much" if weights.any() else "are all zero or empty"
            raise (InputError if weights.any() else NoRowsError)(
                f'{self._table.label}: the weights in "{self._title}" {problem}. Correct them, or {_HOW_TO_IGNORE}.'
            )
        if self._doubt:
            warn(f"{self._table.label}: the weight {self._doubt}")
        if missing.any():
            warn(
                f'{self._table.label}: {missing.sum():,} row(s) have no "{self._title}" and count as no strokes. '
                f"The first is {self._table.row_word} {numbers[usable][missing][0]}."
            )
        return weights
