import netCDF4
import numpy as np
import pytest
import shapely

from siteopt.errors import InputError, SiteoptWarning
from siteopt.io.file_sets import find_files
from siteopt.io.formats import netcdf_points
from siteopt.io.grids import read_density
from siteopt.io.tables import read_points, read_strokes

pytestmark = pytest.mark.filterwarnings("error::siteopt.errors.SiteoptWarning")
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}


def save(path, dimensions, form="NETCDF4", group=None):
    """`dimensions` maps each to its variables, as stored values and attributes."""
    with netCDF4.Dataset(path, "w", format=form) as dataset:
        inside = dataset.createGroup(group) if group else dataset
        for dimension, variables in dimensions.items():
            inside.createDimension(dimension, None if form == "NETCDF4" else len(next(iter(variables.values()))[0]))
            for name, (values, attributes) in variables.items():
                values = np.asarray(values)
                variable = inside.createVariable(name, str if values.dtype.kind == "U" else values.dtype, (dimension,))
                variable[:] = values
                variable.setncatts(attributes)
    return path


def packed(degrees, offset, attributes):
    stored = np.round((np.array(degrees) - offset) / 0.00203128).astype("u2").view("i2")
    return stored, attributes | {"_Unsigned": "true", "scale_factor": np.float32(0.00203128), "add_offset": offset}


@pytest.fixture
def glm(tmp_path):
    flags = np.array([0, 3, 0], "i2"), {"_Unsigned": "true", "valid_range": np.array([0, 5], "i2")}
    flashes = {"flash_lon": (np.float32([-81, -82, -83]), EAST), "flash_lat": (np.float32([27, 28, 26]), NORTH)}
    flashes |= {"flash_quality_flag": flags, "flash_area": (np.float32([0.1, 0.2, 0.3]), {})}
    dimensions = {
        "number_of_events": {
            "event_lon": packed([-120, -40], -141.56, EAST),
            # The second is stored as -32767, the library's mark for a signed number that was never written.
            "event_lat": packed([50, 32769 * 0.00203128 - 66.56], -66.56, NORTH),
        },
        "number_of_groups": {"group_lon": ([-70.0], EAST), "group_lat": ([5.0], NORTH)},
        "number_of_flashes": flashes,
        "number_of_field_of_view_bounds": {
            "lon_field_of_view_bounds": ([-141.56, -8.44], EAST),
            "lat_field_of_view_bounds": ([66.56, -66.56], NORTH),
        },
    }
    return save(tmp_path / "glm.nc", dimensions)


@pytest.mark.parametrize(
    ("options", "lon", "lat"),
    [
        ({}, [-81, -82, -83], [27, 28, 26]),
        ({"layer": "Group"}, [-70], [5]),
        ({"layer": "events"}, [-120, -40], [50, 0.003]),
        ({"columns": {"lon": "event_lon", "lat": "event_lat"}}, [-120, -40], [50, 0.003]),
        ({"where": {"flash_quality_flag": 0}}, [-81, -83], [27, 26]),
        ({"where": {"flash_quality_flag": "3"}}, [-82], [28]),
        ({"where": {"flash_area": 0.2}}, [-82], [28]),
    ],
)
def test_glm(glm, monkeypatch, options, lon, lat):
    monkeypatch.setattr(netcdf_points, "_BLOCK_ROWS", 2)
    points = read_points(glm, role="strokes", **options)
    assert (points.lon, points.lat) == (pytest.approx(lon, abs=0.002), pytest.approx(lat, abs=0.002))
    assert points.weight is None


def test_lis_gives_flashes_and_never_where_it_merely_looked(tmp_path):
    looked = {"viewtime_dim": {"viewtime_lon": ([1.0], EAST), "viewtime_lat": ([2.0], NORTH)}}
    seen = {
        f"{level}_dim": {f"lightning_{level}_lon": ([lon], EAST), f"lightning_{level}_lat": ([9.0], NORTH)}
        for level, lon in (("area", 10.0), ("flash", 20.0), ("group", 30.0))
    }
    assert read_points(save(tmp_path / "a.nc", looked | seen), role="strokes").lon.tolist() == [20]
    with pytest.raises(InputError, match="no flashes"):
        read_points(save(tmp_path / "b.nc", looked), role="strokes")


@pytest.mark.parametrize(("form", "group"), [("NETCDF3_CLASSIC", None), ("NETCDF4", "data")])
def test_plain_points_with_a_fill_value_and_weights(tmp_path, form, group):
    variables = {"lon": ([10.0, 20, 350], {"missing_value": 20}), "lat": ([1.0, 2, 3], {}), "k": ([4.0, 5, 6], {})}
    path = save(tmp_path / "a.nc", {"obs": variables}, form, group)
    with pytest.warns(SiteoptWarning, match="record 2"):
        points = read_points(path, role="strokes", columns={"weight": "k"})
    assert (points.lon.tolist(), points.weight.tolist()) == ([10, -10], [4, 6])


def test_stations_with_text(tmp_path):
    stations = {"lon": ([1.0, 2], EAST), "lat": ([3.0, 4], NORTH), "network": (["A", "B"], {})}
    path = save(tmp_path / "a.nc", {"station": stations, "n": {"flash_lon": ([9.0], {}), "flash_lat": ([9.0], {})}})
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.createDimension("letters", 4)
        dataset.createVariable("name", "S1", ("station", "letters"))[:] = np.frombuffer(b"OsloRi\0\0", "S1").reshape(
            2, 4
        )
    points = read_points(path, role="stations", text_fields=["name"], where={"network": "b"})
    assert (points.lon.tolist(), points.fields["name"]) == ([2], ["Ri"])


def test_each_refusal_gives_a_cure_that_works(glm, tmp_path):
    with pytest.raises(InputError, match=r"holds points.*`strokes`"):
        read_density(glm, region=shapely.box(-90, 20, -80, 30))
    with pytest.raises(InputError, match='no layer "pulses"'):
        read_points(glm, role="strokes", layer="pulses")
    odd = save(tmp_path / "odd.nc", {"n": {"a": ([1.0], {}), "b": ([2.0], {})}})
    with pytest.raises(InputError, match="columns = "):
        read_points(odd, role="strokes")
    assert read_points(odd, role="strokes", columns={"lon": "a", "lat": "b"}).lat.tolist() == [2]
    grid = save(tmp_path / "grid.nc", {"lon": {"lon": ([1.0, 2], EAST)}, "lat": {"lat": ([1.0, 2], NORTH)}})
    with netCDF4.Dataset(grid, "a") as dataset:
        dataset.createVariable("rate", "f4", ("lat", "lon"))[:] = np.ones((2, 2))
    with pytest.raises(InputError, match=r"is a grid.*`density`"):
        read_points(grid, role="strokes")


@pytest.mark.parametrize(
    ("prefix", "subject"),
    [("bg_data_summary", "background images"), ("satellite", "own track"), ("station", "only stations")],
)
def test_positions_of_something_else_are_not_strokes(tmp_path, prefix, subject):
    path = save(tmp_path / "a.nc", {"n": {f"{prefix}_lon": ([1.0], EAST), f"{prefix}_lat": ([2.0], NORTH)}})
    with pytest.raises(InputError, match=f"holds no lightning.*{subject}"):
        read_points(path, role="strokes")


@pytest.mark.parametrize(("title", "attributes"), [("station_code", {}), ("wmo", {"cf_role": "timeseries_id"})])
def test_stations_keep_their_codes(tmp_path, title, attributes):
    variables = {"lon": ([1.0, 2], EAST), "lat": ([3.0, 4], NORTH), title: (np.array([b"K", b"M"]), attributes)}
    path = save(tmp_path / "a.nc", {"number_of_stations": variables})
    assert read_points(path, role="stations", text_fields=["name"]).fields["name"] == ["K", "M"]


def test_a_folder_of_glm_files_has_quiet_ones(glm):
    quiet = {"flash_lon": (np.float32([]), EAST), "flash_lat": (np.float32([]), NORTH)}
    save(glm.with_name("quiet.nc"), {"number_of_flashes": quiet})
    files = find_files(glm.parent)
    assert read_strokes(files, where={"flash_quality_flag": 0}).lon.tolist() == [-81, -83]
    assert files.empty == ["quiet.nc"]
