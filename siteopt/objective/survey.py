"""A network's margins on one set of draws, and what they would be after a change."""

from functools import reduce

import numpy as np

from siteopt.arrays import Bools, Floats, Ints
from siteopt.model.sweep import Roster
from siteopt.objective.margins import (
    SHARP_WIDTH,
    SLACK_MARGIN,
    Softness,
    cell_margins,
    requirement_margins,
    shares_at,
    swept,
)
from siteopt.objective.places import Places

#: The strokes drawn at one visit to a cell, and about the standard error of a cell's margin from one stroke.
_DRAWS, _STROKE_ERROR = 128, 2.5
#: A rough survey has one pass, with so many in a region and in a small target.
_ROUGH_DRAWS = (64, 256)
#: A small target's shape comes from so many times those strokes, unless it has margin to spare.
_SHAPE_DRAW_RATIO = 8
#: Its level comes from so many of its deciding cells, which share so many visits.
_DECIDING_CELLS, _VISITS = 3, 48
#: A close judgement goes back so many times to the cells that decide a margin, unless it is this far from 0.
_CLOSER_LOOKS, _CLEAR_MARGIN = 4, 0.3
#: Each time, a requirement has as many visits as cells, and at least so many.
_CLOSER_VISITS = 256
#: A stroke's limit has this width in a change, which takes out some noise.
_CHANGE_WIDTH = 0.1
#: Offers times cells, in one pass.
_MOST_CHANGES = 2**20
_SHARP = Softness(0.0, 0.01)


def quick_margins(small: Places, variants: Floats, outages: int, draws: int, wanted: Bools) -> Floats:
    """Those `wanted` of [variant, small target], for rows as [variant, station]. A variant's cells share its draws."""
    roster, used = Roster.of(variants[0], 0), np.flatnonzero(wanted.any(axis=1))
    shares = np.zeros((len(used), max(variants.shape[1] * outages, 1), 3, len(small)), np.float32)
    for own, number in zip(shares, used.tolist(), strict=True):
        cells, varied = wanted[number, small.cells.target], roster._replace(rows=variants[number])
        own[..., cells] = shares_at(small, varied, outages, 1 * cells, _SHARP, draws, number + draws, alike=True)
    margins = requirement_margins(small, cell_margins(small, shares.reshape(-1, 3, len(small))), SHARP_WIDTH)
    return margins.reshape(len(used), shares.shape[1], len(small.sizes)).min(axis=1)[wanted[used]]


class Survey:
    """`rows` are the kernels' for the whole network.

    A small target's cells all have the same draws. These rank them well, and leave one error that is common to all,
    which further draws at a few of the cells then take out.
    """

    def __init__(
        self,
        places: Places,
        rows: Floats,
        outages: int,
        softness: Softness = _SHARP,
        seed: int = 0,
        *,
        is_rough: bool = False,
    ) -> None:
        self.places, self.rows, self.outages, self._softness, self._seed = places, rows, outages, softness, seed
        self._is_small, self._visits = places.is_small[places.cells.target], np.ones(len(places), dtype=int)
        self._looks_left = _CLOSER_LOOKS * places.is_sampled
        #: [case, share, cell]. With outages there is a case for each station's loss.
        self.shares = np.empty((max(len(rows) * outages, 1), 3, len(places)), np.float32)
        for alike in np.unique(self._is_small).tolist():
            own, draws = self._is_small == alike, _ROUGH_DRAWS[alike] if is_rough else _DRAWS
            self.shares[..., own] = self._shares_at(1 * own, draws, alike=alike)
        self._update()
        if not is_rough and (binding := self._is_small & (self.margins < SLACK_MARGIN)[places.cells.target]).any():
            self.shares[..., binding] = self._shares_at(1 * binding, _SHAPE_DRAW_RATIO * _DRAWS, alike=True)
            self._update()
            self._look_again(self._deciding() & binding, _VISITS)

    def _shares_at(self, visits: Ints, draws: int = _DRAWS, *, alike: bool = False) -> Floats:
        roster, self._seed = Roster.of(self.rows, 0), self._seed + 1
        return shares_at(self.places, roster, self.outages, visits, self._softness, draws, self._seed, alike=alike)

    def _update(self) -> None:
        self._cell_margins = cell_margins(self.places, self.shares)
        self._by_case = requirement_margins(self.places, self._cell_margins, SHARP_WIDTH)
        self._starts: dict[float, tuple[Floats, Floats]] = {}

    def _deciding(self) -> Bools:
        """Of each small target, the cells that are nearest to its margin."""
        places, chosen = self.places, np.zeros(len(self.places), dtype=bool)
        for goal in np.flatnonzero(places.is_small).tolist():
            own, case = slice(*places.first[goal : goal + 2]), self._by_case[:, goal].argmin()
            gaps = abs(self._cell_margins[case, own] - self._by_case[case, goal])
            chosen[own][gaps.argsort(kind="stable")[:_DECIDING_CELLS]] = True
        return chosen

    def _look_again(self, chosen: Bools, visits: Ints | int) -> None:
        """Share out so many more visits among each requirement's chosen cells."""
        if not chosen.any():
            return
        places, goal, changes = self.places, self.places.cells.target, np.zeros_like(self.shares)
        more = chosen * (visits // np.maximum(places.by_requirement(1 * chosen), 1))[goal]
        changes[..., chosen] = (self._shares_at(more) - self.shares[..., chosen]) * (more / (self._visits + more))[
            chosen
        ]
        is_fresh = self._is_small & (self._visits == 1)
        common = places.by_requirement(changes * is_fresh) / np.maximum(
            places.by_requirement(1 * (is_fresh & chosen)), 1
        )
        self.shares += np.where(is_fresh & ~chosen, common[..., goal], changes)
        self._visits += more
        self._update()

    def closely(self) -> "Survey":
        """The same, once the cells that decide each margin have had many more strokes."""
        goal, looks, self._looks_left = self.places.cells.target, self._looks_left, 0
        for look in range(looks):
            errors, margins = _STROKE_ERROR / np.sqrt(_DRAWS * self._visits), self.margins
            if look and margins.min() < -_CLEAR_MARGIN:
                break
            may_be_worst = (self._by_case < margins + 0.2 / (1 + look))[:, goal]
            is_near = ((abs(self._cell_margins - self._by_case[:, goal]) < 2 * errors) & may_be_worst).any(axis=0)
            matters = (abs(margins) < _CLEAR_MARGIN * (1 + (look == 0)))[goal]
            chosen = np.where(self._is_small, self._deciding(), is_near) & matters
            self._look_again(chosen, np.maximum(self.places.sizes, _CLOSER_VISITS))
        return self

    @property
    def margins(self) -> Floats:
        """One for each requirement, after the loss that is worst for it."""
        return self._by_case.min(axis=0)

    def worst_cases(self, within: float) -> list[tuple[int, Floats]]:
        """The slots whose loss leaves about the least margin, with the cells' shares then. With no outages it is -1."""
        cases = np.flatnonzero(self._by_case.min(axis=1) <= self.margins.min() + within).tolist()
        return [(case if self.outages else -1, self.shares[case]) for case in cases]

    @property
    def shortfalls(self) -> Floats:
        """For each cell, a weight that is greater the more it needs a better network."""
        return self.places.station_shares * np.exp(-2 * np.clip(self._cell_margins.min(axis=0), -1, 2))

    def changes_after(self, loss: Ints | int, sites: Floats, slots: Ints, draws: int, seed: int) -> Floats:
        """In the shares as [site, share, cell], with each site in its slot. `loss` may have a slot for each cell."""
        roster, cells = Roster.of(self.rows, slots[0], sites, slots), np.arange(len(self.places))
        first, softness = len(roster.first_row), self._softness._replace(width=_CHANGE_WIDTH)
        found = swept(self.places, cells, roster, softness, draws, seed, cases=first + len(sites), lost=loss)
        return self.places.smoothed(found.shares[first:])

    @property
    def _followed(self) -> Ints:
        """[case, cell]: with outages, each cell is followed through the two losses that hurt it most."""
        return np.argsort(self._cell_margins, axis=0, kind="stable")[:2]

    def changes(self, sites: Floats, slots: Ints, draws: int, seed: int) -> Floats:
        """[case followed, site, share, cell]. `slots` ascend, and one past the last is a further station."""
        losses = self._followed if self.outages else [-1]
        return np.array([self.changes_after(loss, sites, slots, draws, seed) for loss in losses])

    def with_changes(self, changes: Floats, width: float) -> Floats:
        """[site, requirement]: the margins after each of some `changes`, or sums of them.

        A greater `width` lets better cells make up for worse ones, much as moving the other stations would.
        """
        places = self.places
        if width not in self._starts:
            now = requirement_margins(places, self._cell_margins.min(axis=0, keepdims=True), width)
            self._starts[width] = np.take_along_axis(self.shares, self._followed[:, None], 0), self.margins - now
        shares, offsets = self._starts[width]
        each = (cell_margins(places, own + change) for own, change in zip(shares, changes, strict=True))
        return offsets + requirement_margins(places, reduce(np.minimum, each), width)

    def after(self, sites: Floats, slots: Ints, width: float, draws: int, seed: int = 0) -> Floats:
        """[site, requirement]: the margins with each site in its slot."""
        step = max(_MOST_CHANGES // len(self.places), 1)
        runs = (slice(first, first + step) for first in range(0, len(sites), step))
        return np.vstack([self.with_changes(self.changes(sites[at], slots[at], draws, seed), width) for at in runs])
