"""The search by annealing, on problems whose best layout is known or whose rules are tight."""

from dataclasses import replace

import numpy as np
import optuna
import pytest
import shapely
from samples import Judge, keeps_apart

import siteopt
from siteopt.jobs.propose import problem_of
from siteopt.progress import Control
from siteopt.search import find_good, turns
from siteopt.search.rugged import walk
from siteopt.search.trials import finished_layouts, run_trials

BOX = [0, 44, 12, 50]


def problem_for(add, objective="coverage", range_km=350, **tables):
    study = siteopt.build_study(
        **{
            "model": {"min_stations": 4, "goal_rho_km": 1},
            "sensors": {"toa": {"timing_sigma_us": 1, "max_range_km": range_km}},
            "targets": [{"bbox": BOX}],
            "sites": {"within": shapely.box(*BOX), "min_separation_km": 20},
            "search": {"sensor": "toa"},
            "spec": {"median_semi_major_km": 1},
            **tables,
        }
    )
    return problem_of(study, add, objective)


@pytest.mark.parametrize("objective", ["coverage", "p95", "spec"])
def test_groups_of_four_form_about_targets_that_no_random_start_would_serve(objective):
    boxes = [[0.5, 44.5, 1, 45], [11, 49, 11.5, 49.5]]
    problem = problem_for(8, objective, 120, targets=[{"bbox": box} for box in boxes])
    study = optuna.create_study(direction="maximize")
    run_trials(problem, study, Control(), count=12, seed=0)
    network = problem.network(max(finished_layouts(study), key=problem.score))
    assert min(Judge(box, 0.02, goal_km=1, min_stations=4).coverage(network) for box in boxes) > 0.95


@pytest.mark.parametrize("slots", [None, np.array([0, 3, 4])])
def test_a_hot_walk_keeps_every_rule(slots):
    area = shapely.box(*BOX) - shapely.box(3, 45, 9, 49)
    stations = [
        {"name": "Stays", "lon": 6, "lat": 49.5, "sensor": "toa"},
        {"name": "Moves", "lon": 6, "lat": 48.5, "sensor": "toa"},
    ]
    problem = problem_for(
        4,
        stations=stations,
        sites={"within": area, "min_separation_km": 180},
        search={"sensor": "toa", "move": ["Moves"]},
    )
    problem = replace(problem, bans=((12, 44, 150),))
    start = np.array([[6, 48.5], [1, 45], [1, 49], [11, 49], [6, 44.5]])
    ends = [
        walk(problem, problem.scorer("rough"), start, np.random.default_rng(seed), 3, 1, 1, slots) for seed in range(20)
    ]
    for layout in ends:
        moved = [station for station in problem.stations(layout) if (station.lon, station.lat) != (6, 48.5)]
        stayed = [station for station in problem.network(layout) if station not in moved]
        assert keeps_apart(moved, stayed, 180)
        assert all(keeps_apart([station], [replace(station, lon=12, lat=44)], 150) for station in moved)
        assert all(area.covers(shapely.Point(station.lon, station.lat)) for station in moved)
    has_moved = np.any([(layout != start).any(axis=1) for layout in ends], axis=0)
    assert np.flatnonzero(has_moved).tolist() == (list(range(5)) if slots is None else slots.tolist())


def test_the_answer_does_not_depend_on_the_threads(monkeypatch):
    answers = []
    for threads in 1, 2:
        monkeypatch.setattr(turns, "thread_count", lambda threads=threads: threads)
        problem = problem_for(5, "reliability", 150)
        answers.append(find_good(problem, [], seed=0, random_starts=1, kicks=2, is_rough=True).tolist())
    assert problem.is_walked
    assert answers[0] == answers[1]


def test_where_any_layout_covers_all_the_walk_seeks_accuracy():
    problem = problem_for(5, "coverage", 5000, model={"goal_rho_km": 5000})
    judge, start = Judge(BOX, 0.2), np.array([[5, 46], [7, 46], [6, 47], [5, 48], [7, 48.0]])
    end = walk(problem, problem.scorer("rough"), start, np.random.default_rng(0), 30, 0.01, 1e-4)
    assert judge.reliability(problem.network(end)) > 1.5 * judge.reliability(problem.network(start))
