"""The fewest stations that meet a specification, against brute force with the plain reference."""

import itertools

import numpy as np
import pytest
import shapely
from samples import scattered, stations_at

import siteopt
from benchmarks import drawn_reference, reference
from siteopt import limits

BOX = [4, 46, 8, 49]
GRID = reference.box_grid([(BOX, 1)], 0.1)
LISTED = scattered(7).assign(
    lon=[3.6, 8.3, 8.5, 3.9, 6.1, 5.8, 9.4], lat=[45.8, 45.6, 49.2, 49.4, 47.7, 44.9, 47.3], cost=range(1, 8)
)


def tender(outages=0, sensor=None, spec=None, **tables):
    return siteopt.build_study(
        **{
            "model": {"min_stations": 2},
            "sensors": {"df-toa": {"cost": 10, **(sensor or {"max_range_km": 420})}},
            "targets": [{"bbox": BOX}],
            "sites": {"candidates": LISTED},
            "search": {"sensor": "df-toa", "outages": outages},
            "spec": spec or {"median_semi_major_km": 0.8, "area_share": 0.9},
            **tables,
        }
    )


def share_met(study, network, draws=1, grid=GRID):
    left = list(itertools.combinations(network, len(network) - study.search.outages))
    return min(drawn_reference.metrics(*grid, one, study.model, draws)["spec_share"] if one else 0 for one in left)


@pytest.mark.parametrize("outages", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_the_count_is_that_of_brute_force(outages):
    study = tender(outages)
    result, every = siteopt.design(study), stations_at(LISTED.itertuples(), study.search.sensor)
    count, fewer = len(result.sites), itertools.combinations(every, len(result.sites) - 1)
    best_of_fewer = max(share_met(study, network) for network in fewer)
    assert result.met
    assert best_of_fewer < 0.9 <= share_met(study, result.network)
    assert getattr(result.one_fewer, "outage_spec_share" if outages else "spec_share") == pytest.approx(
        best_of_fewer, abs=0.02
    )
    assert result.cost == 10 * count + LISTED.set_index("name").cost[[site.name for site in result.sites]].sum()
    assert [step.add for step in result.steps] == list(range(1, count + 1))


@pytest.mark.slow
def test_a_design_with_hearing_is_confirmed_by_the_reference():
    study = tender(sensor={"hearing_range_km": 450}, spec={"flash_detection_share": 0.93, "area_share": 0.9})
    result = siteopt.design(study)
    assert result.one_fewer.spec_share < 0.9
    assert share_met(study, result.network, 2000, reference.box_grid([(BOX, 1)], 0.25)) >= 0.89
    assert result.optimality == "best-found"


def test_a_network_that_meets_it_gets_no_station():
    result = siteopt.design(tender(stations=[{"file": LISTED, "sensor": "df-toa"}], sites={"candidates": LISTED}))
    assert (result.met, result.sites, result.cost, result.one_fewer) == (True, (), 0, None)
    assert result.after == result.before


@pytest.mark.slow
def test_too_few_allowed_gives_the_best_of_that_many():
    result = siteopt.design(tender(), most=2)
    assert (result.met, len(result.sites)) == (False, 2)
    assert "Raise --most" in result.obstacle
    assert not siteopt.design(tender(), most=1).met


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"targets": [{"bbox": BOX}, {"bbox": [30, 46, 32, 48]}]}, "too far from any allowed site"),
        ({"spec": {"median_semi_major_km": 0.001}}, "median error stays too large"),
        ({"sites": {"within": shapely.box(-61, -31, -60, -30)}}, "too far from any allowed site"),
        ({"sensor": {"hearing_range_km": 200}, "targets": [{"bbox": [-60, -30, -58, -28]}]}, "too far from any"),
    ],
)
def test_what_no_number_can_meet_is_said_with_its_cause(tables, cause):
    result = siteopt.design(tender(**tables))
    assert not result.met
    assert result.obstacle.startswith("No number of stations") and cause in result.obstacle


@pytest.mark.parametrize("job", [siteopt.design, lambda study: siteopt.propose(study, objective="spec")])
def test_a_study_without_a_specification_is_told_so(job):
    with pytest.raises(siteopt.InputError, match=r"no specification. Add a \[spec\]"):
        job(siteopt.build_study(targets=[{"bbox": BOX}]))


def test_evaluate_compare_and_plan_follow_the_objective_and_the_specification():
    search = {"sensor": "df-toa", "objective": "spec"}
    add = [{"lon": LISTED.lon[4], "lat": LISTED.lat[4], "sensor": "df-toa"}]
    study = tender(stations=[{"file": LISTED[:4], "sensor": "df-toa"}], search=search, scenarios=[{"add": add}])
    left = [share_met(study, study.stations[:i] + study.stations[i + 1 :]) for i in range(4)]
    evaluation, (existing, more) = siteopt.evaluate(study), siteopt.compare(study).scenarios
    assert evaluation.worst_outage.station == existing.worst_outage.station == f"C{left.index(min(left))}"
    assert evaluation.metrics.outage_spec_share == pytest.approx(min(left), abs=0.01)
    assert evaluation.met == (share_met(study, study.stations) >= 0.9)
    assert more.gain == pytest.approx(share_met(study, more.network) - share_met(study, study.stations), abs=0.01)
    best = siteopt.plan(study, 17).plans[-1]
    assert best.objective_value == pytest.approx(share_met(study, best.network), abs=0.01)
    assert best.objective_value >= more.objective_value


def test_a_proven_plan_for_single_strokes_is_the_best_by_the_exact_share():
    strokes, search = scattered(80, 5, BOX), {"sensor": "df-toa", "objective": "spec"}
    study = tender(targets=[{"strokes": strokes}], sites={"candidates": LISTED[["name", "lon", "lat"]]}, search=search)
    grid = strokes.lon.to_numpy(), strokes.lat.to_numpy(), np.full(80, 1 / 80)
    every = stations_at(LISTED.itertuples(), study.search.sensor)
    result = siteopt.plan(study, 33)
    assert result.optimality == "proven"
    best = max(share_met(study, network, grid=grid) for network in itertools.combinations(every, 3))
    assert result.plans[-1].objective_value == pytest.approx(best)


def test_a_target_too_wide_for_the_most_stations_is_not_called_impossible(monkeypatch):
    monkeypatch.setattr(limits, "MOST_STATIONS_TO_PLACE", 20)  # which is as far as the size is estimated
    wide = [0, 35, 25, 50]
    study = tender(sensor={"max_range_km": 150}, targets=[{"bbox": wide}], sites={"within": shapely.box(*wide)})
    assert "too low: it would take over 20." in siteopt.design(study, most=2).obstacle


def with_a_dear_site(area_share):
    sites, search = (
        {"candidates": LISTED.assign(cost=[1, 1, 1, 1, 1e6, 1, 1])},
        {"sensor": "df-toa", "minimize": "cost"},
    )
    study = tender(spec={"median_semi_major_km": 0.29, "area_share": area_share}, sites=sites, search=search)
    return study, stations_at(LISTED.itertuples(), study.search.sensor)


@pytest.mark.slow
def test_a_site_is_used_at_any_price_if_nothing_passes_without_it():
    study, every = with_a_dear_site(0.9)
    assert share_met(study, every[:4] + every[5:]) < 0.89
    result = siteopt.design(study)
    assert result.met and share_met(study, result.network) >= 0.9


@pytest.mark.slow
def test_a_design_that_is_not_met_shows_the_nearest_network_however_dear():
    study, every = with_a_dear_site(0.95)
    shares = {network: share_met(study, network) for network in itertools.combinations(every, 6)}
    assert every[4] in max(shares, key=shares.get)
    result = siteopt.design(study, most=6)
    assert not result.met and share_met(study, result.network) == pytest.approx(max(shares.values()), abs=0.01)
