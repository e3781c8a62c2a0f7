"""Hearing against distance, in the log and as fitted."""

from dataclasses import dataclass

import numpy as np

from siteopt.arrays import Floats, Ints
from siteopt.calibration.hearing.fit import HearingFit
from siteopt.calibration.hearing.patterns import HEARD
from siteopt.calibration.log import evenly

_MOST_PAIRS = 300_000


@dataclass(frozen=True)
class HearingCurve:
    """The share of the log's strokes that were heard, in bands of distance."""

    distance_km: Floats
    strokes: Ints
    observed: Floats
    predicted: Floats


def _curve(km: Floats, heard: Floats, predicted: Floats) -> HearingCurve:
    bands = int(np.clip(np.sqrt(len(km)) / 1.5, 2, 16))
    # Finer close by, where there are few strokes but the peak share shows.
    band = np.searchsorted(np.quantile(km, np.linspace(0, 1, bands + 1)[1:-1] ** 1.5), km)
    strokes = np.bincount(band)
    km, observed, predicted = (np.bincount(band, v)[strokes > 0] / strokes[strokes > 0] for v in (km, heard, predicted))
    return HearingCurve(km, strokes[strokes > 0], observed, predicted)


def hearing_curves(fit: HearingFit, stations: Ints) -> tuple[dict[int, HearingCurve], HearingCurve]:
    """Each station's, and that of them all."""
    hearings = fit.hearings[evenly(len(fit.hearings), _MOST_PAIRS // len(stations))]
    parts = hearings.distance_km, 1.0 * (hearings.states == HEARD), fit.problem.chances(hearings, fit.x).if_located
    known = hearings.states <= HEARD
    each = {
        station: _curve(*(part[known[:, i], i] for part in parts))
        for i, station in enumerate(stations.tolist())
        if known[:, i].any()
    }
    return each, _curve(*(part[known] for part in parts))
