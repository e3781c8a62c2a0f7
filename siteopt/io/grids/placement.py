"""Between a grid's own coordinates and WGS84, for points and for polygons."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.geo import shapes
from siteopt.io.crs import WGS84, transform

_MOST_HALVINGS = 30


@dataclass(frozen=True)
class Placement:
    """Points that have no place on the other side come out as NaN."""

    system: CRS
    first_x: float  # a grid in degrees counts on from here, perhaps past 180
    label: str

    @property
    def is_rotated(self) -> bool:
        return self.system.is_geographic and self.system.is_derived

    @property
    def is_lon_lat(self) -> bool:
        return self.system.is_geographic and not self.is_rotated

    def _converted(self, source: CRS, target: CRS, x: Floats, y: Floats) -> Floats:
        points = np.array(transform(source, target, x.ravel(), y.ravel(), self.label))
        return np.where(np.isfinite(points), points, np.nan).reshape(2, *x.shape)

    def to_lon_lat(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        lon, lat = self._converted(self.system, WGS84, x, y)
        return lon, lat

    def from_lon_lat(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        x, y = self._converted(WGS84, self.system, earth.wrap_lon(lon), lat)
        return ((x - self.first_x) % 360 + self.first_x if self.system.is_geographic else x), y

    def polygons_in_lon_lat(self, polygons: np.ndarray, tolerance: float) -> BaseGeometry:
        """Separate polygons on the Earth, whose edges stray by at most `tolerance`, in the grid's unit."""
        rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
        points, ring_of_point = shapely.get_coordinates(rings, return_index=True)
        lon_lat, ring_of_point = self._followed_closely(points, ring_of_point, tolerance)
        # Counting from the far side of the Earth leaves few rings, or none, with a jump in them.
        middle = np.degrees(np.angle(np.exp(1j * np.radians(lon_lat[:, 0])).sum()))
        lon_lat[:, 0] -= 360 * np.round((lon_lat[:, 0] - middle) / 360)
        jumps = (np.abs(np.diff(lon_lat[:, 0])) > 180) & (np.diff(ring_of_point) == 0)
        placed = shapely.polygons(shapely.linearrings(lon_lat, indices=ring_of_point), indices=polygon_of_ring)
        for index in np.unique(polygon_of_ring[ring_of_point[1:][jumps]]):
            pairs = zip(shapely.get_rings(placed[index]), shapely.get_rings(polygons[index]), strict=True)
            outer, *holes = (self._enclosed(ring, own_ring) for ring, own_ring in pairs)
            placed[index] = outer.difference(shapely.union_all(holes))
        return on_the_map(placed)

    def _followed_closely(self, points: Floats, ring: np.ndarray, tolerance: float) -> tuple[Floats, np.ndarray]:
        """Halve each edge until a line that is straight in longitude and latitude can stand for it."""
        lon_lat = np.column_stack(self.to_lon_lat(*points.T))
        edges = np.flatnonzero(np.diff(ring) == 0)
        for _ in range(_MOST_HALVINGS):
            step = lon_lat[edges + 1] - lon_lat[edges]
            step[:, 0] = earth.wrap_lon(step[:, 0])
            middles = (points[edges] + points[edges + 1]) / 2
            drawn = np.column_stack(self.from_lon_lat(*(lon_lat[edges] + step / 2).T))
            is_long = np.hypot(*(points[edges + 1] - points[edges]).T) > tolerance
            strays = is_long & ~(np.hypot(*(drawn - middles).T) <= tolerance)
            if not strays.any():
                break
            edges, middles = edges[strays], middles[strays]
            points, ring = np.insert(points, edges + 1, middles, axis=0), np.insert(ring, edges + 1, ring[edges])
            lon_lat = np.insert(lon_lat, edges + 1, np.column_stack(self.to_lon_lat(*middles.T)), axis=0)
            edges = ((edges + np.arange(len(edges)))[:, None] + [0, 1]).ravel()
        return lon_lat, ring

    def _enclosed(self, ring: BaseGeometry, own_ring: BaseGeometry) -> BaseGeometry:
        side = shapes.take_short_way(shapely.Polygon(ring))
        if side.bounds[1] > -90 and side.bounds[3] < 90:
            return side
        # A ring round the globe may hold the farther pole.
        probe = self.to_lon_lat(*shapely.get_coordinates(shapely.Polygon(own_ring).representative_point()).T)
        return side if shapely.intersects_xy(side, *probe).all() else shapes.WORLD.difference(side)


def on_the_map(polygons: np.ndarray) -> BaseGeometry:
    """Polygons that do not overlap, with any longitudes, as one valid shape within ±180."""
    parts = shapes.simple_parts(polygons)
    west, _, east, _ = shapely.bounds(parts).T
    turns = np.floor((west + 180) / 360)
    for turn in np.unique(turns[turns != 0]):
        shift = np.array([360 * turn, 0])
        parts[turns == turn] = shapely.transform(parts[turns == turn], lambda points, shift=shift: points - shift)
    for index in np.flatnonzero(east - 360 * turns > 180):
        parts[index] = shapes.cut_at_180(shapes.repair(parts[index]))
    return shapes.polygons_only(shapes.repair(shapes.polygons_only(shapely.GeometryCollection(list(parts)))))
