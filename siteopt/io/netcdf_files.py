"""Opening a NetCDF file, and reading its variables as their CF attributes say. Grids and points share this."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from siteopt.arrays import Bools, Floats
from siteopt.errors import InputError, import_extra
from siteopt.io.files import first_bytes, refusing
from siteopt.io.headings import AXES, axis_candidates

HDF5_MARK = b"\x89HDF"
MARKS = (HDF5_MARK, b"CDF\x01", b"CDF\x02", b"CDF\x05")
_FAULTS = (OSError, RuntimeError, UnicodeError)
_UNITS = {
    "lon": ("degrees_e", "degree_e", "degreese", "degreee"),
    "lat": ("degrees_n", "degree_n", "degreesn", "degreen"),
}
_BACKWARD_UNITS = re.compile(r"(?i)deg(rees?)?[_ ]?(w|west|south)|degrees?[_ ]s")
_STANDARD_NAMES = {"lon": "longitude", "lat": "latitude"}
# CF's two, and what other writers call them; in lower case, without underscores.
_FILL_ATTRIBUTES = ("fillvalue", "missingvalue", "missing", "nodata", "nodatavalue")


@contextmanager
def open_dataset(path: Path, label: str) -> Iterator[Any]:
    """Its variables give what is stored: read them with `decoded`."""
    netcdf = import_extra("netCDF4", "grids", f"Reading {label}")
    with refusing(_FAULTS, f"{label} is a damaged NetCDF file", "Copy or export it again."):
        if is_hdf5 := first_bytes(path).startswith(HDF5_MARK):
            _refuse_links(path, label)
        # An absolute path cannot be taken for a URL.
        with netcdf.Dataset(str(path.resolve())) as dataset:
            # The classic formats give zeros for whatever a broken download left out.
            if not is_hdf5 and sum(v.size * v.dtype.itemsize for v in dataset.variables.values()) > path.stat().st_size:
                raise OSError("it is cut short")
            # The library passes over a fill value or a valid range whose type is not the variable's own.
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
            yield dataset


def _refuse_links(path: Path, label: str) -> None:
    """HDF5 can keep a variable in another file, and the NetCDF library would read it from there."""
    h5py = import_extra("h5py", "grids", f"Reading {label}")

    # The low-level calls take half the time, which counts over a day of GLM's files.
    def outside(name: bytes, link: Any) -> bytes | None:
        if link.type != h5py.h5l.TYPE_HARD:
            return None if link.type == h5py.h5l.TYPE_SOFT else name
        if not isinstance(item := h5py.h5o.open(file.id, name), h5py.h5d.DatasetID):
            return None
        storage = item.get_create_plist()
        return name if storage.get_layout() == h5py.h5d.VIRTUAL or storage.get_external_count() else None

    with h5py.File(path, "r") as file:
        if name := file.id.links.visit(outside, info=True):
            shown = name.decode(errors="replace")
            raise InputError(f'{label}: "{shown}" links to another file. Save the file with its own data.')


def text_of(variable: Any, attribute: str) -> str:
    return str(getattr(variable, attribute, "")).strip()


def holds_numbers(variable: Any) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "fiu"


def declares_axis(variable: Any, axis: str) -> bool:
    """Whether its attributes say that a variable is true longitude ("lon") or latitude ("lat")."""
    units = text_of(variable, "units").lower()
    return units.startswith(_UNITS[axis]) or text_of(variable, "standard_name") == _STANDARD_NAMES[axis]


def point_sets(group: Any) -> Iterator[dict[str, list[Any]]]:
    """For each dimension that has both, the variables along it that may be "lon" and those that may be "lat"."""
    vectors = [variable for variable in group.variables.values() if variable.ndim == 1 and holds_numbers(variable)]
    for dimensions in dict.fromkeys(vector.dimensions for vector in vectors):
        along = [vector for vector in vectors if vector.dimensions == dimensions and "bounds" not in vector.name]
        names = [vector.name for vector in along]
        found = {
            axis: [vector for vector in along if declares_axis(vector, axis)]
            or [along[index] for index in axis_candidates(names, axis)]
            for axis in AXES
        }
        if all(found.values()):
            yield found
    for inner in group.groups.values():
        yield from point_sets(inner)


def texts(variable: Any, rows: slice = slice(None)) -> list[str]:
    """A variable of strings, or of characters with one row for each string."""
    stored = variable[rows]
    if stored.dtype.kind != "S":
        return [str(cell) for cell in stored]
    return [np.asarray(row).tobytes().rstrip(b"\0").decode(errors="replace") for row in stored]


def _numbers(variable: Any, attribute: str) -> np.ndarray:
    """An attribute's numbers in their own type, even if they were written as text."""
    given = np.atleast_1d(getattr(variable, attribute, []))
    if given.dtype.kind in "fiu":
        return given
    try:
        return np.array([float(word.rstrip("fF")) for word in " ".join(map(str, given)).replace(",", " ").split()])
    except ValueError:
        return np.array([])


def packing(variable: Any) -> tuple[float, float]:
    """The scale and the offset. Going by way of text keeps a single-precision 0.1 at 0.1."""
    scale, offset = _numbers(variable, "scale_factor"), _numbers(variable, "add_offset")
    return float(str(scale[0])) if scale.size else 1.0, float(str(offset[0])) if offset.size else 0.0


def decoded(variable: Any, where: Any = slice(None), *, keep_zero: bool = False) -> Floats:
    """Part of a numeric variable, unpacked, with NaN for no data, and degrees counted east and north.

    With `keep_zero`, a fill value of 0 is a value.
    """
    stored = np.asarray(variable[where])
    if stored.dtype.kind == "i" and text_of(variable, "_Unsigned").lower() == "true":
        stored = stored.astype(f"u{stored.itemsize}")
    scale, offset = packing(variable)
    values = stored.astype(float)
    if (scale, offset) != (1, 0):
        values = values * scale + offset
    is_fill = _is_fill(variable, stored, values)
    is_zero = keep_zero and is_fill & (np.abs(values) <= (abs(scale) / 2 if stored.dtype.kind != "f" else 0))
    values[is_fill | _is_out_of_range(variable, stored, values)] = np.nan
    values[is_zero] = 0
    return -values if _BACKWARD_UNITS.fullmatch(text_of(variable, "units")) else values


def _as_stored(numbers: np.ndarray, variable: Any, stored: np.ndarray) -> np.ndarray:
    """An attribute's numbers, rounded or made unsigned as the variable's were."""
    if stored.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return numbers.astype(stored.dtype)
    if stored.dtype.kind != variable.dtype.kind:
        return np.where(numbers < 0, numbers.astype(float) + 2.0 ** (8 * stored.itemsize), numbers)
    return numbers


def _is_fill(variable: Any, stored: np.ndarray, values: Floats) -> Bools:
    found = np.zeros(stored.shape, dtype=bool)
    scale, _ = packing(variable)
    for owner in (variable, variable.group()):
        names = [name for name in owner.ncattrs() if name.lower().replace("_", "") in _FILL_ATTRIBUTES]
        for fills in (_numbers(owner, name) for name in names):
            found |= np.isin(stored, _as_stored(fills, variable, stored))
            if fills.dtype.kind == "f" and fills.itemsize < stored.itemsize:
                with np.errstate(over="ignore"):
                    found |= np.isin(stored.astype(fills.dtype), fills)
            if fills.dtype.kind == "f" and stored.dtype.kind != "f" and scale != 1:
                for fill in fills:  # perhaps given unpacked
                    found |= np.abs(values - fill) < abs(scale) / 2
        if names or variable.ndim < 2:  # the whole file's fill value is for its grids that have none
            break
    if "_FillValue" not in variable.ncattrs() and stored.itemsize > 1 and stored.dtype.kind == variable.dtype.kind:
        never_written = import_extra("netCDF4", "grids", "Reading NetCDF").default_fillvals[stored.dtype.str[1:]]
        found |= stored == stored.dtype.type(never_written)
    return found


def _is_out_of_range(variable: Any, stored: np.ndarray, values: Floats) -> Bools:
    both = _numbers(variable, "valid_range")
    ends = (both[:1], both[1:]) if both.size == 2 else (_numbers(variable, name) for name in ("valid_min", "valid_max"))
    found = np.zeros(stored.shape, dtype=bool)
    for end, is_beyond in zip(ends, (np.less, np.greater), strict=True):
        if not end.size:
            continue
        # A range in the type of the unpacked values is in their unit too.
        if end.dtype.kind == "f" and stored.dtype.kind != "f":
            found |= is_beyond(values.astype(end.dtype), end[0])
        else:
            found |= is_beyond(stored, _as_stored(end, variable, stored)[0])
    return found
