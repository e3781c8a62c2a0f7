"""Design a network: the cheapest new stations, or the fewest, that meet the study's specifications."""

import math
import os
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
import optuna

from siteopt import limits
from siteopt.jobs.propose import Proposal, proposal_fields, run_of
from siteopt.jobs.shared import Safety, allowance_notes, job, verdict, whole_number
from siteopt.jobs.shared.bill import CostPoint, SingleSensorCost
from siteopt.jobs.shared.ceiling import Ceiling, ceiling_of
from siteopt.jobs.shared.fingerprint import design_fingerprint
from siteopt.jobs.shared.town_edges import at_town_edges
from siteopt.objective import Metrics, Specification
from siteopt.progress import Control, Progress, report
from siteopt.search import (
    Answer,
    Cheapest,
    Goal,
    Market,
    Outcome,
    Problem,
    Run,
    SearchSpace,
    Tender,
    find_cheapest,
    find_steps,
    pack,
    stored_study,
    with_alternatives,
)
from siteopt.study import Study

#: Beyond so many stations, only some numbers have a step.
_MOST_STEPS = 20
#: Where no network can pass, the design is of the few stations that reach this share of what any number could.
_MOST_FOR_THE_IMPOSSIBLE, _SHARE_OF_THE_CEILING = 12, 0.8


@dataclass(frozen=True, kw_only=True, repr=False)
class Design(Proposal):
    job: ClassVar[str] = "design"
    #: The best found with one new station less; None if there is none to leave out.
    one_fewer: Metrics | None
    most: int
    #: How far the share that meets the specification, after any outage, is above spec.area_share.
    margin_share: float
    #: What stands in the way; None if the specification is met.
    obstacle: str | None
    cost_curve: tuple[CostPoint, ...] = ()
    #: One for each of search.sensors; empty where there is no choice.
    single_sensor_costs: tuple[SingleSensorCost, ...] = ()
    #: None with no spec.confidence.
    safety: Safety | None = None


def _tender(study: Study) -> Tender:
    integrator, outages = study.integrator, study.search.outages
    goals = [
        Goal(Specification(outages=outages, requirement=number), one.spec.area_share)
        for number, one in enumerate(integrator.requirements)
    ]
    judge = partial(integrator.rough.requirement_shares, outages=outages)
    return Tender(goals, judge, lambda network: verdict(integrator, network, outages)["met"])


def _problem(study: Study, most: int, *, needs_room: bool) -> Problem:
    sensors, fixed, apart_km = study.search.sensors, study.stations + study.search.keep, study.rules.min_separation_km
    usual = [min(sensors, key=lambda sensor: sensor.reach_km)] * min(most, 12)
    space = SearchSpace(study.integrator, study.rules, study.stations, fixed, usual, apart_km * needs_room, sensors)
    by_cost = study.search.minimize == "cost"
    market = Market(sensors, 0 if by_cost else 1, pays_costs=by_cost, most_new=most)
    return Problem(space, study.objective("spec"), fixed, (), apart_km, market=market)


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


def _cost(answer: Answer) -> float:
    market = replace(answer.problem.offer, station_price=0, pays_costs=True)
    return replace(answer.problem, market=market).price(answer.layout)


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


def _obstacle(problem: Problem, found: Cheapest, most: int, reached: float, failing: list[str]) -> str:
    reach = f"The best layout found reaches {math.floor(1000 * reached) / 10:g}% of the targets."
    if failing:
        reach += (
            f" It fails the specification of {', '.join(f'the target {chr(34)}{name}{chr(34)}' for name in failing)}."
        )
    placed, sites = max(len(one.answer.layout) for one in found.tried), problem.space.sites
    if (room := max(placed, len(pack(sites, problem.apart_km, most)))) < most:
        apart = ", lower sites.min_separation_km" if room < len(sites) else ""
        return f"There is no room for more than {room} new stations. {reach} Allow more sites{apart}, or ease [spec]."
    if placed < most and found.stations_needed <= most:
        return f"No network that passes was found. {reach} Raise --trials, choose a better sensor, or ease [spec]."
    needed = max(found.stations_needed, most + 1)
    cure = "Raise --most" if needed <= limits.MOST_STATIONS_TO_PLACE else "Design the network in parts"
    return (
        f"The limit of {most} on new stations is too low: it would take about {needed}. {reach} {cure}, choose a "
        "better sensor, or ease [spec]."
    )


def _steps(found: Cheapest, tender: Tender, seed: int, control: Control) -> list[Answer]:
    """Up to the answer, which is the last. A step that passes for less takes its place."""
    best = found.best.answer
    cheaper = sorted((one for one in found.tried if _cost(one.answer) <= _cost(best)), key=lambda one: one.margin)
    steps = find_steps(best, seed, control, every_up_to=_MOST_STEPS, known=[one.answer for one in cheaper])
    while found.best.passes and len(steps) > 1 and tender.passes(steps[-2].network):
        steps.pop()
    return steps


@job
def design(
    study: Study,
    *,
    most: int = 60,
    seed: int | None = None,
    trials: int | None = None,
    time_limit_s: float | None = None,
    storage: str | os.PathLike[str] | None = None,
    search_name: str = "siteopt",
    progress: Progress | None = None,
) -> Design:
    """The cheapest new stations found to meet every specification, with the study's outages; or else the fewest.

    If `most` are not enough, the result has the best layout found, with `met` false and the `obstacle`.
    The last arguments are as for `propose`.
    """
    objective, most, (run, control) = (
        study.objective("spec"),
        whole_number("most", most, 1),
        run_of(study, seed, trials, time_limit_s),
    )
    limits.refuse_over(most, limits.MOST_STATIONS_TO_PLACE, "most", "Design the network in parts.")
    tender, requirements = _tender(study), study.integrator.requirements
    needs_more = not tender.confirm(study.stations + study.search.keep)
    problem, found, blocked = _problem(study, most, needs_room=needs_more), None, []
    singles: list[Cheapest] = []
    outcome, steps = Outcome(np.empty((0, 2)), []), []
    with control.catching_interrupt():
        with stored_study(storage, search_name, design_fingerprint(study, problem) if storage else {}) as stored:
            if needs_more:
                report("Checking that the specification can be met", 0)
                ceilings = [ceiling_of(problem, one) for one in requirements]
                if blocked := [one for one in ceilings if one.is_too_low]:
                    problem, tender = _within_reach(problem, tender, ceilings)
                    run = replace(run, trials=run.trials or 2)
                if tender.goals and not tender.passes(problem.fixed):
                    found, singles = _cheapest(problem, tender, run, control, stored)
        if found and (steps := _steps(found, tender, run.seed, control)):
            steps[-1] = at_town_edges(study, steps[-1], tender.passes if found.best.passes else lambda _: True)
            problem, outcome = steps[-1].problem, Outcome(steps[-1].layout, [], trials=found.trials)
            if found.best.passes and not blocked:
                outcome = with_alternatives(problem, outcome, control, may_improve=False)
        fields = proposal_fields(study, objective, problem, outcome, steps, control, must_gain=False)
    reached, obstacle = fields["objective_value"], " ".join(one.in_words for one in blocked) or None
    if found and not (fields["met"] or blocked):
        obstacle = _obstacle(problem, found, most, reached, [one.name for one in fields["target_specs"] if not one.met])
    kept_cost = fields["cost"] - _cost(Answer(problem, outcome.best))
    fewer = [step.after for step in fields["steps"] if step.add == len(outcome.best) - 1]
    if len(outcome.best) == 1:
        fewer = [study.integrator.metrics(problem.fixed)]
    moves = ["design only adds stations, so search.move was left aside."] if study.search.move else []
    closes = ["design only adds stations, so search.close was left aside."] if study.search.close else []
    fields |= {
        "notes": tuple(
            filter(None, [obstacle, *moves, *closes, *allowance_notes(study, fields["network"]), *fields["notes"]])
        ),
        "proof": None,
    }
    return Design(
        **fields,
        objective="spec",
        seed=run.seed,
        one_fewer=fewer[0] if fewer else None,
        most=most,
        margin_share=reached - requirements[0].spec.area_share,
        obstacle=None if fields["met"] else obstacle,
        cost_curve=tuple(
            CostPoint(kept_cost + _cost(answer), len(step.sites), step.objective_value)
            for answer, step in zip(steps, fields["steps"], strict=True)
        ),
        single_sensor_costs=tuple(
            SingleSensorCost(
                sensor.name,
                kept_cost + _cost(one.best.answer),
                len(one.best.answer.layout) + len(study.search.keep),
                one.best.passes and not blocked,
            )
            for sensor, one in zip(study.search.sensors, singles, strict=False)
        ),
    )
