"""The share of sources at which the fixes can check a waveform recorder's ranges."""

from dataclasses import dataclass

import numpy as np

from siteopt.arrays import Floats
from siteopt.model import Network, information, without_ranges
from siteopt.objective.base import Objective
from siteopt.objective.integrator import Integrator
from siteopt.objective.scorer import Scorer, with_ties_broken


@dataclass(frozen=True)
class Usable(Objective):
    """The recorder comes last in its network."""

    name = "usable"
    has_default_rival = False
    max_error_ratio: float

    def merit(self, integrator: Integrator, network: Network) -> tuple[float, float]:
        shares = integrator.recorder_shares(network[:-1], network[-1], self.max_error_ratio)
        return shares["usable"], integrator.metrics(network).reliability_per_km

    def scores(self, scorer: Scorer, others: Floats, sites: Floats) -> Floats:
        rho_km = information.rho_km(information.reliability(scorer.sources, without_ranges(scorer.fixed), scorer.model))
        least_km2 = information.in_blocks(np.minimum(rho_km / self.max_error_ratio, 1e6) ** 2).astype(np.float32)
        reliability, share = scorer.totals(scorer.sums(others), sites, least_km2=least_km2)
        return with_ties_broken(share, reliability)
