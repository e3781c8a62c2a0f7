"""Each station's timing and bearing errors, random and systematic."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from siteopt.arrays import Bools, Floats, Ints
from siteopt.calibration.faults import late_us, mean_direction_deg
from siteopt.calibration.fitting import (
    INTERVAL_SDS,
    LOG_OF_ZERO,
    Block,
    Estimate,
    Likelihood,
    Unknowns,
    is_undetermined,
    maximise,
)
from siteopt.calibration.fixes import Refixed, arm_km, refix
from siteopt.calibration.log import Log, evenly, sensor_figures, sensor_groups, wrap_deg
from siteopt.calibration.residuals import Measurements
from siteopt.model.information import LIGHT_KM_PER_US

_TIMING, _GROWTH, _BEARING = "timing_sigma_us", "timing_sigma_us_per_1000km", "bearing_sigma_deg"
#: With fewer measurements, a station's systematic error is left in its σ.
_LEAST_FOR_BIAS = 100
_ARRIVALS_IN_FIRST_ROUNDS = 20_000
_MOST_ROUNDS = 8
#: The gain in log-likelihood for which an error is taken to grow with distance, where the study says it does not.
#: Chance alone gives half as much in about one log in ten.
_GAIN_FOR_GROWTH = 8.0
#: In µs or degrees. A study takes no smaller error, which only a log without noise would give.
_LEAST_ERROR = 0.001
_MOST_SAMPLES = 1500


def harmonics(azimuth_deg: Floats) -> Floats:
    """The terms of a site error, one a column: a constant, then the sine and cosine of one and two cycles a turn."""
    angle = np.radians(azimuth_deg)
    return np.column_stack([np.ones_like(angle), np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)])


@dataclass(frozen=True)
class SiteCurve:
    """Measured less true bearing, in degrees, as factors of `harmonics`."""

    terms: Floats
    covariance: Floats
    #: Over the bearings in the log.
    rms_deg: Estimate


@dataclass(frozen=True)
class Samples:
    """Some of one station's residuals, corrected for leverage and less the systematic error."""

    distance_km: Floats
    azimuth_deg: Floats
    error: Floats


@dataclass(frozen=True)
class ErrorFit:
    """Stations go by their numbers, and are absent where the log cannot tell."""

    #: By sensor key.
    figures: dict[str, dict[int, Estimate]]
    timing_offsets_us: dict[int, Estimate]
    site_curves: dict[int, SiteCurve]
    timing_samples: dict[int, Samples]
    bearing_samples: dict[int, Samples]
    refixed: Refixed


class _Problem:
    def __init__(self, log: Log, near_km: float) -> None:
        self._near_km, self._stations = near_km, len(log.network)
        timed, borne = np.isfinite(log.delay_us), np.isfinite(log.bearing_deg)
        spare = log.per_stroke(borne) + np.maximum(log.per_stroke(timed) - 1, 0) > 2
        self._telling_times = timed & (spare & (log.per_stroke(timed) > 1))[log.stroke]
        self._telling_bearings = borne & spare[log.stroke]
        times, bearings = log.per_station(self._telling_times), log.per_station(self._telling_bearings)
        #: The stations that have an unknown in each block.
        self.members = {
            _TIMING: np.flatnonzero(times),
            _GROWTH: np.flatnonzero(times),
            _BEARING: np.flatnonzero(bearings),
            "offset": np.flatnonzero(times >= _LEAST_FOR_BIAS),
            "site": np.flatnonzero(bearings >= _LEAST_FOR_BIAS),
        }
        stated = {key: sensor_figures(log.network, key)[self.members[key]] for key in (_TIMING, _GROWTH, _BEARING)}
        usual: dict[str, ArrayLike] = {_TIMING: 3.0, _GROWTH: np.maximum(stated[_TIMING], 3.0), _BEARING: 2.0}
        groups = sensor_groups(log.network)
        self.unknowns = Unknowns(
            {
                key: Block(np.log(np.where(value > 0, value, usual[key])), 0.5, groups[self.members[key]], 1.5)
                for key, value in stated.items()
            }
            | {
                "offset": Block(np.zeros(len(self.members["offset"])), 100.0),
                "site": Block(np.zeros(5 * len(self.members["site"])), 10.0),
                # µs per 1,000 km. A real wave is slower than light, and a network's fixes allow for that.
                "slowness": Block(np.zeros(1), 30.0),
            }
        )
        self.given = self.unknowns.centre.copy()
        self.given[self.unknowns[_GROWTH][stated[_GROWTH] == 0]] = LOG_OF_ZERO

    def start(self, log: Log) -> Floats:
        """Errors on the large side, so that the first round leaves out only what is far off."""
        x, at = self.unknowns.centre.copy(), self.unknowns
        turn_deg = wrap_deg(log.bearing_deg - log.paths[0])
        bearings = log.by_station(self._telling_bearings)
        x[at["site"][::5]] = [mean_direction_deg(turn_deg[bearings[station]]) for station in self.members["site"]]
        for key, sizes, telling in (
            (_TIMING, np.abs(late_us(log)), self._telling_times),
            (_BEARING, np.abs(turn_deg), self._telling_bearings),
        ):
            if telling.any():
                rows, least = log.by_station(telling), max(np.quantile(sizes[telling], 0.6), 1e-3)
                # A few arrivals may all be false matches.
                own = [np.median(sizes[rows[i]]) * (len(rows[i]) >= 20) for i in self.members[key]]
                x[at[key]] = np.log(2 * np.maximum(own, least))
        x[at[_GROWTH]] = x[at[_TIMING]] - 1
        return x

    def _matrix(self, rows: int, parts: Sequence[tuple[Ints, Ints, str, Floats]]) -> sparse.csr_array:
        """Each part is some rows, their stations, a block, and what multiplies each station's unknowns in it."""
        matrix = sparse.csr_array((rows, len(self.given)))
        for row, station, block, factors in parts:
            width, first = factors.shape[1], np.full(self._stations, -1)
            first[self.members.get(block, slice(None))] = self.unknowns[block][::width]
            has = first[station] >= 0
            columns = first[station[has], None] + np.arange(width)
            places = np.repeat(row[has], width).astype(np.int32), columns.ravel().astype(np.int32)
            matrix += sparse.csr_array((factors[has].ravel(), places), matrix.shape)
        return matrix

    def measurements(self, log: Log, chosen: Bools) -> tuple[Measurements, Ints, Bools]:
        """The chosen arrivals' measurements in µs and degrees, with each one's arrival and whether it is a bearing."""
        timed = np.isfinite(log.delay_us) & np.isin(log.station, self.members[_TIMING])
        borne = np.isfinite(log.bearing_deg) & np.isin(log.station, self.members[_BEARING])
        arrival, kind = np.nonzero(np.column_stack([timed & chosen, borne & chosen]))
        is_bearing, station = kind == 1, log.station[arrival]
        azimuth_deg, back_deg, km = (part[arrival] for part in log.paths)
        east, north, arm = -np.sin(np.radians(back_deg)), -np.cos(np.radians(back_deg)), arm_km(km)
        slopes = np.array([~is_bearing, east / LIGHT_KM_PER_US, north / LIGHT_KM_PER_US])
        slopes[1:, is_bearing] = np.degrees([north / arm, -east / arm])[:, is_bearing]
        late, turn = log.delay_us[arrival] - km / LIGHT_KM_PER_US, wrap_deg(log.bearing_deg[arrival] - azimuth_deg)
        t, b = np.flatnonzero(~is_bearing), np.flatnonzero(is_bearing)
        ones, thousands_km, near = np.ones((len(t), 1)), km[t, None] / 1000, 1 + (self._near_km / arm[b, None]) ** 2
        bias = [
            (t, station[t], "offset", ones),
            (t, station[t], "slowness", thousands_km),
            (b, station[b], "site", harmonics(azimuth_deg[b])),
        ]
        variance = [
            (t, station[t], _TIMING, ones),
            (t, station[t], _GROWTH, thousands_km**2),
            (b, station[b], _BEARING, near**2),
        ]
        starts = np.append(np.flatnonzero(np.diff(log.stroke[arrival], prepend=-1)), len(arrival))
        matrices = self._matrix(len(arrival), bias), self._matrix(len(arrival), variance)
        return Measurements(starts, np.where(is_bearing, turn, late), slopes, *matrices), arrival, is_bearing

    def refixed(self, log: Log, x: Floats) -> Refixed:
        def residuals(log: Log) -> tuple[Floats, Floats, Floats, Floats]:
            measured, arrival, is_bearing = self.measurements(log, np.ones(len(log.stroke), dtype=bool))
            shape, places = (2, len(log.stroke)), (is_bearing.astype(int), arrival)
            residual, sigma = np.full(shape, np.nan), np.ones(shape)
            residual[places], sigma[places] = measured.residual - measured.bias @ x, measured.sigma(x)
            return residual[0], sigma[0], residual[1], sigma[1]

        return refix(log, residuals)

    def best(self, measured: Measurements, x: Floats, free: Bools) -> Floats:
        return maximise(Likelihood(measured.likelihood, measured.information), self.unknowns, x, free)


def _rough_fit(problem: _Problem, log: Log) -> Floats:
    """Leave out the outliers and fit the rest, in turn, until that settles."""
    x, at = problem.start(log), problem.unknowns
    sample = log.with_strokes(evenly(log.strokes, log.strokes * _ARRIVALS_IN_FIRST_ROUNDS // len(log.stroke)))
    sound = np.zeros(len(sample.stroke), dtype=bool)
    for _ in range(_MOST_ROUNDS):
        refixed = problem.refixed(sample, x)
        if np.mean(refixed.sound != sound) < 0.002:
            break
        sound = refixed.sound
        if sound.any():
            x = problem.best(problem.measurements(refixed.log, sound)[0], x, np.ones(len(at.centre), dtype=bool))
    return x


def _final_fit(problem: _Problem, measured: Measurements, x: Floats) -> tuple[Floats, Floats, Bools]:
    """The unknowns, their covariance, and which of them the log determines."""
    at, free = problem.unknowns, np.ones(len(x), dtype=bool)
    x = problem.best(measured, x, free)
    covariance = at.covariance(measured.information(x), free)
    flat = problem.given == LOG_OF_ZERO
    if flat.any() and np.diag(covariance)[flat].min() > 0.1**2:
        without = problem.best(measured, np.where(flat, LOG_OF_ZERO, x), ~flat)
        if measured.likelihood(x)[0] - measured.likelihood(without)[0] < _GAIN_FOR_GROWTH:
            x, free = without, ~flat
            covariance = at.covariance(measured.information(x), free)
    for key in _TIMING, _GROWTH, _BEARING:
        for places in at.groups_of(key):
            free[places] &= not is_undetermined(places, x, problem.given, covariance, 0.5)
    free[at[_TIMING]] |= free[at[_GROWTH]]  # the two are told apart only vaguely, but must add up
    if (x != problem.given)[~free].any():
        x = problem.best(measured, np.where(free, x, problem.given), free)
    return x, covariance, free


def _figures(problem: _Problem, x: Floats, sds: Floats, free: Bools) -> dict[str, dict[int, Estimate]]:
    figures: dict[str, dict[int, Estimate]] = {_TIMING: {}, _GROWTH: {}, _BEARING: {}}
    for key, found in figures.items():
        for station, place in zip(problem.members[key].tolist(), problem.unknowns[key], strict=True):
            if free[place]:
                found[station] = Estimate.of_log(x[place], sds[place], problem.unknowns.blocks[key].basis(sds[place]))
                if key != _BEARING and found[station].basis == "fitted":  # they add as squares, so either may be 0
                    low = found[station].value * np.sqrt(max(1 - 2 * INTERVAL_SDS * sds[place], 0))
                    found[station] = found[station]._replace(low=float(low))
    return figures


def _offsets(problem: _Problem, x: Floats, covariance: Floats) -> dict[int, Estimate]:
    """Only their differences show, so they are taken from the mean of the middle half."""
    places = problem.unknowns["offset"]
    if len(places) < 2:
        return {}
    weights = np.zeros(len(places))
    weights[np.argsort(x[places])[len(places) // 4 : len(places) - len(places) // 4]] = 1
    contrasts = np.eye(len(places)) - weights / weights.sum()
    sds = np.sqrt(((contrasts @ covariance[np.ix_(places, places)]) * contrasts).sum(axis=1))
    return dict(zip(problem.members["offset"].tolist(), map(Estimate.normal, contrasts @ x[places], sds), strict=True))


def _site_curve(terms: Floats, covariance: Floats, azimuth_deg: Floats) -> SiteCurve:
    moments = harmonics(azimuth_deg).T @ harmonics(azimuth_deg) / len(azimuth_deg)
    # The fit's own noise would add to the square.
    noise = moments @ covariance
    square = terms @ moments @ terms - np.trace(noise)
    sd = np.sqrt(4 * terms @ noise @ moments @ terms + 2 * np.trace(noise @ noise))
    rms, low, high = np.sqrt(np.maximum(Estimate.normal(square, sd)[:3], 0)).tolist()
    return SiteCurve(terms, covariance, Estimate(rms, low, high))


def fit_errors(log: Log, near_km: float) -> ErrorFit:
    problem = _Problem(log, near_km)
    x = _rough_fit(problem, log)
    refixed = problem.refixed(log, x)
    if not refixed.sound.any():
        return ErrorFit({}, {}, {}, {}, {}, refixed)
    measured, arrival, is_bearing = problem.measurements(refixed.log, refixed.sound)
    x, covariance, free = _final_fit(problem, measured, x)
    (azimuth_deg, _, km), (error, kept_share) = refixed.log.paths, measured.corrected(x)
    samples: tuple[dict[int, Samples], dict[int, Samples]] = {}, {}
    for found, shown in zip(samples, (~is_bearing, is_bearing), strict=True):
        rows = np.flatnonzero(shown & (kept_share > 0.02))
        stations = log.station[arrival[rows]]
        for station in np.unique(stations).tolist():
            own = rows[stations == station]
            own = own[evenly(len(own), _MOST_SAMPLES)]
            found[station] = Samples(km[arrival[own]], azimuth_deg[arrival[own]], error[own])
    curves = {
        station: _site_curve(x[places], covariance[np.ix_(places, places)], samples[1][station].azimuth_deg)
        for station, places in zip(
            problem.members["site"].tolist(), problem.unknowns["site"].reshape(-1, 5), strict=True
        )
        if station in samples[1]
    }
    figures = _figures(problem, np.maximum(x, np.log(_LEAST_ERROR)), np.sqrt(np.diag(covariance)), free)
    return ErrorFit(figures, _offsets(problem, x, covariance), curves, *samples, refixed)
