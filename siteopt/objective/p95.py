"""The 95th percentile of ρ."""

import numpy as np

from siteopt.arrays import Floats
from siteopt.objective.base import Objective
from siteopt.objective.integrator import Metrics
from siteopt.objective.scorer import Scorer, with_ties_broken

#: Scales the share with a fix to below any finite 1/p95, which it stands in for.
_FIX_SHARE_SCALE = 1e-5


class P95(Objective):
    name = "p95"
    seeks = "the lowest 95th percentile of ρ"
    label, gain_unit = "95th percentile of ρ (km)", "km"
    relative_cost = 3

    def measure(self, metrics: Metrics) -> float:
        return 1 / metrics.p95_rho_km if metrics.p95_rho_km < np.inf else metrics.fix_share * _FIX_SHARE_SCALE

    def scores(self, scorer: Scorer, others: Floats, sites: Floats) -> Floats:
        reliability, p95_km, fix_share = scorer.quantiles(scorer.sums(others), sites, 0.95)
        return with_ties_broken(np.divide(1, p95_km, out=fix_share * _FIX_SHARE_SCALE, where=p95_km > 0), reliability)

    def shown(self, metrics: Metrics) -> float:
        return metrics.p95_rho_km

    def gain(self, before: Metrics, after: Metrics) -> float:
        return 0.0 if before.p95_rho_km == after.p95_rho_km else before.p95_rho_km - after.p95_rho_km

    def shortfall(self, best: Metrics) -> str | None:
        if best.fix_share < 0.95:
            return "No layout found gives a fix for 95% of sources, so layouts were ranked by the share with a fix."
        return None
