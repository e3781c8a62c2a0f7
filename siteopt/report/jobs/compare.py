"""What `compare` shows."""

import math
from dataclasses import replace

import numpy as np

from siteopt.jobs.compare import Comparison, ScenarioResult
from siteopt.objective import OBJECTIVES
from siteopt.report import words
from siteopt.report.maps import MOST_PANELS, MapFigure, MapMaker, scales, styles
from siteopt.report.presentation import CLOSE_UP, GAIN, Drawing, FigureKind, Presentation
from siteopt.report.words import Summary, Table, percent


def summary(result: Comparison) -> Summary:
    goal_km, existing = result.study.model.goal_rho_km, result.scenarios[0]
    best = next(one for one in result.scenarios if one.name == result.ranking[0])
    answer = ["No scenario beats the existing network."]
    if best is not existing:
        answer = [f'"{best.name}" is the most accurate. {words.what_it_buys(existing.metrics, best.metrics, goal_km)}']
    if priced := [one for one in result.scenarios if 0 < (one.gain_per_cost or 0) < math.inf]:
        answer.append(
            f'Of those with a cost, "{max(priced, key=lambda one: one.gain_per_cost or 0).name}" gains the most for it.'
        )
    verdict, cases = words.sensitivity(result.sensitivity, [best.name])
    unit = OBJECTIVES[result.objective].gain_unit
    accuracy = [
        [one.name, *words.brief(one.metrics), percent(one.better_share), percent(one.worse_share)]
        for one in result.scenarios
    ]
    value = [
        [
            one.name,
            "unknown" if one.cost is None else words.plain(one.cost),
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
        Table("Value", ["Scenario", "Cost", f"Gain ({unit})", "Gain per cost", "Score in the worst outage"], value),
        cases,
    ]
    note = "Better and worse are the shares of sources whose ρ changes by more than 1%."
    return Summary(f"Scenarios, ranked for {OBJECTIVES[result.objective].seeks}", [*answer, verdict], tables, [note])


def _shown(result: Comparison) -> list[ScenarioResult]:
    """The existing network and the most accurate scenarios, in the study's order."""
    existing, *others = result.scenarios
    best = [name for name in result.ranking if name != existing.name][: MOST_PANELS - 1]
    return [existing, *(one for one in others if one.name in best)]


def scenarios(result: Comparison, maps: MapMaker) -> MapFigure:
    shown = _shown(result)
    panels = [maps.error_panel(one.name, one.network, words.in_brief(one.metrics)) for one in shown]
    which = "each scenario" if len(shown) == len(result.scenarios) else f"the {len(shown) - 1} most accurate scenarios"
    map_figure = maps.error_figure(f"The rms location error ρ of the existing network and of {which}.", panels)
    return replace(map_figure, foremost=[one.name for one in shown].index(result.ranking[0]))


def gains(result: Comparison, maps: MapMaker) -> MapFigure:
    return maps.gain_figure({f"{one.name}: change in ρ": one.network for one in _shown(result)[1:]})


def costs(result: Comparison, _: MapMaker) -> Drawing:
    from siteopt.report.figures import charts, labels

    figure, (axes,) = charts.side_by_side(["Cost against accuracy"], height_pt=280)
    known = [one.cost for one in result.scenarios if one.cost is not None]
    ticks = [tick for tick in scales.round_steps(0, max(known) or 1) if tick >= 0]
    # Scenarios of unknown cost stand in a column of their own.
    unknown = [ticks[-1] + ticks[1]] * (len(known) < len(result.scenarios))
    x = np.array([unknown[0] if one.cost is None else one.cost for one in result.scenarios])
    y = np.array([OBJECTIVES[result.objective].shown(one.objective_value) for one in result.scenarios])
    axes.plot(x[:1], y[:1], "^", color=styles.INK, markersize=6, clip_on=False)
    axes.plot(x[1:], y[1:], "o", color=styles.VERMILION, markersize=6, clip_on=False)
    axes.set_xticks([*ticks, *unknown], [*(words.plain(tick) for tick in ticks), *["unknown"] * len(unknown)])
    axes.set(
        xlabel="Cost",
        ylabel=OBJECTIVES[result.objective].label,
        xlim=(-0.3 * ticks[1], max([*ticks, *unknown]) + 0.3 * ticks[1]),
    )
    axes.set_ylim(0, 1.12 * y[np.isfinite(y)].max(initial=0) or 1)
    names = [one.name for one in result.scenarios]
    drawn = sorted(np.flatnonzero(np.isfinite(y)), key=lambda i: result.ranking.index(names[i]))
    labels.place(axes, [labels.Label(x[i], y[i], names[i], 3.5) for i in drawn], 7.5)
    caption = "Each scenario's cost against the objective." + " An unbounded ρ is not drawn." * bool(np.isinf(y).any())
    return Drawing(caption, figure)


PRESENTATION = Presentation(
    summary,
    figures=[FigureKind("map", scenarios), replace(GAIN, make=gains), CLOSE_UP, FigureKind("cost", costs)],
    framing=lambda result: MapMaker(result.study, [one.network for one in _shown(result)]),
)
