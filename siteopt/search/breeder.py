"""One trial of the gradient search: an operator gives a start, and stages of the gradient take it from there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools
from siteopt.objective import Objective
from siteopt.search.draft import Draft
from siteopt.search.effort import FEW_STATIONS, FIRM_STAGES, LOOSE_STAGES, TRADES, Heat, Stage
from siteopt.search.exchange import Exchange
from siteopt.search.gradient import follow_gradient
from siteopt.search.guide import Goal, Guide
from siteopt.search.operators import FRESH, OPERATORS, Operator, Rng
from siteopt.search.problem import Answer
from siteopt.search.refine import hop
from siteopt.search.starts import about_sources
from siteopt.search.trades import exchanged, traded

#: So many of the best distinct answers are parents, and so many of the best are their mates.
_PARENTS, _MATES = 6, 48
#: A loose draft has this share more slots than stations. How firmly its stations are held, and the spare slots' chance.
_SPARE_SLOTS, _LOOSENESS = 1 / 3, {"hot": (0.5, 0.6), "warm": (0.7, 0.2)}
#: A trial goes on to finer stages if it is behind its rival by less than this share of one station's part.
_HOPE = 0.1
#: How far from a change stations are heated, in their spacing.
_HEATED = 1.3
#: A surrogate's limit, beside the best so far. It is wide at first, lest a region be given up too soon. Later it is
#: tighter than the best, since a layout fitted to a limit does little better than that.
_HOT_SLACK, _SLACKS = 2.3, (0.88, 1.0)


def choose_parents(ranked: Sequence[Answer], rng: Rng, *, is_fresh: bool) -> tuple[Operator, Answer, list[Answer]]:
    """An operator, a parent and its mates, from answers that come best first."""
    kept, wanted = [ranked[0]], min(rng.geometric(0.6), _PARENTS)
    for answer in ranked[1:_MATES]:
        if len(kept) < wanted and not any(map(answer.is_like, kept)):
            kept.append(answer)
    parent, mates = kept[-1], [answer for answer in ranked[:_MATES] if answer is not kept[-1]]
    shares = [operator.shares[parent.problem.effort.is_loose] for operator in OPERATORS]
    return FRESH if is_fresh else OPERATORS[rng.choice(len(shares), p=shares)], parent, mates


def _about_change(parent: Answer, start: Answer) -> Bools | bool:
    """The stations near those that an operator moved. Only they are heated, so that the rest stay as they are."""
    if len(start.layout) != len(parent.layout) or not (moved := (start.layout != parent.layout).any(axis=1)).any():
        return True
    places = np.vstack([parent.layout[moved], start.layout[moved]])
    return earth.rough_distances_km(*start.layout.T, *places.T).min(axis=1) < _HEATED * start.problem.spacing_km


@dataclass(frozen=True)
class Breeder:
    """With a budget, and a market in the problem, it also chooses how many stations there are and their sensors."""

    rng: Rng
    goals: Sequence[Goal] = ()
    budget: float | None = None
    #: The share of the usual steps and trades that is taken.
    pace: float = 1

    def _follow(self, draft: Draft, guide: Guide, stage: Stage, budget: float = np.inf) -> None:
        follow_gradient(draft, guide, stage._replace(steps=round(self.pace * stage.steps)), budget, self.rng)

    def followed(self, start: Answer, stages: Sequence[Stage], free: Bools | bool = True) -> Answer:
        """After stages in which only places change. It obeys the rules, but may lack stations that found no room."""
        movable = (draft := Draft(start)).movable
        draft.movable = movable & free
        if draft.movable.any() and stages:
            # A lone specification has no other to keep pace with, and seeks all that it can reach.
            goals = self.goals if len(self.goals) > 1 else [goal._replace(share=None) for goal in self.goals]
            guide = Guide(start.problem, goals)
            for stage in stages:
                self._follow(draft, guide, stage)
        draft.movable = movable
        return draft.decided()

    def _loosened(self, start: Answer, heat: Heat) -> Answer:
        """After a stage with spare slots, among them the listed sites or a sample of them."""
        problem, space, count = start.problem, start.problem.space, len(start.layout)
        spare = about_sources(problem, int(_SPARE_SLOTS * count + 2) if space.area else 0, self.rng, listed=False)
        unused = self.rng.permutation(np.setdiff1d(space.listed, space.listed_index(start.layout)))[: 2 * count + 20]
        firmness, chance = _LOOSENESS[heat]
        chances = np.repeat([chance, chance * min(count / 2 / max(len(unused), 1), 1)], [len(spare), len(unused)])
        draft = Draft(start, firmness, np.vstack([spare, space.sites[unused]]), chances)
        budget = start.price if self.budget is None else self.budget
        self._follow(draft, Guide(problem, self.goals), LOOSE_STAGES[heat], budget)
        return draft.decided(budget)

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
            has_choices = effort.is_loose or problem.space.area is None or self.budget is not None
            is_loose = has_choices and (start.new_sensors or problem.market)
            answer = self._loosened(answer, heat) if is_loose else self.followed(answer, [FIRM_STAGES[heat]], free)
        if self.budget and (len(problem.space.listed) or len(problem.offer.sensors) > 1 or problem.offer.refittable):
            answer = exchanged(
                answer, self.budget, self.goals, 10 + round(self.pace * min(1.5 * len(start.layout), TRADES))
            )
        if self.budget is not None:
            answer = traded(answer, self.budget, self.goals)
        if not len(answer.layout):
            return self._tidied(answer, start).seeking(problem.objective)
        answer = self.followed(answer.seeking(surrogate(rival or answer, slack)), [effort.settling])
        if effort.closing:
            leader = max(
                answer.seeking(problem.objective), rival or start, key=lambda one: one.problem.score(one.layout)
            )
            answer = answer.seeking(guide := surrogate(leader))
            if answer.rough_score() >= leader.seeking(guide).rough_score() * (1 - _HOPE / len(start.layout)):
                answer = self.followed(answer, effort.closing)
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
        operator, parent, others = choose_parents(ranked, self.rng, is_fresh=is_fresh)
        guide = problem.objective.surrogate(problem.scorer(problem.effort.ranking_grid), problem.rows(best))
        start = operator.start(parent.seeking(guide), others, self.rng).seeking(problem.objective)
        free = _about_change(parent, start) if operator.heat == "warm" else True
        return self.descended(start, operator.heat, rival, free), operator.start.__name__
