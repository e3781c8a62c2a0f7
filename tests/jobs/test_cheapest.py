"""Designs by cost, against brute force with the plain twin; and designs that are stored."""

import itertools
import re
from dataclasses import replace

import pytest
import shapely
from samples import stations_at
from test_design import BOX, LISTED, share_met, tender

import siteopt
from benchmarks import twin
from siteopt.jobs.shared import tendering
from siteopt.report.jobs import presentation_of
from siteopt.search import steps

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


def test_kept_sites_stay_and_count():
    kept = LISTED[-1:].assign(sensor="df-toa")
    result = siteopt.design(tender(search={"sensor": "df-toa", "keep": kept}))
    assert result.met
    assert result.sites[0].name == kept.name.item()
    assert result.cost == 10 * len(result.sites) + LISTED.set_index("name").cost[[s.name for s in result.sites]].sum()


@pytest.mark.slow
def test_too_low_a_limit_says_about_how_many_it_takes_and_no_step_is_behind_the_build_order(monkeypatch):
    monkeypatch.setattr(tendering, "_MOST_STEPS", 5)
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
    grid = twin.box_grid([([5.92, 47.45, 6.08, 47.55], 1)], 0.02)
    for i, (site, station) in enumerate(zip(result.sites, result.network, strict=True)):
        for azimuth in range(0, 360, 90):
            lon, lat, _ = twin.GEOD.fwd(site.lon, site.lat, azimuth, 700 * min(site.leeway_km, 1000))
            moved = (*result.network[:i], replace(station, lon=lon, lat=lat), *result.network[i + 1 :])
            assert share_met(alone, moved, grid=grid) > 0.95
    others = [stations_at(one.sites, study.search.sensor) for one in result.alternatives]
    assert others and all(share_met(alone, other, grid=grid) > 0.95 for other in others)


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
