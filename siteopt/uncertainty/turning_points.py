"""How far the stated figures may be wrong before a network's verdict changes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from siteopt.arrays import Floats
from siteopt.model import Network, with_hearing_scaled
from siteopt.objective import Integrator
from siteopt.uncertainty.verdicts import MEDIUM, Verdicts

#: Range ratios are tried outward from 1, above and below in turn, since a share need not be monotonic in them.
_RUNGS = (1.02, 1.05, 1.1, 1.17, 1.25, 1.35, 1.5, 1.7, 2.0, 2.4, 2.8, 3.3, 4.0)
_PRECISION = 0.002


@dataclass(frozen=True)
class Tolerance:
    """The nearest ratios to 1 at which the verdict changes. None if there is none between a quarter and four."""

    hearing_range_ratio: float | None
    error_ratio: float | None


def _with_errors_scaled(network: Network, ratio: float) -> Network:
    return tuple(replace(station, sensor=station.sensor.scaled(error_ratio=ratio)) for station in network)


def _turning_point(changes: Callable[[float], bool], same: float, other: float) -> float:
    while abs(math.log(other / same)) > _PRECISION:
        middle = math.sqrt(same * other)
        same, other = (same, middle) if changes(middle) else (middle, other)
    return round(math.sqrt(same * other), 4)


def nearest_change(changes: Callable[[float], bool]) -> float | None:
    """The ratio nearest to 1, in the logarithm, at which `changes` turns true.

    >>> round(nearest_change(lambda ratio: ratio < 0.8 or ratio > 1.3), 2), nearest_change(lambda ratio: ratio > 5)
    (0.8, None)
    """
    for last, rung in zip((1.0, *_RUNGS), _RUNGS, strict=False):
        if found := [_turning_point(changes, last**side, rung**side) for side in (-1, 1) if changes(rung**side)]:
            return min(found, key=lambda ratio: abs(math.log(ratio)))
    return None


def tolerance(integrator: Integrator, network: Network, outages: int) -> Tolerance:
    if not network:
        return Tolerance(None, None)

    def meets_as_reported(variant: Network) -> bool:
        pairs = zip(integrator.requirement_shares(variant, outages), integrator.requirements, strict=True)
        return all(share >= one.spec.area_share for share, one in pairs)

    met, verdicts, range_ratio = meets_as_reported(network), Verdicts(integrator, network, outages), None
    verdicts.agree_with(network, integrator.requirement_shares(network, outages))
    # They still disagree where all must pass, and only the finest cells find the corner that fails.
    meets = verdicts.meets if verdicts.meets(network) == met else meets_as_reported
    if any(station.sensor.hearing_range_km for station in network):
        range_ratio = nearest_change(lambda ratio: meets(with_hearing_scaled(network, ratio)) != met)

    def errors_change_it(ratio: float) -> bool:
        return meets(_with_errors_scaled(network, ratio)) != met

    # Unlike a longer range, a smaller error never does harm, so the verdict turns once at most.
    end = _RUNGS[-1] if met else 1 / _RUNGS[-1]
    return Tolerance(range_ratio, _turning_point(errors_change_it, 1, end) if errors_change_it(end) else None)


def shares_by_range(integrator: Integrator, network: Network, outages: int, ratios: Floats) -> Floats:
    """[ratio, requirement]: the share that meets each, with every hearing range scaled by the ratio."""
    verdicts = Verdicts(integrator, network, outages)
    return np.array([verdicts.shares(with_hearing_scaled(network, ratio), MEDIUM) for ratio in ratios.tolist()])
