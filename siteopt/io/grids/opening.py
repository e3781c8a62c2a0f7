"""A grid file, of whatever format, as a raster that has its place on the Earth."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from siteopt.errors import InputError
from siteopt.io.crs import settle_crs, warn_if_far_outside
from siteopt.io.files import GZIP_MARK, ZIP_MARK, first_bytes
from siteopt.io.grids import geotiff, netcdf
from siteopt.io.grids.placement import Placement
from siteopt.io.grids.raster import Raster, ascending, centres
from siteopt.io.other_files import refuse_other_file

# Each has the `MARKS` that its files start with, and `open_raster(path, variable, months, keep_zero)`.
FORMATS = [geotiff, netcdf]


@contextmanager
def open_grid(
    path: Path, variable: str | None, months: Sequence[int] | None, crs: str | int | None, *, keep_zero: bool = False
) -> Iterator[tuple[Raster, Placement]]:
    """The raster's edges ascend. With `keep_zero`, a fill value of 0 is read as 0."""
    label, mark = path.name, first_bytes(path)
    if not mark:
        raise InputError(f"{label} has 0 bytes, as after a failed download. Get it again.")
    if mark.startswith((GZIP_MARK, ZIP_MARK)):
        raise InputError(f"{label} is an archive. Unpack it and name the NetCDF or GeoTIFF file inside.")
    refuse_other_file(path, label)
    grid_format = next((known for known in FORMATS if mark.startswith(known.MARKS)), None)
    if grid_format is None:
        raise InputError(
            f"{label} is not NetCDF or GeoTIFF. Download or convert the grid in one of those. "
            "A table of lightning goes under `strokes`."
        )
    with grid_format.open_raster(path, variable, months, keep_zero) as raster:
        if raster.why_unplaced and crs is None:
            raise InputError(f"{label} {raster.why_unplaced}")
        raster = ascending(raster)
        x, y = centres(raster.x_edges), centres(raster.y_edges)
        system = settle_crs(raster.crs, crs, x, y, label)
        if system.is_projected:
            lattice_x, lattice_y = np.meshgrid(np.linspace(x[0], x[-1], 9), np.linspace(y[0], y[-1], 9))
            warn_if_far_outside(system, lattice_x.ravel(), lattice_y.ravel(), label, allowed_share=0.5)
        yield raster, Placement(system, raster.x_edges[0], label)
