"""One pass over the cells that gives what every station is worth, where it stands and wherever else it is offered.

At each cell, strokes are drawn and the stations that hear them are summed. Then each station within reach has its own
terms taken out, and each of its offers put in. An offer's hearing is integrated, p · after + (1 − p) · before, so that
its gain is smooth in its position. The work is cells × draws × neighbours, whatever the size of the network.
"""

from typing import Any, NamedTuple

import numpy as np

from siteopt.arrays import Floats, Ints
from siteopt.compiled import inlined, kernel, summed_in_groups
from siteopt.model import kernels as k, terms as t, update
from siteopt.model.draws import BITS, Draws, normal_share, period_of, random_bits
from siteopt.model.hearing import flash_share
from siteopt.model.kernels import BLOCK
from siteopt.model.scan import FIX, RELIABILITY, SHARE
from siteopt.model.terms import Criterion

f32: Any = np.float32
_ZERO, _HALF, _ONE, _TINY = f32(0), f32(0.5), f32(1), f32(1e-18)

#: A cell's shares of its strokes. The last is that located by day, of all strokes.
ACCURATE, LOCATED, BY_DAY = range(3)
#: The changes that count as 1 in a place's margin: in the log-odds of detecting a flash, and in the share of its fixes
#: that are accurate. A tenth more stations adds about 0.3 to either.
FLASH_LOG_ODDS, ACCURATE_WIDTH = 0.47, 0.2

# One draw at a block: the sums, then the strength, and what `terms.fix` makes of the sums.
_STRENGTH, _WAS_INVERSE_RHO, _WAS_ACCURATE, _WAS_LOCATED, _DRAW_SIZE = (k.SUMS_SIZE + BLOCK * i for i in range(5))
# Means over a block's draws. They follow a station's terms in one array, so that the compiler can tell them apart.
_ACCURATE, _LOCATED, _BY_DAY, _INVERSE_RHO, _MEANS_END = (t.TERMS_SIZE + BLOCK * i for i in range(5))
#: A station with less margin than this, in units of the scatter, hears about one stroke in 160, and is passed over.
_FAINTEST = -2.5
_NOISE_SIZE = 2**12
_NOISE = np.random.default_rng(0).integers(2**BITS, size=_NOISE_SIZE + BLOCK, dtype=np.int32)


def flash_width(least_flash_share: Any) -> Any:
    """The change in the flash share that counts as 1 in the margin of a place that must have so much."""
    return FLASH_LOG_ODDS * max(least_flash_share * (1 - least_flash_share), 0.005)


_flash_share, _flash_width = inlined(flash_share), inlined(flash_width)


class Roster(NamedTuple):
    """Slots, each of which holds at most one station. Slot s has rows[first_row[s] : first_row[s + 1]], and so on."""

    rows: Floats
    #: That the slot holds that row, drawn anew for each stroke.
    chances: Floats
    first_row: Ints
    #: Rows that could take the slot instead.
    offers: Floats
    first_offer: Ints
    #: The slots before this one only take part: they are not taken out, and have no offers.
    first_weighed: int

    @classmethod
    def of(cls, rows: Floats, first_weighed: int, offers: Floats | None = None, slots: Ints | None = None) -> "Roster":
        """A slot for each station, and then an empty one if it has offers. The offers' `slots` ascend."""
        if offers is None or slots is None:
            offers, slots = rows[:0], np.zeros(0, dtype=int)
        edges = np.arange(1 + max(len(rows), slots.max(initial=-1) + 1))
        first_row, first_offer = np.minimum(edges, len(rows)), np.searchsorted(slots, edges)
        return cls(rows, np.ones(len(rows)), first_row, np.ascontiguousarray(offers), first_offer, int(first_weighed))

    def every_loss(self) -> "Roster":
        """The same stations, with no offers and every slot taken out in turn."""
        return self._replace(offers=self.offers[:0], first_offer=0 * self.first_offer, first_weighed=0)


class Visits(NamedTuple):
    """The cells to visit, as [block, place]."""

    cells: Ints
    weights: Floats
    #: [block, share, place]: the weight of each of a cell's shares in SHARE. If empty, the criterion judges each place.
    pulls: Floats
    #: The slot that is out of action at each cell, or -1.
    lost: Ints
    #: What each cell's information is multiplied by, so that one limit on the error can stand for a limit of its own.
    scales: Floats


class Swept(NamedTuple):
    """Weighted totals, with their columns along the last axis."""

    whole: Floats
    #: The change from `whole` with each slot empty, and with each offer in its slot.
    without: Floats
    offered: Floats
    #: [case, share, visit]. Case 0 is the whole network's. The changes with each slot empty follow, and then those
    #: with each offer in its slot.
    shares: Floats


class _Work(NamedTuple):
    block: Floats
    axes: Floats
    noise: Ints
    #: [0] with every slot, and [1] with one empty. `with_slot_empty` says which of them holds each draw.
    drawn: Floats
    with_slot_empty: Ints
    mean_strengths: Floats
    #: By how much each draw's changes are multiplied: 0 if it is passed over.
    emphasis: Floats
    terms: Floats
    #: Each row's `best_margin`, and heard[row, draw].
    margins: Floats
    heard: Floats
    #: Means with every slot, with one empty, and with an offer.
    whole: Floats
    without: Floats
    offer: Floats


@inlined
def _gather(sources: Floats, cells: Ints, work: _Work) -> None:
    block = work.block
    for j in range(BLOCK):
        source, place = sources[cells[j] // BLOCK], cells[j] % BLOCK
        for quantity in range(0, k.BALL, BLOCK):
            block[quantity + j] = source[quantity + place]
    k.enclose(block)
    update.turn_axes(block, work.axes)


@inlined
def _fill_noise(draws: Draws, number: int, dimension: int, out: Ints) -> None:
    """Random bits for each place, by which it shifts the draws' net. A table is quicker than a hash for each."""
    bits = np.int32(random_bits(draws.seed, 0 if draws.alike else number, dimension))
    for j in range(BLOCK):
        out[j] = bits if draws.alike else _NOISE[np.uint64((bits & (_NOISE_SIZE - 1)) + j)] ^ bits


@inlined
def _draw_strengths(draws: Draws, number: int, work: _Work) -> float:
    """A draw has the same stratum of strength at every cell, so that far stations can be passed over for weak ones."""
    noise, strengths, loudest = work.noise, draws.strengths, _ZERO
    _fill_noise(draws, number, 0, noise)
    within_stratum = 2**BITS * len(draws.period_shares) // len(work.mean_strengths) - 1
    for d in range(len(work.mean_strengths)):
        draw, point, total = work.drawn[0, d], draws.net[d, 0] if len(draws.net) else 0, _ZERO
        for j in range(k.SUMS_SIZE):
            draw[j] = _ZERO
        for j in range(BLOCK if len(draws.net) else 0):
            draw[_STRENGTH + j] = strengths[np.uint64((point ^ (noise[j] & within_stratum)) * len(strengths) >> BITS)]
            total += draw[_STRENGTH + j]
        work.mean_strengths[d], loudest = total / BLOCK, max(loudest, total / f32(BLOCK))
    return loudest


@inlined
def _may_hear(row: Floats, best_margin: float, draws: Draws, d: int, work: _Work) -> bool:
    return row[k.DAY_MARGIN + period_of(draws, d)] + best_margin + work.mean_strengths[d] > _FAINTEST


@inlined
def _is_audible(row: Floats, best_margin: float, loudest: float) -> bool:
    return max(row[k.DAY_MARGIN], row[k.NIGHT_MARGIN]) + best_margin + loudest > _FAINTEST


@inlined
def _as_visited(terms: Floats, visits: Visits, b: int, slot: int) -> None:
    lost, scales = visits.lost[b], visits.scales[b]
    for j in range(BLOCK):
        terms[t.PEAK + j] = _ZERO if lost[j] == slot else terms[t.PEAK + j]
    for j in range(BLOCK):
        for quantity in range(0, k.COUNT, BLOCK):
            terms[quantity + j] *= scales[j]


@inlined
def _hear(roster: Roster, slot: int, r: int, below: float, draws: Draws, work: _Work) -> None:
    """Add row r to the strokes that it hears. One random number settles both the slot's sensor and its hearing."""
    row, terms, noise = roster.rows[r], work.terms[r], work.noise
    low, chance = f32(below * 2**BITS), f32(roster.chances[r] * 2**BITS)
    for d in range(len(work.mean_strengths)):
        if _may_hear(row, work.margins[r], draws, d, work):
            draw, heard, margin = work.drawn[0, d], work.heard[r, d], f32(row[k.DAY_MARGIN + period_of(draws, d)])
            point = np.int32(draws.net[d, 1 + slot] if len(draws.net) else 0)
            for j in range(BLOCK):
                share = terms[t.PEAK + j] * normal_share(margin - terms[t.LOSS + j] + draw[_STRENGTH + j])
                random = f32(np.int32(point ^ noise[j])) - low
                heard[j] = _ONE if (random >= 0) & (random < chance * share) else _ZERO
            for j in range(BLOCK):
                for quantity in range(0, k.SUMS_SIZE, BLOCK):
                    draw[quantity + j] += heard[j] * terms[quantity + j]


@inlined
def _weight(draws: Draws, d: int, times: float) -> tuple[float, float]:
    """The share of all strokes that a draw stands for, and the same if it is by day."""
    period = period_of(draws, d)
    weight = f32(times * draws.period_shares[period] * len(draws.period_shares) / max(len(draws.net), 1))
    return weight, weight if period == 0 else _ZERO


@inlined
def _copy_means(means: Floats, out: Floats) -> None:
    for j in range(_ACCURATE, _MEANS_END):
        out[j] = means[j]


@inlined
def _judge(draw: Floats, criterion: Criterion) -> None:
    for j in range(BLOCK):
        found = t.fix(draw, draw, _ZERO, j, criterion)
        draw[_WAS_INVERSE_RHO + j], draw[_WAS_ACCURATE + j], draw[_WAS_LOCATED + j] = found


@inlined
def _count(draw: Floats, weight: float, by_day: float, means: Floats) -> None:
    for j in range(BLOCK):
        means[_INVERSE_RHO + j] += weight * draw[_WAS_INVERSE_RHO + j]
        means[_ACCURATE + j] += weight * draw[_WAS_ACCURATE + j]
        means[_LOCATED + j] += weight * draw[_WAS_LOCATED + j]
        means[_BY_DAY + j] += by_day * draw[_WAS_LOCATED + j]


@inlined
def _take_out(roster: Roster, slot: int, draws: Draws, criterion: Criterion, work: _Work) -> None:
    _copy_means(work.whole, work.without)
    for d in range(len(work.mean_strengths)):
        work.with_slot_empty[d], draw = 0, work.drawn[1, d]
        for r in range(roster.first_row[slot], roster.first_row[slot + 1]):
            if work.emphasis[d] > 0 and _may_hear(roster.rows[r], work.margins[r], draws, d, work):
                heard, terms = work.heard[r, d], work.terms[r]
                if not work.with_slot_empty[d]:
                    work.with_slot_empty[d], whole = 1, work.drawn[0, d]
                    for j in range(_WAS_INVERSE_RHO):
                        draw[j] = whole[j]
                for j in range(BLOCK):
                    for quantity in range(0, k.SUMS_SIZE, BLOCK):
                        draw[quantity + j] -= heard[j] * terms[quantity + j]
        if work.with_slot_empty[d]:
            weight, by_day = _weight(draws, d, work.emphasis[d])
            _judge(draw, criterion)
            _count(draw, weight, by_day, work.without)
            _count(work.drawn[0, d], -weight, -by_day, work.without)


@inlined
def _put_in(
    row: Floats, best_margin: float, draws: Draws, criterion: Criterion, shares_only: bool, work: _Work
) -> None:
    """The innermost loop. `work.offer` holds the row's terms. The flag is a constant, so each form compiles apart."""
    offer, ratio = work.offer, _ZERO if shares_only else f32(criterion.usable_ratio)
    criterion = Criterion(
        criterion.needed,
        criterion.steepness,
        0.0,
        0.0 if shares_only else criterion.goal_km,
        criterion.semi_major_km,
        0.0,
        1.0,
        0.0,
        True,
    )
    _copy_means(work.without, offer)
    for d in range(len(work.mean_strengths)):
        if work.emphasis[d] > 0 and _may_hear(row, best_margin, draws, d, work):
            draw, margin = work.drawn[work.with_slot_empty[d], d], f32(row[k.DAY_MARGIN + period_of(draws, d)])
            weight, by_day = _weight(draws, d, work.emphasis[d])
            for j in range(BLOCK):
                heard = offer[t.PEAK + j] * normal_share(margin - offer[t.LOSS + j] + draw[_STRENGTH + j])
                inverse_rho, accurate, located = t.fix(draw, offer, _ONE, j, criterion)
                if ratio > 0:
                    accurate = _ONE if (draw[_WAS_INVERSE_RHO + j] * ratio) ** 2 * offer[t.D2 + j] >= _ONE else _ZERO
                if not shares_only:
                    offer[_INVERSE_RHO + j] += weight * heard * (inverse_rho - draw[_WAS_INVERSE_RHO + j])
                offer[_ACCURATE + j] += weight * heard * (accurate - draw[_WAS_ACCURATE + j])
                offer[_LOCATED + j] += weight * heard * (located - draw[_WAS_LOCATED + j])
                offer[_BY_DAY + j] += by_day * heard * (located - draw[_WAS_LOCATED + j])


@inlined
def _passing(means: Floats, j: int, day_share: float, criterion: Criterion) -> float:
    """A smooth step in the smaller of a place's two margins. Its long tails lead the way while nothing passes."""
    night_share, strokes = _ONE - day_share, f32(criterion.strokes_per_flash)
    located, by_day = means[_LOCATED + j], means[_BY_DAY + j]
    flashes = day_share * f32(_flash_share(by_day / max(day_share, _TINY), strokes))
    flashes += night_share * f32(_flash_share(max(located - by_day, _ZERO) / max(night_share, f32(1e-6)), strokes))
    margin = f32(criterion.steepness) * min(
        (flashes - f32(criterion.least_flash_share)) / f32(_flash_width(criterion.least_flash_share)),
        (means[_ACCURATE + j] / max(located, f32(1e-6)) - _HALF) / f32(ACCURATE_WIDTH),
    )
    return _HALF + _HALF * margin / np.sqrt(_ONE + margin * margin)


@inlined
def _total(means: Floats, visits: Visits, b: int, draws: Draws, criterion: Criterion) -> tuple[float, float, float]:
    weights, reliability, located, share = visits.weights[b], _ZERO, _ZERO, _ZERO
    for j in range(BLOCK):
        reliability += weights[j] * means[_INVERSE_RHO + j]
        located += weights[j] * means[_LOCATED + j]
    if len(visits.pulls):
        pulls = visits.pulls[b]
        for j in range(3 * BLOCK):
            share += pulls[j] * means[_ACCURATE + j]
    elif criterion.semi_major_km > 0 and len(draws.net):
        day_share = f32(draws.period_shares[0])
        for j in range(BLOCK):
            share += weights[j] * _passing(means, j, day_share, criterion)
    else:
        for j in range(BLOCK):
            share += weights[j] * means[_ACCURATE + j]
    return reliability, located, share


@inlined
def _add_change(found: tuple[float, float, float], whole: tuple[float, float, float], out: Floats) -> None:
    out[RELIABILITY] += found[RELIABILITY] - whole[RELIABILITY]
    out[FIX] += found[FIX] - whole[FIX]
    out[SHARE] += found[SHARE] - whole[SHARE]


@inlined
def _emphasis(sums: Floats, draws: Draws, b: int, d: int, criterion: Criterion) -> float:
    """Russian roulette. Strong strokes reach the most stations, so they cost most, but no one station decides them."""
    chance = min(1.5 * t.unsettled_share(sums, criterion) + 0.02, 1.0)
    return 1 / chance if random_bits(draws.seed, b * 4096 + d, 1020) < chance * 2**BITS else 0.0


@inlined
def _sum_stations(roster: Roster, visits: Visits, b: int, draws: Draws, criterion: Criterion, work: _Work) -> float:
    """Draw the block's strokes, and judge them with every slot. Returns the greatest mean strength."""
    loudest = _draw_strengths(draws, b, work)
    for slot in range(len(roster.first_row) - 1):
        below = 0.0
        for r in range(roster.first_row[slot], roster.first_row[slot + 1]):
            stands = roster.chances[r] > 0
            work.margins[r] = t.best_margin(work.block, roster.rows, r, criterion.edge_km) if stands else -1e30
            if _is_audible(roster.rows[r], work.margins[r], loudest):
                work.margins[r] = t.fill_terms(work.block, work.axes, roster.rows, r, criterion.edge_km, work.terms[r])
                _as_visited(work.terms[r], visits, b, slot)
                _fill_noise(draws, b, 1 + slot, work.noise)
                _hear(roster, slot, r, below, draws, work)
            below += roster.chances[r]
    for j in range(_ACCURATE, _MEANS_END):
        work.whole[j] = _ZERO
    for d in range(len(work.mean_strengths)):
        _judge(work.drawn[0, d], criterion)
        _count(work.drawn[0, d], *_weight(draws, d, _ONE), work.whole)
        work.emphasis[d] = _emphasis(work.drawn[0, d], draws, b, d, criterion) if criterion.shares_only else _ONE
    return loudest


@inlined
def _keep(means: Floats, less: Floats, case: int, b: int, shares: Floats) -> None:
    """Case 0's shares, or another's change from `less`, if that case is asked for."""
    for share in range(3 if case < len(shares) else 0):
        out, first = shares[case, share, b * BLOCK : (b + 1) * BLOCK], _ACCURATE + share * BLOCK
        for j in range(BLOCK):
            out[j] = means[first + j] - less[first + j] if case else means[first + j]


@kernel
def _sweep(
    sources: Floats, visits: Visits, part: Ints, roster: Roster, draws: Draws, criterion: Criterion, out: Swept
) -> None:
    count, rows, offers = max(len(draws.net), 1), roster.rows, roster.offers
    work = _Work(
        np.empty(k.SOURCES_SIZE),
        np.zeros(update.TURNED_SIZE, np.float32),
        np.empty(BLOCK, np.int32),
        np.zeros((2, count, _DRAW_SIZE), np.float32),
        np.zeros(count, np.int64),
        np.empty(count, np.float32),
        np.empty(count, np.float32),
        np.empty((len(rows), t.TERMS_SIZE), np.float32),
        np.empty(len(rows)),
        np.empty((len(rows), count, BLOCK), np.float32),
        np.empty(_MEANS_END, np.float32),
        np.empty(_MEANS_END, np.float32),
        np.empty(_MEANS_END, np.float32),
    )
    for j in range(BLOCK):
        work.axes[update.COS + j] = _ONE
    for b in part:
        _gather(sources, visits.cells[b], work)
        loudest = _sum_stations(roster, visits, b, draws, criterion, work)
        whole = _total(work.whole, visits, b, draws, criterion)
        _add_change(whole, (_ZERO, _ZERO, _ZERO), out.whole)
        _keep(work.whole, work.whole, 0, b, out.shares)
        for slot in range(roster.first_weighed, len(roster.first_row) - 1):
            if criterion.shares_only and len(offers) and roster.first_offer[slot] == roster.first_offer[slot + 1]:
                continue
            is_taken_out, without = False, whole
            for r in range(roster.first_row[slot], roster.first_row[slot + 1]):
                is_taken_out |= _is_audible(rows[r], work.margins[r], loudest)
            if is_taken_out:
                _take_out(roster, slot, draws, criterion, work)
                without = _total(work.without, visits, b, draws, criterion)
                _add_change(without, whole, out.without[slot])
                _keep(work.without, work.whole, 1 + slot, b, out.shares)
            for o in range(roster.first_offer[slot], roster.first_offer[slot + 1]):
                margin, found = t.best_margin(work.block, offers, o, criterion.edge_km), without
                if _is_audible(offers[o], margin, loudest):
                    if not is_taken_out:
                        _take_out(roster, slot, draws, criterion, work)
                        is_taken_out = True
                    margin = t.fill_terms(work.block, work.axes, offers, o, criterion.edge_km, work.offer)
                    _as_visited(work.offer, visits, b, slot)
                    if criterion.shares_only:
                        _put_in(offers[o], margin, draws, criterion, True, work)
                    else:
                        _put_in(offers[o], margin, draws, criterion, False, work)
                    found = _total(work.offer, visits, b, draws, criterion)
                    _keep(work.offer, work.whole, len(roster.first_row) + o, b, out.shares)
                elif is_taken_out:
                    _keep(work.without, work.whole, len(roster.first_row) + o, b, out.shares)
                _add_change(found, whole, out.offered[o])


def make_visits(
    cells: Ints, weights: Floats | float, pulls: Floats | None = None, lost: Ints | int = -1, scales: Floats | float = 1
) -> Visits:
    """From one element a cell; `pulls` is [share, cell]. Neighbours in order should be neighbours in space."""
    count, blocks = len(cells), -(-len(cells) // BLOCK)

    def blocked(values: Any, fill: Any, dtype: Any, *before: int) -> np.ndarray:
        out = np.empty((*before, blocks * BLOCK), dtype)
        out[..., :count], out[..., count:] = values, fill
        return out.reshape(*before, blocks, BLOCK)

    by_share = np.empty((0, 0), f32) if pulls is None else blocked(pulls, 0, f32, 3).swapaxes(0, 1).reshape(blocks, -1)
    return Visits(
        blocked(cells, cells[-1], np.int64),
        blocked(weights, 0, f32),
        by_share,
        blocked(lost, -1, np.int32),
        blocked(scales, 1, f32),
    )


def sweep(sources: Floats, visits: Visits, roster: Roster, draws: Draws, criterion: Criterion, cases: int = 0) -> Swept:
    """`sources` are the blocks of all the cells. `cases` is how many of them `shares` has."""
    blocks, slots = len(visits.cells), len(roster.first_row) - 1
    draws, shares = draws.for_stations(slots), np.zeros((cases, 3, blocks * BLOCK), f32)
    # Every other block to each thread, since the work differs from one region to the next.
    order = np.concatenate([np.arange(0, blocks, 2), np.arange(1, blocks, 2)])

    def add(at: slice, whole: Floats, without: Floats, offered: Floats) -> None:
        _sweep(sources, visits, order[at], roster, draws, criterion, Swept(whole, without, offered, shares))

    pairs = visits.cells.size * (draws.size + 3) * min(len(roster.rows) + len(roster.offers), 100) // 4
    groups = 1 if pairs < 1e5 else 2 if pairs < 2e7 else 16
    totals = summed_in_groups(add, [(3,), (slots, 3), (len(roster.offers), 3)], blocks, groups, pairs)
    return Swept(totals[0], totals[1], totals[2], shares)
