"""One trial of the gradient search: an operator gives a start, and stages of the gradient take it from there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools
from siteopt.objective import Objective
from siteopt.search.exchange import Exchange
from siteopt.search.gradient import moved, relaxed
from siteopt.search.operators import Rng, started
from siteopt.search.problem import Answer
from siteopt.search.refine import hop
from siteopt.search.settings import FEW_STATIONS, Heat
from siteopt.search.trades import best_for_budget

#: A trial with a budget makes so many trades for each station, within these limits.
_TRADES_FOR_EACH, _FEWEST_TRADES, _MOST_TRADES = 1.5, 10, 60
#: A trial goes on to finer stages if it is behind its rival by less than this share of one station's part.
_HOPE = 0.1
#: How far from a change stations are heated, in their spacing.
_HEATED = 1.3
#: A surrogate's limit, beside the best so far. It is wide at first, lest a region be given up too soon. Later it is
#: tighter than the best, since a layout fitted to a limit does little better than that.
_HOT_SLACK, _SLACKS = 2.3, (0.88, 1.0)


def _about_change(parent: Answer, start: Answer) -> Bools | bool:
    """The stations near those that an operator moved. Only they are heated, so that the rest stay as they are."""
    if len(start.layout) != len(parent.layout) or not (changed := (start.layout != parent.layout).any(axis=1)).any():
        return True
    places = np.vstack([parent.layout[changed], start.layout[changed]])
    return earth.rough_distances_km(*start.layout.T, *places.T).min(axis=1) < _HEATED * start.problem.spacing_km


@dataclass(frozen=True)
class Breeder:
    """With a budget, and a market in the problem, it also chooses how many stations there are and their sensors."""

    rng: Rng
    budget: float | None = None

    def descended(self, start: Answer, heat: Heat, rival: Answer | None = None, free: Bools | bool = True) -> Answer:
        """A good answer near the start. It gets the closing stages only if it then comes near its rival."""
        problem, effort, answer = start.problem, start.problem.effort, start

        def surrogate(near: Answer, slack: float = 1) -> Objective:
            return problem.objective.surrogate(
                problem.scorer(effort.ranking_grid), near.problem.rows(near.layout), slack
            )

        slack = self.rng.uniform(*_SLACKS)
        if heat != "cool":
            answer = answer.seeking(surrogate(rival or start, _HOT_SLACK if heat == "hot" else slack))
            has_choices = effort.is_relaxed or problem.space.area is None or self.budget is not None
            if has_choices and (start.new_sensors or problem.market):
                answer = relaxed(answer, heat, self.rng, start.price if self.budget is None else self.budget)
            else:
                answer = moved(answer, [problem.settings.moving[heat]], self.rng, free)
        if self.budget:
            count = min(_FEWEST_TRADES + round(_TRADES_FOR_EACH * len(start.layout)), _MOST_TRADES)
            has_prices = len(problem.space.listed) or len(problem.offer.sensors) > 1 or problem.offer.refittable
            answer = best_for_budget(answer, self.budget, count if has_prices else 2)
        if not len(answer.layout):
            return self._tidied(answer, start).seeking(problem.objective)
        answer = moved(answer.seeking(surrogate(rival or answer, slack)), [effort.settling], self.rng)
        if effort.closing:
            leader = max(
                answer.seeking(problem.objective), rival or start, key=lambda one: one.problem.score(one.layout)
            )
            answer = answer.seeking(guide := surrogate(leader))
            if answer.rough_score() >= leader.seeking(guide).rough_score() * (1 - _HOPE / len(start.layout)):
                answer = moved(answer, effort.closing, self.rng)
        return self._tidied(answer, start).seeking(problem.objective)

    def _tidied(self, answer: Answer, start: Answer) -> Answer:
        """With any station put back that found no room, and with the jumps that no slope leads to."""
        problem, layout = answer
        if self.budget is None and (missing := len(start.layout) - len(layout)):
            problem, layout = answer.adding(start.new_sensors[-missing:], np.full((missing, 2), np.nan))
            if (filled := Exchange(problem, problem.pool).filled(layout)) is None:
                return answer
            layout = filled
        if problem.offer.pays_costs and len(problem.space.listed):  # a jump would change the price
            return Answer(problem, layout)
        if len(layout) <= FEW_STATIONS:
            layout = max(layout, Exchange(problem, problem.pool).improve(layout, quickly=True)[0], key=problem.score)
        elif problem.space.area is None:
            layout = hop(problem, problem.scorer("coarse"), layout, 2 * problem.spacing_km)
        return Answer(problem, layout)

    def child(self, ranked: Sequence[Answer], rival: Answer, *, is_fresh: bool = False) -> tuple[Answer, str]:
        """From answers that come best first. Also the name of the operator."""
        problem, best = rival
        guide = problem.objective.surrogate(problem.scorer(problem.effort.ranking_grid), problem.rows(best))
        start, heat, operator, parent = started(ranked, self.rng, is_fresh=is_fresh, guide=guide)
        return self.descended(start, heat, rival, _about_change(parent, start) if heat == "warm" else True), operator
