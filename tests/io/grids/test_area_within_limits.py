"""The truth is a look-up of each point in the array that was written."""

import netCDF4
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import CRS, Transformer
from scipy.ndimage import gaussian_filter

from siteopt import progress
from siteopt.errors import InputError, SiteoptWarning
from siteopt.geo import shapes
from siteopt.io.grids import area_within, read_area_within, tiles
from siteopt.io.grids.rectangles import largest_rectangles

pytestmark = pytest.mark.filterwarnings("error::siteopt.errors.SiteoptWarning")
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +datum=WGS84 +type=crs"
JAPAN = shapely.box(130, 30, 140, 40)


def geotiff(path, values, west, north, step, crs="EPSG:4326", **options):
    placement = rasterio.Affine(step, 0, west, 0, -step, north)
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, crs, placement, values.dtype, **options) as file:
        file.write(values, 1)
    return path


def hills(shape, smoothness=2):
    heights = gaussian_filter(np.random.default_rng(1).normal(size=shape), smoothness)
    return (1000 * heights / heights.std()).astype("int16")


def looked_up(values, west, north, step, crs, lon, lat):
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    x = (x - west) % 360 if CRS(crs).is_geographic else x - west
    row, column = np.floor((north - y) / step), np.floor(x / step)
    inside = (row >= 0) & (row < values.shape[0]) & (column >= 0) & (column < values.shape[1])
    found = np.full(len(lon), np.nan)
    found[inside] = values[row[inside].astype(int), column[inside].astype(int)]
    return found


def printed_points(region, area):
    """Some anywhere in the region, and then some hard by the area's outline."""
    random = np.random.default_rng(2)
    boxes = shapely.bounds(shapes.simple_parts(region))
    anywhere = np.vstack([random.uniform(box[:2], box[2:], (3000, 2)) for box in boxes])
    outline = shapely.get_coordinates(area)
    edges = random.integers(len(outline) - 1, size=10_000)
    along = outline[edges] + random.choice([0, 0.25, 0.5], (len(edges), 1)) * (outline[edges + 1] - outline[edges])
    return anywhere.round(5).T, (along + random.normal(0, 1e-5, along.shape)).round(5).clip([-180, -90], [180, 90]).T


@pytest.mark.parametrize(
    ("crs", "west", "north", "step", "box"),
    [
        ("EPSG:4326", 130, 40, 0.1, (129, 35, 135, 41)),
        ("EPSG:4326", 0, 90, 6, (-40, -60, 40, 60)),
        ("EPSG:4326", -180, 90, 6, (150, -60, -150, 60)),
        ("EPSG:4326", 177, -15, 0.1, (176, -19, -176, -14)),
        ("EPSG:4301", 139, 36, 0.001, (138.99, 35.97, 139.07, 36.01)),
        ("EPSG:32654", 400e3, 4000e3, 30, (139.88, 36.12, 139.92, 36.15)),
        ("EPSG:32660", 500e3, 1300e3, 10e3, (176, 8, -177, 12)),
        ("EPSG:3031", -1500e3, 760e3, 50e3, (-180, -90, 180, -75)),
        ("EPSG:3857", -20037508.34, 10018754.17, 667916.944, (150, -50, -150, 50)),
        ("ESRI:54009", -18e6, 9e6, 600e3, (-100, -50, 100, 50)),
        (ROTATED, -15, 8, 0.5, (-15, 40, 45, 60)),
    ],
)
def test_a_point_is_in_the_area_just_if_its_pixel_passes(tmp_path, crs, west, north, step, box):
    values, region = hills((30, 60)), shapes.bbox(*box)
    path = geotiff(tmp_path / "a.tif", values, west, north, step, None)
    area = read_area_within(path, region=region, least=-900, most=500, crs=crs)
    assert area.is_valid and shapes.WORLD.covers(area)
    for points, least_kept in zip(printed_points(region, area), (0.93 if step == 30 else 0.98, 0), strict=True):
        found = looked_up(values, west, north, step, crs, *points)
        passes, allowed = (found >= -900) & (found <= 500), shapely.intersects_xy(area, *points)
        assert allowed.any() and passes[allowed].all()
        assert allowed[passes].mean() > least_kept


@pytest.mark.parametrize("smoothness", [0, 3])
def test_coarsening_errs_against_the_site_and_leaves_places_everywhere(tmp_path, monkeypatch, smoothness):
    monkeypatch.setattr(area_within, "MAX_RECTANGLES", 600)
    monkeypatch.setattr(tiles, "_MOST_TILES", 200)
    values, shares = hills((400, 400), smoothness), []
    path = geotiff(tmp_path / "a.tif", values, 130, 40, 0.025)
    with pytest.warns(SiteoptWarning, match="left out") as notices, progress.reported_to(lambda _, s: shares.append(s)):
        area = read_area_within(path, region=JAPAN, least=None, most=0)
    assert shapely.get_num_coordinates(area) <= 5 * 600
    assert f"{min(0.99, 1 - area.area / (values <= 0).mean() / 100):.0%}" in str(notices[0].message)
    assert shares == sorted(shares) and shares[-1] == 1
    for points in printed_points(JAPAN, area):
        assert (looked_up(values, 130, 40, 0.025, 4326, *points)[shapely.intersects_xy(area, *points)] <= 0).all()
    assert (
        shapely.distance(area, shapely.points(np.random.default_rng(3).uniform([130, 30], [140, 40], (50, 2)))).max()
        < 1.2
    )


def test_listed_points_get_their_own_pixels(tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "_MOST_TILES", 4)
    values = hills((400, 400), 0)
    lon, lat = (np.random.default_rng(4).integers(400, size=(2, 200)) + 0.3) * 0.025 + [[130], [30]]
    path = geotiff(tmp_path / "a.tif", values, 130, 40, 0.025)
    area = read_area_within(path, region=shapely.multipoints(np.column_stack([lon, lat])), least=0, most=None)
    assert (shapely.intersects_xy(area, lon, lat) == (looked_up(values, 130, 40, 0.025, 4326, lon, lat) >= 0)).all()


def test_rectangles_never_leave_the_mask_and_fill_it_if_they_may():
    random = np.random.default_rng(5)
    for _ in range(100):
        mask, most = random.random((16, 16)) < random.random(), random.choice([1, 5, 256])
        boxes, painted = largest_rectangles(mask, most), np.zeros((16, 16), dtype=int)
        for left, bottom, right, top in boxes:
            painted[bottom:top, left:right] += 1
        assert len(boxes) <= most and (painted <= mask).all() and painted.any() == mask.any()
        assert most < 256 or (painted == mask).all()


@pytest.mark.parametrize("beside", [False, True], ids=["in the file", "in a side-car"])
def test_scale_offset_and_no_data(tmp_path, write, beside):
    stored = np.array([[0, 10, 20, 30, 15]], dtype="uint8")  # -100, -50, 0, 50 and no data
    path = geotiff(tmp_path / "a.tif", stored, 130, 32, 2, nodata=None if beside else 15)
    if beside:
        band = "<NoDataValue>15</NoDataValue><Scale>5</Scale><Offset>-100</Offset>"
        write(f'<PAMDataset><PAMRasterBand band="1">{band}</PAMRasterBand></PAMDataset>', "a.tif.aux.xml")
    else:
        with rasterio.open(path, "r+") as file:
            file.scales, file.offsets = [5], [-100]
    area = read_area_within(path, region=JAPAN, least=-50, most=0)
    assert area.bounds == pytest.approx((132, 30, 136, 32), abs=1e-4)
    assert read_area_within(path, region=JAPAN, least=51, most=None).is_empty


def test_an_undeclared_void_is_not_low_ground(tmp_path):
    path = geotiff(tmp_path / "a.tif", np.array([[-32768, -400]], dtype="int16"), 130, 35, 5)
    with pytest.warns(SiteoptWarning, match="hold -32768"):
        area = read_area_within(path, region=JAPAN, least=None, most=2500)
    assert area.bounds == pytest.approx((135, 30, 140, 35), abs=1e-4)


def test_every_step_must_pass_and_counts_stay_counts(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as dataset:
        for name, centres in {"hour": [0, 12], "lat": [32.5, 37.5], "lon": [132.5, 137.5]}.items():
            dataset.createDimension(name, 2)
            dataset.createVariable(name, "f4", (name,))[:] = centres
        noise = dataset.createVariable("noise", "f4", ("hour", "lat", "lon"))
        noise[:], noise.units = [[[1, 1], [1, 9]], [[1, 7], [7, 1]]], "count"
    with pytest.warns(SiteoptWarning, match="every one"):
        area = read_area_within(tmp_path / "a.nc", region=JAPAN, least=None, most=5)
    assert area.bounds == pytest.approx((130, 30, 135, 35), abs=1e-4)


def test_a_grid_that_misses_the_region_gives_both_extents(tmp_path):
    path = geotiff(tmp_path / "a.tif", np.ones((10, 10)), 0, 50, 1)
    with pytest.raises(InputError, match=r"lon 0.00 to 10.00, lat 40.00 to 50.00.*lon 130.00 to 140.00, lat 30.00 to"):
        read_area_within(path, region=JAPAN, least=0, most=None)
    path = geotiff(tmp_path / "b.tif", np.ones((10, 10)), 500e3, 100e3, 10e3, "EPSG:32631")
    with pytest.raises(InputError, match=r"does not reach.*lon 3.00 to 3.90, lat 0.00 to 0.90"):
        read_area_within(path, region=JAPAN, least=0, most=None)
    with pytest.raises(InputError, match="no data"):
        read_area_within(geotiff(path, np.full((10, 10), np.nan), 130, 40, 1), region=JAPAN, least=0, most=None)


def row_of_heights(tmp_path, kind, heights, units=None, name="z", dtype="f4"):
    """Pixels of 1°, eastwards from 130°E."""
    values = np.array([heights] * 2, dtype=dtype)
    if kind == "tif":
        path = geotiff(tmp_path / "a.tif", values, 130, 32, 1)
        with rasterio.open(path, "r+") as file:
            file.units, file.descriptions = [units], [name]
        return path
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as dataset:
        for axis, centres in {"lat": [30.5, 31.5], "lon": 130.5 + np.arange(len(heights))}.items():
            dataset.createDimension(axis, len(centres))
            dataset.createVariable(axis, "f4", (axis,))[:] = centres
        dataset.createVariable(name, dtype, ("lat", "lon"))[:] = values
        dataset[name].units = units or ""
    return tmp_path / "a.nc"


def passing(path, least=None, most=None, **options):
    area = read_area_within(path, region=JAPAN, least=least, most=most, **options)
    return np.flatnonzero(shapely.intersects_xy(area, 130.5 + np.arange(10), 31)).tolist()


@pytest.mark.parametrize("kind", ["tif", "nc"])
@pytest.mark.parametrize(
    ("void", "dtype"), [(32767, "i2"), (9999, "i2"), (65535, "i4"), (99999, "f4"), (9999.9, "f4"), (2**31 - 1, "i4")]
)
def test_an_undeclared_void_is_not_high_ground(tmp_path, kind, void, dtype):
    with pytest.warns(SiteoptWarning, match=f"2 pixels hold {int(void)}"):
        assert passing(row_of_heights(tmp_path, kind, [void, 400, 1800, 8849], dtype=dtype), least=1500) == [2, 3]


def test_a_true_9999_has_values_about_it(tmp_path):
    assert passing(row_of_heights(tmp_path, "tif", [9950, 9999, 10020]), least=9000) == [0, 1, 2]


@pytest.mark.parametrize("kind", ["tif", "nc"])
@pytest.mark.parametrize(("units", "name"), [("US survey foot", "z"), ("ft", "z"), ("Feet", "z"), (None, "height_ft")])
def test_a_grid_in_feet_is_said_to_be_and_converted(tmp_path, kind, units, name):
    path = row_of_heights(tmp_path, kind, [2000, 8200, 8210], units, name)  # 2,500 m is 8,202 ft
    with pytest.warns(SiteoptWarning, match="is in feet"):
        assert passing(path, most=2500) == [0, 1]
    assert passing(path, most=2500, unit="m") == [0, 1]
    assert passing(path, most=2500, unit="ft") == [0]


def test_other_grids_are_converted_only_from_metres(tmp_path):
    assert passing(row_of_heights(tmp_path, "tif", [2499, 2500], "metre"), most=8200, unit="ft") == [0]
    assert passing(row_of_heights(tmp_path, "tif", [1, 3], "ft/ft"), most=2) == [0]
    with pytest.warns(SiteoptWarning, match="read as feet"):
        assert passing(row_of_heights(tmp_path, "tif", [2499, 8300]), most=8200, unit="ft") == [0]


@pytest.mark.parametrize(("crs", "told"), [("EPSG:2232+6360", "is in feet"), ("EPSG:2232", "on a map in feet")])
def test_feet_in_a_grids_system(tmp_path, crs, told):
    path = geotiff(tmp_path / "a.tif", np.full((9, 9), 2000, dtype="f4"), 3e6, 1.7e6, 1000, crs)
    with pytest.warns(SiteoptWarning, match=told):
        assert not read_area_within(path, region=shapely.box(-107, 39, -104, 41), least=None, most=2500).is_empty
