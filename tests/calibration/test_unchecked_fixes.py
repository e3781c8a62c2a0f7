"""Fixes that nothing vouches for must not sway the figures."""

import numpy as np
import pytest

from benchmarks.calibration_logs import GEOD, KM_PER_US, NINE
from siteopt.calibration import Log
from siteopt.calibration.hearing import sample_of
from siteopt.calibration.measurement import fit_errors
from siteopt.model import BUILT_IN_SENSORS, Station

NETWORK = tuple(Station(row.name, row.lon, row.lat, BUILT_IN_SENSORS["toa"]) for row in NINE.itertuples())


def timed_log(lon, lat, heard):
    """With true fixes, and errors of 1 µs."""
    stroke, station = np.nonzero(heard)
    metres = GEOD.inv(NINE.lon.to_numpy()[station], NINE.lat.to_numpy()[station], lon[stroke], lat[stroke])[2]
    delay_us = metres / 1000 / KM_PER_US + np.random.default_rng(0).normal(size=len(stroke))
    return Log(NETWORK, lon, lat, None, stroke, station, delay_us, np.full(len(stroke), np.nan))


@pytest.mark.parametrize(("false_matches", "has_faults", "used"), [(0, False, 400), (20, False, 200), (0, True, 200)])
def test_strokes_with_nothing_to_spare_count_only_in_a_clean_log(false_matches, has_faults, used):
    heard = (np.arange(9) + np.arange(400)[:, None]) % 9 < np.tile([3, 5], 200)[:, None]
    log = timed_log(np.full(400, 2.0), np.full(400, 47.0), heard)
    false = np.isin(np.arange(len(log.stroke)), 3 + 8 * np.arange(false_matches))  # each is one of five
    assert len(sample_of(log, false, np.zeros(400, dtype=bool), 3, has_faults=has_faults).strokes) == used


def test_a_remote_fix_is_left_out_of_the_errors():
    lon, lat = np.random.default_rng(1).uniform([-3, 43], [7, 50], (100, 2)).T
    lon[0] = -25
    log = timed_log(lon, lat, np.ones((100, 9), dtype=bool))
    sound = log.per_stroke(fit_errors(log, 10).refixed.sound)
    assert sound[0] == 0
    assert sound[1:].min() >= 8
