"""Trials for rugged problems: the first anneal fresh starts, and the rest breed from the best layouts so far."""

from dataclasses import replace

import numpy as np

from siteopt import earth
from siteopt.search.problem import Layout, Problem, distinct, gap_km
from siteopt.search.rugged.anneal import Annealer
from siteopt.search.rugged.gradient import climb

#: So many of the best distinct layouts are parents.
_PARENTS = 6
_CROSSES = 40


def _by_nearness(layout: Layout, centre: Layout) -> np.ndarray:
    return np.argsort(-earth.unit_vectors(*layout.T) @ earth.unit_vectors(*centre), kind="stable")


class Breeder:
    """What a trial finds depends only on its seed and on the trials before it."""

    def __init__(self, problem: Problem, *, is_rough: bool = False) -> None:
        self.problem, self._annealer = problem, Annealer(problem)
        self._scores: dict[tuple[object, bytes], float] = {}
        self._guided, self._is_rough = problem, is_rough
        # A move costs more with draws or outages, but they also smooth the way.
        self._effort = 1.0 / (1 + 2 * problem.space.is_sampled) / (1 + 2 * problem.objective.outages)

    def _score(self, problem: Problem, layout: Layout) -> float:
        if (key := (problem.objective, layout.tobytes())) not in self._scores:
            self._scores[key] = problem.score(layout)
        return self._scores[key]

    def _aim(self, found: list[Layout], progress: float | None) -> None:
        """Seek the objective's stand-in near the best layout."""
        best = max(found, key=lambda layout: self._score(self.problem, layout))
        guide = self.problem.objective.stand_in(self.problem.scorer("medium"), self.problem.rows(best), progress)
        if guide != self._guided.objective:
            self._guided = replace(self.problem, objective=guide)

    def _anneal(
        self, layout: Layout, rng: np.random.Generator, sweeps: int, hot: float, slots: np.ndarray | None = None
    ) -> Layout:
        sweeps = max(round(sweeps * self._effort), 2)
        return self._annealer.anneal(self._guided.scorer("coarse"), layout, rng, sweeps, hot, min(hot, 0.01), slots)

    def _settle(self, layout: Layout, rng: np.random.Generator, rival: float = 0.0) -> Layout:
        """Climb, and climb on with smaller steps and cells if the layout then comes near the rival's score."""
        problem, km = self._guided, self.problem.spacing_km
        layout = climb(problem, problem.scorer("coarse"), layout, 16, km / 10, km / 30, rng)
        if not self._is_rough and self._score(problem, layout) > rival * (1 - 0.05 / len(layout)):
            finer = problem.scorer("coarse" if problem.space.is_sampled else "medium")
            layout = climb(problem, finer, layout, 28, km / 20, km / 100, rng)
        return layout

    def fresh(self, start: Layout, found: list[Layout], rng: np.random.Generator) -> Layout:
        if found:
            self._aim(found, 0)
        rival = max((self._score(self._guided, layout) for layout in found), default=0.0)
        return self._settle(self._anneal(start, rng, 30, 0.12), rng, rival)

    def _crossed(self, one: Layout, other: Layout, rng: np.random.Generator) -> Layout:
        """One's stations about some place, and the other's elsewhere."""
        new = np.array([slot.home is None for slot in self.problem.slots])
        centre, count, child = one[rng.integers(len(one))], rng.integers(1, max(new.sum(), 2)), one.copy()
        ours, theirs = one[new], other[new]
        child[new] = np.vstack([ours[_by_nearness(ours, centre)[:count]], theirs[_by_nearness(theirs, centre)[count:]]])
        return child

    def _best_cross(self, parent: Layout, others: list[Layout], rng: np.random.Generator) -> Layout:
        """Of many crosses the best that is new. A layout that is poor as a whole may hold the best of one region."""
        km, scorer = self.problem.spacing_km / 3, self._guided.scorer("coarse")
        children = [self._crossed(parent, others[rng.integers(len(others))], rng) for _ in range(_CROSSES)]
        children.sort(key=lambda child: -scorer.score(self.problem.rows(child)))
        new = (child for child in children if all(gap_km(child, old) >= km for old in (parent, *others)))
        return next((child for child in new if self.problem.obeys_rules(child)), parent)

    def bred(self, found: list[Layout], rng: np.random.Generator, progress: float | None = None) -> Layout:
        """By turns: two parents crossed, a few stations thrown elsewhere, or a neighbourhood annealed anew."""
        self._aim(found, progress)
        ranked = sorted(found, key=lambda layout: -self._score(self._guided, layout))
        parents = distinct(ranked[:40], self.problem.spacing_km / 3, 2 * _PARENTS)
        parent = parents.pop(min(rng.geometric(0.45), len(parents), _PARENTS) - 1)
        if len(found) % 3 == 0 and parents:
            child = self._anneal(self._best_cross(parent, parents, rng), rng, 8, 0.012)
        elif len(found) % 3 == 1:
            child = self._anneal(self._annealer.kick(parent, rng), rng, 16, 0.03)
        else:
            near = _by_nearness(parent, parent[rng.integers(len(parent))])[:5]
            child = self._anneal(self._anneal(parent, rng, 70, 0.08, near), rng, 4, 0.01)
        return self._settle(child, rng, self._score(self._guided, ranked[0]))

    def improved(self, start: Layout, rng: np.random.Generator, kicks: int) -> Layout:
        """A short search from one layout."""
        self._aim([start], None)
        found = [start, self._settle(self._anneal(start, rng, 12, 0.02), rng)]
        for _ in range(kicks):
            found.append(self.bred(found, rng))
        return max(found, key=lambda layout: self._score(self.problem, layout))
