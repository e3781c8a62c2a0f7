"""Scatter charts that test the theory: against simulated fixes, and against the paper's table."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse

from siteopt.jobs.paper import Reproduction
from siteopt.jobs.points import Simulation
from siteopt.report import words
from siteopt.report.figures import chart_parts
from siteopt.report.figures.chart_parts import Chart
from siteopt.report.maps import styles

_MOST_SOURCES = 9


def _remark(axes: Axes, text: str) -> None:
    backing = {"facecolor": styles.WHITE, "alpha": 0.8, "linewidth": 0, "pad": 1}
    axes.text(0.04, 0.98, text, transform=axes.transAxes, va="top", fontsize=6.5, bbox=backing)


def fixes(result: Simulation) -> Chart:
    shown = [(n, point) for n, point in enumerate(result.points, 1) if math.isfinite(point.rho_km)][:_MOST_SOURCES]
    plate, panels = chart_parts.side_by_side([f"{n}: {words.position(p.lon, p.lat)}" for n, p in shown], None)
    for axes, (_, point) in zip(panels, shown, strict=True):
        offsets_km = point.offsets_km[np.isfinite(point.offsets_km[:, 0])]
        axes.plot(*offsets_km.T, ".", color=styles.BLUE, markersize=2.5, alpha=0.6, markeredgewidth=0)
        size_km = 2 * point.semi_major_km, 2 * point.semi_minor_km
        axes.add_patch(
            Ellipse((0, 0), *size_km, angle=90 - point.azimuth_deg, fill=False, color=styles.VERMILION, zorder=3)
        )
        reach_km = 1.15 * np.quantile(np.append(np.abs(offsets_km).max(axis=1), size_km[0]), 0.98)
        limits_km = np.array([-1, 1]) * max(reach_km, 1.3 * point.semi_major_km)
        axes.set(xlim=limits_km, ylim=limits_km, xlabel="East (km)", ylabel="North (km)")
        axes.locator_params(nbins=5)
        figures = f"ρ {words.km(point.rho_km)}, rms {words.km(point.simulated_rms_km)}"
        _remark(axes, f"{figures}\n{words.percent(point.inside_ellipse_share)} inside")
    caption = "Some simulated fixes of each source, and the theory's 50% ellipse. The farthest may lie beyond the axes."
    if len(shown) < len(result.points):
        caption += f" {len(shown)} of the {len(result.points):,} sources are shown."
    return Chart(caption, plate)


def geometries(result: Reproduction) -> Chart:
    plate, panels = chart_parts.side_by_side([one.name for one in result.geometries], None)
    printed_km = [row.printed_rho_km for row in result.sound_rows]
    every_km = [*printed_km, *(km for row in result.sound_rows for km in row.rho_km.values())]
    for axes, one in zip(panels, result.geometries, strict=True):
        computed_km = [row.rho_km[one.name] for row in result.sound_rows]
        axes.plot(*[[min(every_km), max(every_km)]] * 2, color=styles.GREY, linewidth=0.6)
        axes.plot(printed_km, computed_km, "o", color=styles.BLUE, markersize=2.5, alpha=0.7, markeredgewidth=0)
        for axis in axes.xaxis, axes.yaxis:
            chart_parts.fit_lengths(axis, every_km)
        axes.set(xlabel="Printed ρ (km)", ylabel="Computed ρ (km)")
        _remark(axes, f"Median difference\n{words.percent(one.median_difference)}")
    return Chart("The sound rows of Table 1 against each geometry. On the line, the two agree.", plate)
