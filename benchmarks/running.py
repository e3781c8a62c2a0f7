"""Running the command as a user does, and judging its answer by the plain twin on fresh draws."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import siteopt
from benchmarks import drawn_twin, twin
from siteopt.model import Station

KEYS = {"reliability": "reliability_per_km", "coverage": "coverage_share", "p95": "p95_rho_km", "spec": "spec_share"}


class Run:
    """One whole process: its JSON, wall time and peak memory. `checkout` is the folder whose siteopt runs."""

    def __init__(self, *arguments: object, checkout: Path | None = None) -> None:
        started, command = time.perf_counter(), [sys.executable, "-m", "siteopt", *map(str, arguments), "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, cwd=checkout) as process:
            self.result = json.load(process.stdout)
            self.gigabytes = os.wait4(process.pid, 0)[2].ru_maxrss / 1e6
        self.seconds = time.perf_counter() - started
        self.sites = self.result["sites"]


def cost_cells(runs: Sequence[Run]) -> str:
    return f"{max(run.seconds for run in runs):.1f} s | {max(run.gigabytes for run in runs):.2f} GB"


def judged(path: Path, objective: str, sites: Sequence[Any], outages: int = 0) -> float:
    """From some four million strokes, or 2,000 at each of 2,800 places for a specification.

    A site is a pair of coordinates, or a result's site with its sensor.
    """
    study = siteopt.load_study(path)
    network = study.stations + tuple(
        Station("", site["lon"], site["lat"], study.sensors[site["sensor"]])
        if isinstance(site, dict)
        else Station("", *site, study.search.sensor)
        for site in sites
    )
    region, hears_all = study.targets[0].region, not study.search.sensor.misses_strokes
    places, draws = (
        (250_000, 1) if hears_all else (2800, 2000 // (1 + outages)) if objective == "spec" else (40_000, 96)
    )
    lon, lat, weights = twin.box_grid([(region.bounds, 1)], np.sqrt(region.area / places))
    shapely.prepare(region)
    inside = shapely.contains_xy(region, lon, lat)
    grid = lon[inside], lat[inside], weights[inside] / weights[inside].sum()
    networks = [network[:i] + network[i + 1 :] for i in range(len(network))] if outages else [network]
    return min(drawn_twin.figures(*grid, one, study.model, draws, seed=1)[KEYS[objective]] for one in networks)
