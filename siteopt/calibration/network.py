"""The whole calibration: a log in, and each station's figures out."""

from dataclasses import dataclass, replace

import numpy as np

from siteopt import earth, progress
from siteopt.arrays import Bools, Floats, Ints
from siteopt.calibration.faults import Finding, without_faults
from siteopt.calibration.fitting import Estimate
from siteopt.calibration.hearing import HearingFit, fit_hearing
from siteopt.calibration.located import is_located, least_stations, steps_of_sensors, tally_steps
from siteopt.calibration.log import Log, evenly, is_remote, sensor_figures
from siteopt.calibration.measurement_errors import ErrorFit, fit_errors
from siteopt.calibration.outages import stretches
from siteopt.calibration.patterns import ABSENT, HEARD, MISSED, UNKNOWN, Hearings
from siteopt.calibration.validation import Validation, validate
from siteopt.errors import InputError
from siteopt.model import Model, positions

LEAST_STROKES = 12
#: Hearing is fitted to an even sample of a log that would take more work. A pair of a stroke and a station takes 4
#: units, and one more for each station that a fix needs.
_MOST_WORK = 3_600_000


@dataclass(frozen=True)
class HearingCurve:
    """The share of the log's strokes that were heard, in bands of distance."""

    distance_km: Floats
    strokes: Ints
    observed: Floats
    predicted: Floats


@dataclass(frozen=True)
class NetworkFit:
    """Stations go by their numbers in the log's network."""

    #: For each station, by sensor key: only what the log could tell.
    figures: list[dict[str, Estimate]]
    scatter_db: Estimate | None
    errors: ErrorFit
    faults: list[Finding]
    #: For each station, the first and last stroke of each stretch in which it was off.
    outages: list[Ints]
    curves: dict[int, HearingCurve]
    overall_curve: HearingCurve
    validation: Validation
    #: The fewest stations that a stroke was taken to need.
    least_stations: int
    #: The strokes that hearing was fitted to, and whether those are only a sample of the log's.
    strokes_used: int
    sampled: bool
    #: Arrivals from outside their stations' min_range_km to max_range_km.
    out_of_range: int


def require_strokes(count: int, which: str = "") -> None:
    if count < LEAST_STROKES:
        raise InputError(
            f"too few strokes: the log has {count}{which}, and calibration needs at least {LEAST_STROKES}. Give a "
            "longer log. Some thousands of strokes tell each station's own figures."
        )


def _hearings(log: Log, false: Bools, stations: Ints, least: int) -> Hearings:
    """Of the stations that heard anything."""
    network = tuple(log.network[station] for station in stations)
    lon, lat = positions(network)
    km = np.maximum(earth.distance_km(lon, lat, log.lon[:, None], log.lat[:, None]), 1e-3)
    heard = np.zeros(km.shape, dtype=bool)
    heard[log.stroke[~false], np.searchsorted(stations, log.station[~false])] = True
    states = np.where(heard, HEARD, MISSED).astype(np.int8)
    if log.most_listed:
        # A full list holds the earliest arrivals, so it says nothing of the stations beyond them.
        is_full = log.per_stroke() >= log.most_listed
        states[is_full[:, None] & (km > (km * heard).max(axis=1, keepdims=True))] = UNKNOWN
    states[(km < sensor_figures(network, "min_range_km")) | (km > sensor_figures(network, "max_range_km"))] = ABSENT
    night = np.zeros(log.strokes, dtype=bool) if log.night is None else log.night
    steps = steps_of_sensors([station.sensor for station in network], least)
    return Hearings(km, states, night, steps, float(log.most_listed or len(network)))


def _with_a_spare(hearings: Hearings, log: Log, stations: Ints, least: int) -> Hearings:
    """Take as located only the strokes with a measurement to spare, if that leaves enough to learn from.

    Any other fix may be far out, by a false match or bad geometry, with nothing to show it. The likelihood allows for
    this stricter rule just as for the network's own.
    """
    timed, borne = (
        (2 * log.per_station(np.isfinite(values)) > log.per_station())[stations]
        for values in (log.delay_us, log.bearing_deg)
    )
    steps, heard = tally_steps(borne.astype(int), timed, least, 3), hearings.states == HEARD
    if not (timed | borne).any():  # then no false match shows, and a whole station must be spare
        steps = steps_of_sensors([log.network[station].sensor for station in stations], least + 1, 3)
    kept = is_located(heard, steps)
    is_enough = kept.mean() > 0.4 and kept.sum() >= 10 * LEAST_STROKES and heard[kept].mean() < 0.8
    return replace(hearings, steps=steps) if is_enough else hearings


def _curve(km: Floats, heard: Floats, predicted: Floats) -> HearingCurve:
    bands = int(np.clip(np.sqrt(len(km)) / 1.5, 2, 16))
    # Finer close by, where there are few strokes but the peak share shows.
    band = np.searchsorted(np.quantile(km, np.linspace(0, 1, bands + 1)[1:-1] ** 1.5), km)
    strokes = np.bincount(band)
    km, observed, predicted = (np.bincount(band, v)[strokes > 0] / strokes[strokes > 0] for v in (km, heard, predicted))
    return HearingCurve(km, strokes[strokes > 0], observed, predicted)


def _curves(fit: HearingFit, stations: Ints) -> tuple[dict[int, HearingCurve], HearingCurve]:
    hearings = fit.hearings[evenly(len(fit.hearings), 300_000 // len(stations))]
    parts = hearings.distance_km, 1.0 * (hearings.states == HEARD), fit.problem.chances(hearings, fit.x).if_located
    known = hearings.states <= HEARD
    each = {
        station: _curve(*(part[known[:, i], i] for part in parts))
        for i, station in enumerate(stations.tolist())
        if known[:, i].any()
    }
    return each, _curve(*(part[known] for part in parts))


def fit_network(log: Log, model: Model) -> NetworkFit:
    require_strokes(log.strokes)
    progress.report("Fitting the errors", 0)
    log, faults = without_faults(log)
    errors = fit_errors(log, model.near_km)

    progress.report("Fitting the hearing", 0.4)
    km, listed = log.paths[2], log.per_stroke()
    nearest_km, farthest_km = (
        sensor_figures(log.network, key)[log.station] for key in ("min_range_km", "max_range_km")
    )
    least = least_stations(listed[listed != log.most_listed], model.min_stations)
    stations = np.flatnonzero(log.per_station())
    sampled = evenly(log.strokes, _MOST_WORK // (len(stations) * (4 + least)))
    sample = errors.refixed.log.with_strokes(sampled)
    hearings = _hearings(sample, errors.refixed.false[sampled[log.stroke]], stations, least)
    hearings = _with_a_spare(hearings, log, stations, least)
    located = is_located(hearings.states == HEARD, hearings.steps) & ~errors.refixed.discordant[sampled]
    located &= ~is_remote(hearings.distance_km.min(axis=1))  # to pick strokes by their place alone biases nothing
    which = f" that the study's stations could locate, with min_stations = {least} and within their max_range_km"
    require_strokes(int(located.sum()), which)
    hearing = fit_hearing(tuple(log.network[station] for station in stations), model.detection, hearings[located])

    progress.report("Checking the fit on held-out strokes", 0.8)
    figures: list[dict[str, Estimate]] = [{} for _ in log.network]
    for key, found in hearing.figures.items():
        for column, estimate in found.items():
            figures[stations[column]][key] = estimate
    for key, found in errors.figures.items():
        for station, estimate in found.items():
            figures[station][key] = estimate
    for own, false_share in zip(figures, errors.refixed.false_shares().tolist(), strict=True):
        # A false match may have taken the place of a true arrival.
        if peak := own.get("peak_hearing_share"):
            own["peak_hearing_share"] = peak._replace(high=min(peak.high * (1 + false_share), 1.0))
    outages, numbers = [np.empty((0, 2), dtype=int)] * len(log.network), np.flatnonzero(sampled)[located]
    for station, off in zip(stations.tolist(), hearing.off.T, strict=True):
        outages[station] = numbers[stretches(off) - np.arange(2)]  # the first and the last
    return NetworkFit(
        figures,
        hearing.scatter_db,
        errors,
        faults,
        outages,
        *_curves(hearing, stations),
        validate(hearing),
        least,
        len(hearing.hearings),
        not sampled.all(),
        int(np.sum((km < nearest_km) | (km > farthest_km))),
    )
