"""The share of sources at which the fixes can check a waveform recorder's ranges."""

from dataclasses import dataclass
from typing import Any

from siteopt.model import Model, Network, without_ranges
from siteopt.objective.base import Objective
from siteopt.objective.integrator import Integrator
from siteopt.objective.metrics import Metrics
from siteopt.objective.shares import recorder_shares


@dataclass(frozen=True, kw_only=True)
class Usable(Objective):
    """The recorder comes last in its network."""

    name = "usable"
    aim = "the largest usable share"
    noun, unit, gain_unit = "usable share", "%", "share"
    has_default_rival = False

    max_error_ratio: float

    def value_in(self, metrics: Metrics) -> None:
        return None

    def value(self, integrator: Integrator, network: Network) -> float:
        return recorder_shares(integrator, network[:-1], network[-1], self.max_error_ratio)["usable"]

    def counted(self, fixed: Network) -> Network:
        return without_ranges(fixed)

    def limits(self, model: Model) -> dict[str, Any]:
        return {"usable_ratio": float(self.max_error_ratio)}
