"""The share of sources with ρ within a goal."""

from dataclasses import dataclass
from typing import Any

from siteopt.model import Model
from siteopt.objective.base import Objective
from siteopt.objective.metrics import Metrics


@dataclass(frozen=True, kw_only=True)
class Coverage(Objective):
    name = "coverage"
    aim = "the most lightning located to the accuracy asked"
    noun, unit, gain_unit = "share within the goal", "%", "share"
    is_stepped = True

    #: For a surrogate's scores; otherwise the goal is the study's.
    goal_km: float | None = None

    def measure(self, metrics: Metrics) -> float:
        return metrics.coverage_share

    def limits(self, model: Model) -> dict[str, Any]:
        return {"goal_km": self.goal_km or self.setting(model)}

    def setting(self, model: Model) -> float:
        return float(model.goal_rho_km)
