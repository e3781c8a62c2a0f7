"""The default objective: the mean of 1/ρ."""

from siteopt.arrays import Floats
from siteopt.objective.base import Objective
from siteopt.objective.integrator import Metrics
from siteopt.objective.scorer import Scorer


class Reliability(Objective):
    name = "reliability"
    seeks = "the best overall accuracy (the mean of 1/ρ)"
    label = "Reliability, mean 1/ρ (per km)"
    has_default_rival = False

    def measure(self, metrics: Metrics) -> float:
        return metrics.reliability_per_km

    def scores(self, scorer: Scorer, others: Floats, sites: Floats) -> Floats:
        return scorer.totals(scorer.sums(others), sites)[0]
