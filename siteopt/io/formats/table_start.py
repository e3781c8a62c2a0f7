"""Where the header and the data start in rows that may open with titles, comments and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

from siteopt.errors import InputError
from siteopt.io import headings
from siteopt.io.cell_values import HEMISPHERES, clean_text, folded, has_no_value, is_angle, is_numeric, parse_angle
from siteopt.io.files import NoRowsError
from siteopt.io.headings import AXES, Columns
from siteopt.io.position_cells import has_labelled_coordinates, numbers_in, refuse_unless_mappable
from siteopt.io.table_or_layer import SAMPLED_ROWS

SAMPLE_ROWS = 1000
COMMENT_STARTS = "#%/`\x1a"
# A spreadsheet's error values start with # too.
_COMMENT = re.compile(r"\s*(#(?!N/A|NAME\?|[A-Z/0]+!)|%|//|```|\x1a)[#%\s]*")
_RULE = re.compile(r"[-=_+:|\s]*")
_POSITION_TITLE = re.compile(r"(?i)geom|wkt|point|shape|position|location|coord|lat")
_MAX_HEADER_ROW = 300

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class TableStart:
    header: list[str]
    first_row: int  # index of the first row after the header and its units
    has_data: bool = True
    known_columns: dict[str, int] = field(default_factory=dict)
    is_decimal: bool = False


def is_comment(row: Sequence[object]) -> bool:
    return bool(row) and isinstance(row[0], str) and bool(_COMMENT.match(row[0]))


def is_blank(row: Sequence[object]) -> bool:
    """Empty, or a ruled line."""
    return all(map(_RULE.fullmatch, map(clean_text, row))) and (
        not any(map(clean_text, row)) or any(len(clean_text(cell)) > 2 for cell in row)
    )


def _filled(rows: Rows) -> list[int]:
    return [index for index, row in enumerate(rows) if not is_blank(row) and not is_comment(row)]


def _uncommented(row: Sequence[str]) -> list[str]:
    return [_COMMENT.sub("", row[0], count=1), *row[1:]] if is_comment(row) else list(row)


def _named_axes(row: Sequence[str], columns: Columns) -> list[int] | None:
    """The coordinate columns, if this row is a header that names them."""
    found = []
    for axis in AXES:
        try:
            mapped = [headings.locate(row, columns[axis], "")] if axis in columns else []
        except InputError:
            return None
        found += (mapped or headings.axis_candidates(row, axis))[:1]
    is_header = len(found) == 2 and not any(is_numeric(row[index]) for index in found)
    return found if is_header and not has_labelled_coordinates(row) else None


def _numeric_count(row: Sequence[str], indices: Sequence[int]) -> int:
    return sum(index < len(row) and is_numeric(row[index]) for index in indices)


def _is_units_row(row: Sequence[str], axes: Sequence[int]) -> bool:
    if max(axes) >= len(row):
        return False
    is_only_signs = not any(character.isalnum() for character in "".join(row))
    return is_only_signs or all(headings.is_unit(row[axis]) for axis in axes)


def _with_units(header: Sequence[str], units: Sequence[str]) -> list[str]:
    """Join a row of units to the header, in which one title may span degrees, minutes and seconds."""
    joined, title = [], ""
    for own, below in zip_longest(header, units, fillvalue=""):
        unit = below if headings.is_unit(below) else ""
        title = own or (title if unit else "")
        is_angle_title = any(headings.axis_candidates([title], axis) for axis in AXES)
        joined.append(f"{title} {unit}".strip() if is_angle_title else own)
    return joined


def _with_titles_above(header: list[str], above: Sequence[str]) -> list[str]:
    """In a header of two rows, a column may have its title in the upper one only. A lone cell there is a caption."""
    if len(above) != len(header) or is_comment(above) or sum(map(bool, above)) < 2 or any(map(is_numeric, above)):
        return header
    return [own or upper for own, upper in zip(header, above, strict=True)]


def find_header(rows: Rows, columns: Columns) -> TableStart | None:
    """The last row that names both coordinates before the data start; a title may name them too."""
    if all(isinstance(columns.get(axis), int) for axis in AXES):
        return _start_by_position(rows, [int(columns[axis]) - 1 for axis in AXES])
    header: list[str] = []
    axes: list[int] = []
    first_row, header_is_comment = 0, False
    for index, row in enumerate(rows[:_MAX_HEADER_ROW]):
        if is_blank(row):
            first_row += bool(axes) and first_row == index  # a rule under the header
            continue
        if not is_comment(row) and _numeric_count(row, axes) == 2:
            # Prose in a comment is no header, though it may well mention latitude and longitude.
            if header_is_comment and not _fits(header, rows[index : index + 20]):
                return None
            return TableStart(header, first_row)
        if axes and index == first_row and _is_units_row(row, axes):
            header, first_row = _with_units(header, row), index + 1
        elif (named := _named_axes(_uncommented(row), columns)) and (
            not axes or header_is_comment or not is_comment(row) or len(row) > len(header)
        ):
            header = _with_titles_above(_uncommented(row), rows[index - 1] if index else [])
            axes, first_row, header_is_comment = named, index + 1, is_comment(row)
    return TableStart(header, first_row, has_data=False) if axes and _filled(rows) else None


def _fits(header: Sequence[str], rows: Rows) -> bool:
    """Whether a row has a cell for each title, or more only because its last cell is several words."""
    width = len(header)
    return any(len(row) == width or (len(row) > width and not any(map(is_numeric, row[width - 1 :]))) for row in rows)


def _start_by_position(rows: Rows, axes: Sequence[int]) -> TableStart | None:
    filled = _filled(rows)
    first = next((index for index in filled if _numeric_count(rows[index], axes) == 2), None)
    if first is None or min(axes) < 0:
        return None
    above = [index for index in filled if index < first]
    while above and _is_faulty_data(rows[above[-1]], rows[first], axes):
        first = above.pop()
    header = list(rows[above.pop()]) if above else []
    if above and _is_units_row(header, axes):
        header = _with_units(rows[above[-1]], header)
    if len(header) >= len(rows[first]):
        return TableStart(header, first)
    return TableStart([""] * max(len(rows[index]) for index in filled if index >= first), first)


def _is_faulty_data(row: Sequence[str], good_row: Sequence[str], axes: Sequence[int]) -> bool:
    """Whether a row above the first good one is data with a bad coordinate, and so not a title or header."""
    if len(row) != len(good_row):
        return False
    return _numeric_count(row, axes) > 0 or all(has_no_value(row[axis]) for axis in axes)


def recognise_headerless(rows: Rows) -> TableStart | None:
    """The start of a table without a header, where the order of the coordinates is certain."""
    data = [rows[index] for index in _filled(rows) if any(map(is_numeric, rows[index]))]
    if not data or has_labelled_coordinates(data[0]):
        return None
    width = max(map(len, data))
    numeric = [i for i in range(width) if 2 * sum(_numeric_count(row, [i]) for row in data) > len(data)]
    is_wwlln = 2 * sum(map(_is_wwlln_stroke, data)) > len(data)
    known = {"lon": 3, "lat": 2} if is_wwlln else _certain_axes(data, numeric)
    start = known and _start_by_position(rows, list(known.values()))
    # Under a header that names neither, two numbers could be anything.
    if not known or not start or any(start.header):
        return None
    words = [i for i in range(width) if i not in numeric and all(i < len(r) and r[i] for r in data[:5])]
    names = [i for i in words if any(character.isalpha() for character in data[0][i])]
    names = [i for i in names if not all(folded(row[i]) in HEMISPHERES["lon"] for row in data[:5])]
    return TableStart(start.header, start.first_row, True, known | ({"name": names[0]} if names else {}), is_wwlln)


def find_position_cells(rows: Rows) -> TableStart | None:
    """The start of a table that has whole positions in its cells, such as WKT points."""
    filled = _filled(rows[:_MAX_HEADER_ROW])
    first = next((index for index in filled if any(map(numbers_in, rows[index]))), None)
    if first is None:
        return None
    above = [index for index in filled if index < first and len(rows[index]) == len(rows[first])]
    is_bracketed = any(numbers_in(cell) and cell[-1] in ")]" for cell in rows[first])
    if not (is_bracketed or (above and len(rows[first]) > 1)):  # likelier two columns, under the wrong separator
        return None
    if not above:
        return TableStart([""] * len(rows[first]), first) if first == filled[0] else None
    # There may be a title above the header, and rows that lack a position below it.
    column = next(index for index, cell in enumerate(rows[first]) if numbers_in(cell))
    titled = [index for index in above if all(rows[index][1:])] or above
    header = next((index for index in titled if _POSITION_TITLE.search(rows[index][column])), titled[0])
    return TableStart(list(rows[header]), header + 1)


def _is_wwlln_stroke(row: Sequence[str]) -> bool:
    """An A-file row: date, time, latitude, longitude, residual, station count and perhaps energies."""
    pattern = r"\d{4}/\d\d?/\d\d?,\d\d?:\d\d:[\d.]+(,[-+]?[\d.]+){3},\d+"
    return bool(re.fullmatch(pattern, ",".join(row[:6])))


def _certain_axes(data: Rows, numeric: Sequence[int]) -> dict[str, int] | None:
    """Hemisphere letters settle the order; so does a value past 90 in one of only two numeric columns."""
    full = [row for row in data if _numeric_count(row, numeric) == len(numeric)]
    if not full:
        return None
    only_lon = [i for i in numeric if not any(is_angle(row[i], "lat") for row in full)]
    only_lat = [i for i in numeric if not any(is_angle(row[i], "lon") for row in full)]
    if len(only_lon) == len(only_lat) == 1 and only_lon != only_lat:
        return {"lon": only_lon[0], "lat": only_lat[0]}
    # A lone hemisphere letter in the next column would change the sign.
    if len(numeric) != 2 or all({"N", "S"} & set(row) for row in full):
        return None
    for lon, lat in (numeric, numeric[::-1]):
        try:
            lons = [abs(parse_angle(row[lon], "lon")) for row in full]
            lats = [abs(parse_angle(row[lat], "lat")) for row in full]
        except ValueError:
            continue
        if len(lons) > 2 and all(b - a == 1 for a, b in pairwise(lons)) and lons[0] in (0, 1):  # the rows' numbers
            continue
        # One mistyped latitude must not decide it.
        if sum(90 < value <= 360 for value in lons) > len(lons) / 5 and max(lats) <= 90:
            return {"lon": lon, "lat": lat}
    return None


def _unread_angle(rows: Rows, positions: Sequence[int]) -> str:
    """A cell of the columns at these positions from 1, if they hold several numbers each and yet no angles."""
    cells = [row[at - 1] for row in rows[-SAMPLED_ROWS:] if len(row) >= max(positions) for at in positions if at > 0]
    unread = [cell for cell in cells if re.search(r"\d\D+\d", cell) and not is_numeric(cell)]
    return unread[0] if 2 * len(unread) > len(cells) else ""


def explain_missing_coordinates(rows: Rows, columns: Columns, label: str) -> InputError:
    """Why no coordinates were found, in terms of the row most like a header."""
    filled = [rows[index] for index in _filled(rows)]
    if not filled:
        problem = "has only comments and ruled lines" if any(map(any, rows)) else "has no text"
        where = f" in its first {SAMPLE_ROWS:,} rows" if len(rows) >= SAMPLE_ROWS else ""
        kind = InputError if where else NoRowsError
        return kind(f"{label} {problem}{where}. Export it again, with its data near the top.")
    by_position = [columns[axis] for axis in AXES if isinstance(columns.get(axis), int)]
    is_header = len(filled) == 1 and not any(map(is_numeric, filled[0]))
    if is_header and len(by_position) == 2 and len(filled[0]) >= max(map(int, by_position)):
        return NoRowsError(f"{label} has no rows of data. Export it again.")
    if len(by_position) == 2 and (unread := _unread_angle(filled, list(map(int, by_position)))):
        return InputError(
            f'{label} has coordinates such as "{unread[:40]}", a form that is not read. Write them as decimal '
            "degrees, or as 34°49'48\"N."
        )
    first = next((index for index, row in enumerate(filled) if sum(map(is_numeric, row)) > 1), None)
    header = max(filled[:20], key=len) if first is None else filled[first - 1] if first else []
    data = filled[filled.index(header) + 1 :] if first is None else filled[first:]
    try:
        refuse_unless_mappable(label, header if data else [], (data or filled)[:SAMPLED_ROWS])
        if len(header) > 1 and not any(map(is_numeric, header)):
            headings.coordinate_columns(header, columns, label, projected=False)
        for axis in set(AXES) & set(columns):
            headings.locate([""] * max(map(len, filled)), columns[axis], label)
    except InputError as error:
        return error
    example = headings.listing(filled[first or 0])
    problem = (
        "has no row with numbers in the columns given"
        if set(AXES) <= set(columns)
        else "has no header that says which columns are longitude and latitude"
    )
    return InputError(f"{label} {problem}. A row reads: {example}. {headings.HOW_TO_MAP}")
