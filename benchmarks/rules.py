"""What the practical site rules add to a run, in CPU seconds, each run in a process of its own.

python -m benchmarks.rules [COUNTRY ...]
"""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import siteopt

NEAR_TOWN = {"near_town": {"km": 15}}
RULES = {
    "none": {},
    "near_town": NEAR_TOWN,
    "all four": {**NEAR_TOWN, "border_km": 10, "coast_km": 1, "min_island_km2": 50},
}


def measure(country: str, rules: dict[str, Any]) -> tuple[float, float, float]:
    """The allowed area in km², and the CPU time to find it and then to propose four stations in it."""
    siteopt.propose(siteopt.build_study(targets=[{"bbox": [0, 45, 5, 48]}]), add=2, trials=1)  # loads the kernels
    started = time.process_time()
    study = siteopt.build_study(targets=[{"countries": country}], sites={"countries": country, **rules})
    allowed = siteopt.check(study).allowed
    checked = time.process_time()
    siteopt.propose(study, add=4)
    return allowed.area_km2, checked - started, time.process_time() - checked


def main() -> None:
    print("| Country | Rules | Allowed, km² | Area, s | Search, s | Added, s |\n|---|---|---|---|---|---|")
    for country in sys.argv[1:] or ["Brazil", "India"]:
        for name, rules in RULES.items():
            with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
                area_km2, area_s, search_s = pool.submit(measure, country, rules).result()
            if not rules:
                plain_s = area_s + search_s
            added_s = area_s + search_s - plain_s
            print(
                f"| {country} | {name} | {area_km2:,.0f} | {area_s:.1f} | {search_s:.1f} | {added_s:.1f} |", flush=True
            )


if __name__ == "__main__":
    main()
