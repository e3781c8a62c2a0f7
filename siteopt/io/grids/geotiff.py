"""A GeoTIFF as a raster. Side-car files are not opened, because they can link to anything."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from siteopt.arrays import Floats
from siteopt.errors import InputError, import_extra
from siteopt.io.cell_values import folded
from siteopt.io.files import refusing
from siteopt.io.grids.raster import Raster, mean_of_steps, nan_for_no_data

MARKS = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_GDAL_SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_CACHEMAX": 200_000_000,
}


@contextmanager
def open_raster(path: Path, variable: str | None, months: Sequence[int] | None) -> Iterator[Raster]:
    rasterio = import_extra("rasterio", "grids", f"Reading {path.name}")
    faults = (rasterio.errors.RasterioError, rasterio.errors.CRSError)
    damaged = refusing(faults, f"{path.name} is a damaged GeoTIFF", "Copy or export it again.")
    with damaged, rasterio.Env(**_GDAL_SETTINGS):
        with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
            dataset = rasterio.open(path.absolute(), driver="GTiff", GEOREF_SOURCES="INTERNAL")
        with dataset:
            yield _raster(dataset, path.name, _bands(dataset, path.name, variable, months))


def _bands(dataset: Any, label: str, variable: str | None, months: Sequence[int] | None) -> list[int]:
    names = {
        band: description or str(band)
        for band, description in zip(dataset.indexes, dataset.descriptions, strict=True)
        if dataset.colorinterp[band - 1].name != "alpha"
    }
    if months:
        if len(names) != 12 or variable is not None:
            raise InputError(f"{label}: `months` needs a GeoTIFF of 12 bands, January first, and no `variable`.")
        return list(months)
    if variable is None and len(names) == 1:
        return list(names)
    for band, name in names.items():
        if variable is not None and folded(variable) in (folded(name), str(band)):
            return [band]
    problem = f"has {len(names)} bands" if variable is None else f'has no band "{variable}"'
    by_month = " If they are months, list the ones you want in `months`." if len(names) == 12 else ""
    raise InputError(f"{label} {problem}. Choose one with `variable`: {', '.join(names.values())}.{by_month}")


def _raster(dataset: Any, label: str, bands: Sequence[int]) -> Raster:
    place = dataset.transform
    if place.is_identity or not (place.a and place.e) or place.b or place.d:
        raise InputError(
            f"{label} is rotated, or does not hold its own position (.tfw and .aux.xml files are not read). "
            "Export it as a north-up GeoTIFF, for example with gdalwarp."
        )

    def read(rows: slice, columns: slice) -> Floats:
        window = ((rows.start, rows.stop), (columns.start, columns.stop))
        return mean_of_steps(
            nan_for_no_data(dataset.read(band, window=window, masked=True)) * dataset.scales[band - 1]
            + dataset.offsets[band - 1]
            for band in bands
        )

    x_edges = place.c + place.a * np.arange(dataset.width + 1)
    y_edges = place.f + place.e * np.arange(dataset.height + 1)
    return Raster(label, x_edges, y_edges, dataset.crs.to_wkt() if dataset.crs else None, read)
