"""Shapely geometry in longitude and latitude, kept right across 180° and at the poles.

Every shape that leaves this module is valid and lies within [-180, 180], cut in two where it crosses 180°.
"""

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints

WORLD = shapely.box(-180, -90, 180, 90)


def simple_parts(geometry: BaseGeometry | np.ndarray) -> np.ndarray:
    """The non-empty points, lines and polygons in a geometry or an array of them, however nested."""
    parts = shapely.get_parts(geometry)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def polygons_only(geometry: BaseGeometry | np.ndarray) -> BaseGeometry:
    """Drop the stray points and lines that clipping and repair leave."""
    parts = simple_parts(geometry)
    polygons = parts[shapely.get_dimensions(parts) == 2]
    return shapely.multipolygons(polygons) if len(polygons) else shapely.MultiPolygon()


def union(some: list[BaseGeometry] | np.ndarray) -> BaseGeometry:
    """Of polygons. Those that touch no other are passed through, which is much quicker where most are so."""
    return polygons_only(shapely.disjoint_subset_union_all(simple_parts(np.asarray(some, dtype=object))))


def _disentangled(shape: BaseGeometry) -> BaseGeometry:
    """Valid, from valid polygons. A cut moves an edge by a rounding error, perhaps into a part that was not cut."""
    return shape if shape.is_valid else repair(union([shape]))


def clipped(shape: BaseGeometry, area: BaseGeometry) -> BaseGeometry:
    """The polygons of the intersection. Only the shape's parts that cross the area's boundary are cut."""
    parts = simple_parts(shape)
    shapely.prepare(area)
    whole = shapely.contains_properly(area, parts)
    crossing = _disentangled(polygons_only(parts[~whole][shapely.intersects(area, parts[~whole])]))
    return _disentangled(polygons_only(np.append(parts[whole], area.intersection(crossing))))


def repair(polygon: BaseGeometry) -> BaseGeometry:
    """A valid polygon that covers what the outer rings enclose, less the holes."""
    return polygon if polygon.is_valid else shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def cut_at_180(geometry: BaseGeometry) -> BaseGeometry:
    """Bring a valid shape whose longitudes run past ±180 back onto the map."""
    west, _, east, _ = geometry.bounds
    if geometry.is_empty or (west >= -180 and east <= 180):
        return geometry
    turns = range(int(np.floor((west + 180) / 360)), int(np.floor((east + 180) / 360)) + 1)
    whole = shapely.union_all([translate(geometry, -360 * turn).intersection(WORLD) for turn in turns])
    return polygons_only(whole) if geometry.area > 0 else whole


def _unwrapped(coordinates: Floats) -> Floats:
    turns = np.cumsum(np.round(np.diff(coordinates[:, 0], prepend=coordinates[0, 0]) / 360))
    return np.column_stack([coordinates[:, 0] - 360 * turns, coordinates[:, 1]])


def _inside_ring(ring: BaseGeometry) -> BaseGeometry:
    points = _unwrapped(shapely.get_coordinates(ring))
    if abs(points[-1, 0] - points[0, 0]) > 180:
        # The ring goes round a pole. Close it from its most poleward vertex, so that no edge is crossed.
        pole = np.copysign(90, np.sum((points[1:, 1] + points[:-1, 1]) * np.abs(np.diff(points[:, 0]))))
        start = int(np.argmax(points[:-1, 1] * pole))
        points = _unwrapped(np.vstack([points[start:-1], points[: start + 1]]))
        points = np.vstack([points, [points[-1, 0], pole], [points[0, 0], pole]])
    return cut_at_180(repair(shapely.Polygon(points)))


def take_short_way(geometry: BaseGeometry) -> BaseGeometry:
    """Read every edge as the short way round, so that 179 to -179 crosses 180°.

    A ring that circles the globe encloses the nearer pole.
    """
    pieces = []
    for part in simple_parts(geometry):
        if part.geom_type == "Polygon":
            holes = shapely.union_all([_inside_ring(ring) for ring in part.interiors])
            pieces.append(_inside_ring(part.exterior).difference(holes))
        else:
            pieces.append(cut_at_180(shapely.transform(part, _unwrapped)))
    return shapely.union_all(pieces)


def bbox(west: float, south: float, east: float, north: float) -> BaseGeometry:
    """A box of longitude and latitude; west > east crosses 180°."""
    return cut_at_180(shapely.box(west, south, east if east > west else east + 360, north))


def boxes_about(bounds: Floats, km: float) -> tuple[np.ndarray, Ints]:
    """Boxes that hold all within a distance of each row (west, south, east, north), and the row of each box.

    A box that runs past ±180 is given twice, once for each side of the map.
    """
    west, south, east, north = np.reshape(bounds, (-1, 4)).T
    margin_deg = 1.1 * km / earth.KM_PER_DEGREE
    south, north = south - margin_deg, north + margin_deg
    margins_deg = margin_deg / np.cos(np.radians(np.minimum(np.maximum(-south, north), 89.999)))
    west, east = np.maximum(west - margins_deg, -360), np.minimum(east + margins_deg, 360)
    rows = np.arange(len(west)), np.flatnonzero(west < -180), np.flatnonzero(east > 180)
    row, turn = np.concatenate(rows), np.repeat([0, 360, -360], [len(some) for some in rows])
    return shapely.box(west[row] + turn, south[row], east[row] + turn, north[row]), row


def may_be_within(geometries: np.ndarray, km: float, places: BaseGeometry) -> Bools:
    """False for the geometries whose boxes show them to be farther than that from the places."""
    boxes, row = boxes_about(shapely.bounds(geometries), km)
    shapely.prepare(places)
    return np.bincount(row[shapely.intersects(places, boxes)], minlength=len(geometries)) > 0


def circle(lon: float, lat: float, radius_km: float, vertices: int = 720) -> BaseGeometry:
    """All points within a geodesic distance of the centre."""
    ring = np.column_stack(earth.destination(lon, lat, np.linspace(0, 360, vertices, endpoint=False), radius_km))
    side = take_short_way(shapely.Polygon(ring))
    probe = side.representative_point()
    # A circle larger than a hemisphere is the outside of its ring.
    return side if earth.distance_km(lon, lat, probe.x, probe.y) <= radius_km else WORLD.difference(side)


def area_km2(geometry: BaseGeometry) -> float:
    """True area on the ellipsoid, with edges straight in longitude and latitude."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(polygons_only(geometry))))
    points, ring = shapely.get_coordinates(shapely.segmentize(rings, 1.0), return_index=True)
    # Green's theorem: each edge adds the area between itself and the equator.
    sine, eccentricity = (
        np.sin(np.radians((points[1:, 1] + points[:-1, 1]) / 2)),
        earth.ECCENTRICITY_SQUARED**0.5,
    )
    zone = sine / (1 - (eccentricity * sine) ** 2) + np.arctanh(eccentricity * sine) / eccentricity
    sweep = np.radians(np.diff(points[:, 0])) * (ring[1:] == ring[:-1])
    return float(-np.sum(zone * sweep) * earth.EQUATORIAL_RADIUS_KM**2 * (1 - earth.ECCENTRICITY_SQUARED) / 2)


def outline_points(geometry: BaseGeometry, step_deg: float) -> Floats:
    """The vertices of polygons, and points between them. Given polygons, GEOS would check and mend them, slowly."""
    return shapely.get_coordinates(shapely.segmentize(polygons_only(geometry).boundary, step_deg))


def extent(geometry: BaseGeometry) -> tuple[float, ...]:
    """As `earth.extent`, for a shape."""
    return earth.extent(*outline_points(geometry, 1.0).T)
