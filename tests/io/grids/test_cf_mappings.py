"""Each grid mapping of CF's appendix F, against its PROJ definition and GDAL's reading of the same file."""

import netCDF4
import numpy as np
import pytest
import rasterio
from geographiclib.geodesic import Geodesic
from pyproj import CRS, Transformer

import siteopt
from siteopt.errors import InputError, SiteoptWarning
from siteopt.geo import shapes
from siteopt.io.grids import read_density
from siteopt.io.grids.opening import open_grid
from siteopt.io.grids.raster import centres
from siteopt.io.tables import read_points

pytestmark = pytest.mark.filterwarnings("error::siteopt.errors.SiteoptWarning")
LON, LAT = 17.0, 52.0
ATTRIBUTES = {
    "lat_0": "latitude_of_projection_origin",
    "lon_0": "longitude_of_projection_origin",
    "meridian": "longitude_of_central_meridian",
    "vertical": "straight_vertical_longitude_from_pole",
    "parallel": "standard_parallel",
    "k": "scale_factor_at_projection_origin",
    "height": "perspective_point_height",
}
FALSE_ORIGIN = {"false_easting": 300e3, "false_northing": -200e3}


def mapping(name, **given):
    return {"grid_mapping_name": name} | {ATTRIBUTES.get(key, key): value for key, value in given.items()}


TRANSVERSE = mapping("transverse_mercator", meridian=10, lat_0=45, scale_factor_at_central_meridian=0.99)
TMERC = "tmerc +lon_0=10 +lat_0=45 +k=0.99"
OBLIQUE = mapping("oblique_mercator", lon_0=10, lat_0=45, k=0.99, azimuth_of_central_line=30)
ALBERS, LAMBERT, POLAR = "albers_conical_equal_area", "lambert_conformal_conic", "polar_stereographic"
CYLINDRICAL, GEOSTATIONARY = "lambert_cylindrical_equal_area", "geostationary"
AS_GDAL = [
    (mapping(ALBERS, parallel=[40, 60], meridian=10, lat_0=45), "aea +lat_1=40 +lat_2=60 +lon_0=10 +lat_0=45"),
    (mapping(ALBERS, parallel=40, meridian=10, lat_0=45), "aea +lat_1=40 +lat_2=40 +lon_0=10 +lat_0=45"),
    (mapping("azimuthal_equidistant", lon_0=10, lat_0=45), "aeqd +lon_0=10 +lat_0=45"),
    (mapping(GEOSTATIONARY, lon_0=9, height=35786e3, sweep_angle_axis="x"), "geos +lon_0=9 +h=35786e3 +sweep=x"),
    (mapping("lambert_azimuthal_equal_area", lon_0=10, lat_0=45), "laea +lon_0=10 +lat_0=45"),
    (mapping(LAMBERT, parallel=[40, 60], meridian=10, lat_0=45), "lcc +lat_1=40 +lat_2=60 +lon_0=10 +lat_0=45"),
    (mapping(LAMBERT, parallel=45, meridian=10, lat_0=45), "lcc +lat_1=45 +lon_0=10 +lat_0=45"),
    (mapping(CYLINDRICAL, parallel=30, meridian=10), "cea +lat_ts=30 +lon_0=10"),
    (mapping("mercator", parallel=30, lon_0=10), "merc +lat_ts=30 +lon_0=10"),
    (mapping("mercator", k=0.9, lon_0=10), "merc +k=0.9 +lon_0=10"),
    (mapping("orthographic", lon_0=10, lat_0=45), "ortho +lon_0=10 +lat_0=45"),
    (mapping(POLAR, vertical=10, lat_0=90, parallel=60), "stere +lat_0=90 +lon_0=10 +lat_ts=60"),
    (mapping(POLAR, vertical=10, lat_0=90, k=0.99), "stere +lat_0=90 +lon_0=10 +k=0.99"),
    (mapping("stereographic", lon_0=10, lat_0=45, k=0.99), "stere +lon_0=10 +lat_0=45 +k=0.99"),
    (TRANSVERSE, TMERC),
    (TRANSVERSE | {"earth_radius": 6371229}, f"{TMERC} +R=6371229"),
    (TRANSVERSE | {"semi_major_axis": 6371229}, f"{TMERC} +R=6371229"),
    (TRANSVERSE | {"semi_major_axis": 6371229, "inverse_flattening": 0}, f"{TMERC} +R=6371229"),
    (TRANSVERSE | {"earth_radius": 6371229, "horizontal_datum_name": "WGS84"}, f"{TMERC} +R=6371229"),
    (TRANSVERSE | {"semi_major_axis": 6378388, "inverse_flattening": 297}, f"{TMERC} +ellps=intl"),
]
# GDAL 3.10 does not read these, or passes over one of their attributes.
BEYOND_GDAL = [
    (mapping(GEOSTATIONARY, lon_0=9, height=35786e3, fixed_angle_axis="Y"), "geos +lon_0=9 +h=35786e3 +sweep=x"),
    (mapping(LAMBERT, parallel=50, meridian=10, lat_0=45), "lcc +lat_1=50 +lat_2=50 +lon_0=10 +lat_0=45"),
    (
        mapping(LAMBERT, parallel="40 60", lon_0=np.float32(10), lat_0="45"),
        "lcc +lat_1=40 +lat_2=60 +lon_0=10 +lat_0=45",
    ),
    (mapping(CYLINDRICAL, k=0.9, meridian=10), "cea +k_0=0.9 +lon_0=10"),
    (mapping(POLAR, lon_0=10, lat_0=90, parallel=60), "stere +lat_0=90 +lon_0=10 +lat_ts=60"),
    (mapping(POLAR, lon_0=10, lat_0=-90, parallel=71), "stere +lat_0=-90 +lon_0=10 +lat_ts=-71"),
    (mapping("stereographic", lon_0=10, lat_0=90, parallel=60), "stere +lat_0=90 +lon_0=10 +lat_ts=60"),
    (mapping("sinusoidal", lon_0=10), "sinu +lon_0=10"),
    (mapping("sinusoidal", meridian=10), "sinu +lon_0=10"),
    (mapping("vertical_perspective", lon_0=10, lat_0=45, height=3e6), "nsper +lon_0=10 +lat_0=45 +h=3e6"),
    (TRANSVERSE | {"earth_radius": 6371.229}, f"{TMERC} +R=6371229"),
    (TRANSVERSE | {"longitude_of_prime_meridian": 2.5}, f"{TMERC} +pm=2.5"),
    (TRANSVERSE | {"crs_wkt": "not known"}, TMERC),
]


def to_map(definition):
    return Transformer.from_crs(4326, CRS(f"+proj={definition} +x_0=300e3 +y_0=-200e3"), always_xy=True)


def save(folder, attributes, definition, *, unit=("m", 1), named="crs", with_lon_lat=False):
    """Nine by nine pixels of 10 km, with all the lightning in the middle one, at LON and LAT."""
    units, metres = unit
    x, y = (middle + np.arange(-4, 5) * 10e3 for middle in to_map(definition).transform(LON, LAT))
    with netCDF4.Dataset(folder / "a.nc", "w") as dataset:
        for name, along in ("y", y), ("x", x):
            dataset.createDimension(name, 9)
            vector = dataset.createVariable(name, "f8", (name,))
            vector[:] = along / metres
            vector.setncatts({"units": units, "standard_name": f"projection_{name}_coordinate"})
        dataset.createVariable("crs", "i4").setncatts({k: v / metres for k, v in FALSE_ORIGIN.items()} | attributes)
        dataset.createVariable("wgs", "i4").grid_mapping_name = "latitude_longitude"
        grid = dataset.createVariable("rate", "f4", ("y", "x"))
        grid[:], grid.grid_mapping = np.pad([[1]], 4), named
        if with_lon_lat:
            lon, lat = to_map(definition).transform(*np.meshgrid(x, y), direction="INVERSE")
            dataset.createVariable("lon", "f4", ("y", "x"))[:] = lon
            dataset.createVariable("lat", "f4", ("x", "y"))[:] = lat.T
    return folder / "a.nc"


def metres_off(lon, lat):
    return Geodesic.WGS84.Inverse(LAT, LON, lat, lon)["s12"]


def placed(path, crs=None):
    with open_grid(path, None, None, crs) as (raster, placement):
        return np.ravel(placement.to_lon_lat(centres(raster.x_edges)[4:5], centres(raster.y_edges)[4:5]))


@pytest.mark.parametrize(("attributes", "definition"), AS_GDAL + BEYOND_GDAL)
def test_every_mapping_places_its_grid(tmp_path, attributes, definition):
    path = save(tmp_path, attributes, definition)
    assert metres_off(*placed(path)) < 1
    if any(attributes is one for one, _ in AS_GDAL):
        with rasterio.open(path) as gdal:
            to_degrees = Transformer.from_crs(gdal.crs.to_wkt(), 4326, always_xy=True)
            assert metres_off(*to_degrees.transform(*gdal.xy(4, 4))) < 1


@pytest.mark.parametrize("case", [AS_GDAL[1], AS_GDAL[3], BEYOND_GDAL[4]])
def test_a_target_finds_the_lightning_there(tmp_path, case):
    grid = read_density(save(tmp_path, *case), region=shapes.circle(LON, LAT, 2, vertices=12))
    assert grid.values.mean() > 0.6


@pytest.mark.parametrize("unit", [("km", 1000), ("100 km", 1e5), ("ft", 0.3048), ("US_survey_foot", 1200 / 3937)])
def test_the_false_origin_is_in_the_unit_of_the_axes(tmp_path, unit):
    assert metres_off(*placed(save(tmp_path, TRANSVERSE, TMERC, unit=unit))) < 1


def test_so_is_that_of_scan_angles(tmp_path):
    assert metres_off(*placed(save(tmp_path, *AS_GDAL[3], unit=("radian", 35786e3)))) < 1


@pytest.mark.parametrize("named", ["wgs: lat lon crs: x y", "crs: y x wgs: lat lon", "wgs:lat lon  crs : x y", "crs:"])
def test_the_mapping_is_the_one_named_for_the_axes(tmp_path, named):
    assert metres_off(*placed(save(tmp_path, TRANSVERSE, TMERC, named=named))) < 1


@pytest.mark.parametrize("turn_deg", [30, 90, 0])
def test_an_oblique_mercator_is_turned_as_its_own_longitudes_say(tmp_path, turn_deg):
    definition = f"omerc +lonc=10 +lat_0=45 +k=0.99 +alpha=30 +gamma={turn_deg}"
    assert metres_off(*placed(save(tmp_path, OBLIQUE, definition, with_lon_lat=True))) < 1


def test_wkt_comes_first_and_attributes_that_contradict_it_are_pointed_out(tmp_path):
    attributes = TRANSVERSE | {"crs_wkt": to_map(TMERC).target_crs.to_wkt()}
    assert metres_off(*placed(save(tmp_path, attributes, TMERC, unit=("km", 1000)))) < 1
    with pytest.warns(SiteoptWarning, match=r"other attributes put it 6\d km away"):
        assert metres_off(*placed(save(tmp_path, attributes | {"longitude_of_central_meridian": 11}, TMERC))) < 1


def test_a_mapping_that_the_files_longitudes_contradict_is_pointed_out(tmp_path):
    with pytest.warns(SiteoptWarning, match=r'about 6\d km from where "lon" and "lat" do'):
        placed(save(tmp_path, TRANSVERSE | {"longitude_of_central_meridian": 11}, TMERC, with_lon_lat=True))


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        (OBLIQUE, "how its axes are turned"),
        (mapping("healpix"), '"healpix", which is unknown'),
        (mapping(LAMBERT, meridian=10, lat_0=45), "lacks standard_parallel"),
        (mapping("stereographic", lon_0=10), "lacks latitude_of_projection_origin"),
        (mapping("mercator", parallel=30), "lacks longitude_of_projection_origin"),
        (TRANSVERSE | {"false_easting": "far"}, "impossible values"),
    ],
)
def test_a_mapping_that_does_not_settle_the_place_is_refused_until_crs_does(tmp_path, attributes, cause):
    path = save(tmp_path, attributes, TMERC, unit=("km", 1000))
    with pytest.raises(InputError, match=f"a.nc .*{cause}.*`crs`"):
        placed(path)
    assert metres_off(*placed(path, to_map(TMERC).target_crs.to_wkt())) < 1


def save_points(folder, attributes, x, y, units):
    with netCDF4.Dataset(folder / "a.nc", "w") as dataset:
        dataset.createDimension("pixels", 1)
        for name, value in ("x", x), ("y", y):
            vector = dataset.createVariable(name, "f8", ("pixels",))
            vector[:] = value
            vector.setncatts({"units": units, "standard_name": f"projection_{name}_coordinate"})
        dataset.createVariable("crs", "i4").setncatts(FALSE_ORIGIN | attributes)
    return folder / "a.nc"


def test_points_follow_their_mapping(tmp_path):
    points = read_points(save_points(tmp_path, TRANSVERSE, *to_map(TMERC).transform(LON, LAT), "m"), role="strokes")
    assert metres_off(points.lon[0], points.lat[0]) < 1


@pytest.mark.parametrize(("units", "cause"), [("radian", "scan angles"), ("km", 'on a map, in "km"')])
def test_points_in_other_units_are_not_taken_for_degrees(tmp_path, units, cause):
    with pytest.raises(InputError, match=cause):
        siteopt.build_study(targets=[{"strokes": str(save_points(tmp_path, AS_GDAL[3][0], 0.012, 0.118, units))}])


def test_a_grid_in_a_group_is_refused_as_such(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as dataset:
        dataset.createGroup("Grid")
    with pytest.raises(InputError, match=r"in groups \(Grid\)"):
        placed(tmp_path / "a.nc")
