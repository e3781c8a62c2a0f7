"""The share of sources with ρ within a goal."""

from dataclasses import dataclass

from siteopt.arrays import Floats
from siteopt.model import Model
from siteopt.objective.base import Objective
from siteopt.objective.metrics import Metrics
from siteopt.objective.scorer import Scorer


@dataclass(frozen=True, kw_only=True)
class Coverage(Objective):
    name = "coverage"
    aim = "the most lightning located to the accuracy asked"
    noun, unit, gain_unit = "share within the goal", "%", "share"
    is_stepped = can_walk = True

    #: For a stand-in's scores; otherwise the goal is the study's.
    goal_km: float | None = None

    def measure(self, metrics: Metrics) -> float:
        return metrics.coverage_share

    def asked(self, model: Model) -> dict[str, float]:
        return {"goal_km": self.goal_km or self.setting(model)}

    def scores(self, scorer: Scorer, others: Floats, sites: Floats) -> Floats:
        reliability, share = scorer.reliability_and_share(others, sites, **self.asked(scorer.model))
        return scorer.judged(share, reliability)

    def setting(self, model: Model) -> float:
        return float(model.goal_rho_km)
