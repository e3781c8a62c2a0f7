"""Which strokes a station hears: the plain equations. docs/model.md explains them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from siteopt.arrays import Floats
from siteopt.model.network import Detection, Sensor


def margin_db(
    distance_km: ArrayLike,
    hearing_range_km: ArrayLike,
    spreading_exponent: ArrayLike,
    attenuation_db_per_1000km: ArrayLike,
) -> Floats:
    """How far the median stroke stands above a station's threshold. Broadcasts.

    >>> margin_db([300, 600], 300, 1, 0).round(2).tolist()
    [0.0, -6.02]
    """
    spreading_db = 20 * np.multiply(spreading_exponent, np.log10(np.divide(hearing_range_km, distance_km)))
    return spreading_db + np.multiply(attenuation_db_per_1000km, np.subtract(hearing_range_km, distance_km)) / 1000


def hearing_share(
    sensor: Sensor, detection: Detection, distance_km: ArrayLike, strength_db: ArrayLike, night: ArrayLike
) -> Floats:
    """The chance that the sensor hears a stroke so many dB above the median one. Broadcasts."""
    distance_km, strength_db, night = np.broadcast_arrays(distance_km, strength_db, night)
    in_range = (distance_km > 0) & (distance_km >= sensor.min_range_km) & (distance_km <= sensor.max_range_km)
    if sensor.hearing_range_km is None:
        return in_range * sensor.best_hearing_share
    from scipy.special import ndtr

    range_km = np.where(night, sensor.night_hearing_range_km or sensor.hearing_range_km, sensor.hearing_range_km)
    margin = margin_db(
        np.maximum(distance_km, 1e-9), range_km, sensor.spreading_exponent, sensor.attenuation_db_per_1000km
    )
    return in_range * sensor.best_hearing_share * ndtr((margin + strength_db) / detection.scatter_db)


def flash_share(stroke_share: Any, strokes_per_flash: float) -> Any:
    """The share of flashes with a located stroke, if the number of a flash's strokes is geometric."""
    return strokes_per_flash * stroke_share / (1 + (strokes_per_flash - 1) * stroke_share)
