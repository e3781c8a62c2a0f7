"""The default objective: the mean of 1/ρ."""

from dataclasses import dataclass

from siteopt.objective.base import Objective
from siteopt.objective.metrics import Metrics


@dataclass(frozen=True, kw_only=True)
class Reliability(Objective):
    name = "reliability"
    aim = "the best accuracy score (the mean of 1/ρ)"
    noun, unit, gain_unit = "accuracy score", "per km", "per km"
    outage_key = "outage_reliability_per_km"

    def measure(self, metrics: Metrics) -> float:
        return metrics.reliability_per_km


@dataclass(frozen=True, kw_only=True)
class Outage(Reliability):
    """Reliability with outages, under a name of its own."""

    name = "outage"
    outages: int = 1
