"""Coordinate reference systems: which one applies, and the way from it to WGS84."""

from typing import Any

import numpy as np
import pyproj
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.errors import InputError, warn

WGS84 = CRS.from_epsg(4326)
# Rounding leaves the edge of a world map a hair outside it.
_SLACK_DEG = 1e-6
_MAX_COORDINATE = 1e9
# A national system is often used somewhat beyond the area that it was made for.
_FAR_KM = 500
_BESIDE_KM = 50
_SAMPLED_POINTS = 10_000


def parse_crs(value: Any, label: str) -> CRS:
    try:
        crs = CRS.from_user_input(value).to_2d()
    except ProjError:
        raise InputError(
            f'{label}: "{str(value)[:60]}" is not a known coordinate system. Give one such as crs = "EPSG:32654".'
        ) from None
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f'{label}: "{crs.name}" is not a map\'s coordinate system. Give the right one with `crs`.')
    return crs


def _fits_degrees(x: Floats, y: Floats, allow_strays: bool) -> bool:
    fits = np.abs(x) <= 540, np.abs(y) <= 90 + _SLACK_DEG
    return all(axis.mean() >= 0.5 if allow_strays else axis.all() for axis in fits)


def settle_crs(
    declared: Any, given: str | int | None, x: Floats, y: Floats, label: str, *, allow_strays: bool = False
) -> CRS:
    """The user's `crs`, or else the file's own, checked against the coordinates.

    `allow_strays` goes by most of them, for a caller that reports the rest one by one.
    """
    in_degrees = _fits_degrees(x, y, allow_strays)
    if given is None and declared is None:
        if not in_degrees:
            raise InputError(
                f"{label} does not say which coordinate system it is in, and its coordinates are not degrees "
                f'({_extent(x, y)}). Give the system, such as crs = "EPSG:32654".'
            )
        warn(f'{label} names no coordinate system and was read as WGS84 degrees. Confirm with crs = "EPSG:4326".')
        return WGS84
    crs = parse_crs(declared if given is None else given, label)
    if crs.is_geographic and not in_degrees:
        cure = (
            "Latitude and longitude look swapped: export it again with longitude first."
            if _fits_degrees(y, x, allow_strays)
            else 'Give its true coordinate system, such as crs = "EPSG:32654".'
        )
        raise InputError(f"{label} should be in degrees ({crs.name}), but has {_extent(x, y)}. {cure}")
    if crs.is_projected and not allow_strays and max(np.abs(x).max(), np.abs(y).max()) > _MAX_COORDINATE:
        raise InputError(f"{label} has coordinates beyond any map ({_extent(x, y)}). Export it again.")
    if crs.is_projected and crs.axis_info[0].unit_conversion_factor <= 1 and _fits_degrees(x, y, False):
        problem = f"{label} is labelled {crs.name}, but its coordinates look like degrees ({_extent(x, y)})."
        if given is None:
            raise InputError(f'{problem} If they are, give crs = "EPSG:4326"; if not, give its own with `crs`.')
        warn(f"{problem} Check `crs`.")
    return crs


def x_is_north(system: CRS) -> bool:
    """Whether a system's own name for its north-south axis is X, as in Japan, China, Poland or South Africa."""
    axes = system.coordinate_system.to_json_dict()["axis"] if system.coordinate_system else []
    return any(
        axis["abbreviation"].upper() == "X" and axis["name"].lower() in ("northing", "southing") for axis in axes
    )


def has_north_first(system: CRS) -> bool:
    """Whether even `transform` takes the north-south coordinate first, as it does for Krovak's southing."""
    return [axis.direction for axis in system.axis_info] == ["south", "west"]


def _km_outside(system: CRS, x: Floats, y: Floats, label: str) -> Floats:
    """Roughly how far each point lies beyond a projected system's area of use."""
    if not system.is_projected or system.area_of_use is None:
        return np.zeros(len(x))
    west, south, east, north = system.area_of_use.bounds
    lon, lat = transform(system, WGS84, x, y, label)
    half_width_deg = ((east - west) % 360 or 360) / 2
    with np.errstate(invalid="ignore"):
        beside_deg = np.abs((lon - west - half_width_deg + 180) % 360 - 180) - half_width_deg
        beyond_deg = np.maximum(beside_deg * np.cos(np.radians(lat)), np.maximum(south - lat, lat - north))
    return np.where(np.isfinite(beyond_deg), np.maximum(beyond_deg, 0) * earth.KM_PER_DEGREE, np.inf)


def fits_only_swapped(system: CRS, x: Floats, y: Floats, label: str) -> bool:
    """Whether most points miss the system's area of use, and come much nearer to it once x and y change places."""
    step = len(x) // _SAMPLED_POINTS + 1
    x, y = x[::step], y[::step]
    given_km, swapped_km = (_km_outside(system, *axes, label) for axes in ((x, y), (y, x)))
    return 2 * int(np.sum((given_km > _BESIDE_KM + 3 * swapped_km) & (swapped_km < _FAR_KM))) > len(x)


def warn_if_far_outside(system: CRS, x: Floats, y: Floats, label: str, *, allowed_share: float = 0) -> None:
    """A wrong system, or swapped axes, seldom leaves the coordinates where the system is used."""
    if not (system.is_projected and system.area_of_use and x.size):
        return
    area = f"the area that {system.name} is for ({system.area_of_use.name[:60].rstrip('.')})"
    step = len(x) // _SAMPLED_POINTS + 1
    far = _km_outside(system, x[::step], y[::step], label) > _FAR_KM
    if fits_only_swapped(system, x, y, label):
        warn(f"{label}: its coordinates lie outside {area}. They would fit it with x and y swapped.")
    elif far.mean() > allowed_share:
        warn(
            f"{label}: {'all' if far.all() else 'some'} of its coordinates lie over {_FAR_KM} km outside {area}. "
            "Check them, their unit and the system."
        )


def _extent(x: Floats, y: Floats) -> str:
    return f"x from {x.min():.7g} to {x.max():.7g}, y from {y.min():.7g} to {y.max():.7g}"


def is_wgs84(crs: CRS) -> bool:
    return crs.equals(WGS84, ignore_axis_order=True)


def transform(source: CRS, target: CRS, x: Floats, y: Floats, label: str) -> tuple[Floats, Floats]:
    """East-first coordinates in another system; infinite where there are none."""
    # PROJ may have been set to download datum grids.
    was_online = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
        # pyproj takes an array of one element for a scalar, which NumPy deprecates.
        new_x, new_y = transformer.transform(*((x.tolist(), y.tolist()) if x.size == 1 else (x, y)))
    except ProjError:
        raise InputError(f"{label}: there is no conversion from {source.name} to {target.name}. Check `crs`.") from None
    finally:
        pyproj.network.set_network_enabled(was_online)
    return np.asarray(new_x), np.asarray(new_y)
