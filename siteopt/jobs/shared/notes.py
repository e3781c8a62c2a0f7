"""Caveats that several jobs share."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, replace

from siteopt.geo import DEFAULT_REACH_KM
from siteopt.jobs.shared.three_times import three_times_share
from siteopt.model import BEARING_RANGE_LIMIT_KM, Network, Sensor, station_rows
from siteopt.objective import LINEAR_LIMIT, Integration, Objective, Scorer
from siteopt.study import Study

EVERY_STROKE_IS_HEARD = (
    "These figures assume that every stroke in range is heard, which no real network does. Give the sensors a "
    "hearing_range_km."
)
#: Timing finer than this is a mapping array's, whose sources are kilometres above the ground.
_FINE_TIMING_US = 0.2
#: Real LF stations hear little beyond this, and VLF ones miss many strokes.
_LONG_PATH_KM = 2000.0
_MANY_THREE_TIMES_SHARE = 0.05
#: Beyond this, a stroke arrives mostly by way of the ionosphere.
_SKY_WAVE_KM = 1000.0


def _hears_far_by_default_propagation(sensor: Sensor) -> bool:
    longest_km = max(sensor.hearing_range_km or 0, sensor.night_hearing_range_km or 0)
    return longest_km > _SKY_WAVE_KM and bool(sensor.round_hearing)


def _hearing_notes(study: Study, sensors: Sequence[Sensor]) -> list[str]:
    notes, hearing = [], [sensor for sensor in sensors if sensor.hearing_range_km]
    if not hearing and any(sensor.misses_strokes for sensor in sensors):
        notes.append(
            "These figures assume that a station hears far strokes as well as near ones. Give the sensors a "
            "hearing_range_km."
        )
    elif sensors and not hearing:
        notes.append(EVERY_STROKE_IS_HEARD)
    elif unlimited := dict.fromkeys(sensor.name for sensor in sensors if not sensor.hearing_range_km):
        notes.append(
            f"Stations with no hearing_range_km ({', '.join(unlimited)}) are taken to hear at any distance in "
            "their range."
        )
    if hearing:
        detection, by_night = study.model.detection, any(sensor.night_hearing_range_km for sensor in hearing)
        figures = [
            f"{key} = {getattr(detection, key):g}"
            for key in detection.round_figures
            if by_night or key != "night_share"
        ]
        for key in "spreading_exponent", "attenuation_db_per_1000km":
            figures += {f"{key} = {getattr(sensor, key):g}" for sensor in hearing if key in sensor.round_hearing}
        if figures:
            notes.append(
                f"Hearing rests on built-in round figures ({'; '.join(figures)}). `siteopt calibrate` fits hearing to "
                "a network's own log."
            )
    if far := dict.fromkeys(sensor.name for sensor in hearing if _hears_far_by_default_propagation(sensor)):
        notes.append(
            f"The hearing range of {', '.join(far)} is over {_SKY_WAVE_KM:,.0f} km, but rests on the default "
            "propagation, which is that of a ground wave. Long VLF paths fade more slowly, so far strokes may be heard "
            "many times more often than shown. For VLF, start from spreading_exponent = 0.5, "
            "attenuation_db_per_1000km = 1.9 and peak_hearing_share = 0.25."
        )
    if any((sensor.timing_sigma_us or math.inf) < _FINE_TIMING_US for sensor in sensors):
        notes.append(
            f"Sources are taken to be on the ground. With timing under {_FINE_TIMING_US:g} µs their height "
            "matters, and it is ignored: do not site a lightning mapping array, which needs stations under its "
            "sources, by these figures."
        )
    return notes


def objective_notes(study: Study, objective: Objective) -> list[str]:
    """Which specification the objective measures, where there are several."""
    if objective.name != "spec" or len(requirements := study.integrator.requirements) == 1:
        return []
    which = f'the target "{name}"' if (name := requirements[0].name) else "the targets that have none of their own"
    return [
        f"The share that meets the specification is that of {which}. The others are heeded too, in "
        "choosing the sites, their alternatives and the order in which to build."
    ]


def range_notes(study: Study, objective: Objective, network: Network) -> list[str]:
    """Whether a layout leans on range limits, or on the lack of any, which no real station's hearing is like."""
    targets, model = objective.judged_by(study.integrator)
    cells = study.integrator.cells_about(network, 2**11, targets)
    sensors = [station.sensor for station in network]
    scorer = Scorer(cells, model, objective, (), sensors).with_surrogate(station_rows(network, model))

    def share_lost(range_km: Callable[[Sensor], float]) -> float:
        """Of the score, once the sensors have these range limits."""
        changed = tuple(replace(s, sensor=replace(s.sensor, max_range_km=range_km(s.sensor))) for s in network)
        if changed == network or not (score := scorer.score(station_rows(network, model))):
            return 0.0
        return 1 - scorer.score(station_rows(changed, model)) / score

    def without_long_paths(sensor: Sensor) -> float:
        is_unlimited = sensor.max_range_km == BEARING_RANGE_LIMIT_KM and not sensor.hearing_range_km
        return _LONG_PATH_KM if is_unlimited else sensor.max_range_km

    def a_tenth_shorter(sensor: Sensor) -> float:
        return sensor.max_range_km * (0.9 if sensor.max_range_km < BEARING_RANGE_LIMIT_KM else 1)

    notes = []
    if (lost := share_lost(without_long_paths)) > 0.1:
        notes.append(
            f"The 10,000 km default range decides this layout: {lost:.0%} of its score comes from paths over "
            f"{_LONG_PATH_KM:,.0f} km, on which real stations miss many strokes. Set a hearing_range_km before "
            "trusting the sites."
        )
    if (lost := share_lost(a_tenth_shorter)) > 0.02:
        notes.append(
            f"A range limit decides this layout: with max_range_km a tenth shorter it would lose {lost:.0%} of its "
            "score. Real hearing fades with distance, and has no such edge: use hearing_range_km in its place."
        )
    return notes


def no_fix_cause(sensors: Iterable[Sensor], otherwise: str) -> str:
    """Why nothing has a fix: figures that cannot be meant, if there are any."""
    for sensor in sensors:
        for key in "peak_hearing_share", "uptime_share":
            if getattr(sensor, key) == 0:
                return f"The {key} of {sensor.name} is 0, so it hears nothing. Raise it."
        if not sensor.measures("bearing") and (
            (sensor.timing_sigma_us or 0) > 5000 or (sensor.range_sigma_fraction or 0) > 5
        ):
            return (
                f"The errors of {sensor.name} are so large that ρ would exceed 20,000 km, which counts as no fix. "
                "Check their units: µs for timing, and a share of the distance for a range."
            )
    return otherwise


def _two_solutions_notes(study: Study, networks: Sequence[Network], judged: Network) -> list[str]:
    risk = (
        "can have two solutions. ρ describes the true one, and not the risk of taking the other. To count only fixes "
        "with a measurement to spare, set model.min_measurements = 4."
    )
    if (share := three_times_share(study, judged)) > _MANY_THREE_TIMES_SHARE:
        return [f"{share:.0%} of the located strokes are fixed by three arrival times alone, which {risk}"]
    for network in networks if max(study.model.needed) <= 3 else ():
        timing = [station for station in network if station.sensor.measures("timing")]
        if len(timing) == 3 and not any(station.sensor.measures("bearing") for station in network):
            return [f"A fix by three timing-only stations {risk}"]
    return []


def network_notes(study: Study, networks: Iterable[Network], judged: Network = ()) -> list[str]:
    """`judged` is the one whose figures over the targets are the answer, if there is one."""
    networks, notes = list(networks), []
    round_figures = {
        f"{key} = {getattr(station.sensor, key):g} for {station.sensor.name}": None
        for network in networks
        for station in network
        for key in station.sensor.round_figures
    }
    notes += _hearing_notes(study, [station.sensor for network in networks for station in network])
    if round_figures:
        notes.append(
            f"These figures rest on built-in round figures ({'; '.join(round_figures)}). A flat timing error flatters "
            "long paths: put your own sensors' errors in [sensors]."
        )
    notes += _two_solutions_notes(study, networks, judged)
    if study.model.geometry != "geodesic":
        notes.append(
            f'The geometry "{study.model.geometry}" is for reproducing the paper. Simulated fixes side with "geodesic".'
        )
    return notes


def site_notes(study: Study) -> list[str]:
    if not study.rules.uses_default_land:
        return []
    return [
        f"The study does not say where sites may be, so they may be on any land within {DEFAULT_REACH_KM:.0f} km of a "
        "station or a target, in any country. Narrow that with sites.countries, sites.within or sites.candidates."
    ]


def accuracy_notes(integration: Integration, nonlinear_share: float = 0.0) -> list[str]:
    notes = []
    if nonlinear_share >= 0.0005:
        notes.append(
            f"For {nonlinear_share:.1%} of sources, ρ is over {LINEAR_LIMIT:.0%} of the distance to the nearest "
            "station. There the linear theory is not to be trusted, and real errors may be larger: check such places "
            "with `siteopt simulate`."
        )
    if not integration.converged:
        notes.append(
            f"The figures had not settled at {integration.cells:,} cells: the accuracy score may be off by "
            f"{integration.reliability_relative_error:.1%}, a quantile by {integration.quantile_relative_error:.1%} "
            f"and a share by {integration.share_error:.3f}."
        )
    return notes


def least_sure(integrations: Iterable[Integration]) -> Integration:
    """One statement of error that covers several integrations."""
    cells, reliability, quantile, share, converged, draws = zip(*map(astuple, integrations), strict=True)
    return Integration(
        min(cells), max(reliability), max(quantile), max(share), all(converged), min(filter(None, draws), default=0)
    )
