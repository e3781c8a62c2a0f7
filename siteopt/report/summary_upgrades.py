"""Summaries of the jobs that judge a network and its upgrades."""

import math
from collections.abc import Sequence

from siteopt.jobs.compare import Comparison
from siteopt.jobs.evaluate import Evaluation
from siteopt.jobs.plan import Plan, Plans
from siteopt.jobs.shared import BLIND_RATIO, BlindArea, Sensitivity
from siteopt.objective import OBJECTIVES
from siteopt.report import words
from siteopt.report.summary_sites import INTERRUPTED
from siteopt.report.words import Summary, Table, km, percent


def _blind_rows(case: str, areas: Sequence[BlindArea]) -> list[list[str]]:
    return [[case, words.position(area.lon, area.lat), percent(area.share), area.cause] for area in areas]


def of_evaluation(result: Evaluation) -> Summary:
    metrics, goal_km = result.metrics, result.study.model.goal_rho_km
    outages = sorted(result.outages, key=lambda outage: outage.metrics.reliability_per_km)
    answer = [
        f"The network of {words.counted(len(result.network), 'station')} has a fix for {percent(metrics.fix_share)} of "
        f"the sources, and locates {percent(metrics.coverage_share)} to {goal_km:g} km. The median location error is "
        f"{km(metrics.median_rho_km, 'unbounded')}."
    ]
    if result.most_critical_station:
        answer.append(
            f"{result.most_critical_station} is the most critical station: losing it costs "
            f"{percent(outages[0].loss_share)} of the reliability."
        )
    blind = _blind_rows("Whole network", result.blind_areas)
    for outage in outages[:3]:
        blind += _blind_rows(f"Without {outage.station}", (outage.blind_areas or ())[:2])
    header = words.brief_header(goal_km)
    tables = [
        words.metrics_table("Accuracy", {"Network": metrics}, goal_km),
        Table(
            "Each target",
            ["Target", *header],
            [[t.name, *words.brief(t.metrics)] for t in result.targets if len(result.targets) > 1],
        ),
        Table(
            "With one station lost",
            ["Lost", *header, "Loses"],
            [[o.station, *words.brief(o.metrics), percent(o.loss_share)] for o in outages],
        ),
        Table("Blind areas", ["Case", "Around", "Sources", "Cause"], blind),
    ]
    meaning = (
        f"{percent(result.blind_share)} of the sources are blind: they have no fix, or ρ beyond both {goal_km:g} km "
        f"and {BLIND_RATIO:.0%} of the distance to the nearest station."
    )
    return Summary(
        "The network as it stands",
        answer,
        tables,
        [meaning, words.integration_note(result.integration), *result.notes],
    )


def _sensitivity(found: Sensitivity) -> tuple[str, Table]:
    rows = [
        [
            f"{case.measurement} error {'halved' if case.factor < 1 else 'doubled'}",
            words.listing([f"{turn.winner} overtakes {turn.overtakes}" for turn in case.reversals], 2) or "holds",
        ]
        for case in found.cases
    ]
    failing = [row[0] for row, case in zip(rows, found.cases, strict=True) if not case.holds]
    verdict = (
        f"The ranking changes with the {words.listing(failing)}."
        if failing
        else "The ranking holds with each kind of measurement error halved and doubled."
    )
    return verdict, Table("If the sensors' errors are not as assumed", ["Case", "Ranking"], rows if failing else [])


def of_comparison(result: Comparison) -> Summary:
    goal_km, existing = result.study.model.goal_rho_km, result.scenarios[0]
    best = next(one for one in result.scenarios if one.name == result.ranking[0])
    answer = ["No scenario beats the existing network."]
    if best is not existing:
        answer = [f'"{best.name}" is the most accurate. {words.what_it_buys(existing.metrics, best.metrics, goal_km)}']
    if priced := [one for one in result.scenarios if 0 < (one.gain_per_cost or 0) < math.inf]:
        answer.append(
            f'Of those with a cost, "{max(priced, key=lambda one: one.gain_per_cost or 0).name}" gains the most for it.'
        )
    verdict, cases = _sensitivity(result.sensitivity)
    unit = OBJECTIVES[result.objective].gain_unit
    accuracy = [
        [one.name, *words.brief(one.metrics), percent(one.better_share), percent(one.worse_share)]
        for one in result.scenarios
    ]
    value = [
        [
            one.name,
            "unknown" if one.cost is None else f"{one.cost:,.12g}",
            words.figure(one.gain),
            "–" if one.gain_per_cost is None else words.figure(one.gain_per_cost),
            f"{words.figure(one.metrics.outage_reliability_per_km)} without {one.worst_outage_station}"
            if one.worst_outage_station
            else "–",
        ]
        for one in result.scenarios
    ]
    tables = [
        Table("Accuracy", ["Scenario", *words.brief_header(goal_km), "Better", "Worse"], accuracy),
        Table(
            "Value",
            ["Scenario", "Cost", f"Gain ({unit})", "Gain per cost", "Mean 1/ρ in the worst outage"],
            value,
        ),
        cases,
    ]
    notes = [
        "Better and worse are the shares of sources whose ρ changes by more than 1%.",
        words.integration_note(result.integration),
    ]
    return Summary(
        f"Scenarios, ranked for {OBJECTIVES[result.objective].seeks}",
        [*answer, verdict],
        tables,
        [*notes, *result.notes],
    )


def of_plans(result: Plans) -> Summary:
    goal_km, best = result.study.model.goal_rho_km, result.plans[-1]

    def plans_table(title: str, plans: Sequence[Plan]) -> Table:
        rows = [[f"{plan.cost:,.12g}", plan.description, *words.brief(plan.metrics)] for plan in plans]
        return Table(title, ["Cost", "Plan", *words.brief_header(goal_km)], rows)

    verdict, cases = _sensitivity(result.sensitivity)
    answer = [f"Nothing within a budget of {result.budget:,.12g} improves the network."]
    if best.add or best.change:
        answer = [
            f"The best plan within a budget of {result.budget:,.12g} costs {best.cost:,.12g}: {best.description}.",
            words.what_it_buys(result.plans[0].metrics, best.metrics, goal_km),
        ]
    sites = [
        [f"{plan.cost:,.12g}", site.name, words.coordinate(site.lon), words.coordinate(site.lat), site.sensor]
        for plan in result.plans
        for site in plan.add
    ]
    tables = [
        plans_table("The best plan at each cost", result.plans),
        Table("Their new stations", ["Plan's cost", "Name", "Lon", "Lat", "Sensor"], sites),
        plans_table("Other purchases, which those plans beat", result.beaten),
        cases,
    ]
    certainty = (
        "Proven: every affordable plan was scored on coarse cells, and the leaders ranked again on fine ones."
        if result.optimality == "proven"
        else f"Best found (seed {result.seed}): the search cannot prove that no plan is better."
    )
    return Summary(
        f"Upgrade plans for {OBJECTIVES[result.objective].seeks}",
        [*[INTERRUPTED] * result.interrupted, *answer, verdict],
        tables,
        [certainty, words.integration_note(result.integration), *result.notes],
    )
