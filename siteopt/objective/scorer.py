"""The objectives as a search needs them: one number for each of many sites, on one fixed set of cells."""

import numpy as np

from siteopt.arrays import Floats
from siteopt.compiled import in_threads
from siteopt.geo import Cells
from siteopt.model import BLOCK, Model, Network, Sources, information, scan, without_ranges
from siteopt.objective.integrator import FIX_SHARE_SCALE, Objective

#: A cell's mean 1/ρ stops rising once a station is this close to its centre, as a share of its size.
_BLUR = 0.3
#: Scores are multiplied by this power of the reliability, which so breaks ties and little else.
_TIE_POWER = 1e-4
_NO_ROWS = np.empty((0, BLOCK), np.float32)
_NO_SITES = np.empty((0, 0, BLOCK), np.float32)


class Scorer:
    """Scores, the higher the better, for networks that include `fixed`.

    With `smooth`, the step in ρ that coverage and p95 count becomes a ramp about as wide as a cell,
    so that a search follows the trend and not the cells.
    """

    def __init__(
        self, cells: Cells, model: Model, objective: Objective, fixed: Network, *, smooth: bool = True
    ) -> None:
        self.cells, self.model, self.objective = cells, model, objective
        sources = Sources(cells.lon, cells.lat, _BLUR * cells.size_km)
        self._blocks = sources.blocks
        self._weights = information.in_blocks(cells.weight, 0.0).astype(np.float32)
        self._steepness = len(cells) ** 0.5 / 6 if smooth else 1e7
        goal_km = model.goal_rho_km if objective.name == "coverage" else 0
        self._settings = float(model.min_stations), float(goal_km), self._steepness
        self._fixed_rows = information.station_rows(fixed, model)
        self._fixed_sums = information.sums(self._blocks, self._fixed_rows)
        self._least_km2 = _NO_ROWS
        if objective.name == "usable":
            rho_km = information.rho_km(information.reliability(sources, without_ranges(fixed), model))
            self._least_km2 = information.in_blocks(np.minimum(rho_km / objective.max_error_ratio, 1e6) ** 2).astype(
                np.float32
            )

    def _scan(self, sums: Floats, sites: Floats, at: slice = slice(None), each: Floats = _NO_SITES) -> Floats:
        """Each site's reliability and share, over some blocks of cells."""
        totals = np.zeros((len(sites), 2))
        scan.scan(
            self._blocks[at], self._weights[at], sums[at], sites, *self._settings, self._least_km2[at], totals, each
        )
        return totals

    def _scan_in_threads(self, sums: Floats, sites: Floats) -> Floats:
        """Threads share out the cells. The groups do not depend on the threads, so neither does the rounding."""
        pairs, blocks = (len(sites) + 12) * len(self.cells), len(self._blocks)
        groups = min(blocks, 2 if pairs < 4e6 else 16)
        totals = np.empty((groups, len(sites), 2))

        def run(part: slice) -> None:
            for group in range(part.start, part.stop):
                totals[group] = self._scan(sums, sites, slice(blocks * group // groups, blocks * (group + 1) // groups))

        in_threads(run, groups, pairs)
        return totals.sum(axis=0)

    def _p95(self, sums: Floats, sites: Floats) -> tuple[Floats, Floats]:
        reliability, found = np.empty(len(sites)), np.empty((len(sites), 2))
        step = max(16, 1_000_000 // self._weights.size)

        def run(part: slice) -> None:
            for first in range(part.start, part.stop, step):
                at = slice(first, min(first + step, part.stop))
                each = np.empty((len(sites[at]), *self._weights.shape), np.float32)
                reliability[at] = self._scan(sums, sites[at], each=each)[:, 0]
                scan.quantiles(
                    each.reshape(len(each), -1),
                    self._weights.ravel(),
                    0.95,
                    self._steepness,
                    22,
                    found[at],
                )

        in_threads(run, len(sites), len(sites) * len(self.cells))
        p95_km, fix_share = found.T
        return np.divide(1, p95_km, out=fix_share * FIX_SHARE_SCALE, where=p95_km > 0), reliability

    def _outage(self, others: Floats, sites: Floats) -> tuple[Floats, Floats]:
        sums = information.sums(self._blocks, np.vstack([self._fixed_rows, others]), with_losses=True)
        without_site = np.einsum("ks,s->k", information.reliability_of_sums(sums, self.model), self._weights.ravel())
        worst = np.full(len(sites), without_site[0])
        # A site only adds, so a loss that is no worse than `worst` without the site need not be tried with it.
        for case in 1 + np.argsort(without_site[1:], kind="stable"):
            open_sites = np.flatnonzero(worst > without_site[case])
            if open_sites.size:
                left = self._scan_in_threads(sums[:, [case]].copy(), sites[open_sites])[:, 0]
                worst[open_sites] = np.minimum(worst[open_sites], left)
        return worst, self._scan_in_threads(sums[:, :1].copy(), sites)[:, 0]

    def scores(self, others: Floats, sites: Floats) -> Floats:
        """The score of the fixed stations and `others` with each of `sites` in turn. Both are kernel rows."""
        name = self.objective.name
        if name == "outage":
            measure, reliability = self._outage(others, sites)
        else:
            sums = information.sums(self._blocks, others, start=self._fixed_sums) if len(others) else self._fixed_sums
            if name == "p95":
                measure, reliability = self._p95(sums, sites)
            else:
                reliability, measure = self._scan_in_threads(sums, sites).T
                if name == "reliability":
                    return reliability
        return (measure + 1e-12) * reliability**_TIE_POWER

    def score(self, rows: Floats) -> float:
        return float(self.scores(rows[:-1], rows[-1:])[0])

    def overlap(self, others: Floats, sites: Floats) -> Floats:
        """How much of the sources each site hears together with other stations: a guide while nothing has a fix."""
        count = information.sums(self._blocks, others, start=self._fixed_sums)[:, 0, -BLOCK:]
        weights, totals = (
            (self._weights * 10.0 ** np.minimum(count, 12)).astype(np.float32),
            np.zeros((len(sites), 2)),
        )
        scan.scan(
            self._blocks,
            weights,
            self._fixed_sums,
            sites,
            1.0,
            0.0,
            1.0,
            np.zeros_like(weights),
            totals,
            _NO_SITES,
        )
        return totals[:, 1]
