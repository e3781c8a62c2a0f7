"""Margins to several specifications at once, against closed forms and the plain reference."""

from dataclasses import replace

import numpy as np
import pytest
from samples import scattered
from scipy.stats import binom

import siteopt
from benchmarks import chance, drawn_reference, reference
from siteopt.model import station_rows
from siteopt.model.fix import FLASH_LOG_ODDS
from siteopt.model.information import switched_off
from siteopt.objective import SHARP_WIDTH, Places, Survey
from siteopt.uncertainty import at_confidence, checked_margins, linearised_margins, met_chance, variants_of

LAND, AIRPORT = [2, 45, 8, 49], [6, 47, 6.2, 47.15]


def study_with(sensor, *targets, count=6, **tables):
    stations = [{"file": scattered(count, 3, [1, 44, 9, 50]), "sensor": "df-toa"}]
    return siteopt.build_study(
        model={"min_stations": 2}, sensors={"df-toa": sensor}, stations=stations, targets=list(targets), **tables
    )


def survey_of(study, network=None, outages=0, cells=1024):
    network = network or study.stations
    places = Places(study.integrator.requirements, study.model, [network[0].sensor], cells, 64)
    return Survey(places, station_rows(network, study.model), outages).closely()


@pytest.mark.parametrize("outages", [0, 1])
def test_each_place_has_the_margin_of_its_own_limit_though_all_of_it_passes_or_fails(outages):
    """Everywhere two of the stations must hear, each with a chance of 0.4."""
    located, changes = binom.sf(1, 6 - outages, 0.4), np.array([0.02, -0.02, 0.07])
    specs = [{"flash_detection_share": located - change, "area_share": 1} for change in changes]
    places = [{"name": f"P{i}", "bbox": AIRPORT, "spec": spec} for i, spec in enumerate(specs)]
    study = study_with({"peak_hearing_share": 0.4}, *places, detection={"strokes_per_flash": 1})
    exact = changes / (FLASH_LOG_ODDS * (located - changes) * (1 - located + changes))
    margins = survey_of(study, outages=outages).margins
    # A little is kept in hand, since every cell must pass. A margin far from 0 is judged less closely.
    assert margins == pytest.approx(exact - 0.06, abs=0.15)
    assert margins[:2] == pytest.approx(exact[:2] - 0.06, abs=0.06)
    assert np.sign(margins).tolist() == [1, -1, 1] and margins[2] > margins[0] + 0.2


def test_a_margin_is_0_where_the_reference_finds_the_share_that_is_asked():
    sensor, spec = {"hearing_range_km": 300}, {"flash_detection_share": 0.85, "median_semi_major_km": 0.6}
    plain = study_with(sensor, {"bbox": LAND}, spec=spec)
    share = drawn_reference.metrics(*reference.box_grid([(LAND, 1)], 0.16), plain.stations, plain.model, 1500)[
        "spec_share"
    ]
    assert 0.3 < share < 0.9
    below, above = (
        survey_of(study_with(sensor, {"bbox": LAND}, spec=spec | {"area_share": share + change})).margins[0]
        for change in (-0.02, 0.02)
    )
    assert below > 0 > above


def test_a_small_place_with_a_station_in_it_has_the_same_margin_on_any_draws():
    """Its worst cells lie behind that station, and few draws would pick others."""
    spec = {"flash_detection_share": 0.75, "median_semi_major_km": 0.7, "area_share": 0.95}
    own = {"name": "Airport", "circle": {"lon": 0, "lat": 0, "radius_km": 21}, "spec": spec}
    sensor = {"hearing_range_km": 290, "attenuation_db_per_1000km": 8.7, "timing_sigma_us": 0.7, "bearing_sigma_deg": 1}
    study = study_with(sensor, own)
    sites = (0.15, 0.18), (1.17, -1.37), (-0.71, -2.76), (1.38, -3.88), (3.39, -1.17)
    network = tuple(replace(study.stations[0], lon=lon, lat=lat) for lon, lat in sites)
    places = Places(study.integrator.requirements, study.model, [network[0].sensor], 256, 256)
    rows = station_rows(network, study.model)
    margins = [Survey(places, rows, 0, seed=100 * seed).closely().margins[0] for seed in range(12)]
    assert abs(np.mean(margins)) < 0.5 and np.std(margins) < 0.02


def test_places_with_different_limits_on_the_error_are_judged_in_one_pass():
    sensor = {"max_range_km": 900}
    plain = study_with(sensor, {"bbox": AIRPORT})
    lon, lat, _ = reference.box_grid([(AIRPORT, 1)], 0.005)
    worst_km = drawn_reference.strokes(lon, lat, plain.stations, plain.model, 1, False, np.random.default_rng(0))[
        1
    ].max()
    specs = [{"median_semi_major_km": ratio * worst_km, "area_share": 1} for ratio in (0.5, 0.96, 1.04, 1.3)]
    places = [{"name": f"P{i}", "bbox": AIRPORT, "spec": spec} for i, spec in enumerate(specs)]
    margins = survey_of(study_with(sensor, *places)).margins
    assert margins[0] < margins[1] < 0 < margins[2] < margins[3]


@pytest.mark.parametrize("azimuth_deg", [0, 50, 125, 200])
def test_a_place_that_must_all_pass_fails_if_only_its_far_rim_does(azimuth_deg):
    """One station with bearing and range errors in proportion to the distance, so that the limit is a circle."""
    lon, lat, _ = reference.GEOD.fwd(6, 47, azimuth_deg, 30_000)

    def margin(limit_distance_km):
        spec = {"median_semi_major_km": 1.1774 * 0.02 * limit_distance_km, "area_share": 1}
        study = siteopt.build_study(
            model={"min_stations": 1},
            sensors={"one": {"bearing_sigma_deg": 0.5, "range_sigma_fraction": 0.02}},
            stations=[{"name": "A", "lon": lon, "lat": lat, "sensor": "one"}],
            targets=[{"name": "P", "circle": {"lon": 6, "lat": 47, "radius_km": 20}, "spec": spec}],
        )
        return survey_of(study, cells=256).margins[0]

    assert margin(49.8) < 0 < margin(51)


def test_the_margins_after_a_change_are_those_of_the_changed_network():
    own = {"name": "Airport", "bbox": AIRPORT, "spec": {"median_semi_major_km": 0.35, "area_share": 1}}
    spec = {"flash_detection_share": 0.85, "median_semi_major_km": 0.8, "area_share": 0.7}
    study = study_with({"hearing_range_km": 300}, {"bbox": LAND}, own, spec=spec)
    (first, second, *rest), survey = study.stations, survey_of(study)
    moved, added = replace(second, lon=5, lat=46), replace(first, lon=7.5, lat=48)
    sites = station_rows((first, moved, added), study.model)
    sites[0] = switched_off(sites[0])
    after = survey.after(sites, np.array([0, 1, 6]), SHARP_WIDTH, 1024)
    changed = (second, *rest), (first, moved, *rest), (*study.stations, added)
    expected = np.array([survey_of(study, network).margins for network in changed])
    assert np.ptp(expected, axis=0).min() > 0.4
    assert after == pytest.approx(expected, abs=0.15)


def test_the_linearised_chance_is_that_of_the_closed_form():
    """With an error factor alone, a network that just passes at one ratio has the chance of that ratio."""
    plain, point = study_with({"max_range_km": 900}, {"bbox": AIRPORT}), {"lon": [6.0], "lat": [47.0]}
    rng, place = np.random.default_rng(0), [np.array(one) for one in point.values()]
    error_km = drawn_reference.strokes(*place, plain.stations, plain.model, 1, False, rng)[1].item()
    # The limit is one normal deviate above the stated error.
    spec = {"median_semi_major_km": error_km * 1.5 ** (1 / 1.645), "area_share": 0.5}
    target = {"strokes": scattered(1).assign(**point)}
    study = study_with({"max_range_km": 900, "error_factor": 1.5}, target, spec=spec)
    bad = tuple(replace(one, sensor=one.sensor.scaled(error_ratio=1.25)) for one in study.stations)
    margins = linearised_margins(survey_of(study, bad), bad, study.stations)
    assert met_chance(margins) == pytest.approx(0.841, abs=0.02)
    assert at_confidence(margins, 0.8)[0] > 0 > at_confidence(margins, 0.88)[0]


def test_with_outages_the_linearised_chances_of_places_far_apart_multiply():
    """Each place has four stations of its own, whose luck is independent. So every loss must be followed."""

    def chance_with(centres):
        corners = [(lon + east, north) for lon in centres for east in (-1, 1) for north in (-1, 1)]
        spec = {"flash_detection_share": 0.88, "area_share": 0.5}
        study = siteopt.build_study(
            model={"min_stations": 2},
            sensors={"df-toa": {"hearing_range_km": 250, "site_hearing_factor": 1.3, "max_range_km": 900}},
            stations=[{"name": str(i), "lon": x, "lat": y, "sensor": "df-toa"} for i, (x, y) in enumerate(corners)],
            targets=[{"name": str(lon), "bbox": [lon - 0.5, -0.5, lon + 0.5, 0.5], "spec": spec} for lon in centres],
        )
        survey = survey_of(study, outages=1)
        return met_chance(linearised_margins(survey, study.stations, study.stations))

    assert 0.4 < (one := chance_with([0])) < 0.85
    assert chance_with([0, 30, 60]) == pytest.approx(one**3, abs=0.08)


def test_the_checked_chance_sees_a_cliff_that_the_linearised_one_misses():
    """The median error jumps once under half of the fixes have both stations' times."""
    common = {"attenuation_db_per_1000km": 8.7, "peak_hearing_share": 0.9, "timing_sigma_us": 0.7}
    common |= {"hearing_range_factor": 1.3, "error_factor": 1.3, "site_hearing_factor": 1.2}
    spec = {"flash_detection_share": 0.77, "median_semi_major_km": 1.0, "area_share": 1}
    study = siteopt.build_study(
        model={"min_stations": 2},
        sensors={
            "df-toa": common | {"hearing_range_km": 328, "bearing_sigma_deg": 1},
            "toa": common | {"hearing_range_km": 254},
        },
        stations=[
            {"name": "A", "lon": 33.555, "lat": 30.09, "sensor": "toa"},
            {"name": "B", "lon": 32.763, "lat": 29.75, "sensor": "df-toa"},
        ],
        targets=[{"name": "P", "circle": {"lon": 33.008, "lat": 29.823, "radius_km": 16}, "spec": spec}],
    )
    bad = tuple(replace(one, sensor=one.sensor.scaled(0.91, 1)) for one in study.stations)
    survey, rng = survey_of(study, bad, cells=256), np.random.default_rng(0)
    region, model = study.targets[0].region, replace(study.model, spec=study.own_specs[0])
    shares = [chance.plain_share(region, one, model, 1000, rng, 300) for one in variants_of(study.stations, 64)]
    truth = np.mean(np.array(shares) == 1)
    linear = linearised_margins(survey, bad, study.stations)
    checked = checked_margins(survey, bad, study.stations, survey.places, met_chance(linear))
    assert abs(met_chance(linear) - truth) > 0.1
    assert met_chance(checked) == pytest.approx(truth, abs=0.06)
