"""The WGS84 ellipsoid. Angles are in degrees, longitude first; lengths are in km."""

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod

from siteopt.arrays import Bools, Floats

GEOD = Geod(ellps="WGS84")
EQUATORIAL_RADIUS_KM = GEOD.a / 1000
ECCENTRICITY_SQUARED = GEOD.es
MEAN_RADIUS_KM = 6371.0088
KM_PER_DEGREE = MEAN_RADIUS_KM * np.pi / 180


def wrap_lon(lon: ArrayLike) -> Floats:
    """Longitudes in [-180, 180]. Those already there keep every digit."""
    lon = np.asarray(lon, dtype=float)
    return np.where(np.abs(lon) <= 180, lon, (lon + 180) % 360 - 180)


def _flat(*values: ArrayLike) -> tuple[tuple[int, ...], list[list[float] | Floats]]:
    arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values))
    # pyproj takes an array of one element for a scalar, which NumPy deprecates.
    return arrays[0].shape, [a.ravel().tolist() if a.size == 1 else a.flatten() for a in arrays]


def inverse(lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """The geodesic's azimuth at point 1, its azimuth at point 2 back to 1, and its length. Broadcasts."""
    shape, flat = _flat(lon1, lat1, lon2, lat2)
    azimuth, back_azimuth, metres = (np.reshape(part, shape) for part in GEOD.inv(flat[0], flat[1], flat[2], flat[3]))
    return azimuth, back_azimuth, metres / 1000


def distance_km(lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> Floats:
    return inverse(lon1, lat1, lon2, lat2)[2]


def destination(lon: ArrayLike, lat: ArrayLike, azimuth_deg: ArrayLike, km: ArrayLike) -> tuple[Floats, Floats]:
    """Where a geodesic of the given azimuth and length ends. Broadcasts."""
    shape, flat = _flat(lon, lat, azimuth_deg, np.multiply(km, 1000.0))
    end_lon, end_lat, _ = GEOD.fwd(flat[0], flat[1], flat[2], flat[3])
    return np.reshape(end_lon, shape), np.reshape(end_lat, shape)


def offset(lon: ArrayLike, lat: ArrayLike, east_km: ArrayLike, north_km: ArrayLike) -> tuple[Floats, Floats]:
    """From the azimuthal equidistant plane centred on (lon, lat) to the ellipsoid."""
    return destination(lon, lat, np.degrees(np.arctan2(east_km, north_km)), np.hypot(east_km, north_km))


def east_north_km(lon0: ArrayLike, lat0: ArrayLike, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
    """From the ellipsoid to the azimuthal equidistant plane centred on (lon0, lat0)."""
    azimuth, _, km = inverse(lon0, lat0, lon, lat)
    return km * np.sin(np.radians(azimuth)), km * np.cos(np.radians(azimuth))


def unit_vectors(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """The surface normal at each point, with x, y and z along the last axis."""
    lon, lat = np.radians(lon), np.radians(lat)
    cos_lat = np.cos(lat)
    return np.stack([cos_lat * np.cos(lon), cos_lat * np.sin(lon), np.sin(lat)], axis=-1)


def lon_lat_of(vectors: Floats) -> tuple[Floats, Floats]:
    """The inverse of `unit_vectors`, for vectors of any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def rough_distances_km(lon1: Floats, lat1: Floats, lon2: Floats, lat2: Floats) -> Floats:
    """Great-circle distances from each point 1 (rows) to each point 2, within 0.6% and 1 m of the geodesic."""
    cosines = np.einsum("ik,jk->ij", unit_vectors(lon1, lat1), unit_vectors(lon2, lat2))
    return MEAN_RADIUS_KM * np.arccos(np.clip(cosines, -1, 1))


def closer_than(km: float | Floats, lon1: Floats, lat1: Floats, lon2: Floats, lat2: Floats) -> Bools:
    """Whether each point 1 (rows) is under `km` (one, or one a column) from each point 2, by the exact geodesic."""
    if len(lon1) * len(lon2) > 4_000_000 and len(lon1) > 1:  # in halves, to bound the memory
        halves = zip(np.array_split(lon1, 2), np.array_split(lat1, 2), strict=True)
        return np.vstack([closer_than(km, lon, lat, lon2, lat2) for lon, lat in halves])
    rough_km = rough_distances_km(lon1, lat1, lon2, lat2)
    close = rough_km < km
    rows, columns = np.nonzero(np.abs(rough_km - km) < 0.007 * km + 0.001)
    if rows.size:
        exact_km = distance_km(lon1[rows], lat1[rows], lon2[columns], lat2[columns])
        close[rows, columns] = exact_km < np.broadcast_to(km, len(lon2))[columns]
    return close


def km2_per_square_degree(lat: ArrayLike) -> Floats:
    """The ellipsoid's area element."""
    lat = np.radians(lat)
    shrink = 1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2
    return np.radians(EQUATORIAL_RADIUS_KM) ** 2 * (1 - ECCENTRICITY_SQUARED) * np.cos(lat) / shrink**2


def extent(lon: Floats, lat: Floats) -> tuple[float, ...]:
    """The narrowest (west, south, east, north) that holds the points; west > east crosses 180°.

    >>> extent(np.array([170.0, -175.0]), np.array([5.0, 6.0]))
    (170.0, 5.0, -175.0, 6.0)
    """
    ordered = np.sort(lon)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    widest = int(gaps.argmax()) if gaps.max() > gaps[0] + 2 else 0
    return float(ordered[widest]), float(lat.min()), float(ordered[widest - 1]), float(lat.max())
