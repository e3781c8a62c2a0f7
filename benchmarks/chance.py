"""The chance of passing and the tolerance, against the plain reference, which draws whole networks one by one.

python -m benchmarks.chance [STUDY…] [--cases N] [--further N]
python -m benchmarks.chance --design [STUDY…] [--cases N] [--halved]
"""

import argparse
import json
import time
import tomllib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import siteopt
from benchmarks import drawn_reference
from siteopt.uncertainty import CASES, case_margins, met_chance, reported_chance, tolerance, uncertainty, variants_of

STUDIES = Path(__file__).parent / "studies"
FACTORS = {"hearing_range_factor": 1.3, "error_factor": 1.3, "site_hearing_factor": 1.2}
SMALL_TARGET_PLACES = 250
_ERRORS = "bearing_sigma_deg", "range_sigma_fraction", "timing_sigma_us", "timing_sigma_us_per_1000km"
_ERRORS += "night_bearing_sigma_deg", "night_timing_sigma_us"


def scaled(station: Any, range_ratio: float, error_ratio: float) -> Any:
    ratios = dict.fromkeys(_ERRORS, error_ratio) | dict.fromkeys(
        ("hearing_range_km", "night_hearing_range_km"), range_ratio
    )
    figures = {
        key: getattr(station.sensor, key) * ratio for key, ratio in ratios.items() if getattr(station.sensor, key)
    }
    return replace(station, sensor=replace(station.sensor, **figures))


def drawn_network(network: Sequence[Any], rng: np.random.Generator) -> list[Any]:
    shared = {name: rng.standard_normal(2) / 1.645 for name in sorted({station.sensor.name for station in network})}
    found = []
    for station in network:
        sensor, (of_range, of_error) = station.sensor, shared[station.sensor.name]
        own = sensor.site_hearing_factor ** (rng.standard_normal() / 1.645)
        found.append(scaled(station, sensor.hearing_range_factor**of_range * own, sensor.error_factor**of_error))
    return found


def places_in(region: Any, count: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """About so many, on a golden lattice with a random origin, weighted by area.

    A square grid would take a whole row of a box's rim or none of it, and the rim is what fails.
    """
    west, south, east, north = region.bounds
    numbers = np.arange(round(count * (east - west) * (north - south) / region.area))
    lon = west + (east - west) * (numbers + rng.random()) / len(numbers)
    lat = south + (north - south) * ((numbers * (5**0.5 - 1) / 2 + rng.random()) % 1)
    inside = shapely.contains_xy(region, lon, lat)
    weights = np.cos(np.radians(lat[inside]))
    return lon[inside], lat[inside], weights / weights.sum()


def _place_margins(lon: Any, lat: Any, network: Sequence[Any], model: Any, draws: int, rng: Any) -> np.ndarray:
    """How far each place is above the specification, as a share of its strokes or flashes."""
    spec, n = model.spec, model.detection.strokes_per_flash
    located, flashes, sharp = np.zeros((3, len(lon)))
    for at in np.array_split(np.arange(len(lon)), 1 + len(lon) * draws // 100_000):
        for night, share in drawn_reference.periods(network, model):
            inverse_rho, semi_major_km = drawn_reference.strokes(lon[at], lat[at], network, model, draws, night, rng)
            fixed = (inverse_rho > 0).mean(axis=1)
            located[at] += share * fixed
            flashes[at] += share * n * fixed / (1 + (n - 1) * fixed)
            sharp[at] += share * (semi_major_km <= (spec.median_semi_major_km or 1e30)).mean(axis=1)
    return np.where(
        located > 0, np.minimum(2 * (flashes - (spec.flash_detection_share or -1)), sharp - located / 2), -1
    )


def plain_share(region: Any, network: Sequence[Any], model: Any, count: int, rng: Any, most_draws: int = 3000) -> float:
    """A place within about four standard errors of the limit is judged again, on more draws.

    Below the limit it is six: one place that fails by chance, of thousands judged, fails a target that must all pass.
    """
    lon, lat, weights = places_in(region, count, rng)
    misses = any(s.sensor.hearing_range_km or s.sensor.peak_hearing_share * s.sensor.uptime_share < 1 for s in network)
    margins, doubtful = np.zeros(len(lon)), np.ones(len(lon), dtype=bool)
    for draws in [count for count in (50, 300, 3000, 30_000) if count <= most_draws] if misses else [1]:
        if doubtful.any():
            margins[doubtful] = _place_margins(lon[doubtful], lat[doubtful], network, model, draws, rng)
        doubtful &= (-4 / draws**0.5 < margins) & (margins < 2.5 / draws**0.5)
    return round(float(weights @ (margins >= 0)), 12)  # so that a whole is exactly 1


def _margin(study: Any, index: int, network: Sequence[Any], count: int, rng: Any, most_draws: int = 3000) -> float:
    """How far a target's share is above what it asks, after the worst outage if the study has one."""
    networks = [[s for s in network if s is not lost] for lost in network] if study.search.outages else [network]
    own = study.own_specs[index]
    model = replace(study.model, spec=own or study.model.spec)
    # A small target's places are all near the limit together, and the noise of any one can fail it.
    places, draws = (SMALL_TARGET_PLACES, 30_000) if own else (count, most_draws)
    region = study.targets[index].region
    if study.search.outages and not own and places > 1000:  # only the losses that may be the worst
        rough = np.array([plain_share(region, one, model, 1000, rng, 300) for one in networks])
        networks = [one for one, share in zip(networks, rough, strict=True) if share < rough.min() + 0.03]
    share = min(plain_share(region, one, model, places, rng, draws) for one in networks)
    return share - model.spec.area_share


def plain_margin(study: Any, network: Sequence[Any], places: int, rng: Any) -> float:
    """That of the worst target. Only one may lack its own spec, and far from the limit it gets few places and draws."""
    margins = []
    for index, own in enumerate(study.own_specs):
        margin = _margin(study, index, network, places // 6, rng, 300)
        margins.append(_margin(study, index, network, places, rng) if not own and -0.1 < margin < 0.04 else margin)
    return min(margins)


def plain_cases(study: Any, network: Sequence[Any], cases: int, seed: int = 0) -> tuple[list[Any], np.ndarray]:
    """Drawn networks, and the reference's margin for each."""
    rng, networks, margins = np.random.default_rng(seed), [], []
    for _ in range(cases):
        networks.append(drawn_network(network, rng))
        margins.append(plain_margin(study, networks[-1], 1000, rng))
    return networks, np.array(margins)


def siteopt_margins(study: Any, networks: Sequence[Sequence[Any]]) -> np.ndarray:
    """For the reference's networks, judged as `met_chance` judges its own cases, and as many at a time."""
    stated, variants = (study.integrator, study.stations, study.search.outages), list(map(tuple, networks))
    batches = [variants[first : first + CASES] for first in range(0, len(variants), CASES)]
    return np.concatenate([case_margins(*stated, batch).min(axis=1) for batch in batches])


def _chance(margins: np.ndarray) -> str:
    chance = np.mean(margins >= 0)
    return f"{chance:.3f} ± {(chance * (1 - chance) / len(margins)) ** 0.5:.3f}"


def check_judging(study: Any, cases: int) -> None:
    """Both judge the same networks, so that the luck of the draw cancels."""
    networks, plain = plain_cases(study, study.stations, cases)
    found = siteopt_margins(study, networks)
    print(f"  {cases} networks: the reference passes {_chance(plain)}, and siteopt {np.mean(found >= 0):.3f}")
    for at in np.flatnonzero((plain >= 0) != (found >= 0)):
        print(f"    disputed: {100 * plain[at]:+.2f} points by the reference, {100 * found[at]:+.2f} by siteopt")


def check_drawing(study: Any, cases: int) -> None:
    """The reference draws and siteopt judges, so that a gap from `met_chance` is in the cases alone."""
    rng = np.random.default_rng(2)
    found = siteopt_margins(study, [drawn_network(study.stations, rng) for _ in range(cases)])
    print(f"  {cases} further networks: siteopt passes {_chance(found)}")


def check_tolerance(study: Any, turn: Any) -> None:
    rng = np.random.default_rng(1)
    for key, ratios in ("range", (turn.hearing_range_ratio, 1)), ("error", (1, turn.error_ratio)):
        if None not in ratios:
            network = [scaled(station, *ratios) for station in study.stations]
            margin = min(_margin(study, index, network, 4000, rng) for index in range(len(study.targets)))
            print(f"  {key} ratio {np.prod(ratios):.3f}: the reference is {100 * margin:+.2f} points from the limit")


def _listed(name: str, sensors: dict[str, Any], **tables: Any) -> dict[str, Any]:
    """A benchmark study with its best known design, and the given keys added to its sensors."""
    study = tomllib.loads((STUDIES / f"{name}.toml").read_text())
    listed = next(one for one in json.loads((STUDIES / "best-known-designs.json").read_text()) if one["study"] == name)
    return {
        "model": study["model"],
        "sensors": {sensor: keys | sensors[sensor] for sensor, keys in study["sensors"].items()},
        "stations": [{key: site[key] for key in ("lon", "lat", "sensor")} for site in listed["sites"]],
        "targets": [{"file": STUDIES / study["targets"][0]["file"]}],
        "spec": study["spec"],
    } | tables


def _lattice(box: Sequence[float], columns: int, rows: int, sensor: str) -> list[dict[str, Any]]:
    """Every other row is set off by half a step, and has a station fewer."""
    lons, lats = np.linspace(box[0], box[2], columns), np.linspace(box[1], box[3], rows)
    between = (lons[1:] + lons[:-1]) / 2
    return [
        {"lon": lon, "lat": lat, "sensor": sensor} for i, lat in enumerate(lats) for lon in (between if i % 2 else lons)
    ]


def studies() -> dict[str, dict[str, Any]]:
    europe, alps = [0, 44, 14, 52], [6, 45, 12, 48]
    lf = {"hearing_range_km": 300, "attenuation_db_per_1000km": 8.7, "peak_hearing_share": 0.9}
    return {
        "india": _listed("tender-india", {"df-toa": FACTORS | {"hearing_range_km": 360}}),
        "two-sensors": _listed("mixed-turkey", {"df-toa": FACTORS, "toa": {"hearing_range_factor": 1.6}}),
        "day-night": {
            "sensors": {"df-toa": lf | FACTORS | {"night_hearing_range_km": 450, "uptime_share": 0.95}},
            "stations": _lattice(europe, 3, 5, "df-toa"),
            "targets": [{"bbox": europe}],
            "spec": {"flash_detection_share": 0.88, "median_semi_major_km": 1, "area_share": 0.9},
        },
        "outage": {
            "sensors": {"df": {"bearing_sigma_deg": 1, "max_range_km": 500, "error_factor": 1.5}},
            "stations": _lattice(alps, 3, 3, "df"),
            "targets": [{"bbox": alps}],
            "search": {"outages": 1},
            "spec": {"median_semi_major_km": 3.5},
        },
        "airport": {
            "model": {"min_measurements": 4},
            "sensors": {"toa": lf | {"timing_sigma_us": 0.5, "site_hearing_factor": 1.6, "error_factor": 1.2}},
            "stations": _lattice(alps, 3, 3, "toa"),
            "targets": [
                {"bbox": [6.5, 45.3, 11.5, 47.7]},
                {
                    "name": "Airport",
                    "circle": {"lon": 8.7, "lat": 45.6, "radius_km": 20},
                    "spec": {"flash_detection_share": 0.82, "area_share": 1},
                },
            ],
            "spec": {"flash_detection_share": 0.7, "median_semi_major_km": 0.4, "area_share": 0.8},
        },
    }


def tenders() -> dict[str, dict[str, Any]]:
    """Studies to design, with factors and no confidence."""
    box = [2, 45, 11, 50]
    lf = {"hearing_range_km": 300, "attenuation_db_per_1000km": 8.7, "peak_hearing_share": 0.9, "timing_sigma_us": 0.5}
    small = {
        "model": {"min_stations": 2},
        "sensors": {"df-toa": lf | FACTORS},
        "targets": [{"bbox": box}],
        "sites": {"within": shapely.box(*box), "min_separation_km": 30},
        "search": {"sensor": "df-toa"},
        "spec": {"flash_detection_share": 0.85, "median_semi_major_km": 0.5},
    }
    found = {"small": small}
    for name in "turkey", "india":
        outline = STUDIES / f"{name}.geojson"
        found[name] = small | {
            "targets": [{"file": outline}],
            "sites": {"within": outline, "min_separation_km": 30},
            "spec": {"flash_detection_share": 0.8, "median_semi_major_km": 0.5},
        }
    return found


def _timed_design(tables: dict[str, Any], confidence: float | None = None, **figures: float) -> tuple[Any, float]:
    sensors = {name: keys | figures for name, keys in tables["sensors"].items()}
    study = siteopt.build_study(**tables | {"sensors": sensors, "spec": tables["spec"] | {"confidence": confidence}})
    started = time.process_time()
    return siteopt.design(study, most=300), time.process_time() - started


def check_design(name: str, cases: int, *, with_halved: bool) -> None:
    """A design for 90%: its time, its true chance with and without its least useful station, and its safety."""
    tables = tenders()[name]
    (plain, plain_s), (sure, sure_s) = _timed_design(tables), _timed_design(tables, 0.9)
    print(f"{name}: {len(plain.sites)} stations as stated in {plain_s:.0f} CPU s; ", end="")
    print(f"{len(sure.sites)} for 90% in {sure_s:.0f} s, {sure_s / plain_s:.2f} times as long", flush=True)
    study, network = sure.study, sure.network
    stripped = max(
        (network[:i] + network[i + 1 :] for i in range(len(network))),
        key=lambda left: met_chance(case_margins(study.integrator, left, 0, variants_of(left, 64, seed=2))),
    )
    for label, judged in ("the design", network), ("less its least useful station", stripped):
        plain_figure = _chance(plain_cases(study, judged, cases)[1]) if cases else "not sought"
        print(f"  {label}: {reported_chance(study.integrator, judged, 0):.3f}, reference's {plain_figure}", flush=True)
    for one in sure.safety.halved if with_halved else ():
        real, _ = _timed_design(tables, 0.9, **{one.factor: FACTORS[one.factor] ** 0.5})
        print(f"  {one.factor} halved: about {one.stations} stations, and {len(real.sites)} by a design", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--cases", type=int, default=400, help="networks that both judge")
    parser.add_argument("--further", type=int, default=4096, help="networks that siteopt alone judges")
    parser.add_argument("--design", action="store_true", help="check designs for a confidence of 90%%")
    parser.add_argument("--halved", action="store_true", help="also design with each factor halved")
    options = parser.parse_args()
    if options.design:
        siteopt.design(siteopt.build_study(**tenders()["small"]), trials=2)  # so that compiling is not timed
        for name in options.names or tenders():
            check_design(name, options.cases, with_halved=options.halved)
        return
    for name in options.names or studies():
        study = siteopt.build_study(**studies()[name])
        integrator, network, outages = study.integrator, study.stations, study.search.outages
        integrator.requirement_shares(network, outages)  # every result has these already
        started = time.process_time()
        turn = tolerance(integrator, network, outages)
        between = time.process_time()
        found = uncertainty(
            integrator, replace(study.objective(), outages=0) if outages else study.objective("spec"), network, outages
        )
        ended = time.process_time()
        print(f"{name}, {len(network)} stations: met_chance {found.met_chance:.3f} in {ended - between:.1f}", end=" ")
        print(f"CPU s, and the tolerance in {between - started:.1f}", flush=True)
        check_tolerance(study, turn)
        if options.further:
            check_drawing(study, options.further)
        if options.cases:
            check_judging(study, options.cases)


if __name__ == "__main__":
    main()
