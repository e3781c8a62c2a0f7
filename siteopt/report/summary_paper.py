"""The summary of the paper's reproduction."""

from siteopt.jobs.paper import Reproduction
from siteopt.report import words
from siteopt.report.words import Summary, Table, percent


def of_reproduction(result: Reproduction) -> Summary:
    found = {one.name: one for one in result.geometries}
    answer = [
        f"Over the {len(result.sound_rows)} sound rows of Table 1, the formula in the paper's text differs from the "
        f"printed ρ by {percent(found['tangent-plane'].median_difference)} in the median. With the angles taken at the "
        f"stations, and not at the source, it differs by {percent(found['nakai-table'].median_difference)}.",
        "So the table appears to have been computed with the angles at the stations.",
    ]
    agreement = [
        [one.name, percent(one.median_difference), str(one.rows_within_10_percent), str(one.rows_within_25_percent)]
        for one in result.geometries
    ]
    rows = [
        [
            *(f"{value:g}" for value in (row.lon, row.lat, row.distance_km, row.printed_rho_km)),
            *map(words.figure, row.rho_km.values()),
            "suspect" * bool(row.suspect),
        ]
        for row in result.table
    ]
    suspects = [
        [f"{row.lon:g}", f"{row.lat:g}", f"{row.distance_km:g}", row.suspect] for row in result.table if row.suspect
    ]
    tables = [
        Table(
            "Table 1: ρ in km, as printed and by each geometry",
            ["Lon", "Lat", "Distance", "Printed", *found, "Row"],
            rows,
        ),
        Table("Suspect rows", ["Lon", "Lat", "Distance", "Why"], suspects),
        Table("Against Table 1", ["Geometry", "Median difference", "Rows within 10%", "Rows within 25%"], agreement),
    ]
    return Summary("Nakai's paper, recomputed", answer, tables, result.notes)
