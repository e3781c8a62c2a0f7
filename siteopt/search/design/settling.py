"""Moving a network's stations for more margin, by quick surveys that the tender's verdicts keep correcting."""

from collections.abc import Sequence

import numpy as np

from siteopt.arrays import Bools, Floats
from siteopt.objective import MarginGradient, Softness, Survey
from siteopt.search.design.pattern import Surveyed, pattern_searched
from siteopt.search.design.tender import Rated, Scale, Tender, best_by_mix
from siteopt.search.local.gradient import moved
from siteopt.search.local.guide import places_for
from siteopt.search.local.trades import Trades
from siteopt.search.operators import Rng
from siteopt.search.problem import Answer, Problem
from siteopt.search.settings import Pattern, Stage


class Settler:
    """`incumbent` is the best network so far that passes, if any does. Only a cheaper one gets the last stages."""

    def __init__(
        self, problem: Problem, tender: Tender, scale: Scale, incumbent: Rated | None, rng: Rng, fineness: int = 1
    ) -> None:
        self._tender, self.scale, self.rng, self.effort = tender, scale, rng, problem.settings.design
        self._outages, self._seed = problem.objective.outages, int(rng.integers(2**20))
        self.places = places_for(problem, scale.stations, fineness)
        self.gradient = MarginGradient(self.places, self._outages, scale.margin_prices)
        self.corrections = np.zeros(len(scale.margin_prices))
        #: The networks that were judged closely, and the rank of the best that is known to pass.
        self.judged: list[Rated] = []
        self.best_rank = incumbent.rank if incumbent else (np.inf, 0)

    def is_small(self, answer: Answer) -> bool:
        """Whether a pattern search can afford to try all its stations."""
        return len(answer.layout) <= self.effort.most_in_a_pattern

    def survey_of(self, rows: Floats, spacing_km: float, *, is_rough: bool) -> Survey:
        edge_km = 0 if self.places.is_sampled else self.effort.trade_edge * spacing_km
        return Survey(self.places, rows, self._outages, Softness(edge_km, 0.1), self._seed, is_rough=is_rough)

    def survey(self, answer: Answer) -> Survey:
        return self.survey_of(answer.rows, answer.problem.spacing_km, is_rough=False)

    def estimate(self, answer: Answer, survey: Survey) -> Rated:
        return Rated(answer, answer.price, survey.margins + self.corrections)

    def after(self, trades: Trades, survey: Survey) -> Floats:
        """[trade, specification]: about the margins that each leaves, before any other station moves."""
        slots, seed = trades.slots + len(trades.answer.problem.fixed), int(self.rng.integers(2**20))
        margins = survey.after(trades.rows, slots, self.effort.trade_width, self.effort.trade_draws, seed)
        return margins + self.corrections

    def judge(self, answer: Answer, survey: Survey) -> Rated:
        margins = self._tender.margins(answer)
        is_telling = np.maximum(abs(margins), abs(survey.margins)) < self.effort.corrected_within
        rate = 0.5 if self.judged else 1
        self.corrections += rate * is_telling * (margins - survey.margins - self.corrections)
        self.judged.append(rated := Rated(answer, answer.price, margins))
        if rated.passes:
            self.best_rank = min(self.best_rank, rated.rank)
        return rated

    @property
    def near_misses(self) -> list[Rated]:
        """The best of each mix that was judged closely, nearly passes, and is cheaper than any that does."""
        near = [one for one in self.judged if one.rank < self.best_rank and one.margin > -self.effort.hopes[-1]]
        return [*best_by_mix(near).values()]

    def searched(
        self, answer: Answer, free: Bools | bool, patterns: Sequence[Pattern], *, levels: bool = False
    ) -> Surveyed:
        """One that `levels` heeds little but the least margin, however much the others would cost to win back."""
        scale, fading = self.scale, self.effort.balanced_margin
        if levels:
            scale, fading = scale._replace(margin_prices=np.ones_like(scale.margin_prices)), self.effort.level_margin

        def loss(margins: Floats) -> Floats:
            return scale.smooth_price(margins + self.corrections, fading)

        return pattern_searched(answer, free, patterns, self.survey, loss, self.rng)

    def _moved(self, best: Rated, stage: Stage) -> Rated:
        """After a stage of the gradient, if that widens the margin."""
        self.gradient.restart(best.margins)
        held_km = self.effort.held_within * best.answer.problem.spacing_km * self.is_small(best.answer)
        free = ~self.places.near_a_small_target(best.answer.layout, held_km)
        stage = stage.scaled(self.effort.step_share(self.scale.stations))
        answer = moved(best.answer, [stage], self.rng, free, self.gradient)
        if np.array_equal(answer.layout, best.answer.layout):
            return best
        return max(best, self.judge(answer, self.survey(answer)), key=lambda one: one.margin)

    def settled(self, answer: Answer) -> Rated:
        """After a finer pattern search and the gradient's last stages, for as long as they may lead to a pass."""
        effort, is_small = self.effort, self.is_small(answer)
        best = self.judge(*self.searched(answer, is_small, effort.refining))
        for stage, hope in zip(effort.settling, effort.hopes, strict=True):
            # A large network has no pattern search, and without the first stage would not be judged fairly.
            is_needed = not is_small and stage is effort.settling[0]
            if not (is_needed or (-hope < best.margin < 0 and best.rank < self.best_rank)):
                break
            best = self._moved(best, stage)
        return best

    def polished(self, best: Rated, rounds: int) -> Rated:
        """The finest steps, again and again while they gain and may yet make the network pass safely."""
        effort, is_small, idle = self.effort, self.is_small(best.answer), 0
        for done in range(rounds):
            margin_before = best.margin
            if is_small:
                self.judge(best.answer, self.survey(best.answer))  # which corrects the survey
                for patterns in effort.after_annealing, effort.refining[1:]:
                    found = self.judge(*self.searched(best.answer, True, patterns, levels=True))
                    best = max(best, found, key=lambda one: one.margin)
            best = self._moved(best, effort.settling[-1])
            idle = 0 if best.margin > margin_before or -effort.safe_margin < best.margin < 0 else idle + 1
            is_open = -effort.hopes[-1] * (1 - done / rounds) < best.margin < effort.safe_margin
            if idle == effort.idle_rounds or not is_open:
                break
        return best
