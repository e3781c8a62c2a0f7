"""The one reader of shapes: regions, allowed areas, roads and whatever else a GIS layer holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from siteopt.arrays import Floats, Ints
from siteopt.errors import InputError, warn
from siteopt.geo import shapes
from siteopt.io.cell_values import first_few
from siteopt.io.crs import WGS84, is_wgs84, settle_crs, transform, warn_if_far_outside
from siteopt.io.formats import open_source
from siteopt.io.placeholders import by_number, warn_of_placeholders
from siteopt.io.table_or_layer import Layer, Table, table_of_columns
from siteopt.io.vectors.antimeridian import has_long_edge, read_long_edges
from siteopt.io.where import rows_where

# An edge this long bends by about a metre between two systems, outside the polar regions.
_EDGE_M = 4000
_POLAR_EDGE_M = 250
_POLAR_LAT = 85
_EDGE_DEG = 1.0
_MAX_EXTENT_M = 1e8


def read_shapes(
    source: Any,
    *,
    polygons_only: bool,
    where: Mapping[str, object] | None = None,
    crs: str | int | None = None,
    layer: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    encoding: str | None = None,
    skip_blank_positions: bool = False,
) -> list[BaseGeometry]:
    """One valid geometry for each feature, in WGS84 degrees and cut at 180°.

    Unless `polygons_only`, a table of points will do too. The other keywords are those of `read_points`.
    """
    with open_source(source, "polygons" if polygons_only else "shapes", columns or {}, layer, encoding) as content:
        if isinstance(content, Table):
            from siteopt.io.tables import read_points  # slow to load, and most shapes are layers

            points = read_points(
                content, role="points", columns=columns, where=where, crs=crs, skip_blank_positions=skip_blank_positions
            )
            return list(shapely.points(points.lon, points.lat))
    label = content.label
    geometries, numbers = _chosen_features(content, where or {}, polygons_only)
    x, y = shapely.get_coordinates(geometries).T
    system = settle_crs(content.crs, crs, x, y, label)
    warn_if_far_outside(system, x, y, label, allowed_share=0.5)
    if system.is_geographic and (shapely.get_type_id(geometries) == shapely.GeometryType.POINT).all():
        warn_of_placeholders(x, y, label, "points", by_number("feature", numbers))
    geometries = _made_valid(geometries, numbers, label, in_degrees=system.is_geographic)
    geometries = geometries[~shapely.is_empty(geometries)]
    if not geometries.size:
        raise InputError(f"{label} has no shape with any area or length. Draw it again.")
    return list(geometries if is_wgs84(system) else to_lon_lat(geometries, system, label))


def _features(numbers: Ints) -> str:
    return f"feature{'s' if len(numbers) > 1 else ''} {first_few(numbers, 5)}"


def _chosen_features(layer: Layer, where: Mapping[str, object], polygons_only: bool) -> tuple[np.ndarray, Ints]:
    label, count = layer.label, len(layer.geometries)
    if not count:
        raise InputError(f"{label} has no features. Export it again.")
    (kept,) = rows_where(table_of_columns(label, "feature", layer.attributes, count), where, {}).blocks([])
    geometries, numbers = shapely.force_2d(layer.geometries[kept.numbers - 1]), kept.numbers
    coordinates, owners = shapely.get_coordinates(geometries, return_index=True)
    if (broken := np.unique(owners[~np.isfinite(coordinates).all(axis=1)])).size:
        raise InputError(f"{label}, {_features(numbers[broken])}: a coordinate is not a number. Correct it.")
    absent = shapely.is_missing(geometries) | shapely.is_empty(geometries)
    if absent.all():
        raise InputError(f"{label}: no feature has a geometry. Export it again with its shapes.")
    if absent.any():
        warn(f"{label}: left out {_features(numbers[absent])}, with no readable geometry.")
    geometries, numbers = geometries[~absent], numbers[~absent]
    return _polygons(geometries, numbers, label) if polygons_only else (geometries, numbers)


def _polygons(geometries: np.ndarray, numbers: Ints, label: str) -> tuple[np.ndarray, Ints]:
    has_area = shapely.get_dimensions(geometries) == 2
    if not has_area.any():
        kinds = " and ".join(sorted({geometry.geom_type for geometry in geometries}))
        raise InputError(f"{label} has no polygons, only {kinds} features. Draw the area as a polygon.")
    has_others = ~has_area
    for index in np.flatnonzero(shapely.get_type_id(geometries) == shapely.GeometryType.GEOMETRYCOLLECTION):
        has_others[index] = (shapely.get_dimensions(shapes.simple_parts(geometries[index])) < 2).any()
        geometries[index] = shapes.polygons_only(geometries[index])
    if has_others.any():
        warn(f"{label}: left out the points and lines of {_features(numbers[has_others])}; only polygons count.")
    return geometries[has_area], numbers[has_area]


def _made_valid(geometries: np.ndarray, numbers: Ints, label: str, *, in_degrees: bool) -> np.ndarray:
    invalid = ~shapely.is_valid(geometries)
    west, south, east, north = shapely.bounds(geometries).T
    off_map = (west < -180) | (east > 180) | (south < -90) | (north > 90) | (east - west > 180)
    doubts: dict[str, list[int]] = {}
    for index in np.flatnonzero(invalid | (off_map & in_degrees)):
        geometry = geometries[index]
        if in_degrees:
            geometry = shapely.transform(geometry, _snapped_to_map)
        if in_degrees and has_long_edge(geometry):
            geometries[index], readings, invalid[index] = read_long_edges(geometry)
            for reading in readings:
                doubts.setdefault(reading, []).append(numbers[index])
        else:
            geometry = shapes.repair(geometry)
            geometries[index] = _cut_at_180(geometry) if in_degrees else geometry
    for reading, doubtful in sorted(doubts.items()):
        warn(
            f"{label}, {_features(np.array(doubtful))}: an edge spans more than 180° of longitude and was read "
            f"{reading}. To leave no doubt, add a vertex to a wide edge, or write 190 for -170 to cross 180°."
        )
    if invalid.any():
        warn(
            f"{label}: repaired {invalid.sum()} invalid shape(s), such as an outline that crosses itself "
            f"({_features(numbers[invalid])}). Check the result with `siteopt check`."
        )
    return geometries


def _cut_at_180(geometry: BaseGeometry) -> BaseGeometry:
    if geometry.geom_type == "GeometryCollection":  # its lines and points must outlive the cut
        return shapely.GeometryCollection([shapes.cut_at_180(part) for part in shapes.simple_parts(geometry)])
    return shapes.cut_at_180(geometry)


def _snapped_to_map(points: Floats) -> Floats:
    """Undo the rounding that leaves a vertex a hair beyond 180° or a pole."""
    lon = np.where(np.abs(np.abs(points[:, 0]) - 180) < 1e-6, np.copysign(180, points[:, 0]), points[:, 0])
    return np.column_stack([lon, np.clip(points[:, 1], -90, 90)])


def to_lon_lat(geometries: np.ndarray, system: CRS, label: str) -> np.ndarray:
    """Valid shapes in WGS84, with enough vertices that their edges stay where they were."""
    off_map = InputError(f"{label} has coordinates outside the range of {system.name}. Give the right `crs`.")

    def converted(points: Floats) -> Floats:
        lon_lat = np.column_stack(transform(system, WGS84, points[:, 0], points[:, 1], label))
        if not np.isfinite(lon_lat).all():
            raise off_map
        return _snapped_to_map(lon_lat)

    unit_m = system.axis_info[0].unit_conversion_factor
    if system.is_projected and np.abs(shapely.bounds(geometries)).max() * unit_m > _MAX_EXTENT_M:
        raise off_map
    step = _EDGE_M / unit_m if system.is_projected else _EDGE_DEG
    results = shapely.transform(shapely.segmentize(geometries, step), converted)
    west, south, east, north = shapely.bounds(results).T
    polar = (np.maximum(-south, north) > _POLAR_LAT) & system.is_projected
    if polar.any():
        results[polar] = shapely.transform(shapely.segmentize(geometries[polar], _POLAR_EDGE_M / unit_m), converted)
    for index in np.flatnonzero((east - west > 180) | (west < -180) | (east > 180) | ~shapely.is_valid(results)):
        results[index] = shapes.take_short_way(results[index])
    return results
