"""Many lines or rings as one array of (x, y) rows, with a row of NaN after each. Both renderers take that form."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from siteopt.arrays import Floats, Ints
from siteopt.geo import shapes

EMPTY: Floats = np.empty((0, 2))


def joined(points: Floats, ends: Ints) -> Floats:
    """The path whose pieces end before these rows."""
    return np.insert(points, ends, np.nan, axis=0)


def from_lines(lines: np.ndarray) -> Floats:
    return joined(shapely.get_coordinates(lines), np.cumsum(shapely.get_num_coordinates(lines)))


def from_polygons(polygons: np.ndarray) -> Floats:
    """Holes wind against their outer rings, so that a renderer leaves them empty."""
    return from_lines(shapely.get_rings(shapely.orient_polygons(polygons)))


def coarsened(path: Floats, step: float) -> Floats:
    """Without the vertices that fall in the same square of this size as the one before. Every piece keeps its ends."""
    squares = np.floor(path / step)
    kept = np.ones(len(path), dtype=bool)
    kept[1:-1] = (squares[1:-1] != squares[:-2]).any(axis=1) | np.isnan(path[2:, 0])
    return path[kept]


def parts(geometry: BaseGeometry | np.ndarray, dimensions: int) -> np.ndarray:
    """The points (0), lines (1) or polygons (2) in a geometry or an array of them."""
    found = shapes.simple_parts(geometry)
    return found[shapely.get_dimensions(found) == dimensions]


def outline(polygons: np.ndarray, shared: bool = False) -> np.ndarray:
    """The lines round some polygons, less the cuts at 180° and the poles: the unshared edges, or else the shared."""
    points, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    on_cut = np.abs(points) >= np.array([180, 90]) - 1e-4
    along_cut = (on_cut[1:] & on_cut[:-1] & (points[1:] * points[:-1] > 0)).any(axis=1)
    edges = np.flatnonzero((ring[1:] == ring[:-1]) & ~along_cut)
    # An edge is known by its middle, which is the same in either direction.
    middles = np.round((points[edges] + points[edges + 1]) * 1e6).astype(np.int64)
    _, first, count = np.unique(middles @ [2**32, 1], return_index=True, return_counts=True)
    edges = edges[np.sort(first[(count > 1) == shared])]
    if not edges.size:
        return np.array([], dtype=object)
    starts_run = np.diff(edges, prepend=-2) > 1
    firsts, run = np.flatnonzero(starts_run), np.cumsum(starts_run) - 1
    return shapely.linestrings(
        points[np.insert(edges + 1, firsts, edges[firsts])], indices=np.insert(run, firsts, run[firsts])
    )
