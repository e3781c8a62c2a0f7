"""Designs by cost, against brute force with the plain reference; and designs that are stored."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from samples import scattered, stations_at
from test_design import BOX, LISTED, share_met, tender

import siteopt
from benchmarks import reference
from siteopt.jobs.design import tendering
from siteopt.progress import Control
from siteopt.report.jobs import presentation_of
from siteopt.search import Answer, Run, Tender, find_cheapest
from siteopt.search.design.descent import descended
from siteopt.search.design.settling import Settler
from siteopt.search.design.sizing import scale_of
from siteopt.search.design.tender import Rated
from siteopt.search.questions import steps
from siteopt.search.runs.trials import new_study
from siteopt.search.settings import DesignEffort, Settings

SENSORS = {"df-toa": {"cost": 10, "max_range_km": 420}, "toa": {"cost": 2, "timing_sigma_us": 1, "max_range_km": 420}}


def mixed(sites=None, **search):
    return tender(sensors=SENSORS, sites=sites or {"candidates": LISTED}, search={"sensors": [*SENSORS], **search})


def by_brute_force(study, names, key):
    """The least `key`, of count and cost, among the networks that pass."""
    choices = [[None, *(stations_at([site], study.sensors[name])[0] for name in names)] for site in LISTED.itertuples()]
    found = []
    for chosen in itertools.product(*choices):
        built = [(station, cost) for station, cost in zip(chosen, LISTED.cost, strict=True) if station]
        found.append((key(len(built), sum(station.sensor.cost + cost for station, cost in built)), built))
    ordered = sorted(found, key=lambda pair: pair[0])
    return next(least for least, built in ordered if share_met(study, [station for station, _ in built]) >= 0.9)


def test_the_cost_is_that_of_brute_force():
    study = mixed()
    result = siteopt.design(study)
    assert result.met
    assert result.cost == by_brute_force(study, SENSORS, lambda _, cost: cost)
    alone = {name: by_brute_force(study, [name], lambda _, cost: cost) for name in SENSORS}
    assert {one.sensor: one.cost for one in result.single_sensor_costs} == alone
    assert (result.cost_curve[-1].cost, result.cost_curve[-1].spec_share) == (result.cost, result.objective_value)


@pytest.mark.slow
def test_a_tie_in_the_count_goes_to_the_cheaper_network():
    study = mixed(minimize="count")
    result = siteopt.design(study)
    assert (len(result.sites), result.cost) == by_brute_force(study, SENSORS, lambda *both: both)


@pytest.mark.slow
def test_own_sites_beside_open_land_are_used_and_billed():
    area = {"within": shapely.box(*BOX), "cost": 50}
    result = siteopt.design(mixed(area | {"extra_candidates": LISTED}), trials=4)
    assert result.met
    assert result.cost <= by_brute_force(result.study, SENSORS, lambda _, cost: cost) * 1.2
    prices = dict(zip(LISTED.name, LISTED.cost, strict=True))
    assert [one.site_cost for one in result.site_costs] == [prices[site.name] for site in result.sites]
    extra = [
        sum(prices.get(site.name, 50) - prices[one.instead_of[0]] for site in one.stand_ins)
        for one in result.alternatives
    ]
    assert [one.extra_cost for one in result.alternatives] == extra
    assert any("Extra cost" in table.header for table in presentation_of(result).summary(result).tables)


@pytest.mark.slow
def test_kept_sites_stay_and_count():
    kept = LISTED[-1:].assign(sensor="df-toa")
    result = siteopt.design(tender(search={"sensor": "df-toa", "keep": kept}))
    assert result.met
    assert result.sites[0].name == kept.name.item()
    assert result.cost == 10 * len(result.sites) + LISTED.set_index("name").cost[[s.name for s in result.sites]].sum()


@pytest.mark.slow
def test_too_low_a_limit_says_about_how_many_it_takes_and_no_step_is_behind_the_build_order(monkeypatch):
    monkeypatch.setattr(tendering, "Settings", lambda: Settings(design=DesignEffort(most_steps=5)))
    monkeypatch.setattr(steps, "_SELECTED", 3)
    wide = [0, 44, 10, 49]
    study = tender(sensor={"max_range_km": 220}, targets=[{"bbox": wide}], sites={"within": shapely.box(*wide)})
    guess = int(re.search(r"it would take about (\d+)", siteopt.design(study, most=3).obstacle)[1])
    result = siteopt.design(study, trials=2)
    assert guess == pytest.approx(len(result.sites), rel=0.2)
    assert len(result.steps) < len(result.sites)
    assert all(step.objective_value > result.build_order[step.add - 1].objective_value - 0.01 for step in result.steps)


@pytest.mark.slow
def test_leeway_and_alternatives_heed_a_targets_own_specification():
    airport = {"name": "Airport", "circle": {"lon": 6, "lat": 47.5, "radius_km": 10}}
    strict = {"median_semi_major_km": 0.15, "area_share": 1}
    study = tender(targets=[{"bbox": BOX}, airport | {"spec": strict}], sites={"within": shapely.box(*BOX)})
    result, alone = siteopt.design(study, trials=2), tender(targets=[airport], spec=strict)
    assert result.met
    grid = reference.box_grid([([5.92, 47.45, 6.08, 47.55], 1)], 0.02)
    for i, (site, station) in enumerate(zip(result.sites, result.network, strict=True)):
        for azimuth in range(0, 360, 90):
            lon, lat, _ = reference.GEOD.fwd(site.lon, site.lat, azimuth, 700 * min(site.leeway_km, 1000))
            moved = (*result.network[:i], replace(station, lon=lon, lat=lat), *result.network[i + 1 :])
            assert share_met(alone, moved, grid=grid) > 0.95
    others = [stations_at(one.sites, study.search.sensor) for one in result.alternatives]
    assert others and all(share_met(alone, other, grid=grid) > 0.95 for other in others)


def test_a_design_is_met_though_the_reported_metrics_refute_every_cheaper_network():
    """Each refutation asks for more margin, until even the dear start lacks it."""
    problem = tendering.design_problem(tender(), 60, needs_room=True)
    dear = Answer(problem.with_new(problem.offer.sensors * 7), LISTED[["lon", "lat"]].to_numpy())
    judge = Tender(lambda network: len(network) == 7, lambda one, _: np.array([0.001 if len(one.layout) > 2 else -1]))
    found = find_cheapest(problem, judge, Run(trials=2), Control(), new_study(), known=[dear])
    assert found.passes and len(found.best.answer.layout) == 7


def with_an_airport(**tables):
    airport = {"name": "Airport", "bbox": [6, 47, 6.1, 47.1], "spec": {"area_share": 1}}
    return tender(targets=[{"bbox": BOX}, airport], **tables)


def test_a_refuted_network_raises_only_the_margin_that_was_wrong():
    problem = tendering.design_problem(with_an_airport(), 60, needs_room=True)
    first, second = (
        Answer(problem.with_new(problem.offer.sensors * 4), LISTED[["lon", "lat"]].to_numpy()[i : i + 4])
        for i in (0, 1)
    )
    judge = Tender(lambda _: [True, False], lambda *_: np.array([0.08, 0.09]))
    judge.refute(first)
    assert not judge.passes(first)
    assert judge.margins(second)[0] == 0.08 and judge.margins(second)[1] < 0.09


@pytest.mark.parametrize("seed", range(3))
def test_a_verdict_near_the_limit_is_right_to_three_tenths_of_a_point(seed):
    sites = scattered(6, seed, [3, 45, 9, 50])[["lon", "lat"]]

    def asking(area_share):
        spec = {"median_semi_major_km": 0.5, "area_share": area_share}
        study = tender(spec=spec, sensor={"max_range_km": 420})
        problem = tendering.design_problem(study, 60, needs_room=True)
        return study, Answer(problem.with_new(problem.offer.sensors * 6), sites.to_numpy())

    study, answer = asking(0.5)
    share = share_met(study, answer.network, grid=reference.box_grid([(BOX, 1)], 0.015))
    assert 0.2 < share < 0.99
    assert [Tender(None).passes(asking(share + change)[1]) for change in (-0.003, 0.003)] == [True, False]


@pytest.mark.parametrize("seed", range(3))
def test_annealing_leads_from_the_dearest_network_to_that_of_brute_force(seed):
    study = mixed()
    problem, judge = tendering.design_problem(study, 60, needs_room=True), Tender(None)
    dear = Answer(problem.with_new(problem.offer.sensors[:1] * 7), LISTED[["lon", "lat"]].to_numpy())
    start = Rated(dear, dear.price, judge.margins(dear))
    settler = Settler(problem, judge, scale_of(problem), start, np.random.default_rng(seed))
    best = descended(settler, dear, "none", least := by_brute_force(study, SENSORS, lambda _, cost: cost), steps=250)
    assert best.passes and best.price == least
    assert share_met(study, best.answer.network) >= 0.9


@pytest.mark.parametrize("seed", range(3))
def test_of_the_listed_networks_with_the_fewest_stations_the_design_has_the_greatest_share(seed):
    study = tender(sensor={"max_range_km": 420}, sites={"candidates": LISTED.drop(columns="cost")})
    result, every = siteopt.design(study, trials=2, seed=seed), stations_at(LISTED.itertuples(), study.search.sensor)
    shares = [share_met(study, one) for one in itertools.combinations(every, len(result.sites))]
    assert share_met(study, result.network) == pytest.approx(max(shares), abs=0.002)


def test_a_bold_trial_gives_the_best_network_that_saves_enough_though_it_fails():
    study = mixed()
    problem, judge = tendering.design_problem(study, 60, needs_room=True), Tender(None)
    best = find_cheapest(problem, judge, Run(trials=2), Control(), new_study()).best
    assert best.price == by_brute_force(study, SENSORS, lambda _, cost: cost)
    settler = Settler(problem, judge, scale_of(problem), best, np.random.default_rng(0))
    found = descended(settler, best.answer, "none", 0.85 * best.price, steps=100)
    assert found.price <= 0.85 * best.price
    assert 0 < share_met(study, found.answer.network) < 0.9


def test_a_target_that_cannot_be_served_is_named():
    far = {"name": "Island", "bbox": [30, 30, 31, 31], "spec": {"area_share": 1}}
    result = siteopt.design(tender(targets=[{"bbox": BOX}, far]))
    assert result.met is False
    assert 'the target "Island"' in result.obstacle
    assert result.objective_value >= 0.9


@pytest.mark.slow
def test_a_stored_design_resumes_to_the_answer_of_one_run(tmp_path):
    study, journal = tender(sites={"within": shapely.box(*BOX)}), tmp_path / "design.log"
    assert siteopt.design(study, trials=2, storage=journal).trials == 2
    assert siteopt.design(study, trials=4, storage=journal).sites == siteopt.design(study, trials=4).sites
    with pytest.raises(siteopt.InputError, match="different problem"):
        siteopt.propose(study, add=3, objective="spec", storage=journal)


@pytest.mark.filterwarnings("ignore:no existing station can reach")
@pytest.mark.slow
def test_only_targets_may_have_a_specification():
    """The share that the jobs report is then the first target's, as if its specification were the study's."""
    general = mixed()
    spec = general.tables.spec.model_dump(exclude_none=True)
    far = {"name": "Far", "bbox": [60, 0, 61, 1], "spec": {"median_semi_major_km": 1}}
    tables = {"sensors": SENSORS, "sites": {"candidates": LISTED}, "spec": None, "search": {"sensors": [*SENSORS]}}
    own = {"name": "Near", "bbox": BOX, "spec": spec}
    result = siteopt.design(tender(**tables, targets=[own]), trials=2)
    assert result.met and result.objective_value == pytest.approx(share_met(general, result.network), abs=0.02)
    assert 'target "Near"' in " ".join(str(result).split())

    stations = [{"name": s.name, "lon": s.lon, "lat": s.lat, "sensor": s.sensor} for s in result.sites]
    judged = siteopt.evaluate(
        tender(**tables | {"search": {"objective": "spec"}}, targets=[own, far], stations=stations)
    )
    left = [share_met(general, [s for s in result.network if s != lost]) for lost in result.network]
    assert [one.objective_value for one in judged.outages] == pytest.approx(left, abs=0.02)
    assert judged.met is False and "Far does not meet" in " ".join(str(judged).split())
