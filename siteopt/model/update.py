"""What one more station makes of 1/ρ: the search's innermost loop.

Each source's axes are first turned so that its information is F = diag(λ₁, λ₂). The determinant after adding
a station is then a sum of squares (Cauchy–Binet). Nothing cancels, so single precision serves, at twice the speed.
With b, a and t the weights across the path, along it and of timing, and d = u − Σwu/Σw:

    det = λ₁λ₂ + b (λ₁u₁² + λ₂u₂²) + a (λ₁u₂² + λ₂u₁²) + ab + t (λ₁d₂² + λ₂d₁² + b (u·d)² + a (u×d)²)
"""

import math
from typing import Any

import numpy as np

from siteopt.arrays import Floats
from siteopt.compiled import inlined
from siteopt.model import kernels as k
from siteopt.model.kernels import BLOCK

# Turned information: the turn from east, λ₁ and λ₂, Σwu/Σw and Σw, 1/ρ as it stands, and the measurements that
# one more station must bring to make a fix.
COS, SIN, L1, L2, MEAN1, MEAN2, SW, BEFORE, LACKING, INFORMATION_SIZE = (BLOCK * i for i in range(10))
# A turned block goes on with the position from the block's centre, the two axes and the normal, and the blur.
X, Y, Z, X1, Y1, Z1, X2, Y2, Z2, X3, Y3, Z3, BLUR2, TURNED_SIZE = (INFORMATION_SIZE + BLOCK * i for i in range(14))

Site = tuple[float, ...]

f32: Any = np.float32
_ZERO, _HALF, _ONE, _TINY = f32(0), f32(0.5), f32(1), f32(1e-18)
_LEAST_SQUARE = f32(k.MAX_RHO_KM**-2)
_ARC_OVER_CHORD = tuple(f32(c) for c in k.ARC_OVER_CHORD)


@inlined
def turn_information(sums: Floats, needed: k.Needed, out: Floats) -> None:
    """Prepare a block's sums for `updated`."""
    for j in range(BLOCK):
        xx, xy, yy = k.information(sums, j)
        half, noise = (xx - yy) / 2, k.rounding(sums, j)
        spread = math.sqrt(half * half + xy * xy)
        larger, smaller = (xx + yy) / 2 + spread, (xx + yy) / 2 - spread
        cos, sin = (max(half + spread, 1e-100), xy) if half >= 0 else (xy, spread - half)
        to_unit = 1 / math.sqrt(cos * cos + sin * sin)
        cos, sin = cos * to_unit, sin * to_unit
        out[COS + j], out[SIN + j] = cos, sin
        out[L1 + j], out[L2 + j] = larger if larger > abs(noise) else 0.0, smaller if smaller > abs(noise) else 0.0
        per_weight = 1 / max(sums[k.SW + j], 1e-100)
        out[MEAN1 + j] = (cos * sums[k.SX + j] + sin * sums[k.SY + j]) * per_weight
        out[MEAN2 + j] = (cos * sums[k.SY + j] - sin * sums[k.SX + j]) * per_weight
        out[SW + j], out[BEFORE + j] = sums[k.SW + j], k.reliability(sums, j, needed)
        out[LACKING + j] = needed[1] - sums[k.MEASUREMENTS + j] if sums[k.COUNT + j] + 1 >= needed[0] else 1e30


@inlined
def turn_axes(block: Floats, out: Floats) -> None:
    """Complete a turned block, whose COS and SIN are set."""
    centre_x, centre_y, centre_z = block[k.BALL_X], block[k.BALL_Y], block[k.BALL_Z]
    for j in range(BLOCK):
        cos, sin = out[COS + j], out[SIN + j]
        s_lon, c_lon, s_lat, c_lat = k.axes(block, j)
        out[X + j] = block[k.X + j] - centre_x
        out[Y + j] = block[k.Y + j] - centre_y
        out[Z + j] = block[k.Z + j] - centre_z
        out[X1 + j], out[Y1 + j] = -cos * s_lon - sin * s_lat * c_lon, cos * c_lon - sin * s_lat * s_lon
        out[X2 + j], out[Y2 + j] = sin * s_lon - cos * s_lat * c_lon, -sin * c_lon - cos * s_lat * s_lon
        out[Z1 + j], out[Z2 + j], out[BLUR2 + j] = sin * c_lat, cos * c_lat, block[k.BLUR2 + j]
        out[X3 + j], out[Y3 + j], out[Z3 + j] = c_lat * c_lon, c_lat * s_lon, s_lat


@inlined
def site_for(block: Floats, rows: Floats, s: int) -> Site:
    """Station s's row, placed from the block's centre. A tuple stays in registers, where an array would not."""
    x, y, z = k.from_centre(block, rows, s)
    return (
        f32(x), f32(y), f32(z),
        f32(rows[s, k.AT_SIN_LON]), f32(rows[s, k.AT_COS_LON]), f32(rows[s, k.AT_SIN_LAT]), f32(rows[s, k.AT_COS_LAT]),
        f32(rows[s, k.BEARING]), f32(rows[s, k.RANGE]), f32(rows[s, k.TIMING2]), f32(rows[s, k.TIMING2_SLOPE]),
        f32(rows[s, k.MIN_KM]), f32(rows[s, k.MAX_KM]), f32(rows[s, k.NEAR2]), f32(rows[s, k.GEOMETRY]),
    )  # fmt: skip


@inlined
def _chord(turned: Floats, j: int, site: Site) -> tuple[float, float, float]:
    return turned[X + j] - site[k.AT_X], turned[Y + j] - site[k.AT_Y], turned[Z + j] - site[k.AT_Z]


@inlined
def _along_axes(turned: Floats, j: int, site: Site) -> tuple[float, float]:
    dx, dy, dz = _chord(turned, j, site)
    return (
        dx * turned[X1 + j] + dy * turned[Y1 + j] + dz * turned[Z1 + j],
        dx * turned[X2 + j] + dy * turned[Y2 + j] + dz * turned[Z2 + j],
    )


@inlined
def distance2(turned: Floats, j: int, site: Site) -> float:
    x, y, z = site[k.AT_COS_LAT] * site[k.AT_COS_LON], site[k.AT_COS_LAT] * site[k.AT_SIN_LON], site[k.AT_SIN_LAT]
    dx, dy, dz = _chord(turned, j, site)
    cos_arc = x * turned[X3 + j] + y * turned[Y3 + j] + z * turned[Z3 + j]
    stretch = k.arc_over_chord(np.sqrt(max(_HALF + _HALF * cos_arc, _ZERO)), _ARC_OVER_CHORD)
    return (dx * dx + dy * dy + dz * dz) * stretch * stretch


@inlined
def distances(turned: Floats, site: Site, out: Floats) -> None:
    """D² from the site to each source, or 0 where that is out of range."""
    min2, max2 = site[k.MIN_KM] ** 2, site[k.MAX_KM] ** 2
    for j in range(BLOCK):
        d2 = distance2(turned, j, site)
        out[j] = d2 if (d2 >= min2) & (d2 <= max2) else _ZERO


@inlined
def inverse_rho(turned: Floats, j: int, det: float, trace: float, measurements: float) -> float:
    squared = det / max(trace, _TINY)
    return np.sqrt(squared if (squared >= _LEAST_SQUARE) & (measurements >= turned[LACKING + j]) else _ZERO)


@inlined
def _outcome(turned: Floats, j: int, site: Site, det: float, trace: float, d2: float) -> float:
    after = inverse_rho(turned, j, det, trace, k.measurement_count(site[k.BEARING], site[k.RANGE], site[k.TIMING2]))
    return after if d2 > 0 else turned[BEFORE + j]


@inlined
def path(turned: Floats, j: int, site: Site, d2: float, in_full: bool) -> tuple[float, float, float, float, float]:
    """u, b, a and the timing's variance. Short of `in_full`: the default geometry, no range, and flat timing."""
    p, q = _along_axes(turned, j, site)
    if in_full and site[k.GEOMETRY] == k.NAKAI_TABLE:
        dx, dy, dz = _chord(turned, j, site)
        east = dy * site[k.AT_COS_LON] - dx * site[k.AT_SIN_LON]
        north = dz * site[k.AT_COS_LAT] - (dx * site[k.AT_COS_LON] + dy * site[k.AT_SIN_LON]) * site[k.AT_SIN_LAT]
        p, q = east * turned[COS + j] + north * turned[SIN + j], north * turned[COS + j] - east * turned[SIN + j]
    m2 = max(p * p + q * q, _TINY)
    to_unit = _ONE / np.sqrt(m2)
    arm2 = d2 if in_full and site[k.GEOMETRY] != k.GEODESIC else m2
    softened = max(arm2, turned[BLUR2 + j]) + site[k.NEAR2] + _TINY
    b = site[k.BEARING] * arm2 / (softened * softened)
    a = site[k.RANGE] / max(d2, turned[BLUR2 + j], _TINY) if in_full else _ZERO
    variance = site[k.TIMING2] + site[k.TIMING2_SLOPE] * d2 if in_full else site[k.TIMING2]
    return p * to_unit, q * to_unit, b, a, variance


@inlined
def updated(turned: Floats, j: int, u1: float, u2: float, b: float, a: float, variance: float) -> tuple[float, float]:
    """The module's formula for the determinant, and the trace. A variance of 0 is for no timing."""
    l1, l2, sw = turned[L1 + j], turned[L2 + j], turned[SW + j]
    t = sw / (_ONE + sw * variance) if variance > 0 else _ZERO
    e1, e2 = u1 - turned[MEAN1 + j], u2 - turned[MEAN2 + j]
    dot, cross = u1 * e1 + u2 * e2, u1 * e2 - u2 * e1
    det = l1 * l2 + b * (l1 * u1 * u1 + l2 * u2 * u2) + a * (l1 * u2 * u2 + l2 * u1 * u1 + b)
    det += t * (l1 * e2 * e2 + l2 * e1 * e1 + b * dot * dot + a * cross * cross)
    return det, l1 + l2 + b + a + t * (e1 * e1 + e2 * e2)


@inlined
def _with_measurements(turned: Floats, j: int, site: Site, d2: float, in_full: bool) -> float:
    u1, u2, b, a, variance = path(turned, j, site, d2, in_full)
    det, trace = updated(turned, j, u1, u2, b, a, variance)
    return _outcome(turned, j, site, det, trace, d2)


@inlined
def needs_distances(site: Site) -> bool:
    """Whether the site's weights depend on D, beyond its range limits."""
    return site[k.GEOMETRY] != k.GEODESIC or site[k.RANGE] > 0 or site[k.TIMING2_SLOPE] > 0


@inlined
def reliability_with(turned: Floats, site: Site, d2: Floats, out: Floats) -> None:
    """1/ρ at each source once the site is added."""
    if needs_distances(site):
        for j in range(BLOCK):
            out[j] = _with_measurements(turned, j, site, d2[j], True)
    elif site[k.TIMING2] > 0:
        for j in range(BLOCK):
            out[j] = _with_measurements(turned, j, site, d2[j], False)
    else:
        variance, near2 = _ONE / site[k.BEARING], site[k.NEAR2]
        for j in range(BLOCK):  # a bearing alone, with det and trace both multiplied by m²/b
            p, q = _along_axes(turned, j, site)
            l1, l2, m2 = turned[L1 + j], turned[L2 + j], p * p + q * q
            softened = max(m2, turned[BLUR2 + j]) + near2
            spread = softened * softened * variance
            det, trace = l1 * l2 * spread + l1 * p * p + l2 * q * q, (l1 + l2) * spread + m2
            out[j] = _outcome(turned, j, site, det, trace, d2[j])
