"""One trial of a design: a relaxation, and then walks of trades, each of which looks for a cheaper way to pass."""

from collections import Counter

import numpy as np

from siteopt.objective import Survey
from siteopt.progress import still_working
from siteopt.search.design.offers import near, trades_about
from siteopt.search.design.settling import Settler
from siteopt.search.design.tender import FAR_MARGIN, Rated, cheapest_passing
from siteopt.search.local.gradient import relaxed
from siteopt.search.local.trades import DROPPED, Tabu, Trades, trades_of
from siteopt.search.problem import Answer
from siteopt.search.settings import Perturbation
from siteopt.search.starts import among

_NOWHERE = np.empty((0, 2))


class Descent:
    """A bold one has a `saving`, a share of the best price. It seeks the most margin in a network that saves that."""

    def __init__(self, settler: Settler, saving: float) -> None:
        self._settler, self._saving = settler, saving
        self._scale, self._rng, self._effort = settler.scale, settler.rng, settler.effort
        #: What a margin is taken to cost, beside the scale's guess. It keeps the walks' starts close to passing.
        self._penalty = 1.3
        #: Of the cheaper networks that were met, the nearest to passing; and the best margin that each mix had.
        self._hopeful: Rated | None = None
        self._visits: Counter[int] = Counter()
        self._settled_from: dict[object, float] = {}

    @property
    def _bound(self) -> tuple[float, int]:
        """The rank that it tries to beat."""
        best = self._settler.best_rank
        return (best[0] * (1 - self._saving), 0) if self._saving else best

    def _promise(self, rated: Rated) -> tuple[bool, float]:
        """As a start for the next walk. Less is better."""
        if not self._saving:
            return False, self._scale.needed(rated, self._penalty)
        return rated.rank >= self._bound, self._scale.needed(rated, self._effort.bold_penalty)

    def _met(self, answer: Answer, survey: Survey) -> Rated:
        """A network's rating, by a close judgement if it may be the best so far."""
        rated, error = self._settler.estimate(answer, survey), self._effort.survey_error
        if rated.rank < self._settler.best_rank and rated.margin > -error * (rated.rank < self._bound):
            rated = self._settler.judge(answer, survey)
        is_new = rated.margin > self._settled_from.get(answer.mix, -np.inf) + error
        hopeful = self._hopeful if self._hopeful and self._hopeful.rank < self._bound else None
        if rated.rank < self._bound and is_new and (not hopeful or rated.margin > hopeful.margin):
            self._hopeful = rated
        return rated

    def _settle_hopeful(self, reach: float) -> list[Rated]:
        hopeful = self._hopeful
        if not hopeful or hopeful.rank >= self._bound or hopeful.margin < -reach * self._effort.yet_to_gain:
            return []
        self._hopeful, self._settled_from[hopeful.answer.mix] = None, hopeful.margin
        return [self._settler.settled(hopeful.answer)]

    def _chosen(self, trades: Trades, survey: Survey, weight: float, temperature: float) -> int:
        """The best for its price, with some luck, and with a bias against mixes that were met before."""
        margins, mixes = self._settler.after(trades, survey), trades.mixes
        revisits = np.minimum([self._visits[mix] for mix in mixes], self._effort.most_revisits)
        sways = self._effort.revisit_price * revisits - temperature * self._rng.gumbel(size=len(trades))
        merits = (
            trades.price_changes
            + weight * self._scale.smooth_price(margins, self._effort.fading_margin)
            + sways * self._scale.station_price
        )
        self._visits[mixes[chosen := int(merits.argmin())]] += 1
        return chosen

    def _walk(self, start: Rated) -> list[Rated]:
        """The networks after each of some trades about one place. It swings between passing and failing.

        One that costs no less than the best so far is only a stepping stone, and the next trade must save.
        """
        settler, rng, effort, tabu, met = self._settler, self._rng, self._effort, Tabu(), list[Rated]()
        answer, survey, weight = start.answer, settler.survey(start.answer), self._penalty * rng.uniform(0.6, 1.2)
        weights = settler.places.station_shares if start.margin > -FAR_MARGIN else survey.shortfalls
        centre = among(settler.places.cells, weights, 1, rng)[0]
        for number in range(effort.walk_trades):
            still_working()
            trades = tabu.allowed(trades_about(answer, survey, centre, effort.listed_moves, rng))
            if answer.price >= self._bound[0] and (number or start.price > self._bound[0]):
                trades = trades.take(trades.price_changes < 0)
            if not len(trades):
                break
            drops = np.flatnonzero(trades.kinds == DROPPED)
            if not number and len(drops) and rng.random() < effort.blind_drop_share:
                answer, patterns = tabu.made(trades, rng.choice(drops)), effort.after_blind_drop
            else:
                answer = tabu.made(trades, self._chosen(trades, survey, weight, effort.temperatures[number > 0]))
                patterns = effort.after_trade if answer.price < max(self._bound[0], start.price) else ()
            answer, survey = settler.searched(answer, near(answer, centre), patterns)
            met.append(self._met(answer, survey))
            weight *= 1 / effort.oscillation if met[-1].passes else effort.oscillation
        return met

    def _within(self, answer: Answer, budget: float) -> Answer:
        """After the savings that lose least for their price."""
        while answer.price > budget:
            trades = trades_of(answer, dict.fromkeys(range(len(answer.layout)), _NOWHERE), _NOWHERE)
            trades = trades.take(trades.price_changes < 0)
            answer = trades.made(self._chosen(trades, self._settler.survey(answer), self._penalty, 0))
        return answer

    def run(self, start: Answer, perturbation: Perturbation, budget: float | None, walks: int) -> Rated:
        """The cheapest network met that beats the incumbent; or else a near miss, or the most promising."""
        settler, effort, incumbent_rank = self._settler, self._effort, self._settler.best_rank
        if perturbation != "none":
            loss = effort.loss_before_walks if walks else effort.relaxation_loss
            settler.gradient.corrections += loss * ~settler.places.is_small
            step_share = effort.step_share(self._scale.stations)
            start = relaxed(start, perturbation, self._rng, budget, settler.gradient, step_share).decided()
        within = start if perturbation == "none" or budget is None else self._within(start, budget)
        current = settler.settled(within)
        if walks and within is not start:
            current = min(current, self._met(*settler.searched(start, True, effort.after_trade)), key=self._promise)
        # What a walk leaves unsettled is in one neighbourhood, and counts for less in a larger network.
        reach = effort.walk_share(self._scale.stations)
        for done in range(2 * walks):  # the second half only while nothing passes
            if done >= walks and self._bound[0] < np.inf:
                break
            met = self._walk(current)
            current = min([current, *met, *self._settle_hopeful(reach)], key=self._promise)
            self._penalty *= 1 / effort.oscillation if current.passes else effort.oscillation
        self._settle_hopeful(1)
        settler.judge(current.answer, settler.survey(current.answer))
        cheaper = [one for one in settler.judged if one.rank < incumbent_rank]
        if best := cheapest_passing(cheaper):
            return best
        near_misses = [one for one in cheaper if one.margin > -reach * effort.hopes[0] / 2]
        return min(settler.judged if self._saving else near_misses or settler.judged, key=self._promise)
