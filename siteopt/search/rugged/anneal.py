"""Annealing: each station in turn moves to one of some sites about it, the better the likelier."""

from dataclasses import replace

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats, Ints
from siteopt.model import Sources, information
from siteopt.objective import Scorer
from siteopt.search.problem import Layout, Problem

#: A move tries so many sites about the station, and so many from anywhere.
_NEAR, _FAR = 20, 5
_RESCUES = 36


class Annealer:
    """Moves among all the space's sites. Layouts obey the rules before and after."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._space = problem, problem.space
        #: So many stations make a fix, whatever they measure.
        self.group_size = max(3, problem.space.model.min_stations, problem.space.model.min_measurements)
        self._clear = problem.clear_of_fixed(self._space.sites)
        # On the sphere, and so a little wider than the rule.
        self._too_close = np.cos(1.007 * problem.apart_km / earth.MEAN_RADIUS_KM)

    def _about(self, normals: Floats, count: int, rng: np.random.Generator, low: float, high: float) -> Ints:
        """Sites at random distances from each place, from `low` to `high` times the stations' spacing."""
        scale = low * (high / low) ** rng.random((len(normals), count, 1))
        steps = rng.normal(size=(len(normals), count, 3)) * scale * self.problem.spacing_km / earth.MEAN_RADIUS_KM
        return self._space.nearest_sites(normals[:, None] + steps)

    def _free(self, sites: Ints, others: Floats) -> Ints:
        return sites[self._clear[sites] & (self._space.normals[sites] @ others.T < self._too_close).all(axis=1)]

    def anneal(
        self,
        scorer: Scorer,
        layout: Layout,
        rng: np.random.Generator,
        sweeps: int,
        hot: float,
        cold: float,
        slots: Ints | None = None,
    ) -> Layout:
        """Temperatures are losses of score, as a share of one station's part of it. Only `slots` move, if given."""
        problem, space, layout = self.problem, self._space, layout.copy()
        slots = np.arange(len(layout)) if slots is None else slots
        rows, normals = problem.rows(layout), earth.unit_vectors(*layout.T)
        moves = np.isin(np.arange(len(layout)), slots)
        for sweep, temperature in enumerate(np.geomspace(hot, cold, sweeps) / (len(layout) + len(problem.fixed))):
            if sweep % 10 == 0:
                guide = scorer.standing_in(rows).holding(rows[~moves])
            drawn = guide.redrawn(int(rng.integers(2**20)))
            far = space.pool_index[rng.integers(len(space.pool), size=(len(slots), _FAR))]
            for slot, sites in zip(
                slots.tolist(), np.hstack([self._about(normals[slots], _NEAR, rng, 0.03, 1.5), far]), strict=True
            ):
                others = np.arange(len(layout)) != slot
                points = np.vstack([layout[slot], space.sites[self._free(sites, normals[others])]])
                if (home := problem.slots[slot].home) and problem.clear(layout, slot, np.array([home]))[0]:
                    points = np.vstack([points, home])
                site_rows = problem.site_rows(slot, points)
                scores = drawn.scores(rows[others & moves], site_rows)
                if not scores.any():
                    scores = drawn.overlap(rows[others & moves], site_rows)
                if best := int(np.argmax(np.log(scores + 1e-300) + temperature * rng.gumbel(size=len(scores)))):
                    layout[slot], rows[slot], normals[slot] = (
                        points[best],
                        site_rows[best],
                        earth.unit_vectors(*points[best]),
                    )
        return layout

    def _thrown(self, layout: Layout, slots: Ints, centre: Floats, rng: np.random.Generator) -> Layout:
        """With those slots at free sites about a place, which is given by its normal."""
        layout, normals = layout.copy(), earth.unit_vectors(*layout.T)
        about = self._about(np.tile(centre, (len(slots), 1)), 8, rng, 0.1, 1)
        for slot, sites in zip(slots.tolist(), about, strict=True):
            for site in self._free(sites, np.delete(normals, slot, axis=0))[:1]:
                layout[slot], normals[slot] = self._space.sites[site], self._space.normals[site]
        return layout

    def kick(self, layout: Layout, rng: np.random.Generator) -> Layout:
        """Throw a few neighbouring stations together, to about where they were or to anywhere."""
        normals = earth.unit_vectors(*layout.T)
        centre = normals[rng.integers(len(layout))]
        thrown = np.argsort(-normals @ centre, kind="stable")[: rng.integers(1, self.group_size + 1)]
        if rng.random() < 0.4:
            cells = self._space.cells("coarse")
            cell = rng.choice(len(cells), p=cells.weight)
            centre = earth.unit_vectors(cells.lon[cell], cells.lat[cell])
        return self._thrown(layout, thrown, centre, rng)

    def rescue(self, scorer: Scorer, layout: Layout, rng: np.random.Generator) -> Layout:
        """The best of many throws of the least useful stations to sources with a poor fix or none.

        An island that takes two or three stations at once is otherwise found only by luck.
        """
        problem, cells, rows = self.problem, scorer.cells, self.problem.rows(layout)
        spare: list[int] = []
        while len(spare) < min(self.group_size, len(layout) - 1):
            kept = [slot for slot in range(len(layout)) if slot not in spare]
            spare.append(max(kept, key=lambda slot: scorer.score(np.delete(rows, [*spare, slot], axis=0))))
        inverse_rho = information.reliability(Sources(cells.lon, cells.lat), problem.network(layout), scorer.model)
        need = cells.weight / (inverse_rho + 1e-3 * inverse_rho.mean() + 1e-12)
        needy = replace(cells, weight=need / need.sum())
        judge = self._space.scorer(scorer.objective, problem.fixed, "coarse", needy)
        chosen, counts = rng.choice(len(cells), _RESCUES, p=needy.weight), 1 + np.arange(_RESCUES) % len(spare)
        throws = [
            self._thrown(layout, np.array(spare[:count]), centre, rng)
            for count, centre in zip(counts, earth.unit_vectors(cells.lon[chosen], cells.lat[chosen]), strict=True)
        ]
        gains = np.array([judge.score(problem.rows(throw)) for throw in throws]) - judge.score(rows)
        return throws[int(np.argmax(gains / counts * rng.uniform(0.5, 1, _RESCUES)))]
