"""A grid in a file, and area averages of part of it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.errors import InputError
from siteopt.geo import simple_parts
from siteopt.io.grids.cell_sums import Quantity
from siteopt.io.grids.placement import Placement

STRIP_PIXELS = 4_000_000
# No flash rate, count or height comes near this; the fill values of NetCDF and GDAL do.
LARGEST_VALUE = 1e19
HOW_TO_DECLARE_FILL = "Declare a fill value in the file: `missing_value` in NetCDF, or nodata in a GeoTIFF."

#: Gives the values in some rows and columns. It is told how many pixels will be read in all, to report progress.
Read = Callable[[slice, slice, int], Floats]


@dataclass(frozen=True)
class Raster:
    """Edges are in the file's order, ascending or not. `read_steps` gives each chosen time, with NaN for no data."""

    label: str
    x_edges: Floats
    y_edges: Floats
    crs: Any  # whatever pyproj.CRS accepts; None if the file does not say
    read_steps: Callable[[slice, slice], Iterable[Floats]]
    step_weights: Sequence[float]
    packing: tuple[float, float]  # the scale and the offset that were applied to the stored numbers
    quantity: Quantity
    unit: float = 1.0  # what a value of 1 stands for, which matters to a limit but not to relative weights
    undated_steps: Sequence[str] = ()  # words for those that are not months or dates
    why_unplaced: str = ""  # if it cannot be placed without `crs`


@dataclass(frozen=True)
class AveragedGrid:
    """Ascending edges; the mean in each pixel, with no data counted as zero; and the share that had data."""

    x_edges: Floats
    y_edges: Floats
    values: Floats
    data_share: Floats
    negative_pixels: int


def centres(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


def ascending(raster: Raster) -> Raster:
    """The same grid with row 0 in the south and column 0 in the west."""
    x_step, y_step = (1 if edges[-1] > edges[0] else -1 for edges in (raster.x_edges, raster.y_edges))

    def in_file(part: slice, edges: Floats, step: int) -> slice:
        return part if step > 0 else slice(len(edges) - 1 - part.stop, len(edges) - 1 - part.start)

    def read_steps(rows: slice, columns: slice) -> Iterable[Floats]:
        steps = raster.read_steps(in_file(rows, raster.y_edges, y_step), in_file(columns, raster.x_edges, x_step))
        return (values[::y_step, ::x_step] for values in steps)

    return replace(raster, x_edges=raster.x_edges[::x_step], y_edges=raster.y_edges[::y_step], read_steps=read_steps)


def missed(raster: Raster, placement: Placement, region: BaseGeometry, region_words: str) -> InputError:
    """The error for a grid that lies elsewhere."""
    lon, lat = np.meshgrid(*(np.linspace(edges[0], edges[-1], 41) for edges in (raster.x_edges, raster.y_edges)))
    if not placement.is_lon_lat:
        lon, lat = placement.to_lon_lat(lon, lat)
        lon, lat = earth.wrap_lon(lon[np.isfinite(lon)]), lat[np.isfinite(lon)]
    if not lon.size:
        return InputError(f"{raster.label} lies off the Earth in {placement.system.name}. Check `crs`.")
    span = (
        (lon.min(), lon.max()) if placement.is_lon_lat else lon_span(shapely.multipoints(np.column_stack([lon, lat])))
    )

    def extent(lons: tuple[float, float], south: float, north: float) -> str:
        return f"lon {lons[0]:.2f} to {lons[1]:.2f}, lat {south:.2f} to {north:.2f}"

    return InputError(
        f"{raster.label} does not reach {region_words}: the grid covers {extent(span, lat.min(), lat.max())}, and "
        f"{region_words} {extent(lon_span(region), region.bounds[1], region.bounds[3])}. Use a grid that covers it."
    )


def lon_span(region: BaseGeometry) -> tuple[float, float]:
    """The narrowest range of longitude that holds a region. Its east may be past 180°."""
    bounds = shapely.bounds(simple_parts(region))
    bounds = bounds[np.argsort(bounds[:, 0])]
    wests, easts = bounds[:, 0], np.maximum.accumulate(bounds[:, 2])
    gaps = wests - np.append(easts[-1] - 360, easts[:-1])
    widest = int(np.argmax(gaps))
    return float(wests[widest]), float(wests[widest] + 360 - gaps[widest])


def pixels_between(edges: Floats, low: float, high: float) -> slice:
    """The pixels that overlap an interval; an empty slice if none does."""
    start = max(int(np.searchsorted(edges, low, side="right")) - 1, 0)
    return slice(start, max(min(int(np.searchsorted(edges, high)), len(edges) - 1), start))


def average(
    raster: Raster,
    read: Read,
    rows: slice,
    column_runs: Sequence[slice],
    x_edges: Floats,
    row_areas: Floats,
    max_pixels: int,
) -> AveragedGrid:
    """Merge the pixels of some rows, and runs of columns, into at most `max_pixels`, keeping their integral."""
    y_edges = raster.y_edges[rows.start : rows.stop + 1]
    height, width = len(y_edges) - 1, len(x_edges) - 1
    factor = max(1, math.floor(math.sqrt(height * width / max_pixels)))
    while math.ceil(height / factor) * math.ceil(width / factor) > max_pixels:
        factor += 1
    widths, column_starts = np.diff(x_edges), np.arange(0, width, factor)

    def merged(values: np.ndarray, areas: Floats) -> Floats:
        if factor == 1:
            return values.astype(float)
        row_starts = np.arange(0, len(values), factor)
        along = np.add.reduceat(values * widths, column_starts, axis=1) / np.add.reduceat(widths, column_starts)
        return np.add.reduceat(along * areas[:, None], row_starts) / np.add.reduceat(areas, row_starts)[:, None]

    means, shares, negative_pixels = [], [], 0
    strip_rows = factor * max(1, STRIP_PIXELS // (width * factor))
    for start in range(0, height, strip_rows):
        in_file = slice(rows.start + start, min(rows.start + start + strip_rows, rows.stop))
        values, areas = (
            np.hstack([read(in_file, run, height * width) for run in column_runs]),
            row_areas[start:][:strip_rows],
        )
        negative_pixels += int(np.count_nonzero(values < 0))
        has_data = is_density(values)
        means.append(merged(np.where(has_data, values, 0), areas))
        shares.append(merged(has_data, areas))
    new_x, new_y = (np.append(edges[:-1:factor], edges[-1]) for edges in (x_edges, y_edges))
    return AveragedGrid(new_x, new_y, np.vstack(means), np.vstack(shares), negative_pixels)


def is_density(values: Floats) -> np.ndarray:
    return (values >= 0) & (values < LARGEST_VALUE)
