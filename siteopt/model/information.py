"""Sources and stations, packed for the kernels; and the paths between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from siteopt import earth
from siteopt.arrays import Bools, Floats
from siteopt.model import layout as at, measurement, path, tally, waveguide
from siteopt.model.draws import hearing_chance
from siteopt.model.layout import BLOCK
from siteopt.model.network import Detection, Geometry, Model, Network, Sensor
from siteopt.model.uniform import margin_db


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
        placed = np.empty((lon_blocks.size, at.PLACE_SIZE))
        at.place(lon_blocks.ravel(), in_blocks(self.lat).ravel(), placed)
        by_block = placed.reshape(-1, BLOCK, at.PLACE_SIZE).transpose(0, 2, 1)
        self.blocks = np.empty((len(lon_blocks), at.SOURCES_SIZE))
        self.blocks[:, : at.BLUR2].reshape(by_block.shape, copy=False)[:] = by_block
        self.blocks[:, at.BLUR2 : at.BALL] = 0 if blur_km is None else in_blocks(blur_km**2, 0.0)
        at.enclose_all(self.blocks)


def sensor_rows(sensors: Sequence[Sensor], model: Model) -> Floats:
    """The kernels' rows for sensors that `rows_at` has yet to place."""
    rows, geometry = np.zeros((len(sensors), at.STATION_SIZE)), get_args(Geometry).index(model.geometry)
    for row, sensor in zip(rows, sensors, strict=True):
        row[at.ANTENNA_KM :] = (
            sensor.antenna_m / 1000,
            *measurement.error_columns(sensor),
            max(sensor.min_range_km, path.SAME_PLACE_KM),
            sensor.max_range_km,
            model.near_km**2,
            geometry,
            sensor.reach_km,
            sensor.best_hearing_share,
            *path.hearing_columns(sensor, model.detection.scatter_db),
        )
    return rows


def station_rows(network: Network, model: Model) -> Floats:
    rows, given_m = sensor_rows([one.sensor for one in network], model), [one.elevation_m for one in network]
    return rows_at(rows, np.column_stack(positions(network)), model, np.array(given_m, dtype=float))


def rows_at(rows: Floats, points: Floats, model: Model, ground_m: Floats | float = np.nan) -> Floats:
    """The same sensors at the (lon, lat) points. One row serves for any number of points.

    For sources aloft, a row has its antenna's height and its horizon. Where `ground_m` is NaN the terrain gives it.
    """
    moved, lon, lat = np.empty((len(points), at.STATION_SIZE)), points[:, 0].copy(), points[:, 1].copy()
    moved[:] = rows[..., : at.STATION_SIZE]
    at.place(lon, lat, moved)
    if not model.source_heights_km:
        return moved
    ground_m = np.where(np.isnan(ground_m), model.terrain.elevation_m(lon, lat) if model.terrain else 0, ground_m)
    moved[:, at.ELEVATION_KM] = ground_m / 1000 + moved[:, at.ANTENNA_KM]
    if model.terrain is None:
        return moved
    sighted = moved[:, at.PROPAGATION] == at.LINE_OF_SIGHT
    horizons = model.terrain.horizons(
        lon[sighted], lat[sighted], ground_m[sighted], 1000 * moved[sighted, at.ANTENNA_KM]
    )
    moved = np.hstack([moved, np.zeros((len(moved), horizons.shape[1]))])
    moved[sighted, at.STATION_SIZE :] = horizons
    return moved


def with_sensors(rows: Floats, sensors: Floats) -> Floats:
    """[variant, station]: the same stations with other figures, from `sensor_rows` as [variant, station]."""
    variants = np.tile(rows, (len(sensors), 1, 1))
    variants[..., at.BEARING : at.STATION_SIZE] = sensors[..., at.BEARING :]
    return variants


def positions(network: Network) -> tuple[Floats, Floats]:
    return np.array([s.lon for s in network], dtype=float), np.array([s.lat for s in network], dtype=float)


def switched_off(rows: Floats) -> Floats:
    """The same rows, reaching nothing. They keep the places of the rows after them, and so those rows' draws."""
    rows = rows.copy()
    rows[..., at.MAX_KM] = -1e6
    return rows


def hearing_all(rows: Floats) -> Floats:
    """The same rows, hearing every stroke that is in range and in sight."""
    rows = rows.copy()
    rows[:, at.PEAK], rows[:, [at.DAY_MARGIN, at.NIGHT_MARGIN]] = 1, at.ALWAYS_HEARD
    return rows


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
class Paths:
    """From each source to each station, as [station, source]. What differs by night is [period, station, source]."""

    #: For a source aloft, the slant range.
    distance_km: Floats
    #: Always, but for line-of-sight propagation.
    in_sight: Bools
    #: It includes the spreading, and its zero is the same for all paths.
    loss_db: Floats
    #: The share that the station hears of the strongest strokes: 0 out of range or out of sight.
    at_best: Floats
    #: How far the median stroke stands above the station's threshold.
    margin_db: Floats
    scatter_db: float

    def share_of_all(self, stroke_spread_db: float) -> Floats:
        """[period, station, source]: the share of the strokes that the station hears, whatever their strength."""
        return hearing_chance(self.at_best, self.margin_db / np.hypot(stroke_spread_db, self.scatter_db), 0.0)

    def hearing_share(self, strength_db: ArrayLike, period: ArrayLike, places: slice = slice(None)) -> Floats:
        """[draw, station, source]: the chance of hearing strokes so many dB above the median one, at those sources."""
        margins = self.margin_db[np.asarray(period, int), :, places] / self.scatter_db
        return hearing_chance(self.at_best[:, places], margins, np.divide(strength_db, self.scatter_db))


def hearing_share(
    sensor: Sensor, detection: Detection, distance_km: ArrayLike, strength_db: ArrayLike, night: ArrayLike
) -> Floats:
    """The same by distance alone. Under the waveguide, that is over sea and due magnetic north. Broadcasts."""
    km, strength_db, night = np.broadcast_arrays(distance_km, strength_db, night)
    at_best = (km > 0) * (km >= sensor.min_range_km) * (km <= sensor.max_range_km) * sensor.best_hearing_share
    if sensor.hearing_range_km is None:
        return at_best
    km, day_km, night_km = np.maximum(km, 1e-9), sensor.hearing_range_km, sensor.night_hearing_range_km
    if sensor.hears_by_path:
        day_db, night_db, *_ = waveguide.columns_db(sensor, day_km, night_km)
        margin = np.where(night, night_db, day_db) - waveguide.threshold_db(km, night)
    else:
        range_km = np.where(night, night_km or day_km, day_km)
        margin = margin_db(km, range_km, sensor.spreading_exponent, sensor.attenuation_db_per_1000km)
    return hearing_chance(at_best, margin / detection.scatter_db, strength_db / detection.scatter_db)


def paths(sources: Sources, network: Network, model: Model, *, all_sea: bool = False) -> Paths:
    """A model with heights must have one: see `Model.at_height`. With `all_sea`, land and ice take no more than sea."""
    aloft = np.array(model.source_heights_km, float).reshape(1) if model.source_heights_km else None
    rows, scatter_db = station_rows(network, model), model.detection.scatter_db
    thresholds, limits = rows[:, [at.DAY_MARGIN, at.NIGHT_MARGIN]].T, rows[:, [at.MIN_KM, at.MAX_KM, at.PEAK]].T
    rows[:, [at.DAY_MARGIN, at.NIGHT_MARGIN, at.MIN_KM, at.MAX_KM, at.PEAK]] = 0, 0, -1, 1e6, 1
    out = np.empty((len(rows), len(sources.blocks), at.PATHS_SIZE), np.float32)
    guide = waveguide.loaded(any(one.sensor.propagation == "waveguide" for one in network))
    tally.trace(sources.blocks, rows, aloft, guide._replace(table=0 * guide.table) if all_sea else guide, out)
    by_quantity = np.moveaxis(out.reshape(*out.shape[:2], at.PATHS_SIZE // BLOCK, BLOCK), 2, 0).astype(float)
    d2, seen, *gains = by_quantity.reshape(len(by_quantity), len(rows), out.shape[1] * BLOCK)[..., : sources.count]
    (min_km, max_km, peak), km, loss_db = limits[..., None], np.sqrt(d2), -scatter_db * np.array(gains)
    at_best = peak * seen * (km >= min_km) * (km <= max_km)
    return Paths(km, seen > 0, loss_db, at_best, scatter_db * thresholds[..., None] - loss_db, scatter_db)
