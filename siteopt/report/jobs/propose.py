"""What `propose` shows."""

from collections.abc import Sequence

import numpy as np

from siteopt.jobs.propose import Proposal
from siteopt.jobs.shared import Site
from siteopt.objective import OBJECTIVES, Metrics
from siteopt.report import places, words
from siteopt.report.jobs import siting
from siteopt.report.maps import MapFigure, MapMaker, study_layers, styles
from siteopt.report.presentation import CLOSE_UP, ELLIPSES, GAIN, Drawing, FigureKind, Presentation
from siteopt.report.words import Summary, Table, km


def _positions(sites: Sequence[Site]) -> str:
    return words.listing([f"{site.name} ({words.position(site.lon, site.lat)})" for site in sites], 12) or "no change"


def _cost(result: Proposal, new: Sequence[Site]) -> str:
    """Each sensor's price and its site's, as `plan` counts them."""
    sensor, rules = result.study.search.sensor, result.study.rules
    site_costs = [rules.cost] * len(new)
    if (listed := rules.candidates) is not None:
        site_costs = [listed.cost[np.hypot(listed.lon - site.lon, listed.lat - site.lat).argmin()] for site in new]
    total = words.plain(len(new) * sensor.cost + sum(site_costs))
    sites = f"{words.plain(site_costs[0])} for each site" if len(set(site_costs)) == 1 else "each site's own price"
    return f"The cost is {total}, counting {words.plain(sensor.cost)} for each {sensor.name} sensor and {sites}."


def summary(result: Proposal) -> Summary:
    goal_km, existing = result.study.model.goal_rho_km, {station.name for station in result.study.stations}
    moved, new = ([site for site in result.sites if (site.name in existing) == wanted] for wanted in (True, False))
    actions = [places.sentence(verb, sites) for verb, sites in (("Add", new), ("Move", moved)) if sites]
    if new:
        actions.append(_cost(result, new))
    steps, previous = [], 0.0
    for count, metrics in _by_count(result).items():
        steps.append([str(count), *words.brief(metrics), words.change(previous, metrics.reliability_per_km)])
        previous = metrics.reliability_per_km
    others = [
        [_positions(one.sites), km(one.after.median_rho_km), f"{one.loss_share:.2%}"] for one in result.alternatives
    ]
    tables = [
        siting.sites_table(result),
        words.metrics_table("Accuracy", {"Before": result.before, "After": result.after}, goal_km),
        Table(
            "What each further station buys",
            ["Added", *words.brief_header(goal_km), "Gain"],
            steps if len(steps) > 2 else [],
        ),
        Table("Alternatives, if a site falls through", ["Sites", "Median ρ", "Loses"], others),
    ]
    answer = [
        " ".join(actions) or "Leave the stations where they are: no move was found that gains.",
        words.what_it_buys(result.before, result.after, goal_km),
    ]
    return Summary(f"Sites for {OBJECTIVES[result.objective].seeks}", answer, tables, siting.notes(result))


def _by_count(result: Proposal) -> dict[int, Metrics]:
    return {0: result.before} | {step.add: step.after for step in result.steps}


def sites(result: Proposal, maps: MapMaker) -> MapFigure:
    chosen = {(site.lon, site.lat) for site in result.sites}
    others = [site for one in result.alternatives for site in one.sites if (site.lon, site.lat) not in chosen]
    layers = maps.on_land(
        *maps.site_rules(result.problem.space.places),
        *maps.targets,
        study_layers.marks(maps.view, styles.ALTERNATIVE, others),
        *maps.stations(result.network),
    )
    caption = "The proposed sites, those of the alternative layouts, and what the site rules leave."
    return maps.single(caption, "Sites, and where they were allowed", layers, result.network)


def steps(result: Proposal, _: MapMaker) -> Drawing:
    from siteopt.report.figures import charts

    caption = "What each further station buys, with the best layout found for each number."
    points = [
        (0, result.before, result.objective_value_before),
        *((s.add, s.after, s.objective_value) for s in result.steps),
    ]
    drawing = charts.accuracy_curves(caption, result.objective, points, "New stations")
    for axes in drawing.figure.axes:
        axes.locator_params("x", integer=True, steps=[1, 2, 5, 10], nbins=10)
    return drawing


PRESENTATION = Presentation(
    summary,
    figures=[
        FigureKind("map", siting.before_and_after),
        FigureKind("sites", sites),
        GAIN,
        ELLIPSES,
        siting.SURFACES,
        CLOSE_UP,
        FigureKind("steps", steps, lambda result, _: len(result.steps) > 1),
    ],
    extra_files={"surfaces.csv": siting.write_surfaces},
    rows=lambda result: places.with_places(result.rows()),
    options=lambda result: {
        "add": len(result.network) - len(result.study.stations),
        "objective": result.objective,
        "seed": result.seed,
    },
)
