"""Trials for rugged problems: the first anneal fresh starts, and the rest breed from the best layouts so far."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from siteopt import earth
from siteopt.arrays import Ints
from siteopt.search.problem import Layout, Problem, distinct, gap_km
from siteopt.search.rugged.anneal import Annealer
from siteopt.search.rugged.gradient import climb
from siteopt.search.rugged.walk import walk
from siteopt.search.turns import in_turns

#: So many of the best distinct layouts are parents.
_PARENTS = 6
_CROSSES = 48
#: Annealing ends here.
_COOL = 0.01


class _Heat(NamedTuple):
    """Where annealing starts, and how long it takes: in sweeps, or in rounds of a walk."""

    temperature: float
    sweeps: int
    rounds: int


_FRESH, _REHEATED, _KICKED = _Heat(0.12, 30, 150), _Heat(0.08, 48, 40), _Heat(0.03, 16, 30)
_WARMED, _KNOWN, _CROSSED = _Heat(0.027, 20, 60), _Heat(0.02, 12, 16), _Heat(0.012, 8, 2)


def _by_nearness(layout: Layout, centre: Layout) -> np.ndarray:
    return np.argsort(-earth.unit_vectors(*layout.T) @ earth.unit_vectors(*centre), kind="stable")


def _crossed(problem: Problem, one: Layout, other: Layout, rng: np.random.Generator) -> Layout | None:
    """One's new stations about some place, and the other's elsewhere. They may have any number; None if too few."""
    moving = sum(slot.home is not None for slot in problem.slots)
    ours, theirs, wanted = one[moving:], other[moving:], len(problem.slots) - moving
    if not wanted or len(ours) + len(theirs) < wanted:
        return None
    centre = np.vstack([ours, theirs])[rng.integers(len(ours) + len(theirs))]
    count = rng.integers(max(wanted - len(theirs), 0), min(len(ours), wanted) + 1)
    near, far = _by_nearness(ours, centre)[:count], _by_nearness(theirs, centre)[len(theirs) - wanted + count :]
    return np.vstack([one[:moving], ours[near], theirs[far]])


def best_cross(
    problem: Problem, parents: Sequence[Layout], others: Sequence[Layout], rng: np.random.Generator, tries: int
) -> Layout | None:
    """Of many crosses of a parent and another, the best that is new. A poor layout may hold the best of one region."""
    km, scorer = problem.spacing_km / 3, problem.scorer("coarse")
    pairs = zip(rng.integers(len(parents), size=tries), rng.integers(len(others), size=tries), strict=True)
    children = [child for i, j in pairs if (child := _crossed(problem, parents[i], others[j], rng)) is not None]
    children.sort(key=lambda child: -scorer.score(problem.rows(child)))
    known = [layout for layout in (*parents, *others) if len(layout) == len(problem.slots)]
    new = (child for child in children if all(gap_km(child, old) >= km for old in known))
    return next((child for child in new if problem.obeys_rules(child)), None)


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

    def _anneal(self, layout: Layout, rng: np.random.Generator, heat: _Heat, slots: Ints | None = None) -> Layout:
        problem, hot = self._guided, heat.temperature
        if not problem.is_walked:
            sweeps = max(round(heat.sweeps * self._effort), 2)
            return self._annealer.anneal(problem.scorer("coarse"), layout, rng, sweeps, hot, _COOL, slots)
        rounds = heat.rounds // (1 + self._is_rough)
        return walk(problem, problem.scorer("rough"), layout, rng, rounds, 1.3 * hot, _COOL, slots)

    def _settle(self, layout: Layout, rng: np.random.Generator, rivals: Sequence[Layout] = ()) -> Layout:
        """Settle, and go on with smaller steps and cells if the layout then comes near the best of its rivals."""
        problem, km = self._guided, self.problem.spacing_km
        if problem.is_walked:
            layout = walk(problem, problem.scorer("coarse"), layout, rng, 8 if self._is_rough else 16, _COOL, 5e-4)
        else:
            layout = climb(problem, problem.scorer("coarse"), layout, 16, km / 10, km / 30, rng)
        best = max((self._score(problem, rival) for rival in rivals), default=0.0)
        hope = (0.025 if problem.is_walked else 0.05) / len(layout)
        if self._is_rough or self._score(problem, layout) <= best * (1 - hope):
            return layout
        if problem.is_walked:  # by the objective itself, whose stand-in then follows this layout
            return walk(self.problem, self.problem.scorer("medium"), layout, rng, 20, 2e-3, 1e-4)
        finer = problem.scorer("coarse" if problem.space.is_sampled else "medium")
        return climb(problem, finer, layout, 28, km / 20, km / 100, rng)

    def fresh(self, start: Layout, found: list[Layout], rng: np.random.Generator, *, is_hot: bool = True) -> Layout:
        if found:
            self._aim(found, 0)
        return self._settle(self._anneal(start, rng, _FRESH) if is_hot else start, rng, found)

    def _reheated(self, parent: Layout, rng: np.random.Generator) -> Layout:
        """With one neighbourhood annealed anew, a few times over, since it mostly falls back to where it was."""
        size, km = self._annealer.group_size, self.problem.spacing_km / 2
        by_nearness = _by_nearness(parent, parent[rng.integers(len(parent))])
        if self.problem.is_walked and rng.random() < 0.65:  # neighbouring groups may have to change together
            return self._anneal(parent, rng, _WARMED, by_nearness[: 3 * size])
        near, tries = by_nearness[: size + (rng.random() < 0.3)], 1 if self._is_rough or self._effort < 1 else 2
        children = [self._anneal(parent, rng, _REHEATED, near) for _ in range(tries)]
        return max(children, key=lambda child: (gap_km(child, parent) >= km, self._score(self._guided, child)))

    def bred(self, found: list[Layout], rng: np.random.Generator, progress: float | None = None) -> Layout:
        """Two parents crossed, a few stations thrown elsewhere or, most often, a neighbourhood annealed anew."""
        self._aim(found, progress)
        is_late = (progress or 0) > 0.3  # the broad shape is then known, and what is left to gain lies within regions
        turns = 7 if is_late else 4
        ranked = sorted(found, key=lambda layout: -self._score(self._guided, layout))
        parents = distinct(ranked[:40], self.problem.spacing_km / 3, 2 * _PARENTS)
        parent = parents.pop(min(rng.geometric(0.8 if is_late else 0.5), len(parents), _PARENTS) - 1)
        crossing = len(found) % turns == 0 and parents
        if len(found) % 8 == 5 and not self.problem.is_costly:
            child = self._annealer.rescue(self._guided.scorer("coarse"), ranked[0], rng)
        elif crossing and (cross := best_cross(self._guided, [parent], parents, rng, _CROSSES)) is not None:
            child = self._anneal(cross, rng, _CROSSED)
        elif len(found) % turns == 2:
            child = self._anneal(self._annealer.kick(parent, rng), rng, _KICKED)
        else:
            child = self._reheated(parent, rng)
        return self._settle(child, rng, ranked[:1])

    def improved(self, start: Layout, rng: np.random.Generator, kicks: int, melts: int = 0) -> Layout:
        """A short search from one layout. A walk takes two tries at a time, and first `melts` it so many times."""

        def tried(attempt: Callable[[np.random.Generator], Layout]) -> list[Layout]:
            return in_turns([partial(attempt, one) for one in (rng.spawn(2) if self.problem.is_walked else [rng])])

        self._aim([start], None)
        found = [start, *tried(lambda rng: self._settle(self._anneal(start, rng, _KNOWN), rng))]
        for _ in range(melts * self.problem.is_walked):
            found += tried(partial(self.fresh, start, []))
        for _ in range(kicks):
            found += tried(partial(self.bred, found))
        return max(found, key=lambda layout: self._score(self.problem, layout))
