"""Runner-up layouts, for when a site falls through."""

from dataclasses import replace

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools
from siteopt.progress import Control, report
from siteopt.search.problem import Layout, Problem, distinct, gap_km
from siteopt.search.refine import best_elsewhere

_FEWEST = 3


def _different_km(problem: Problem) -> float:
    """How far a site must move to be another. Listed candidates are places of their own at the separation."""
    km = min(problem.space.valley_km, problem.spacing_km / 3)
    return km if problem.space.area is not None else min(km, problem.apart_km)


def _given_up(problem: Problem, best: Layout, other: Layout) -> Bools:
    """Which of the best layout's new places the other does without."""
    distances_km = earth.rough_distances_km(best[:, 0], best[:, 1], other[:, 0], other[:, 1])
    return (distances_km.min(axis=1) >= _different_km(problem)) & ~problem.at_home(best)


def _without(problem: Problem, best: Layout, slot: int, banned: Layout) -> Layout | None:
    """The best layout with one slot moved away from the banned places, while the others stay."""
    narrowed = replace(problem, bans=tuple((lon, lat, 1.05 * _different_km(problem)) for lon, lat in banned.tolist()))
    coarse, medium = (problem.scorer(grid).standing_in(problem.rows(best)) for grid in ("coarse", "medium"))
    return best_elsewhere(
        narrowed, coarse, coarse if problem.is_costly else medium, best, slot, 3 * _different_km(problem)
    )


def fallbacks(problem: Problem, best: Layout, control: Control) -> list[Layout]:
    """For each site in turn, its best stand-in."""
    slots, found = np.flatnonzero(~problem.at_home(best)).tolist(), []
    for done, slot in enumerate(slots):
        if control.interrupted:
            break
        report("Finding alternatives", done / len(slots))
        if (layout := _without(problem, best, slot, best[[slot]])) is not None:
            found.append(layout)
    return found


def _tidied(problem: Problem, layout: Layout, best: Layout) -> Layout:
    """With the best layout's own sites wherever they do nearly as well, so that what differs is what matters."""
    least = problem.score(layout) * (1 - 1e-3)
    distances_km = earth.rough_distances_km(layout[:, 0], layout[:, 1], best[:, 0], best[:, 1])
    for slot in np.flatnonzero((distances_km.min(axis=1) < _different_km(problem)) & ~problem.at_home(layout)):
        tidier = layout.copy()
        tidier[slot] = best[distances_km[slot].argmin()]
        if problem.score(tidier) >= least and problem.obeys_rules(tidier):
            layout = tidier
    return layout


def choose(
    problem: Problem, best: Layout, found: list[Layout], runners: list[Layout], control: Control
) -> list[Layout]:
    """Best first: the fallbacks, then runners-up for any site that has none, and enough of both to make a few."""
    km, chosen = _different_km(problem), [layout for layout in found if problem.merit(layout)[1] > 0]
    covered = problem.at_home(best)
    for layout in chosen:
        covered |= _given_up(problem, best, layout)
    if len(chosen) < _FEWEST or not covered.all():
        others = [_tidied(problem, other, best) for other in distinct([best, *runners], km, 1 + 2 * _FEWEST)[1:]]
        for layout in chosen if len(chosen) < _FEWEST else ():  # stand-ins for the stand-ins
            slot = int((layout != best).any(axis=1).argmax())
            banned = np.vstack([best[slot], layout[slot]])
            while len(banned) <= 1 + _FEWEST - len(chosen) and not control.interrupted:
                if (further := _without(problem, best, slot, banned)) is None:
                    break
                others.append(further)
                banned = np.vstack([banned, further[slot]])
        for other in sorted(others, key=problem.score, reverse=True):
            needed = len(chosen) < _FEWEST or (_given_up(problem, best, other) & ~covered).any()
            is_new = needed and all(gap_km(other, kept) >= km for kept in [best, *chosen])
            if is_new and problem.merit(other)[1] > 0 and problem.merit(other) <= problem.merit(best):
                chosen.append(other)
                covered |= _given_up(problem, best, other)
    return sorted(chosen, key=problem.merit, reverse=True)
