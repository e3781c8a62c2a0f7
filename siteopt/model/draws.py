"""Drawing strokes: each one's strength, and who hears it.

All places share one Sobol net, with a dimension for the strength and one for each station. A place shifts it by
its own random bits, so its draws are stratified, and independent of other places'.
"""

import functools
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from siteopt.arrays import Floats, Ints
from siteopt.compiled import inlined
from siteopt.model import kernels as k
from siteopt.model.kernels import BLOCK
from siteopt.model.network import Model, Sensor

f32: Any = np.float32
BITS, _STRENGTH_BITS = 24, 12
_ZERO, _ONE, _WHOLE = f32(0), f32(1), f32(2**BITS)
#: Beyond so many standard deviations, a chance is taken to be 0 or 1.
_TAIL = f32(4.5)


def _polynomial(function: Any, degree: int, low: float, high: float) -> tuple[float, ...]:
    fitted = np.polynomial.Chebyshev.interpolate(np.vectorize(function), degree, domain=[low, high])
    return tuple(map(f32, fitted.convert(kind=np.polynomial.Polynomial).coef))


# The library's erf and log do not vectorise. These are good to 1 part in 10⁴.
_TAIL_ROOT = _polynomial(lambda x: (math.erfc(x / math.sqrt(2)) / 2) ** (1 / 8), 5, 0, float(_TAIL))
_LOG2 = _polynomial(math.log2, 5, 1, 2)


class Draws(NamedTuple):
    """The strokes that stand for all those at a place. With day and night apart, the second half are by night."""

    #: [draw, 0] is for the strength and [draw, 1 + s] for station s. Empty if every stroke in range is heard.
    net: Ints
    #: Quantiles of the strength, in units of the scatter.
    strengths: Floats
    #: The share of strokes in each period: (1,), or that by day and by night.
    period_shares: Floats
    seed: int
    #: Whether all places have the same draws, which keeps a map smooth. Errors then do not average out.
    alike: bool

    @property
    def is_sampled(self) -> bool:
        return len(self.net) > 0

    @property
    def size(self) -> int:
        return max(len(self.net), 1)

    def for_stations(self, count: int) -> "Draws":
        """The same draws, with a dimension for each of so many stations."""
        return self._replace(net=_net(len(self.net), 16 * (count // 16 + 1))) if len(self.net) else self

    def again(self, count: int, seed: int, *, alike: bool = False) -> "Draws":
        """So many others, for the same strokes. Each period has at least one."""
        return self._replace(net=_net(max(count, len(self.period_shares)), 1), seed=seed, alike=alike)

    @property
    def weights(self) -> Floats:
        per_period = self.size // len(self.period_shares)
        return np.repeat(self.period_shares / per_period, per_period)

    @property
    def night(self) -> np.ndarray:
        return np.arange(self.size) * len(self.period_shares) >= self.size


@functools.lru_cache(32)
def _net(count: int, dimensions: int) -> Ints:
    from scipy.stats import qmc  # slow to load, and only hearing needs it

    return (qmc.Sobol(dimensions, scramble=False).random(count) * 2**BITS).astype(np.int32)


@functools.cache
def _normal_quantiles() -> Floats:
    return np.array([NormalDist().inv_cdf((i + 0.5) / 2**_STRENGTH_BITS) for i in range(2**_STRENGTH_BITS)])


def make_draws(sensors: Sequence[Sensor], model: Model, count: int, seed: int = 0, *, alike: bool = False) -> Draws:
    """`count`, a power of 2, for up to as many stations as sensors. One stroke serves if none of them misses any."""
    if not any(sensor.misses_strokes for sensor in sensors):
        return Draws(np.empty((0, 1), np.int32), np.zeros(1, np.float32), np.ones(1), seed, alike)
    detection = model.detection
    apart = any(sensor.night_hearing_range_km not in (None, sensor.hearing_range_km) for sensor in sensors)
    strengths = (_normal_quantiles() * detection.stroke_spread_db / detection.scatter_db).astype(np.float32)
    shares = np.array([1 - detection.night_share, detection.night_share] if apart else [1.0])
    return Draws(_net(count, 1 + len(sensors)), strengths, shares, seed, alike)


@inlined
def _quintic(c: tuple[float, ...], x: float) -> float:
    x2 = x * x
    return (c[0] + x * c[1]) + x2 * ((c[2] + x * c[3]) + x2 * (c[4] + x * c[5]))


@inlined
def normal_share(x: float) -> float:
    """Φ(x), in single precision."""
    root = _quintic(_TAIL_ROOT, min(abs(x), _TAIL)) if abs(x) < _TAIL else _ZERO
    root *= root
    root *= root
    return root * root if x < 0 else _ONE - root * root


@inlined
def bits_of(x: float) -> int:
    """A single-precision number's bits, which rise with it: 23 of them for each doubling."""
    return f32(x).view(np.int32)


@inlined
def path_loss(d2: float, spreading: float, attenuation: float) -> float:
    """What a path of squared length d2 takes from a station's margin."""
    bits = bits_of(d2)
    mantissa = np.int32((bits & 0x7FFFFF) | 0x3F800000).view(np.float32)
    return spreading * (f32(np.int32((bits >> 23) - 127)) + _quintic(_LOG2, mantissa)) + attenuation * np.sqrt(d2)


@inlined
def random_bits(seed: int, place: int, dimension: int) -> int:
    """Random bits, by SplitMix64's mixing."""
    bits = np.uint64((seed * 1021 + dimension) * 2**31 + place) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int32(bits >> np.uint64(64 - BITS))  # type: ignore[return-value]


class Listeners(NamedTuple):
    """A kernel's workspace for one block of sources. Each array has a row for each station."""

    #: The stations that may hear the block come first.
    order: Ints
    audible: np.ndarray
    terms: Floats
    #: [station, period, source].
    margins: Floats
    #: The last row is the strength's.
    shifts: Ints
    #: 1 where the station heard the latest draw, else 0.
    heard: Floats
    strength: Floats
    #: Whether the station heard the latest draw at any source. If not, its `heard` may be stale.
    heard_any: np.ndarray
    #: Its highest margin.
    loudest: Floats


def make_listeners(stations: int) -> Listeners:
    return Listeners(
        np.empty(stations, np.int64),
        np.empty(stations, np.bool_),
        np.empty((stations, k.SUMS_SIZE)),
        np.empty((stations, 2, BLOCK), np.float32),
        np.empty((stations + 1, BLOCK), np.int32),
        np.ones((stations, BLOCK), np.float32),
        np.zeros(BLOCK, np.float32),
        np.empty(stations, np.bool_),
        np.zeros(stations, np.float32),
    )


@inlined
def _fill_shifts(draws: Draws, number: int, dimension: int, out: Ints) -> None:
    seed, step = draws.seed, 0 if draws.alike else 1
    for j in range(BLOCK):
        out[j] = random_bits(seed, step * (number * BLOCK + j), dimension)


@inlined
def _fill_margins(block: Floats, rows: Floats, s: int, out: Floats) -> float:
    """Returns the highest."""
    at, spreading, attenuation = k.place_of(rows, s), f32(rows[s, k.SPREADING]), f32(rows[s, k.ATTENUATION])
    day, night = f32(rows[s, k.DAY_MARGIN]), f32(rows[s, k.NIGHT_MARGIN])
    for j in range(BLOCK):
        loss = path_loss(f32(k.distance2(block, j, at)), spreading, attenuation)
        out[0, j], out[1, j] = day - loss, night - loss
    highest = out[0, 0]
    for j in range(BLOCK):
        highest = max(highest, out[0, j], out[1, j])
    return highest


@inlined
def listen(block: Floats, number: int, rows: Floats, draws: Draws, work: Listeners) -> int:
    """Make ready to draw strokes in the block of that number. Returns how many stations may hear any."""
    sampled, count = len(draws.net) > 0, 0
    faintest = -_TAIL - draws.strengths[-1]
    for s in range(len(rows)):
        audible = k.reach(block, rows, s) != k.NO_SOURCE
        if audible and sampled:
            work.loudest[s] = _fill_margins(block, rows, s, work.margins[s])
            audible = work.loudest[s] > faintest
            _fill_shifts(draws, number, 1 + s, work.shifts[s])
        work.audible[s] = work.heard_any[s] = audible
        if audible:
            terms = work.terms[s]
            for j in range(k.SUMS_SIZE):
                terms[j] = 0.0
            k.add_station(block, rows, s, terms)
            work.order[count] = s
            count += 1
    _fill_shifts(draws, number, 0, work.shifts[len(rows)])
    return count


@inlined
def align_strengths(draws: Draws, work: Listeners) -> None:
    """Give all sources of the block like strengths in each draw, so that far stations can skip the weak draws.

    Each source still has one stroke in every stratum of strength, provided that all the draws are taken.
    """
    within_stratum = 2**BITS * len(draws.period_shares) // max(len(draws.net), 1) - 1
    for j in range(BLOCK):
        work.shifts[-1, j] &= within_stratum


@inlined
def period_of(draws: Draws, draw: int) -> int:
    return draw * len(draws.period_shares) // max(len(draws.net), 1)


@inlined
def draw_strength(draws: Draws, draw: int, work: Listeners) -> None:
    if len(draws.net):
        point, shifts, strengths, out = draws.net[draw, 0], work.shifts[-1], draws.strengths, work.strength
        for j in range(BLOCK):
            out[j] = strengths[np.uint32(point ^ shifts[j]) >> (BITS - _STRENGTH_BITS)]


@inlined
def draw_hearing(rows: Floats, s: int, draws: Draws, draw: int, work: Listeners) -> None:
    """Whether station s hears the strokes whose strengths were drawn last."""
    if len(draws.net):
        point, peak, margins = (
            draws.net[draw, 1 + s],
            f32(rows[s, k.PEAK]) * _WHOLE,
            work.margins[s, period_of(draws, draw)],
        )
        shifts, strength, heard = work.shifts[s], work.strength, work.heard[s]
        for j in range(BLOCK):
            heard[j] = (
                _ONE if f32(np.int32(point ^ shifts[j])) < peak * normal_share(margins[j] + strength[j]) else _ZERO
            )


@inlined
def draw_sums(rows: Floats, audible: int, draws: Draws, draw: int, work: Listeners, sums: Floats) -> None:
    """Draw one stroke at each source of the block, and sum the terms of the stations that hear it."""
    draw_strength(draws, draw, work)
    for j in range(k.SUMS_SIZE):
        sums[j] = 0.0
    strongest = max(work.strength)
    for s in work.order[:audible]:
        heard, terms, sources = work.heard[s], work.terms[s], _ZERO
        if work.loudest[s] + strongest > -_TAIL:
            draw_hearing(rows, s, draws, draw, work)
            for j in range(BLOCK):
                sources += heard[j]
        work.heard_any[s] = sources > 0
        if sources > 0:
            for j in range(BLOCK):
                for quantity in range(0, k.SUMS_SIZE, BLOCK):
                    sums[quantity + j] += heard[j] * terms[quantity + j]
