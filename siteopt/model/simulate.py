"""Simulated fixes: noisy measurements on true geodesics, each solved by nonlinear least squares.

Nothing here uses the information matrix, so it is an independent check of the linear theory.
"""

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats
from siteopt.model.hearing import hearing_share
from siteopt.model.information import LIGHT_KM_PER_US, positions
from siteopt.model.network import Model, Network, misses_strokes

_MOST_STEPS = 80
_LONGEST_STEP_KM = 2000.0


class _Measurements:
    """What the stations in range of one source measure, with the errors that hold there."""

    def __init__(self, lon: float, lat: float, network: Network, model: Model) -> None:
        distance_km = earth.distance_km(*positions(network), lon, lat)
        limits_km = np.array([(s.sensor.min_range_km, s.sensor.max_range_km) for s in network])
        heard = (distance_km > 0) & (distance_km >= limits_km[:, 0]) & (distance_km <= limits_km[:, 1])
        stations = tuple(station for station, hears in zip(network, heard, strict=True) if hears)
        self._lon, self._lat = positions(stations)
        self._stations, self._detection, self._needed = stations, model.detection, model.needed
        self._limits_km = limits_km[heard]
        self._azimuth_deg, _, self._distance_km = earth.inverse(self._lon, self._lat, lon, lat)

        def errors(key: str) -> Floats:
            return np.array([getattr(station.sensor, key) or 0.0 for station in stations])

        arm_km = earth.MEAN_RADIUS_KM * np.sin(self._distance_km / earth.MEAN_RADIUS_KM)
        timing_us = np.hypot(errors("timing_sigma_us"), errors("timing_sigma_us_per_1000km") * self._distance_km / 1000)
        self._bearing_deg = errors("bearing_sigma_deg") * (1 + (model.near_km / arm_km) ** 2)
        self._range_km = errors("range_sigma_fraction") * self._distance_km
        self._timing_km = LIGHT_KM_PER_US * timing_us
        self._takes = self._bearing_deg > 0, self._range_km > 0, self._timing_km > 0
        self.count = int(np.sum(self._takes))

    def draw_hearing(self, count: int, rng: np.random.Generator) -> Bools:
        """Which stations (columns) hear each of so many strokes."""
        if not misses_strokes(self._stations):
            return np.ones((count, len(self._stations)), dtype=bool)
        strength_db, night = (
            rng.normal(0, self._detection.stroke_spread_db, count),
            rng.random(count) < self._detection.night_share,
        )
        chances = [
            hearing_share(station.sensor, self._detection, km, strength_db, night)
            for station, km in zip(self._stations, self._distance_km, strict=True)
        ]
        return rng.random((count, len(chances))) < np.transpose(chances)

    def residuals(self, lon: Floats, lat: Floats, noise: Floats, heard: Bools) -> Floats:
        """Predicted less measured, in standard deviations, one row a draw; 0 for a station that did not hear."""
        azimuth_deg, _, distance_km = earth.inverse(self._lon, self._lat, lon[:, None], lat[:, None])
        bearing, ranging, timing = self._takes
        bearing_noise, range_noise, timing_noise = np.split(noise, np.cumsum([bearing.sum(), ranging.sum()]), axis=1)
        sigma_deg, farther_km = self._bearing_deg[bearing], distance_km - self._distance_km
        turn_deg = (azimuth_deg - self._azimuth_deg)[:, bearing] - bearing_noise * sigma_deg
        per_km = heard[:, timing] / self._timing_km[timing]
        late = farther_km[:, timing] * per_km - timing_noise * heard[:, timing]
        # The stroke's own time is fitted too.
        late -= ((late * per_km).sum(axis=1) / np.maximum(np.sum(per_km**2, axis=1), 1e-300))[:, None] * per_km
        return np.hstack(
            [
                heard[:, bearing] * ((turn_deg + 180) % 360 - 180) / sigma_deg,
                heard[:, ranging] * (farther_km[:, ranging] / self._range_km[ranging] - range_noise),
                late,
            ]
        )

    def are_enough(self, heard: Bools) -> Bools:
        """Whether the stations that hear each stroke can make a fix."""
        bearings, ranges, times = ((heard & takes).sum(axis=1) for takes in self._takes)
        stations, measurements = self._needed
        independent = bearings + ranges + np.maximum(times - 1, 0)
        return (independent >= 2) & (heard.sum(axis=1) >= stations) & (bearings + ranges + times >= measurements)

    def in_range(self, lon: Floats, lat: Floats) -> Bools:
        """Which stations could have heard a source at each point."""
        distance_km = earth.distance_km(self._lon, self._lat, lon[:, None], lat[:, None])
        return (distance_km >= self._limits_km[:, 0]) & (distance_km <= self._limits_km[:, 1])


def _solve(measured: _Measurements, lon: Floats, lat: Floats, noise: Floats, heard: Bools, scale_km: float) -> Bools:
    """Gauss–Newton with step halving, on all draws at once, which SciPy cannot do. Moves lon and lat in place."""
    residuals, probe_km = measured.residuals(lon, lat, noise, heard), float(np.clip(scale_km / 1000, 1e-5, 1e-2))
    converged, reach_km, active = (
        np.zeros(len(lon), dtype=bool),
        np.full(len(lon), _LONGEST_STEP_KM),
        np.arange(len(lon)),
    )
    for _ in range(_MOST_STEPS):
        at, now = (lon[active], lat[active]), residuals[active]
        probes = (
            measured.residuals(*earth.destination(*at, azimuth, probe_km), noise[active], heard[active])
            for azimuth in (90, 0)
        )
        jacobian = np.stack([(probe - now) / probe_km for probe in probes], axis=-1)
        normal, slope = np.einsum("dmi,dmj->dij", jacobian, jacobian), np.einsum("dmi,dm->di", jacobian, now)
        normal += np.eye(2) * (1e-14 * np.trace(normal, axis1=1, axis2=2) + 1e-30)[:, None, None]
        step_km = -np.linalg.solve(normal, slope[:, :, None])[:, :, 0]
        length_km = np.hypot(*step_km.T)
        converged[active] = (length_km < scale_km / 1000) | (reach_km[active] < scale_km / 10_000)
        taken_km = np.minimum(length_km, reach_km[active])
        new_lon, new_lat = earth.destination(*at, np.degrees(np.arctan2(*step_km.T)), taken_km)
        after = measured.residuals(new_lon, new_lat, noise[active], heard[active])
        better = (after**2).sum(axis=1) < (now**2).sum(axis=1)
        moved = active[better]
        lon[moved], lat[moved], residuals[moved] = new_lon[better], new_lat[better], after[better]
        reach_km[active] = np.minimum(taken_km * np.where(better, 2, 0.25), _LONGEST_STEP_KM)
        if not (active := active[~converged[active]]).size:
            break
    return converged


def simulate_fixes(
    lon: float,
    lat: float,
    network: Network,
    model: Model,
    rho_km: float,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Floats, Bools]:
    """Each fix's km east and north of the source, or NaN where it failed; and whether enough stations heard it.

    `rho_km` only scales the tolerances.
    """
    measured, offsets, detected = _Measurements(lon, lat, network, model), [], []
    for first in range(0, draws, 20_000):
        noise = rng.standard_normal((min(20_000, draws - first), measured.count))
        heard = measured.draw_hearing(len(noise), rng)
        enough, found_km = measured.are_enough(heard), np.full((len(noise), 2), np.nan)
        if enough.any():
            fix_lon, fix_lat = np.full(enough.sum(), float(lon)), np.full(enough.sum(), float(lat))
            succeeded = _solve(measured, fix_lon, fix_lat, noise[enough], heard[enough], rho_km)
            succeeded &= measured.are_enough(heard[enough] & measured.in_range(fix_lon, fix_lat))
            found_km[enough] = np.where(
                succeeded[:, None], np.column_stack(earth.east_north_km(lon, lat, fix_lon, fix_lat)), np.nan
            )
        offsets.append(found_km)
        detected.append(enough)
    return np.vstack(offsets), np.concatenate(detected)
