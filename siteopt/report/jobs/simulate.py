"""What `simulate` shows, beyond what `error` does."""

import math
from dataclasses import replace

import numpy as np

from siteopt.jobs.simulate import Simulation
from siteopt.report import words
from siteopt.report.jobs import error
from siteopt.report.maps import MapMaker, styles
from siteopt.report.presentation import Drawing, FigureKind
from siteopt.report.words import Summary, km, percent

_MOST_SOURCES = 9


def summary(result: Simulation) -> Summary:
    rows = [
        [
            *(words.plain(p.lon), words.plain(p.lat), km(p.rho_km), km(p.simulated_rms_km), km(p.simulated_median_km)),
            *(percent(share) if math.isfinite(p.rho_km) else "–" for share in (p.inside_ellipse_share, p.failed_share)),
            "doubtful" * p.nonlinear,
        ]
        for p in result.points
    ]
    fixed = [p for p in result.points if math.isfinite(p.rho_km)]
    agreeing = sum(abs(p.simulated_rms_km - p.rho_km) <= 0.1 * p.rho_km and p.failed_share < 0.01 for p in fixed)
    answer, unfixed = [], len(result.points) - len(fixed)
    if fixed:
        answer.append(
            f"At {agreeing:,} of {words.counted(len(fixed), 'source')}{' with a fix' * bool(unfixed)}, the rms of "
            f"{result.draws:,} simulated fixes is within 10% of the theory's ρ, with under 1% failing."
        )
    if unfixed:
        answer.append(f"The network has no fix for {words.counted(unfixed, 'source')}: nothing was simulated there.")
    header = ["Lon", "Lat", "Theory's ρ", "Rms", "Median", "In 50% ellipse", "Failed", "Theory"]
    method = (
        f"Each fix (seed {result.seed}) starts from the true source. Failures are left out of the rms, and otherwise "
        "count as infinitely far."
    )
    return Summary(
        "Simulated fixes", answer, [error.points_table("Theory and simulation", header, rows, result)], [method]
    )


def fixes(result: Simulation, _maps: MapMaker) -> Drawing:
    from matplotlib.patches import Ellipse

    from siteopt.report.figures import charts

    named = zip(error.names(result), result.points, strict=True)
    shown = [(name, point) for name, point in named if math.isfinite(point.rho_km)][:_MOST_SOURCES]
    figure, panels = charts.side_by_side([f"{name}: {words.position(p.lon, p.lat)}" for name, p in shown], None)
    for axes, (_, point) in zip(panels, shown, strict=True):
        offsets_km = point.offsets_km[np.isfinite(point.offsets_km[:, 0])]
        axes.plot(*offsets_km.T, ".", color=styles.BLUE, markersize=2.5, alpha=0.6, markeredgewidth=0)
        size_km = 2 * point.semi_major_km, 2 * point.semi_minor_km
        axes.add_patch(
            Ellipse((0, 0), *size_km, angle=90 - point.azimuth_deg, fill=False, color=styles.VERMILION, zorder=3)
        )
        reach_km = 1.15 * np.quantile(np.append(np.abs(offsets_km).max(axis=1), size_km[0]), 0.98)
        limits_km = np.array([-1, 1]) * max(reach_km, 1.3 * point.semi_major_km)
        axes.set(xlim=limits_km, ylim=limits_km, aspect="equal")
        charts.label_lengths(axes.xaxis, "East")
        charts.label_lengths(axes.yaxis, "North")
        axes.locator_params(nbins=5)
        figures = f"ρ {km(point.rho_km)}, rms {km(point.simulated_rms_km)}"
        charts.remark(axes, f"{figures}\n{percent(point.inside_ellipse_share)} inside")
    caption = "Some simulated fixes of each source, and the theory's 50% ellipse. The farthest may lie beyond the axes."
    if len(shown) < len(result.points):
        caption += f" {len(shown)} of the {len(result.points):,} sources are shown."
    return Drawing(caption, figure)


PRESENTATION = replace(
    error.PRESENTATION,
    summary=summary,
    figures=[
        *error.PRESENTATION.figures,
        FigureKind("fixes", fixes, lambda result, _: any(math.isfinite(point.rho_km) for point in result.points)),
    ],
    options=lambda result: {"points": "points.csv", "draws": result.draws, "seed": result.seed},
)
