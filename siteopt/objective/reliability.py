"""The default objective: the mean of 1/ρ."""

from dataclasses import dataclass

from siteopt.arrays import Floats
from siteopt.objective.base import Objective
from siteopt.objective.metrics import Metrics
from siteopt.objective.scorer import Scorer


@dataclass(frozen=True, kw_only=True)
class Reliability(Objective):
    name = "reliability"
    aim = "the best accuracy score (the mean of 1/ρ)"
    noun, unit, gain_unit = "accuracy score", "per km", "per km"
    outage_key = "outage_reliability_per_km"
    can_walk = True

    def measure(self, metrics: Metrics) -> float:
        return metrics.reliability_per_km

    def scores(self, scorer: Scorer, others: Floats, sites: Floats) -> Floats:
        reliability, _ = scorer.reliability_and_share(others, sites)
        return scorer.judged(reliability, reliability) if self.outages else reliability[0]


@dataclass(frozen=True, kw_only=True)
class Outage(Reliability):
    """Reliability with outages, under a name of its own."""

    name = "outage"
    outages: int = 1
