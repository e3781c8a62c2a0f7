import json
import warnings

import geopandas
import pytest
import shapely
from samples import NAKAI, ROOT, keys_of, scattered, study_of

import siteopt
from siteopt import InputError, SiteoptWarning

STATION = '[[stations]]\nname = "A"\nlon = 135\nlat = 35\n'
TARGET = "[[targets]]\nbbox = [120, 22, 150, 46]\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[serach]\nadd = 1", 'unknown key, "serach". Did you mean "search"?'),
        (
            STATION + "bearing_sigma = 1",
            'stations[1] has an unknown key, "bearing_sigma". Did you mean "bearing_sigma_deg"?',
        ),
        (STATION + 'sensor = "dff"', 'stations[1].sensor: unknown sensor "dff". Did you mean "df"?'),
        ('[sites]\ncountries = ["Japn"]', 'sites.countries: unknown country "Japn". Did you mean "Japan"?'),
        (STATION.replace("135", "nan"), "stations[1].lon is nan, but must be a finite number"),
        (STATION.replace("= 35", "= 135"), "stations[1].lat is 135, but a latitude must lie from -90 to 90"),
        (STATION.replace("= 35", "= true"), "stations[1].lat is true, but must be a number"),
        (STATION.replace("lat = 35", ""), "stations[1] needs both lon and lat"),
        (
            "[sensors.df]\nbearing_sigma_deg = 0",
            "sensors.df.bearing_sigma_deg is 0, but an error must be greater than 0",
        ),
        ("[sensors.df]\nmax_range_km = 12000", "sensors.df: max_range_km is 12000, but bearings"),
        ("[sensors.waveform]\nmax_range_km = 100", "min_range_km (200) must be less than max_range_km (100)"),
        ("[sensors.mine]\ncost = 2", "sensors.mine: the sensor measures nothing"),
        ("[sensors.df]\ncost = -1", "sensors.df.cost is -1, but must be greater than or equal to 0"),
        ("[[targets]]\nweight = 1", "targets[1] needs exactly one of"),
        ("[[targets]]\nbbox = [22, 120, 46, 150]", "The order is [west, south, east, north]"),
        ("[[targets]]\nbbox = [10, 0, 10, 5]", "needs a width"),
        (TARGET + "weight = 0", "targets[1].weight is 0"),
        ('[[targets]]\nfile = "missing.geojson"', "targets[1].file: "),
        ('[[targets]]\nfile = "https://example.invalid/a.geojson"', "siteopt fetches nothing"),
        ('[search]\nobjective = "best"', "search.objective is 'best', but must be 'reliability'"),
        (STATION + '[search]\nmove = ["B"]', 'search.move: unknown station "B"'),
        (STATION + '[[scenarios]]\nremove = ["B"]', 'scenarios[1].remove: unknown station "B"'),
        (
            STATION + '[[scenarios]]\nchange = [{name = "B", sensor = "toa"}]',
            'scenarios[1].change[1]: unknown station "B"',
        ),
        (STATION + '[[scenarios]]\nchange = [{name = "A", lon = 1}]', "needs both lon and lat"),
        ("[[scenarios]]\ncost = -3", "scenarios[1].cost is -3"),
        (TARGET + 'title = "A"', "Move it to the top of the file"),
        ("[spec]\noutages = 1", "Move it to [search]"),
        ('[model]\nnear_km = "5 km"', "must be a plain number, without a unit"),
        ("[sites]\nborder_km = 5000", "Give it in km, not in metres"),
        ('[[targets]]\nstrokes = {file = "a.csv", columns = {weight = true}}', "weight is true, but must be a heading"),
        ("format = 2", "this release reads format 1"),
        ("[model\n", "not valid TOML"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_cure(cli, tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    result = cli("check", "study.toml", "--json", status=2)
    assert result.stderr.startswith("Error: study.toml: ")
    assert message in result.stderr
    assert result.stdout == ""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("path", [r'"data\new.csv"', r'"data\\new.csv"', r"'.\Data\NEW.csv'"])
def test_a_study_saved_on_windows(tmp_path, encoding, path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/new.csv").write_text("name,lon,lat,sensor\n豊川,137.37,34.83,DF-TOA\nb,140,39,\n", "utf-8")
    text = f'[[stations]]\nfile = {path}\nsensor = "Toa"\n[[targets]]\ncountries = "TAIWAN"\n[search]\nobjective="P95"'
    (tmp_path / "study.toml").write_text(text, encoding, newline="\r\n")
    study = siteopt.load_study(tmp_path / "study.toml")
    assert [(s.name, s.sensor.name) for s in study.stations] == [("豊川", "df-toa"), ("b", "toa")]
    assert study.search.objective == "p95"


def test_rows_override_their_entry_which_overrides_the_sensor(tmp_path):
    (tmp_path / "s.csv").write_text("net,x,y,bearing_sigma_deg\nA,10,50,0.5\nA,11,51,\nB,12,52,3\n")
    entry = {
        "file": tmp_path / "s.csv",
        "columns": {"lon": "x", "lat": 3},
        "where": {"net": "A"},
        "bearing_sigma_deg": 1,
    }
    study = siteopt.build_study(sensors={"df": {"bearing_sigma_deg": 4, "max_range_km": 500}}, stations=[entry])
    assert [(s.lat, s.sensor.bearing_sigma_deg, s.sensor.max_range_km) for s in study.stations] == [
        (50, 0.5, 500),
        (51, 1, 500),
    ]


def test_a_bad_value_in_a_table_is_named_by_its_line(tmp_path):
    (tmp_path / "s.csv").write_text("lon,lat,bearing_sigma_deg,cost\n10,50,1,1\n11,51,-2,-1\n")
    with pytest.raises(InputError, match=r"s\.csv, line 3: bearing_sigma_deg is -2"):
        siteopt.build_study(stations=tmp_path / "s.csv")
    with pytest.raises(InputError, match=r"s\.csv, line 3: cost is -1"):
        siteopt.build_study(sites={"candidates": tmp_path / "s.csv"})


def test_a_study_from_geodataframes_and_shapely():
    points = geopandas.points_from_xy([s["lon"] for s in NAKAI], [s["lat"] for s in NAKAI], crs=4326)
    stations = geopandas.GeoDataFrame({"name": [s["name"] for s in NAKAI]}, geometry=points).to_crs(32653)
    found = siteopt.evaluate(siteopt.build_study(stations=stations, targets=[shapely.box(120, 22, 150, 46)]))
    assert found.metrics.reliability_per_km == pytest.approx(siteopt.evaluate(study_of()).metrics.reliability_per_km)
    assert found.to_geodataframe().geometry.x.tolist() == pytest.approx([s["lon"] for s in NAKAI])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stations": [*NAKAI, {"name": "X", "lon": -137, "lat": 35}]}, '"X" is far from all the rest'),
        ({"stations": [{"name": "X", "lon": 0, "lat": 0}], "targets": []}, '"X" is at 0,0'),
        ({"stations": [*NAKAI, {**NAKAI[0], "name": "X"}]}, "2 stations share one position"),
        ({"stations": [*NAKAI, {**NAKAI[0], "lon": 136}]}, r'"Toyokawa \(2\)"'),
        ({"targets": [{"name": "Brazil", "bbox": [-60, -20, -50, -10]}]}, 'can reach the target "Brazil"'),
        ({"sensors": {"df_toa": {"timing_sigma_us": 1}}}, 'nothing uses. Did you mean "df-toa"'),
        ({"sensors": {"waveform": {"range_sigma_fraction": 20}}}, "for 20%, write 0.2"),
        ({"scenarios": [{"name": "S", "add": [{"lon": -127, "lat": 26}]}]}, 'scenario "S": .* far from all the rest'),
        ({"sites": {"candidates": scattered(3).assign(cost=[5, None, 2])}}, r"1 row\(s\) have no cost"),
        ({"sites": {"candidates": scattered(3).assign(install_cost=5)}}, '"install_cost" is not used'),
        ({"targets": [{"strokes": scattered(3).assign(lon=[0, 0, 130], lat=[0, 0, 30])}]}, "2 strokes at 0,0"),
    ],
)
def test_likely_mistakes_are_warned_of_and_kept_in_the_result(tables, message):
    with pytest.warns(SiteoptWarning, match=message) as raised:
        study = study_of(**tables)
    assert siteopt.location_error(study, (130, 30)).to_dict()["warnings"] == [str(raised[0].message)]


def test_a_recorder_at_a_station_is_no_mistake():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert study_of(stations=[*NAKAI, {**NAKAI[0], "name": "R", "sensor": "waveform"}]).warnings == ()


def test_round_figures_and_three_timing_stations_are_owned_up_to():
    def notes(**figures):
        return " ".join(
            siteopt.location_error(
                study_of(stations=[{**s, "sensor": "toa", **figures} for s in NAKAI]), (133, 36)
            ).notes
        )

    assert "round figures (timing_sigma_us = 1 for toa)" in notes()
    assert "round figures" not in notes(timing_sigma_us=1)
    assert "two solutions" in notes()


@pytest.mark.parametrize(
    "command", json.loads((ROOT / "tests/data/format-1/keys.json").read_text()).items(), ids=lambda item: item[0]
)
def test_a_study_of_format_1_gives_every_released_key(cli, command):
    job, *options = command[0].split()
    document = cli(job, ROOT / "tests/data/format-1/study.toml", *options, "--json").document
    assert document["format"] == 1
    assert keys_of(document) >= set(command[1])
