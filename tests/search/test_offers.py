"""What annealing offers a network's stations, held to the rules and the prices as the study states them."""

import numpy as np
import pandas
import pytest
import shapely
from samples import scattered

import siteopt
from benchmarks.reference import GEOD
from siteopt.jobs.design.tendering import design_problem
from siteopt.search import Answer
from siteopt.search.design.offers import DRAWN, Catalogue
from siteopt.search.local.guide import places_for
from siteopt.search.local.trades import DROPPED

BOX, OPEN_COST, APART_KM = [3, 45, 9, 50], 7, 40


def problem_with(own, sensor_count, **sites):
    sensors = {f"s{i}": {"bearing_sigma_deg": 1, "hearing_range_km": 300, "cost": 3 + i} for i in range(sensor_count)}
    airport = {"name": "Airport", "bbox": [6, 47, 6.1, 47.1], "spec": {"area_share": 1}}
    study = siteopt.build_study(
        sensors=sensors,
        targets=[{"bbox": BOX}, airport],
        sites={"min_separation_km": APART_KM, "cost": OPEN_COST, **sites},
        search={"sensors": [*sensors], "minimize": "cost"},
        spec={"flash_detection_share": 0.7},
    )
    problem = design_problem(study, 60, needs_room=True)
    return problem, Catalogue(problem, places_for(problem, 4), np.random.default_rng(len(own) + sensor_count))


@pytest.mark.parametrize("sensor_count", [1, 3, 30])
def test_every_offer_obeys_the_rules_and_has_its_true_price(sensor_count):
    own = scattered(12, 1, BOX)[["name", "lon", "lat"]].assign(cost=range(12))
    problem, catalogue = problem_with(own, sensor_count, within=shapely.box(*BOX), extra_candidates=own)
    layout = np.array([[3.5, 45.5], [8.5, 45.5], [6.2, 47.2]])
    stations = catalogue.stations_of(Answer(problem.with_new(problem.offer.sensors[:1] * 3), layout)).with_empty_slot()
    needy, prices = (
        np.tile([6.0, 48.0], (4, DRAWN, 1)),
        dict(zip(zip(own.lon, own.lat, strict=True), own.cost, strict=True)),
    )
    for _ in range(20):
        offers, slots = catalogue.offers(stations, np.arange(4), needy, np.array([0.1, 3]), room=11)
        stays = offers.take(np.searchsorted(slots, range(4)))
        assert stays.kinds.tolist() == [0, 0, 0, DROPPED] and np.array_equal(stays.points[:3], layout)
        assert slots[offers.kinds == DROPPED].tolist() == [0, 1, 2, 3]
        for (lon, lat), kind, price, slot in zip(*offers[:3], slots, strict=True):
            if kind != DROPPED:
                assert price == 3 + kind + prices.get((lon, lat), OPEN_COST) <= (10 if slot < 3 else 0) + 11
                assert shapely.intersects_xy(shapely.box(*BOX), lon, lat)
                assert all(GEOD.inv(lon, lat, *other)[2] >= 1000 * APART_KM for other in layout[np.arange(3) != slot])


def test_a_listed_site_is_offered_by_its_true_distance_and_not_that_on_a_sphere():
    """Near the equator, a degree of latitude is half a percent shorter than on a sphere."""
    (_, near, _), (far, _, _) = GEOD.fwd(5, 0, 0, 999 * APART_KM), GEOD.fwd(5, 0, 90, 1001 * APART_KM)
    own = pandas.DataFrame({"name": [*"ABC"], "lon": [5, 5, round(far, 5)], "lat": [0, round(near, 5), 0]})
    problem, catalogue = problem_with(own, 1, candidates=own)
    stations = catalogue.stations_of(Answer(problem.with_new(problem.offer.sensors), np.array([[5.0, 0]])))
    needy = np.tile([5.3, 0.2], (1, DRAWN, 1))
    offers, _ = catalogue.offers(stations.with_empty_slot(), np.array([1]), needy, np.array([0.1, 3]), room=99)
    assert np.unique(offers.points[offers.kinds != DROPPED], axis=0).tolist() == [[round(far, 5), 0]]
