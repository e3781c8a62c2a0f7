"""The share of sources with ρ within the study's goal."""

from siteopt.arrays import Floats
from siteopt.model import Model
from siteopt.objective.base import Objective
from siteopt.objective.integrator import Metrics
from siteopt.objective.scorer import Scorer, with_ties_broken


class Coverage(Objective):
    name = "coverage"
    seeks = "the largest share of sources within the goal"
    label, gain_unit = "Sources within the goal (%)", "share"

    def measure(self, metrics: Metrics) -> float:
        return metrics.coverage_share

    def scores(self, scorer: Scorer, others: Floats, sites: Floats) -> Floats:
        reliability, share = scorer.totals(scorer.sums(others), sites, self.setting(scorer.model))
        return with_ties_broken(share, reliability)

    def shown(self, metrics: Metrics) -> float:
        return 100 * metrics.coverage_share

    def setting(self, model: Model) -> float:
        return float(model.goal_rho_km)

    def shortfall(self, best: Metrics) -> str | None:
        if best.coverage_share == 0:
            return "No layout found brings any source within model.goal_rho_km, so reliability chose among them."
        return None
