"""Where slots begin."""

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.search.problem import Problem


def about(
    problem: Problem, centres: Floats, spread: float, rng: np.random.Generator, listed: bool | None = None
) -> Floats:
    """A site near each centre, by about `spread` times the stations' spacing. `listed` asks for one kind of site."""
    steps = rng.normal(size=(len(centres), 3)) * spread * problem.spacing_km / earth.MEAN_RADIUS_KM
    return problem.space.sites[problem.space.nearest_sites(earth.unit_vectors(*centres.T) + steps, listed=listed)]


def about_sources(problem: Problem, count: int, rng: np.random.Generator, listed: bool | None = None) -> Floats:
    cells = problem.space.cells("coarse")
    chosen = rng.choice(len(cells), count, p=cells.weight)
    return about(problem, np.column_stack([cells.lon, cells.lat])[chosen], 0.6, rng, listed=listed)
