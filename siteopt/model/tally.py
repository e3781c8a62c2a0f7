"""Compiled loops that draw strokes for a whole network, with and without some of its stations."""

import math

import numpy as np

from siteopt.arrays import Bools, Floats, Ints
from siteopt.compiled import inlined, kernel
from siteopt.model import kernels as k
from siteopt.model.draws import Draws, Listeners, align_strengths, bits_of, draw_sums, listen, period_of
from siteopt.model.hearing import flash_share
from siteopt.model.kernels import BLOCK

# Sums over a place's draws: 1/ρ and its square, the shares within the goal and within the specified semi-major
# axis, and the share located by day and by night.
_INVERSE_RHO, _SQUARE, _COVERED, _SHARP, _LOCATED, _, _PLACE_SIZE = (BLOCK * i for i in range(7))
# Totals over places. The variance bounds the sampling error. The last two are by day, and then again by night.
RELIABILITY, RELIABILITY_VARIANCE, COVERAGE, SPEC, FIX, FLASH, _, _, TOTALS_SIZE = range(9)

# Histograms of ρ and of the semi-major axis, with 256 bins to a doubling. The last is for no fix.
_BIN_SHIFT, _FIRST_BIN, BINS = 15, (127 - 17) << 8, 32 << 8
BIN_EDGES_KM = ((np.arange(BINS + 1, dtype=np.int32) + _FIRST_BIN) << _BIN_SHIFT).view(np.float32).astype(float)
BIN_RELATIVE_WIDTH = 2**-8
RHO, SEMI_MAJOR, HISTOGRAMS = 0, 1, 3

#: What a fix needs, the goal for ρ, strokes a flash, and the specification's flash share and semi-major axis.
Settings = tuple[k.Needed, float, float, float, float]


_flash_share = inlined(flash_share)


@inlined
def _semi_major_km(sums: Floats, j: int) -> float:
    return k.HALF_ELLIPSE / math.sqrt(max(k.least_information(sums, j), 1e-30))


@inlined
def _add_draw(sums: Floats, settings: Settings, weight: float, period: int, inverse_rho: Floats, place: Floats) -> None:
    needed, goal_km, _, _, semi_major_km = settings
    least, located = (k.HALF_ELLIPSE / semi_major_km) ** 2, place[_LOCATED + period * BLOCK :]
    for j in range(BLOCK):
        inverse_rho[j] = k.reliability(sums, j, needed)
    for j in range(BLOCK):
        value = inverse_rho[j]
        xx, xy, yy = k.information(sums, j)
        sharp = (value > 0) & (xx >= least) & ((xx - least) * (yy - least) >= xy * xy)
        place[_INVERSE_RHO + j] += weight * value
        place[_SQUARE + j] += weight * value * value
        place[_COVERED + j] += weight if value * goal_km >= 1 else 0.0
        place[_SHARP + j] += weight if sharp else 0.0
    for j in range(BLOCK):
        located[j] += 1.0 if inverse_rho[j] > 0 else 0.0


@inlined
def _add_times(factor: float, values: Floats, into: Floats) -> None:
    for i in range(len(values)):
        into[i] += factor * values[i]


@inlined
def _bin_of(km: float) -> int:
    return min(max((bits_of(km) >> _BIN_SHIFT) - _FIRST_BIN, 0), BINS - 1)


@inlined
def _find_bins(sums: Floats, inverse_rho: Floats, bins: Ints) -> None:
    for j in range(BLOCK):
        fixed = inverse_rho[j] > 0
        bins[j] = _bin_of(1 / max(inverse_rho[j], 1e-30)) if fixed else BINS
        bins[BLOCK + j] = _bin_of(_semi_major_km(sums, j)) if fixed else BINS


@inlined
def _count(bins: Ints, whole: Ints, weights: Floats, share: float, period: int, histograms: Floats) -> None:
    """Add the strokes, less the whole network's if `whole` has any. Semi-major axes are kept for each period."""
    for first, into, scale in (0, histograms[RHO], share), (BLOCK, histograms[SEMI_MAJOR + period], 1.0):
        for j in range(BLOCK):
            if not len(whole):
                into[bins[first + j]] += scale * weights[j]
            elif bins[first + j] != whole[first + j]:
                into[bins[first + j]] += scale * weights[j]
                into[whole[first + j]] -= scale * weights[j]


@inlined
def _add_places(
    place: Floats, weights: Floats, draws: Draws, settings: Settings, totals: Floats, margins: Floats
) -> None:
    """`margins` gets how far each place is above the specification, in standard errors of independent draws."""
    _, _, strokes_per_flash, least_flash, _ = settings
    count, shares = max(len(draws.net), 1), draws.period_shares
    for j in range(BLOCK):
        weight, located, flashes = weights[0, j], 0.0, 0.0
        for period in range(len(shares)):
            strokes = place[_LOCATED + period * BLOCK + j] * len(shares) / count
            flash = _flash_share(strokes, strokes_per_flash)
            totals[FIX + 2 * period] += weight * strokes
            totals[FLASH + 2 * period] += weight * flash
            located += shares[period] * strokes
            flashes += shares[period] * flash
        margins[j] = -1e9
        if located > 0:
            totals[RELIABILITY] += weight * place[_INVERSE_RHO + j]
            totals[COVERAGE] += weight * place[_COVERED + j]
            flash_margin, sharp_margin = flashes - least_flash + 1e-12, place[_SHARP + j] - located / 2 + 1e-12
            if count > 1:
                totals[RELIABILITY_VARIANCE] += weight**2 * (place[_SQUARE + j] - place[_INVERSE_RHO + j] ** 2) / count
                flash_slope = strokes_per_flash / (1 + (strokes_per_flash - 1) * located) ** 2
                flash_margin /= flash_slope * math.sqrt((located * (1 - located) + 1 / count) / count)
                sharp_margin /= math.sqrt(located / count) / 2
            margins[j] = min(flash_margin, sharp_margin)
            totals[SPEC] += weights[1, j] if margins[j] >= 0 else 0.0


@inlined
def _affected(hearing: Bools, losses: Ints, case: int) -> bool:
    return hearing[losses[case, 0]] or (losses[case, 1] >= 0 and hearing[losses[case, 1]])


@kernel
def tally(
    sources: Floats,
    first_block: int,
    weights: Floats,
    rows: Floats,
    losses: Ints,
    draws: Draws,
    settings: Settings,
    work: Listeners,
    margins: Floats,
    totals: Floats,
    histograms: Floats,
) -> None:
    """Add the weighted sources to totals[case], and to histograms[case] as far as there are any.

    weights[block] holds each source's weight, and then its weight in the specification. losses[case] are the two
    stations that a case lacks, with -1 for none. Case 0 lacks none. The other cases' sums and histograms hold their
    difference from its, so a draw costs nothing in a case whose lost stations did not hear it. `margins` gets
    case 0's, as in `_add_places`.
    """
    whole, one_less, two_less = np.empty(k.SUMS_SIZE), np.empty(k.SUMS_SIZE), np.empty(k.SUMS_SIZE)
    places, of_draw, inverse_rho = np.empty((len(losses), _PLACE_SIZE)), np.empty(_PLACE_SIZE), np.empty(BLOCK)
    bins, whole_bins = np.empty(2 * BLOCK, np.int32), np.empty(2 * BLOCK, np.int32)
    added, per_period = np.empty((len(losses), TOTALS_SIZE)), max(len(draws.net), 1) // len(draws.period_shares)
    for b in range(len(sources)):
        audible, weight = listen(sources[b], first_block + b, rows, draws, work), weights[b, 0]
        align_strengths(draws, work)
        cases = [case for case in range(len(losses)) if case == 0 or _affected(work.audible, losses, case)]
        for case in cases:
            places[case], added[case] = 0.0, 0.0
        for draw in range(max(len(draws.net), 1)):
            draw_sums(rows, audible, draws, draw, work, whole)
            period = period_of(draws, draw)
            share, of_draw[:] = draws.period_shares[period] / per_period, 0.0
            for case in cases:
                if case == 0 or _affected(work.heard_any, losses, case):
                    sums, one, other = whole, losses[case, 0], losses[case, 1]
                    if one >= 0 and work.heard_any[one]:
                        k.remove(sums, work.terms[one], work.heard[one], one_less)
                        sums = one_less
                    if other >= 0 and work.heard_any[other]:
                        k.remove(sums, work.terms[other], work.heard[other], two_less)
                        sums = two_less
                    _add_draw(sums, settings, share, period, inverse_rho, places[case] if case else of_draw)
                    _add_times(-1.0 if case else 1.0, of_draw, places[case])
                    if case < len(histograms):
                        found = bins if case else whole_bins
                        _find_bins(sums, inverse_rho, found)
                        _count(found, whole_bins[: 2 * BLOCK * (case > 0)], weight, share, period, histograms[case])
        for case in cases[::-1]:  # case 0 last, so that its margins stay
            _add_times(1.0 if case else 0.0, places[0], places[case])
            _add_places(places[case], weights[b], draws, settings, added[case], margins[b])
        for case in range(len(losses)):
            _add_times(1.0, added[case if case and _affected(work.audible, losses, case) else 0], totals[case])


@kernel
def each_stroke(
    sources: Floats, first_block: int, rows: Floats, draws: Draws, needed: k.Needed, work: Listeners, out: Floats
) -> None:
    """out[:, draw, block] = 1/ρ (0 for no fix), the semi-major axis, and the strength in units of the scatter."""
    sums = np.empty(k.SUMS_SIZE)
    for b in range(len(sources)):
        audible = listen(sources[b], first_block + b, rows, draws, work)
        for draw in range(out.shape[1]):
            draw_sums(rows, audible, draws, draw, work, sums)
            inverse_rho, semi_major_km, strength = out[0, draw, b], out[1, draw, b], out[2, draw, b]
            for j in range(BLOCK):
                inverse_rho[j], semi_major_km[j] = k.reliability(sums, j, needed), _semi_major_km(sums, j)
            for j in range(BLOCK):
                strength[j] = work.strength[j]
