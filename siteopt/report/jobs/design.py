"""What `design` shows."""

from dataclasses import replace

from siteopt.jobs.design import Design
from siteopt.report import left_out, places, words
from siteopt.report.jobs import networks, propose, purchase, siting
from siteopt.report.maps import MapFigure, MapMaker, styles
from siteopt.report.presentation import Drawing, FigureKind
from siteopt.report.words import Summary, percent
from siteopt.report.yardstick import Yardstick


def _margin(result: Design, yardstick: Yardstick) -> str:
    error, spec = result.integration.share_error, yardstick.model.spec
    assert spec is not None
    text = (
        f"It is met in {percent(result.objective_value)}: a margin of {words.points(result.margin_share)}, beside an "
        f"integration error of {words.points(error)}."
    )
    if result.margin_share < error:
        text += " That is too close to call: allow for one more station."
    if result.one_fewer:
        reached = yardstick.spec_share(result.one_fewer)
        text += f" One station fewer would reach {yardstick.beside_spec(reached)}"
        text += ", which is within the error of passing." if spec.area_share - reached < error else "."
    return text


def _decision(result: Design) -> str:
    if not result.met:
        return f"The specification is not met. {result.obstacle}"
    if not result.sites:
        return "Add none: the existing network meets the specification."
    price = f", for {purchase.money(result, result.cost)}" if purchase.has_prices(result) else ""
    return (
        f"Build {words.counted(len(result.sites), 'new station')}{price}: the fewest found to meet the specification."
    )


def _details(result: Design, yardstick: Yardstick) -> list[str]:
    asked = f"The specification asks for {yardstick.asked}."
    if result.met:
        asked += f" {_margin(result, yardstick)}"
    elif result.network:
        asked += f" The best layout found meets it in {yardstick.beside_spec(result.objective_value)}."
    if not result.network:
        return [asked]
    if not result.sites:
        return [asked, yardstick.what_it_does(result.after) + propose.worst_loss(result, yardstick)]
    return [
        asked,
        yardstick.what_it_buys(result.before, result.after) + propose.worst_loss(result, yardstick),
        places.sentence("Add" if result.met else "It adds", result.sites),
        purchase.what_is_bought(result) + siting.rules_cost(result),
        *purchase.phases_in_words(result, yardstick),
    ]


def summary(result: Design) -> Summary:
    yardstick = propose.yardstick_of(result)
    certainty = f"The count is the fewest found (seed {result.seed}): the search cannot prove that fewer would not do."
    said = Summary(
        "The fewest stations that meet the specification",
        [_decision(result)],
        propose.tables(result, yardstick) if result.network else [],
        [certainty] * bool(result.met and result.sites) + siting.site_notes(result),
        cautions=purchase.cautions(result),
        key_figures=propose.key_figures(result, yardstick),
        details=_details(result, yardstick),
    )
    # An obstacle names its own cure, and may have said that more stations are none.
    cure = left_out.cures(result.study, yardstick.objective) if result.met else ""
    return left_out.added_to(said, result, result.unserved_towns, cure)


def specification(result: Design, maps: MapMaker) -> MapFigure:
    case, worst = networks.Case("", result.network, result.after), result.worst_outage
    return networks.specification(result, case, worst.station if worst else None, maps)


def curve(result: Design, _: MapMaker) -> Drawing:
    from siteopt.report.figures import charts

    yardstick, points = propose.by_count(result)
    counts, metrics, shares = zip(*points, strict=True)
    figure, (axes,) = charts.side_by_side(["How many stations it takes"], height_pt=240)
    if result.outages:
        whole = [100 * one.spec_share for one in metrics]
        axes.plot(counts, whole, "s:", color=styles.GREY, markersize=4, clip_on=False, label="With every station")
    percents = [100 * share for share in shares]
    axes.plot(counts, percents, "o-", color=styles.VERMILION, markersize=5, clip_on=False, label="In the worst outage")
    for count, share in [*zip(counts, shares, strict=True)][-2:]:
        axes.annotate(yardstick.beside_spec(share), (count, 100 * share), (3, -12), textcoords="offset points")
    axes.set(xlabel="New stations", ylabel="Targets that meet the specification (%)")
    axes.locator_params("x", integer=True, steps=[1, 2, 5, 10], nbins=20)
    charts.required_share(axes, yardstick)
    if result.outages:
        axes.legend(loc="lower right")
    return Drawing("The share that meets the specification, with the best layout found for each number.", figure)


PRESENTATION = replace(
    propose.PRESENTATION,
    summary=summary,
    figures=[
        FigureKind("map", specification),
        FigureKind("steps", curve, lambda result, _: result.steps),
        FigureKind("accuracy", siting.before_and_after, lambda result, _: result.network),
        *(kind for kind in propose.PRESENTATION.figures if kind.name not in ("map", "spec", "steps")),
    ],
    options=lambda result: {"most": result.most, "seed": result.seed},
)
