"""A grid in a map projection, averaged onto longitude and latitude."""

import math

import numpy as np
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.errors import InputError, import_extra
from siteopt.geo import shapes
from siteopt.io.crs import WGS84, transform
from siteopt.io.grids.raster import AveragedGrid, Raster, average, lon_span, pixels_between
from siteopt.io.vectors import to_lon_lat

# New pixels along each side of an old one, so that its edges are not smeared.
_OVERSAMPLING = 4
_LATTICE_POINTS = 100


def average_projected(raster: Raster, system: CRS, region: BaseGeometry, max_pixels: int) -> AveragedGrid | None:
    """None if the grid and the region do not meet."""
    overlap = shapes.polygons_only(region.intersection(_footprint(raster, system)))
    if overlap.is_empty:
        return None
    (west, east), (_, south, _, north) = lon_span(overlap), overlap.bounds
    lon, lat = np.meshgrid(np.linspace(west, east, _LATTICE_POINTS), np.linspace(south, north, _LATTICE_POINTS))
    x, y = transform(WGS84, system, earth.wrap_lon(lon.ravel()), lat.ravel(), raster.label)
    on_map = np.isfinite(x) & np.isfinite(y)
    if not on_map.any():
        return None
    rows, columns = _window(raster.y_edges, y[on_map]), _window(raster.x_edges, x[on_map])
    if rows.start == rows.stop or columns.start == columns.stop:
        return None
    x_edges = raster.x_edges[columns.start : columns.stop + 1]
    y_edges = raster.y_edges[rows.start : rows.stop + 1]
    if any(np.ptp(np.diff(edges)) > 0.01 * np.diff(edges).mean() for edges in (x_edges, y_edges)):
        raise InputError(f"{raster.label} is projected and unevenly spaced. Regrid it to even pixels.")
    native = average(raster, rows, [columns], x_edges, np.diff(y_edges), max_pixels)
    pixels = min(max(native.values.size * _OVERSAMPLING**2, max_pixels // 20), max_pixels)
    aspect = (east - west) * math.cos(math.radians((south + north) / 2)) / (north - south)
    width = min(max(round(math.sqrt(pixels * aspect)), 1), pixels)
    lon_edges, lat_edges = np.linspace(west, east, width + 1), np.linspace(south, north, pixels // width + 1)
    values, data_share = _warped(native, system, lon_edges, lat_edges, raster.label)
    return AveragedGrid(lon_edges, lat_edges, values, data_share, native.negative_pixels)


def _footprint(raster: Raster, system: CRS) -> BaseGeometry:
    box = shapely.box(raster.x_edges[0], raster.y_edges[0], raster.x_edges[-1], raster.y_edges[-1])
    try:
        footprint = to_lon_lat(np.array([box]), system, raster.label)[0]
    except InputError:  # the corners of a world map or a satellite's disc are off the Earth
        return shapes.WORLD
    x, y = shapely.get_coordinates(box.centroid).T
    centre = transform(system, WGS84, x, y, raster.label)
    return footprint if shapely.intersects_xy(footprint, *centre).all() else shapes.WORLD


def _window(edges: Floats, coordinates: Floats) -> slice:
    # The margin allows for the bulge between lattice points.
    margin = np.ptp(coordinates) / _LATTICE_POINTS + np.diff(edges).max()
    return pixels_between(edges, coordinates.min() - margin, coordinates.max() + margin)


def _warped(native: AveragedGrid, system: CRS, lon_edges: Floats, lat_edges: Floats, label: str) -> Floats:
    """The values and the data shares on the new grid."""
    warp = import_extra("rasterio.warp", "grids", f"Reading {label}")
    from rasterio.transform import Affine

    def placement(x_edges: Floats, y_edges: Floats) -> Affine:
        return Affine(x_edges[1] - x_edges[0], 0, x_edges[0], 0, y_edges[1] - y_edges[0], y_edges[0])

    # GDAL stays on the grid's own datum, so it never needs to fetch a correction; one shift stands in for it.
    own_degrees = system.geodetic_crs or WGS84
    middle = earth.wrap_lon([lon_edges.mean()]), np.array([lat_edges.mean()])
    own_lon, own_lat = transform(WGS84, own_degrees, *middle, label)
    per_degree = math.radians(1) / own_degrees.axis_info[0].unit_conversion_factor
    own_lon_edges = own_lon + (lon_edges - lon_edges.mean()) * per_degree
    own_lat_edges = own_lat + (lat_edges - lat_edges.mean()) * per_degree
    layers = np.zeros((2, len(lat_edges) - 1, len(lon_edges) - 1))
    warp.reproject(
        np.stack([native.values, native.data_share]),
        layers,
        src_transform=placement(native.x_edges, native.y_edges),
        src_crs=system.to_wkt(),
        dst_transform=placement(own_lon_edges, own_lat_edges),
        dst_crs=own_degrees.to_wkt(),
        resampling=warp.Resampling.average,
    )
    return layers
