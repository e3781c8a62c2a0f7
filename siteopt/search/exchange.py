"""Exchange: each station in turn moves to the best of many sites, until none gains."""

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats
from siteopt.search.problem import Layout, Problem

_MOST_SWEEPS = 12


class Exchange:
    """Moves among one list of points, scored on the coarse cells."""

    def __init__(self, problem: Problem, points: Floats) -> None:
        self.problem, self.scorer = problem, problem.scorer("coarse")
        self.points = points[problem.clear_of_fixed(points)]
        self._rows = {slot.sensor: problem.site_rows(i, self.points) for i, slot in enumerate(problem.slots)}
        self._blocked: dict[tuple[float, float], Bools] = {}

    def _blocked_by(self, point: tuple[float, float]) -> Bools:
        if point not in self._blocked:
            lon, lat = np.array(point)[:, None]
            self._blocked[point] = earth.closer_than(self.problem.apart_km, *self.points.T, lon, lat)[:, 0]
        return self._blocked[point]

    def free(self, layout: Layout, slot: int) -> Bools:
        """The points that the other stations leave to this slot."""
        free = np.ones(len(self.points), dtype=bool)
        for other, (lon, lat) in enumerate(layout.tolist()):
            if other != slot and not np.isnan(lon):
                free &= ~self._blocked_by((lon, lat))
        return free

    def place(self, layout: Layout, slot: int) -> tuple[bool, float]:
        """Put one slot at its best site, in place. Returns whether it moved, and the score."""
        problem, free = self.problem, self.free(layout, slot)
        rows, placed = problem.rows(layout), ~np.isnan(layout[:, 0])
        own = problem.with_home(slot, layout[[slot]][placed[[slot]]])
        if problem.slots[slot].home:
            own = own[problem.clear(layout, slot, own)][::-1]  # where it stands comes first, and wins a tie
        placed[slot] = False
        points = np.vstack([own, self.points[free]])
        if not len(points):
            return False, -np.inf
        sites = np.vstack([problem.site_rows(slot, own), self._rows[problem.slots[slot].sensor][free]])
        scores = self.scorer.scores(rows[placed], sites)
        guide = scores if scores.max() > 0 else self.scorer.overlap(rows[placed], sites)
        best = int(guide.argmax())
        moved = not np.array_equal(points[best], layout[slot])
        layout[slot] = points[best]
        return moved, float(scores[best])

    def improve(self, layout: Layout, first: int = 0) -> tuple[Layout, float]:
        """A layout that no single move betters, and its score: -inf if a slot of NaN found no room."""
        layout, count, settled, score = layout.copy(), len(layout), 0, -np.inf
        for slot in np.flatnonzero(np.isnan(layout[:, 0])).tolist():
            if self.place(layout, slot)[1] == -np.inf:
                return layout, -np.inf
        for step in range(_MOST_SWEEPS * count):
            moved, score = self.place(layout, (first + step) % count)
            settled = 1 if moved else settled + 1
            if settled >= count:
                break
        return layout, score

    def shake(self, layout: Layout, score: float, rng: np.random.Generator) -> tuple[Layout, float]:
        """Throw one or two stations to random sites and let the others answer. Keeps the better layout."""
        shaken = layout.copy()
        thrown = rng.permutation(len(layout))[: rng.integers(1, 3)].tolist()
        for slot in thrown:
            if (free := np.flatnonzero(self.free(shaken, slot))).size:
                shaken[slot] = self.points[rng.choice(free)]
        shaken, new_score = self.improve(shaken, first=thrown[0] + 1)
        return (shaken, new_score) if new_score > score else (layout, score)
