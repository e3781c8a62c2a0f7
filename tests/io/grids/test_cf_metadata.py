"""What a grid's file says of its times, fill values, units and place."""

from datetime import date

import netCDF4
import numpy as np
import pytest
import rasterio
import shapely
from geographiclib.geodesic import Geodesic
from pyproj import Transformer

from siteopt import progress
from siteopt.errors import InputError, SiteoptWarning
from siteopt.geo import shapes
from siteopt.io.grids import read_density

pytestmark = pytest.mark.filterwarnings("error::siteopt.errors.SiteoptWarning")
AXES = {"lat": ([15.0, 45.0], {}), "lon": ([15.0, 45.0], {})}
BOX = shapely.box(0, 0, 60, 60)
DAYS = {"units": "days since 2001-01-01"}


def save(path, values, attributes=None, axes=AXES, bounds=None, mapping=None):
    """One grid, stored as given, on `axes` of centres and attributes. `bounds` are those of the first."""
    values = np.asarray(values)
    with netCDF4.Dataset(path / "a.nc", "w") as dataset:
        for name, (centres, own) in axes.items():
            dataset.createDimension(name, len(centres))
            vector = dataset.createVariable(name, str if isinstance(centres[0], str) else "f8", (name,))
            vector[:] = np.array(centres)
            vector.setncatts(own)
        if bounds is not None:
            dataset.createDimension("two", 2)
            dataset.createVariable("ends", "f8", (next(iter(axes)), "two"))[:] = bounds
        if mapping:
            dataset.createVariable("map", "i4").setncatts(mapping)
        grid = dataset.createVariable("rate", values.dtype, tuple(axes))
        grid[:] = np.broadcast_to(values, grid.shape)
        grid.setncatts((attributes or {}) | ({"grid_mapping": "map"} if mapping else {}))
    return path / "a.nc"


def numbered(path, times, own, bounds=None, name="time", attributes=None):
    """Step 1 holds 1, step 2 holds 2, and so on."""
    values = np.arange(1.0, len(times) + 1)[:, None, None]
    return save(path, values, attributes, {name: (times, own)} | AXES, bounds)


def first_value(path, **options):
    return read_density(path, region=BOX, **options).values[0, 0]


def mean_at(grid, lon, lat):
    return grid.mean(*np.array([[lon - 0.01], [lat - 0.01], [lon + 0.01], [lat + 0.01]]))[0]


def day(year, month):
    return (date(year + (month - 1) // 12, (month - 1) % 12 + 1, 1) - date(2001, 1, 1)).days


@pytest.mark.parametrize(("link", "last_year"), [("bounds", 2001), ("climatology", 2020), ("bounds", 2020)])
def test_bounds_give_the_month_whatever_the_stamp(tmp_path, link, last_year):
    bounds = [[day(2001, month), day(last_year, month + 1)] for month in range(1, 13)]
    path = numbered(tmp_path, [end for _, end in bounds], DAYS | {link: "ends"}, bounds)
    assert [first_value(path, months=[month]) for month in (1, 2, 7, 12)] == pytest.approx([1, 2, 7, 12])


@pytest.mark.parametrize(
    ("times", "doubt"),
    [([day(2001, month) for month in range(2, 14)], "ends of the steps"), ([day(2001, 7), day(2002, 7)], "12 months")],
)
def test_dates_without_bounds_that_may_mislead(tmp_path, times, doubt):
    with pytest.warns(SiteoptWarning, match=f"no bounds.*{doubt}"):
        first_value(numbered(tmp_path, times, DAYS), months=[7])


def test_a_season_is_taken_whole_or_not_at_all(tmp_path):
    bounds = [[day(2001, month), day(2020, month + 3)] for month in (3, 6, 9, 12)]
    path = numbered(tmp_path, [start + 45 for start, _ in bounds], DAYS | {"climatology": "ends"}, bounds)
    assert first_value(path, months=[12, 1, 2]) == pytest.approx(4)
    with pytest.raises(InputError, match=r"months \[6, 7, 8\] together"):
        first_value(path, months=[7])


@pytest.mark.parametrize(("method", "mean"), [("mean", (3 * 1 + 9 * 2) / 12), ("sum", 1.5)])
def test_means_of_unequal_periods_count_by_their_length(tmp_path, method, mean):
    bounds = [[0, day(2001, 4)], [day(2001, 4), 365]]
    path = numbered(
        tmp_path, [0, 90], DAYS | {"bounds": "ends"}, bounds, attributes={"cell_methods": f"time: {method}"}
    )
    assert first_value(path) == pytest.approx(mean)


@pytest.mark.parametrize(
    ("name", "times", "units", "july"),
    [
        ("time", np.arange(1, 13), "months", 7),
        ("time", 15 + 30.4 * np.arange(12), "day of year", 7),
        ("time", 15 + 30.4 * np.arange(12), "days since 0000-01-01 00:00:00", 7),
        ("time", 15 + 30.4 * np.arange(12), "days since 2001-04-01T00:00:00Z", 4),
        ("time", (np.arange(12) + 0.5) / 12, "years since 2001-01-01", 7),
        ("time", [20010615, 20010715], "day as %Y%m%d.%f", 2),
        ("time", [day(2001, 6), day(2001, 7)], "days since 2001-01-01 00:00:00 +09:00", 2),
        ("time", [day(2001, 7) * 86_400e9], "nanoseconds since 2001-01-01", 1),
        ("time", [200106, 200107], "YYYYMM", 2),
        ("month", np.roll(np.arange(12), 6), "", 1),
        ("month", ["July", "August"], "", 1),
        ("month", [200106, 200107], "", 2),
    ],
)
def test_ways_to_give_months(tmp_path, name, times, units, july):
    assert first_value(numbered(tmp_path, times, {"units": units}, name=name), months=[7]) == pytest.approx(july)


@pytest.mark.parametrize(("first", "units"), [(1, "hours"), (1, "days"), (1, "year"), (0, "UTC"), (2010, "")])
def test_twelve_other_steps_are_not_months(tmp_path, first, units):
    path = numbered(tmp_path, first + np.arange(12), {"units": units})
    with pytest.raises(InputError, match=f"no months.*12 steps.*{units}"):
        first_value(path, months=[7])
    with pytest.warns(SiteoptWarning, match="averaged over the 12 steps"):
        assert first_value(path) == pytest.approx(6.5)


def test_twelve_bare_steps_are_months_with_a_warning(tmp_path):
    with pytest.warns(SiteoptWarning, match="January to December"):
        assert first_value(numbered(tmp_path, np.arange(12), {}), months=[7]) == 7


@pytest.mark.filterwarnings("ignore:.*cannot be safely cast")
@pytest.mark.parametrize(
    ("kind", "fill", "attributes", "good"),
    [
        ("f4", 9999.9, {"missing_value": 9999.9}, 2),
        ("f8", 9999.9, {"missing_value": np.float32(9999.9)}, 2),
        ("f4", 777, {"missing_value": [555.0, 777.0]}, 2),
        ("f4", 777, {"missing_value": "777."}, 2),
        ("f4", 777, {"valid_range": [0, 99.9]}, 2),
        ("f4", 777, {"valid_max": 99.9}, 2),
        ("f4", 1, {"valid_min": 1.1}, 2),
        ("f4", 9.969209968386869e36, {}, 2),
        ("i2", 777, {"scale_factor": 0.1, "valid_range": np.int16([0, 500])}, 0.2),
        ("i2", 777, {"scale_factor": 0.1, "valid_range": [0.0, 50.0]}, 0.2),
        ("i2", 777, {"scale_factor": 0.1, "missing_value": 77.7}, 0.2),
        ("i2", -1, {"_Unsigned": "true", "missing_value": np.int16(-1)}, 2),
        ("i2", -2, {"_Unsigned": "true", "valid_range": np.int16([0, -6])}, 2),
    ],
)
def test_declared_fill_values(tmp_path, kind, fill, attributes, good):
    with pytest.warns(SiteoptWarning, match="only 50%"):
        grid = read_density(save(tmp_path, np.array([2, fill], kind), attributes), region=BOX)
    assert grid.values[0] == pytest.approx([good, 0])


@pytest.mark.parametrize(("kind", "fill", "scale"), [("f4", 9999.9, 1), ("u1", 255, 1), ("i2", 32767, 0.01)])
def test_an_undeclared_fill_value_is_pointed_out(tmp_path, kind, fill, scale):
    with pytest.warns(SiteoptWarning, match="look like a fill value"):
        first_value(save(tmp_path, np.array([2, fill], kind), {"scale_factor": scale}))
    assert first_value(save(tmp_path, np.array([fill - 9, fill], kind))) == pytest.approx(fill - 9)


def test_a_side_car_gives_no_data_but_no_entities(tmp_path, write):
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 2, 1, 1, 4326, rasterio.Affine(30, 0, 0, 0, -60, 60), "float32"
    ) as f:
        f.write(np.float32([[2, 777.7]]), 1)
    content = '<PAMDataset><PAMRasterBand band="1"><NoDataValue>{}</NoDataValue></PAMRasterBand></PAMDataset>'
    write(content.format("7.777E+02"), "a.tif.aux.xml")
    with pytest.warns(SiteoptWarning, match="only 50%"):
        assert read_density(tmp_path / "a.tif", region=BOX).values.tolist() == [[2, 0]]
    write(f'<!DOCTYPE a [<!ENTITY b SYSTEM "{write("2", "b.txt")}">]>{content.format("&b;")}', "a.tif.aux.xml")
    with pytest.raises(InputError, match="entities"):
        read_density(tmp_path / "a.tif", region=BOX)


def test_a_geotiff_keeps_the_missing_value_of_its_netcdf(tmp_path):
    place = rasterio.Affine(30, 0, 0, 0, -60, 60)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 2, 1, 1, 4326, place, "float32") as grid:
        grid.write(np.float32([[2, 777.7]]), 1)
        grid.update_tags(1, missing_value="777.7")
    with pytest.warns(SiteoptWarning, match="only 50%"):
        assert read_density(tmp_path / "a.tif", region=BOX).values.tolist() == [[2, 0]]


def test_gaps_get_the_mean_of_the_steps_they_have(tmp_path):
    values, shares = np.full((12, 2, 2), 3.0), []
    values[1:, :, 1] = np.nan
    path = save(tmp_path, values, axes={"month": (np.arange(1, 13), {})} | AXES)
    with pytest.warns(SiteoptWarning, match="50% of the pixels"), progress.reported_to(lambda _, s: shares.append(s)):
        assert (read_density(path, region=BOX).values == 3).all()
    assert shares == pytest.approx(np.arange(1, 13) / 12)


def km2(corners):
    outline = Geodesic.WGS84.Polygon()
    for lon, lat in corners:
        outline.AddPoint(lat, lon)
    return abs(outline.Compute()[2]) / 1e6


@pytest.mark.parametrize(
    ("attributes", "is_sum", "notice"),
    [
        ({"cell_methods": "time: mean area: sum"}, True, None),
        ({"cell_methods": "lat: lon: sum (interval: 1 degree)"}, True, None),
        ({"units": "flashes per grid cell"}, True, None),
        ({"units": "flashes/yr"}, True, "count in each cell"),
        ({"long_name": "Number of flashes"}, False, "may be a count"),
        ({"cell_methods": "area: mean time: sum", "units": "count"}, False, None),
        *(
            ({"units": units, "long_name": "flash count"}, False, None)
            for units in ("flashes/km^2/year", "strokes km-2 d-1", "count per sq km", "flashes/km²", "count m**-2")
        ),
    ],
)
def test_sums_are_divided_by_the_area_of_their_cell(tmp_path, recwarn, attributes, is_sum, notice):
    path = save(tmp_path, 6.0, attributes, {"lat": ([59.5, 60.5], {}), "lon": ([0.5, 1.5], {})})
    area = km2([(0, 59), (1, 59), (1, 60), (0, 60)]) if is_sum else 1
    assert read_density(path, region=shapely.box(0, 59, 2, 61)).values[0, 0] == pytest.approx(6 / area, rel=1e-3)
    assert [notice in str(caught.message) for caught in recwarn] == [True] * bool(notice)


def test_sums_on_a_projection_that_stretches_areas(tmp_path):
    axes = {"y": (np.arange(50e3, 9e6, 100e3), {}), "x": (np.arange(50e3, 2e6, 100e3), {})}
    grid = read_density(
        save(tmp_path, 1.0, {"cell_methods": "area: sum"}, axes), region=shapely.box(2, 2, 9, 60), crs=3857
    )
    place = Transformer.from_crs(3857, 4326, always_xy=True).transform
    for y in (500e3, 8000e3):
        area = km2([place(500e3, y), place(600e3, y), place(600e3, y + 100e3), place(500e3, y + 100e3)])
        assert mean_at(grid, *place(550e3, y + 50e3)) == pytest.approx(1 / area, rel=0.01)


def test_cell_bounds_are_the_edges(tmp_path):
    path = save(tmp_path, 1.0, axes=AXES | {"lat": ([5, 35], {"bounds": "ends"})}, bounds=[[0, 10], [10, 60]])
    assert read_density(path, region=BOX).lat_edges.tolist() == [0, 10, 60]


def unrotated(lon, lat, pole_lon, pole_lat):
    """By turning the unit vector: the grid's origin lies 90° from its pole, on the meridian opposite."""
    lon, lat, tilt = np.radians([lon, lat, 90 - pole_lat])
    x, y, z = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    x, z = x * np.cos(tilt) - z * np.sin(tilt), x * np.sin(tilt) + z * np.cos(tilt)
    return (np.degrees(np.arctan2(y, x)) + pole_lon) % 360 - 180, np.degrees(np.arcsin(z))


@pytest.mark.parametrize(
    ("names", "middle", "pole"),
    [
        (("rlat", "rlon"), 0, (-162, 39.25)),
        (("grid_latitude", "grid_longitude"), 360, (177.5, 37.5)),
        (("y", "x"), 180, (180, 60)),
    ],
)
def test_a_rotated_pole(tmp_path, names, middle, pole):
    offsets = np.arange(-9.5, 10)
    axes = {names[0]: (offsets, {"units": "degrees"}), names[1]: (middle + offsets, {"units": "degrees"})}
    mapping = {"grid_mapping_name": "rotated_latitude_longitude"}
    mapping |= {"grid_north_pole_longitude": pole[0], "grid_north_pole_latitude": pole[1]}
    path = save(tmp_path, 1.0 + (offsets > 0) + 2 * (offsets[:, None] > 0), axes=axes, mapping=mapping)
    grid = read_density(path, region=shapes.circle(*unrotated(middle, 0, *pole), 900))
    for east, north, value in ((-0.2, -5, 1), (5, -0.2, 2), (-5, 0.2, 3), (0.2, 5, 4)):
        assert mean_at(grid, *unrotated(middle + east, north, *pole)) == pytest.approx(value)


def test_scan_angles(tmp_path):
    # The worked example of the GOES-R Product User Guide: these angles see 33.846162 N, 84.690932 W.
    offsets = np.arange(-9.5, 10) * 0.001
    axes = {"y": (0.095340 + offsets, {"units": "rad"}), "x": (-0.024052 + offsets, {"units": "rad"})}
    mapping = {"grid_mapping_name": "geostationary", "perspective_point_height": 35786023.0, "sweep_angle_axis": "x"}
    mapping |= {"longitude_of_projection_origin": -75.0, "latitude_of_projection_origin": 0.0}
    values, region = 1.0 + (offsets > 0) + 2 * (offsets[:, None] > 0), shapely.box(-85.5, 33, -84, 34.5)
    grid = read_density(save(tmp_path, values, axes=axes, mapping=mapping), region=region)
    for east, north, value in ((-1, -1, 1), (1, -1, 2), (-1, 1, 3), (1, 1, 4)):
        assert mean_at(grid, -84.690932 + 0.04 * east, 33.846162 + 0.04 * north) == pytest.approx(value, abs=0.01)
    with pytest.raises(InputError, match="scan angles"):
        read_density(save(tmp_path, values, axes=axes), region=region)


def test_a_rotated_grid_without_its_pole_is_refused(tmp_path):
    with pytest.raises(InputError, match="where the pole is"):
        first_value(save(tmp_path, 1.0, axes={"rlat": AXES["lat"], "rlon": AXES["lon"]}))


@pytest.mark.parametrize(("east_deg", "is_plain"), [(0, True), (100, False)])
def test_axes_are_not_taken_for_degrees_beside_other_longitudes(tmp_path, east_deg, is_plain):
    path = save(tmp_path, 2.0, axes={name: ([15.0, 45.0], {"units": "degrees"}) for name in "yx"})
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.createVariable("lon", "f8", ("y", "x"))[:] = np.array([[15, 45]] * 2) + east_deg
    if is_plain:
        assert first_value(path) == 2
    else:
        with pytest.raises(InputError, match='"x" is not its longitude'):
            first_value(path)


@pytest.mark.parametrize(
    ("kind", "quiet", "busy", "attributes"),
    [
        ("i2", 0, 4, {"missing_value": np.int16([0, -1])}),
        ("f4", 0, 4, {"missing_value": np.float32([0, -1]), "valid_min": 1.0}),
        ("i2", -100, -60, {"missing_value": np.int16([-100, -1]), "scale_factor": 0.1, "add_offset": 10.0}),
    ],
)
def test_a_fill_value_of_zero_is_a_step_without_lightning(tmp_path, kind, quiet, busy, attributes):
    """One step in ten has lightning. An eleventh is truly missing."""
    values = np.array([busy, *[quiet] * 9, -1], kind)[:, None, None]
    path = save(tmp_path, values, attributes, {"time": (np.arange(11), DAYS | {"missing_value": 0.0})} | AXES)
    with pytest.warns(SiteoptWarning, match="lack data in some"):
        assert first_value(path) == pytest.approx(0.4)


def test_so_is_a_geotiffs_nodata_of_zero(tmp_path):
    place = rasterio.Affine(30, 0, 0, 0, -60, 60)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 2, 1, 12, 4326, place, "uint8", 0) as grid:
        grid.write(np.uint8([[6, 0]]), 7)
    assert read_density(tmp_path / "a.tif", region=BOX, months=[6, 7, 8]).values.tolist() == [[2, 0]]


def test_longitudes_count_from_the_mappings_prime_meridian(tmp_path):
    mapping = {"grid_mapping_name": "latitude_longitude", "longitude_of_prime_meridian": 2.5}
    grid = read_density(save(tmp_path, 1.0, mapping=mapping), region=shapely.box(5, 0, 60, 60))
    assert grid.lon_edges.tolist() == [2.5, 32.5, 62.5]
