"""Where a NetCDF grid lies: its two map axes, their cells' edges, and its CF grid mapping."""

from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.errors import InputError, warn
from siteopt.io.crs import WGS84
from siteopt.io.headings import AXES, axis_candidates, is_plane_heading
from siteopt.io.netcdf_files import declares_axis, decoded, holds_numbers, text_of

_PLANE_NAMES = {
    "lon": ("projection_x_coordinate", "projection_x_angular_coordinate"),
    "lat": ("projection_y_coordinate", "projection_y_angular_coordinate"),
}
_ROTATED_NAMES = {"lon": ("grid_longitude", "rlon"), "lat": ("grid_latitude", "rlat")}
_AXIS_LETTERS = {"lon": "X", "lat": "Y"}
_RADIANS = {"rad": 1, "radian": 1, "mrad": 1e-3, "urad": 1e-6, "µrad": 1e-6, "microradian": 1e-6}
_DEGREES = dict.fromkeys(("rad", "radian"), 180 / np.pi)
_METRES = {"km": 1000, "kilometer": 1000, "kilometre": 1000, "m": 1, "meter": 1, "metre": 1}
_REGRID = "Regrid it to longitude and latitude, or use a copy of the file that keeps its `grid_mapping`."


def map_axes(dataset: Any, variable: Any) -> dict[str, Any]:
    """The one-dimensional coordinate variables that place a variable, by axis; empty if it is no grid."""
    found: dict[str, Any] = {}
    vectors = [v for v in dataset.variables.values() if v.ndim == 1 and v.dimensions[0] in variable.dimensions]
    for vector in sorted(filter(holds_numbers, vectors), key=lambda v: v.name != v.dimensions[0]):
        for axis in AXES:
            if (
                declares_axis(vector, axis)
                or {text_of(vector, "standard_name"), vector.name} & {*_PLANE_NAMES[axis], *_ROTATED_NAMES[axis]}
                or text_of(vector, "axis") == _AXIS_LETTERS[axis]
                or axis_candidates([vector.name], axis)
            ):
                found.setdefault(axis, vector)
    return found if len({vector.dimensions for vector in found.values()}) == 2 else {}


def placed_edges(dataset: Any, variable: Any, axes: dict[str, Any], label: str) -> tuple[Floats, Floats, Any, str]:
    """The edges in x and y, their system if the file gives it, and why there is none if that is a fault."""
    along_x, mapping = axes["lon"], _grid_mapping(dataset, variable)
    unit, is_rotated = _unit(along_x), _is_rotated(along_x, mapping, label)
    is_plane = not is_rotated and _is_plane(along_x)
    x, y = (_edges(dataset, axes[axis], label, wraps=axis == "lon" and not is_plane) for axis in AXES)
    if is_rotated:
        crs = _crs_of(mapping)
        is_known = crs is not None and crs.is_geographic and crs.is_derived
        return x, y, crs, "" if is_known else f"is on a rotated pole, but does not say where the pole is. {_REGRID}"
    # Metres on a map can still be placed with `crs`.
    may_pass_for_degrees = not (mapping or unit in _METRES or declares_axis(along_x, "lon")) and abs(x[1] - x[0]) < 50
    if may_pass_for_degrees and _has_other_longitudes(dataset, variable, along_x):
        return x, y, None, f'is curvilinear or projected: "{along_x.name}" is not its longitude. {_REGRID}'
    crs, scale = _projection(along_x, mapping, label) if is_plane else (WGS84, _DEGREES.get(unit, 1))
    return x * scale, y * scale, crs, ""


def _unit(vector: Any) -> str:
    return text_of(vector, "units").lower().removesuffix("s")


def _is_rotated(along_x: Any, mapping: dict[str, Any], label: str) -> bool:
    names = {text_of(along_x, "standard_name"), along_x.name, *text_of(along_x, "long_name").lower().split()}
    if names & {*_ROTATED_NAMES["lon"], "rotated"}:
        return True
    has_pole = str(mapping.get("grid_mapping_name")).startswith("rotated")
    if has_pole and declares_axis(along_x, "lon"):
        warn(f'{label} names a rotated pole, but "{along_x.name}" is marked as true longitude and was read so.')
        return False
    return has_pole


def _is_plane(along_x: Any) -> bool:
    is_declared = _unit(along_x) in _METRES or text_of(along_x, "standard_name") in _PLANE_NAMES["lon"]
    return is_declared or (is_plane_heading(along_x.name) and "degree" not in _unit(along_x))


def _projection(along_x: Any, mapping: dict[str, Any], label: str) -> tuple[CRS | None, float]:
    """The system of a grid on a map, and the factor from the unit of its axes to that system's."""
    unit, is_from_orbit = _unit(along_x), mapping.get("grid_mapping_name") == "geostationary"
    # CF gives the false origin in the unit of the axes, and PROJ takes metres.
    metres = _METRES.get(unit, 1)
    origin = {
        key: mapping[key] * metres for key in ("false_easting", "false_northing") if np.isreal(mapping.get(key, ""))
    }
    crs = _crs_of(mapping | origin)
    if unit in _RADIANS or "angular" in text_of(along_x, "standard_name") or (is_from_orbit and "degree" in unit):
        height_m = crs.to_cf().get("perspective_point_height") if crs else None
        if not height_m:
            raise InputError(
                f"{label} is in a satellite's scan angles, but does not say where the satellite is. {_REGRID}"
            )
        metres = height_m * (np.radians(1) if "degree" in unit else _RADIANS.get(unit, 1))
    elif unit not in _METRES:
        return crs, 1
    return crs, metres / (crs.axis_info[0].unit_conversion_factor if crs and crs.is_projected else 1)


def _has_other_longitudes(dataset: Any, variable: Any, along_x: Any) -> bool:
    """Whether a field of the grid's true longitudes differs from its x axis."""
    for field in filter(holds_numbers, dataset.variables.values()):
        is_longitude = declares_axis(field, "lon") or field.name.lower() in ("lon", "longitude")
        if is_longitude and field.ndim == 2 and set(field.dimensions) <= set(variable.dimensions):
            first_row = tuple(slice(None) if name in along_x.dimensions else 0 for name in field.dimensions)
            return bool((np.abs(earth.wrap_lon(decoded(field, first_row) - decoded(along_x))) > 0.01).any())
    return False


def _grid_mapping(dataset: Any, variable: Any) -> dict[str, Any]:
    """The attributes of the mapping that the variable names, as "crs" or "crs: x y", or else of the only one."""
    names = [word.rstrip(":") for word in text_of(variable, "grid_mapping").split()[:1]]
    mappings = [dataset.variables[name] for name in names if name in dataset.variables]
    mappings = mappings or [other for other in dataset.variables.values() if text_of(other, "grid_mapping_name")]
    return dict(mappings[0].__dict__) if len(mappings) == 1 else {}


def _crs_of(mapping: dict[str, Any]) -> CRS | None:
    try:
        return CRS(CRS.from_cf(mapping).to_wkt())  # the subclass that it gives breaks in `to_2d`
    except (ProjError, KeyError, ValueError, TypeError):
        return None


def _edges(dataset: Any, vector: Any, label: str, *, wraps: bool) -> Floats:
    """The file's own bounds if they fit, or else half way between the centres."""
    stored = decoded(vector)
    centres = np.unwrap(stored, period=360) if wraps and np.abs(stored).max(initial=0) <= 720 else stored
    steps = np.diff(centres)
    if not steps.size or not ((steps > 0).all() or (steps < 0).all()):
        name = vector.dimensions[0]
        raise InputError(f'{label}: "{name}" must have two or more values, in order. Sort the grid by it.')
    bounds = dataset.variables.get(text_of(vector, "bounds"))
    if bounds is not None and bounds.shape == (len(centres), 2) and holds_numbers(bounds):
        ends = np.sort(decoded(bounds) + (centres - stored)[:, None])
        hold_centres = ((ends[:, 0] <= centres) & (centres <= ends[:, 1]) & (ends[:, 0] < ends[:, 1])).all()
        starts, stops = ends.T if steps[0] > 0 else ends.T[::-1]
        if hold_centres and np.allclose(starts[1:], stops[:-1], rtol=0, atol=np.abs(steps).min() / 100):
            return np.append(starts, stops[-1])
    return np.concatenate([[centres[0] - steps[0] / 2], centres[:-1] + steps / 2, [centres[-1] + steps[-1] / 2]])
