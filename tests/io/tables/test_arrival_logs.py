import json

import numpy as np
import pandas as pd
import pytest

from siteopt import InputError
from siteopt.io.tables import read_arrivals

LOG = """\
stroke,lon,lat,station,delay_us,bearing_deg,night
10,1.5,45.5,A,1200.125,,1
9,2.5,46.5,B,,12.5,0
10,1.5,45.5,B,7.5,350,1
"""


def read(tmp_path, text, **options):
    (tmp_path / "log.txt").write_text(text, options.get("encoding", "utf-8"))
    return read_arrivals(tmp_path / "log.txt", **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LOG, {}),
        (LOG.replace(",", ";").replace(".", ","), {}),
        (LOG.replace(",,", ",NaN,").replace(",1\n", ",TRUE\n"), {}),
        (
            LOG.replace("stroke", "낙뢰") + "11,0,0,C,1,1,0\n",
            {"columns": {"stroke": "낙뢰"}, "where": {"station": ["A", "B"]}, "encoding": "euc-kr"},
        ),
    ],
)
def test_a_long_table_however_saved(tmp_path, text, options):
    found = read(tmp_path, text, **options)
    assert (found.lon.tolist(), found.night.tolist(), found.stroke.tolist()) == ([2.5, 1.5], [False, True], [1, 0, 1])
    assert [found.station_names[station] for station in found.station] == ["A", "B", "B"]
    np.testing.assert_equal([found.delay_us, found.bearing_deg], [[1200.125, np.nan, 7.5], [np.nan, 12.5, 350]])


def test_named_strokes_are_ordered_by_name_only_if_their_rows_are_mixed():
    frame = pd.DataFrame({"stroke": ["s10", "s10", "s9", "s9"], "lon": [1, 1, 2, 2], "lat": 0, "station": list("ABAB")})
    assert read_arrivals(frame).lon.tolist() == [1, 2]
    assert read_arrivals(frame.sort_values("station")).lon.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("station,", "who,", 'no "station" column'),
        ("7.5", "soon", 'line 4: delay_us "soon" is not a number'),
        ("350", "-9999", "line 4: bearing_deg is -9999"),
        ("12.5,0", "12.5,2", 'line 3: night is "2"'),
        ("46.5,B", "46.5,", "line 3: the station is missing"),
        ("45.5,B", "47.5,B", 'line 4: stroke "10" has another position'),
    ],
)
def test_a_bad_row_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, LOG.replace(old, new))


def record(ms, lon, *stations, region=1):
    signals = [{"sta": station, "time": 1_500_250, "lat": 50, "lon": station, "alt": 3} for station in stations]
    return {"time": 1_700_000_000_000_000_000 + int(ms * 1e6), "lat": 45, "lon": lon, "region": region, "sig": signals}


@pytest.mark.parametrize("write", [json.dumps, lambda records: "\n".join(map(json.dumps, records))])
def test_blitzortungs_repeats_count_once_but_not_a_stroke_elsewhere(tmp_path, write):
    records = [
        record(900, 12, 3),
        record(0, 10, 1),
        record(0.2, -80, 2, region=3),
        record(0.5, 10.1, 2, 1),
        record(5, 0),
    ]
    found = read(tmp_path, write(records))
    assert (found.lon.tolist(), found.repeated_strokes, found.night) == ([10.1, -80, 12], 1, None)
    assert (found.station_names, found.station_positions[:, 0].tolist()) == (["1", "2", "3"], [1, 2, 3])
    assert found.delay_us.tolist() == [1500.25] * 4
    assert read(tmp_path, write(records), where={"region": 3}).lon.tolist() == [-80]


def test_a_log_of_days_tells_night_by_the_sun(tmp_path):
    # At 22:13 UTC in November, and again 36 hours later.
    records = [record(0, 10, 1), record(5, -120, 1), record(36 * 3.6e6, 10, 1)]
    assert read(tmp_path, json.dumps(records)).night.tolist() == [True, False, False]


def test_bad_records_are_named(tmp_path):
    with pytest.raises(InputError, match="record 2: needs"):
        read(tmp_path, json.dumps([record(0, 10, 1), record(9, 10) | {"sig": [7]}]))
    with pytest.raises(InputError, match="not in nanoseconds"):
        read(tmp_path, json.dumps([record(0, 10, 1) | {"time": 1_700_000_000 + second} for second in range(3)]))
