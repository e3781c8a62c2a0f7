"""The keys of specifications, uncertainty and what a design may buy."""

import pytest

import siteopt
from siteopt.model import Spec

BOX = {"bbox": [30, 38, 34, 41]}
STATIONS = [{"name": "A", "lon": 31, "lat": 39}, {"name": "B", "lon": 33, "lat": 40}]


def build(**tables):
    return siteopt.build_study(**{"stations": STATIONS, "targets": [BOX]} | tables)


def test_search_defaults_follow_the_other_keys(tmp_path):
    plain = build(search={"sensor": "toa"})
    assert (plain.search.sensors, plain.search.minimize) == ((plain.sensors["toa"],), "count")
    mixed = build(search={"sensors": ["DF-TOA", "toa"], "close": 1})
    assert [sensor.name for sensor in mixed.plan_sensors] == ["df-toa", "toa"]
    assert (mixed.search.sensor.name, mixed.search.minimize, mixed.search.add) == ("df-toa", "cost", 0)
    (own := tmp_path / "own.csv").write_text("name,lon,lat,cost\nRoof,32,39,0.25\n")
    extra = build(sites={"extra_candidates": own})
    assert (extra.search.minimize, extra.rules.extra_candidates.cost.tolist()) == ("cost", [0.25])


def test_kept_sites_have_their_own_sensor_or_that_of_the_search(tmp_path):
    (kept := tmp_path / "sites.csv").write_text("name,lon,lat,sensor,town\nHill,32,39,toa,X\nCape,33,38,,Y\n")
    found = build(search={"keep": kept, "sensor": "df-toa"}).search.keep
    assert [(s.name, s.lon, s.lat, s.sensor.name) for s in found] == [
        ("Hill", 32, 39, "toa"),
        ("Cape", 33, 38, "df-toa"),
    ]


def test_a_targets_specification_takes_what_it_leaves_out_from_the_studys():
    targets = [BOX, BOX | {"spec": {"median_semi_major_km": 0.25}}]
    both = build(targets=targets, spec={"flash_detection_share": 0.9, "median_semi_major_km": 1, "area_share": 0.8})
    assert both.own_specs == (None, Spec(0.9, 0.25, 0.8))
    alone = build(targets=targets)
    assert (alone.model.spec, alone.own_specs) == (None, (None, Spec(None, 0.25, 0.95)))
    sure = build(targets=targets, spec={"confidence": 0.9}, sensors={"df": {"error_factor": 1.2}})
    assert (sure.model.spec, sure.confidence) == (None, 0.9)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"search": {"sensors": ["toa", "tao"]}}, 'search.sensors: unknown sensor "tao"'),
        ({"search": {"close": 3}}, "search.close is 3, but the study has only 2"),
        ({"search": {"phase_budgets": [5, -1]}}, r"phase_budgets\[2\] is -1"),
        ({"sensors": {"df": {"error_factor": 0.3}}}, "error_factor is 0.3, but a factor must lie from 1"),
        ({"sensors": {"df": {"uptime_share": 95}}}, "uptime_share is 95, but a share must lie from 0 to 1"),
        ({"sensors": {"df": {"site_hearing_factor": 1.2}}}, "sensors.df: site_hearing_factor .* no hearing_range_km"),
        ({"spec": {"median_semi_major_km": 1, "confidence": 90}}, "confidence is 90, but a share must lie from 0 to 1"),
        ({"spec": {"median_semi_major_km": 1, "confidence": 0.9}}, "spec.confidence .* no sensor in use"),
        ({"spec": {"area_share": 0.9}}, "spec needs a flash_detection_share"),
        ({"targets": [BOX | {"spec": {"area_share": 1}}]}, r"targets\[1\].spec needs a flash_detection_share"),
    ],
)
def test_bad_keys_are_explained(tables, message):
    with pytest.raises(siteopt.InputError, match=message):
        build(**tables)
