"""Hearing, rugged objectives and tenders: whole processes, with every answer judged by the plain twin on fresh draws.

python -m benchmarks.hard [hearing] [rugged] [steps] [outage] [tender] [tender-outage] [--seeds 5]
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import siteopt
from benchmarks import drawn_twin, twin
from benchmarks.baselines import STUDIES
from siteopt.model import Station

LISTED = {(one["study"], one["objective"]): one for one in json.loads((STUDIES / "best-known-hard.json").read_text())}
KEYS = {"reliability": "reliability_per_km", "coverage": "coverage_share", "p95": "p95_rho_km", "spec": "spec_share"}


class Run:
    """One whole process: its JSON, wall time and peak memory."""

    def __init__(self, *arguments: object) -> None:
        started, command = time.perf_counter(), [sys.executable, "-m", "siteopt", *map(str, arguments), "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            self.result = json.load(process.stdout)
            self.gigabytes = os.wait4(process.pid, 0)[2].ru_maxrss / 1e6
        self.seconds = time.perf_counter() - started
        self.sites = [(site["lon"], site["lat"]) for site in self.result["sites"]]


def judged(name: str, objective: str, sites: Iterable[Any], outages: int = 0) -> float:
    """By the twin: some four million strokes, or 3,000 at each of 2,800 places for a specification."""
    study = siteopt.load_study(STUDIES / f"{name}.toml")
    network = study.stations + tuple(Station("", lon, lat, study.search.sensor) for lon, lat in sites)
    region, hears_all = study.targets[0].region, not study.search.sensor.misses_strokes
    places, draws = (
        (250_000, 1) if hears_all else (2800, 3000 // (1 + outages)) if objective == "spec" else (40_000, 96)
    )
    lon, lat, weights = twin.box_grid([(region.bounds, 1)], np.sqrt(region.area / places))
    shapely.prepare(region)
    inside = shapely.contains_xy(region, lon, lat)
    grid = lon[inside], lat[inside], weights[inside] / weights[inside].sum()
    networks = [network[:i] + network[i + 1 :] for i in range(len(network))] if outages else [network]
    return min(drawn_twin.figures(*grid, one, study.model, draws, seed=1)[KEYS[objective]] for one in networks)


def row(title: str, values: list[float], form: str, runs: list[Run], remark: str = "") -> None:
    cost = f"{max(run.seconds for run in runs):.1f} s | {max(run.gigabytes for run in runs):.2f} GB"
    print(f"| {title} | {min(values):{form}} to {max(values):{form}} | {remark} | {cost} |", flush=True)


def proposals(name: str, objective: str, seeds: int) -> None:
    runs = [Run("propose", STUDIES / f"{name}.toml", "--objective", objective, "--seed", seed) for seed in range(seeds)]
    values, remark = [judged(name, objective, run.sites) for run in runs], ""
    if listed := LISTED.get((name, objective)):
        remark = f"listed {listed[KEYS[objective]]}, judged {judged(name, objective, listed['sites']):.4g}"
    row(f"{name}, {objective}", values, ".4g", runs, remark)


def hearing(seeds: int) -> None:
    for name, objective in ("heard-asia", "reliability"), ("heard-europe", "reliability"), ("heard-europe", "coverage"):
        proposals(name, objective, seeds)


def rugged(seeds: int) -> None:
    for name, objective in ("india", "p95"), ("india", "coverage"), ("turkey", "p95"), ("indonesia", "coverage"):
        proposals(name, objective, seeds)


def steps(seeds: int) -> None:
    """Each step of Indonesia's twenty, as a share of a search for that number."""
    path = STUDIES / "indonesia.toml"
    alone = {add: Run("propose", path, "--add", add).result["objective_value"] for add in (4, 7, 10, 12, 16)}
    runs = [Run("propose", path, "--seed", seed) for seed in range(seeds)]
    values = np.array([[step["objective_value"] for step in run.result["steps"]] for run in runs])
    shares = [one[add - 1] / value for one in values for add, value in alone.items()]
    row("indonesia, steps", shares, ".1%", runs, f"{np.sum(np.diff(values) < 0)} steps fall")


def outage(seeds: int) -> None:
    for name in "indonesia", "europe":
        runs = [
            Run("propose", STUDIES / f"{name}.toml", "--objective", "outage", "--add", 20, "--seed", seed)
            for seed in range(seeds)
        ]
        row(
            f"{name}, 20 stations, outage",
            [run.result["objective_value"] for run in runs],
            ".4g",
            runs,
            "its own figure",
        )


def tender(seeds: int, outages: int = 0) -> None:
    with tempfile.TemporaryDirectory() as folder:
        text = (STUDIES / "tender.toml").read_text().replace("[search]", f"[search]\noutages = {outages}")
        shutil.copy(STUDIES / tomllib.loads(text)["sites"]["within"], folder)
        (path := Path(folder, "tender.toml")).write_text(text)
        runs = [Run("design", path, "--seed", seed) for seed in range(seeds)]
    fewer = max(run.result["one_fewer"]["outage_spec_share" if outages else "spec_share"] for run in runs)
    remark = f"stations {[len(run.sites) for run in runs]}; one fewer reaches {fewer:.3f}"
    row(
        f"tender, outages = {outages}",
        [judged("tender", "spec", run.sites, outages) for run in runs],
        ".3f",
        runs,
        remark,
    )


PARTS: dict[str, Callable[[int], None]] = {
    "hearing": hearing,
    "rugged": rugged,
    "steps": steps,
    "outage": outage,
    "tender": tender,
    "tender-outage": lambda seeds: tender(seeds, 1),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    Run("propose", STUDIES / "heard-asia.toml", "--trials", 1)  # fills the kernels' cache
    print("| Study | Over the seeds | | Slowest run | Peak memory |\n|---|---|---|---|---|")
    for part in options.parts or PARTS:
        PARTS[part](options.seeds)


if __name__ == "__main__":
    main()
