"""Charts of what money and stations buy."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from siteopt.jobs.compare import Comparison
from siteopt.jobs.plan import Plans
from siteopt.jobs.propose import Proposal
from siteopt.objective import OBJECTIVES, Metrics
from siteopt.report.figures import chart_parts, labels
from siteopt.report.figures.chart_parts import Chart
from siteopt.report.maps import styles


def _measure(objective: str, metrics: Sequence[Metrics]) -> list[float]:
    return [OBJECTIVES[objective].shown(one) for one in metrics]


def _curves(
    objective: str, x: Sequence[float], metrics: Sequence[Metrics], x_label: str, drawstyle: str
) -> tuple[Chart, Axes, Axes]:
    """The objective's measure beside the quantiles of ρ."""
    plate, (left, right) = chart_parts.side_by_side(["The objective", "Location error"])
    line: dict[str, Any] = {"drawstyle": drawstyle, "markersize": 4, "linewidth": 1.1, "clip_on": False}
    left.plot(x, _measure(objective, metrics), "o-", color=styles.VERMILION, label="Best found", **line)
    left.set(xlabel=x_label, ylabel=OBJECTIVES[objective].label)
    left.set_ylim(bottom=0)
    p95_km, median_km = [one.p95_rho_km for one in metrics], [one.median_rho_km for one in metrics]
    right.plot(x, p95_km, "s--", color=styles.GREY, label="95th percentile", **line)
    right.plot(x, median_km, "o-", color=styles.BLUE, label="Median", **line)
    right.set(xlabel=x_label, ylabel="ρ (km)", xlim=left.get_xlim())
    chart_parts.fit_lengths(right.yaxis, [*p95_km, *median_km])
    right.legend()
    caption = " An unbounded ρ is not drawn." if math.inf in p95_km else ""
    return Chart(caption, plate), left, right


def steps(result: Proposal) -> Chart:
    counts, metrics = [0, *(step.add for step in result.steps)], [result.before, *(s.after for s in result.steps)]
    chart, *both = _curves(result.objective, counts, metrics, "New stations", "default")
    for axes in both:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return Chart(
        "What each further station buys, with the best layout found for each number." + chart.caption, chart.plate
    )


def plan_costs(result: Plans) -> Chart:
    costs, metrics = [plan.cost for plan in result.plans], [plan.metrics for plan in result.plans]
    chart, left, _ = _curves(result.objective, costs, metrics, "Cost", "steps-post")
    if result.beaten:
        beaten = _measure(result.objective, [plan.metrics for plan in result.beaten])
        left.plot([plan.cost for plan in result.beaten], beaten, "x", color=styles.GREY, markersize=4, label="Beaten")
        left.legend()
    return Chart("Cost against accuracy: the best that each sum buys." + chart.caption, chart.plate)


def scenario_costs(result: Comparison) -> Chart:
    plate, (axes,) = chart_parts.side_by_side(["Cost against accuracy"], height_pt=280)
    known = [one.cost for one in result.scenarios if one.cost is not None]
    ticks = [tick for tick in MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(0, max(known) or 1) if tick >= 0]
    # Scenarios of unknown cost stand in a column of their own.
    unknown = [ticks[-1] + ticks[1]] * (len(known) < len(result.scenarios))
    x = np.array([unknown[0] if one.cost is None else one.cost for one in result.scenarios])
    y = np.array(_measure(result.objective, [one.metrics for one in result.scenarios]))
    axes.plot(x[:1], y[:1], "^", color=styles.INK, markersize=6, clip_on=False)
    axes.plot(x[1:], y[1:], "o", color=styles.VERMILION, markersize=6, clip_on=False)
    axes.set_xticks([*ticks, *unknown], [*(f"{tick:,.10g}" for tick in ticks), *["unknown"] * len(unknown)])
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
    return Chart(caption, plate)
