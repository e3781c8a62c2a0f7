"""The best layout for each smaller number of new stations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from siteopt.model import could_fix
from siteopt.progress import Control, report
from siteopt.search.best import find_good
from siteopt.search.exchange import Exchange
from siteopt.search.problem import Layout, Problem
from siteopt.search.rugged import best_cross, climb, walk

#: A layout, with the problem that it answers.
Answer = tuple[Problem, Layout]

_CROSSES, _KICKS = 120, 3
#: A cross is followed up if it scores within this share of the best, and kept if it then gains this share.
_HOPE, _LEAST_GAIN = 0.02, 1e-3


def can_fix(problem: Problem) -> bool:
    return could_fix([one.sensor for one in (*problem.fixed, *problem.slots)], problem.space.model)  # type: ignore[attr-defined]


def shrunk(smaller: Problem, layout: Layout) -> Layout:
    """The layout less its least useful new stations, one at a time, until it fits the smaller problem."""
    scorer, moving = smaller.scorer("coarse"), sum(slot.home is not None for slot in smaller.slots)
    while len(layout) > len(smaller.slots):
        rows = smaller.resized(len(layout) - moving, smaller.slots[-1].sensor).rows(layout)
        scores = [scorer.score(np.delete(rows, slot, axis=0)) for slot in range(moving, len(layout))]
        layout = np.delete(layout, moving + int(np.argmax(scores)), axis=0)
    return layout


def grown(larger: Problem, layout: Layout) -> Layout:
    """With slots of NaN for the larger problem's further stations."""
    return np.vstack([layout, np.full((len(larger.slots) - len(layout), 2), np.nan)])


class _Steps:
    """The best layout so far for each number of new stations. Each serves as a start for the others."""

    def __init__(self, problem: Problem, known: Sequence[Layout], seed: int) -> None:
        self._problem, self._rng = problem, np.random.default_rng(seed)
        self._moving = sum(slot.home is not None for slot in problem.slots)
        self.found = {
            len(layout) - self._moving: (self._sized(len(layout) - self._moving, problem), layout) for layout in known
        }

    def _sized(self, count: int, like: Problem) -> Problem:
        return like.resized(count, self._problem.slots[-1].sensor)

    def _sought(self, problem: Problem, start: Layout, *, kicks: int, afresh: bool = False) -> Answer | None:
        """By the problem's objective, or by its fallback if that objective means nothing with so few stations."""
        few = len(start) <= 6 and (problem.is_walked or not problem.is_rugged)
        starts = (2 if few else problem.is_walked) * afresh
        layout = find_good(problem, [start], int(self._rng.integers(2**32)), starts, kicks, is_rough=True)
        if layout is None:
            return None
        if fallback := problem.objective.fallback(problem.score(layout)):
            return self._sought(replace(problem, objective=fallback), layout, kicks=kicks, afresh=afresh)
        return problem, layout

    def from_larger(self, count: int) -> None:
        if count not in self.found:
            larger, layout = self.found[count + 1]
            start = shrunk(problem := self._sized(count, larger), layout)
            self.found[count] = (
                can_fix(problem) and self._sought(problem, start, kicks=int(not problem.is_rugged), afresh=True)
            ) or (problem, start)

    def _offer(self, count: int, start: Layout, kicks: int = 0) -> None:
        problem, layout = self.found[count]
        other = self._sought(problem, start, kicks=kicks)
        if other and other[0] is problem and problem.score(other[1]) > problem.score(layout) * (1 + _LEAST_GAIN):
            self.found[count] = other

    def from_smaller(self, count: int) -> None:
        """Tried where a step loses, or gains less than the next: it is then the likeliest to have missed something."""
        problem, (smaller, fewer) = self.found[count][0], self.found[count - 1]
        about = [self.found[n] for n in (count - 1, count, count + 1) if n in self.found]
        gain, *later_gain = np.diff([one.score(its) if one.objective == problem.objective else 0 for one, its in about])
        if can_fix(smaller) and gain < max([0, *later_gain]):
            self._offer(count, grown(problem, fewer))

    def from_crosses(self, count: int) -> None:
        """Whole groups of stations come and go from one number to the next, which adding or removing one misses."""
        problem, layout = self.found[count]
        if can_fix(problem) and count > 2 and not problem.is_costly:
            layouts = [its for _, its in self.found.values()]
            near = [its for n, (_, its) in self.found.items() if abs(n - count) <= 4]
            child = best_cross(problem, layouts, near, self._rng, _CROSSES // (1 + 2 * problem.space.is_sampled))
            if child is not None and problem.score(child) > problem.score(layout) * (1 - _HOPE):
                self._offer(count, child)

    def from_kicks(self, count: int) -> None:
        """More search where the gain still dips, as it does below a step that has one more group of stations."""
        problem, layout = self.found[count]
        about = [self.found[n] for n in (count - 1, count, count + 1) if n in self.found]
        scores = [one.score(its) for one, its in about if one.objective == problem.objective]
        if (
            can_fix(problem)
            and len(scores) == 3
            and not problem.is_costly
            and scores[1] < np.mean(scores) * (1 + _LEAST_GAIN)
        ):
            self._offer(count, layout, 1 if problem.has_many_outages else _KICKS - problem.is_walked)

    def polish(self, count: int) -> None:
        problem, layout = self.found[count]
        if problem.is_rugged and can_fix(problem) and not problem.is_costly:
            km, scorer = problem.spacing_km, problem.scorer("medium")
            if problem.is_walked:
                climbed = walk(problem, scorer, layout, self._rng, 8, 1e-3, 1e-4)
            else:
                climbed = climb(problem, scorer, layout, 10, km / 20, km / 80, self._rng)
            self.found[count] = problem, max(climbed, layout, key=problem.score)

    def keep_rising(self, count: int) -> None:
        """By the reported figures, a step is at least the one before with a station added."""
        (smaller, fewer), (problem, layout) = self.found[count - 1], self.found[count]
        if smaller.objective == problem.objective and smaller.merit(fewer)[0] > problem.merit(layout)[0]:
            added = Exchange(problem, problem.pool).filled(grown(problem, fewer))
            self.found[count] = problem, layout if added is None else max(added, layout, key=problem.merit)


def find_steps(
    problem: Problem, best: Layout, seed: int, control: Control, known: Sequence[Layout] = ()
) -> list[Answer]:
    """Fewest first, ending with `best` or a better one. `known` are good layouts for some of the numbers."""
    new = sum(slot.home is None for slot in problem.slots)
    steps, fewer = _Steps(problem, [*known, best], seed), range(1, new)
    steps.found[new] = problem, best
    is_brisk = problem.is_walked or problem.has_many_outages
    stages = [
        (steps.from_larger, fewer[::-1]),
        (steps.from_smaller, fewer[1:]),
        *[(steps.from_crosses, fewer), (steps.from_kicks, fewer)] * problem.is_rugged,
        *[(steps.from_crosses, fewer[::-1])] * (problem.is_rugged and not is_brisk),
        (steps.polish, fewer),
        (steps.keep_rising, range(2, new + 1)),
    ]
    work = [(stage, count) for stage, counts in stages for count in counts]
    for done, (stage, count) in enumerate(work):
        if control.interrupted:
            break
        report("Finding what each station buys", done / len(work))
        stage(count)
    return [steps.found[count] for count in sorted(steps.found) if count > 0]
