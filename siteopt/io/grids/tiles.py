"""The square tiles of a grid that lie over a region, whatever the grid's system."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints
from siteopt.geo import simple_parts
from siteopt.io.grids.placement import Placement
from siteopt.io.grids.raster import STRIP_PIXELS, Raster

_MOST_TILES = 2048
_FIRST_TILES_ACROSS = 16
# Just inside the corners, since the very edge of a world map belongs to both its sides.
_SAMPLES = np.array([1e-6, 0.5, 1 - 1e-6])
# A projected tile that spans more longitude than this is at or near a pole.
_POLAR_SPAN_DEG = 60


@dataclass(frozen=True)
class Tiles:
    side: int  # in pixels, a power of two
    corners: Ints  # the first column and row of each, in the order of the rows

    def runs(self) -> Iterator[Ints]:
        """The corners of neighbours in a row, as many as are read at once."""
        breaks = np.flatnonzero((np.diff(self.corners, axis=0) != [self.side, 0]).any(axis=1)) + 1
        most = max(1, STRIP_PIXELS // self.side**2)
        for run in np.split(self.corners, breaks):
            yield from np.split(run, range(most, len(run), most))


def at_pixels(raster: Raster, columns: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """The grid's own coordinates, for positions counted in pixels from its first corner."""
    x, y = raster.x_edges, raster.y_edges
    return np.interp(columns, np.arange(len(x)), x), np.interp(rows, np.arange(len(y)), y)


def tiles_over(raster: Raster, placement: Placement | None, region: BaseGeometry) -> Tiles:
    """As small as their number allows, and all on the Earth. Without a placement the grid is in WGS84."""
    size = np.array([len(raster.x_edges), len(raster.y_edges)]) - 1
    side = 1 << int(size.max() // _FIRST_TILES_ACROSS).bit_length()
    corners = np.mgrid[: size[0] : side, : size[1] : side].reshape(2, -1).T
    # Listed points each get their own pixel, or the four that they touch.
    most = _MOST_TILES + 4 * np.count_nonzero(shapely.get_dimensions(simple_parts(region)) == 0)
    shapely.prepare(region)
    found = Tiles(side, corners[:0])
    while len(corners):
        lon, lat = _samples(raster, placement, corners, np.minimum(corners + side, size))
        near = _meet(region, lon, lat, is_curved=placement is not None)
        if near.sum() > most:
            break
        kept = corners[near & np.isfinite(lon).all(axis=1)]
        found = Tiles(side, kept[np.lexsort(kept.T)])
        if side == 1:
            break
        side //= 2
        corners = (corners[near, None] + side * np.array([[0, 0], [1, 0], [0, 1], [1, 1]])).reshape(-1, 2)
        corners = corners[(corners < size).all(axis=1)]
    return found


def _samples(raster: Raster, placement: Placement | None, starts: Ints, stops: Ints) -> tuple[Floats, Floats]:
    """The longitude and latitude of nine points in each tile; NaN where they are off the Earth."""
    shares = np.stack(np.meshgrid(_SAMPLES, _SAMPLES), axis=-1).reshape(-1, 2)
    pixels = starts[:, None] + shares * (stops - starts)[:, None]
    x, y = at_pixels(raster, pixels[..., 0], pixels[..., 1])
    if placement is None:
        return x, y
    lon, lat = placement.to_lon_lat(x, np.clip(y, -90, 90) if placement.system.is_geographic else y)
    # Beyond its outline, a projection may give the place of some other pixel.
    back_x, back_y = placement.from_lon_lat(lon, lat)
    is_on_earth = np.hypot(back_x - x, back_y - y) < np.hypot(np.ptp(x, axis=1), np.ptp(y, axis=1))[:, None]
    return np.where(is_on_earth, lon, np.nan), np.where(is_on_earth, lat, np.nan)


def _meet(region: BaseGeometry, lon: Floats, lat: Floats, *, is_curved: bool) -> Bools:
    """Whether the region meets a box that is sure to hold each tile."""
    near = np.asarray(np.isfinite(lon).any(axis=1))
    lon, lat = lon[near], lat[near]
    if is_curved:
        first = np.nanmax(lon, axis=1, keepdims=True)
        lon = first + earth.wrap_lon(lon - first)
    west, east, south, north = (end(values, axis=1) for values in (lon, lat) for end in (np.nanmin, np.nanmax))
    # The share by which a tile may reach beyond its samples: most at the rim of a map.
    spare = np.where(np.isnan(lon).any(axis=1), 2, 0.1) if is_curved else 1e-5
    is_polar = is_curved & (east - west > _POLAR_SPAN_DEG)
    spare_lon, spare_lat = np.where(is_polar, 180, spare * (east - west)), (spare + is_polar) * (north - south)
    west, east, south, north = west - spare_lon, east + spare_lon, south - spare_lat, north + spare_lat
    shift = 360 * np.floor((east + 180) / 360)
    boxes = shapely.box(west - shift, south, east - shift, north)
    meets, crosses = shapely.intersects(region, boxes), west - shift <= -180
    meets[crosses] |= shapely.intersects(region, shapely.transform(boxes[crosses], lambda xy: xy + np.array([360, 0])))
    near[near] = meets
    return near
