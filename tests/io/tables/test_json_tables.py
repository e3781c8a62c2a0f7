"""JSON that has lists in more than one place."""

import json

import pytest

from siteopt import InputError, SiteoptWarning
from siteopt.io.files import NoRowsError
from siteopt.io.tables import read_arrivals, read_points

pytestmark = pytest.mark.filterwarnings("error")

A, B, C = {"lat": 46.5, "lon": 7.25}, {"lat": 47.5, "lon": 8.25}, {"lat": 48.5, "lon": 9.25}
SIGNALS = [{"sta": number, "time": 1000 * number, **place} for number, place in enumerate([B, C], 1)]


def longitudes(write, document, role="strokes", **options):
    return read_points(write(json.dumps(document), "day.json"), role=role, **options).lon.tolist()


@pytest.mark.parametrize(
    "lists",
    [
        {"sig": SIGNALS},
        {"sig": []},
        {"heard": SIGNALS},
        {"stations": [B, C]},
        {"sensorsUsed": [{"id": 1}, {"id": 2}]},
        {"stroke_detectors": [[47.5, 8.25]]},
        {"heard_by": [1, 2, 3, 4], "delays": [3.5, 4.5, 5.5, 6.5]},
    ],
)
def test_a_lone_stroke_is_not_its_stations(write, lists):
    assert longitudes(write, {"time": 1, **A, **lists}) == [7.25]
    assert longitudes(write, {"time": 1, "at": A, **lists}) == [7.25]
    assert longitudes(write, {"time": 1, "coordinates": [107.25, 46.5], **lists}) == [107.25]


def test_a_lone_stroke_is_a_log(write):
    log = read_arrivals(write(json.dumps({"time": 1724232100 * 10**9, **A, "sig": SIGNALS})))
    assert (log.lon.tolist(), log.station_names, log.delay_us.tolist()) == ([7.25], ["1", "2"], [1, 2])


def test_the_centre_of_a_query_is_not_its_answer(write):
    assert longitudes(write, {**A, "strikes": [B, C]}) == [8.25, 9.25]
    assert longitudes(write, {"centre": A, "lat": [47.5, 48.5], "lon": [8.25, 9.25]}) == [8.25, 9.25]
    assert longitudes(write, {**A, "stations": [B, C]}, "stations") == [8.25, 9.25]
    with pytest.raises(NoRowsError):
        longitudes(write, {**A, "strikes": []})
    with pytest.warns(SiteoptWarning, match='position of its own, and a list "datos"'):
        assert longitudes(write, {**A, "datos": [B, C]}) == [8.25, 9.25]
    assert longitudes(write, {**A, "datos": [B, C]}, layer="datos") == [8.25, 9.25]
    assert longitudes(write, [{**A, "datos": [B, C]}]) == [7.25]


@pytest.mark.parametrize(
    "document",
    [
        {"1700000100": [A, B], "1700000400": [], "1700000700": [C], "1700001000": None},
        {"2024-06-01T12:00Z": [A], "2024-06-01T12:05Z": [B, C]},
        {"status": "ok", "June": [A], "July": [B, C]},
        {"status": "ok", "data": {"12:00": [A], "12:05": [B, C]}},
        {"1 Jun 2024": {"count": 2, "strokes": [A, B]}, "2 Jun 2024": {"count": 1, "strokes": [C]}},
        {"2024": {"06": [A], "07": [B]}, "2025": {"06": [C]}},
        [{"time": 1, "strokes": [A, B]}, {"time": 2, "strokes": []}, {"time": 3, "strokes": [C]}],
        {"1700000100": A, "1700000400": B, "1700000700": C},
    ],
)
def test_strokes_by_period_are_joined(write, document):
    assert longitudes(write, document) == [7.25, 8.25, 9.25]


def test_rows_under_keys(write):
    by_position = {"columns": {"lat": 1, "lon": 2}}
    periods = {"1700000100": [["46.5", "7.25"], ["47.5", "8.25"]], "1700000400": [["48.5", "9.25"]]}
    assert longitudes(write, periods, **by_position) == [7.25, 8.25, 9.25]
    assert longitudes(write, periods, layer="1700000400", **by_position) == [9.25]
    assert longitudes(write, {"12:00": [46.5, 7.25], "12:05": [47.5, 8.25]}, **by_position) == [7.25, 8.25]
    by_name = {"Aue": [46.5, 7.25], "Berg": [47.5, 8.25], "Chur": [48.5, 9.25]}
    assert longitudes(write, by_name, "stations", **by_position) == [7.25, 8.25, 9.25]


def test_periods_nested_without_end_are_refused(write):
    with pytest.raises(InputError, match="nested too deeply"):
        read_points(write('{"10": [' * 400 + "]}" * 400), role="strokes")


@pytest.mark.parametrize(("keys", "role"), [(("cg", "ic"), "strokes"), (("2019", "2024"), "stations")])
def test_other_lists_are_not_joined(write, keys, role):
    with pytest.raises(InputError, match="has 2 lists"):
        longitudes(write, {keys[0]: [A], keys[1]: [B]}, role)
