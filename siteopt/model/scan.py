"""The quickest loop that tries one more station at many sites: for when every stroke in range is heard."""

from typing import Any

import numpy as np

from siteopt.arrays import Floats
from siteopt.compiled import inlined, kernel
from siteopt.model import update
from siteopt.model.kernels import BLOCK, EVERY_SOURCE, MAX_RHO_KM, NO_SOURCE, Needed, reach

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
#: The columns of the totals. SHARE is that of the strokes that are accurate, or of the places that pass.
RELIABILITY, FIX, SHARE = range(3)


@inlined
def ramp(ratio: Any, steepness: Any) -> Any:
    """A step up at a ratio of 1, of the given slope."""
    return min(max(_HALF + (ratio - _ONE) * steepness, _ZERO), _ONE)


@inlined
def _share_within(inverse_rho: Floats, weights: Floats, rho_km: float, steepness: float) -> np.float32:
    """The weight of sources whose ρ is within rho_km. The step is a ramp in rho_km/ρ of the given slope."""
    limit, slope, share = np.float32(rho_km), np.float32(steepness), _ZERO
    for j in range(len(weights)):
        share += weights[j] * ramp(inverse_rho[j] * limit, slope)
    return share


@kernel
def scan(
    sources: Floats,
    weights: Floats,
    sums: Floats,
    sites: Floats,
    needed: Needed,
    goal_km: float,
    steepness: float,
    by_range: bool,
    totals: Floats,
    each: Floats,
) -> None:
    """Add each site in turn to sums[block]; totals[site, RELIABILITY] += Σ weight / ρ.

    totals[site, SHARE] gains a share of the weight: `by_range`, that in the site's range;
    else, with a positive goal, that with ρ within the goal.
    If `each` has rows, each[site] gets every source's 1/ρ.
    """
    turned = np.empty(update.TURNED_SIZE, np.float32)
    d2, inverse_rho = np.empty(BLOCK, np.float32), np.empty(BLOCK, np.float32)
    for b in range(len(sources)):
        block, weight = sources[b], weights[b]
        update.turn_information(sums[b], needed, turned)
        update.turn_axes(block, turned)
        for s in range(len(sites)):
            reached = reach(block, sites, s)
            if reached == NO_SOURCE:
                for j in range(BLOCK):
                    inverse_rho[j] = turned[update.BEFORE + j]
            else:
                site = update.site_for(block, sites, s)
                if reached != EVERY_SOURCE or by_range or update.needs_distances(site):
                    update.distances(turned, site, d2)
                else:
                    for j in range(BLOCK):
                        d2[j] = _ONE
                update.reliability_with(turned, site, d2, inverse_rho)
            total = _ZERO
            for j in range(BLOCK):
                total += weight[j] * inverse_rho[j]
            totals[s, RELIABILITY] += total
            if by_range and reached != NO_SOURCE:
                share = _ZERO
                for j in range(BLOCK):
                    share += weight[j] if d2[j] > 0 else _ZERO
                totals[s, SHARE] += share
            elif goal_km > 0:
                totals[s, SHARE] += _share_within(inverse_rho, weight, goal_km, steepness)
            if len(each):
                for j in range(BLOCK):
                    each[s, b, j] = inverse_rho[j]


@kernel
def quantiles(inverse_rho: Floats, weights: Floats, share: float, steepness: float, halvings: int, out: Floats) -> None:
    """For each row, out = (the ρ that `share` of the weight is within, or 0 if none; the share with a fix).

    Bisection on log ρ vectorises, unlike a sort, and can use the ramp that smooths the search.
    """
    for s in range(len(inverse_rho)):
        row = inverse_rho[s]
        out[s, 0], out[s, 1] = 0.0, _share_within(row, weights, 4 * MAX_RHO_KM, 1.0)
        if out[s, 1] >= share:
            low_km, high_km = 1e-6, 4 * MAX_RHO_KM
            for _ in range(halvings):
                middle_km = np.sqrt(low_km * high_km)
                if _share_within(row, weights, middle_km, steepness) >= share:
                    high_km = middle_km
                else:
                    low_km = middle_km
            out[s, 0] = high_km
