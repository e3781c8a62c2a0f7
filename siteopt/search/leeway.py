"""How the score changes as one site of a layout moves and the others stay."""

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.geo import spread_order
from siteopt.search.problem import Layout, Problem

_LOSS = 0.01
_SURFACE_POINTS = 2500


def _relative_scores(problem: Problem, layout: Layout, slot: int, points: Floats) -> Floats:
    scores = problem.scores(problem.scorer("medium"), layout, slot, np.vstack([layout[slot], points]))
    return scores[1:] / scores[0] if scores[0] > 0 else np.ones(len(points))


def leeway_km(problem: Problem, layout: Layout, slot: int) -> float:
    """How far the site may move, in its worst direction and whatever the rules, before the score falls by 1%."""
    radii_km = np.geomspace(0.1, 5000, 40)
    rings = earth.destination(layout[slot, 0], layout[slot, 1], np.arange(0, 360, 22.5), radii_km[:, None])
    points = np.column_stack([rings[0].ravel(), rings[1].ravel()])
    loss = np.maximum.accumulate(
        1 - _relative_scores(problem, layout, slot, points).reshape(len(radii_km), -1).min(axis=1)
    )
    return float(np.interp(_LOSS, [0, *loss], [0, *radii_km], right=np.inf))


def surfaces(problem: Problem, layout: Layout, slots: list[int]) -> list[tuple[Floats, Floats]]:
    """For each slot, allowed points that keep the separation, and the score at each as a share of the layout's."""
    space, found = problem.space, []
    spread = space.sites[spread_order(space.sites, space.cells("coarse"), _SURFACE_POINTS)]
    for slot in slots:
        points = np.unique(
            np.vstack([layout[slot], spread, space.sites_near(layout[slot], space.scale_km / 10, 300)]),
            axis=0,
        )
        points = points[problem.clear(layout, slot, points)]
        found.append((points, _relative_scores(problem, layout, slot, points)))
    return found
