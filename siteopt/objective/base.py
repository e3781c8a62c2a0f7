"""What every objective defines: its measure, its fast score and its words."""

from dataclasses import dataclass
from typing import ClassVar

from siteopt.arrays import Floats
from siteopt.model import Model, Network
from siteopt.objective.integrator import Integrator, Metrics
from siteopt.objective.scorer import Scorer


@dataclass(frozen=True)
class Objective:
    name: ClassVar[str]
    #: Completes "Sites for …".
    seeks: ClassVar[str]
    #: Of a chart's axis of `shown`, and of `gain`.
    label: ClassVar[str]
    gain_unit: ClassVar[str] = "per km"
    #: The work of a score, beside reliability's.
    relative_cost: ClassVar[int] = 1
    #: Whether the default objective's answer stands as a finalist.
    has_default_rival: ClassVar[bool] = True

    def measure(self, metrics: Metrics) -> float:
        """The higher the better."""
        raise NotImplementedError

    def scores(self, scorer: Scorer, others: Floats, sites: Floats) -> Floats:
        """A fast stand-in for `measure`: of the scorer's stations and `others`, with each of `sites` in turn."""
        raise NotImplementedError

    def merit(self, integrator: Integrator, network: Network) -> tuple[float, float]:
        """The measure, then the reliability that breaks ties."""
        metrics = integrator.metrics(network)
        return self.measure(metrics), metrics.reliability_per_km

    def shown(self, metrics: Metrics) -> float:
        return self.measure(metrics)

    def gain(self, before: Metrics, after: Metrics) -> float:
        return self.measure(after) - self.measure(before)

    def setting(self, model: Model) -> float | None:
        """What it takes from the study, which a stored search must share."""
        return None

    def shortfall(self, best: Metrics) -> str | None:
        """What to tell the user if even the best layout left the measure nothing to choose by."""
        return None
