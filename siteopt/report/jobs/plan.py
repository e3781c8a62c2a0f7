"""What `plan` shows."""

from collections.abc import Sequence

import numpy as np

from siteopt.jobs.plan import Plan, Plans
from siteopt.jobs.shared import Site
from siteopt.objective import OBJECTIVES
from siteopt.report import places, words
from siteopt.report.maps import MOST_PANELS, MapFigure, MapMaker, Panel, styles
from siteopt.report.presentation import CLOSE_UP, GAIN, Drawing, FigureKind, Presentation
from siteopt.report.words import Summary, Table

_SITE_HEADER = ("Name", "Place", "Lon", "Lat", "Sensor")


def _cells(site: Site) -> list[str]:
    return [site.name, places.where(site), words.coordinate(site.lon), words.coordinate(site.lat), site.sensor]


def summary(result: Plans) -> Summary:
    goal_km, best = result.study.model.goal_rho_km, result.plans[-1]

    def plans_table(title: str, plans: Sequence[Plan]) -> Table:
        rows = [[words.plain(plan.cost), plan.description, *words.brief(plan.metrics)] for plan in plans]
        return Table(title, ["Cost", "Plan", *words.brief_header(goal_km)], rows)

    labels = [f"{best.description} (cost {cost})" for cost in (f"{best.cost:g}", words.plain(best.cost))]
    verdict, cases = words.sensitivity(result.sensitivity, labels)
    budget = words.plain(result.budget)
    answer = [f"Nothing within a budget of {budget} improves the network."]
    if best.add or best.change:
        answer = [
            f"The best plan within a budget of {budget} costs {words.plain(best.cost)}: {best.description}.",
            *([places.sentence("Add", best.add)] if best.add else []),
            words.what_it_buys(result.plans[0].metrics, best.metrics, goal_km),
        ]
    purchases = [
        [action, *_cells(site)] for action, sites in (("Add", best.add), ("Re-equip", best.change)) for site in sites
    ]
    sites = [[words.plain(plan.cost), *_cells(site)] for plan in result.plans[:-1] for site in plan.add]
    tables = [
        Table("The recommended plan", ["Action", *_SITE_HEADER], purchases, may_be_cut=False),
        words.metrics_table("Accuracy", {"Before": result.plans[0].metrics, "After": best.metrics}, goal_km),
        plans_table("The best plan at each cost", result.plans),
        Table("The cheaper plans' new stations", ["Plan's cost", *_SITE_HEADER], sites),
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
        [*answer, verdict],
        tables,
        [certainty, places.CREDIT_NOTE],
    )


def _shown(result: Plans) -> list[Plan]:
    """The plans that cost something, or an even spread of them from the cheapest to the best."""
    plans = result.plans[1:]
    return [plans[i] for i in np.linspace(0, len(plans) - 1, min(len(plans), MOST_PANELS)).round().astype(int)]


def _plan_panels(plans: Sequence[Plan], maps: MapMaker) -> list[Panel]:
    return [
        maps.error_panel(
            f"Cost {words.plain(plan.cost)}: {plan.description}", plan.network, words.in_brief(plan.metrics)
        )
        for plan in plans
    ]


def best_plan(result: Plans, maps: MapMaker) -> MapFigure:
    panels = [*maps.existing_panel(result.plans[0].metrics), *_plan_panels(result.plans[1:][-1:], maps)]
    return maps.error_figure("The rms location error ρ, with the best plan within the budget.", panels)


def each_plan(result: Plans, maps: MapMaker) -> MapFigure:
    shown = _shown(result)
    which = "each cost" if len(shown) == len(result.plans) - 1 else f"{len(shown)} of the costs"
    return maps.error_figure(f"The location error with the best plan at {which}.", _plan_panels(shown, maps))


def costs(result: Plans, _: MapMaker) -> Drawing:
    from siteopt.report.figures import charts

    caption, points = (
        "Cost against accuracy: the best that each sum buys.",
        [(p.cost, p.metrics, p.objective_value) for p in result.plans],
    )
    drawing = charts.accuracy_curves(caption, result.objective, points, "Cost", "steps-post")
    if result.beaten:
        left, beaten = (
            drawing.figure.axes[0],
            [OBJECTIVES[result.objective].shown(p.objective_value) for p in result.beaten],
        )
        left.plot([plan.cost for plan in result.beaten], beaten, "x", color=styles.GREY, markersize=4, label="Beaten")
        left.legend()
    return drawing


PRESENTATION = Presentation(
    summary,
    figures=[
        FigureKind("map", best_plan),
        FigureKind("plans", each_plan, lambda result, _: len(result.plans) > 2),
        GAIN,
        CLOSE_UP,
        FigureKind("cost", costs),
    ],
    framing=lambda result: MapMaker(result.study, [result.study.stations, *(plan.network for plan in _shown(result))]),
    rows=lambda result: places.with_places(result.rows()),
    options=lambda result: {"budget": result.budget, "seed": result.seed},
)
