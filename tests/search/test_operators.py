"""Each way of starting a trial, and each trade, on layouts where the right change is plain to see."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from samples import scattered

import siteopt
from siteopt.jobs.propose import problem_of
from siteopt.search import Answer, Market, Problem, Settings, operators
from siteopt.search.local.trades import DROPPED, best_for_budget, trades_of, unused_listed

BOX, WEST, EAST = [0, 44, 12, 50], [0.5, 44.5, 1.5, 45.5], [10.5, 48.5, 11.5, 49.5]
ABOUT_WEST = np.array([[0.3, 44.3], [1.7, 44.3], [1.7, 45.7], [0.3, 45.7]])
ABOUT_EAST = ABOUT_WEST + np.array([10, 4])
IDLE = np.array([[5, 47], [5.5, 47], [6, 47], [6.5, 47]])


def study_of(**sites):
    return siteopt.build_study(
        model={"min_stations": 3, "goal_rho_km": 2},
        sensors={
            "toa": {"timing_sigma_us": 1, "max_range_km": 220, "cost": 1},
            "df-toa": {"max_range_km": 220, "cost": 3},
        },
        targets=[{"bbox": WEST}, {"bbox": EAST}],
        sites={"within": shapely.box(*BOX), "cost": 2, **sites},
        search={"sensor": "toa"},
    )


@pytest.fixture(scope="module")
def problem():
    return problem_of(study_of(), 8, "coverage")


def children(operator, parent, others=(), count=20):
    return [operator(parent, others, np.random.default_rng(seed)).layout for seed in range(count)]


def near(layout, box):
    return shapely.dwithin(shapely.box(*box), shapely.points(layout), 2.5)


def test_fresh_forgets_the_parent_and_starts_by_the_sources(problem):
    one, other = (children(operators.fresh, Answer(problem, np.vstack([half, IDLE]))) for half in (ABOUT_WEST, IDLE))
    assert np.array_equal(one, other)
    assert min(near(np.vstack(one), box).mean() for box in (WEST, EAST)) > 0.35


def test_resume_leaves_the_change_to_the_gradient(problem):
    parent = Answer(problem, np.vstack([ABOUT_WEST, IDLE]))
    assert np.array_equal(children(operators.resume, parent, count=1)[0], parent.layout)


def test_regrow_scatters_one_neighbourhood(problem):
    parent = Answer(problem, np.vstack([ABOUT_WEST, ABOUT_EAST]))
    for child in children(operators.regrow, parent):
        moved = (child != parent.layout).any(axis=1).reshape(2, 4).sum(axis=1)
        assert moved.max() >= 3
        assert moved.min() == 0 or moved.max() == 4


def test_relocate_sends_idle_stations_to_sources_with_no_fix(problem):
    parent = Answer(problem, np.vstack([ABOUT_WEST, IDLE]))
    found = children(operators.relocate, parent)
    moved = np.array([(child != parent.layout).any(axis=1) for child in found])
    assert moved[:, 4:].sum() > moved[:, :4].sum()
    assert near(np.array(found)[moved], EAST).mean() > 0.9


def test_cross_joins_the_good_halves_of_two_parents(problem):
    west, east = (Answer(problem, np.vstack([half, IDLE])) for half in (ABOUT_WEST, ABOUT_EAST))
    found = children(operators.cross, west, [east], 8)
    assert all(len(child) == 8 for child in found)
    assert np.mean([min(near(child, box).sum() for box in (WEST, EAST)) >= 3 for child in found]) > 0.7


def test_the_settings_choose_the_operator(problem):
    weights = dict.fromkeys(problem.settings.operators, (0, 0)) | {"resume": (1, 1), "regrow": (3, 3)}
    parent = Answer(replace(problem, settings=Settings(operators=weights)), np.vstack([ABOUT_WEST, ABOUT_EAST]))
    names = [operators.started([parent], np.random.default_rng(seed)).operator for seed in range(100)]
    assert set(names) == {"resume", "regrow"} and 60 < names.count("regrow") < 90


def market_answer(study, layout):
    space, toa = problem_of(study, 8, "coverage").space, study.sensors["toa"]
    market = Market((toa, study.sensors["df-toa"]), 0, pays_costs=True)
    problem = Problem(space, study.objective("coverage"), (), (), 10, market=market)
    return Answer(problem.with_new([toa] * len(layout)), layout)


@pytest.mark.parametrize("seed", range(3))
def test_every_trade_obeys_the_rules_and_changes_the_price_as_it_says(seed):
    own = scattered(12, seed, [0, 44, 3, 46]).assign(cost=range(12))
    answer = market_answer(study_of(extra_candidates=own), np.vstack([ABOUT_WEST[:3], own[["lon", "lat"]][:1]]))
    others = dict(enumerate(unused_listed(answer, answer.layout, 4)))
    trades = trades_of(answer, others, np.vstack([IDLE, answer.layout + 0.01]))
    assert np.count_nonzero(trades.kinds == DROPPED) == 4
    assert np.count_nonzero(trades.slots == 4) == 2 * len(IDLE)  # the other additions are too close to a station

    def bill(one):
        prices = dict(zip(zip(own.lon, own.lat, strict=True), own.cost, strict=True))
        return sum(station.sensor.cost + prices.get((station.lon, station.lat), 2) for station in one.network)

    made = [trades.made(number) for number in range(len(trades))]
    assert [bill(one) - bill(answer) for one in made] == trades.price_changes.tolist()
    assert all(one.problem.obeys_rules(one.layout) for one in made)
    bought = [
        sorted(zip(one.problem.space.listed_index(one.layout), map(str, one.new_sensors), strict=True)) for one in made
    ]
    assert len({one.mix for one in made}) == len(set(map(tuple, bought)))


def test_a_trade_down_drops_the_idle_station():
    answer = best_for_budget(market_answer(study_of(), np.vstack([IDLE[:1], ABOUT_WEST])), 12, 1)
    assert sorted(answer.layout.tolist()) == sorted(ABOUT_WEST.tolist())


def test_a_trade_down_moves_to_a_cheaper_own_site_rather_than_lose_a_fix():
    own = scattered(1).assign(lon=1.6, lat=45.6, cost=0)
    answer = best_for_budget(market_answer(study_of(extra_candidates=own), ABOUT_WEST[:3]), 7, 1)
    assert answer.layout.tolist() == [*ABOUT_WEST[:2].tolist(), [1.6, 45.6]]


def test_money_left_over_buys_the_station_that_completes_a_fix():
    answer = best_for_budget(market_answer(study_of(), ABOUT_WEST[:2]), 9, 1)
    assert answer.price == 9
    assert near(answer.layout, WEST).tolist() == [True] * 3


def test_trades_replace_an_idle_station_though_no_money_is_left():
    answer = best_for_budget(market_answer(study_of(), np.vstack([ABOUT_WEST[:2], IDLE[:1]])), 9, 10)
    assert answer.price == 9
    assert near(answer.layout, WEST).tolist() == [True] * 3


def test_stretch_sends_a_near_station_to_sources_with_no_fix(problem):
    parent = Answer(problem, np.vstack([ABOUT_WEST, IDLE]))
    found = np.array(children(operators.stretch, parent))
    moved = (found != parent.layout).any(axis=2)
    assert moved[:, 4:].sum(axis=1).mean() > 0.9
    assert near(found[moved], EAST).mean() > 0.9
