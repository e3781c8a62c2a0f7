"""One trial of a design: perhaps a relaxation, then annealing about a budget, and settling of the best that it met."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from siteopt.search.design.annealing import Annealer
from siteopt.search.design.settling import Settler
from siteopt.search.design.tender import Rated, cheapest_passing
from siteopt.search.local.gradient import relaxed
from siteopt.search.local.trades import trades_of
from siteopt.search.problem import Answer
from siteopt.search.settings import Perturbation

_NOWHERE = np.empty((0, 2))


def _within(settler: Settler, answer: Answer, budget: float) -> Answer:
    """After the savings that lose least for their price."""
    while answer.price > budget:
        trades = trades_of(answer, dict.fromkeys(range(len(answer.layout)), _NOWHERE), _NOWHERE)
        trades = trades.take(trades.price_changes < 0)
        lacking = settler.scale.smooth_price(
            settler.after(trades, settler.survey(answer)), settler.effort.fading_margin
        )
        answer = trades.made(int(np.argmin(trades.price_changes + settler.effort.penalty * lacking)))
    return answer


def _ranked(settler: Settler, answers: Sequence[Answer]) -> list[Rated]:
    """The likeliest to pass first. A pattern search tells that better than annealing could."""
    effort = settler.effort
    rated = [settler.estimate(*settler.searched(one, settler.is_small(one), effort.after_annealing)) for one in answers]
    if settler.best_rank[0] == np.inf and not any(one.passes for one in rated):
        return sorted(rated, key=lambda one: -one.margin)
    return sorted(rated, key=lambda one: settler.scale.needed(one, effort.bold_penalty))


def _anneal(settler: Settler, start: Answer, budget: float, steps: int) -> None:
    """The best that it meets within the budget is settled, and so are others that may beat the best so far."""
    annealer = Annealer(settler, start, budget).run(steps)
    within = _ranked(settler, annealer.best_met(lambda price: price <= budget))
    for one in within[:1]:
        settler.settled(one.answer)
    beyond = _ranked(settler, annealer.best_met(lambda price: budget < price < settler.best_rank[0]))
    for rank, one in chain(enumerate(within[1:], 1), enumerate(beyond)):
        if one.margin > -settler.effort.yet_to_gain / 2**rank and one.rank < settler.best_rank:
            settler.settled(one.answer)


def descended(settler: Settler, start: Answer, perturbation: Perturbation, budget: float | None, steps: int) -> Rated:
    """The cheapest network met that beats the incumbent; or else the most promising of those that are cheaper.

    While none passes, it is the nearest to passing. With no `budget`, the relaxation finds one.
    """
    effort, scale, incumbent_rank = settler.effort, settler.scale, settler.best_rank
    if perturbation != "none":
        loss = effort.loss_before_annealing if steps else effort.relaxation_loss
        settler.gradient.corrections += loss * ~settler.places.is_small
        step_share = effort.step_share(scale.stations)
        start = relaxed(start, perturbation, settler.rng, budget, settler.gradient, step_share).decided()
    if budget is None or not steps:
        settler.settled(start if budget is None else _within(settler, start, budget))
    else:
        settler.judge(start, settler.survey(start))  # which corrects the surveys
    for done in range(effort.annealing.most_runs if steps else 0):
        if done and settler.best_rank[0] < np.inf:
            break
        best = scale.least_short(settler.judged)
        if done or budget is None:
            budget = min(
                scale.needed(best, effort.budget_growth**done), settler.best_rank[0] * (1 - effort.bold_saving)
            )
        _anneal(settler, best.answer, budget, steps)
    if settler.best_rank[0] == np.inf:
        return scale.least_short(settler.judged)
    cheaper = [one for one in settler.judged if one.rank < incumbent_rank]
    return cheapest_passing(cheaper) or min(
        cheaper or settler.judged, key=lambda one: scale.needed(one, effort.penalty)
    )


def widened(settler: Settler, best: Rated) -> Rated:
    """The most margin for the same price, at other listed sites or with other sensors."""
    annealer = Annealer(settler, best.answer, best.price).run(settler.effort.annealing.side_steps)
    rivals = [one for one in annealer.best_met(lambda price: price == best.price) if one.mix != best.answer.mix]
    judged = [settler.judge(*settler.searched(one, settler.is_small(one), settler.effort.refining)) for one in rivals]
    return cheapest_passing([best, *judged]) or best
