import numpy as np
import pytest
from samples import NAKAI, study_of

import siteopt
from siteopt import InputError

WIDE = [(137.4, 34.8), (140.1, 39.7), (130.7, 32.8), (127.7, 26.2), (141, 43)]
CLOSE = [(135, 35), (134.8, 35.1), (135.2, 35.2), (134.9, 34.8), (135.1, 34.9)]


@pytest.mark.parametrize(("places", "reach_deg"), [(WIDE, 12), (CLOSE, 1)])
@pytest.mark.parametrize(
    ("key", "least", "ordinary"),
    [
        ("timing_sigma_us", 1e-3, {"bearing_sigma_deg": 2}),
        ("bearing_sigma_deg", 1e-4, {"bearing_sigma_deg": 2}),
        ("range_sigma_fraction", 1e-5, {"range_sigma_fraction": 0.2}),
    ],
)
def test_the_least_error_keeps_the_fixes_among_ordinary_stations(places, reach_deg, key, least, ordinary):
    """A better station can make no fix worse, and one already near exact can make none much better."""
    sources = np.add((135, 35), np.random.default_rng(0).uniform(-reach_deg, reach_deg, (200, 2))).tolist()

    def rho_km(error):
        first, *others = [{"lon": lon, "lat": lat, "sensor": "ordinary"} for lon, lat in places]
        study = study_of(stations=[first | {key: error}, *others], sensors={"ordinary": ordinary})
        return np.array([point.rho_km for point in siteopt.location_error(study, sources).points])

    near_exact = rho_km(10 * least)
    assert (near_exact < 1000).mean() > 0.8
    assert rho_km(least)[near_exact < 1000] == pytest.approx(near_exact[near_exact < 1000], rel=0.005)


def test_a_mapping_array_scales_with_its_timing_error():
    def rho_km(sigma_us):
        stations = [{"lon": lon, "lat": lat, "sensor": "toa", "timing_sigma_us": sigma_us} for lon, lat in CLOSE]
        return siteopt.location_error(study_of(stations=stations), (136, 36)).points[0].rho_km

    assert [rho_km(0.02), rho_km(0.001)] == pytest.approx([0.02 * rho_km(1), 0.001 * rho_km(1)], rel=1e-6)


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("timing_sigma_us", 1e-6, "too small.*rounding.*microseconds.*at least 0.001"),
        ("bearing_sigma_deg", 1e-6, "too small.*rounding.*degrees"),
        ("range_sigma_fraction", 1e-7, "too small.*rounding"),
        ("timing_sigma_us", 1e7, "too large"),
        ("bearing_sigma_deg", 1e6, "too large.*180"),
        ("bearing_sigma_deg", 1e7, "too large.*180"),
        ("hearing_range_km", 0, "greater than 0. Give the distance in km"),
        ("night_hearing_range_km", -5, "greater than 0. Give the distance in km"),
        ("peak_hearing_share", 80, "from 0 to 1. For 80%, write 0.8"),
        ("peak_hearing_share", -0.1, "from 0 to 1"),
    ],
)
def test_a_figure_is_refused_for_its_real_reason(key, value, reason):
    with pytest.raises(InputError, match=rf"stations\[1\].{key} is .*{reason}"):
        study_of(stations=[NAKAI[0] | {key: value}])


def test_a_seed_of_33_bits_is_too_large():
    with pytest.raises(InputError, match=r"seed is 4294967296, which is too large.* to 4294967295"):
        siteopt.simulate(study_of(), (133, 30), seed=2**32)
