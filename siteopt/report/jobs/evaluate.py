"""What `evaluate` shows."""

from collections.abc import Sequence

import numpy as np

from siteopt.jobs.evaluate import Evaluation, Outage
from siteopt.jobs.shared import BLIND_RATIO, BlindArea, is_blind
from siteopt.model import Network
from siteopt.report import words
from siteopt.report.maps import Layer, MapFigure, MapMaker, styles
from siteopt.report.presentation import CLOSE_UP, ELLIPSES, Drawing, FigureKind, Presentation
from siteopt.report.words import Summary, Table, km, percent

_MOST_OUTAGES = 4


def _blind_rows(case: str, areas: Sequence[BlindArea]) -> list[list[str]]:
    return [[case, words.position(area.lon, area.lat), percent(area.share), area.cause] for area in areas]


def summary(result: Evaluation) -> Summary:
    metrics, goal_km = result.metrics, result.study.model.goal_rho_km
    goal = words.given_km(goal_km)
    outages = sorted(result.outages, key=lambda outage: outage.metrics.reliability_per_km)
    answer = [
        f"The network of {words.counted(len(result.network), 'station')} has a fix for {percent(metrics.fix_share)} of "
        f"the sources, and locates {percent(metrics.coverage_share)} to {goal}. The median location error is "
        f"{km(metrics.median_rho_km, 'unbounded')}."
    ]
    if result.most_critical_station:
        answer.append(
            f"{result.most_critical_station} is the most critical station: losing it costs "
            f"{percent(outages[0].loss_share)} of the accuracy score."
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
        f"{percent(result.blind_share)} of the sources are blind: they have no fix, or ρ beyond both {goal} "
        f"and {BLIND_RATIO:.0%} of the distance to the nearest station."
    )
    return Summary("The network as it stands", answer, tables, [meaning])


def _blind(maps: MapMaker, network: Network) -> Layer:
    """Where there is a fix, but a useless one."""
    blind = maps.grid.sample(lambda sources: is_blind(sources, network, maps.study.model))
    return maps.grid.region((blind == 1) & np.isfinite(maps.grid.rho_km(network)), styles.BLIND)


def as_it_stands(result: Evaluation, maps: MapMaker) -> MapFigure:
    over = [_blind(maps, result.network)]
    panel = maps.error_panel("The network as it stands", result.network, words.in_brief(result.metrics), over)
    return maps.error_figure("The rms location error ρ, and where the network is blind.", [panel])


def _worst_outages(result: Evaluation, most: int) -> tuple[list[Outage], str]:
    worst = sorted(result.outages, key=lambda outage: -outage.loss_share)[:most]
    return worst, "each station" if len(result.outages) <= most else f"each of the {most} most critical stations"


def outages(result: Evaluation, maps: MapMaker) -> MapFigure:
    (worst, which), panels = _worst_outages(result, _MOST_OUTAGES), []
    for outage in worst:
        left = tuple(station for station in result.network if station.name != outage.station)
        subtitle = f"Loses {percent(outage.loss_share)} of the accuracy score"
        panels.append(maps.error_panel(f"Without {outage.station}", left, subtitle, [_blind(maps, left)]))
    return maps.error_figure(f"The location error with {which} lost in turn.", panels)


def losses(result: Evaluation, _: MapMaker) -> Drawing:
    from siteopt.report.figures import charts

    worst, which = _worst_outages(result, charts.MOST_BARS)
    figure, axes = charts.bar_rows("With one station lost", [outage.station for outage in worst])
    bars = axes.barh(range(len(worst)), [100 * outage.loss_share for outage in worst], 0.7, color=styles.BLUE)
    axes.bar_label(bars, [percent(outage.loss_share) for outage in worst], padding=3)
    axes.set(xlabel="Accuracy score lost (%)", xlim=(0, 110 * worst[0].loss_share or 1))
    return Drawing(f"The share of the network's accuracy score that goes with {which}.", figure)


PRESENTATION = Presentation(
    summary,
    figures=[
        FigureKind("map", as_it_stands),
        ELLIPSES,
        FigureKind("outages", outages, lambda result, _: result.most_critical_station),
        CLOSE_UP,
        FigureKind("losses", losses, lambda result, _: result.most_critical_station),
    ],
)
