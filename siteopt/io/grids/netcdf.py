"""A variable of a NetCDF file as a raster."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from siteopt.arrays import Floats
from siteopt.errors import InputError, suggest
from siteopt.io import netcdf_files
from siteopt.io.cell_values import folded
from siteopt.io.grids.cell_sums import Quantity
from siteopt.io.grids.netcdf_axes import map_axes, placed_edges
from siteopt.io.grids.raster import Raster
from siteopt.io.grids.steps import chosen_steps
from siteopt.io.netcdf_files import decoded, holds_numbers, text_of

MARKS = netcdf_files.MARKS


@contextmanager
def open_raster(path: Path, variable: str | None, months: Sequence[int] | None, keep_zero: bool) -> Iterator[Raster]:
    with netcdf_files.open_dataset(path, path.name) as dataset:
        yield _raster(dataset, path.name, variable, months, keep_zero)


def _choose_variable(dataset: Any, label: str, name: str | None) -> Any:
    grids = {
        key: variable
        for key, variable in dataset.variables.items()
        if holds_numbers(variable)
        and map_axes(dataset, variable)
        and text_of(variable, "standard_name") not in ("longitude", "latitude")
        and folded(key) not in ("lon", "lat", "longitude", "latitude")
    }
    if not grids:
        if any(netcdf_files.point_sets(dataset)):
            raise InputError(f"{label} holds points, not a grid. Points of lightning go under `strokes`.")
        if dataset.groups:
            raise InputError(
                f"{label} has no grid at its top level, and grids in groups ({', '.join(dataset.groups)}) are not "
                "read. Flatten it, for example with `ncks -G :`."
            )
        raise InputError(
            f"{label} has no variable on one-dimensional longitude and latitude (or x and y) coordinates. "
            "Regrid it to such a grid, for example with CDO."
        )
    if name is None:
        links = ("cell_measures", "ancillary_variables", "coordinates")
        helpers = {word for grid in grids.values() for link in links for word in text_of(grid, link).split()}
        main = [key for key in grids if key not in helpers] or list(grids)
        if len(main) > 1:
            raise InputError(f"{label} has {len(grids)} grids. Choose one with `variable`: {', '.join(grids)}.")
        return grids[main[0]]
    matches = [name] if name in grids else [key for key in grids if folded(key) == folded(name)]
    if not matches:
        raise InputError(f'{label} has no grid "{name}". {suggest(name, grids, list_up_to=60)}')
    return grids[matches[0]]


def _raster(dataset: Any, label: str, name: str | None, months: Sequence[int] | None, keep_zero: bool) -> Raster:
    variable = _choose_variable(dataset, label, name)
    axes = map_axes(dataset, variable)
    x_name, y_name = axes["lon"].dimensions[0], axes["lat"].dimensions[0]
    others = [dimension for dimension in variable.dimensions if dimension not in (x_name, y_name)]
    steps, undated = chosen_steps(dataset, variable, others, months, f'{label}: "{variable.name}"')

    def read_steps(rows: slice, columns: slice) -> Iterator[Floats]:
        for step in itertools.product(*steps):
            at = {y_name: rows, x_name: columns, **dict(zip(others, step, strict=True))}
            values = decoded(variable, tuple(at[dimension] for dimension in variable.dimensions), keep_zero=keep_zero)
            yield values if variable.dimensions.index(y_name) < variable.dimensions.index(x_name) else values.T

    weights = [math.prod(step) for step in itertools.product(*(along.values() for along in steps))]
    x_edges, y_edges, crs, why_unplaced = placed_edges(dataset, variable, axes, label)
    names = (text_of(variable, "long_name"), text_of(variable, "standard_name"), variable.name)
    title = ", ".join(dict.fromkeys(filter(None, names)))
    quantity = Quantity(text_of(variable, "units"), text_of(variable, "cell_methods"), title, (x_name, y_name))
    packing = netcdf_files.packing(variable)
    return Raster(
        label,
        x_edges,
        y_edges,
        crs,
        read_steps,
        weights,
        packing,
        quantity,
        undated_steps=undated,
        why_unplaced=why_unplaced,
    )
