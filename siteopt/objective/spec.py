"""The share of the targets that meets the study's specification."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from siteopt.arrays import Floats
from siteopt.errors import InputError
from siteopt.geo import Target
from siteopt.model import Model, Network, Spec
from siteopt.model.sweep import FIX, RELIABILITY, SHARE
from siteopt.objective.base import Objective
from siteopt.objective.integrator import Integrator
from siteopt.objective.metrics import Metrics
from siteopt.objective.scorer import Offers, Scorer

#: So much of the share with a fix leads the way where nothing passes yet.
_FIX_WEIGHT = 0.01


@dataclass(frozen=True, kw_only=True)
class Specification(Objective):
    name = "spec"
    aim = "the largest share that meets the specification"
    noun, unit, gain_unit = "share that meets the specification", "%", "share"
    outage_key = "outage_spec_share"
    relative_cost, is_stepped = 2, True
    has_default_rival = False
    draws = 64  # each place is judged by its own

    #: Which of the study's requirements, in a design. Otherwise it is the study's own, over the targets left to it.
    requirement: int = 0

    def judged_by(self, integrator: Integrator) -> tuple[Sequence[Target], Model]:
        requirement = integrator.requirements[self.requirement]
        return requirement.targets, replace(integrator.model, spec=requirement.spec)

    def every_requirement(self, integrator: Integrator) -> list[Objective]:
        return [replace(self, requirement=number) for number in range(len(integrator.requirements))]

    def measure(self, metrics: Metrics) -> float:
        return metrics.spec_share or 0.0

    def value_in(self, metrics: Metrics) -> float | None:
        return metrics.outage_spec_share if self.outages else metrics.spec_share

    def value(self, integrator: Integrator, network: Network) -> float:
        return integrator.requirement_shares(network, self.outages)[self.requirement]

    def limits(self, model: Model) -> dict[str, Any]:
        assert model.spec is not None
        return {
            "least_flash_share": float(model.spec.flash_detection_share or -1),
            "semi_major_km": float(model.spec.median_semi_major_km or 1e6),
            "strokes_per_flash": float(model.detection.strokes_per_flash),
        }

    def scores(self, scorer: Scorer, offers: Offers) -> Floats:
        totals = scorer.totals(offers, **self.limits(scorer.model))
        guide = _FIX_WEIGHT / scorer.steepness * totals[:, :, FIX]
        return scorer.judged(totals[:, :, SHARE] + guide, totals[:, :, RELIABILITY])

    def require(self, model: Model) -> None:
        if model.spec is None:
            raise InputError(
                "spec: the study has no specification. Add a [spec] table with a flash_detection_share, a "
                "median_semi_major_km or both; `siteopt init tender` shows how."
            )

    def setting(self, model: Model) -> list[float | None]:
        spec = model.spec or Spec()
        return [spec.flash_detection_share, spec.median_semi_major_km, model.detection.strokes_per_flash]
