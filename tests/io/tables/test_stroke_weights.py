import geopandas
import pandas
import pytest
import shapely

from siteopt.errors import InputError, SiteoptWarning
from siteopt.io.tables import read_points

pytestmark = pytest.mark.filterwarnings("error")


def tiles(heading, *counts):
    return f"lon,lat,{heading}\n" + "".join(f"{index}.5,10.5,{count}\n" for index, count in enumerate(counts))


def weights(source, **columns):
    weight = read_points(source, role="strokes", columns=columns).weight
    return None if weight is None else weight.tolist()


@pytest.mark.parametrize(
    "heading",
    [
        "number_of_strikes",
        "Strikes",
        "flashCount",
        "N_FLASHES",
        "nstrokes",
        "CG flashes",
        "# of flashes",
        "Flash count 2023",
        "落雷数",
    ],
)
def test_a_plain_count_is_used_and_named(write, heading):
    path = write(tiles(heading, 998, 0, 1))
    with pytest.warns(SiteoptWarning, match=f'weighted by its "{heading}"'):
        assert weights(path) == [998, 0, 1]
    assert weights(path, weight=heading) == weights(path, weight=3) == [998, 0, 1]
    assert weights(path, weight="") is None


@pytest.mark.parametrize(
    "heading", ["count", "TOTAL_COUNT", "n", "weight", "NUMPOINTS", "flashes_per_km2", "strikes,flashes"]
)
def test_a_possible_count_is_only_warned_of(write, heading):
    with pytest.warns(SiteoptWarning, match="each row counts once.*weight = "):
        assert weights(write(tiles(heading, 5, 7))) is None


@pytest.mark.parametrize(
    "heading", ["stroke_number", "flash_id", "station_count", "num_sensors", "flash_density_index"]
)
def test_other_numbers_are_no_weights(write, heading):
    assert weights(write(tiles(heading, 5, 7))) is None


@pytest.mark.parametrize(
    ("counts", "cause"),
    [((5, -1), "line 3.*negative"), ((5, "many"), "line 3.*not a number"), ((5, "inf"), "line 3"), ((0, ""), "zero")],
)
def test_bad_weights_are_refused(write, counts, cause):
    with pytest.raises(InputError, match=cause):
        weights(write(tiles("w", *counts)), weight="w")


def test_a_missing_weight_is_none_and_is_said(write):
    with pytest.warns(SiteoptWarning, match="1 row.*line 3"):
        assert weights(write(tiles("w", '"1,200"', "", 2.5)), weight="w") == [1200, 0, 2.5]


def test_a_point_that_may_set_off_thousands_is_pointed_out(write):
    with pytest.warns(SiteoptWarning, match='weight "1.940" was read as 1.94'):
        assert weights(write(tiles("w", "1.940", 41)), weight="w") == [1.94, 41]
    with pytest.warns(SiteoptWarning, match='cost "1.500" was read as 1.5'):
        read_points(write(tiles("cost", "1.500", 900)), role="candidates", number_fields=["cost"])


def test_weights_stay_with_their_rows(write):
    path = write("#ZDAY,CENTERLON,CENTERLAT,TOTAL_COUNT\n1,1.5,2,10\n2,1.5,2,20\n1,,2,x\n1,3.5,2,40\n")
    with pytest.warns(SiteoptWarning, match="skipped 1"):
        table = read_points(path, role="strokes", columns={"weight": "total_count"}, where={"zday": 1})
    assert (table.lon.tolist(), table.weight.tolist()) == ([1.5, 3.5], [10, 40])


def test_layers_and_data_frames_have_weights():
    shapes = [shapely.MultiPoint([(1, 2), (3, 4)]), shapely.Point(5, 6)]
    assert weights(geopandas.GeoDataFrame({"w": [8, 3]}, geometry=shapes, crs=4326), weight="w") == [4, 4, 3]
    assert weights(pandas.DataFrame({"lon": [1, 2], "lat": [3, 4], "w": [0.5, 2]}), weight="w") == [0.5, 2]


@pytest.mark.parametrize(
    "header", ["#ZDAY,CENTERLON,CENTERLAT,TOTAL_COUNT", "day,tile_lon,tile_lat,count", "day,cell_lon,cell_lat,Total"]
)
def test_what_a_tile_counts_is_strokes(write, header):
    with pytest.warns(SiteoptWarning, match="each row is weighted by"):
        assert weights(write(f"#Strikes in each cell.\n{header}\n1,-99.9,35.1,8\n2,-99.8,35.2,15\n")) == [8, 15]


def test_the_parts_of_a_flash_are_no_weights(write):
    assert weights(write("lon,lat,number_of_events,number_of_groups\n1.13,2.17,30,4\n")) is None
