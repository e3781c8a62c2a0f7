"""A variable of a NetCDF file as a raster, averaged over the chosen months."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError

from siteopt.arrays import Floats
from siteopt.errors import InputError, import_extra, suggest, warn
from siteopt.io.cell_values import folded
from siteopt.io.files import first_bytes, refusing
from siteopt.io.grids.raster import Raster, mean_of_steps, nan_for_no_data
from siteopt.io.headings import AXES, axis_candidates, is_plane_heading

HDF5_MARK = b"\x89HDF"
MARKS = (HDF5_MARK, b"CDF\x01", b"CDF\x02", b"CDF\x05")
_FAULTS = (OSError, RuntimeError, UnicodeError)
_UNITS = {"lon": ("degrees_e", "degree_e"), "lat": ("degrees_n", "degree_n")}
_STANDARD_NAMES = {"lon": ("longitude", "projection_x_coordinate"), "lat": ("latitude", "projection_y_coordinate")}


@contextmanager
def open_raster(path: Path, variable: str | None, months: Sequence[int] | None) -> Iterator[Raster]:
    netcdf = import_extra("netCDF4", "grids", f"Reading {path.name}")
    with refusing(_FAULTS, f"{path.name} is a damaged NetCDF file", "Copy or export it again."):
        if is_hdf5 := first_bytes(path).startswith(HDF5_MARK):
            _refuse_links(path)
        # An absolute path cannot be taken for a URL.
        with netcdf.Dataset(str(path.resolve())) as dataset:
            # The classic formats give zeros for whatever a broken download left out.
            stored_bytes = sum(v.size * np.dtype(v.dtype).itemsize for v in dataset.variables.values())
            if not is_hdf5 and stored_bytes > path.stat().st_size:
                raise OSError("it is cut short")
            yield _raster(dataset, path.name, variable, months)


def _refuse_links(path: Path) -> None:
    """HDF5 can keep a variable in another file, and the NetCDF library would read it from there."""
    h5py = import_extra("h5py", "grids", f"Reading {path.name}")

    def outside(name: str, link: Any) -> str | None:
        if isinstance(link, h5py.HardLink):
            item = file[name]
            return name if isinstance(item, h5py.Dataset) and (item.is_virtual or item.external) else None
        return None if isinstance(link, h5py.SoftLink) else name

    with h5py.File(path, "r") as file:
        if name := file.visititems_links(outside):
            raise InputError(f'{path.name}: "{name}" links to another file. Save the grid with its own data.')


def _text(variable: Any, attribute: str) -> str:
    return str(getattr(variable, attribute, ""))


def _axes(dataset: Any, variable: Any) -> dict[str, Any]:
    """The one-dimensional coordinate variables that place a variable, by axis."""
    found: dict[str, Any] = {}
    vectors = [v for v in dataset.variables.values() if v.ndim == 1 and v.dimensions[0] in variable.dimensions]
    for vector in sorted(vectors, key=lambda v: v.name != v.dimensions[0]):
        for axis in AXES:
            if (
                _text(vector, "units").lower().startswith(_UNITS[axis])
                or _text(vector, "standard_name") in _STANDARD_NAMES[axis]
                or axis_candidates([vector.name], axis)
            ):
                found.setdefault(axis, vector)
    return found if len({vector.dimensions for vector in found.values()}) == 2 else {}


def _choose_variable(dataset: Any, label: str, name: str | None) -> Any:
    grids = {
        key: variable
        for key, variable in dataset.variables.items()
        if np.dtype(variable.dtype).kind in "fiu"
        and _axes(dataset, variable)
        and _text(variable, "standard_name") not in ("longitude", "latitude")
        and folded(key) not in ("lon", "lat", "longitude", "latitude")
    }
    if not grids:
        raise InputError(
            f"{label} has no variable on one-dimensional longitude and latitude (or x and y) coordinates. "
            "Regrid it to such a grid, for example with CDO."
        )
    if name is None:
        if len(grids) > 1:
            raise InputError(f"{label} has {len(grids)} grids. Choose one with `variable`: {', '.join(grids)}.")
        return next(iter(grids.values()))
    matches = [name] if name in grids else [key for key in grids if folded(key) == folded(name)]
    if not matches:
        raise InputError(f'{label} has no grid "{name}". {suggest(name, grids, list_up_to=60)}')
    return grids[matches[0]]


def _raster(dataset: Any, label: str, name: str | None, months: Sequence[int] | None) -> Raster:
    variable = _choose_variable(dataset, label, name)
    axes = _axes(dataset, variable)
    x_name, y_name = axes["lon"].dimensions[0], axes["lat"].dimensions[0]
    others = [dimension for dimension in variable.dimensions if dimension not in (x_name, y_name)]
    steps = _chosen_steps(dataset, others, months, f'{label}: "{variable.name}"')

    def read_step(at: dict[str, Any]) -> Floats:
        with warnings.catch_warnings(action="ignore"):  # of attributes that do not fit the variable's type
            values = nan_for_no_data(variable[tuple(at[dimension] for dimension in variable.dimensions)])
        return values if variable.dimensions.index(y_name) < variable.dimensions.index(x_name) else values.T

    def read(rows: slice, columns: slice) -> Floats:
        window = {y_name: rows, x_name: columns}
        return mean_of_steps(
            read_step(window | dict(zip(others, step, strict=True))) for step in itertools.product(*steps)
        )

    is_plane = is_plane_heading(axes["lon"].name) and "degree" not in _text(axes["lon"], "units")
    is_plane |= _text(axes["lon"], "standard_name") == "projection_x_coordinate"
    crs = _declared_crs(dataset, variable) if is_plane else "EPSG:4326"
    x, y = (nan_for_no_data(axes[axis][:]) for axis in AXES)
    if not is_plane and np.abs(x).max(initial=0) <= 720:
        x = np.unwrap(x, period=360)
    if _text(axes["lon"], "units").lower().startswith(("km", "kilomet")):
        unit_m = crs.axis_info[0].unit_conversion_factor if isinstance(crs, CRS) else 1
        x, y = x * 1000 / unit_m, y * 1000 / unit_m
    return Raster(label, _edges(x, x_name, label), _edges(y, y_name, label), crs, read)


def _declared_crs(dataset: Any, variable: Any) -> CRS | None:
    mapping = dataset.variables.get(_text(variable, "grid_mapping"))
    try:
        return None if mapping is None else CRS.from_cf(mapping.__dict__)
    except (ProjError, KeyError):
        return None


def _edges(centres: Floats, name: str, label: str) -> Floats:
    steps = np.diff(centres)
    if not steps.size or not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f'{label}: "{name}" must have two or more values, in order. Sort the grid by it.')
    return np.concatenate([[centres[0] - steps[0] / 2], centres[:-1] + steps / 2, [centres[-1] + steps[-1] / 2]])


def _chosen_steps(dataset: Any, dimensions: Sequence[str], months: Sequence[int] | None, place: str) -> list[list[int]]:
    """The indices to average along each dimension that is not a map axis."""
    steps, has_months = [], False
    for dimension in dimensions:
        size = len(dataset.dimensions[dimension])
        if not size:
            raise InputError(f'{place} is empty along "{dimension}". Export it again.')
        calendar = _months_along(dataset, dimension, size)
        if calendar is not None and months:
            if missing := sorted(set(months) - set(calendar)):
                raise InputError(f"{place} has no data for month {missing[0]}. Change `months`.")
            steps.append([index for index, month in enumerate(calendar) if month in months])
            has_months = True
            continue
        if calendar is None and size > 1:
            warn(f'{place} was averaged over the {size} steps of "{dimension}".')
        steps.append(list(range(size)))
    if months and not has_months:
        raise InputError(f"{place} has no months or dates. Remove `months`, or choose a monthly `variable`.")
    return steps


def _months_along(dataset: Any, dimension: str, size: int) -> list[int] | None:
    """The month, from 1, of each step along a dimension, if it has months."""
    num2date = import_extra("netCDF4", "grids", "Reading dates").num2date

    vector = dataset.variables.get(dimension)
    is_numeric = vector is not None and vector.ndim == 1 and np.dtype(vector.dtype).kind in "fiu"
    values = nan_for_no_data(vector[:]) if is_numeric else np.arange(1.0, size + 1)
    units = _text(vector, "units").lower() if is_numeric else ""
    if not np.isfinite(values).all():
        return None
    try:
        if units.startswith("months since"):  # which no calendar but the 360-day one defines
            return [date.month for date in num2date(values, units, "360_day")]
        if " since " in units:
            calendar = _text(vector, "calendar") or "standard"
            return [date.month for date in num2date(values, _text(vector, "units"), calendar)]
    except (ValueError, OverflowError):
        pass  # a climatology may count from a date that no calendar has
    if "mon" not in dimension.lower() + units and not (size == 12 and dimension.lower() == "time"):
        return None
    if (is_numeric or size == 12) and np.isin(values, np.arange(1, 13)).all():
        return values.astype(int).tolist()
    return list(range(1, 13)) if size == 12 else None
