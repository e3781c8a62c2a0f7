"""What `propose` shows."""

import math
from collections.abc import Sequence
from pathlib import Path

from siteopt.jobs.propose import Proposal
from siteopt.objective import Metrics, is_met
from siteopt.report.maps import MapFigure, MapMaker, study_layers, styles
from siteopt.report.presentation import CLOSE_UP, ELLIPSES, GAIN, Drawing, FigureKind, Presentation
from siteopt.report.sections import doubts, funding, headline, left_out, networks, purchase, siting
from siteopt.report.tables import write_csv
from siteopt.report.text import places, words
from siteopt.report.text.criteria import Criteria
from siteopt.report.text.words import KeyFigure, Summary, Table
from siteopt.results import Alternative, Site, as_json

#: A terminal shows so many alternatives.
_BRIEF_ROWS = 25
_MOST_CLOSED_NAMED = 10

#: A design's steps come from its own sensors, and from the cheaper networks that its search met.
FEWER_BUT_DEARER = "Other sensors, for more money, may do more with as few stations"


def criteria_of(result: Proposal) -> Criteria:
    """With the objective that was sought in the end, which may be the fallback of that asked for."""
    return Criteria.of(result.study, [result.study.stations, result.network], result.problem.objective)


def _fell_back(result: Proposal) -> bool:
    return result.problem.objective != result.study.objective(result.objective)


def worst_loss(result: Proposal, criteria: Criteria) -> str:
    """A sentence to follow another, or nothing in a study without outages."""
    if (worst := result.worst_outage) is None:
        return ""
    objective, name = criteria.objective, worst.station
    name = next((places.briefly(site) for site in result.sites if site.name == name), name)
    left = criteria.after_worst_loss(result.after, worst.metrics) if _fell_back(result) else result.objective_value
    if objective.name == "spec":
        return f" The worst outage is that of {name}."
    return f" The worst outage is that of {name}: it leaves the {objective.noun} at {criteria.value(left)}."


def by_count(result: Proposal) -> tuple[Criteria, Sequence[tuple[float, Metrics, float]]]:
    """Each number of new stations, with its metrics and the objective's value."""
    criteria = criteria_of(result)
    # The steps come after any closures, so the network as it was is not their start.
    points = [] if result.closed else [(0, result.before, result.objective_value_before)]
    kept = len(purchase.kept_names(result))
    points += [(kept + step.add, step.after, step.objective_value) for step in result.steps]
    points = list({point[0]: point for point in points}.values())
    return criteria.with_values(points) if _fell_back(result) else (criteria, points)


def _steps_table(result: Proposal) -> Table:
    criteria, points = by_count(result)
    rows, previous = [], math.nan
    for count, metrics, value in points:
        gain = "–" if math.isnan(previous) else criteria.gain(previous, value)
        if count or result.study.stations:
            rows.append([str(count), *criteria.cells(metrics), *criteria.outage_cells(value), gain])
        previous = value
    title = (
        f"The best layout for each number of stations, with the gain in the {criteria.objective.noun}. This is not a "
        "build order: each row has its own sites"
    )
    if criteria.objective.further_requirements(result.study.integrator):
        title += ", and may fail a target's own specification whatever its share"
    if result.job == "design" and len(result.study.search.sensors) > 1:
        title += f". {FEWER_BUT_DEARER}"
    header = ["Added", *criteria.header, *criteria.outage_header, "Gain"]
    return Table(title, header, rows if len(points) > 2 else [])


def _alternatives_table(result: Proposal, criteria: Criteria) -> Table:
    """Only what changes: for each site alone in turn, and then for several at once."""
    by_name = {site.name: site for site in result.sites}
    spec = None if criteria.has_own_specs else criteria.model.spec  # their metrics hold no share for those

    shows_costs = purchase.any_site_has_a_price(result) and any(one.extra_cost for one in result.alternatives)

    def row(one: Alternative) -> list[str]:
        return [
            "; ".join(places.briefly(by_name[name]) for name in one.instead_of) or "–",
            "; ".join(siting.stand_in(site, result) for site in one.stand_ins) or "no move",
            words.small_percent(one.loss_share),
            *([f"{one.extra_cost:+,.12g}" if one.extra_cost else "–"] if shows_costs else []),
            *criteria.verdict_cells(is_met(spec, criteria.spec_share(one.after)) if spec else None),
        ]

    header, rows = ["Instead of", "Use (lon, lat)", "Loses"], []
    header += ([f"Extra cost{words.in_currency(result.study)}"] if shows_costs else []) + (["Met"] if spec else [])
    kept = purchase.kept_names(result)
    for site in (site for site in result.sites if result.alternatives and site.name not in kept):
        rows += [row(one) for one in result.alternatives if one.instead_of == (site.name,)]
        if not any(site.name in one.instead_of for one in result.alternatives):
            rows.append([places.briefly(site), "none found", *["–"] * len(header[2:])])
    rows += [row(one) for one in result.alternatives if len(one.instead_of) != 1 and (one.instead_of or one.stand_ins)]
    return Table("Alternatives, if a site falls through", header, rows, may_be_cut=False, brief_rows=_BRIEF_ROWS)


def _write_closed(result: Proposal, path: Path) -> None:
    if result.closed:
        write_csv(path, places.as_text([as_json(site) for site in result.closed]))


def tables(result: Proposal, criteria: Criteria, beside_bill: Sequence[Table] = ()) -> list[Table]:
    columns = {"Before": result.before, "After": result.after}
    if not result.study.stations or not (result.sites or result.closed):
        columns = {"Network": result.after}
    return [
        places.table("Stations to close", result.closed, may_be_cut=False),
        siting.sites_table(result),
        purchase.bill(result),
        *beside_bill,
        purchase.phases_table(result, criteria),
        purchase.build_order_table(result),
        criteria.table("Performance", columns),
        left_out.table(result.unserved_towns),
        _steps_table(result),
        _alternatives_table(result, criteria),
    ]


def _new_and_moved(result: Proposal) -> tuple[list[Site], list[Site]]:
    existing = {station.name for station in result.study.stations}
    return [s for s in result.sites if s.name not in existing], [s for s in result.sites if s.name in existing]


def key_figures(result: Proposal, criteria: Criteria) -> list[KeyFigure]:
    new, moved = _new_and_moved(result)
    counts = {"new station": len(new), "moved station": len(moved), "closed station": len(result.closed)}
    figures = [KeyFigure.counting(count, noun) for noun, count in counts.items() if count]
    if result.sites and purchase.has_prices(result):
        figures.append(headline.cost(result.cost, result.study))
    if result.network:
        figures += [*headline.performance(result.after, criteria), *headline.chance_of_passing(result)]
    return figures


def _what_closing_loses(result: Proposal, criteria: Criteria) -> str:
    objective = criteria.objective
    before, after = result.objective_value_before, result.objective_value
    if _fell_back(result):
        before, after = (objective.reported(objective.measure(one)) for one in (result.before, result.after))
    change = words.went(criteria.value(before), criteria.value(after))
    subject = "With all these changes" if result.sites else "Without it" if len(result.closed) == 1 else "Without them"
    outage = " in the worst outage" if result.outages and not _fell_back(result) else ""
    return f"{subject} the {objective.noun}{outage} {change} ({criteria.gain(before, after)})."


def summary(result: Proposal) -> Summary:
    criteria, (new, moved) = criteria_of(result), _new_and_moved(result)
    actions = " ".join(places.sentence(verb, sites) for verb, sites in (("Add", new), ("Move", moved)) if sites)
    details = [
        criteria.what_it_buys(result.before, result.after) + worst_loss(result, criteria),
        *criteria.against_spec(result.after, result.integration.share_error),
    ]
    if result.closed:
        names = words.listing([site.name for site in result.closed], _MOST_CLOSED_NAMED)
        actions = f"Close {words.counted(len(result.closed), 'station')}: {names}. {actions}".rstrip()
        details.insert(0, _what_closing_loses(result, criteria))
    if result.sites:
        details += [
            purchase.what_is_bought(result) + siting.rules_cost(result),
            *purchase.phases_in_words(result, criteria),
        ]
    said = Summary(
        f"{'Sites' if result.sites or not result.closed else 'Closures'} for {criteria.objective.seeks}",
        [actions or "Leave the stations where they are: no move was found that gains.", *purchase.what_to_buy(result)],
        tables(result, criteria),
        siting.notes(result),
        cautions=purchase.cautions(result),
        key_figures=key_figures(result, criteria),
        details=details,
    )
    said = doubts.added_to(said, result, funding.claim(result))
    said = left_out.added_to(said, result, result.unserved_towns, left_out.cures(result.study, criteria.objective))
    return funding.added_to(said, result, criteria)


def sites(result: Proposal, maps: MapMaker) -> MapFigure:
    others = [site for one in result.alternatives for site in one.stand_ins]
    layers = maps.on_land(
        *maps.site_rules(result.problem.space.places),
        *maps.targets,
        study_layers.marks(maps.view, styles.ALTERNATIVE, others),
        *maps.stations(result.network),
    )
    caption = "The proposed sites, those of the alternative layouts, and what the site rules leave."
    if len(result.sites) > styles.MOST_SITES_NAMED:
        rows = [str(row) for row in range(1, len(result.sites) + 1)]
        layers.append(study_layers.marks(maps.view, styles.ROW_NUMBER, result.sites, rows))
        caption += " Each number is that site's row in the table of sites."
    return maps.single(caption, "Sites, and where they were allowed", layers, result.network)


def steps(result: Proposal, _: MapMaker) -> Drawing:
    from siteopt.report.figures import charts

    caption = "The best layout found for each number of stations. Each has its own sites, so this is no build order."
    drawing = charts.accuracy_curves(caption, *by_count(result), "New stations")
    for axes in drawing.figure.axes:
        axes.locator_params("x", integer=True, steps=[1, 2, 5, 10], nbins=7)
    return drawing


def search_options(result: Proposal) -> dict[str, object]:
    """Of the command that repeats the run."""
    given = {"seed": result.seed, "trials": result.trials_limit, "time-limit": result.time_limit_s}
    return {flag: value for flag, value in given.items() if value is not None}


PRESENTATION = Presentation(
    summary,
    figures=[
        FigureKind("map", siting.before_and_after),
        *networks.figures(siting.cases).values(),
        *doubts.FIGURES,
        FigureKind("sites", sites),
        *purchase.FIGURES,
        GAIN,
        ELLIPSES,
        siting.SURFACES,
        CLOSE_UP,
        FigureKind("steps", steps, lambda result, _: len(result.steps) > 1),
    ],
    extra_files={
        "surfaces.csv": siting.write_surfaces,
        "build-order.csv": purchase.write_build_order,
        "closed.csv": _write_closed,
    },
    options=lambda result: {
        "add": len(_new_and_moved(result)[0]) - len(purchase.kept_names(result)),
        **({"close": len(result.closed)} if result.closed else {}),
        "objective": result.objective,
        **search_options(result),
    },
)
