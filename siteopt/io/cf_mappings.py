"""The coordinate system that a NetCDF file gives in a CF grid mapping (CF conventions, section 5.6 and appendix F).

pyproj builds it, from attributes that are first put in the form that it reads rightly.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError

from siteopt.io.headings import is_plane_heading
from siteopt.io.netcdf_files import declares_axis, text_of

Mapping = dict[str, Any]

PLANE_NAMES = {
    "lon": ("projection_x_coordinate", "projection_x_angular_coordinate"),
    "lat": ("projection_y_coordinate", "projection_y_angular_coordinate"),
}
ROTATED_NAMES = {"lon": ("grid_longitude", "rlon"), "lat": ("grid_latitude", "rlat")}
RADIANS = {"rad": 1, "radian": 1, "mrad": 1e-3, "urad": 1e-6, "µrad": 1e-6, "microradian": 1e-6}
METRES: dict[str, float] = {
    **dict.fromkeys(("m", "meter", "metre"), 1),
    **dict.fromkeys(("km", "kilometer", "kilometre"), 1000),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("us_survey_foot", "us_survey_feet"), 1200 / 3937),
}
# Names for one parameter. CF has changed some, and writers mix them up.
_LONGITUDES = (
    "longitude_of_projection_origin",
    "longitude_of_central_meridian",
    "straight_vertical_longitude_from_pole",
)
_SCALES = ("scale_factor_at_projection_origin", "scale_factor_at_central_meridian")
_LATITUDE = "latitude_of_projection_origin"
# Without these, pyproj would put the origin on the equator.
_NEED_A_LATITUDE = re.compile("albers.*|.*azimuthal.*|lambert_conformal_conic|orthographic|stereographic|vertical.*")
_WKT_KEYS = ("crs_wkt", "spatial_ref")
_LEAST_EARTH_RADIUS_M = 6e6


class MappingError(ValueError):
    """Why a mapping does not place its grid, as words to follow the file's name."""


def unit_of(vector: Any) -> str:
    return text_of(vector, "units").lower().removesuffix("s")


def is_rotated(along_x: Any) -> bool:
    names = {text_of(along_x, "standard_name"), along_x.name, *text_of(along_x, "long_name").lower().split()}
    return bool(names & {*ROTATED_NAMES["lon"], "rotated"})


def is_plane(along_x: Any) -> bool:
    is_declared = unit_of(along_x) in METRES or text_of(along_x, "standard_name") in PLANE_NAMES["lon"]
    return is_declared or (is_plane_heading(along_x.name) and "degree" not in unit_of(along_x))


def is_scan_angle(along_x: Any, mapping: Mapping) -> bool:
    """Whether a plane coordinate is an angle as seen from a satellite."""
    unit, is_from_orbit = unit_of(along_x), mapping.get("grid_mapping_name") == "geostationary"
    if declares_axis(along_x, "lon"):
        return False
    return unit in RADIANS or "angular" in text_of(along_x, "standard_name") or (is_from_orbit and "degree" in unit)


def mapping_of(variables: Sequence[Any], along_x: Any) -> Mapping:
    """The attributes of the mapping that the variables name for that coordinate, or else of the file's only one.

    A name is "crs", or "crs: x y wgs: lat lon" where there are several.
    """
    known, names = along_x.group().variables, set()
    for text in (text_of(variable, "grid_mapping") for variable in variables):
        listed = re.findall(r"(\S+?)\s*:\s*((?:[^\s:]+(?:\s+(?!:)|$))*)", text) or [(text, along_x.name)]
        names |= {name for name, coordinates in listed if along_x.name in coordinates.split() or len(listed) == 1}
    found = [known[name] for name in names if name in known]
    found = found or [other for other in known.values() if text_of(other, "grid_mapping_name")]
    return {key: _plain(value) for key, value in found[0].__dict__.items()} if len(found) == 1 else {}


def _plain(value: Any) -> Any:
    """A number or a list of them, even if written as text. Going by way of text keeps single precision's decimals."""
    words = value.replace(",", " ").split() if isinstance(value, str) else map(str, np.ravel(value))
    with suppress(ValueError):
        if numbers := [float(word) for word in words]:
            return numbers if numbers[1:] else numbers[0]
    return value


def systems(mapping: Mapping, metres_per_unit: float = 1) -> list[CRS]:
    """Each system that the mapping may mean: none if it is empty, and several where CF leaves that open."""
    for key in _WKT_KEYS:
        with suppress(KeyError, ProjError):
            return [CRS(mapping[key])]
    return systems_of_attributes(mapping, metres_per_unit)


def systems_of_attributes(mapping: Mapping, metres_per_unit: float) -> list[CRS]:
    """As `systems`, leaving aside any WKT."""
    if not (name := mapping.get("grid_mapping_name")):
        return []
    try:
        given = _with_projection(_with_earth(mapping), name)
        # CF gives the false origin in the unit of the axes, and PROJ takes metres.
        given |= {key: given[key] * metres_per_unit for key in ("false_easting", "false_northing") if key in given}
        system = CRS(CRS.from_cf(given).to_wkt())  # the subclass that it gives breaks in `to_2d`
        _refuse_default_origin(given, name)
        if name != "oblique_mercator":
            return [system]
        return [_turned(system, angle) for angle in dict.fromkeys([given["azimuth_of_central_line"], 90.0, 0.0])]
    except KeyError as missing:
        raise MappingError(f'has the grid mapping "{name}", which lacks {missing.args[0]}.') from None
    except (ProjError, ValueError, TypeError, AttributeError):
        raise MappingError(f'has the grid mapping "{name}", which is unknown or has impossible values.') from None


def _with_earth(mapping: Mapping) -> Mapping:
    """pyproj takes a figure that it does not expect for WGS84, and lets a datum's name overrule the figure."""
    given = {key: value for key, value in mapping.items() if key not in _WKT_KEYS}
    radius_m = given.pop("earth_radius", None) or given.get("semi_major_axis")
    if not radius_m:
        return given
    to_metres = 1000 if radius_m < _LEAST_EARTH_RADIUS_M else 1  # GRIB converters write km
    if not given.get("inverse_flattening") and not given.get("semi_minor_axis"):
        given |= {"semi_major_axis": radius_m, "semi_minor_axis": radius_m}
        given.pop("inverse_flattening", None)
    given |= {key: given[key] * to_metres for key in ("semi_major_axis", "semi_minor_axis") if key in given}
    named = CRS.from_cf(given | {"grid_mapping_name": "latitude_longitude"}).ellipsoid
    if named is None or abs(named.semi_major_metre - given["semi_major_axis"]) > 1:
        given.pop("horizontal_datum_name", None)
    return given


def _with_projection(mapping: Mapping, name: str) -> Mapping:
    given = dict(mapping)
    for aliases in _LONGITUDES, _SCALES:
        if stated := [given[alias] for alias in aliases if alias in given]:
            given = dict.fromkeys(aliases, stated[0]) | given
    parallels = np.ravel(given.get("standard_parallel", [])).tolist()
    if name == "stereographic" and parallels and abs(given.get(_LATITUDE, 0)) == 90:
        name = given["grid_mapping_name"] = "polar_stereographic"  # else the parallel would be passed over
    if "conic" in name and len(parallels) == 1:
        # A cone that touches the Earth. pyproj would take a second parallel of 0, or pass over the origin.
        given = {_LATITUDE: parallels[0]} | given
        if name.startswith("albers") or given[_LATITUDE] != parallels[0]:
            given["standard_parallel"] = parallels * 2
    elif name == "polar_stereographic" and parallels:
        given["standard_parallel"] = float(np.copysign(parallels[0], given.get(_LATITUDE, parallels[0])))
    elif any(parallels) and "conic" not in name:
        given.pop(_SCALES[0], None)
    if "conic" in name and given.get(_SCALES[0], 1) != 1:
        raise ValueError("CF's cones have no scale factor")
    return given


def _refuse_default_origin(given: Mapping, name: str) -> None:
    needed = [_LONGITUDES[0]] if not name.endswith("latitude_longitude") else []
    needed += [_LATITUDE] if _NEED_A_LATITUDE.fullmatch(name) else []
    for key in needed:
        if key not in given:
            raise KeyError(key)


def _turned(oblique: CRS, angle_deg: float) -> CRS:
    """CF does not say how an oblique Mercator's axes are turned. Writers take its azimuth, 90° or 0°."""
    pattern = r'(?<="Angle from Rectified to Skew Grid",)[^,]+'
    return CRS(re.sub(pattern, str(angle_deg), oblique.to_wkt()))
