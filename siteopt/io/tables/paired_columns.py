"""A column of WKT points or of pairs, as two columns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from siteopt.errors import InputError, warn
from siteopt.io import headings
from siteopt.io.cell_values import clean_text, has_no_value
from siteopt.io.headings import AXES, Columns
from siteopt.io.position_cells import WKT_POINT, numbers_in, position_columns, refuse_unless_mappable
from siteopt.io.table_or_layer import Block, Table


def with_pairs_split(table: Table, columns: Columns) -> tuple[Table, str | None]:
    """A table that has no columns of coordinates, with "place" split into "place.1" and "place.2".

    Also the system that its cells name, if they do. Any other table is given back as it is.
    """
    wanted = [str(columns[axis]) for axis in AXES if axis in columns]
    has_own = wanted or table.known_columns or all(headings.axis_candidates(table.header, axis) for axis in AXES)
    if has_own and not any(title.endswith((".1", ".2")) for title in wanted):
        return table, None
    titles = {index: headings.column_title(table.header, index) for index in position_columns(table.sample)}
    named = [i for i, title in titles.items() if wanted and set(wanted) <= {f"{title}.1", f"{title}.2"}]
    if has_own and not named:
        return table, None
    if not titles:
        refuse_unless_mappable(table.label, table.header, table.sample)
        return table, None
    index, width = (named or list(titles))[0], len(table.header)
    halves = [f"{titles[index]}.1", f"{titles[index]}.2"]
    if not named and len(titles) > 1:
        raise InputError(
            f"{table.label} has positions in more than one column: {', '.join(titles.values())}. "
            f"Choose one, such as {_mapping(*halves)}."
        )
    first_point = next(filter(None, map(WKT_POINT.fullmatch, table.sampled(index))), None)
    srid = first_point[1] if first_point else None
    lon_first = bool(named or first_point) or _is_lon_first(table, index, halves)

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        for block in table.blocks(sorted({index, *(i for i in indices if i < width)})):
            texts = list(map(clean_text, block.cells[index]))
            pairs = [numbers_in(text) if _srid(text) in (None, srid) else None for text in texts]
            for number, text, pair in zip(block.numbers.tolist(), texts, pairs, strict=True):
                if pair is None and not has_no_value(text):
                    problem = f'"{text[:40]}" is not a point like the others'
                    block.faults.setdefault(number, f"{problem}. Correct or remove the row")
            added = {width + half: [pair[half] if pair else "" for pair in pairs] for half in (0, 1)}
            yield replace(block, cells={**block.cells, **added})

    known = {"lon": width + (not lon_first), "lat": width + lon_first}
    split = replace(
        table, header=[*table.header, *halves], blocks=blocks, known_columns=known, is_decimal=bool(first_point)
    )
    return split, f"EPSG:{srid}" if srid and int(srid) else None


def _srid(text: str) -> str | None:
    point = WKT_POINT.fullmatch(text) if ";" in text else None
    return point[1] if point else None


def _mapping(lon: str, lat: str) -> str:
    return f'columns = {{lon = "{lon}", lat = "{lat}"}}'


def _is_lon_first(table: Table, index: int, halves: Sequence[str]) -> bool:
    """By the heading, such as "lat/lon"; or by values past 90; or as in GeoJSON."""
    title, cells = "".join(headings.words(table.header[index])), table.sampled(index)
    lon_at, lat_at = max(title.find("lon"), title.find("lng")), title.find("lat")
    if min(lon_at, lat_at) >= 0:
        return lon_at < lat_at
    pairs = list(filter(None, map(numbers_in, cells)))
    first, second = (sum(abs(float(pair[half])) > 90 for pair in pairs) / len(pairs) for half in (0, 1))
    if min(first, second) == 0 and max(first, second) > 0.2:
        return first > second
    if title.endswith("coordinates") and cells[0].startswith("["):
        warn(
            f'{table.label}: each pair in "{table.header[index]}" was read as longitude, then latitude, as in '
            f"GeoJSON. Confirm or reverse it with {_mapping(*halves)}."
        )
        return True
    raise InputError(
        f'{table.label} has pairs such as "{cells[0][:40]}", but does not say in which order. '
        f"If latitude comes first, give {_mapping(*reversed(halves))}; if not, {_mapping(*halves)}."
    )
