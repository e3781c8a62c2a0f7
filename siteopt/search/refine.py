"""Refining coordinates: SciPy moves all stations at once, and a pattern search works each along the coast."""

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.geo import AllowedArea
from siteopt.objective import Scorer
from siteopt.search.problem import MARGIN_KM, Layout, Problem
from siteopt.search.rugged import climb, walk

_RING_AZIMUTHS = np.arange(0, 360, 45.0)


def _move_to_best(problem: Problem, scorer: Scorer, layout: Layout, slot: int, points: Floats) -> float:
    """Move one slot, in place, if any of the points is better. Returns the relative gain."""
    points = problem.with_home(slot, points)
    points = np.vstack([layout[slot], points[problem.clear(layout, slot, points)]])
    scores = problem.scores(scorer, layout, slot, points)
    layout[slot] = points[scores.argmax()]
    return float(1 - scores[0] / scores.max()) if scores.max() > 0 else 0.0


def _hop(problem: Problem, scorer: Scorer, layout: Layout, km: float) -> Layout:
    """Exchange among the sites near each station, which crosses straits and ragged coasts."""
    layout = layout.copy()
    for _ in range(6 if problem.space.area is None else 1):
        gains = [
            _move_to_best(
                problem, scorer, layout, slot, problem.space.sites_near(layout[slot], km, 80 // problem.thrift)
            )
            for slot in range(len(layout))
        ]
        if max(gains) == 0:
            break
    return layout


def _discs(problem: Problem, layout: Layout, slot: int) -> Floats:
    others = np.delete(layout, slot, axis=0)
    return np.vstack([problem.discs, np.column_stack([others, np.full(len(others), problem.apart_km)])])


def _allowed_near(area: AllowedArea, discs: Floats, lon: Floats, lat: Floats) -> Floats:
    """The points, pushed out of any disc that they are in and pulled into the area."""
    if len(discs):
        depth_km = discs[:, 2] - earth.rough_distances_km(lon, lat, discs[:, 0], discs[:, 1])
        inside = np.flatnonzero((depth_km > -0.007 * discs[:, 2]).any(axis=1))
        if inside.size:
            disc_lon, disc_lat, disc_km = discs[depth_km[inside].argmax(axis=1)].T
            azimuth, _, km = earth.inverse(disc_lon, disc_lat, lon[inside], lat[inside])
            lon[inside], lat[inside] = earth.destination(
                disc_lon, disc_lat, azimuth, np.maximum(km, disc_km + MARGIN_KM)
            )
    lon, lat, allowed = area.pull_in(lon, lat)
    return np.column_stack([lon, lat])[allowed]


def _pattern_search(
    problem: Problem,
    scorer: Scorer,
    area: AllowedArea,
    layout: Layout,
    first_km: float,
    last_km: float,
    only: int | None = None,
) -> Layout:
    """Needs no gradient, so it works on capes, against separation limits and across the steps of range limits."""
    layout, step_km = layout.copy(), np.full(len(layout), first_km)
    if only is not None:
        step_km[np.arange(len(layout)) != only] = 0
    for sweep in range(40):
        for slot in np.flatnonzero(step_km >= last_km).tolist():
            azimuths = np.concatenate([_RING_AZIMUTHS, _RING_AZIMUTHS + 22.5]) + 17 * sweep
            ring = earth.destination(layout[slot, 0], layout[slot, 1], azimuths, step_km[slot] * np.repeat([1, 0.4], 8))
            gain = _move_to_best(
                problem, scorer, layout, slot, _allowed_near(area, _discs(problem, layout, slot), *ring)
            )
            step_km[slot] *= 0.16 if gain == 0 else 0.4 if gain < 2e-5 else 1
    return layout


def _slide_together(problem: Problem, scorer: Scorer, area: AllowedArea, layout: Layout, step_km: float) -> Layout:
    """SLSQP on all coordinates, for what no station can gain alone, as when two are held apart."""
    moving, start_score = np.flatnonzero(~problem.at_home(layout)), scorer.score(problem.rows(layout))
    if len(moving) < 2 or start_score <= 0:
        return layout
    from scipy.optimize import minimize  # slow to load, and a lone station has no use for it

    count, unit_km = len(moving), problem.space.scale_km / 10
    gain_unit = start_score / len(moving) / 50  # makes the curvature about 1, which SLSQP assumes at first

    def placed(x: Floats) -> Layout:
        moved = layout.copy()
        moved[moving] = np.column_stack(earth.offset(*layout[moving].T, *(unit_km * x.reshape(-1, 2).T)))
        return moved

    def gradient(x: Floats) -> Floats:
        # The steps are as wide as a cell, to see the trend in the score and not the cells.
        moved, steps = placed(x), step_km / unit_km * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
        probes = np.stack([placed(x + np.tile(step, count)) for step in steps], axis=1)
        scores = np.array([problem.scores(scorer, moved, slot, probes[slot]) for slot in moving.tolist()])
        return (scores[:, 1::2] - scores[:, ::2]).ravel() / (2 * step_km / unit_km) / gain_unit

    # Each limit is a distance from a moving station to a disc, to another station, or to the boundary.
    discs = np.vstack([np.column_stack([layout, np.full(len(layout), problem.apart_km)]), problem.discs])
    slack_km = earth.rough_distances_km(layout[moving, 0], layout[moving, 1], discs[:, 0], discs[:, 1]) - discs[:, 2]
    variable = np.full(len(discs), -1)
    variable[moving] = np.arange(count)
    station, disc = np.nonzero((slack_km < 4 * unit_km) & (variable < np.arange(count)[:, None]))

    def limits(x: Floats) -> tuple[Floats, Floats]:
        moved = placed(x)
        lon, lat = moved[moving].T
        centres = np.vstack([moved, problem.discs[:, :2]])[disc]
        to_disc, from_disc, disc_km = earth.inverse(lon[station], lat[station], *centres.T)
        to_edge, _, edge_km = earth.inverse(lon, lat, *area.nearest_on_edge(lon, lat))
        side = np.where(area.contains(lon, lat), 1, -1)
        slopes, pairs = (
            np.zeros((len(disc) + count, count), dtype=complex),
            np.flatnonzero(variable[disc] >= 0),
        )
        slopes[np.arange(len(disc)), station] = -np.exp(1j * np.radians(90 - to_disc))
        slopes[pairs, variable[disc[pairs]]] = -np.exp(1j * np.radians(90 - from_disc[pairs]))
        slopes[len(disc) + np.arange(count), np.arange(count)] = -side * np.exp(1j * np.radians(90 - to_edge))
        slack = np.concatenate([disc_km - discs[disc, 2] - 10 * MARGIN_KM, side * edge_km])
        return slack / unit_km, slopes.view(float)

    best, best_score = layout, start_score

    def keep_if_better(x: Floats) -> None:
        """SLSQP's steps may break a rule slightly, so each is mended and checked."""
        nonlocal best, best_score
        mended = placed(x)
        lon, lat, _ = area.pull_in(*mended[moving].T)
        mended[moving] = np.column_stack([lon, lat])
        if (score := scorer.score(problem.rows(mended))) > best_score and problem.obeys_rules(mended):
            best, best_score = mended, score

    minimize(
        lambda x: (start_score - scorer.score(problem.rows(placed(x)))) / gain_unit,
        np.zeros(2 * count),
        jac=gradient,
        method="SLSQP",
        bounds=[(-1.5, 1.5)] * (2 * count),
        constraints={"type": "ineq", "fun": lambda x: limits(x)[0], "jac": lambda x: limits(x)[1]},
        callback=keep_if_better,
        options={"maxiter": 12, "ftol": 1e-5 * start_score / gain_unit},
    )
    return best


def best_elsewhere(
    problem: Problem, coarse: Scorer, finer: Scorer, layout: Layout, slot: int, km: float
) -> Layout | None:
    """With one slot at the best site that the rules and bans leave, if any, sought most closely within `km`."""
    space, layout = problem.space, layout.copy()
    anywhere = problem.pool if space.area is not None or len(space.sites) > 2000 else space.sites
    points = problem.with_home(slot, np.vstack([space.sites_near(layout[slot], km, 200 // problem.thrift), anywhere]))
    if not len(points := points[problem.clear(layout, slot, points)]):
        return None
    points = points[np.argsort(-problem.scores(coarse, layout, slot, points), kind="stable")[:16]]
    layout[slot] = points[problem.scores(finer, layout, slot, points).argmax()]
    if space.area is None or problem.at_home(layout)[slot] or problem.thrift > 2:
        return layout
    return _pattern_search(problem, finer, space.area, layout, km / 8, km / 60, slot)


def refine_roughly(problem: Problem, scorer: Scorer, layout: Layout) -> Layout:
    """The first stage of `refine`, and all of it for listed candidates."""
    area, scale_km = problem.space.area, problem.space.scale_km
    layout = _hop(problem, scorer, layout, scale_km / 15)
    return layout if area is None else _pattern_search(problem, scorer, area, layout, scale_km / 40, scale_km / 200)


def _climbed(problem: Problem, scorer: Scorer, area: AllowedArea, layout: Layout, finely: bool) -> Layout:
    km, rng = problem.spacing_km, np.random.default_rng(0)
    if problem.is_walked and not finely:  # the trials' walks end on these cells
        return layout
    if not finely:
        hops = problem.scorer("coarse") if problem.is_costly else scorer
        layout = _hop(problem, hops.standing_in(problem.rows(layout)), layout, km / 3)
        return climb(problem, scorer, layout, 16 if problem.is_costly else 30, km / 30, km / 200, rng)
    if problem.space.is_sampled:  # a pattern search would only fit the draws
        return climb(problem, scorer, layout, 8 if problem.is_costly else 14, km / 100, km / 500, rng)
    if problem.is_walked and problem.objective.is_stepped:  # a pattern search would only fit the cells
        return walk(problem, scorer, layout, rng, 16, 3e-4, 2e-5)
    if problem.is_walked:
        layout = walk(problem, scorer, layout, rng, 30, 3e-4, 1e-5)
    else:
        layout = climb(problem, scorer, layout, 30, km / 80, km / 500, rng)
    return _pattern_search(problem, scorer.standing_in(problem.rows(layout)), area, layout, km / 100, km / 2000)


def refine(problem: Problem, scorer: Scorer, layout: Layout, *, finely: bool = False) -> Layout:
    """A better layout close by, which obeys every rule if the given one does."""
    area, scale_km = problem.space.area, problem.space.scale_km
    if problem.is_rugged and area is not None:
        return _climbed(problem, scorer, area, layout, finely)
    layout = refine_roughly(problem, scorer.standing_in(problem.rows(layout)), layout)
    if area is None:
        return layout
    step_km = float(np.clip(np.median(scorer.cells.size_km), scale_km / 1000, scale_km / 100))
    layout = _slide_together(problem, scorer, area, layout, step_km)
    return _pattern_search(problem, scorer, area, layout, scale_km / 200, scale_km / (50_000 if finely else 1000))
