"""How the score changes as one site of a layout moves and the others stay."""

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.geo import spread_order
from siteopt.search.problem import Layout, Problem

LEEWAY_LOSS = 0.01
_LEAST_KM, _MOST_KM, _HALVINGS = 0.01, 20_000.0, 7
_SURFACE_POINTS, _ALL_SURFACE_POINTS = 2500, 30_000


def leeways_km(problem: Problem, layout: Layout) -> Floats:
    """How far each site may move, in its worst direction and whatever the rules, before any goal loses 1%."""
    return np.min([_leeways_km(one, layout) for one in problem.each_goal], axis=0)


def _leeways_km(problem: Problem, layout: Layout) -> Floats:
    space, count = problem.space, len(layout)
    # The usual cells blur what a station gains close by.
    scorer = problem.scorer(problem.effort.side_grid) if space.is_sampled else problem.scorer_about(layout, "medium")
    azimuths, slots = np.arange(0, 360, 22.5 if problem.effort.site_share == 1 else 45), range(count)

    def losses(km: Floats) -> Floats:
        rings = np.stack(earth.destination(layout[:, :1], layout[:, 1:], azimuths, km[:, None]), axis=-1)
        scores = problem.move_scores(scorer, layout, {slot: np.vstack([layout[slot], rings[slot]]) for slot in slots})
        return np.array([1 - scores[slot].min() / scores[slot][0] if scores[slot][0] > 0 else 0 for slot in slots])

    # As [km or loss, slot].
    low, high = np.tile([[_LEAST_KM], [0]], count), np.tile([[_MOST_KM], [np.nan]], count)
    for _ in range(_HALVINGS):
        middle = np.array([km := np.sqrt(low[0] * high[0]), losses(km)])
        low, high = np.where(middle[1] < LEEWAY_LOSS, middle, low), np.where(middle[1] < LEEWAY_LOSS, high, middle)
    return np.nan_to_num(low[0] + (high[0] - low[0]) * (LEEWAY_LOSS - low[1]) / (high[1] - low[1]), nan=np.inf)


def surfaces(problem: Problem, layout: Layout, slots: list[int]) -> list[tuple[Floats, Floats]]:
    """For each slot, allowed points that keep the separation, and the score at each as a share of the layout's."""
    space, offered = problem.space, {}
    thinning = problem.effort.site_share / (2 if space.is_sampled or problem.objective.outages else 1)
    count = thinning * min(_SURFACE_POINTS, _ALL_SURFACE_POINTS / max(len(slots), 1))
    spread = space.sites[spread_order(space.sites, space.cells("coarse"), int(count) + 1)]
    for slot in slots:
        near = space.sites_near(layout[slot], min(space.scale_km / 10, 2 * problem.spacing_km), int(count / 8) + 16)
        points = np.unique(np.vstack([layout[slot], spread, near]), axis=0)
        offered[slot] = np.vstack([layout[slot], points[problem.clear(layout, slot, points)]])
    scores = problem.move_scores(problem.scorer(problem.effort.side_grid), layout, offered)
    return [
        (offered[i][1:], scores[i][1:] / scores[i][0] if scores[i][0] > 0 else 1 + 0 * scores[i][1:]) for i in slots
    ]
