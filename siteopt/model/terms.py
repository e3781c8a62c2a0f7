"""The model in single precision, as `sweep` needs it: a station's terms at a block of cells, and a stroke's fix.

Whether there is a fix follows from counting measurements, since rounding would hide a singular F at this precision.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from siteopt.arrays import Floats
from siteopt.compiled import inlined
from siteopt.model import kernels as k, update
from siteopt.model.draws import bits_of, path_loss
from siteopt.model.kernels import BLOCK, COUNT, MEASUREMENTS, SUMS_SIZE, SW, SX, SY, XX, XY, YY
from siteopt.model.scan import ramp

f32: Any = np.float32
_ZERO, _HALF, _ONE, _TINY = f32(0), f32(0.5), f32(1), f32(1e-18)

# A station's terms are laid out as the sums of `kernels`. They go on
# with D², what the path takes from its margin, and the most that it hears there.
D2, LOSS, PEAK, TERMS_SIZE = (SUMS_SIZE + BLOCK * i for i in range(4))


class Criterion(NamedTuple):
    """When a stroke is located, when it is accurate, and when a place passes."""

    needed: k.Needed
    #: Of the ramps that stand for limits on the error.
    steepness: float
    #: The width of the ramps that stand for range limits.
    edge_km: float = 0.0
    #: A stroke is accurate if ρ is within this goal,
    goal_km: float = 0.0
    #: or else if its semi-major axis is within this. A place must then have the flash share too.
    semi_major_km: float = 0.0
    least_flash_share: float = 0.0
    strokes_per_flash: float = 1.0
    #: Or else if an offered station hears it, and ρ without that station is within this ratio of the distance.
    usable_ratio: float = 0.0
    #: For a specification's slopes, which need no changes in the reliability and can bear some noise. If there are
    #: offers, only their slots are then taken out.
    shares_only: bool = False


@inlined
def best_margin(block: Floats, rows: Floats, s: int, edge_km: float) -> float:
    """The most that station s's margin can be in the block, less its DAY_MARGIN or NIGHT_MARGIN."""
    dx, dy, dz = k.from_centre(block, rows, s)
    nearest_km = max(math.sqrt(dx * dx + dy * dy + dz * dz) - block[k.BALL_KM], 1e-3)
    if nearest_km > rows[s, k.MAX_KM] + edge_km / 2:
        return -1e30
    return -path_loss(f32(nearest_km * nearest_km), f32(rows[s, k.SPREADING]), f32(rows[s, k.ATTENUATION]))


@inlined
def fill_terms(block: Floats, axes: Floats, rows: Floats, s: int, edge_km: float, out: Floats) -> float:
    """`axes` is the block as `update.turn_axes` leaves it, turned to the east. Returns a closer `best_margin`."""
    site = update.site_for(block, rows, s)
    spreading, attenuation, peak = f32(rows[s, k.SPREADING]), f32(rows[s, k.ATTENUATION]), f32(rows[s, k.PEAK])
    per_km, min_km = f32(1 / max(edge_km, 1e-6)), site[k.MIN_KM] if site[k.MIN_KM] > 1e-3 else f32(-1e6)
    measured = k.measurement_count(site[k.BEARING], site[k.RANGE], site[k.TIMING2])
    for j in range(BLOCK):
        d2 = max(update.distance2(axes, j, site), f32(1e-12))
        km = np.sqrt(d2)
        inside = _HALF + min(site[k.MAX_KM] - km, km - min_km) * per_km
        out[D2 + j], out[LOSS + j] = d2, path_loss(d2, spreading, attenuation)
        out[PEAK + j] = peak * min(max(inside, _ZERO), _ONE)
    for j in range(BLOCK):
        east, north, across, along, variance = update.path(axes, j, site, out[D2 + j], True)
        timing = _ONE / variance if variance > 0 else _ZERO
        along += timing
        out[XX + j] = along * east * east + across * north * north
        out[XY + j] = (along - across) * east * north
        out[YY + j] = along * north * north + across * east * east
        out[SX + j], out[SY + j], out[SW + j] = timing * east, timing * north, timing
        out[COUNT + j], out[MEASUREMENTS + j] = _ONE, measured
    nearest = bits_of(1e30)
    for j in range(BLOCK):  # a minimum of integers vectorises
        nearest = min(nearest, bits_of(out[D2 + j] if out[PEAK + j] > 0 else f32(1e30)))
    nearest2 = np.int32(nearest).view(np.float32)
    return -path_loss(nearest2, spreading, attenuation) if nearest2 < f32(1e29) else -1e30


@inlined
def _information(sums: Floats, terms: Floats, times: float, j: int) -> tuple[float, float, float, float]:
    """Of sums + times · terms: half the trace of F, its determinant and its smaller eigenvalue, and 1/Σw or else 0."""
    sx, sy = sums[SX + j] + times * terms[SX + j], sums[SY + j] + times * terms[SY + j]
    sw = sums[SW + j] + times * terms[SW + j]
    per_weight = _ONE / sw if sw > f32(1e-9) else _ZERO
    xx = sums[XX + j] + times * terms[XX + j] - sx * sx * per_weight
    xy = sums[XY + j] + times * terms[XY + j] - sx * sy * per_weight
    yy = sums[YY + j] + times * terms[YY + j] - sy * sy * per_weight
    half, det = _HALF * (xx + yy), max(xx * yy - xy * xy, _ZERO)
    return half, det, half - np.sqrt(max(half * half - det, _ZERO)), per_weight


@inlined
def _per_least(criterion: Criterion) -> float:
    """One over the smaller eigenvalue of F at which the semi-major axis is at its limit."""
    return f32((criterion.semi_major_km / k.HALF_ELLIPSE) ** 2)


@inlined
def fix(sums: Floats, terms: Floats, times: float, j: int, criterion: Criterion) -> tuple[float, float, float]:
    """Stroke j's 1/ρ, how far it counts as accurate, and 1 if it is located: from sums + times · terms."""
    half, det, least, per_weight = _information(sums, terms, times, j)
    stations, measured = sums[COUNT + j] + times, sums[MEASUREMENTS + j] + times * terms[MEASUREMENTS + j]
    # One arrival time is spent on the stroke's own unknown time.
    needed = max(f32(criterion.needed[1]), f32(3) if per_weight > 0 else f32(2))
    located = (stations >= f32(criterion.needed[0])) & (measured >= needed)
    inverse_rho = np.sqrt(det / max(half + half, _TINY))
    if criterion.goal_km > 0:
        accurate = ramp(inverse_rho * f32(criterion.goal_km), f32(criterion.steepness))
    else:
        # Of the ramp's slope at the limit, but with long tails. A few stations give all strokes at a place the same
        # error, and a ramp would then say nothing of how far that is from the limit.
        ratio = min(max(least * _per_least(criterion), _ZERO), f32(1e6))
        above = f32(2 * criterion.steepness) * (ratio - _ONE)
        accurate = _HALF + _HALF * above / np.sqrt((ratio + _ONE) * (ratio + _ONE) + above * above)
    return inverse_rho if located else _ZERO, accurate if located else _ZERO, _ONE if located else _ZERO


@inlined
def unsettled_share(sums: Floats, criterion: Criterion) -> float:
    """The share of the block's strokes that have no station to spare, or are not well within the semi-major axis."""
    stations, measured, unsettled = f32(max(criterion.needed[0], 2) + 1), f32(criterion.needed[1] + 2), _ZERO
    for j in range(BLOCK):
        is_sharp = _information(sums, sums, _ZERO, j)[2] * _per_least(criterion) > f32(1.5)
        unsettled += _ZERO if is_sharp & (sums[COUNT + j] >= stations) & (sums[MEASUREMENTS + j] >= measured) else _ONE
    return unsettled / BLOCK
