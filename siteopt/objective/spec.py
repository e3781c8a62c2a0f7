"""The share of the targets that meets the study's specification."""

from dataclasses import dataclass

from siteopt.arrays import Floats
from siteopt.errors import InputError
from siteopt.model import Model
from siteopt.model.scan_draws import FIX, RELIABILITY, SHARE
from siteopt.objective.base import Objective
from siteopt.objective.metrics import Metrics
from siteopt.objective.scorer import Scorer

#: So much of the share with a fix leads the way where nothing passes yet.
_FIX_WEIGHT = 0.01


@dataclass(frozen=True, kw_only=True)
class Specification(Objective):
    name = "spec"
    aim = "the largest share that meets the specification"
    noun, unit, gain_unit = "share that meets the specification", "%", "share"
    outage_key = "outage_spec_share"
    relative_cost, is_stepped, can_walk = 2, True, True
    has_default_rival = False
    draws = 64  # each place is judged by its own

    def measure(self, metrics: Metrics) -> float:
        return metrics.spec_share or 0.0

    def asked(self, model: Model) -> dict[str, float]:
        assert model.spec is not None
        return {
            "least_flash_share": float(model.spec.flash_detection_share or -1),
            "semi_major_km": float(model.spec.median_semi_major_km or 1e6),
            "strokes_per_flash": float(model.detection.strokes_per_flash),
        }

    def scores(self, scorer: Scorer, others: Floats, sites: Floats) -> Floats:
        totals = scorer.totals(others, sites, (), **self.asked(scorer.model))
        guide = _FIX_WEIGHT / scorer.steepness * totals[:, :, FIX]
        return scorer.judged(totals[:, :, SHARE] + guide, totals[:, :, RELIABILITY])

    def require(self, model: Model) -> None:
        if model.spec is None:
            raise InputError(
                "spec: the study has no specification. Add a [spec] table with a flash_detection_share, a "
                "median_semi_major_km or both; `siteopt init tender` shows how."
            )

    def setting(self, model: Model) -> list[float | None]:
        assert model.spec is not None
        return [model.spec.flash_detection_share, model.spec.median_semi_major_km, model.detection.strokes_per_flash]
