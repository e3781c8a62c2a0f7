"""Runner-up layouts, for when a site falls through."""

from dataclasses import replace

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools
from siteopt.progress import Control, report
from siteopt.search.exchange import Exchange
from siteopt.search.problem import Layout, Problem, distinct
from siteopt.search.refine import refine

FEWEST, _MOST = 3, 5


def different_km(problem: Problem) -> float:
    """How far a site must move to be another. Listed candidates are places of their own at the separation."""
    valley_km = problem.space.valley_km
    return valley_km if problem.space.area is not None else min(valley_km, problem.apart_km)


def _given_up(problem: Problem, best: Layout, other: Layout) -> Bools:
    """Which of the best layout's new places the other does without."""
    distances_km = earth.rough_distances_km(best[:, 0], best[:, 1], other[:, 0], other[:, 1])
    return (distances_km.min(axis=1) >= different_km(problem)) & ~problem.at_home(best)


def _without(problem: Problem, start: Layout, banned: Layout) -> Layout | None:
    """The best layout that exchange finds from `start`, once the banned sites and their surroundings are gone."""
    ban_km, space = 1.05 * different_km(problem), problem.space
    narrowed = replace(problem, bans=tuple((lon, lat, ban_km) for lon, lat in banned.tolist()))
    start = start.copy()
    start[~narrowed.clear_of_fixed(start) & ~problem.at_home(start)] = np.nan
    nearby = space.sites_near(banned[0], 3 * ban_km, 60)
    layout, score = Exchange(narrowed, np.vstack([space.pool, nearby])).improve(start)
    return refine(narrowed, problem.scorer("medium"), layout) if score > 0 else None


def _tidied(problem: Problem, layout: Layout, best: Layout) -> Layout:
    """With the best layout's own sites wherever they do as well, so that what differs is what matters."""
    scorer = problem.scorer("medium")
    least = scorer.score(problem.rows(layout)) * (1 - 2e-4)
    distances_km = earth.rough_distances_km(layout[:, 0], layout[:, 1], best[:, 0], best[:, 1])
    for slot in np.flatnonzero((distances_km.min(axis=1) < different_km(problem) / 3) & ~problem.at_home(layout)):
        tidier = layout.copy()
        tidier[slot] = best[distances_km[slot].argmin()]
        if scorer.score(problem.rows(tidier)) >= least and problem.obeys_rules(tidier):
            layout = tidier
    return layout


def fallbacks(problem: Problem, best: Layout, control: Control) -> list[Layout]:
    """The best that can be done without each site in turn. With few sites, also without its stand-ins."""
    slots, found = np.flatnonzero(~problem.at_home(best)).tolist(), []
    turns = (slots * FEWEST)[: min(max(len(slots), FEWEST), _MOST)]
    latest = dict.fromkeys(slots, best)
    banned: dict[int, Layout] = dict.fromkeys(slots, best[:0])
    for done, slot in enumerate(turns):
        if control.interrupted:
            break
        report("Finding alternatives", done / len(turns))
        banned[slot] = np.vstack([banned[slot], latest[slot][slot]])
        if (layout := _without(problem, latest[slot], banned[slot])) is not None:
            latest[slot] = layout
            found.append(layout)
    return found


def choose(problem: Problem, best: Layout, others: list[Layout]) -> list[Layout]:
    """Really different layouts, best first: the leading few, and then any that alone do without some site."""
    worse = [tidy for other in others if problem.merit(tidy := _tidied(problem, other, best)) <= problem.merit(best)]
    ranked = sorted((other for other in worse if problem.merit(other)[1] > 0), key=problem.merit, reverse=True)
    chosen: list[Layout] = []
    covered = np.zeros(len(best), dtype=bool)
    for other in distinct([best, *ranked], different_km(problem), len(ranked) + 1)[1:]:
        given_up = _given_up(problem, best, other)
        # Each site that has no fallback yet keeps a place for one.
        room = len(chosen) < min(FEWEST, _MOST - np.sum(~covered))
        if len(chosen) < _MOST and (room or (given_up & ~covered).any()):
            chosen.append(other)
            covered |= given_up
    return chosen
