"""Summaries of the jobs that choose sites."""

from collections.abc import Sequence

from siteopt.jobs.propose import Proposal
from siteopt.jobs.recorder import RecorderAlternative, RecorderChoice, SharedSite
from siteopt.jobs.shared import Site
from siteopt.jobs.shared.siting import SitingResult
from siteopt.objective import OBJECTIVES
from siteopt.report import words
from siteopt.report.words import Summary, Table, km, percent

INTERRUPTED = "Interrupted: this is the best found so far."


def _sites_table(result: SitingResult) -> Table:
    rows = [
        [
            site.name,
            words.coordinate(site.lon),
            words.coordinate(site.lat),
            site.sensor,
            f"{site.nearest_station}, {km(site.nearest_station_km)}" if site.nearest_station else "–",
            km(site.leeway_km, "any"),
        ]
        for site in result.sites
    ]
    return Table("Sites", ["Name", "Lon", "Lat", "Sensor", "Nearest station", "Leeway"], rows)


def _places(sites: Sequence[Site], most: int = 6) -> str:
    return words.listing([f"{site.name} ({words.position(site.lon, site.lat)})" for site in sites], most) or "no change"


def _notes(result: SitingResult) -> list[str]:
    if proof := result.proof:
        certainty = (
            f"Proven: all {proof.combinations:,} allowed choices from {words.counted(proof.candidates, 'candidate')} "
            f"were scored on {proof.cells:,} cells, and the best {proof.leaders} ranked again on finer ones."
        )
    else:
        certainty = f"Best found (seed {result.seed}): the search cannot prove that no layout is better."
    leeway = "Leeway is how far a site may move, in any direction, before the objective loses 1%."
    return [certainty, leeway, words.integration_note(result.integration), *result.notes]


def of_proposal(result: Proposal) -> Summary:
    goal_km, existing = result.study.model.goal_rho_km, {station.name for station in result.study.stations}
    moved, new = ([site for site in result.sites if (site.name in existing) == wanted] for wanted in (True, False))
    actions = [f"Add {words.counted(len(new), 'station')}: {_places(new)}."] * bool(new) + [
        f"Move {_places(moved)}."
    ] * bool(moved)
    steps = [["0", *words.brief(result.before), "–"]]
    for previous, step in zip([result.before, *(s.after for s in result.steps)], result.steps, strict=False):
        steps.append(
            [
                str(step.add),
                *words.brief(step.after),
                words.change(previous.reliability_per_km, step.after.reliability_per_km),
            ]
        )
    others = [
        [_places(one.sites, 12), km(one.after.median_rho_km), f"{one.loss_share:.2%}"] for one in result.alternatives
    ]
    tables = [
        _sites_table(result),
        words.metrics_table("Accuracy", {"Before": result.before, "After": result.after}, goal_km),
        Table(
            "What each further station buys",
            ["Added", *words.brief_header(goal_km), "Gain"],
            steps if len(steps) > 2 else [],
        ),
        Table("Alternatives, if a site falls through", ["Sites", "Median ρ", "Loses"], others),
    ]
    answer = [
        *[INTERRUPTED] * result.interrupted,
        " ".join(actions) or "Leave the stations where they are: no move was found that gains.",
        words.what_it_buys(result.before, result.after, goal_km),
    ]
    return Summary(f"Sites for {OBJECTIVES[result.objective].seeks}", answer, tables, _notes(result))


def of_recorder(result: RecorderChoice) -> Summary:
    (site,), sensor, goal_km = result.sites, result.study.sensors["waveform"], result.study.model.goal_rho_km
    options: list[tuple[str, RecorderChoice | RecorderAlternative | SharedSite]] = [
        ("Best site", result),
        *((words.position(one.sites[0].lon, one.sites[0].lat), one) for one in result.alternatives),
        *((f"At {shared.station}", shared) for shared in result.at_stations),
    ]
    rows = [
        [
            name,
            percent(one.usable_share),
            *map(percent, one.classes.values()),
            words.figure(one.after.reliability_per_km, 4),
        ]
        for name, one in options
    ]
    shared = result.at_stations[0]
    if result.purpose == "validate":
        benefit = (
            f"From there {percent(result.usable_share)} of the sources are usable: {sensor.min_range_km:g} to "
            f"{sensor.max_range_km:g} km away, with a DF error within {result.max_error_ratio:.0%} of that distance. "
            f"At {shared.station}, the best of the existing stations, {percent(shared.usable_share)} are."
        )
    else:
        gains = [
            words.change(result.before.reliability_per_km, after.reliability_per_km)
            for after in (result.after, shared.after)
        ]
        benefit = words.what_it_buys(result.before, result.after, goal_km)
        if result.before.reliability_per_km > 0:
            benefit += f" Reliability gains {gains[0]}, against {gains[1]} at the best station, {shared.station}."
    tables = [
        _sites_table(result),
        Table(
            "Sources by ρ/D, for the best site, its alternatives and each existing station",
            ["Recorder", "Usable", "≤ 10%", "≤ 20%", "≤ 30%", "> 30%", "Out of range", "Mean 1/ρ"],
            rows,
        ),
        words.metrics_table(
            "Accuracy with the recorder's range added",
            {"Before": result.before, "After": result.after},
            goal_km,
        ),
    ]
    listed_as = "" if site.name.startswith("Recorder") else f" ({site.name})"
    answer = [
        *[INTERRUPTED] * result.interrupted,
        f"Put the recorder at {words.position(site.lon, site.lat)}{listed_as}.",
        benefit,
    ]
    purpose = "check its ranges against DF fixes" if result.purpose == "validate" else "add its ranges to the fixes"
    return Summary(f"A waveform recorder's site, to {purpose}", answer, tables, _notes(result))
