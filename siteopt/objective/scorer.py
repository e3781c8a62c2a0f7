"""The model as a search needs it: figures for each of many sites, on one fixed set of cells and draws."""

import copy
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from siteopt.arrays import Floats, Ints
from siteopt.compiled import in_threads, summed_in_groups
from siteopt.geo import Cells
from siteopt.model import (
    BLOCK,
    Model,
    Network,
    Sensor,
    Sources,
    information,
    kernels,
    make_draws,
    make_listeners,
    scan,
    scan_draws,
    walk,
)
from siteopt.model.scan_draws import RELIABILITY, SHARE, Question

if TYPE_CHECKING:
    from siteopt.objective.base import Objective

#: A cell's mean 1/ρ stops rising once a station is this close to its centre, as a share of its size.
_BLUR = 0.3
#: Scores are multiplied by this power of the reliability, which so breaks ties and little else.
_TIE_POWER = 1e-4
#: From so many on, the draws of the fixed stations are kept and not made anew for each score.
_FIXED_WORTH_KEEPING = 12
_OUTAGES_FOLLOWED = 6
#: Up to so many stations, a pass of the quickest kernel for each loss beats one of the general kernel for all.
_MOST_LOST_APART = 12
_NO_SITES = np.empty((0, 0, BLOCK), np.float32)
_NO_START = np.empty((0, 0, kernels.SUMS_SIZE))


class Scorer:
    """Scores, the higher the better, for networks that include `fixed`. `sensors` are the kinds that may join them.

    Steps become ramps about as wide as a cell, and the worst outage a blend of the worst few, so that a search
    follows the trend and not the cells. `sharpness` narrows them; at infinity they are exact.
    """

    def __init__(
        self,
        cells: Cells,
        model: Model,
        objective: "Objective",
        fixed: Network,
        sensors: Sequence[Sensor] = (),
        *,
        draws: int = 16,
        seed: int = 0,
        sharpness: float = 1,
    ) -> None:
        self.cells, self.model, self.objective = cells, model, objective
        self.steepness = min(max(len(cells) ** 0.5 / 6, 2) * sharpness, 1e7)
        self.draws = make_draws([*(station.sensor for station in fixed), *sensors], model, draws, seed)
        self._blocks = Sources(cells.lon, cells.lat, _BLUR * cells.size_km).blocks
        self._weights = information.in_blocks(cells.weight, 0.0).astype(np.float32)
        self._fixed_rows = information.station_rows(objective.counted(fixed), model)
        self._fixed_sums = information.sums(self._blocks, self._fixed_rows)
        self._start, self._kept, self._is_moving = _NO_START, 0, False
        if len(fixed) >= _FIXED_WORTH_KEEPING and not objective.outages:
            self._kept, self._start = len(fixed), np.empty((len(self._blocks), self.draws.size, kernels.SUMS_SIZE))
            scan_draws.drawn_sums(self._blocks, self._fixed_rows, self.draws, make_listeners(len(fixed)), self._start)

    def scores(self, others: Floats, sites: Floats) -> Floats:
        """The score of the fixed stations and `others` with each of `sites` in turn. Both are kernel rows."""
        return self.objective.scores(self, others, sites)

    def moves(self, rows: Floats, sites: Floats) -> Floats:
        """The score with each station moved to each of its own sites[station] while the others stay, in one pass."""
        moving = copy.copy(self)
        moving._is_moving = True
        return moving.scores(rows, sites.reshape(-1, sites.shape[-1])).reshape(len(rows), -1)

    def holding(self, rows: Floats) -> "Scorer":
        """The same, with further stations fixed, which spares adding them up for every score."""
        other = copy.copy(self)
        other._fixed_rows = np.vstack([self._fixed_rows, rows])
        other._fixed_sums = information.sums(self._blocks, rows, self._fixed_sums)
        return other

    def redrawn(self, seed: int) -> "Scorer":
        """The same with other draws, unless those of many fixed stations would have to be made anew."""
        other = copy.copy(self)
        other.draws = self.draws if self._kept else self.draws._replace(seed=seed)
        return other

    def standing_in(self, rows: Floats) -> "Scorer":
        """The same, with the objective's stand-in near these stations."""
        other = copy.copy(self)
        other.objective = self.objective.stand_in(self, rows)
        return other

    def score(self, rows: Floats) -> float:
        return float(self.scores(rows[:-1], rows[-1:])[0])

    def room_to_walk(self, stations: int) -> Floats:
        return np.empty((stations + 1, *self._fixed_sums.shape))

    def walk(self, rows: Floats, sites: Floats, least_ratios: Floats, apart_km: float, room: Floats) -> Ints:
        """Take `walk`'s steps. Returns the last that each station took, which is negative if it took none."""
        question = Question(self.model.needed, self.steepness, **self.objective.asked(self.model))
        cells, taken = (self._blocks, self._weights, self._fixed_sums), np.empty(len(rows), dtype=np.int64)
        walk.walk(*cells, rows, sites, least_ratios, float(apart_km), question, room, taken)
        return taken

    def _in_groups(self, add: Callable[[slice, Floats], None], shape: tuple[int, ...], pairs: int) -> Floats:
        return summed_in_groups(add, [shape], len(self._blocks), 2 if pairs < 4e6 else 16, pairs)[0]

    def _plain_scan(self, weights: Floats, sums: Floats, sites: Floats, goal_km: float, by_range: bool) -> Floats:
        def add(at: slice, totals: Floats) -> None:
            settings = self.model.needed, goal_km, self.steepness, by_range
            scan.scan(self._blocks[at], weights[at], sums[at], sites, *settings, totals, _NO_SITES)

        return self._in_groups(add, (len(sites), 2), (len(sites) + 12) * len(self.cells))

    def _scan(self, rows: Floats, lost: Ints, sites: Floats, own: int, question: Question, goals_km: Floats) -> Floats:
        draws, losses = self.draws.for_stations(len(rows)), np.concatenate([[-1], lost])

        def add(at: slice, totals: Floats) -> None:
            cells, work = (self._blocks[at], at.start, self._weights[at], self._start[at]), make_listeners(len(rows))
            scan_draws.scan_draws(*cells, rows, losses, sites, own, draws, question, goals_km, work, totals)

        shape = len(losses), (own or len(sites)) + 1, scan_draws.WITHIN_GOALS + len(goals_km)
        return self._in_groups(add, shape, (shape[1] + 12) * len(self.cells) * draws.size * len(losses))

    def _moved(self, rows: Floats, sites: Floats, question: Question, goals_km: Floats) -> Floats:
        """`totals` for `moves`. Of the outages, only the worst few are followed."""
        movers = np.arange(len(self._fixed_rows), len(rows))
        own = len(sites) // len(movers)

        def moving(rows: Floats, sites: Floats) -> Floats:
            return self._scan(rows, movers, sites, own, question, goals_km)[1:, :-1].reshape(len(sites), -1)

        if not self.objective.outages:
            return moving(rows, sites)[None]
        whole, *left = self._scan(rows, np.arange(len(rows)), sites[:0], 0, question, goals_km)[:, 0]
        cases = [np.tile(whole, (len(sites), 1))]
        for lost in np.lexsort(np.transpose(left)[[RELIABILITY, SHARE]])[
            : _OUTAGES_FOLLOWED // (1 + self.draws.is_sampled)
        ].tolist():
            fewer, their_sites, its_own = rows.copy(), sites.copy(), np.repeat(movers, own) == lost
            fewer[lost], their_sites[its_own] = information.deafened(rows[lost]), information.deafened(sites[its_own])
            cases.append(moving(fewer, their_sites))
        return np.array(cases)

    def totals(self, others: Floats, sites: Floats, goals_km: Sequence[float] = (), **asked: float) -> Floats:
        """`scan_draws`'s totals, as [case, site, column]. `asked` are fields of its Question.

        Case 0 is the whole network. With the objective's outages, each station's loss follows, the site's last.
        """
        rows = np.vstack([self._fixed_rows, others])
        rows[: self._kept] = information.deafened(rows[: self._kept])
        question = Question(self.model.needed, self.steepness, **asked), np.array(goals_km, np.float32)
        if self._is_moving:
            return self._moved(rows, sites, *question)
        totals = self._scan(rows, np.arange(len(rows) * self.objective.outages), sites, 0, *question)
        if self.objective.outages:
            totals = np.vstack([totals, np.broadcast_to(totals[:1, -1:], totals[:1].shape)])
        return totals[:, :-1]

    def reliability_and_share(self, others: Floats, sites: Floats, goal_km: float = 0.0) -> tuple[Floats, Floats]:
        """Two columns of `totals`, by the quickest kernel: the reliability, and the share within a goal if any."""
        rows = np.vstack([self._fixed_rows, others]) if self.objective.outages else others[:0]
        if (
            self.draws.is_sampled
            or self._is_moving
            or (len(rows) and (len(rows) > _MOST_LOST_APART or len(sites) < 4 * len(rows)))
        ):
            totals = self.totals(others, sites, goal_km=goal_km)
            return totals[:, :, RELIABILITY], totals[:, :, SHARE]
        cases = [information.sums(self._blocks, others, self._fixed_sums)]
        cases += [information.sums(self._blocks, np.delete(rows, lost, axis=0)) for lost in range(len(rows))]
        found = [self._plain_scan(self._weights, sums, sites, goal_km, False) for sums in cases]
        if self.objective.outages:
            without_site = self._plain_scan(self._weights, cases[0], information.deafened(sites[:1]), goal_km, False)
            found.append(np.broadcast_to(without_site, found[0].shape))
        reliability, share = np.array(found).transpose(2, 0, 1)
        return reliability, share

    def percentiles(self, others: Floats, sites: Floats, share: float) -> tuple[Floats, Floats, Floats]:
        """With each site: the ρ that holds the share (0 if none), the share with a fix, and the reliability.

        This is for when every stroke in range is heard, and there are no outages.
        """
        sums, totals, found = information.sums(self._blocks, others, self._fixed_sums), *np.zeros((2, len(sites), 2))
        step, settings = (
            max(16, 1_000_000 // self._weights.size),
            (self.model.needed, 0.0, self.steepness, False),
        )

        def run(part: slice) -> None:
            for first in range(part.start, part.stop, step):
                at = slice(first, min(first + step, part.stop))
                each = np.empty((len(sites[at]), *self._weights.shape), np.float32)
                scan.scan(self._blocks, self._weights, sums, sites[at], *settings, totals[at], each)
                scan.quantiles(each.reshape(len(each), -1), self._weights.ravel(), share, self.steepness, 22, found[at])

        in_threads(run, len(sites), len(sites) * len(self.cells))
        return found[:, 0], found[:, 1], totals[:, 0]

    def worst(self, measure: Floats) -> Floats:
        """The measure after the worst loss, from that in each case. Without outages it is the whole network's."""
        if not self.objective.outages:
            return measure[0]
        left, power = np.maximum(measure[1:], 1e-30), 20 * self.steepness
        least = left.min(axis=0)
        # The mean leads the way while some loss still leaves nothing.
        return least * np.sum((least / left) ** power, axis=0) ** (-1 / power) + 1e-6 * left.mean(axis=0)

    def judged(self, measure: Floats, reliability: Floats) -> Floats:
        """`worst`, with ties broken by the reliability."""
        return (np.maximum(self.worst(measure), 0) + 1e-12) * np.maximum(reliability[0], 0) ** _TIE_POWER

    def overlap(self, others: Floats, sites: Floats) -> Floats:
        """How much of the sources each site reaches together with other stations: a guide while nothing has a fix."""
        rows, sites = np.vstack([self._fixed_rows, others]), sites.copy()
        for some in rows, sites:
            some[:, kernels.MAX_KM] = some[:, kernels.REACH_KM]
        count = information.sums(self._blocks, rows)[:, kernels.COUNT : kernels.MEASUREMENTS]
        weights = (self._weights * 10.0 ** np.minimum(count, 12)).astype(np.float32)
        return self._plain_scan(weights, self._fixed_sums, sites, 0.0, True)[:, 1]
