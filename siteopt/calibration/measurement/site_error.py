"""A bearing's site error: the part of its error that is a stable function of azimuth."""

from dataclasses import dataclass

import numpy as np

from siteopt.arrays import Floats
from siteopt.calibration.fitting import Estimate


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


def site_curve(terms: Floats, covariance: Floats, azimuth_deg: Floats) -> SiteCurve:
    moments = harmonics(azimuth_deg).T @ harmonics(azimuth_deg) / len(azimuth_deg)
    # The fit's own noise would add to the square.
    noise = moments @ covariance
    square = terms @ moments @ terms - np.trace(noise)
    sd = np.sqrt(4 * terms @ noise @ moments @ terms + 2 * np.trace(noise @ noise))
    rms, low, high = np.sqrt(np.maximum(Estimate.normal(square, sd)[:3], 0)).tolist()
    return SiteCurve(terms, covariance, Estimate(rms, low, high))
