"""Buffers in true km about shapes in longitude and latitude."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Literal

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from siteopt import earth, progress
from siteopt.arrays import Floats
from siteopt.geo import shapes, zorder

_TILE_DEG = 4.0
_CHORDS_PER_QUARTER = 24
#: About a second's work, after which progress is reported.
_PARTS_AT_ONCE, _DISCS_AT_ONCE = 3000, 20_000
_STAGE = "Measuring distances for the site rules"
#: Its sides cut 0.2% from the radius.
_CORNERS_PER_DISC = 48
#: Covers chords that cut their arcs (0.05%), simplifying (0.02%) and edges drawn straight on the map.
_SLACK = 1.5e-3


def _tiles(parts: np.ndarray) -> Iterator[np.ndarray]:
    """The parts, cut into groups small enough for one map projection each."""
    bounds = shapely.bounds(parts)
    small = (bounds[:, 2:] - bounds[:, :2]).max(axis=1) <= _TILE_DEG / 4
    if not small.all():
        west, south = np.meshgrid(np.arange(-180, 180, _TILE_DEG), np.arange(-90, 90, _TILE_DEG))
        boxes = shapely.box(west, south, west + _TILE_DEG, south + _TILE_DEG).ravel()
        part, box = shapely.STRtree(boxes).query(parts[~small], predicate="intersects")
        parts = shapes.simple_parts(
            np.concatenate([parts[small], shapely.intersection(parts[~small][part], boxes[box])])
        )
        bounds = shapely.bounds(parts)
    _, tile = np.unique((bounds[:, :2] + bounds[:, 2:] + [360, 180]) // (2 * _TILE_DEG), axis=0, return_inverse=True)
    order = np.argsort(tile, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
        if len(rows) > _PARTS_AT_ONCE:  # neighbours stay together, so that each group merges into few shapes
            rows = rows[np.argsort(zorder.keys(*bounds[rows, :2].T), kind="stable")]
        yield from np.array_split(parts[rows], -(-len(rows) // _PARTS_AT_ONCE))


def _buffer_tile(parts: np.ndarray, km: float, sign: int) -> BaseGeometry:
    west, south, east, north = shapely.total_bounds(parts)
    lon, lat = (west + east) / 2, (south + north) / 2
    # An edge of length L, straight in one plane, bows by about L²·sec(lat)/8R in the other.
    nearest_pole_km = max((90 - max(abs(south), abs(north))) * earth.KM_PER_DEGREE - km, km / 10)
    step_km = max(np.sqrt(2e-3 * km * min(nearest_pole_km, earth.MEAN_RADIUS_KM)), 0.05)
    flat = shapely.transform(
        shapely.segmentize(parts, step_km / earth.KM_PER_DEGREE),
        lambda points: np.column_stack(earth.east_north_km(lon, lat, *points.T)),
    )
    extent_km = np.hypot(*shapely.get_coordinates(flat).T).max()
    # The projection stretches lengths across its radii, the more so far from its centre.
    stretch = extent_km * (extent_km + km) / (3 * earth.MEAN_RADIUS_KM**2)
    radius_km = km * (1 + sign * (_SLACK + stretch))
    grown = shapely.buffer(shapely.simplify(flat, 2e-4 * km), radius_km, quad_segs=_CHORDS_PER_QUARTER)
    outline = shapely.segmentize(shapely.union_all(grown), step_km)
    outline = shapely.transform(outline, lambda xy: np.column_stack(earth.offset(lon, lat, *xy.T)))
    is_plain = np.ptp(outline.bounds[::2]) < 180 and outline.is_valid
    return outline if is_plain else shapes.take_short_way(outline)


def _joined(shape_of: Callable[[np.ndarray], BaseGeometry], groups: Sequence[np.ndarray]) -> BaseGeometry:
    """The union of the groups' shapes. Neighbours are joined on the way, so that progress covers that work too."""
    done = np.cumsum([0, *map(len, groups)])

    def between(start: int, stop: int) -> BaseGeometry:
        if stop - start > 1:
            middle = (start + stop) // 2
            return shapes.union([between(start, middle), between(middle, stop)])
        if done[-1] > _PARTS_AT_ONCE:
            progress.report(_STAGE, done[start] / done[-1])
        return shape_of(groups[start])

    return between(0, len(groups)) if groups else shapely.MultiPolygon()


def buffer(geometries: Iterable[BaseGeometry], km: float, *, err: Literal["larger", "smaller"]) -> BaseGeometry:
    """All points within a geodesic distance of the geometries, up to 5,000 km.

    The outline errs, by about 0.2% of the distance, only on the side asked for, so that a rule is never broken.
    """
    parts = shapes.simple_parts(np.array(list(geometries), dtype=object))
    is_polygon = shapely.get_dimensions(parts) == 2
    grown = shapely.union_all(parts[is_polygon])
    if km > 0 and len(parts):
        edges = np.concatenate([parts[~is_polygon], shapes.simple_parts(shapely.boundary(parts[is_polygon]))])
        band = _joined(partial(_buffer_tile, km=km, sign=1 if err == "larger" else -1), list(_tiles(edges)))
        grown = band if grown.is_empty else band.union(grown)
    return shapes.polygons_only(grown)


def _discs(lon: Floats, lat: Floats, km: float) -> np.ndarray:
    """A disc's shape depends only on its latitude. Between tenths of a degree it is interpolated, to 1e-5 of `km`."""
    tenths, which = np.unique(np.floor(lat * 10), return_inverse=True)
    azimuths_deg = np.linspace(0, 360, _CORNERS_PER_DISC, endpoint=False)
    south, north = (
        np.stack(earth.destination(0, edge[:, None] / 10, azimuths_deg, km), axis=-1)[which]
        for edge in (tenths, tenths + 1)
    )
    corners = south + (lat * 10 - tenths[which])[:, None, None] * (north - south)
    corners[..., 0] += lon[:, None]
    return shapely.polygons(corners)


def within_km_of(lon: Floats, lat: Floats, km: float) -> BaseGeometry:
    """As `buffer` of points, erring smaller, and quicker for thousands of them."""
    # A polygon with its corners on the circle lies inside it, unless the map bends or cuts its sides.
    bent = (km > 100) | (np.abs(lat) > 75) | (np.abs(lon) > 180 - 5 * km / earth.KM_PER_DEGREE)
    rows = np.flatnonzero(~bent)[np.argsort(zorder.keys(lon[~bent], lat[~bent]), kind="stable")]

    def discs(some: np.ndarray) -> BaseGeometry:
        return shapes.union(_discs(lon[some], lat[some], km * (1 - 2e-4)))

    plain = _joined(discs, [rows[done : done + _DISCS_AT_ONCE] for done in range(0, len(rows), _DISCS_AT_ONCE)])
    if not bent.any():
        return plain
    return shapes.union([plain, buffer(shapely.points(lon[bent], lat[bent]), km, err="smaller")])
