"""What an edge that spans more than 180° of longitude means: a wide shape, or a step across 180°."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from siteopt.arrays import Bools, Floats
from siteopt.geo import shapes

ACROSS = "the short way round, across the edge of the map"
AS_DRAWN = "as drawn, the long way round"
# People who draw across 180° seldom use a longer edge than this.
_LONGEST_CROSSING_EDGE_DEG = 90


def _long_edges(points: Floats) -> Bools:
    along_pole = (np.abs(points[1:, 1]) >= 90) & (np.abs(points[:-1, 1]) >= 90)
    return (np.abs(np.diff(points[:, 0])) > 180) & ~along_pole


def has_long_edge(geometry: BaseGeometry) -> bool:
    paths = (path for part in shapes.simple_parts(geometry) for path in _paths(part))
    return any(_long_edges(shapely.get_coordinates(path)).any() for path in paths)


def _paths(part: BaseGeometry) -> list[BaseGeometry]:
    return list(shapely.get_rings(part)) if part.geom_type == "Polygon" else [part]


def read_long_edges(geometry: BaseGeometry) -> tuple[BaseGeometry, set[str], bool]:
    """The valid shape meant, the readings taken where another was possible, and whether it needed repair."""
    pieces, doubts, repaired = [], set(), False
    for part in shapes.simple_parts(geometry):
        outlines = []
        for path in _paths(part):
            shape = shapely.Polygon(path) if part.geom_type == "Polygon" else path
            points = shapely.get_coordinates(path)
            crosses, is_sure = _crosses(points, shape) if _long_edges(points).any() else (False, True)
            if not is_sure:
                doubts.add(ACROSS if crosses else AS_DRAWN)
            repaired |= not (_is_valid_short_way(points, shape) if crosses else shape.is_valid)
            outlines.append(shapes.take_short_way(shape) if crosses else shapes.cut_at_180(shapes.repair(shape)))
        pieces.append(outlines[0].difference(shapely.union_all(outlines[1:])) if outlines[1:] else outlines[0])
    return shapely.union_all(pieces), doubts, repaired


def _circles_pole(points: Floats) -> bool:
    lon = np.unwrap(points[:, 0], period=360)
    return bool(abs(lon[-1] - lon[0]) > 180)


def _is_valid_short_way(points: Floats, shape: BaseGeometry) -> bool:
    if shape.geom_type != "Polygon" or _circles_pole(points):
        return True
    return shapely.Polygon(np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]])).is_valid


def _crosses(points: Floats, shape: BaseGeometry) -> tuple[bool, bool]:
    """Whether a ring or line takes its long edges the short way, and whether that is beyond doubt."""
    lon, long = points[:, 0], _long_edges(points)
    steps_deg = np.abs(np.diff(lon))
    gap_deg = float(np.max(360 - steps_deg[long]))
    is_ring = shape.geom_type == "Polygon"
    if is_ring and not shape.is_valid and _is_valid_short_way(points, shape) and gap_deg <= 120:
        return True, True
    if gap_deg < 1e-6:  # from one side of the map to the other
        return (not is_ring and len(points) > 2), True
    if is_ring and _circles_pole(points):
        # A ring round a pole crosses 180° with an edge like its others.
        return bool(gap_deg <= 2 * steps_deg[~long].max(initial=0) and np.abs(points[:, 1]).min() > 30), False
    if not is_ring:
        return gap_deg <= _LONGEST_CROSSING_EDGE_DEG, gap_deg <= 10
    if gap_deg > _LONGEST_CROSSING_EDGE_DEG:
        return False, bool(lon.max() > 180)
    ends_on_edge_of_map = (np.abs(lon[1:][long]) == 180) | (np.abs(lon[:-1][long]) == 180)
    width_deg, height_deg = np.ptp(np.unwrap(lon, period=360)), np.ptp(points[:, 1])
    # A box round most of the world would be a tall sliver the short way.
    is_sliver = height_deg > width_deg * (2.5 if height_deg > 20 else 8)
    return not (is_sliver or ends_on_edge_of_map.all()), False
