"""Sensors, stations and the settings of the error model."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

Geometry = Literal["geodesic", "tangent-plane", "nakai-table"]
Measurement = Literal["bearing", "range", "timing"]

#: Beyond a quarter of the way round the Earth, bearings converge again and would seem to improve.
BEARING_RANGE_LIMIT_KM = 10_000.0

#: The sensor keys that hold each kind of measurement's error.
ERROR_KEYS: dict[Measurement, tuple[str, ...]] = {
    "bearing": ("bearing_sigma_deg",),
    "range": ("range_sigma_fraction",),
    "timing": ("timing_sigma_us", "timing_sigma_us_per_1000km"),
}


@dataclass(frozen=True)
class Detection:
    """What hearing depends on, beside the stations."""

    stroke_spread_db: float = 6.0
    scatter_db: float = 3.0
    night_share: float = 0.5
    strokes_per_flash: float = 3.0
    #: Keys that still hold a built-in round figure, which results must own up to.
    round_figures: tuple[str, ...] = ("stroke_spread_db", "scatter_db", "night_share", "strokes_per_flash")

    def with_figures(self, **figures: Any) -> "Detection":
        return replace(self, **figures, round_figures=tuple(key for key in self.round_figures if key not in figures))


@dataclass(frozen=True)
class Spec:
    """What a place must have, and the share of the targets that must have it. None asks nothing."""

    flash_detection_share: float | None = None
    median_semi_major_km: float | None = None
    area_share: float = 0.95
    #: The least chance of meeting every specification that a design must have. None judges by the stated figures.
    confidence: float | None = None


@dataclass(frozen=True)
class Model:
    geometry: Geometry = "geodesic"
    near_km: float = 10.0
    min_stations: int = 1
    goal_rho_km: float = 50.0
    detection: Detection = Detection()
    spec: Spec | None = None
    #: That a fix needs. Each bearing, time and range heard is one.
    min_measurements: int = 0

    @property
    def needed(self) -> tuple[float, float]:
        """The stations and the measurements that a fix needs, as the kernels take them."""
        return float(self.min_stations), float(self.min_measurements)

    @property
    def fix_rule(self) -> str:
        """The study's keys that limit a fix, for a message."""
        measurements = f" and model.min_measurements = {self.min_measurements}" if self.min_measurements else ""
        return f"model.min_stations = {self.min_stations}{measurements}"


@dataclass(frozen=True)
class Sensor:
    """What a station measures and how well. An error of None means that it lacks that measurement."""

    name: str
    bearing_sigma_deg: float | None = None
    range_sigma_fraction: float | None = None
    timing_sigma_us: float | None = None
    timing_sigma_us_per_1000km: float = 0.0
    min_range_km: float = 0.0
    max_range_km: float = BEARING_RANGE_LIMIT_KM
    cost: float = 1.0
    #: Keys that still hold a built-in round figure, which results must own up to.
    round_figures: tuple[str, ...] = ()
    #: Where it hears half as many strokes as at its best. With None, distance does not matter within its range.
    hearing_range_km: float | None = None
    #: None for the same as by day.
    night_hearing_range_km: float | None = None
    spreading_exponent: float = 1.0
    attenuation_db_per_1000km: float = 3.0
    peak_hearing_share: float = 1.0
    #: As `round_figures`, for keys that matter only with a hearing range.
    round_hearing: tuple[str, ...] = field(default=("spreading_exponent", "attenuation_db_per_1000km"), compare=False)
    uptime_share: float = 1.0
    #: The truth is 90% likely to lie within these factors of the stated figures. The first two hold for all stations
    #: of the sensor at once, and the last for each station apart.
    hearing_range_factor: float = 1.0
    error_factor: float = 1.0
    site_hearing_factor: float = 1.0

    @property
    def best_hearing_share(self) -> float:
        """The share of the strongest strokes that it hears, over a long time."""
        return self.peak_hearing_share * self.uptime_share

    @property
    def is_uncertain(self) -> bool:
        return max(self.hearing_range_factor, self.error_factor, self.site_hearing_factor) > 1

    @property
    def misses_strokes(self) -> bool:
        """Whether a stroke in its range can go unheard."""
        return self.hearing_range_km is not None or self.best_hearing_share < 1

    @property
    def reach_km(self) -> float:
        """How far it is of much use: its range limit, or where it hears few strokes."""
        hearing_km = max(self.hearing_range_km or math.inf, self.night_hearing_range_km or 0)
        return min(self.max_range_km, 2 * hearing_km)

    def measures(self, kind: Measurement) -> bool:
        return getattr(self, ERROR_KEYS[kind][0]) is not None

    def with_figures(self, **figures: Any) -> "Sensor":
        still_round = tuple(key for key in self.round_figures if key not in figures)
        still_hearing = tuple(key for key in self.round_hearing if key not in figures)
        return replace(self, **figures, round_figures=still_round, round_hearing=still_hearing)

    def with_error_scaled(self, kind: Measurement, factor: float) -> "Sensor":
        if not self.measures(kind):
            return self
        return replace(self, **{key: getattr(self, key) * factor for key in ERROR_KEYS[kind]})

    def scaled(self, range_ratio: float = 1.0, error_ratio: float = 1.0) -> "Sensor":
        """With the hearing range, by day and by night, and every error multiplied."""
        ratios = dict.fromkeys(("hearing_range_km", "night_hearing_range_km"), range_ratio)
        ratios |= {key: error_ratio for keys in ERROR_KEYS.values() for key in keys}
        return replace(self, **{key: value * ratio for key, ratio in ratios.items() if (value := getattr(self, key))})


BUILT_IN_SENSORS = {
    sensor.name: sensor
    for sensor in (
        Sensor("df", bearing_sigma_deg=2.0),
        Sensor("waveform", range_sigma_fraction=0.2, min_range_km=200.0, max_range_km=2000.0),
        Sensor("toa", timing_sigma_us=1.0, round_figures=("timing_sigma_us",)),
        Sensor(
            "df-toa",
            bearing_sigma_deg=1.0,
            timing_sigma_us=1.0,
            round_figures=("bearing_sigma_deg", "timing_sigma_us"),
        ),
    )
}


@dataclass(frozen=True)
class Station:
    name: str
    lon: float
    lat: float
    sensor: Sensor


Network = tuple[Station, ...]


def could_fix(sensors: Iterable[Sensor], model: Model) -> bool:
    """Whether these sensors give the two independent measurements that any fix needs, and what the model asks.

    >>> toa = BUILT_IN_SENSORS["toa"]
    >>> could_fix([toa] * 2, Model()), could_fix([toa] * 3, Model()), could_fix([toa] * 3, Model(min_measurements=4))
    (False, True, False)
    """
    sensors = list(sensors)
    count = {kind: sum(sensor.measures(kind) for sensor in sensors) for kind in ERROR_KEYS}
    # One arrival time is spent on the stroke's own unknown time.
    independent = count["bearing"] + count["range"] + max(count["timing"] - 1, 0)
    return independent >= 2 and len(sensors) >= model.min_stations and sum(count.values()) >= model.min_measurements


def with_error_scaled(network: Network, kind: Measurement, factor: float) -> Network:
    return tuple(replace(station, sensor=station.sensor.with_error_scaled(kind, factor)) for station in network)


def with_hearing_scaled(network: Network, ratio: float) -> Network:
    return tuple(replace(station, sensor=station.sensor.scaled(range_ratio=ratio)) for station in network)


def without_ranges(network: Network) -> Network:
    """The network as it would be with no waveform ranging."""
    stripped = (replace(s, sensor=replace(s.sensor, range_sigma_fraction=None)) for s in network)
    return tuple(s for s in stripped if s.sensor.measures("bearing") or s.sensor.measures("timing"))


def misses_strokes(network: Network) -> bool:
    """Whether hearing plays any part, so that figures come from drawn strokes."""
    return any(station.sensor.misses_strokes for station in network)
