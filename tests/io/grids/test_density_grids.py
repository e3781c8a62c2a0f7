import sys

import netCDF4
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import CRS, Transformer

from siteopt.errors import InputError, SiteoptWarning
from siteopt.geo import shapes
from siteopt.io import grids
from siteopt.io.grids import raster, read_density

pytestmark = pytest.mark.filterwarnings("error::siteopt.errors.SiteoptWarning")
LON, LAT = np.arange(-179.0, 180, 2), np.arange(-89.0, 90, 2)
JAPAN = shapely.box(130, 30, 140, 40)


def rate(lon, lat):
    """A different value in every pixel, the same in either convention of longitude."""
    return 1000 * (lat + 90) + lon % 360


def mean_at(grid, lon, lat, half_deg=0.01):
    return grid.mean(*np.array([[lon - half_deg], [lat - half_deg], [lon + half_deg], [lat + half_deg]]))[0]


def netcdf(path, axes, values, attributes=None, form="NETCDF4", **options):
    """A file with one grid, `rate`, whose dimensions are the `axes` in order."""
    with netCDF4.Dataset(path, "w", format=form) as dataset:
        for name, centres in axes.items():
            dataset.createDimension(name, len(centres))
            dataset.createVariable(name, "f8", (name,))[:] = centres
        dataset.createVariable("rate", "f4", tuple(axes), **options)[:] = values
        for name, own in (attributes or {}).items():
            (dataset.variables.get(name) or dataset.createVariable(name, "i4")).setncatts(own)
    return path


def geotiff(path, values, west, north, step, crs="EPSG:4326", **options):
    bands = values.reshape(-1, *values.shape[-2:])
    size = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    placement = rasterio.Affine(step, 0, west, 0, -step, north)
    with rasterio.open(path, "w", dtype=values.dtype, crs=crs, transform=placement, **size, **options) as file:
        file.write(bands)
    return path


@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        (LON, LAT),
        (LON, LAT[::-1]),
        (LON + 180, LAT),
        (LON[::-1], LAT),
        (np.roll(LON, 90), LAT),
        (np.append(LON, 181), LAT),
    ],
    ids=["usual", "north first", "0 to 360", "east first", "rolled", "repeated column"],
)
@pytest.mark.parametrize("box", [(170, -10, -170, 10), (-10, -10, 10, 10), (-180, -90, 180, 90)])
def test_any_order_of_netcdf_axes(tmp_path, lon, lat, box):
    path = netcdf(tmp_path / "a.nc", {"Longitude": lon, "Latitude": lat}, rate(lon[:, None], lat))
    grid = read_density(path, region=shapes.bbox(*box))
    for point in ((box[0] + 1, 5), (box[2] - 1, -7)):
        assert mean_at(grid, *point) == pytest.approx(rate(*point), abs=0.01)
    assert np.ptp(grid.lon_edges) == ((box[2] - box[0]) % 360 or 360)


def test_a_geotiff_window_with_scale_and_no_data(tmp_path):
    values = rate(LON, LAT[::-1, None]).astype("int32")
    values[:28] = -1  # north of 34°N
    path = geotiff(tmp_path / "a (1)!#?.tif", values, -180, 90, 2, nodata=-1)
    with rasterio.open(path, "r+") as file:
        file.scales = [0.5]
    with pytest.warns(SiteoptWarning, match="only 4[12]% of the target"):
        grid = read_density(path, region=JAPAN)
    assert grid.values.shape == (5, 5)
    assert [mean_at(grid, 133, 31), mean_at(grid, 133, 37)] == pytest.approx([rate(133, 31) / 2, 0])


@pytest.mark.parametrize(("fill", "options"), [(np.nan, {}), (999, {"fill_value": 999}), (-9999, {}), (1e20, {})])
def test_fill_values_count_as_zero(tmp_path, fill, options):
    values = np.where(LON < 136, 2.0, fill) * np.ones((90, 1))
    path = netcdf(tmp_path / "a.nc", {"lat": LAT, "lon": LON}, values, **options)
    with pytest.warns(SiteoptWarning) as notices:
        grid = read_density(path, region=JAPAN)
    assert "only 60%" in str(notices[-1].message)
    assert mean_at(grid, 135, 35, 5) == pytest.approx(1.2)


@pytest.mark.parametrize(
    ("name", "steps", "units"),
    [
        ("Month", np.arange(1, 13), ""),
        ("month", np.arange(12), ""),
        ("time", 15 + 30.4 * np.arange(24), "days since 2010-01-01"),
        ("time", np.arange(12), "months since 2010-01-01"),
    ],
)
def test_months_are_chosen_and_averaged(tmp_path, name, steps, units):
    values = np.ones((90, 180, 1)) * (np.arange(len(steps)) % 12 + 1)
    path = netcdf(tmp_path / "a.nc", {"lat": LAT, "lon": LON, name: steps}, values, {name: {"units": units}})
    assert mean_at(read_density(path, region=JAPAN, months=[12, 1, 2]), 135, 35) == pytest.approx(5)
    assert mean_at(read_density(path, region=JAPAN), 135, 35) == pytest.approx(6.5)


def test_bands_are_months_or_variables(tmp_path):
    path = geotiff(tmp_path / "a.tif", np.arange(1.0, 13)[:, None, None] * np.ones((10, 10)), 130, 40, 1)
    assert mean_at(read_density(path, region=JAPAN, months=[6, 7]), 135, 35) == pytest.approx(6.5)
    assert mean_at(read_density(path, region=JAPAN, variable="3"), 135, 35) == pytest.approx(3)
    with pytest.raises(InputError, match="12 bands"):
        read_density(path, region=JAPAN)


def test_averaging_keeps_every_hot_pixel(tmp_path, monkeypatch):
    monkeypatch.setattr(grids.density, "MAX_PIXELS", 200)
    monkeypatch.setattr(raster, "STRIP_PIXELS", 2000)
    values = np.zeros((100, 100))
    values[13, 77], values[99, 99] = 5000, 3000
    grid = read_density(geotiff(tmp_path / "a.tif", values, 130, 40, 0.1), region=JAPAN)
    cosines = np.cos(np.radians(39.95 - 0.1 * np.arange(100)))
    assert grid.values.size <= 200
    assert mean_at(grid, 135, 35, 5) == pytest.approx(np.average(values.mean(axis=1), weights=cosines), rel=2e-3)


@pytest.mark.parametrize(
    ("crs", "lon", "lat"),
    [(32654, 141, 35), (32660, 180, 10), (3031, 0, -90), (3035, 10, 52), (27572, 2, 47)],
)
@pytest.mark.parametrize("form", ["geotiff", "netcdf in km"])
def test_projected_grids(tmp_path, crs, lon, lat, form):
    to_map = Transformer.from_crs(4326, crs, always_xy=True)
    x0, y0 = to_map.transform(lon, lat)
    offsets = np.arange(-475e3, 500e3, 50e3)
    values = 1 + (offsets > 0) + 2.0 * (offsets[::-1, None] > 0)
    if form == "geotiff":
        path = geotiff(tmp_path / "a.tif", values, x0 - 500e3, y0 + 500e3, 50e3, f"EPSG:{crs}")
    else:
        axes = {"y": (y0 + offsets[::-1]) / 1000, "x": (x0 + offsets) / 1000}
        mapping = {"crs_wkt": CRS(crs).to_wkt()}
        attributes = {
            "x": {"units": "km"},
            "y": {"units": "km"},
            "map": mapping,
            "rate": {"grid_mapping": "map"},
        }
        path = netcdf(tmp_path / "a.nc", axes, values, attributes)
    grid = read_density(path, region=shapes.circle(lon, lat, 300))
    for east, north, value in ((-1, -1, 1), (1, -1, 2), (-1, 1, 3), (1, 1, 4)):
        for metres in (20e3, 200e3):
            point = to_map.transform(x0 + east * metres, y0 + north * metres, direction="INVERSE")
            assert mean_at(grid, *point) == pytest.approx(value, rel=1e-3)


def test_a_projected_hot_pixel_keeps_its_total(tmp_path):
    values = np.zeros((200, 200))
    values[60, 130] = 7  # on 25 km² of an equal-area map
    path = geotiff(tmp_path / "a.tif", values, 3821e3, 3710e3, 5e3, "EPSG:3035")
    region = shapely.box(6, 49, 14, 55)
    mean = read_density(path, region=region).mean(*np.array(region.bounds)[:, None])[0]
    assert mean * shapes.area_km2(region) == pytest.approx(7 * 25, rel=0.02)


def test_a_grid_that_covers_part_or_none_of_the_target(tmp_path):
    path = geotiff(tmp_path / "a.tif", np.ones((10, 5)), 130, 40, 1)
    with pytest.warns(SiteoptWarning, match="only 50%"):
        assert mean_at(read_density(path, region=JAPAN), 135, 35, 5) == pytest.approx(0.5)
    for far in (shapely.box(0, 30, 10, 40), shapely.box(130, 0, 140, 10)):
        with pytest.raises(InputError, match="does not reach"):
            read_density(path, region=far)


def test_a_grid_without_a_crs(tmp_path):
    path = geotiff(tmp_path / "a.tif", np.ones((10, 10)), 0, 4500e3, 100e3, crs=None)
    region = shapely.box(140, 35, 141, 36)
    with pytest.raises(InputError, match="crs = "):
        read_density(path, region=region)
    assert mean_at(read_density(path, region=region, crs=32654), 140.5, 35.5) == pytest.approx(1)


def test_wrong_choices_and_broken_files_name_their_cure(tmp_path, write, monkeypatch):
    path = netcdf(tmp_path / "a.nc", {"lat": LAT, "lon": LON}, 1, form="NETCDF3_CLASSIC")
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.createVariable("power", "f4", ("lat", "lon"))[:] = 0
    tiff = geotiff(tmp_path / "a.tif", np.ones((100, 100)), 130, 40, 0.1)
    for source, options, cause in [
        (path, {}, "`variable`: rate, power"),
        (path, {"variable": "rates"}, 'Did you mean "rate"'),
        (path, {"variable": "rate", "months": [6]}, "no months"),
        (path, {"variable": "rate", "months": [13]}, "from 1 to 12"),
        (path, {"variable": "power"}, "no value above zero"),
        (write(path.read_bytes()[:70_000], "short.nc"), {"variable": "power"}, "damaged"),
        (write(tiff.read_bytes()[:20_000], "short.tif"), {}, "damaged"),
        (write(b"\x89HDF\r\n\x1a\n", "stub.nc"), {}, "damaged"),
        (write("<html>Sign in</html>", "page.nc"), {}, "is a web page"),
        (write("lon,lat\n1,2\n", "table.nc"), {}, "is not NetCDF"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_density(source, region=JAPAN, **options)
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match='"grids" extra'):
        read_density(path, region=JAPAN)
