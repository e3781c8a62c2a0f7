import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from siteopt import InputError, SiteoptWarning, build_study
from siteopt.errors import collecting_warnings, warn


def test_warnings_are_given_even_if_an_error_follows(tmp_path):
    (tmp_path / "sites.csv").write_text("lon,lat\n1,2\n#3,4\n")
    with pytest.warns(SiteoptWarning, match="commented out"), pytest.raises(InputError, match="unknown sensor"):
        build_study(stations=[{"file": tmp_path / "sites.csv"}], search={"sensor": "none"})


def test_like_warnings_are_folded_and_others_kept():
    pairs = [{"name": f"{side}{lon}", "lon": lon, "lat": 10} for lon in range(1, 9) for side in "ab"]
    with pytest.warns(SiteoptWarning) as raised:
        study = build_study(stations=[*pairs, {"name": "c8", "lon": 8, "lat": 10}], recorder={"max_error_ratio": 5})
    shared, ratio = study.warnings
    assert [str(warning.message) for warning in raised] == [shared, ratio]
    assert shared.startswith("3 stations share")
    assert '7 more warnings are like this one ("a1", "a2", "a3", "a4", "a5", …)' in shared


def test_threads_keep_their_own_warnings():
    both_inside = threading.Barrier(2, timeout=10)

    def collect(word):
        with collecting_warnings() as raised:
            both_inside.wait()
            warn(word)
            both_inside.wait()
        return raised

    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(2) as pool:
        assert list(pool.map(collect, ["left", "right"])) == [["left"], ["right"]]


def test_names_in_a_study_lose_their_control_characters():
    study = build_study(
        title="A\x00 plan",
        sensors={"t\x07oa2": {"timing_sigma_us": 1}},
        stations=[{"name": "\x1b[31mRed\nHill", "lon": 1, "lat": 2, "sensor": "t\x07oa2"}],
        scenarios=[{"name": "Lo\x9bss", "remove": ["\x1b[31mRed\nHill"]}],
    )
    (station,) = study.stations
    assert (study.title, station.name, station.sensor.name) == ("A plan", "Red Hill", "toa2")
    assert study.scenarios[0].name == "Loss"


def test_a_study_can_name_an_encoding(tmp_path):
    (tmp_path / "sites.csv").write_text("name,lon,lat\nКазань,49.1,55.8\n", encoding="cp1251")
    study = build_study(stations=[{"file": tmp_path / "sites.csv", "encoding": "windows-1251"}])
    assert study.stations[0].name == "Казань"
