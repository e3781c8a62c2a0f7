"""A grid in a map projection or about a rotated pole, averaged onto longitude and latitude."""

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
from siteopt.io.grids.placement import Placement
from siteopt.io.grids.raster import AveragedGrid, Raster, Read, average, centres, lon_span, pixels_between
from siteopt.io.vectors import to_lon_lat

# New pixels along each side of an old one, so that its edges are not smeared.
_OVERSAMPLING = 4
_LATTICE_POINTS = 100


def average_projected(
    raster: Raster, read: Read, placement: Placement, region: BaseGeometry, max_pixels: int
) -> AveragedGrid | None:
    """None if the grid and the region do not meet."""
    overlap = shapes.polygons_only(region.intersection(_footprint(raster, placement)))
    if overlap.is_empty:
        return None
    (west, east), (_, south, _, north) = lon_span(overlap), overlap.bounds
    lon, lat = np.meshgrid(np.linspace(west, east, _LATTICE_POINTS), np.linspace(south, north, _LATTICE_POINTS))
    x, y = placement.from_lon_lat(lon.ravel(), lat.ravel())
    on_map = np.isfinite(x) & np.isfinite(y)
    if not on_map.any():
        return None
    rows, columns = _window(raster.y_edges, y[on_map]), _window(raster.x_edges, x[on_map])
    if rows.start == rows.stop or columns.start == columns.stop:
        return None
    x_edges = raster.x_edges[columns.start : columns.stop + 1]
    y_edges = raster.y_edges[rows.start : rows.stop + 1]
    is_uneven = any(np.ptp(np.diff(edges)) > 0.01 * np.diff(edges).mean() for edges in (x_edges, y_edges))
    # GDAL warps neither. They are sampled instead, finely enough that every pixel is met many times.
    is_sampled = is_uneven or placement.is_rotated
    native_pixels = max(1, max_pixels // _OVERSAMPLING**2) if is_sampled else max_pixels
    native = average(raster, read, rows, [columns], x_edges, np.diff(y_edges), native_pixels)
    pixels = min(max(native.values.size * _OVERSAMPLING**2, max_pixels // 20), max_pixels)
    aspect = (east - west) * math.cos(math.radians((south + north) / 2)) / (north - south)
    width = min(max(round(math.sqrt(pixels * aspect)), 1), pixels)
    lon_edges, lat_edges = np.linspace(west, east, width + 1), np.linspace(south, north, pixels // width + 1)
    if is_sampled:
        values, data_share = _sampled(native, placement, lon_edges, lat_edges)
    else:
        values, data_share = _warped(native, placement.system, lon_edges, lat_edges, raster.label)
    return AveragedGrid(lon_edges, lat_edges, values, data_share, native.negative_pixels)


def map_area_per_km2(placement: Placement, lon_edges: Floats, lat_edges: Floats) -> Floats:
    """How much of the map each pixel's km² takes up. It changes slowly, so neighbours share a value."""
    lon, lat = centres(lon_edges), centres(lat_edges)
    every_x, every_y = (1 + len(along) // (4 * _LATTICE_POINTS) for along in (lon, lat))
    lon, lat = np.meshgrid(lon[::every_x], lat[::every_y])
    step_deg = 1e-5
    here = np.array(placement.from_lon_lat(lon, lat))
    east = placement.from_lon_lat(lon + step_deg, lat) - here
    north = placement.from_lon_lat(lon, lat + step_deg) - here
    scale = np.abs(east[0] * north[1] - east[1] * north[0]) / (step_deg**2 * earth.km2_per_square_degree(lat))
    rows, columns = np.arange(len(lat_edges) - 1) // every_y, np.arange(len(lon_edges) - 1) // every_x
    return np.nan_to_num(scale)[np.ix_(rows, columns)]


def _footprint(raster: Raster, placement: Placement) -> BaseGeometry:
    system = placement.system
    box = shapely.box(raster.x_edges[0], raster.y_edges[0], raster.x_edges[-1], raster.y_edges[-1])
    if placement.is_rotated:
        if np.ptp(raster.x_edges) > 350 or np.abs(raster.y_edges).max() > 89:
            return shapes.WORLD
        inside = box.buffer(-1e-6, join_style="mitre").segmentize(1)
        return placement.polygons_in_lon_lat(np.array([inside]), np.diff(raster.y_edges).min() / 100)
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


def _sampled(native: AveragedGrid, placement: Placement, lon_edges: Floats, lat_edges: Floats) -> Floats:
    """The values and the data shares at the centres of the new grid's pixels."""
    x, y = placement.from_lon_lat(*np.meshgrid(centres(lon_edges), centres(lat_edges)))
    bordered = np.pad([native.values, native.data_share], ((0, 0), (1, 1), (1, 1)))
    return bordered[:, np.searchsorted(native.y_edges, y), np.searchsorted(native.x_edges, x)]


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
