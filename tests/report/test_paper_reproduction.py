"""`siteopt paper`, against the printed table and the paper's own formula."""

import csv
import json
import math

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from typer.testing import CliRunner

from siteopt.cli.commands import app

TOWNS = [(137.37, 34.83), (140.10, 39.72), (130.71, 32.81)]


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    run = CliRunner().invoke(app, ["paper", "--json", "--out", str(folder)])
    assert run.exit_code == 0, run.output
    return json.loads(run.stdout), folder


def papers_rho_km(lon, lat, angle_at):
    """The paper's λ, μ and ν, with the angle at the source ("azi1") or at the station ("azi2")."""
    lines = [Geodesic.WGS84.Inverse(lat, lon, town_lat, town_lon) for town_lon, town_lat in TOWNS]
    theta = np.radians([line[angle_at] for line in lines])
    weight = (math.radians(2) * np.array([line["s12"] / 1000 for line in lines])) ** -2
    lam, mu, nu = weight @ np.sin(theta) ** 2, weight @ np.cos(theta) ** 2, weight @ (np.sin(theta) * np.cos(theta))
    root = math.sqrt((lam - mu) ** 2 + 4 * nu**2)
    return math.sqrt(2 / (lam + mu + root) + 2 / (lam + mu - root))


@pytest.mark.parametrize(("name", "angle_at"), [("tangent-plane", "azi1"), ("nakai-table", "azi2")])
def test_each_row_and_the_median_follow_the_papers_formula(paper, name, angle_at):
    document, _ = paper
    rows = [row for row in document["table"] if not row["suspect"]]
    expected_km = np.array([papers_rho_km(row["lon"], row["lat"], angle_at) for row in rows])
    assert [row["rho_km"][name] for row in rows] == pytest.approx(expected_km, rel=0.01)
    (found,) = [one for one in document["geometries"] if one["name"] == name]
    difference = np.abs(expected_km / [row["printed_rho_km"] for row in rows] - 1)
    assert found["median_difference"] == pytest.approx(np.median(difference), abs=0.001)


def test_the_table_fits_angles_at_the_stations_far_better(paper):
    difference = {one["name"]: one["median_difference"] for one in paper[0]["geometries"]}
    assert difference["nakai-table"] < 0.05 < 0.15 < min(difference["geodesic"], difference["tangent-plane"])


def test_the_table_is_written_as_printed_with_its_suspect_rows(paper):
    with (paper[1] / "table-1.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), sum(bool(row["suspect"]) for row in rows)) == (164, 8)
    assert [float(rows[0][key]) for key in ("lon", "lat", "distance_km", "printed_rho_km")] == [170.8, 37.2, 2990, 343]
    (misprint,) = [row for row in rows if float(row["lon"]) == 1201]
    assert misprint["geodesic_rho_km"] == ""


def test_the_three_figures_are_written(paper):
    written = {file.name for file in paper[1].iterdir()}
    assert {"map.png", "report.html", *(f"figure-{n}.{kind}" for n in "123" for kind in ("png", "pdf"))} <= written
