"""Climbing: all stations move together along a gradient that is averaged over steps, and so over cells and draws.

It follows the narrow ridges on which no station gains alone, and needs no line search, which noise would mislead.
"""

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats
from siteopt.model import information
from siteopt.objective import Scorer
from siteopt.search.problem import MARGIN_KM, Layout, Problem

_MOMENTUM = 0.8
_AZIMUTHS_DEG = np.arange(0, 360, 120.0)


def _crowded(problem: Problem, layout: Layout) -> tuple[Bools, Floats, Bools]:
    """Which stations are too close to anything; all the discs to keep out of; and which station is in which."""
    discs = np.vstack([np.column_stack([layout, np.full(len(layout), problem.apart_km)]), problem.discs])
    close = earth.closer_than(discs[:, 2], layout[:, 0], layout[:, 1], discs[:, 0], discs[:, 1])
    np.fill_diagonal(close, False)
    return close.sum(axis=1) > 0, discs, close


def _stepped(problem: Problem, layout: Layout, moving: Bools, steps_km: Floats) -> Layout:
    """The layout after the steps, as far as the rules let each be taken."""
    area, moved = problem.space.area, layout.copy()
    assert area is not None

    def settle(chosen: Bools, lon: Floats, lat: Floats) -> None:
        lon, lat, allowed = area.pull_in(lon, lat)
        moved[chosen] = np.where(allowed[:, None], np.column_stack([lon, lat]), layout[chosen])

    settle(moving, *earth.offset(*layout[moving].T, *steps_km[moving].T))
    crowded, discs, close = _crowded(problem, moved)
    if (crowded := crowded & moving).any():
        lon, lat, km = discs[close[crowded].argmax(axis=1)].T
        settle(crowded, *earth.destination(lon, lat, earth.inverse(lon, lat, *moved[crowded].T)[0], km + MARGIN_KM))
        while (crowded := _crowded(problem, moved)[0] & (moved != layout).any(axis=1)).any():
            moved[crowded] = layout[crowded]
    return moved


def climb(
    problem: Problem,
    scorer: Scorer,
    layout: Layout,
    steps: int,
    first_km: float,
    last_km: float,
    rng: np.random.Generator,
) -> Layout:
    """A layout near the local optimum, which obeys the rules if the given one does. Listed candidates do not move."""
    moving = ~problem.at_home(layout)
    if problem.space.area is None or not moving.any():
        return layout
    cell_km, velocity, usual = float(np.median(scorer.cells.size_km)), np.zeros_like(layout), None
    for number, step_km in enumerate(np.geomspace(first_km, last_km, steps)):
        rows = problem.rows(layout)
        if number % 12 == 0:
            guide = scorer.standing_in(rows)
        # The probes are as wide as a cell, to see the trend in the score and not the cells.
        probe_km, azimuths = np.clip(0.7 * cell_km, 1.5 * step_km, 3 * first_km), _AZIMUTHS_DEG + 37 * number
        lon, lat = earth.destination(layout[:, :1], layout[:, 1:], azimuths, probe_km)
        probes = information.rows_at(
            np.repeat(rows, len(azimuths), axis=0), np.column_stack([lon.ravel(), lat.ravel()])
        )
        scores = guide.redrawn(int(rng.integers(2**20))).moves(rows, probes)
        directions = np.column_stack([np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))])
        gradient = (scores - scores[:, :1]) @ directions / probe_km
        size = np.sum(gradient**2, axis=1)
        velocity = _MOMENTUM * velocity + (1 - _MOMENTUM) * gradient
        usual = size if usual is None else 0.9 * usual + 0.1 * size
        layout = _stepped(
            problem, layout, moving, 2 * step_km * velocity / np.sqrt(usual + 0.3 * np.median(usual) + 1e-300)[:, None]
        )
    return layout
