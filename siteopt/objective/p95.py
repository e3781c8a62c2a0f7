"""The 95th percentile of ρ."""

import math
from dataclasses import dataclass

import numpy as np

from siteopt.arrays import Floats
from siteopt.model.scan_draws import FIX, RELIABILITY, WITHIN_GOALS
from siteopt.objective.base import Objective
from siteopt.objective.coverage import Coverage
from siteopt.objective.metrics import Metrics
from siteopt.objective.scorer import Scorer

#: Scales a share to below any finite 1/p95, which it stands in for.
_SHARE_SCALE = 1e-5
#: The share within each of these goals brackets the percentile. Finer rungs, as ratios to the best site's, follow.
_LADDER_KM = 80_000.0 * 4.0 ** np.arange(-15, 1)
_RUNGS = np.geomspace(0.25, 4, 16)
_FINE_RUNGS = np.exp(np.sinh(np.linspace(-3.5, 4.5, 17)) / 50)


def _percentiles_km(goals_km: Floats, within: Floats, share: float) -> Floats:
    """Where the shares within the goals, along the last axis, pass the given one; infinite if they never do."""
    upper = np.maximum((within >= share).argmax(axis=-1, keepdims=True), 1)
    low, high = (np.take_along_axis(within, rung, axis=-1)[..., 0] for rung in (upper - 1, upper))
    between = np.clip((share - low) / np.maximum(high - low, 1e-30), 0, 1)
    found_km = goals_km[upper[..., 0] - 1] ** (1 - between) * goals_km[upper[..., 0]] ** between
    return np.where(within[..., -1] >= share, found_km, np.inf)


def _scanned(scorer: Scorer, others: Floats, sites: Floats, share: float) -> tuple[Floats, Floats, Floats]:
    """The ρ that holds the share, the share with a fix, and the reliability, each as [case, site]."""
    if not scorer.draws.is_sampled and not scorer.objective.outages:
        found_km, fix_share, reliability = scorer.percentiles(others, sites, share)
        return np.where(found_km > 0, found_km, np.inf)[None], fix_share[None], reliability[None]

    def within(sites: Floats, goals_km: Floats) -> Floats:
        return scorer.totals(others, sites, goals_km.tolist())[:, :, WITHIN_GOALS:]

    totals = scorer.totals(others, sites, _LADDER_KM.tolist())
    rough_km = _percentiles_km(_LADDER_KM, totals[:, :, WITHIN_GOALS:], share)
    leader = int(rough_km.max(axis=0).argmin())
    if math.isinf(best_km := rough_km[:, leader].max()):
        return rough_km, totals[:, :, FIX], totals[:, :, RELIABILITY]
    closer_km = _percentiles_km(best_km * _RUNGS, within(sites[[leader]], best_km * _RUNGS), share).max()
    best_km = min(closer_km, 4 * best_km)
    order = np.argsort(goals_km := np.concatenate([_LADDER_KM, best_km * _FINE_RUNGS]))
    shares = np.dstack([totals[:, :, WITHIN_GOALS:], within(sites, best_km * _FINE_RUNGS)])
    return _percentiles_km(goals_km[order], shares[:, :, order], share), totals[:, :, FIX], totals[:, :, RELIABILITY]


@dataclass(frozen=True, kw_only=True)
class P95(Objective):
    name = "p95"
    aim = "the lowest 95th percentile of ρ"
    noun, unit, gain_unit = "95th percentile of ρ", "km", "km"
    relative_cost, leverage, is_stepped, can_walk = 3, 4, True, True

    def measure(self, metrics: Metrics) -> float:
        return 1 / metrics.p95_rho_km if metrics.p95_rho_km < np.inf else metrics.coverage_share * _SHARE_SCALE

    def scores(self, scorer: Scorer, others: Floats, sites: Floats) -> Floats:
        """While the percentile is infinite, the share with a fix leads towards a finite one."""
        p95_km, fix_share, reliability = _scanned(scorer, others, sites, 0.95)
        measure = np.where(p95_km < np.inf, 1 / p95_km, fix_share * _SHARE_SCALE)
        return scorer.judged(measure, reliability)

    def stand_in(self, scorer: Scorer, rows: Floats, progress: float | None = None) -> Objective:
        """Bringing more sources within the present percentile lowers it.

        While that is infinite, the goal leaves out the worst fixes, which would be the easiest to add to. It takes
        in more of them as the search goes on, since any finite percentile is better than none.
        """
        p95_km, fix_shares, _ = _scanned(scorer, rows[:-1], rows[-1:], 0.95)
        goal_km = float(p95_km.max())
        if progress is not None or math.isinf(goal_km):
            most_km = _scanned(scorer, rows[:-1], rows[-1:], 0.98 * float(fix_shares.min()))[0].max()
            goal_km = min(goal_km, 1.5 * 1000 ** ((progress or 0) ** 2) * float(most_km))
        return Coverage(goal_km=min(goal_km, _LADDER_KM[-1]), outages=self.outages)

    def fallback(self, value: float) -> Objective | None:
        """Any fix, however useless, would count towards the 95%."""
        return Coverage(outages=self.outages) if value <= _SHARE_SCALE else None

    def reported(self, value: float) -> float:
        return 1 / value if value > _SHARE_SCALE else math.inf

    def gain(self, before: float, after: float) -> float:
        before_km, after_km = self.reported(before), self.reported(after)
        return 0.0 if before_km == after_km else before_km - after_km

    def shortfall(self, value: float) -> str | None:
        if value > _SHARE_SCALE:
            return None
        return (
            f"No layout found gives a fix for 95% of sources{' after the worst loss' * self.outages}, so the search "
            "sought coverage instead: the largest share within model.goal_rho_km."
        )
