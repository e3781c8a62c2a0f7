"""The chance of passing and the tolerance, against closed forms and the plain reference."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from matplotlib.text import Text
from scipy.stats import norm

import siteopt
from benchmarks import chance as plain, drawn_reference, reference
from siteopt.model import Sources, Spec
from siteopt.report import as_text
from siteopt.uncertainty import Cases, case_margins, chance_at_places, ratios_at, tolerance, uncertainty, variants_of
from siteopt.uncertainty.turning_points import nearest_change

BOX = [9, 47, 11, 48.5]
CORNERS = [(8.5, 46.7), (11.5, 46.8), (11.4, 48.9), (8.6, 48.8)]


def study_of(sensor, spec=None, **tables):
    stations = [{"lon": lon, "lat": lat} for lon, lat in CORNERS]
    tables = {"targets": [{"bbox": BOX}]} | tables | ({"spec": spec} if spec else {})
    return siteopt.build_study(sensors={"df": sensor}, stations=stations, **tables)


def test_the_references_places_give_a_boxs_thin_rim_its_share():
    box, rng = shapely.box(0, -1, 4, 1), np.random.default_rng(0)
    inner = box.buffer(-0.02)
    for _ in range(10):
        lon, lat, weights = plain.places_in(box, 6000, rng)
        assert weights @ shapely.contains_xy(inner, lon, lat) == pytest.approx(inner.area / box.area, abs=0.0015)


def semi_major_km(study, network, lon, lat):
    """With every stroke heard it is proportional to the errors, which gives the closed forms."""
    return drawn_reference.strokes(lon, lat, network, study.model, 1, False, np.random.default_rng(0))[1][:, 0]


def limit_km(study, network, box, share):
    lon, lat, weights = reference.box_grid([(box, 1)], (box[2] - box[0]) / 100)
    return np.quantile(semi_major_km(study, network, lon, lat), share, weights=weights, method="inverted_cdf")


def chance_within(ratio, factor):
    return norm.cdf(1.645 * np.log(ratio) / np.log(factor))


@pytest.mark.parametrize(("asked_km", "outages"), [(5, 0), (9, 1)])
def test_errors_alone_give_the_closed_form(asked_km, outages):
    study = study_of({"error_factor": 1.5}, {"median_semi_major_km": asked_km}, search={"outages": outages})
    network, result = study.stations, siteopt.evaluate(study)
    left = [network[:i] + network[i + 1 :] for i in range(4)] if outages else [network]
    ratio = asked_km / max(limit_km(study, one, BOX, 0.95) for one in left)
    assert result.to_dict()["tolerance"] == {
        "hearing_range_ratio": None,
        "error_ratio": pytest.approx(ratio, rel=0.005),
    }
    found = result.uncertainty
    assert 0.05 < found.met_chance == pytest.approx(chance_within(ratio, 1.5), abs=0.01)
    assert [found.objective_low, found.objective_high] == pytest.approx(
        result.objective_value * np.array([1 / 1.5, 1.5]), rel=0.02
    )
    said = "This holds only if measurement errors are at most" if ratio > 1 else "it would pass if measurement errors"
    assert said in " ".join(as_text(result).split())


def test_the_chance_needs_every_specification():
    corner = [10.8, 48.3, 11, 48.5]
    targets = [{"bbox": BOX}, {"bbox": corner, "spec": {"median_semi_major_km": 4, "area_share": 0.5}}]
    study = study_of({"error_factor": 1.5}, {"median_semi_major_km": 20}, targets=targets)
    found = uncertainty(study.integrator, study.objective("spec"), study.stations, 0)
    assert found.met_chance == pytest.approx(
        chance_within(4 / limit_km(study, study.stations, corner, 0.5), 1.5), abs=0.01
    )
    assert found.met_chance < 0.9 < found.objective_low


def test_each_place_has_its_own_chance():
    study, (lon, lat, _) = study_of({"error_factor": 1.5}), reference.box_grid([(BOX, 1)], 0.25)
    specs = [Spec(median_semi_major_km=km) for km in (4, 6)]
    found = chance_at_places(Sources(lon, lat), study.stations, study.model, specs)
    ratios = np.array([[4], [6]]) / semi_major_km(study, study.stations, lon, lat)
    assert found == pytest.approx(chance_within(ratios, 1.5), abs=0.02)


def test_the_reference_is_at_the_limit_at_the_tolerance_and_the_chance_follows_from_it():
    sensor = {"hearing_range_km": 250, "night_hearing_range_km": 350, "uptime_share": 0.95}
    study = study_of(
        sensor | {"hearing_range_factor": 1.4, "error_factor": 1.3}, {"flash_detection_share": 0.85, "area_share": 0.7}
    )
    ratio = tolerance(study.integrator, study.stations, 0).hearing_range_ratio
    shares = [
        plain.plain_share(
            study.targets[0].region,
            [plain.scaled(station, ratio * step, 1) for station in study.stations],
            study.model,
            100,
            np.random.default_rng(0),
        )
        for step in (0.97, 1.03)
    ]
    assert ratio < 0.95
    assert shares[0] < 0.7 < shares[1]
    found = uncertainty(study.integrator, study.objective("spec"), study.stations, 0)
    assert found.met_chance == pytest.approx(chance_within(1 / ratio, 1.4), abs=0.02)
    assert found.main_factor == "hearing_range_factor"


@pytest.mark.slow
def test_a_small_target_that_must_pass_everywhere_turns_within_a_percent_of_the_tolerance():
    study, rng = siteopt.build_study(**plain.studies()["airport"]), np.random.default_rng(0)
    ratio = tolerance(study.integrator, study.stations, 0).hearing_range_ratio
    shorter, longer = ([plain.scaled(station, ratio * step, 1) for station in study.stations] for step in (0.99, 1.01))
    assert plain.plain_margin(study, shorter, 1000, rng) < 0 <= plain.plain_margin(study, longer, 1000, rng)


@pytest.mark.parametrize("seed", range(20))
def test_the_nearest_change_is_found_on_either_side(seed):
    below, above = np.random.default_rng(seed).uniform(1, 5, 2)
    nearest = None if min(below, above) > 4 else pytest.approx(1 / below if below < above else above, rel=0.002)
    assert nearest_change(lambda ratio: not 1 / below < ratio < above) == nearest


def test_with_no_specification_or_no_factors_there_is_nothing_to_say():
    result = siteopt.evaluate(study_of({}))
    assert (result.tolerance, result.uncertainty) == (None, None)
    unsure = siteopt.evaluate(study_of({"error_factor": 2}))
    assert unsure.uncertainty.met_chance is None
    assert replace(unsure, uncertainty=None) == result


def test_a_case_passes_where_its_errors_are_within_the_limit():
    study = study_of({"error_factor": 1.5}, {"median_semi_major_km": 5})
    limit, network = 5 / limit_km(study, study.stations, BOX, 0.95), study.stations
    passed = []
    for seed in 1, 2:
        margins = case_margins(study.integrator, network, 0, variants_of(network, 64, seed))
        ratios = ratios_at(network, Cases(["df"], 64, seed).deviates(network))[:, 0, 1]
        clear = abs(ratios / limit - 1) > 0.01
        passed.append(margins[:, 0] >= 0)
        assert (passed[-1] == (ratios < limit))[clear].all()
    assert (passed[0] != passed[1]).any()


@pytest.mark.parametrize("margin", [-1e-6, 1e-6])
@pytest.mark.parametrize(("sigma_deg", "min_stations", "range_km"), [(0.002, 1, 200), (2, 3, 260)])
@pytest.mark.slow
def test_at_the_very_limit_errors_do_not_change_a_verdict_on_detection(margin, sigma_deg, min_stations, range_km):
    # Two coarse bearings would not do: along their baseline, larger errors truly widen the strip that has no fix.
    sensor = {"bearing_sigma_deg": sigma_deg, "hearing_range_km": range_km}
    spec, model = {"flash_detection_share": 0.85}, {"min_stations": min_stations}
    share = (study := study_of(sensor, spec, model=model)).integrator.metrics(study.stations).spec_share
    study = study_of(sensor, spec | {"area_share": share - margin}, model=model)
    found = tolerance(study.integrator, study.stations, 0)
    assert found.error_ratio is None
    assert 0 < (1 - found.hearing_range_ratio) * np.sign(margin) < 0.005


@pytest.mark.parametrize("outages", [pytest.param(0, marks=pytest.mark.slow), 1])
def test_the_finest_margin_is_the_reported_one_in_any_order_of_stations(outages):
    study = study_of({"hearing_range_km": 300}, {"flash_detection_share": 0.89 if outages else 0.95, "area_share": 0.5})
    integrator, network = study.integrator, study.stations[::-1]
    (share,) = integrator.requirement_shares(study.stations, outages)
    *coarser, finest = (integrator.margins_like(network, outages)(network, level) for level in range(4))
    assert 0 < share < 1
    assert finest.share == pytest.approx(share - 0.5, abs=1e-9)
    assert all(abs(one.share - finest.share) < one.error for one in coarser)


def test_a_chance_under_the_confidence_is_a_caution():
    result = siteopt.evaluate(study_of({"error_factor": 1.5}, {"median_semi_major_km": 7, "confidence": 0.99}))
    assert f"The chance of passing is {result.uncertainty.met_chance:.0%}, and 99% is asked for." in as_text(result)
    assert "Where it may fail" in {text.get_text() for text in result.plot("chance").findobj(Text)}
