"""The fitted figures as sensors: each station's own, and the usual ones that a new station may expect."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from siteopt.calibration.factors import FACTOR_KEYS, new_station_factors, station_factors
from siteopt.calibration.fitting import Estimate
from siteopt.calibration.network import NetworkFit
from siteopt.model import Sensor, Station

HEARING_KEYS = (
    "hearing_range_km",
    "night_hearing_range_km",
    "peak_hearing_share",
    "attenuation_db_per_1000km",
    "spreading_exponent",
)
_TIMING_KEYS = ("timing_sigma_us", "timing_sigma_us_per_1000km")
FITTED_KEYS = (*HEARING_KEYS, *_TIMING_KEYS, "bearing_sigma_deg")


def rounded(value: float) -> float:
    """No log tells a figure to more than four digits."""
    return float(f"{value:.4g}")


def _medians(fitted: Sequence[Mapping[str, Estimate]], keys: Iterable[str]) -> dict[str, float]:
    values = {key: [figures[key].value for figures in fitted if key in figures] for key in keys}
    return {key: rounded(float(np.median(found))) for key, found in values.items() if found}


def _with_day_range(sensor: Sensor, figures: dict[str, float]) -> dict[str, float]:
    """A log of nights alone is the best guess at the day, if the study has none."""
    if sensor.hearing_range_km is None and "night_hearing_range_km" in figures:
        return {"hearing_range_km": figures["night_hearing_range_km"]} | figures
    return figures


def _factors_of(keys: Collection[str], factors: Mapping[str, float]) -> dict[str, float]:
    """Those that bear on these figures."""
    of_hearing, of_errors = "hearing_range_km" in keys, "timing_sigma_us" in keys or "bearing_sigma_deg" in keys
    return {
        key: factors[key]
        for key in FACTOR_KEYS
        if key in factors and (of_errors if key == "error_factor" else of_hearing)
    }


def usual_figures(sensor: Sensor, network: Sequence[Station], fit: NetworkFit) -> dict[str, float]:
    """The medians over the sensor's stations, with factors for how far a new station may be from them.

    A sensor with no station in the log and no hearing range takes the whole network's hearing. It would otherwise hear
    every stroke, and beat any real station.
    """
    like = [number for number, station in enumerate(network) if station.sensor.name == sensor.name]
    own = [fit.figures[number] for number in like]
    keys = [
        *HEARING_KEYS,
        *_TIMING_KEYS * sensor.measures("timing"),
        *["bearing_sigma_deg"] * sensor.measures("bearing"),
    ]
    if any(own):
        figures = _with_day_range(sensor, _medians(own, keys))
        return figures | _factors_of(figures, new_station_factors(fit, like))
    if sensor.misses_strokes or not (sensor.measures("timing") or sensor.measures("bearing")):
        return {}
    figures = _with_day_range(sensor, _medians(fit.figures, HEARING_KEYS))
    figures |= _factors_of(figures, new_station_factors(fit, range(len(network))))
    # A hearing range means little without the propagation that it was fitted under.
    return {
        key: rounded(float(np.median([getattr(station.sensor, key) for station in network])))
        for key in ("attenuation_db_per_1000km", "spreading_exponent")
        if "hearing_range_km" in figures
    } | figures


def calibrated(station: Station, fit: NetworkFit, number: int, usual: Mapping[str, float]) -> tuple[Station, list[str]]:
    """The station with its fitted figures; and the keys taken from `usual`, for which the study had none of its own."""
    sensor = station.sensor
    own = {key: rounded(estimate.value) for key, estimate in fit.figures[number].items()}
    unstated = [*sensor.round_figures, *HEARING_KEYS * (not sensor.misses_strokes)]
    if "timing_sigma_us" in unstated and not sensor.timing_sigma_us_per_1000km:
        unstated.append("timing_sigma_us_per_1000km")
    unstated += ["hearing_range_km", "night_hearing_range_km"] * (sensor.hearing_range_km is None)
    figures = {key: usual[key] for key in unstated if key in usual} | _with_day_range(sensor, own)
    pooled = [key for key in figures if key not in own]
    factors = _factors_of(pooled, usual) | _factors_of(figures, station_factors(fit, number))
    return replace(station, sensor=sensor.with_figures(**figures, **factors)), pooled
