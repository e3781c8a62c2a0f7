"""Where a NetCDF grid lies: its two map axes, their cells' edges, and its CF grid mapping."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
from pyproj import CRS

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.errors import InputError, warn
from siteopt.io import cf_mappings
from siteopt.io.cf_mappings import METRES, PLANE_NAMES, RADIANS, ROTATED_NAMES, Mapping, MappingError, unit_of
from siteopt.io.crs import WGS84, transform
from siteopt.io.headings import AXES, axis_candidates
from siteopt.io.netcdf_files import declares_axis, decoded, holds_numbers, text_of

_AXIS_LETTERS = {"lon": "X", "lat": "Y"}
_FIELD_NAMES = {"lon": ("lon", "longitude"), "lat": ("lat", "latitude")}
_DEGREES = dict.fromkeys(("rad", "radian"), 180 / np.pi)
#: A file's own longitudes and latitudes may be on another datum.
_DATUM_SHIFT_KM = 1.0
_REGRID = "Regrid it to longitude and latitude, or use a copy of the file that keeps its `grid_mapping`."


def map_axes(dataset: Any, variable: Any) -> dict[str, Any]:
    """The one-dimensional coordinate variables that place a variable, by axis; empty if it is no grid."""
    found: dict[str, Any] = {}
    vectors = [v for v in dataset.variables.values() if v.ndim == 1 and v.dimensions[0] in variable.dimensions]
    for vector in sorted(filter(holds_numbers, vectors), key=lambda v: v.name != v.dimensions[0]):
        for axis in AXES:
            if (
                declares_axis(vector, axis)
                or {text_of(vector, "standard_name"), vector.name} & {*PLANE_NAMES[axis], *ROTATED_NAMES[axis]}
                or text_of(vector, "axis") == _AXIS_LETTERS[axis]
                or axis_candidates([vector.name], axis)
            ):
                found.setdefault(axis, vector)
    return found if len({vector.dimensions for vector in found.values()}) == 2 else {}


def placed_edges(dataset: Any, variable: Any, axes: dict[str, Any], label: str) -> tuple[Floats, Floats, Any, str]:
    """The edges in x and y, their system if the file gives it, and why there is none if that is a fault."""
    along_x = axes["lon"]
    mapping, unit = cf_mappings.mapping_of([variable], along_x), unit_of(along_x)
    is_rotated = _is_rotated(along_x, mapping, label)
    is_plane = not is_rotated and cf_mappings.is_plane(along_x)
    x, y = (_edges(dataset, axes[axis], label, wraps=axis == "lon" and not is_plane) for axis in AXES)
    # Metres on a map can still be placed with `crs`.
    may_pass_for_degrees = not (mapping or unit in METRES or declares_axis(along_x, "lon")) and abs(x[1] - x[0]) < 50
    if not is_rotated and may_pass_for_degrees and _has_other_longitudes(variable, along_x):
        return x, y, None, f'is curvilinear or projected: "{along_x.name}" is not its longitude. {_REGRID}'
    if not (is_rotated or is_plane):
        scale, meridian_deg = _DEGREES.get(unit, 1), mapping.get("longitude_of_prime_meridian", 0)
        return x * scale + (meridian_deg if isinstance(meridian_deg, float) else 0), y * scale, WGS84, ""
    x_scale, y_scale = (1.0 if is_rotated else _metres_per_unit(axes[axis], mapping, label) for axis in AXES)
    x_scale, y_scale = x_scale or y_scale, y_scale or x_scale
    try:
        systems = cf_mappings.systems(mapping, x_scale or 1)
        if is_rotated and not (systems and systems[0].is_geographic and systems[0].is_derived):
            return x, y, None, f"is on a rotated pole, but does not say where the pole is. {_REGRID}"
        if not systems:
            return x * (x_scale or 1), y * (y_scale or 1), None, ""
        # Axes of no stated unit are in the system's own.
        own_m = systems[0].axis_info[0].unit_conversion_factor if systems[0].is_projected else 1
        scales = (x_scale or own_m) / own_m, (y_scale or own_m) / own_m
        _warn_if_two_ways_differ(systems[0], mapping, x * scales[0], y * scales[1], x_scale or own_m, label)
        return x * scales[0], y * scales[1], _best_fitting(systems, variable, axes, scales, label), ""
    except MappingError as reason:
        return x * (x_scale or 1), y * (y_scale or 1), None, f"{reason} Give its system with `crs`, or regrid it."


def _warn_if_two_ways_differ(
    system: CRS, mapping: Mapping, x: Floats, y: Floats, metres_per_unit: float, label: str
) -> None:
    """CF requires a mapping's WKT to agree with its other attributes. They cannot describe the Mercator of web maps."""
    if "Pseudo-Mercator" in system.name:
        return
    with suppress(MappingError):
        others = cf_mappings.systems_of_attributes(mapping, metres_per_unit)
        if len(others) == 1 and system.is_projected and others[0].is_projected:
            middle = np.array([[np.median(x)], [np.median(y)]])
            middle_m = middle * system.axis_info[0].unit_conversion_factor
            places = (
                *transform(system, WGS84, middle[0], middle[1], label),
                *transform(others[0], WGS84, middle_m[0], middle_m[1], label),
            )
            if (km := earth.distance_km(*places)[0]) > _DATUM_SHIFT_KM:
                warn(
                    f"{label} was placed by the WKT of its grid mapping, whose other attributes put it {km:,.0f} km "
                    "away. If those are right, give their system with `crs`."
                )


def _is_rotated(along_x: Any, mapping: Mapping, label: str) -> bool:
    if cf_mappings.is_rotated(along_x):
        return True
    has_pole = str(mapping.get("grid_mapping_name")).startswith("rotated")
    if has_pole and declares_axis(along_x, "lon"):
        warn(f'{label} names a rotated pole, but "{along_x.name}" is marked as true longitude and was read so.')
        return False
    return has_pole


def _metres_per_unit(vector: Any, mapping: Mapping, label: str) -> float | None:
    """Of an axis on a map. None if it does not say."""
    unit = unit_of(vector)
    if cf_mappings.is_scan_angle(vector, mapping):
        height_m = None
        with suppress(MappingError, IndexError):
            height_m = cf_mappings.systems(mapping)[0].to_cf().get("perspective_point_height")
        if not height_m:
            raise InputError(
                f"{label} is in a satellite's scan angles, but does not say where the satellite is and which way it "
                f"sweeps. {_REGRID}"
            )
        return height_m * (np.radians(1) if "degree" in unit else RADIANS.get(unit, 1))
    # A unit may be a multiple, such as "100 km".
    multiple = re.fullmatch(r"(\d+\.?\d*)?\s*(.*)", unit, re.DOTALL)
    return float(multiple[1] or 1) * METRES[multiple[2]] if multiple and multiple[2] in METRES else None


def _field(variable: Any, axis: str) -> Any:
    """The true longitude or latitude of each pixel, if the file has it."""
    for field in filter(holds_numbers, variable.group().variables.values()):
        is_named = declares_axis(field, axis) or field.name.lower() in _FIELD_NAMES[axis]
        if is_named and field.ndim == 2 and set(field.dimensions) <= set(variable.dimensions):
            return field
    return None


def _has_other_longitudes(variable: Any, along_x: Any) -> bool:
    """Whether a field of the grid's true longitudes differs from its x axis."""
    if (field := _field(variable, "lon")) is None:
        return False
    first_row = tuple(slice(None) if name in along_x.dimensions else 0 for name in field.dimensions)
    return bool((np.abs(earth.wrap_lon(decoded(field, first_row) - decoded(along_x, keep_zero=True))) > 0.01).any())


def _best_fitting(
    systems: list[CRS], variable: Any, axes: dict[str, Any], scales: tuple[float, float], label: str
) -> CRS:
    """The system that agrees with the file's own longitudes and latitudes, where it has them."""
    fields, names = [_field(variable, axis) for axis in AXES], [axes[axis].dimensions[0] for axis in AXES]
    if not all(field is not None and set(field.dimensions) == set(names) for field in fields):
        if systems[1:]:
            raise MappingError("is on an oblique Mercator map, and does not say how its axes are turned.")
        return systems[0]
    x, y = (decoded(axes[axis], keep_zero=True) * scale for axis, scale in zip(AXES, scales, strict=True))
    some = {name: slice(None, None, max(1, len(along) // 6)) for name, along in zip(names, (x, y), strict=True)}
    lon, lat = (
        np.transpose(decoded(field, tuple(map(some.get, field.dimensions))), list(map(field.dimensions.index, names)))
        for field in fields
    )
    lattice = np.meshgrid(x[some[names[0]]], y[some[names[1]]], indexing="ij")

    def misfit_km(system: CRS) -> float:
        placed = transform(system, WGS84, lattice[0].ravel(), lattice[1].ravel(), label)
        km = earth.distance_km(*placed, lon.ravel(), lat.ravel())
        return float(np.median(km[np.isfinite(km)])) if np.isfinite(km).any() else 0.0

    best = min(systems, key=misfit_km)
    pixel_km = abs(x[1] - x[0]) * (earth.KM_PER_DEGREE if best.is_geographic else 1e-3)
    if (km := misfit_km(best)) > max(pixel_km, _DATUM_SHIFT_KM):
        warn(
            f'{label}: its grid mapping puts the pixels about {km:,.0f} km from where "{fields[0].name}" and '
            f'"{fields[1].name}" do. If those are right, give the true system with `crs`.'
        )
    return best


def _edges(dataset: Any, vector: Any, label: str, *, wraps: bool) -> Floats:
    """The file's own bounds if they fit, or else half way between the centres."""
    stored = decoded(vector, keep_zero=True)
    centres = np.unwrap(stored, period=360) if wraps and np.abs(stored).max(initial=0) <= 720 else stored
    steps = np.diff(centres)
    if not steps.size or not ((steps > 0).all() or (steps < 0).all()):
        name = vector.dimensions[0]
        raise InputError(f'{label}: "{name}" must have two or more values, in order. Sort the grid by it.')
    bounds = dataset.variables.get(text_of(vector, "bounds"))
    if bounds is not None and bounds.shape == (len(centres), 2) and holds_numbers(bounds):
        ends = np.sort(decoded(bounds, keep_zero=True) + (centres - stored)[:, None])
        hold_centres = ((ends[:, 0] <= centres) & (centres <= ends[:, 1]) & (ends[:, 0] < ends[:, 1])).all()
        starts, stops = ends.T if steps[0] > 0 else ends.T[::-1]
        if hold_centres and np.allclose(starts[1:], stops[:-1], rtol=0, atol=np.abs(steps).min() / 100):
            return np.append(starts, stops[-1])
    return np.concatenate([[centres[0] - steps[0] / 2], centres[:-1] + steps / 2, [centres[-1] + steps[-1] / 2]])
