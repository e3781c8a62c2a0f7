"""The objectives as a search needs them: one number for each of many sites, on one fixed set of cells."""

from typing import TYPE_CHECKING

import numpy as np

from siteopt.arrays import Floats
from siteopt.compiled import in_threads
from siteopt.geo import Cells
from siteopt.model import BLOCK, Model, Network, Sources, information, kernels, scan

if TYPE_CHECKING:
    from siteopt.objective.base import Objective

#: A cell's mean 1/ρ stops rising once a station is this close to its centre, as a share of its size.
_BLUR = 0.3
#: Scores are multiplied by this power of the reliability, which so breaks ties and little else.
_TIE_POWER = 1e-4
_NO_ROWS = np.empty((0, BLOCK), np.float32)
_NO_SITES = np.empty((0, 0, BLOCK), np.float32)


def with_ties_broken(measure: Floats, reliability: Floats) -> Floats:
    return (measure + 1e-12) * reliability**_TIE_POWER


class Scorer:
    """Scores, the higher the better, for networks that include `fixed`.

    With `smooth`, the step in ρ that coverage and p95 count becomes a ramp about as wide as a cell,
    so that a search follows the trend and not the cells.
    """

    def __init__(
        self, cells: Cells, model: Model, objective: "Objective", fixed: Network, *, smooth: bool = True
    ) -> None:
        self.cells, self.model, self.objective, self.fixed = cells, model, objective, fixed
        self.sources = Sources(cells.lon, cells.lat, _BLUR * cells.size_km)
        self.weights = information.in_blocks(cells.weight, 0.0).astype(np.float32)
        self.fixed_rows = information.station_rows(fixed, model)
        self._blocks, self._steepness = self.sources.blocks, len(cells) ** 0.5 / 6 if smooth else 1e7
        self._fixed_sums = information.sums(self._blocks, self.fixed_rows)

    def scores(self, others: Floats, sites: Floats) -> Floats:
        """The score of the fixed stations and `others` with each of `sites` in turn. Both are kernel rows."""
        return self.objective.scores(self, others, sites)

    def score(self, rows: Floats) -> float:
        return float(self.scores(rows[:-1], rows[-1:])[0])

    def sums(self, others: Floats) -> Floats:
        return information.sums(self._blocks, others, start=self._fixed_sums) if len(others) else self._fixed_sums

    def totals(self, sums: Floats, sites: Floats, goal_km: float = 0.0, least_km2: Floats = _NO_ROWS) -> Floats:
        """The reliability with each site, and the share that `scan` describes.

        Threads share out the cells. The groups do not depend on the threads, so neither does the rounding.
        """
        pairs, blocks = (len(sites) + 12) * len(self.cells), len(self._blocks)
        groups = min(blocks, 2 if pairs < 4e6 else 16)
        totals, settings = np.zeros((groups, len(sites), 2)), (float(self.model.min_stations), goal_km, self._steepness)

        def run(part: slice) -> None:
            for group in range(part.start, part.stop):
                at = slice(blocks * group // groups, blocks * (group + 1) // groups)
                cells = self._blocks[at], self.weights[at], sums[at]
                scan.scan(*cells, sites, *settings, least_km2[at], totals[group], _NO_SITES)

        in_threads(run, groups, pairs)
        return totals.sum(axis=0).T

    def quantiles(self, sums: Floats, sites: Floats, share: float) -> tuple[Floats, Floats, Floats]:
        """With each site: the reliability, the ρ that holds `share` of the sources (or 0), and the share with a fix."""
        totals, found = np.zeros((len(sites), 2)), np.empty((len(sites), 2))
        step, settings = max(16, 1_000_000 // self.weights.size), (float(self.model.min_stations), 0.0, self._steepness)

        def run(part: slice) -> None:
            for first in range(part.start, part.stop, step):
                at = slice(first, min(first + step, part.stop))
                each = np.empty((len(sites[at]), *self.weights.shape), np.float32)
                scan.scan(self._blocks, self.weights, sums, sites[at], *settings, _NO_ROWS, totals[at], each)
                scan.quantiles(each.reshape(len(each), -1), self.weights.ravel(), share, self._steepness, 22, found[at])

        in_threads(run, len(sites), len(sites) * len(self.cells))
        return totals[:, 0], found[:, 0], found[:, 1]

    def overlap(self, others: Floats, sites: Floats) -> Floats:
        """How much of the sources each site hears together with other stations: a guide while nothing has a fix."""
        count, totals = self.sums(others)[:, 0, kernels.COUNT :], np.zeros((len(sites), 2))
        weights = (self.weights * 10.0 ** np.minimum(count, 12)).astype(np.float32)
        scan.scan(self._blocks, weights, self._fixed_sums, sites, 1.0, 0.0, 1.0, 0 * weights, totals, _NO_SITES)
        return totals[:, 1]
