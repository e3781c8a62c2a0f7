"""Where the linear theory fails: simulated fixes on random networks, binned by ρ over the nearest station's distance.

python -m benchmarks.linearity
"""

from itertools import pairwise

import numpy as np

import siteopt
from siteopt import earth

BIN_EDGES = np.array([0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1, np.inf])
MIXES = {"df": ["df"], "timing": ["toa"], "mixed": ["df", "df-toa", "toa", "waveform"]}
NETWORKS, SOURCES, DRAWS = 60, 8, 2000


def cases(kinds: list[str], rng: np.random.Generator) -> np.ndarray:
    """For each source with a fix: ρ/D, and whether the simulated rms is within 10% of ρ with under 1% failing."""
    found = []
    for _ in range(NETWORKS):
        count, size_km = rng.integers(3, 7), rng.uniform(200, 800)
        lon, lat = earth.offset(0, rng.uniform(-60, 60), *rng.uniform(-size_km, size_km, (2, count)))
        errors = {"bearing_sigma_deg": 10 ** rng.uniform(-0.3, 0.7), "timing_sigma_us": 10 ** rng.uniform(0, 1.7)}
        study = siteopt.build_study(
            sensors={"df-toa": errors, "df": dict([*errors.items()][:1]), "toa": dict([*errors.items()][1:])},
            stations=[{"lon": x, "lat": y, "sensor": str(rng.choice(kinds))} for x, y in zip(lon, lat, strict=True)],
        )
        reach_km = size_km * 10 ** rng.uniform(-0.5, 0.9, SOURCES)
        sources = np.column_stack(earth.destination(0, lat.mean(), rng.uniform(0, 360, SOURCES), reach_km))
        for point in siteopt.simulate(study, sources, draws=DRAWS).points:
            if np.isfinite(point.rho_km):
                agrees = abs(point.simulated_rms_km / point.rho_km - 1) <= 0.1 and point.failed_share < 0.01
                found.append((point.rho_km / earth.distance_km(lon, lat, point.lon, point.lat).min(), agrees))
    return np.array(found)


def main() -> None:
    rng = np.random.default_rng(0)
    results = {name: cases(kinds, rng) for name, kinds in MIXES.items()}
    results["all"] = np.vstack(list(results.values()))
    print(f"| ρ/D | {' | '.join(results)} |\n|{'---|' * (1 + len(results))}")
    for low, high in pairwise(BIN_EDGES):
        groups = [found[(found[:, 0] > low) & (found[:, 0] <= high), 1] for found in results.values()]
        print(f"| {low:g} to {high:g} | {' | '.join(f'{group.mean():.0%} of {len(group)}' for group in groups)} |")


if __name__ == "__main__":
    main()
