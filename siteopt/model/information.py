"""The error model's plain face: sources and stations in, reliability and ellipses out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.compiled import in_threads
from siteopt.model import kernels
from siteopt.model.kernels import BLOCK
from siteopt.model.network import Geometry, Model, Network, Sensor

LIGHT_KM_PER_US = 0.299792458
_SAME_PLACE_KM = 1e-6
_ALWAYS_HEARD_DB = 1e6


def in_blocks(values: Floats, fill: float | None = None) -> Floats:
    """One row a block, the last made whole with `fill` or by repeating the last value."""
    padding = np.full(-len(values) % BLOCK, values[-1] if fill is None else fill)
    return np.concatenate([values, padding]).reshape(-1, BLOCK)


class Sources:
    """Source positions, packed for the kernels. Neighbours in order should be neighbours in space, for speed.

    `blur_km` is for searches on coarse cells: within it, a station stops gaining from closeness to the
    cell's centre, which is no closer to most of the cell.
    """

    def __init__(self, lon: ArrayLike, lat: ArrayLike, blur_km: Floats | None = None) -> None:
        self.lon, self.lat = np.array(lon, dtype=float, ndmin=1), np.array(lat, dtype=float, ndmin=1)
        self.count = len(self.lon)
        lon_blocks = in_blocks(self.lon)
        placed = np.empty((lon_blocks.size, kernels.PLACE_SIZE))
        kernels.place(lon_blocks.ravel(), in_blocks(self.lat).ravel(), placed)
        by_block = placed.reshape(-1, BLOCK, kernels.PLACE_SIZE).transpose(0, 2, 1)
        self.blocks = np.empty((len(lon_blocks), kernels.SOURCES_SIZE))
        self.blocks[:, : kernels.BLUR2].reshape(by_block.shape, copy=False)[:] = by_block
        self.blocks[:, kernels.BLUR2 : kernels.BALL] = 0 if blur_km is None else in_blocks(blur_km**2, 0.0)
        kernels.enclose_all(self.blocks)


def _margin_columns(sensor: Sensor) -> list[float]:
    """`margin_db` in the kernels' form. Without NumPy, since each of hundreds of cases has sensors of its own."""
    if (day_km := sensor.hearing_range_km) is None:
        return [_ALWAYS_HEARD_DB, _ALWAYS_HEARD_DB, 0, 0]
    per_decade, per_km = 20 * sensor.spreading_exponent, sensor.attenuation_db_per_1000km / 1000
    losses = [per_decade * math.log10(km) + per_km * km for km in (day_km, sensor.night_hearing_range_km or day_km)]
    return [*losses, per_decade * math.log10(2) / 2, per_km]


def _sensor_columns(sensor: Sensor, model: Model) -> tuple[float, ...]:
    return (
        math.radians(sensor.bearing_sigma_deg) ** -2 if sensor.bearing_sigma_deg else 0.0,
        sensor.range_sigma_fraction**-2 if sensor.range_sigma_fraction else 0.0,
        (LIGHT_KM_PER_US * (sensor.timing_sigma_us or 0.0)) ** 2,
        (LIGHT_KM_PER_US * sensor.timing_sigma_us_per_1000km / 1000) ** 2,
        max(sensor.min_range_km, _SAME_PLACE_KM),
        sensor.max_range_km,
        model.near_km**2,
        get_args(Geometry).index(model.geometry),
        sensor.best_hearing_share,
        *(db / model.detection.scatter_db for db in _margin_columns(sensor)),
        sensor.reach_km,
    )


def sensor_rows(sensors: Sequence[Sensor], model: Model) -> Floats:
    """The kernels' rows for sensors that `rows_at` has yet to place."""
    rows = np.zeros((len(sensors), kernels.STATION_SIZE))
    for row, sensor in zip(rows, sensors, strict=True):
        row[kernels.BEARING :] = _sensor_columns(sensor, model)
    return rows


def station_rows(network: Network, model: Model) -> Floats:
    return rows_at(sensor_rows([station.sensor for station in network], model), np.column_stack(positions(network)))


def rows_at(rows: Floats, points: Floats) -> Floats:
    """The same sensors at the (lon, lat) points. One row serves for any number of points."""
    moved = np.empty((len(points), kernels.STATION_SIZE))
    moved[:] = rows
    kernels.place(points[:, 0].copy(), points[:, 1].copy(), moved)
    return moved


def positions(network: Network) -> tuple[Floats, Floats]:
    return np.array([s.lon for s in network], dtype=float), np.array([s.lat for s in network], dtype=float)


def deafened(rows: Floats) -> Floats:
    """The same rows, reaching nothing. They keep the places of the rows after them, and so those rows' draws."""
    rows = rows.copy()
    rows[..., kernels.MAX_KM] = -1e6
    return rows


def sums(blocks: Floats, rows: Floats, start: Floats | None = None) -> Floats:
    """Each block's six sums and its counts, with every station in range hearing, on top of `start`."""
    out = np.zeros((len(blocks), kernels.SUMS_SIZE)) if start is None else start.copy()
    pairs = len(blocks) * BLOCK * len(rows)
    in_threads(lambda part: kernels.accumulate(blocks[part], rows, out[part]), len(blocks), pairs)
    return out


def _reliability_of(summed: Floats, model: Model) -> Floats:
    out = np.empty((len(summed), BLOCK))
    kernels.reliabilities(summed, model.needed, out)
    return out.ravel()


def reliability(sources: Sources, network: Network, model: Model) -> Floats:
    """1/ρ per km at each source with every station in range hearing, 0 for no fix."""
    return _reliability_of(sums(sources.blocks, station_rows(network, model)), model)[: sources.count]


def rho_km(reliability_per_km: ArrayLike) -> Floats:
    with np.errstate(divide="ignore"):
        return np.divide(1.0, reliability_per_km)


def nearest_in_range_km(sources: Sources, network: Network) -> Floats:
    """The great-circle distance to the nearest station that takes part; infinite where none does."""
    normals = np.ascontiguousarray(earth.unit_vectors(sources.lon, sources.lat).T)
    nearest = np.full(sources.count, -2.0)
    for station in network:
        cosine = np.einsum("k,ks->s", earth.unit_vectors(station.lon, station.lat), normals)
        limits_rad = np.array([station.sensor.min_range_km / 1.006, station.sensor.max_range_km * 1.006])
        high, low = np.cos(np.minimum(limits_rad / earth.MEAN_RADIUS_KM, np.pi))
        np.maximum(nearest, cosine, out=nearest, where=(cosine >= low) & (cosine <= high))
    return np.where(nearest < -1, np.inf, earth.MEAN_RADIUS_KM * np.arccos(np.clip(nearest, -1, 1)))


@dataclass(frozen=True)
class Ellipses:
    """Location errors. With no fix the lengths are infinite and the azimuth is NaN."""

    rho_km: Floats
    semi_major_km: Floats
    semi_minor_km: Floats
    #: Of the major axis, clockwise from north, in [0, 180).
    azimuth_deg: Floats


def ellipses(sources: Sources, network: Network, model: Model, probability: float = 0.5) -> Ellipses:
    """The ellipse about each source that holds a fix with the given probability."""
    summed = sums(sources.blocks, station_rows(network, model))
    inverse_rho = _reliability_of(summed, model)[: sources.count]
    by_quantity = summed.reshape(len(summed), -1, BLOCK).transpose(1, 0, 2).reshape(-1, len(summed) * BLOCK)
    xx, xy, yy, sx, sy, sw, *_ = by_quantity[:, : sources.count]
    sw = np.where(sw > 0, sw, 1.0)
    xx, xy, yy = xx - sx * sx / sw, xy - sx * sy / sw, yy - sy * sy / sw
    fixed, rho = inverse_rho > 0, rho_km(inverse_rho)
    minor2 = 1 / np.where(fixed, (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy), 1.0)
    scale = math.sqrt(-2 * math.log(1 - probability))
    azimuth = np.degrees(np.arctan2(-2 * xy, xx - yy) / 2) % 180 % 180  # a tiny negative first rounds to 180
    return Ellipses(
        rho_km=rho,
        semi_major_km=scale * np.sqrt(np.maximum(rho**2 - minor2, minor2)),
        semi_minor_km=np.where(fixed, scale * np.sqrt(minor2), np.inf),
        azimuth_deg=np.where(fixed, azimuth, np.nan),
    )
