"""The rate of the pass that gives every station's worth and slope, beside what the cores can do.

python -m benchmarks.sweep_rate

A visit is one drawn stroke at one station that may hear it. At each visit the pass draws the hearing, sums the terms,
takes the station out, and puts in three offers. The ceiling is NumPy's single-precision matrix product.
"""

import json
import time
from collections.abc import Callable

import numpy as np

import siteopt
from benchmarks.baselines import STUDIES
from siteopt import earth
from siteopt.compiled import thread_count
from siteopt.geo import make_cells
from siteopt.model import Station, make_draws, margin_db, station_rows
from siteopt.model.sweep import _FAINTEST, Criterion, Roster, make_visits, sweep
from siteopt.objective.scorer import blocks_of

DRAWS, OFFERS = 32, 3
#: Counted in the source: 40 to hear and sum, 65 to take out and judge, and 75 for each offer.
OPERATIONS_A_VISIT = 40 + 65 + 75 * OFFERS


def least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(8):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def measure(design: dict, ceiling: float) -> str:
    study = siteopt.load_study(STUDIES / f"{design['study']}.toml")
    model, sensor = study.model, study.search.sensor
    network = tuple(Station("", site["lon"], site["lat"], sensor) for site in design["sites"])
    cells, rows = make_cells(study.targets, 64 * len(network)), station_rows(network, model)
    roster = Roster.of(rows, 0, np.repeat(rows, OFFERS, axis=0), np.repeat(np.arange(len(rows)), OFFERS))
    visits, draws = make_visits(np.arange(len(cells)), cells.weight), make_draws([sensor], model, DRAWS)
    criterion = Criterion(model.needed, 10.0, **study.objective("spec").limits(model))
    seconds = least_seconds(lambda: sweep(blocks_of(cells), visits, roster, draws, criterion))
    km = earth.rough_distances_km(cells.lon, cells.lat, *np.array([(one.lon, one.lat) for one in network]).T)
    law = sensor.hearing_range_km, sensor.spreading_exponent, sensor.attenuation_db_per_1000km
    margins = margin_db(km, *law) / model.detection.scatter_db
    within_reach = 1 - np.searchsorted(draws.strengths, _FAINTEST - margins) / len(draws.strengths)
    pairs, useful = km.size * DRAWS / seconds, within_reach.sum() * DRAWS / seconds
    share = useful * OPERATIONS_A_VISIT / ceiling
    return (
        f"| {design['study']} | {len(network)} | {1000 * seconds:.0f} ms | {pairs:.2g} | {useful:.2g} | {share:.0%} |"
    )


def main() -> None:
    square = np.ones((2048, 2048), np.float32)
    ceiling = 2 * len(square) ** 3 / least_seconds(lambda: square @ square)
    print(f"{thread_count()} cores multiply matrices at {ceiling / 1e9:.0f} GFLOP/s.\n")
    print("| Study | Stations | A pass | Strokes × stations a second | Visits a second | Of the ceiling |")
    print("|---" * 6 + "|")
    for design in json.loads((STUDIES / "best-known-designs.json").read_text()):
        if design["study"].startswith("tender"):
            print(measure(design, ceiling))


if __name__ == "__main__":
    main()
