"""Points in NetCDF: the flashes of GOES GLM and of LIS, or any longitude and latitude along one dimension."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from siteopt.errors import InputError, warn
from siteopt.io import cf_mappings, netcdf_files
from siteopt.io.cell_values import clean_text, first_few, folded
from siteopt.io.files import NoPositionsError, NoRowsError
from siteopt.io.formats.source_file import SourceFile
from siteopt.io.headings import AXES, field_column, is_plane_heading, words
from siteopt.io.netcdf_files import declares_axis, decoded, holds_numbers, text_of, texts
from siteopt.io.table_or_layer import SAMPLED_ROWS, Block, Cells, Table, choose_layer

IS_A_GRID = "is a grid, not a table or a vector layer. A grid goes under `density`."
_BLOCK_ROWS = 500_000
_LAYER_WORDS = {
    "flashes": {"flash", "flashes"},
    "strokes": {"stroke", "strokes"},
    "groups": {"group", "groups"},
    "events": {"event", "events"},
    "areas": {"area", "areas"},
    "stations": {"station", "stations"},
}
# Positions that a satellite records whether or not there was any lightning, by how their names start.
_NOT_LIGHTNING = {
    "bg_|background": "its background images",
    "viewtime_": "the places that it looked at",
    "one_second_|orbit_|(nominal_|sub_?)?sat(ellite)?_|platform_|spacecraft_|nadir_": "its own track",
}


@dataclass(frozen=True)
class _Points:
    """The variables along one dimension that may be each coordinate."""

    lon: list[Any]
    lat: list[Any]

    @property
    def dimension(self) -> str:
        return str(self.lat[0].dimensions[0])

    @property
    def path(self) -> str:
        return f"{self.lat[0].group().path}/{self.dimension}".lstrip("/")

    @property
    def layer(self) -> str:
        for name in (self.lat[0].name, self.path):
            for layer, own_words in _LAYER_WORDS.items():
                if own_words & set(words(name)):
                    return layer
        return self.path

    @property
    def other_subject(self) -> str:
        """What the points are, if they are known not to be lightning."""
        is_lightning = self.layer in _LAYER_WORDS
        known = (subject for start, subject in _NOT_LIGHTNING.items() if re.match(start, self.lat[0].name.lower()))
        return "" if is_lightning else next(known, "")

    @cached_property
    def variables(self) -> list[Any]:
        """Those with one number or one text for each point."""
        return [
            variable
            for variable in self.lat[0].group().variables.values()
            if variable.dimensions[:1] == (self.dimension,)
            and (variable.ndim <= 2 if variable.dtype == "S1" else variable.ndim == 1)
            and (holds_numbers(variable) or variable.dtype in (str, "S1"))
        ]


@dataclass(frozen=True)
class _SampledRow(Sequence[str]):
    """A variable is read only if its cells are asked for. To read them all would slow a small file by a quarter."""

    row: int
    width: int
    first_cells: Callable[[int], list[str]]

    def __len__(self) -> int:
        return self.width

    def __getitem__(self, index: Any) -> Any:
        return self.first_cells(index)[self.row]


def recognises(file: SourceFile) -> bool:
    return file.mark.startswith(netcdf_files.MARKS)


def read(file: SourceFile) -> Table:
    dataset = file.kept_open.enter_context(netcdf_files.open_dataset(file.path, file.label))
    points = _chosen(_layers(dataset, file), file)
    variables, count = points.variables, points.lat[0].size
    if not count:
        raise NoRowsError(f"{file.label} has no {points.layer}. Use a file that has some.")
    if text_of(points.lat[0], "bounds") and file.role == "strokes" and "weight" not in file.columns:
        warn(
            f"{file.label} lists the cells of a grid, and each counts once. "
            'Weight them by their counts of lightning with columns = {weight = "VARIABLE"}.'
        )

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        for start in range(0, count, _BLOCK_ROWS):
            rows = slice(start, min(start + _BLOCK_ROWS, count))
            yield Block(np.arange(start, rows.stop) + 1, {index: _cells(variables[index], rows) for index in indices})
            file.report(rows.stop / count)

    header = [clean_text(variable.name) for variable in variables]
    known = {
        axis: header.index(clean_text(found[0].name))
        for axis, found in zip(AXES, (points.lon, points.lat), strict=True)
        if len(found) == 1 and (declares_axis(found[0], axis) or not is_plane_heading(found[0].name))
    }
    identifiers = [index for index, variable in enumerate(variables) if text_of(variable, "cf_role").endswith("_id")]
    if identifiers and field_column(header, "name", file.label) is None:
        known["name"] = identifiers[0]
    first_cells = cache(lambda index: list(map(clean_text, _cells(variables[index], slice(SAMPLED_ROWS)))))
    sample = [_SampledRow(row, len(header), first_cells) for row in range(min(count, SAMPLED_ROWS))]
    is_decimal = declares_axis(points.lon[0], "lon") and declares_axis(points.lat[0], "lat")
    return Table(file.label, "record", header, blocks, known, sample, _system(points, file), is_decimal)


def _system(points: _Points, file: SourceFile) -> Any:
    """That of points on a map or about a rotated pole, where a grid mapping gives it."""
    along_x = points.lat[0].group().variables.get(str(file.columns.get("lon")), points.lon[0])
    is_rotated = cf_mappings.is_rotated(along_x)
    if declares_axis(along_x, "lon") or not (is_rotated or cf_mappings.is_plane(along_x)):
        return None
    mapping = cf_mappings.mapping_of(points.variables, along_x)
    if cf_mappings.is_scan_angle(along_x, mapping):  # satellites differ in which way x runs
        raise InputError(
            f'{file.label} gives its points as a satellite\'s scan angles ("{along_x.name}"), which are not read. Use '
            "a product with each flash's longitude and latitude, such as MTG's Lightning Flashes (LFL)."
        )
    metres = cf_mappings.METRES.get(cf_mappings.unit_of(along_x), 1)
    if metres != 1 and "lon" not in file.columns:
        raise InputError(
            f'{file.label} gives its points on a map, in "{text_of(along_x, "units")}". Give a `crs` in that unit, and '
            f'columns = {{lon = "{along_x.name}", lat = "{points.lat[0].name}"}}; or convert them to degrees.'
        )
    with suppress(cf_mappings.MappingError):  # the user is then asked for `crs`
        systems = cf_mappings.systems(mapping)
        if metres == 1 and len(systems) == 1 and (systems[0].is_projected or is_rotated):
            return systems[0]
    return None


def _layers(dataset: Any, file: SourceFile) -> dict[str, _Points]:
    found = [_Points(**axes) for axes in netcdf_files.point_sets(dataset)]
    named = [dataset.variables.get(str(file.columns.get(axis))) for axis in AXES]
    if all(variable is not None and variable.ndim == 1 for variable in named) and not found:
        found = [_Points(named[:1], named[1:])] if named[0].dimensions == named[1].dimensions else []
    lightning = [points for points in found if not points.other_subject]
    if found and not lightning:
        raise NoRowsError(
            f"{file.label} holds no lightning. It has no flashes, only a satellite's positions of "
            f"{found[0].other_subject} ({found[0].lat[0].name}). Use a file that has some."
        )
    if not found:
        if any(holds_numbers(variable) and variable.ndim > 1 for variable in dataset.variables.values()):
            raise InputError(f"{file.label} {IS_A_GRID}")
        problem = f"{file.label} has no longitude and latitude along one dimension"
        vectors = [v.name for v in dataset.variables.values() if v.ndim == 1 and holds_numbers(v)]
        if len(vectors) < 2:
            raise NoPositionsError(f"{problem}. Export its points as CSV.")
        raise NoPositionsError(
            f'{problem}, among: {first_few(vectors, 20)}. Name them, as in columns = {{lon = "a", lat = "b"}}.'
        )
    names = [points.layer for points in lightning]
    return {points.layer if names.count(points.layer) == 1 else points.path: points for points in lightning}


def _chosen(layers: dict[str, _Points], file: SourceFile) -> _Points:
    """By `layer`, or else by the coordinates in `columns`, or else the usual one for the role."""
    if file.layer is not None:
        for layer, points in layers.items():
            if folded(file.layer) in (folded(points.path), *_LAYER_WORDS.get(layer, ())):
                return points
        return layers[choose_layer(list(layers), file.layer, file.label)]
    coordinates = {folded(file.columns[axis]) for axis in AXES if axis in file.columns}
    named = [points for points in layers.values() if coordinates & {folded(v.name) for v in points.variables}]
    if len(named) == 1:
        return named[0]
    usual = "stations" if file.role in ("stations", "candidates") else "flashes"
    if file.role == "strokes" and list(layers) == ["stations"]:
        raise InputError(
            f'{file.label} holds no lightning, only stations. To use them as sources, give layer = "stations".'
        )
    return layers[usual if usual in layers else choose_layer(list(layers), None, file.label)]


def _cells(variable: Any, rows: slice) -> Cells:
    if not holds_numbers(variable):
        return texts(variable, rows)
    values = decoded(variable, rows)
    is_angle = text_of(variable, "standard_name") in ("longitude", "latitude")
    if is_angle and text_of(variable, "units").startswith("rad"):
        return np.degrees(values)
    if netcdf_files.packing(variable) != (1, 0):
        return values
    if variable.dtype.kind == "f":  # a single-precision 0.1 is to match 0.1 in `where`
        return values.astype(variable.dtype.newbyteorder("="))
    return values if np.isnan(values).any() else values.astype(np.int64)
