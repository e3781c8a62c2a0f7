"""The general loop that tries one more station at many sites: over drawn strokes, and with other stations lost.

Who else hears a stroke is drawn. The site's own hearing is integrated, p · after + (1 − p) · before, so that its
score is smooth in its position.
"""

from typing import Any, NamedTuple

import numpy as np

from siteopt.arrays import Floats, Ints
from siteopt.compiled import inlined, kernel
from siteopt.model import kernels as k, update
from siteopt.model.draws import (
    Draws,
    Listeners,
    draw_hearing,
    draw_strength,
    draw_sums,
    listen,
    normal_share,
    path_loss,
    period_of,
)
from siteopt.model.hearing import flash_share
from siteopt.model.kernels import BLOCK
from siteopt.model.scan import ramp

f32: Any = np.float32
_ZERO, _HALF, _ONE, _TINY = f32(0), f32(0.5), f32(1), f32(1e-18)

# One draw: its turned information, the strength, and how far it counts as sharp: within the goal, or within the
# specified semi-major axis.
_STRENGTH, _WAS_SHARP, _DRAW_SIZE = (update.INFORMATION_SIZE + BLOCK * i for i in range(3))
# A site's workspace is one array, so that the compiler can tell its parts apart. It starts with the path to each
# source: `update.path` on axes east and north, D², the loss, and in the present period the margin and the share of
# strokes that one draw in range stands for. Then come 1/ρ with the site, and that share times the chance of hearing.
_EAST, _NORTH, _ACROSS, _ALONG, _VARIANCE, _D2, _LOSS, _MARGIN, _SHARE, _AFTER, _CHANCE = (BLOCK * i for i in range(11))
# It ends with sums over a place's draws: 1/ρ, the share that is sharp, and that located by day and in all. Last is
# the weighted total within each goal.
_INVERSE_RHO, _SHARP, _BY_DAY, _LOCATED, _GOALS = (BLOCK * i for i in range(11, 16))

#: The columns of the totals. SHARE is the one that the Question asks for.
RELIABILITY, FIX, SHARE, WITHIN_GOALS = range(4)

#: How far beyond its limit a place's flash share, and the share of its strokes that are sharp, count as a ramp's width.
_FLASH_WIDTH, _SHARP_WIDTH = f32(0.06), f32(0.2)

_flash_share = inlined(flash_share)


class Question(NamedTuple):
    """What to total beside the reliability."""

    needed: k.Needed
    #: Of the ramps that stand for steps.
    steepness: float
    #: If above 0: the share with ρ within it.
    goal_km: float = 0.0
    #: The specification's flash share and semi-major axis; the latter is 0 to skip it.
    least_flash_share: float = 0.0
    semi_major_km: float = 0.0
    strokes_per_flash: float = 1.0
    #: If above 0: the share that the site hears, with ρ, without it, within this ratio of the distance.
    usable_ratio: float = 0.0


@inlined
def _sharpness(least_information: float, question: Question) -> float:
    ratio = np.sqrt(least_information) * f32(question.semi_major_km / k.HALF_ELLIPSE)
    return ramp(ratio, f32(question.steepness))


@inlined
def _prepare_draw(sums: Floats, strength: Floats, question: Question, draw: Floats) -> None:
    update.turn_information(sums, question.needed, draw)
    for j in range(BLOCK):
        draw[_STRENGTH + j] = strength[j]
    if question.semi_major_km > 0:
        for j in range(BLOCK):
            sharpness = _sharpness(draw[update.L2 + j], question)
            draw[_WAS_SHARP + j] = sharpness if draw[update.BEFORE + j] > 0 else _ZERO
    elif question.goal_km > 0:
        for j in range(BLOCK):
            draw[_WAS_SHARP + j] = ramp(draw[update.BEFORE + j] * f32(question.goal_km), f32(question.steepness))


@inlined
def _weight(draws: Draws, period: int) -> float:
    return f32(draws.period_shares[period] * len(draws.period_shares) / max(len(draws.net), 1))


@inlined
def _sum_without_site(
    drawn: Floats, weights: Floats, draws: Draws, question: Question, goals_km: Floats, place: Floats
) -> None:
    steepness = f32(question.steepness)
    for j in range(len(place)):
        place[j] = _ZERO
    for number in range(len(drawn)):
        draw, period = drawn[number], period_of(draws, number)
        weight, is_day = _weight(draws, period), f32(period == 0)
        for j in range(BLOCK):
            located = weight if draw[update.BEFORE + j] > 0 else _ZERO
            place[_INVERSE_RHO + j] += weight * draw[update.BEFORE + j]
            place[_SHARP + j] += weight * draw[_WAS_SHARP + j]
            place[_LOCATED + j] += located
            place[_BY_DAY + j] += located * is_day
        for goal in range(len(goals_km)):
            goal_km, within = goals_km[goal], _ZERO
            for j in range(BLOCK):
                within += weights[j] * ramp(draw[update.BEFORE + j] * goal_km, steepness)
            place[_GOALS + goal] += weight * within


@inlined
def _trace_paths(block: Floats, axes: Floats, sites: Floats, s: int, is_sampled: bool, place: Floats) -> None:
    site = update.site_for(block, sites, s)
    update.distances(axes, site, place[_D2:])
    for j in range(BLOCK):
        east, north, across, along, variance = update.path(axes, j, site, place[_D2 + j], True)
        place[_EAST + j], place[_NORTH + j], place[_ACROSS + j] = east, north, across
        place[_ALONG + j], place[_VARIANCE + j] = along if place[_D2 + j] > 0 else _ZERO, variance
    if is_sampled:
        spreading, attenuation = f32(sites[s, k.SPREADING]), f32(sites[s, k.ATTENUATION])
        for j in range(BLOCK):
            place[_LOSS + j] = path_loss(place[_D2 + j], spreading, attenuation)


@inlined
def _add_draw(draw: Floats, question: Question, is_sampled: bool, for_spec: bool, place: Floats) -> None:
    """The innermost loop. Callers give the two flags as constants, so that each form is compiled for itself."""
    for j in range(BLOCK):
        cos, sin, east, north = draw[update.COS + j], draw[update.SIN + j], place[_EAST + j], place[_NORTH + j]
        u1, u2 = east * cos + north * sin, north * cos - east * sin
        det, trace = update.updated(draw, j, u1, u2, place[_ACROSS + j], place[_ALONG + j], place[_VARIANCE + j])
        added = k.measurement_count(place[_ACROSS + j], place[_ALONG + j], place[_VARIANCE + j])
        before, after = draw[update.BEFORE + j], update.inverse_rho(draw, j, det, trace, added)
        chance = place[_SHARE + j] * (normal_share(place[_MARGIN + j] + draw[_STRENGTH + j]) if is_sampled else _ONE)
        place[_AFTER + j], place[_CHANCE + j] = after, chance
        place[_INVERSE_RHO + j] += chance * (after - before)
        place[_LOCATED + j] += chance if (after > 0) & (before == 0) else _ZERO
        if for_spec:
            half = _HALF * trace
            sharpness = _sharpness(det / max(half + np.sqrt(max(half * half - det, _ZERO)), _TINY), question)
            place[_SHARP + j] += chance * ((sharpness if after > 0 else _ZERO) - draw[_WAS_SHARP + j])
        else:
            sharpness = ramp(after * f32(question.goal_km), f32(question.steepness))
            place[_SHARP + j] += chance * (sharpness - draw[_WAS_SHARP + j])


@inlined
def _add_shares(draw: Floats, weights: Floats, question: Question, goals_km: Floats, place: Floats) -> None:
    steepness, ratio = f32(question.steepness), f32(question.usable_ratio)
    for goal in range(len(goals_km)):
        goal_km, within = goals_km[goal], _ZERO
        for j in range(BLOCK):
            after, before = place[_AFTER + j] * goal_km, draw[update.BEFORE + j] * goal_km
            within += weights[j] * place[_CHANCE + j] * (ramp(after, steepness) - ramp(before, steepness))
        place[_GOALS + goal] += within
    if ratio > 0:
        for j in range(BLOCK):
            usable = (draw[update.BEFORE + j] * ratio) ** 2 * place[_D2 + j] >= _ONE
            place[_SHARP + j] += place[_CHANCE + j] if usable else _ZERO


@inlined
def _add_site(
    drawn: Floats, weights: Floats, site: Floats, draws: Draws, question: Question, goals_km: Floats, place: Floats
) -> None:
    periods, is_sampled, for_spec = len(draws.period_shares), len(draws.net) > 0, question.semi_major_km > 0
    count, has_shares = len(drawn) // periods, len(goals_km) > 0 or question.usable_ratio > 0
    for period in range(periods):
        margin, share = f32(site[k.DAY_MARGIN + period]), _weight(draws, period) * f32(site[k.PEAK])
        is_day = f32(period == 0)
        for j in range(BLOCK):
            place[_MARGIN + j], place[_SHARE + j] = margin - place[_LOSS + j], share if place[_D2 + j] > 0 else _ZERO
            place[_BY_DAY + j] -= is_day * place[_LOCATED + j]
        for number in range(period * count, (period + 1) * count):
            draw = drawn[number]
            if is_sampled and for_spec:
                _add_draw(draw, question, True, True, place)
            elif is_sampled:
                _add_draw(draw, question, True, False, place)
            else:
                _add_draw(draw, question, False, for_spec, place)
            if has_shares:
                _add_shares(draw, weights, question, goals_km, place)
        for j in range(BLOCK):
            place[_BY_DAY + j] += is_day * place[_LOCATED + j]


@inlined
def _weighted(values: Floats, weights: Floats) -> float:
    total = _ZERO
    for j in range(BLOCK):
        total += weights[j] * values[j]
    return total


@inlined
def _share_meeting(place: Floats, weights: Floats, draws: Draws, question: Question) -> float:
    """A smooth step in the smaller of the two margins. Its long tails lead the way while nothing passes."""
    day_share = f32(draws.period_shares[0])
    night_share, strokes, least = _ONE - day_share, f32(question.strokes_per_flash), f32(question.least_flash_share)
    per_day, per_night = _ONE / max(day_share, _TINY), _ONE / max(night_share, _TINY)
    per_flash, per_sharp = f32(question.steepness) / _FLASH_WIDTH, f32(question.steepness) / _SHARP_WIDTH
    total = _ZERO
    for j in range(BLOCK):
        by_day, by_night = place[_BY_DAY + j], place[_LOCATED + j] - place[_BY_DAY + j]
        flashes = day_share * _flash_share(by_day * per_day, strokes) + night_share * _flash_share(
            by_night * per_night, strokes
        )
        sharp = place[_SHARP + j] / max(by_day + by_night, _TINY)
        margin = min((f32(flashes) - least) * per_flash, (sharp - _HALF) * per_sharp)
        total += weights[j] * (_HALF + _HALF * margin / np.sqrt(_ONE + margin * margin))
    return total


@inlined
def _total(place: Floats, weights: Floats, draws: Draws, question: Question, out: Floats) -> None:
    out[RELIABILITY] = _weighted(place[_INVERSE_RHO:], weights)
    out[FIX] = _weighted(place[_LOCATED:], weights)
    if question.semi_major_km > 0 and len(draws.net):
        out[SHARE] = _share_meeting(place, weights, draws, question)
    else:
        out[SHARE] = _weighted(place[_SHARP:], weights)
    for goal in range(len(out) - WITHIN_GOALS):
        out[WITHIN_GOALS + goal] = place[_GOALS + goal]


@inlined
def _reaches(block: Floats, sites: Floats) -> bool:
    for s in range(len(sites)):  # noqa: SIM110 (Numba has no generator expressions)
        if k.reach(block, sites, s) != k.NO_SOURCE:
            return True
    return False


@kernel
def drawn_sums(sources: Floats, rows: Floats, draws: Draws, work: Listeners, out: Floats) -> None:
    """out[block, draw] = the sums of the stations that hear."""
    for b in range(len(sources)):
        audible = listen(sources[b], b, rows, draws, work)
        for number in range(out.shape[1]):
            draw_sums(rows, audible, draws, number, work, out[b, number])


@kernel
def scan_draws(
    sources: Floats,
    first_block: int,
    weights: Floats,
    start: Floats,
    rows: Floats,
    losses: Ints,
    sites: Floats,
    own: int,
    draws: Draws,
    question: Question,
    goals_km: Floats,
    work: Listeners,
    totals: Floats,
) -> None:
    """totals[case, site] gains the sources' weighted figures; one more row than there are sites is for no site.

    losses[case] is the row that a case lacks, with -1, for none, first. If `own` is above 0, each later case has that
    many of the sites to itself. `start` may hold `drawn_sums` to build on.
    """
    count = max(len(draws.net), 1)
    sums, one_less = np.empty((count, k.SUMS_SIZE)), np.empty(k.SUMS_SIZE)
    drawn, axes = np.zeros((count, _DRAW_SIZE), np.float32), np.zeros(update.TURNED_SIZE, np.float32)
    before, place = np.zeros((2, _GOALS + BLOCK * (len(goals_km) // BLOCK + 1)), np.float32)
    in_block = np.empty((2, totals.shape[1], totals.shape[2]))
    for j in range(BLOCK):
        axes[update.COS + j] = _ONE
    for b in range(len(sources)):
        block = sources[b]
        audible = listen(block, first_block + b, rows, draws, work)
        update.turn_axes(block, axes)
        for case in range(len(losses)):
            lost = losses[case]
            tried = sites if not own else sites[(case - 1) * own : case * own] if case else sites[:0]
            is_lost = case > 0 and work.audible[lost]
            differs = case == 0 or is_lost or (own > 0 and _reaches(block, tried))
            added = in_block[1 if case and differs else 0]
            if differs:
                for number in range(count):
                    summed = sums[number]
                    if case:
                        draw_strength(draws, number, work)
                    else:
                        draw_sums(rows, audible, draws, number, work, summed)
                        for j in range(k.SUMS_SIZE if len(start) else 0):
                            summed[j] += start[b, number, j]
                    if is_lost:
                        draw_hearing(rows, lost, draws, number, work)
                        k.remove(summed, work.terms[lost], work.heard[lost], one_less)
                    _prepare_draw(one_less if is_lost else summed, work.strength, question, drawn[number])
                _sum_without_site(drawn, weights[b], draws, question, goals_km, before)
                _total(before, weights[b], draws, question, added[-1])
                for s in range(len(added) - 1):
                    if s >= len(tried) or k.reach(block, tried, s) == k.NO_SOURCE:
                        for i in range(added.shape[1]):
                            added[s, i] = added[-1, i]
                        continue
                    _trace_paths(block, axes, tried, s, len(draws.net) > 0, place)
                    for j in range(_INVERSE_RHO, len(place)):
                        place[np.uint64(j)] = before[np.uint64(j)]
                    _add_site(drawn, weights[b], tried[s], draws, question, goals_km, place)
                    _total(place, weights[b], draws, question, added[s])
            for s in range(len(added)):
                for i in range(added.shape[1]):
                    totals[case, s, i] += added[s, i]
