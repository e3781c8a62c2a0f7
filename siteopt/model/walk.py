"""Metropolis steps: stations take turns to try one site each, where every stroke in range is heard.

A step changes the sums only of the blocks that the station reached or will reach, so it costs a fraction of a score.
"""

import math

import numpy as np

from siteopt.arrays import Bools, Floats, Ints
from siteopt.compiled import inlined, kernel
from siteopt.model import kernels as k
from siteopt.model.kernels import BLOCK
from siteopt.model.scan import ramp
from siteopt.model.scan_draws import Question

#: A range limit that crosses a cell takes in a part of it, by a ramp so many times as wide as the cell's blur.
_EDGE_BLURS = 2.5
#: So much of the squared count of stations in range draws them together while nothing has a fix.
_OVERLAP_WEIGHT = 1e-12


@inlined
def _fill_parts(block: Floats, row: Floats, out: Floats) -> bool:
    """The share of each cell that is in the range of row[0]. Returns whether any is."""
    at, max_km, total = k.place_of(row, 0), row[0, k.MAX_KM], 0.0
    for j in range(BLOCK):
        inside_km = (max_km * max_km - k.distance2(block, j, at)) / (2 * max_km)
        out[j] = min(max(0.5 + inside_km / (_EDGE_BLURS * math.sqrt(block[k.BLUR2 + j]) + 1e-9), 0.0), 1.0)
        total += out[j]
    return total > 0


@inlined
def _fill_terms(block: Floats, row: Floats, unlimited: Floats, parts: Floats, out: Floats) -> bool:
    """The terms of row[0], if it reaches the block. Its count is the share of each cell that is in range."""
    reached = k.reach(block, row, 0)
    if reached == k.NO_SOURCE or (reached == k.SOME_SOURCES and not _fill_parts(block, row, parts)):
        return False
    for j in range(k.SUMS_SIZE):
        out[j] = 0.0
    k.add_station(block, unlimited, 0, out)
    if reached == k.SOME_SOURCES:
        for j in range(BLOCK):
            # The part in range has the station's whole information, and only a sliver should count for less.
            whole = min(3 * parts[j], 1.0)
            for quantity in range(0, k.COUNT, BLOCK):
                out[quantity + j] *= whole
            out[k.COUNT + j] *= parts[j]
            out[k.MEASUREMENTS + j] *= parts[j]
    return True


@inlined
def _add(terms: Floats, sums: Floats) -> None:
    for j in range(k.SUMS_SIZE):
        sums[j] += terms[j]


@inlined
def _copy(values: Floats, out: Floats) -> None:
    for j in range(len(values)):
        out[j] = values[j]


@inlined
def _total(sums: Floats, weights: Floats, question: Question, each: Floats) -> tuple[float, float]:
    """The block's weighted share within the semi-major axis or the goal, whichever is asked; and its 1/ρ."""
    share = reliability = 0.0
    for j in range(BLOCK):
        count, inverse_rho = sums[k.COUNT + j], k.reliability(sums, j, (0.0, 0.0))
        spare = min(count - question.needed[0], sums[k.MEASUREMENTS + j] - question.needed[1])
        weight = weights[j] * min(max(spare + 1, 0.0), 1.0)
        share += weight * ramp(inverse_rho * question.goal_km, question.steepness)
        reliability += weight * inverse_rho + _OVERLAP_WEIGHT * weights[j] * count * count
        each[j] = weight if inverse_rho > 0 else 0.0
    if question.semi_major_km > 0:
        for j in range(BLOCK):
            ratio = math.sqrt(max(k.least_information(sums, j), 0.0)) * question.semi_major_km / k.HALF_ELLIPSE
            share += each[j] * ramp(ratio, question.steepness)
    return share, reliability


@inlined
def _is_taken(totals: Floats, tried: Floats, least_ratio: float) -> bool:
    """By the share, or by the reliability where the share stays the same."""
    share = new_share = reliability = new_reliability = 0.0
    for b in range(len(totals)):
        share, new_share = share + totals[b, 0], new_share + tried[b, 0]
        reliability, new_reliability = reliability + totals[b, 1], new_reliability + tried[b, 1]
    if abs(new_share - share) > 1e-9:
        return new_share > share * least_ratio
    return new_reliability > reliability * least_ratio


@inlined
def _is_apart(rows: Floats, s: int, site: Floats, apart_km: float) -> bool:
    """By the chord, which is never longer than the geodesic."""
    for other in range(len(rows)):
        chord2 = 0.0
        for axis in k.AT_X, k.AT_Y, k.AT_Z:
            chord2 += (rows[other, axis] - site[axis]) ** 2
        if other != s and chord2 < apart_km * apart_km:
            return False
    return True


@kernel
def walk(
    sources: Floats,
    weights: Floats,
    start: Floats,
    rows: Floats,
    sites: Floats,
    least_ratios: Floats,
    apart_km: float,
    question: Question,
    terms: Floats,
    taken: Ints,
) -> None:
    """Step i moves station i % len(rows) to sites[i], if the score's ratio is then over least_ratios[i].

    A least ratio over 1 bars its step. `start` holds the sums of the stations that stay, and `terms` is room for
    those of one more station than move. `rows` are changed in place, and taken[station] becomes its last step.
    """
    count, blocks = len(rows), len(sources)
    sums, tried_sums = start.copy(), np.empty_like(start)
    totals, tried_totals, each, ones = np.empty((blocks, 2)), np.empty((blocks, 2)), np.empty(BLOCK), np.ones(BLOCK)
    reaches: Bools = np.empty((count + 1, blocks), np.bool_)
    unlimited, own, spare = np.empty((1, k.STATION_SIZE)), np.arange(count), count
    # The first steps put the stations where they stand.
    for step in range(-count, len(sites)):
        s = step % count
        row = rows[s : s + 1] if step < 0 else sites[step : step + 1]
        if step >= 0 and (least_ratios[step] > 1 or not _is_apart(rows, s, row[0], apart_km)):
            continue
        _copy(row[0], unlimited[0])
        unlimited[0, k.MAX_KM] = 1e6
        for b in range(blocks):
            reaches[spare, b] = _fill_terms(sources[b], row, unlimited, each, terms[spare, b])
            leaves = step >= 0 and reaches[own[s], b]
            if leaves:
                k.remove(sums[b], terms[own[s], b], ones, tried_sums[b])
            elif reaches[spare, b] or step == -1:
                _copy(sums[b], tried_sums[b])
            if reaches[spare, b]:
                _add(terms[spare, b], tried_sums[b])
            if step == -1 or (step >= 0 and (leaves or reaches[spare, b])):
                tried_totals[b, 0], tried_totals[b, 1] = _total(tried_sums[b], weights[b], question, each)
            else:
                _copy(totals[b], tried_totals[b])
        if step < 0 or _is_taken(totals, tried_totals, least_ratios[step]):
            for b in range(blocks):
                if reaches[spare, b] or (step >= 0 and reaches[own[s], b]):
                    _copy(tried_sums[b], sums[b])
            _copy(row[0], rows[s])
            totals, tried_totals, taken[s], own[s], spare = tried_totals, totals, step, spare, own[s]
