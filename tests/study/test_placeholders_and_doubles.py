import geopandas
import numpy as np
import pandas
import pytest

from siteopt import build_study

pytestmark = pytest.mark.filterwarnings("ignore::siteopt.errors.SiteoptWarning")
KENYA = [("Nairobi", 36.82, -1.29), ("Mombasa", 39.67, -4.05), ("Kisumu", 34.75, -0.09), ("Wajir", 40.06, 1.75)]
FINLAND = [("A", 25, 60), ("B", 22, 63), ("C", 29, 64)]


def frame(rows):
    return pandas.DataFrame(rows, columns=["name", "lon", "lat"])


def layer(table):
    return geopandas.GeoSeries.from_xy(table.lon, table.lat, crs=4326)


def warnings_of(**tables):
    return " ".join(build_study(**tables).warnings)


PLACES = {
    "stations": lambda table: {"stations": [{"file": table}]},
    "keep": lambda table: {"search": {"keep": table}},
    "candidates": lambda table: {"sites": {"candidates": table}},
    "extra_candidates": lambda table: {"sites": {"extra_candidates": table}},
    "near": lambda table: {"sites": {"near": {"file": table, "km": 5}}},
    "near, as a layer": lambda table: {"sites": {"near": {"file": layer(table), "km": 5}}},
    "strokes": lambda table: {"targets": [{"strokes": table}]},
}


@pytest.mark.parametrize("key", PLACES)
def test_a_placeholder_is_pointed_out_wherever_positions_are_read(key):
    assert warnings_of(**PLACES[key](frame(KENYA))) == ""
    for lon, lat in [(0, 0), (-1, -1), (9.99, 9.99), (-99.99, -9.99), (0, 0.52)]:
        assert f"at {lon},{lat}" in warnings_of(**PLACES[key](frame([*KENYA, ("Unsurveyed", lon, lat)])))


def test_a_projected_origin_is_a_placeholder_too():
    table = pandas.DataFrame({"x": [530_000, 0], "y": [180_000, 0]})
    assert "x and y of 0" in warnings_of(sites={"candidates": {"file": table, "crs": 27700}})


def test_true_zeros_and_dense_lists_pass():
    assert warnings_of(sites={"candidates": frame([*KENYA, ("Equator", 37.07, 0)])}) == ""
    assert warnings_of(targets=[{"strokes": frame([("", 0, 0), ("", 0.3, -0.4), ("", 2.1, 3.7)])}]) == ""
    assert warnings_of(sites={"candidates": frame([("", 8 + step / 2000, 47.3) for step in range(50)])}) == ""


@pytest.mark.parametrize("shift_deg", [0, 0.0004])
def test_a_candidate_listed_twice_is_named(shift_deg):
    told = warnings_of(sites={"candidates": frame([*KENYA, ("Again", 36.82 + shift_deg, -1.29)])})
    assert '2 candidates share one position (lon 36.82, lat -1.29): row 1 ("Nairobi"), row 5 ("Again").' in told


def test_one_mast_listed_three_times_is_named_and_a_compact_array_is_not():
    harbour = [("Harbour", 30.98, -29.87), ("Harbour B", 30.95, -29.82), ("Harbour old", 30.99, -29.86)]
    table = frame([*harbour, ("Highveld", 28.19, -25.75), ("Cape", 19.22, -34.42)])
    (told,) = build_study(stations=[{"file": table, "sensor": "toa"}], model={"min_stations": 5}).warnings
    assert told.startswith('3 stations lie within 6.3 km of each other: "Harbour", "Harbour B", "Harbour old"')
    ring = [(str(turn), 8.3 + 0.05 * np.cos(turn), 47.3 + 0.04 * np.sin(turn)) for turn in range(6)]
    assert warnings_of(stations=[{"file": frame(ring)}]) == ""


def test_two_sensors_on_one_mast_mislead_only_if_stations_are_counted():
    pair = [{"lon": 8.3, "lat": 47.3, "sensor": sensor} for sensor in ("df", "toa")]
    assert warnings_of(stations=pair) == ""
    assert "2 stations share" in warnings_of(stations=pair, model={"min_stations": 2})


@pytest.mark.parametrize("key", ["stations", "candidates"])
def test_a_swapped_target_is_told_from_a_distant_one(key):
    def told(**target):
        return warnings_of(**PLACES[key](frame(FINLAND)), targets=[target])

    assert f"swapped it would hold the {key}" in told(bbox=[60, 21, 66, 30])
    assert f"swapped it would lie among the {key}" in told(circle={"lon": 62, "lat": 25, "radius_km": 20})
    assert "swapped" in told(strokes=frame([("", 61.2, 24.7), ("", 63.4, 26.1)]))
    assert told(bbox=[21, 60, 30, 66]) == told(bbox=[0, 40, 10, 50]) == ""


HAWAII = [("Bay", -155.1, 19.7), ("Plain", -156.4, 20.9), ("Point", -157.9, 21.3), ("Cliff", -159.4, 22.0)]


@pytest.mark.parametrize("key", ["stations", "candidates", "extra_candidates"])
@pytest.mark.parametrize(
    ("strays", "told"),
    [
        ([("Ridge", 155.5, 19.6)], '"Ridge" is far from all the rest'),
        ([("Ridge", -155.5, -19.6)], "other sign of latitude it would be among them"),
        ([("Ridge", 155.5, 19.6), ("Cove", 156.0, 19.7)], '"Ridge", "Cove" are far from all the rest'),
        ([("Ridge", -15.55, 19.6)], '"Ridge" is far from all the rest'),
    ],
)
def test_a_lost_sign_is_pointed_out(key, strays, told):
    assert told in warnings_of(**PLACES[key](frame([*strays, *HAWAII])))


def test_a_short_list_is_judged_by_the_rest_of_its_study():
    sites = {"extra_candidates": frame([("Ridge", 155.5, 19.6), HAWAII[0]])}
    assert '"Ridge" is far from all' in warnings_of(sites=sites, targets=[{"bbox": [-160, 18, -154, 23]}])


def test_a_remote_island_or_a_second_cluster_is_no_stray():
    lattice = [("", lon + 0.13, lat + 0.21) for lon in range(130, 143) for lat in range(31, 44)]
    assert warnings_of(sites={"candidates": frame([*lattice, ("Chichijima", 142.19, 22.09)])}) == ""
    assert warnings_of(sites={"candidates": frame([*HAWAII, *FINLAND])}) == ""


@pytest.mark.parametrize("key", ["stations", "candidates", "extra_candidates"])
def test_a_whole_file_without_its_sign_is_told_by_the_target(key):
    unsigned = frame([(name, -lon, lat) for name, lon, lat in HAWAII])
    told = warnings_of(**PLACES[key](unsigned), targets=[{"bbox": [-160, 18, -154, 23]}])
    assert "with the other sign of longitude it would hold the" in told


def test_the_apostrophe_that_guards_a_name_is_dropped():
    table = frame([("'=Hill", 8.3, 47.3)]).assign(sensor="'=mk2")
    study = build_study(
        sensors={"=mk2": {"bearing_sigma_deg": 2}}, search={"keep": table}, sites={"extra_candidates": table}
    )
    (kept,) = study.search.keep
    assert (kept.name, kept.sensor.name, study.rules.extra_candidates.names[0]) == ("=Hill", "=mk2", "=Hill")
