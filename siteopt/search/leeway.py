"""How the score changes as one site of a layout moves and the others stay."""

from collections.abc import Callable

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.geo import spread_order
from siteopt.search.problem import Layout, Problem

_LOSS = 0.01
_RADII_KM = np.geomspace(0.1, 20_000, 48)
_SURFACE_POINTS = 2500


def _relative_scores(problem: Problem, layout: Layout, slot: int, points: Floats) -> Floats:
    scores = problem.scores(
        problem.scorer("coarse" if problem.is_costly else "medium"), layout, slot, np.vstack([layout[slot], points])
    )
    return scores[1:] / scores[0] if scores[0] > 0 else np.ones(len(points))


def leeway_km(problem: Problem, layout: Layout, slot: int, lost_share: Callable[[], float]) -> float:
    """How far the site may move, in its worst direction and whatever the rules, before the score falls by 1%.

    `lost_share` gives what the objective loses without the site, which is the most that any move can lose.
    """
    radii_km, loss = _RADII_KM, np.zeros(len(_RADII_KM))
    for first in range(0, len(radii_km), 8):  # outwards, until the loss is reached
        rings = earth.destination(
            layout[slot, 0], layout[slot, 1], np.arange(0, 360, 22.5), radii_km[first : first + 8, None]
        )
        points = np.column_stack([rings[0].ravel(), rings[1].ravel()])
        loss[first : first + 8] = 1 - _relative_scores(problem, layout, slot, points).reshape(-1, 16).min(axis=1)
        if loss.max() >= _LOSS:
            break
    loss = np.maximum.accumulate(loss)
    if loss[-1] < _LOSS:  # the search's cells blur what a station gains close by
        if (lost := lost_share()) <= _LOSS:
            return np.inf
        loss = loss * lost / loss[-1] if loss[-1] > 0 else loss + lost
    reached = int(np.argmax(loss >= _LOSS))
    return float(np.interp(_LOSS, [0, *loss][reached : reached + 2], [0, *radii_km][reached : reached + 2]))


def surfaces(problem: Problem, layout: Layout, slots: list[int]) -> list[tuple[Floats, Floats]]:
    """For each slot, allowed points that keep the separation, and the score at each as a share of the layout's."""
    space, found = problem.space, []
    thinning = problem.thrift * (1 + (space.is_sampled or problem.objective.outages))
    spread = space.sites[spread_order(space.sites, space.cells("coarse"), _SURFACE_POINTS // thinning)]
    for slot in slots:
        points = np.unique(
            np.vstack([layout[slot], spread, space.sites_near(layout[slot], space.scale_km / 10, 300 // thinning)]),
            axis=0,
        )
        points = points[problem.clear(layout, slot, points)]
        found.append((points, _relative_scores(problem, layout, slot, points)))
    return found
