"""The trades that a design's search weighs about one place."""

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats
from siteopt.objective import Survey
from siteopt.search.local.trades import Trades, trades_of, unused_listed
from siteopt.search.operators import Rng
from siteopt.search.problem import Answer, Problem
from siteopt.search.starts import about, among


def near(answer: Answer, centre: Floats) -> Bools:
    """The stations that may change."""
    km = earth.rough_distances_km(*centre[:, None], *answer.layout.T)[0]
    return km.argsort(kind="stable").argsort() < answer.problem.settings.design.walk_stations


def _outlying(problem: Problem, needy: Floats, rng: Rng) -> Floats:
    """The nearest sites to points scattered within reach of the needy cells: often capes and islets."""
    space, away_km = problem.space, problem.reach_km / 2 * rng.random(len(needy)) ** 0.5
    aims = earth.unit_vectors(*earth.destination(needy[:, 0], needy[:, 1], rng.uniform(0, 360, len(needy)), away_km))
    return np.unique(space.sites[space.nearest_sites(aims, listed=False)], axis=0)


def trades_about(answer: Answer, survey: Survey, centre: Floats, listed_moves: int, rng: Rng) -> Trades:
    """Each station may move to so many of the listed sites that are nearest to it."""
    (problem, layout), cells, effort = answer, survey.places.cells, answer.problem.settings.design
    slots, is_listed = np.flatnonzero(near(answer, centre)), problem.space.listed_index(layout) >= 0
    others = dict(zip(slots.tolist(), unused_listed(answer, layout[slots], listed_moves), strict=True))
    km = earth.rough_distances_km(centre[:1], centre[1:], cells.lon, cells.lat)[0]
    share = effort.walk_share(len(layout))
    needy = among(cells, survey.shortfalls * (km <= np.quantile(km, share)), effort.open_additions, rng)
    additions = np.unique(unused_listed(answer, needy, effort.listed_additions).swapaxes(0, 1).reshape(-1, 2), axis=0)
    additions = rng.permutation(additions)[: 2 * effort.listed_additions]
    if problem.space.area is not None:
        leaving = slots[is_listed[slots]]
        nearby = about(problem, np.repeat(layout[leaving], effort.open_moves, axis=0), 0.5, rng, listed=False)
        for slot, points in zip(leaving.tolist(), nearby.reshape(-1, effort.open_moves, 2), strict=True):
            others[slot] = np.vstack([others[slot], points])
        outlying = _outlying(problem, needy, rng)
        for slot in slots[~is_listed[slots]].tolist():
            others[slot] = np.vstack([others[slot], rng.permutation(outlying)[: effort.open_moves]])
        additions = np.vstack([additions, about(problem, needy, 0.6, rng, listed=False), outlying])
    return trades_of(answer, others, additions)
