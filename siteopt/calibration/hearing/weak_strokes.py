"""Holding the fit to the strokes that are only just located, which alone decide what a station adds.

The model takes stations to miss a stroke independently, once its strength is known. Real stations also miss together,
as when a stronger pulse masks it, and a log then has more strokes with no station to spare. The likelihood gives that
count little weight beside who heard, and no other shape of the strengths makes up for it.
"""

import functools

import numpy as np
from scipy import optimize

from siteopt.arrays import Bools, Floats
from siteopt.calibration.hearing.located import is_needed
from siteopt.calibration.hearing.patterns import Hearings
from siteopt.calibration.hearing.problem import HearingProblem

#: The log's count must exceed the model's by this share, and by so many standard errors.
_LEAST_EXCESS, _LEAST_STANDARD_ERRORS = 0.05, 3.0
#: A model that needs more is wrong in another way, which the test of upgrades will show.
_LEAST_RATIO = 0.25
_MOST_PLACES = 400


def range_ratio(problem: HearingProblem, located: Hearings, x: Floats, free: Bools) -> float:
    """What to multiply the ranges by, for a fix to need as many of its stations in the model as in the log.

    It is never over 1. Networks discard poor fixes, so a lack of barely located strokes does not show better hearing.
    """
    counted = is_needed(located.heard, located.steps).sum(axis=1)
    places = located.places(_MOST_PLACES)

    @functools.cache
    def predicted(ratio: float) -> Floats:
        return problem.needed_shares(places, problem.with_ranges_scaled(x, free, ratio)).sum(axis=1)

    def excess(ratio: float) -> float:
        return float(counted.mean() - predicted(ratio).mean())

    standard_error = np.sqrt(counted.var() / len(counted) + predicted(1.0).var() / len(places))
    if excess(1.0) <= max(_LEAST_EXCESS * counted.mean(), _LEAST_STANDARD_ERRORS * standard_error):
        return 1.0
    if excess(_LEAST_RATIO) > 0:
        # Where the ranges hardly bear on the count, there is no reason to spoil them.
        return _LEAST_RATIO if excess(_LEAST_RATIO) < excess(1.0) / 2 else 1.0
    return optimize.brentq(excess, _LEAST_RATIO, 1.0, xtol=0.01)
