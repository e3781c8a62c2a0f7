"""The sign of a coordinate, where a table gives it by a letter in another column or by a word in the heading."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import get_args

from siteopt.errors import warn
from siteopt.io import headings
from siteopt.io.cell_values import HEMISPHERES, Axis, folded, has_no_value, hemisphere_sign, is_numeric, side_in
from siteopt.io.headings import AXES, Columns
from siteopt.io.table_or_layer import Block, Table

# The rest may be mistyped.
_LEAST_SHARE_OF_LETTERS = 0.6
_PAIRS_OF_LETTERS = {"lon": {"ew", "we", "eo", "ow"}, "lat": {"ns", "sn"}}
_SIDE_NAMES = {"lon": "west", "lat": "south"}
# O is oeste and ovest, but Ost.
_SIGN_OF_O_BY_HEADING = {"longitud": -1, "longitudine": -1, "länge": 1, "laenge": 1, "längengrad": 1}
_SAYS_NEGATIVE = re.compile(r"n[eé]g|minus|[(\[] ?-|- ?[)\]]")
_SAYS_POSITIVE = re.compile(r"positi[vf]|\+")
_S_OF_SECONDS = re.compile(r"(?i)(?<=\bm)\W+s\b")
_QUADRANT = re.compile(r"(?P<lat>[ns])\W*(?P<lon>[ew])")


def _are_letters(cells: Iterable[object], axis: str) -> bool:
    sides = [side_in(cell) for cell in cells if not has_no_value(cell)]
    return sum(side in HEMISPHERES[axis] for side in sides) > _LEAST_SHARE_OF_LETTERS * len(sides)


def _holds_letters(table: Table, index: int, axis: str) -> bool:
    return _are_letters(table.sampled(index), axis)


def _side(cell: object, axis: str) -> str:
    """What a cell of a column of hemispheres says of one axis. "SW" speaks of both."""
    quadrant = _QUADRANT.fullmatch(text := side_in(cell))
    return quadrant[axis] if quadrant else text


def _is_titled_for(table: Table, index: int, axis: str, degrees: int) -> bool:
    """Whether a column's heading says that it gives the hemisphere of the coordinate in column `degrees`."""
    title, cells, pairs = table.header[index], table.sampled(index), _PAIRS_OF_LETTERS[axis]
    found = set(headings.words(title))
    # Letters that are not known are then reported. But "ns" may be nanoseconds, and "S/N" a serial number.
    has_no_digit = not re.search(r"\d", "".join(cells))
    if named := headings.axis_named(title):  # which follows the heading, even if the user has swapped the axes
        says_side = has_no_digit and headings.part_named(title) == "hemisphere"
        is_own = named == (headings.axis_named(table.header[degrees]) or axis)
        return is_own and (says_side or _are_letters(cells, axis))
    if not found or not found <= {*pairs, *HEMISPHERES[axis], *headings.HEMISPHERE_WORDS}:  # as "activo (S/N)"
        return False
    if found & pairs or len(found & set(HEMISPHERES[axis])) > 1:
        return has_no_digit
    return bool(found & headings.HEMISPHERE_WORDS) and _are_letters((_side(cell, axis) for cell in cells), axis)


def hemisphere_columns(table: Table, found: Mapping[str, int], columns: Columns) -> dict[str, int]:
    """Columns of E or W and of N or S: those whose headings say so, or else one beside each coordinate."""
    free = [index for index in range(len(table.header)) if index not in found.values()]
    spans = {axis: [index for key, index in found.items() if key.split("_")[0] == axis] for axis in AXES}
    after, before = ({axis: end(spans[axis]) + step for axis in AXES} for end, step in ((max, 1), (min, -1)))
    pairs = [p for p in (after, before) if all(i in free and _holds_letters(table, i, a) for a, i in p.items())]
    chosen = {}
    for axis in AXES:
        titled = [index for index in free if _is_titled_for(table, index, axis, found[axis])]
        # Alone, such a word may give the direction of something else.
        if headings.words(table.header[after[axis]] if after[axis] in free else "") in (("dir",), ("direction",)):
            titled += [after[axis]] * _holds_letters(table, after[axis], axis)
        if (options := titled + [pair[axis] for pair in pairs]) and f"{axis}_hemisphere" not in columns:
            chosen[f"{axis}_hemisphere"] = min(options, key=lambda index: index != after[axis])
    return chosen


def with_unused_letters_checked(table: Table, found: Mapping[str, int], columns: Columns) -> Table:
    """The table, which as it is read names any other column whose letters would move a point."""
    suspects = [
        (axis, index)
        for axis in AXES
        if f"{axis}_hemisphere" not in (*found, *columns)
        for index in range(len(table.header))
        if index not in found.values() and (_holds_letters(table, index, axis) or not table.sampled(index))
    ]

    def would_move(block: Block, axis: str, index: int) -> Iterator[tuple[int, str]]:
        letters = block.cells[index]
        if any(HEMISPHERES[axis].get(side_in(one), 1) < 1 for one in set(map(str, letters))) and _are_letters(
            letters, axis
        ):
            for number, side, cell in zip(block.numbers, map(side_in, letters), block.cells[found[axis]], strict=True):
                if HEMISPHERES[axis].get(side, 1) < 1 and not folded(cell).startswith("-"):
                    yield number, side

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        for block in table.blocks(sorted({*indices, *(index for _, index in suspects)})):
            for axis, index in list(suspects):
                if first := next(would_move(block, axis, index), None):
                    suspects.remove((axis, index))
                    title = f' ("{table.header[index]}")' if table.header[index] else ""
                    warn(
                        f'{table.label}: column {index + 1}{title} is not used, but has "{first[1].upper()}" in '
                        f"{table.row_word} {first[0]}. If that means {_SIDE_NAMES[axis]}, give columns = "
                        f'{{{axis}_hemisphere = {index + 1}}}; if not, {axis}_hemisphere = "" ends this warning.'
                    )
            yield block

    return replace(table, blocks=blocks) if suspects else table


class Signs:
    """Gives one coordinate its sign: by the letter in its cell or in its row, or else by its heading."""

    def __init__(self, table: Table, axis: Axis, found: Mapping[str, int], columns: Columns) -> None:
        self._table, self._axis, self._main = table, axis, found[axis]
        self.column = found.get(f"{axis}_hemisphere")
        #: What its reader should be told of the heading, if anything.
        self.doubt = ""
        minutes = found.get(f"{axis}_min")
        self._title = table.header[self._main]
        if minutes is not None and set(headings.words(table.header[minutes])) & set(HEMISPHERES[axis]):
            self._title += f" {table.header[minutes]}"
        self._counts_backwards = columns.get(f"{axis}_hemisphere") != "" and self._heading_counts_backwards()

    @property
    def are_as_written(self) -> bool:
        return self.column is None and not self._counts_backwards

    def _heading_counts_backwards(self) -> bool:
        title, sides, side_name = self._title, HEMISPHERES[self._axis], _SIDE_NAMES[self._axis]
        # A small o stands for the degree sign.
        words = headings.words(re.sub(r"\bo\b", "", _S_OF_SECONDS.sub("", title)))
        said = {word: sides[word] for word in words if word in sides}
        if len(set(said.values())) != 1 or 1 in said.values() or _SAYS_NEGATIVE.search(folded(title)):
            return False
        word = next(iter(said))
        is_plain = headings.says_only_axis_and_unit(title)
        if (sign := said[word] or self._sign_by_language) > 0 or not (is_plain or sign):
            return False
        as_written = f'columns = {{{self._axis}_hemisphere = ""}}'
        if not sign:
            self.doubt = (
                f'"{title}" was read with the signs of its numbers, as {word.upper()} may mean west or east. '
                f"If they count west, write W in the heading; if not, confirm with {as_written}."
            )
        elif _SAYS_POSITIVE.search(folded(title)):
            return True
        elif self._minus_signs and all(self._minus_signs):
            self.doubt = (
                f'"{title}" says {side_name}, and its numbers are negative too. They were read as {side_name}. '
                f"Confirm with {as_written}."
            )
            return False
        elif not is_plain or (word == words[0] and len(word) == 1 and word.isascii()):
            self.doubt = (
                f'"{title}" was read as degrees {side_name}. If that is right, shorten the heading to '
                f'"{self._axis} ({side_name})"; if its numbers have their own signs, give {as_written}.'
            )
        return bool(sign)

    @cached_property
    def _minus_signs(self) -> list[bool]:
        return [folded(cell).startswith("-") for cell in self._table.sampled(self._main) if is_numeric(cell)]

    @property
    def _sign_by_language(self) -> int:
        return next(filter(None, map(_SIGN_OF_O_BY_HEADING.get, headings.words(self._title))), 0)

    @cached_property
    def _sampled_signs(self) -> set[int]:
        cells = self._table.sampled(self._main if self.column is None else self.column)
        sides = HEMISPHERES[self._axis]
        return {
            sides[word] for cell in cells for word in re.findall(r"[^\W\d]+", _side(cell, self._axis)) if word in sides
        }

    def _sign_of(self, side: str) -> int:
        """A letter that languages use for either side is the opposite of the column's other letter."""
        if HEMISPHERES[self._axis].get(side) != 0:
            return hemisphere_sign(side, self._axis)
        return -sum(self._sampled_signs) or (side == "o" and self._sign_by_language) or hemisphere_sign(side, "lon")

    def signed(self, degrees: float, in_cell: str, beside: object) -> float:
        """With the letter `in_cell`, and the cell `beside` it in `column`. A ValueError says what is not settled."""
        in_column = _side(beside, self._axis)
        if in_column and in_column not in HEMISPHERES[self._axis] and not has_no_value(in_column):
            raise ValueError(f'has the hemisphere "{in_column.upper()}"')
        signs = {self._sign_of(side) for side in (in_cell, in_column) if not has_no_value(side)}
        if len(signs) > 1 or (degrees < 0 and signs == {1}):
            raise ValueError(f"has another sign than the {in_column.upper()} that it is marked with")
        if signs:
            return signs.pop() * abs(degrees)
        if self._counts_backwards:
            if degrees < 0 and not _SAYS_POSITIVE.search(folded(self._title)):
                raise ValueError("is negative under a heading that already says west or south")
            return -degrees
        if self.column is not None and degrees > 0 and self._sampled_signs - {1} and not any(self._minus_signs):
            raise ValueError("has no hemisphere, though other rows do")
        return degrees


def warn_of_doubtful_headings(table: Table, found: Mapping[str, int], columns: Columns) -> None:
    for axis in get_args(Axis):
        if (signs := Signs(table, axis, found, columns)).doubt and signs.column is None:
            warn(f"{table.label}: {signs.doubt}")
