"""The share of sources at which the fixes can check a waveform recorder's ranges."""

from dataclasses import dataclass

from siteopt.arrays import Floats
from siteopt.model import Network, without_ranges
from siteopt.model.scan_draws import RELIABILITY, SHARE
from siteopt.objective.base import Objective
from siteopt.objective.integrator import Integrator
from siteopt.objective.scorer import Scorer
from siteopt.objective.shares import recorder_shares


@dataclass(frozen=True, kw_only=True)
class Usable(Objective):
    """The recorder comes last in its network."""

    name = "usable"
    aim = "the largest usable share"
    noun, unit, gain_unit = "usable share", "%", "share"
    has_default_rival = False

    max_error_ratio: float

    def value(self, integrator: Integrator, network: Network) -> float:
        return recorder_shares(integrator, network[:-1], network[-1], self.max_error_ratio)["usable"]

    def share_lost(self, integrator: Integrator, network: Network, station: int) -> float:
        return float(self.value(integrator, network) > 0)

    def counted(self, fixed: Network) -> Network:
        return without_ranges(fixed)

    def scores(self, scorer: Scorer, others: Floats, sites: Floats) -> Floats:
        totals = scorer.totals(others, sites, usable_ratio=float(self.max_error_ratio))
        return scorer.judged(totals[:, :, SHARE], totals[:, :, RELIABILITY])
