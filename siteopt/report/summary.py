"""The summary of any result, and those of the small jobs."""

from dataclasses import replace

from siteopt.jobs.check import Check
from siteopt.jobs.points import LocationErrors, Simulation
from siteopt.jobs.shared import Result
from siteopt.report import summary_paper, summary_sites, summary_upgrades, words
from siteopt.report.words import Summary, Table, km, percent

_MOST_ROWS = 200


def _bbox(edges: tuple[float, ...]) -> str:
    return "lon {0:.2f} to {2:.2f}, lat {1:.2f} to {3:.2f}".format(*edges)


def _of_errors(result: LocationErrors) -> Summary:
    rows = [
        [
            f"{p.lon:g}",
            f"{p.lat:g}",
            km(p.rho_km),
            km(p.semi_major_km, "–"),
            km(p.semi_minor_km, "–"),
            words.figure(p.azimuth_deg),
            "doubtful" * p.nonlinear,
        ]
        for p in result.points[: _MOST_ROWS + 1]
    ]
    fixed = sum(point.rho_km < float("inf") for point in result.points)
    header = ["Lon", "Lat", "ρ", "Semi-major", "Semi-minor", "Azimuth, °", "Theory"]
    answer = f"The network has a fix for {fixed:,} of {words.counted(len(result.points), 'source')}."
    return Summary(
        "Location error",
        [answer],
        [Table("The rms error ρ, and the 50% ellipse", header, rows)],
        result.notes,
    )


def _of_simulation(result: Simulation) -> Summary:
    rows = [
        [
            *(f"{p.lon:g}", f"{p.lat:g}", km(p.rho_km), km(p.simulated_rms_km), km(p.simulated_median_km)),
            *(percent(p.inside_ellipse_share), percent(p.failed_share), "doubtful" * p.nonlinear),
        ]
        for p in result.points
    ]
    agreeing = sum(
        abs(p.simulated_rms_km - p.rho_km) <= 0.1 * p.rho_km and p.failed_share < 0.01 for p in result.points
    )
    answer = (
        f"At {agreeing:,} of {words.counted(len(result.points), 'source')}, the rms of {result.draws:,} simulated "
        "fixes is within 10% of the theory's ρ, with under 1% failing."
    )
    header = ["Lon", "Lat", "Theory's ρ", "Rms", "Median", "In 50% ellipse", "Failed", "Theory"]
    method = (
        f"Each fix (seed {result.seed}) starts from the true source. Failures are left out of the rms, and otherwise "
        "count as infinitely far."
    )
    return Summary("Simulated fixes", [answer], [Table("Theory and simulation", header, rows)], [method, *result.notes])


def _of_check(result: Check) -> Summary:
    answer = [
        f"The study has {words.counted(len(result.stations), 'station')}, "
        f"{words.counted(len(result.targets), 'target')} and {words.counted(len(result.scenarios), 'scenario')}."
    ]
    if allowed := result.allowed:
        apart = f"{result.study.rules.min_separation_km:g} km or more from the existing stations"
        if allowed.area_km2 is None:
            places = f"{allowed.candidates:,} of {allowed.candidates_listed:,} candidates"
            separation = f"{allowed.candidates_clear:,} of those are {apart}, as a new one must be."
        else:
            places, separation = f"{words.figure(allowed.area_km2)} km²", f"A new station must also be {apart}."
        answer.append(f"The site rules allow {places}, within {_bbox(allowed.bbox)}. {separation}")
    targets = [
        [
            t.name,
            percent(t.weight_share),
            f"{t.strokes:,} strokes" if t.area_km2 is None else f"{words.figure(t.area_km2)} km²",
            _bbox(t.bbox),
        ]
        for t in result.targets
    ]
    tables = [
        Table(
            "Files read",
            ["Key", "File", "Contents"],
            [[read.key, read.file, read.contents] for read in result.study.inputs],
        ),
        Table(
            "Stations",
            ["Name", "Lon", "Lat", "Sensor"],
            [[s.name, f"{s.lon:.5f}", f"{s.lat:.5f}", s.sensor] for s in result.stations],
        ),
        Table("Targets", ["Name", "Weight", "Size", "Extent"], targets),
    ]
    return Summary("What the study holds", answer, tables, result.notes)


SUMMARIES = {
    "propose": summary_sites.of_proposal,
    "recorder": summary_sites.of_recorder,
    "evaluate": summary_upgrades.of_evaluation,
    "compare": summary_upgrades.of_comparison,
    "plan": summary_upgrades.of_plans,
    "error": _of_errors,
    "simulate": _of_simulation,
    "check": _of_check,
    "paper": summary_paper.of_reproduction,
}


def _shortened(table: Table) -> Table:
    if len(table.rows) <= _MOST_ROWS:
        return table
    return Table(f"{table.title} (the first {_MOST_ROWS}; the JSON has all)", table.header, table.rows[:_MOST_ROWS])


def summarise(result: Result) -> Summary:
    summary: Summary = SUMMARIES[result.job](result)  # type: ignore[operator]
    return replace(summary, tables=[_shortened(table) for table in summary.tables if table.rows])
