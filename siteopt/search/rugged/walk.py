"""Annealing by many small steps, to anywhere in the allowed area. It is for scores that a compiled walk can follow."""

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats, Ints
from siteopt.geo import DECIMALS
from siteopt.model import information
from siteopt.objective import Scorer
from siteopt.search.problem import Layout, Problem, within
from siteopt.search.turns import giving_way

#: In a round each station takes at least the first number of steps, and all of them the second.
_STEPS_EACH, _STEPS_IN_ALL = 8, 64
#: At this temperature the longest steps are the stations' spacing. A valley's width goes as its root.
_WIDE_TEMPERATURE = 0.03
#: Above the temperature, this share of the steps go anywhere.
_JUMP_TEMPERATURE, _JUMP_SHARE = 0.01, 0.05


def _offers(problem: Problem, points: Floats, steps: int, temperature: float, rng: np.random.Generator) -> Floats:
    """Allowed sites about each point, as [step, point]."""
    space, shape = problem.space, (steps, len(points))
    assert space.area is not None
    km = problem.spacing_km * min((temperature / _WIDE_TEMPERATURE) ** 0.5, 1.5) * 0.07 ** rng.random((*shape, 1))
    directions = earth.unit_vectors(*points.T) + rng.normal(size=(*shape, 3)) * km / earth.MEAN_RADIUS_KM
    sites = np.column_stack(earth.lon_lat_of(directions.reshape(-1, 3))).round(DECIMALS)
    if (outside := ~space.area.contains(*sites.T)).any():
        sites[outside] = space.sites[space.nearest_sites(directions.reshape(-1, 3)[outside])]
    if temperature > _JUMP_TEMPERATURE:
        jumps = rng.random(len(sites)) < _JUMP_SHARE
        sites[jumps] = rng.choice(space.pool, jumps.sum())
    return sites.reshape(*shape, 2)


def walk(
    problem: Problem,
    scorer: Scorer,
    layout: Layout,
    rng: np.random.Generator,
    rounds: int,
    hot: float,
    cold: float,
    slots: Ints | None = None,
) -> Layout:
    """Obeys the rules if `layout` does. Only `slots` move, if given.

    Temperatures are losses of score, as a share of one station's part of it.
    """
    layout, slots = layout.copy(), np.arange(len(layout)) if slots is None else slots
    apart_km = problem.apart_km
    rows, stays = problem.rows(layout), ~np.isin(np.arange(len(layout)), slots)
    steps = max(_STEPS_EACH, _STEPS_IN_ALL // len(slots))
    sensors = np.tile(rows[slots], (steps, 1))
    homes = np.array([problem.slots[slot].home or (np.nan, np.nan) for slot in slots])
    held = np.column_stack([layout[stays], np.full(stays.sum(), apart_km)])
    scorer, rows, room = scorer.holding(rows[stays]), rows[slots], scorer.room_to_walk(len(slots))
    for temperature in np.geomspace(hot, cold, rounds):
        offers = _offers(problem, layout[slots], steps, temperature, rng)
        offers[0] = np.where(np.isnan(homes), offers[0], homes)
        sites, is_home = offers.reshape(-1, 2), (offers == homes).all(axis=-1).ravel()
        least_ratios = rng.random(len(sites)) ** (temperature / (len(layout) + len(problem.fixed)))
        least_ratios[within(held, sites) | (within(problem.discs, sites) & ~is_home)] = np.inf
        guide, site_rows = scorer.standing_in(rows), information.rows_at(sensors, sites)
        with giving_way():
            taken = guide.walk(rows, site_rows, least_ratios, apart_km, room)
        layout[slots[taken >= 0]] = sites[taken[taken >= 0]]
    return layout
