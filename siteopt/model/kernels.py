"""The compiled error model. Lengths are in km, and information in 1/km².

Sources come in blocks of BLOCK. A block is one flat array with each quantity at a constant offset,
which lets the compiler vectorise the loops and keeps a block in the first-level cache.
docs/model.md derives the equations.
"""

import math

import numpy as np

from siteopt.arrays import Floats
from siteopt.compiled import inlined, kernel
from siteopt.earth import ECCENTRICITY_SQUARED, EQUATORIAL_RADIUS_KM

BLOCK = 64
MAX_RHO_KM = 20_000.0
#: The semi-axes of the 50% ellipse, in standard deviations.
HALF_ELLIPSE = math.sqrt(2 * math.log(2))

# A block of sources: Earth-centred position, the sines and cosines that make its axes, and the squared
# radius within which a cell is too coarse to resolve a station; then a ball that holds the whole block.
X, Y, Z, SIN_LON, COS_LON, SIN_LAT, COS_LAT, BLUR2, BALL = (BLOCK * i for i in range(9))
BALL_X, BALL_Y, BALL_Z, BALL_KM, SOURCES_SIZE = range(BALL, BALL + 5)

# A block of sums over stations: Σ of outer products, Σ w u, Σ w (timing), the stations in range and what they measure.
XX, XY, YY, SX, SY, SW, COUNT, MEASUREMENTS, SUMS_SIZE = (BLOCK * i for i in range(9))
#: The stations and the measurements that a fix needs.
Needed = tuple[float, float]

# A station's row: its place as for a source, then 1/σ², 1/f², (cτ)² at no distance and its growth with D²,
# the range limits, near_km² and the geometry. An absent measurement has 0.
AT_X, AT_Y, AT_Z, AT_SIN_LON, AT_COS_LON, AT_SIN_LAT, AT_COS_LAT, PLACE_SIZE = range(8)
BEARING, RANGE, TIMING2, TIMING2_SLOPE, MIN_KM, MAX_KM, NEAR2, GEOMETRY, HEARING = range(PLACE_SIZE, 16)
# Then its hearing: the peak share, and a margin, in units of the scatter, of
# DAY_MARGIN (or NIGHT_MARGIN) − SPREADING log₂ D² − ATTENUATION D; and the sensor's `reach_km`.
PEAK, DAY_MARGIN, NIGHT_MARGIN, SPREADING, ATTENUATION, REACH_KM, STATION_SIZE = range(HEARING, HEARING + 7)
GEODESIC, TANGENT_PLANE, NAKAI_TABLE = range(3)
NO_SOURCE, SOME_SOURCES, EVERY_SOURCE = range(3)

_TINY = 1e-100

# Arc over chord as a polynomial in the cosine of half the arc, good to 1 part in 10⁶.
ARC_OVER_CHORD = tuple(
    np.polynomial.Chebyshev.interpolate(lambda h: np.arccos(h) / np.sqrt(1 - h * h), 7, domain=[0, 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef.tolist()
)


@kernel
def place(lon_deg: Floats, lat_deg: Floats, out: Floats) -> None:
    """Fill the first columns of each row: position on WGS84, then sin and cos of lon and of lat."""
    for i in range(len(lon_deg)):
        lon, lat = math.radians(lon_deg[i]), math.radians(lat_deg[i])
        sin_lon, cos_lon, sin_lat, cos_lat = math.sin(lon), math.cos(lon), math.sin(lat), math.cos(lat)
        radius = EQUATORIAL_RADIUS_KM / math.sqrt(1 - ECCENTRICITY_SQUARED * sin_lat * sin_lat)
        out[i, AT_X] = radius * cos_lat * cos_lon
        out[i, AT_Y] = radius * cos_lat * sin_lon
        out[i, AT_Z] = radius * (1 - ECCENTRICITY_SQUARED) * sin_lat
        out[i, AT_SIN_LON], out[i, AT_COS_LON] = sin_lon, cos_lon
        out[i, AT_SIN_LAT], out[i, AT_COS_LAT] = sin_lat, cos_lat


@inlined
def enclose(block: Floats) -> None:
    """Fill in the ball of a block whose positions are set."""
    for axis in range(3):
        low = high = block[X + axis * BLOCK]
        for j in range(X + axis * BLOCK, X + (axis + 1) * BLOCK):
            low, high = min(low, block[j]), max(high, block[j])
        block[BALL + axis] = (low + high) / 2
    x, y, z, farthest2 = block[BALL_X], block[BALL_Y], block[BALL_Z], 0.0
    for j in range(BLOCK):
        farthest2 = max(farthest2, (block[X + j] - x) ** 2 + (block[Y + j] - y) ** 2 + (block[Z + j] - z) ** 2)
    block[BALL_KM] = math.sqrt(farthest2)


@kernel
def enclose_all(blocks: Floats) -> None:
    for b in range(len(blocks)):
        enclose(blocks[b])


@inlined
def from_centre(block: Floats, rows: Floats, s: int) -> tuple[float, float, float]:
    return rows[s, AT_X] - block[BALL_X], rows[s, AT_Y] - block[BALL_Y], rows[s, AT_Z] - block[BALL_Z]


@inlined
def reach(block: Floats, stations: Floats, s: int) -> int:
    """Whether station s surely reaches NO_SOURCE of the block, surely EVERY_SOURCE, or perhaps SOME_SOURCES."""
    dx, dy, dz = from_centre(block, stations, s)
    chord = math.sqrt(dx * dx + dy * dy + dz * dz)
    nearest, farthest = chord - block[BALL_KM], chord + block[BALL_KM]
    if nearest > stations[s, MAX_KM]:
        return NO_SOURCE
    longest_arc = farthest * (1 + 0.6 * (farthest / 12_600) ** 2)
    return EVERY_SOURCE if nearest > stations[s, MIN_KM] and longest_arc < stations[s, MAX_KM] else SOME_SOURCES


@inlined
def axes(block: Floats, j: int) -> tuple[float, float, float, float]:
    return block[SIN_LON + j], block[COS_LON + j], block[SIN_LAT + j], block[COS_LAT + j]


@inlined
def arc_over_chord(h: float, c: tuple[float, ...]) -> float:
    """Geodesic distance over chord, from the cosine h of half the angle between the ends' normals."""
    h2 = h * h
    return (c[0] + h * c[1]) + h2 * (c[2] + h * c[3]) + h2 * h2 * ((c[4] + h * c[5]) + h2 * (c[6] + h * c[7]))


@inlined
def place_of(rows: Floats, s: int) -> tuple[float, ...]:
    """As a tuple, which stays in registers where an array would not."""
    xyz = rows[s, AT_X], rows[s, AT_Y], rows[s, AT_Z]
    return (*xyz, rows[s, AT_SIN_LON], rows[s, AT_COS_LON], rows[s, AT_SIN_LAT], rows[s, AT_COS_LAT])


@inlined
def distance2(block: Floats, j: int, at: tuple[float, ...]) -> float:
    """The squared geodesic distance from source j to a station's place."""
    x, y, z, sin_lon, cos_lon, sin_lat, cos_lat = at
    dx, dy, dz = block[X + j] - x, block[Y + j] - y, block[Z + j] - z
    s_lon, c_lon, s_lat, c_lat = axes(block, j)
    cos_arc = s_lat * sin_lat + c_lat * cos_lat * (c_lon * cos_lon + s_lon * sin_lon)
    stretch = arc_over_chord(math.sqrt(max(0.5 + 0.5 * cos_arc, 0.0)), ARC_OVER_CHORD)
    return (dx * dx + dy * dy + dz * dz) * stretch * stretch


@inlined
def measurement_count(bearing: float, ranging: float, timing: float) -> float:
    """From a station's three weights or variances, of which an absent measurement's is 0."""
    one, none = np.float32(1), np.float32(0)
    return (one if bearing > 0 else none) + (one if ranging > 0 else none) + (one if timing > 0 else none)  # type: ignore[return-value]


@inlined
def add_station(block: Floats, stations: Floats, s: int, sums: Floats) -> None:
    """Add station s's terms to a block of sums.

    The chord, projected on the source's tangent plane, has nearly the geodesic's direction u and nearly its
    reduced length m. A bearing adds v vᵀ m² / (σ (m² + near²))², a range u uᵀ / (f D)², an arrival time w u uᵀ.
    """
    x, y, z, sin_lon, cos_lon, sin_lat, cos_lat = at = place_of(stations, s)
    bearing, ranging, near2 = stations[s, BEARING], stations[s, RANGE], stations[s, NEAR2]
    timing2, slope = stations[s, TIMING2], stations[s, TIMING2_SLOPE]
    min2, max2, geometry = stations[s, MIN_KM] ** 2, stations[s, MAX_KM] ** 2, stations[s, GEOMETRY]
    measurements = measurement_count(bearing, ranging, timing2)
    for j in range(BLOCK):
        dx, dy, dz = block[X + j] - x, block[Y + j] - y, block[Z + j] - z
        s_lon, c_lon, s_lat, c_lat = axes(block, j)
        d2 = distance2(block, j, at)
        part = 1.0 if (d2 >= min2) & (d2 <= max2) else 0.0
        if geometry == NAKAI_TABLE:
            s_lon, c_lon, s_lat, c_lat = sin_lon, cos_lon, sin_lat, cos_lat
        east = dy * c_lon - dx * s_lon
        north = dz * c_lat - (dx * c_lon + dy * s_lon) * s_lat
        m2 = max(east * east + north * north, _TINY)
        arm2 = m2 if geometry == GEODESIC else d2
        across = part * bearing * arm2 / (max(arm2, block[BLUR2 + j]) + near2 + _TINY) ** 2
        timing = part / (timing2 + slope * d2) if timing2 > 0 else 0.0
        along = timing + (part * ranging / max(d2, block[BLUR2 + j], _TINY) if ranging > 0 else 0.0)
        to_unit = 1 / math.sqrt(m2)
        ux, uy = east * to_unit, north * to_unit
        sums[XX + j] += along * ux * ux + across * uy * uy
        sums[XY + j] += (along - across) * ux * uy
        sums[YY + j] += along * uy * uy + across * ux * ux
        sums[SX + j] += timing * ux
        sums[SY + j] += timing * uy
        sums[SW + j] += timing
        sums[COUNT + j] += part
        sums[MEASUREMENTS + j] += part * measurements


@inlined
def information(sums: Floats, j: int) -> tuple[float, float, float]:
    """Source j's F as (xx, xy, yy), less what the stroke's unknown time takes away."""
    per_weight = 1 / max(sums[SW + j], _TINY)
    sx, sy = sums[SX + j], sums[SY + j]
    return (
        sums[XX + j] - sx * sx * per_weight,
        sums[XY + j] - sx * sy * per_weight,
        sums[YY + j] - sy * sy * per_weight,
    )


@inlined
def rounding(sums: Floats, j: int) -> float:
    """Information up to this much may be no more than the rounding of the sums."""
    return 2e-14 * (sums[XX + j] + sums[YY + j])


@inlined
def reliability(sums: Floats, j: int, needed: Needed) -> float:
    """1/ρ = sqrt(det F / trace F) at source j, or 0 for no fix."""
    xx, xy, yy = information(sums, j)
    trace, noise = xx + yy, rounding(sums, j)
    squared = (xx * yy - xy * xy) / max(trace, _TINY)
    enough = (sums[COUNT + j] >= needed[0]) & (sums[MEASUREMENTS + j] >= needed[1])
    fixed = enough & (trace > noise) & (squared >= max(noise, MAX_RHO_KM**-2))
    return math.sqrt(squared if fixed else 0.0)


@inlined
def least_information(sums: Floats, j: int) -> float:
    """The smaller eigenvalue of F, which sets the semi-major axis."""
    xx, xy, yy = information(sums, j)
    larger = (xx + yy) / 2 + math.sqrt((xx - yy) * (xx - yy) / 4 + xy * xy)
    return (xx * yy - xy * xy) / max(larger, _TINY)


@inlined
def remove(sums: Floats, terms: Floats, heard: Floats, out: Floats) -> None:
    """The sums less one station's terms, where it heard. What only rounding leaves is cleared, lest it make a fix."""
    for j in range(BLOCK):
        part = heard[j]
        xx, yy = sums[XX + j] - part * terms[XX + j], sums[YY + j] - part * terms[YY + j]
        xy, sw = sums[XY + j] - part * terms[XY + j], sums[SW + j] - part * terms[SW + j]
        sx, sy = sums[SX + j] - part * terms[SX + j], sums[SY + j] - part * terms[SY + j]
        timed = 1.0 if sw > 1e-13 * sums[SW + j] else 0.0
        noise = rounding(sums, j) * part
        out[XX + j], out[XY + j], out[YY + j] = xx - noise, xy, yy - noise
        out[SX + j], out[SY + j], out[SW + j] = timed * sx, timed * sy, timed * sw
        out[COUNT + j] = sums[COUNT + j] - part * terms[COUNT + j]
        out[MEASUREMENTS + j] = sums[MEASUREMENTS + j] - part * terms[MEASUREMENTS + j]


@kernel
def accumulate(sources: Floats, stations: Floats, out: Floats) -> None:
    """Add all stations to each block's sums."""
    for b in range(len(sources)):
        for s in range(len(stations)):
            if reach(sources[b], stations, s) != NO_SOURCE:
                add_station(sources[b], stations, s, out[b])


@kernel
def reliabilities(sums: Floats, needed: Needed, out: Floats) -> None:
    """Each block's 1/ρ from its sums."""
    for b in range(len(sums)):
        summed, into = sums[b], out[b]
        for j in range(BLOCK):
            into[j] = reliability(summed, j, needed)
