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

# A block of sources: Earth-centred position, the sines and cosines that make its axes, and the squared
# radius within which a cell is too coarse to resolve a station; then a ball that holds the whole block.
X, Y, Z, SIN_LON, COS_LON, SIN_LAT, COS_LAT, BLUR2, BALL = (BLOCK * i for i in range(9))
BALL_X, BALL_Y, BALL_Z, BALL_KM, SOURCES_SIZE = range(BALL, BALL + 5)

# A block of sums over stations: Σ of outer products, Σ w u, Σ w (timing), and the stations in range.
XX, XY, YY, SX, SY, SW, COUNT, SUMS_SIZE = (BLOCK * i for i in range(8))

# A station's row: its place as for a source, then 1/σ², 1/f², (cτ)² at no distance and its growth with D²,
# the range limits, near_km² and the geometry. An absent measurement has 0.
AT_X, AT_Y, AT_Z, AT_SIN_LON, AT_COS_LON, AT_SIN_LAT, AT_COS_LAT, PLACE_SIZE = range(8)
BEARING, RANGE, TIMING2, TIMING2_SLOPE, MIN_KM, MAX_KM, NEAR2, GEOMETRY, STATION_SIZE = range(PLACE_SIZE, 16)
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
def _add_station(block: Floats, stations: Floats, s: int, sums: Floats) -> None:
    """Add station s's terms to a block of sums.

    The chord, projected on the source's tangent plane, has nearly the geodesic's direction u and nearly its
    reduced length m. A bearing adds v vᵀ m² / (σ (m² + near²))², a range u uᵀ / (f D)², an arrival time w u uᵀ.
    """
    x, y, z = stations[s, AT_X], stations[s, AT_Y], stations[s, AT_Z]
    sin_lon, cos_lon = stations[s, AT_SIN_LON], stations[s, AT_COS_LON]
    sin_lat, cos_lat = stations[s, AT_SIN_LAT], stations[s, AT_COS_LAT]
    bearing, ranging, near2 = stations[s, BEARING], stations[s, RANGE], stations[s, NEAR2]
    timing2, slope = stations[s, TIMING2], stations[s, TIMING2_SLOPE]
    min2, max2, geometry = stations[s, MIN_KM] ** 2, stations[s, MAX_KM] ** 2, stations[s, GEOMETRY]
    for j in range(BLOCK):
        dx, dy, dz = block[X + j] - x, block[Y + j] - y, block[Z + j] - z
        s_lon, c_lon, s_lat, c_lat = axes(block, j)
        cos_arc = s_lat * sin_lat + c_lat * cos_lat * (c_lon * cos_lon + s_lon * sin_lon)
        stretch = arc_over_chord(math.sqrt(max(0.5 + 0.5 * cos_arc, 0.0)), ARC_OVER_CHORD)
        d2 = (dx * dx + dy * dy + dz * dz) * stretch * stretch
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
def reliability(sums: Floats, j: int, min_stations: float) -> float:
    """1/ρ = sqrt(det F / trace F) at source j, or 0 for no fix."""
    xx, xy, yy = information(sums, j)
    trace, noise = xx + yy, rounding(sums, j)
    squared = (xx * yy - xy * xy) / max(trace, _TINY)
    fixed = (sums[COUNT + j] >= min_stations) & (trace > noise) & (squared >= max(noise, MAX_RHO_KM**-2))
    return math.sqrt(squared if fixed else 0.0)


@kernel
def accumulate(sources: Floats, stations: Floats, out: Floats) -> None:
    """Add all stations to out[block, 0]. If there is room, out[block, 1 + s] gets all but station s.

    Losses are built from the stations before and after s: subtracting would leave rounding that looks like a fix.
    """
    count, with_losses = len(stations), out.shape[1] > 1
    terms = np.empty((count if with_losses else 0, SUMS_SIZE))
    later = np.empty(SUMS_SIZE)
    for b in range(len(sources)):
        block, total = sources[b], out[b, 0]
        for s in range(count):
            into = terms[s] if with_losses else total
            if with_losses:
                for j in range(SUMS_SIZE):
                    into[j] = 0.0
            if reach(block, stations, s) != NO_SOURCE:
                _add_station(block, stations, s, into)
            if with_losses:
                for j in range(SUMS_SIZE):
                    out[b, 1 + s, j] = total[j]
                    total[j] += into[j]
        if with_losses:
            for j in range(SUMS_SIZE):
                later[j] = 0.0
            for s in range(count - 1, -1, -1):
                for j in range(SUMS_SIZE):
                    out[b, 1 + s, j] += later[j]
                    later[j] += terms[s, j]


@kernel
def reliabilities(sums: Floats, min_stations: float, out: Floats) -> None:
    """out[case, block] = 1/ρ from sums[block, case]."""
    for b in range(sums.shape[0]):
        for case in range(sums.shape[1]):
            summed, into = sums[b, case], out[case, b]
            for j in range(BLOCK):
                into[j] = reliability(summed, j, min_stations)
