"""A GeoTIFF as a raster. GDAL is kept from its side-car files, because they can link to anything."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from siteopt.arrays import Floats
from siteopt.errors import InputError, import_extra, library_warnings_ignored, warn
from siteopt.io.cell_values import folded, plain_numbers
from siteopt.io.files import TIFF_MARKS, refusing
from siteopt.io.grids.cell_sums import Quantity
from siteopt.io.grids.raster import HOW_TO_DECLARE_FILL, Raster

MARKS = TIFF_MARKS
_SIDE_CAR_TAGS = ("NoDataValue", "Scale", "Offset")
_UNIT_TAG = re.compile(r"(?i)((z|vertical|elevation|height)_?)?unit(s|_?type)?")
_MAX_SIDE_CAR_BYTES = 50_000_000
_GDAL_SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_CACHEMAX": 200_000_000,
}


@contextmanager
def open_raster(path: Path, variable: str | None, months: Sequence[int] | None, keep_zero: bool) -> Iterator[Raster]:
    rasterio = import_extra("rasterio", "grids", f"Reading {path.name}")
    faults = (rasterio.errors.RasterioError, rasterio.errors.CRSError)
    damaged = refusing(faults, f"{path.name} is a damaged GeoTIFF", "Copy or export it again.")
    with damaged, rasterio.Env(**_GDAL_SETTINGS):
        with library_warnings_ignored():
            dataset = rasterio.open(path.absolute(), driver="GTiff", GEOREF_SOURCES="INTERNAL")
        with dataset:
            yield _raster(dataset, path, _bands(dataset, path.name, variable, months), keep_zero)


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


def _side_car(path: Path) -> dict[int, dict[str, float]]:
    """The numbers that an .aux.xml file gives for each band. Nothing else is taken from it."""
    if path.with_name(f"{path.name}.msk").is_file():
        warn(f"{path.name}.msk is not read, so the pixels that it hides count as data. {HOW_TO_DECLARE_FILL}")
    side_car = path.with_name(f"{path.name}.aux.xml")
    if not side_car.is_file():
        return {}
    with refusing(
        (OSError, ValueError, ElementTree.ParseError), f"{side_car.name} cannot be read", "Mend or remove it."
    ):
        if side_car.stat().st_size > _MAX_SIDE_CAR_BYTES:
            raise ValueError(f"it is over {_MAX_SIDE_CAR_BYTES / 1e6:.0f} MB")
        text = side_car.read_text(encoding="utf-8-sig", errors="replace").strip()
        if "<!DOCTYPE" in text or "\0" in text:
            raise ValueError("it is not plain XML in UTF-8, without entities")
        return {
            int(band.get("band", 1)): {item.tag: float(item.text or "") for item in band if item.tag in _SIDE_CAR_TAGS}
            for band in ElementTree.fromstring(text or "<PAMDataset/>").findall("PAMRasterBand")
        }


def _tags(dataset: Any, band: int) -> dict[str, str]:
    """A GeoTIFF that was made from NetCDF keeps the attributes as tags."""
    return dict(dataset.tags() | dataset.tags(band))


def _raster(dataset: Any, path: Path, bands: Sequence[int], keep_zero: bool) -> Raster:
    label, place = path.name, dataset.transform
    if place.is_identity or not (place.a and place.e) or place.b or place.d:
        raise InputError(
            f"{label} is rotated, or does not hold its own position (none is taken from .tfw or .aux.xml files). "
            "Export it as a north-up GeoTIFF, for example with gdalwarp."
        )

    side_car = _side_car(path)
    beside = {band: side_car.get(band, {}) for band in bands}
    unit = abs(beside[bands[0]].get("Scale", 1.0)) or 1.0
    scales = {band: beside[band].get("Scale", dataset.scales[band - 1]) / unit for band in bands}
    offsets = {band: beside[band].get("Offset", dataset.offsets[band - 1]) / unit for band in bands}

    def read_steps(rows: slice, columns: slice) -> Iterator[Floats]:
        for band in bands:
            stored = dataset.read(band, window=((rows.start, rows.stop), (columns.start, columns.stop)), masked=True)
            values = stored.data.astype(float) * scales[band] + offsets[band]
            is_zero, is_fill = keep_zero and values == 0, stored.data == dataset.nodatavals[band - 1]
            tagged = plain_numbers([_tags(dataset, band).get(name) for name in ("_FillValue", "missing_value")])
            with np.errstate(over="ignore"):  # a fill value is rounded as the pixels were
                for fill in filter(np.isfinite, [beside[band].get("NoDataValue", np.nan), *tagged.tolist()]):
                    is_fill |= stored.data == fill
            values[is_fill | np.ma.getmaskarray(stored)] = np.nan
            values[is_fill & is_zero] = 0
            yield values

    x_edges = place.c + place.a * np.arange(dataset.width + 1)
    y_edges = place.f + place.e * np.arange(dataset.height + 1)
    first, crs = bands[0], dataset.crs.to_wkt() if dataset.crs else None
    tags = _tags(dataset, first)
    quantity = Quantity(
        dataset.units[first - 1] or next((text for key, text in tags.items() if _UNIT_TAG.fullmatch(key)), ""),
        tags.get("cell_methods", ""),
        dataset.descriptions[first - 1] or tags.get("long_name", ""),
    )
    packing = scales[first], offsets[first]
    return Raster(label, x_edges, y_edges, crs, read_steps, [1.0] * len(bands), packing, quantity, unit)
