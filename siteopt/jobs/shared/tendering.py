"""A design's searches: with each sensor alone, with all of them, and for each smaller number of stations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import optuna

from siteopt.jobs.shared.ceiling import Ceiling, ceiling_of
from siteopt.jobs.shared.town_edges import at_town_edges
from siteopt.jobs.shared.verdict import verdict
from siteopt.model import Network
from siteopt.objective import Specification
from siteopt.progress import Control, report
from siteopt.search import Answer, Cheapest, Goal, Market, Problem, Run, SearchSpace, Tender, find_cheapest, find_steps
from siteopt.study import Study

#: Beyond so many stations, only some numbers have a step.
_MOST_STEPS = 20
#: Where no network can pass, the design is of the few stations that reach this share of what any number could.
_MOST_FOR_THE_IMPOSSIBLE, _SHARE_OF_THE_CEILING = 12, 0.8


@dataclass(frozen=True)
class Searched:
    """The answer is the last of `steps`. With none, no station is added."""

    found: Cheapest | None = None
    steps: Sequence[Answer] = ()
    #: The best with each sensor alone; empty where there is no choice.
    singles: Sequence[Cheapest] = ()
    #: What no number of stations can meet.
    blocked: Sequence[Ceiling] = ()

    @property
    def passes(self) -> bool:
        return not self.blocked and (self.found is None or self.found.best.passes)


def stated_tender(study: Study) -> Tender:
    integrator, outages = study.integrator, study.search.outages
    goals = [
        Goal(Specification(outages=outages, requirement=number), one.spec.area_share)
        for number, one in enumerate(integrator.requirements)
    ]
    judge = partial(integrator.rough.requirement_shares, outages=outages)
    return Tender(goals, judge, lambda network: verdict(integrator, network, outages)["met"])


def design_problem(study: Study, most: int, *, needs_room: bool) -> Problem:
    sensors, fixed, apart_km = study.search.sensors, study.stations + study.search.keep, study.rules.min_separation_km
    usual = [min(sensors, key=lambda sensor: sensor.reach_km)] * min(most, 12)
    space = SearchSpace(study.integrator, study.rules, study.stations, fixed, usual, apart_km * needs_room, sensors)
    by_cost = study.search.minimize == "cost"
    market = Market(sensors, 0 if by_cost else 1, pays_costs=by_cost, most_new=most)
    return Problem(space, study.objective("spec"), fixed, (), apart_km, market=market)


def cost_of(answer: Answer) -> float:
    """Of its new stations, whatever the search counted."""
    market = replace(answer.problem.offer, station_price=0, pays_costs=True)
    return replace(answer.problem, market=market).price(answer.layout)


def _within_reach(problem: Problem, tender: Tender, ceilings: list[Ceiling]) -> tuple[Problem, Tender]:
    """With goals that cannot be met lowered. If none can, a few stations show what is to be had."""
    shares = [
        _SHARE_OF_THE_CEILING * one.share if one.is_too_low else one.requirement.spec.area_share for one in ceilings
    ]
    kept = [number for number, share in enumerate(shares) if share > 0]
    if all(one.is_too_low for one in ceilings):
        problem = replace(
            problem, market=replace(problem.offer, most_new=min(problem.offer.most_new, _MOST_FOR_THE_IMPOSSIBLE))
        )
    goals = [tender.goals[number]._replace(share=shares[number]) for number in kept]
    return problem, Tender(goals, lambda network: [tender.judge(network)[number] for number in kept], lambda _: True)


def _cheapest(
    problem: Problem, tender: Tender, run: Run, control: Control, stored: optuna.Study
) -> tuple[Cheapest, list[Cheapest]]:
    """The answer; and the best with each sensor alone, which it must beat."""
    market = problem.offer

    def sought(market: Market, part: str | None, rivals: list[Answer]) -> Cheapest:
        return find_cheapest(replace(problem, market=market), tender, run, control, stored, part, rivals)

    choice = market.sensors if len(market.sensors) > 1 else ()
    singles = [sought(replace(market, sensors=(one,)), f"Trying {one.name} alone", []) for one in choice]
    found = sought(market, None, [single.best.answer for single in singles])
    costs = replace(problem, market=replace(market, pays_costs=True)).prices(problem.space.sites, market.sensors)
    if not market.pays_costs and found.best.passes and np.ptp(costs) > 0:
        # Among networks of the least count, the order of these prices is that of the costs.
        as_few = Market(market.sensors, float(costs.max()), pays_costs=True, most_new=len(found.best.answer.layout))
        rivals = [one.best.answer for one in (found, *singles)]
        found = found._replace(best=sought(as_few, "Trying to cut the cost", rivals).best)
    return found, singles


def search_tender(
    study: Study,
    problem: Problem,
    tender: Tender,
    run: Run,
    control: Control,
    stored: optuna.Study,
    passes: Callable[[Network], bool],
) -> Searched:
    """A step that `passes` for less than the search's answer takes its place."""
    if not tender.goals or passes(problem.fixed):
        return Searched()
    found, singles = _cheapest(problem, tender, run, control, stored)
    best = found.best.answer
    cheaper = sorted((one for one in found.tried if cost_of(one.answer) <= cost_of(best)), key=lambda one: one.margin)
    steps = find_steps(best, run.seed, control, every_up_to=_MOST_STEPS, known=[one.answer for one in cheaper])
    while found.best.passes and len(steps) > 1 and passes(steps[-2].network):
        steps.pop()
    if steps:
        steps[-1] = at_town_edges(study, steps[-1], passes if found.best.passes else lambda _: True)
    return Searched(found, steps, singles)


def search_as_stated(study: Study, problem: Problem, run: Run, control: Control, stored: optuna.Study) -> Searched:
    """The design for the sensors' stated figures."""
    if (tender := stated_tender(study)).confirm(problem.fixed):
        return Searched()
    report("Checking that the specification can be met", 0)
    ceilings = [ceiling_of(problem, one) for one in study.integrator.requirements]
    if blocked := [one for one in ceilings if one.is_too_low]:
        problem, tender = _within_reach(problem, tender, ceilings)
        run = replace(run, trials=run.trials or 2)
    return replace(search_tender(study, problem, tender, run, control, stored, tender.passes), blocked=blocked)
