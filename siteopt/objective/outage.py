"""The reliability that is left after the worst loss of one station."""

import numpy as np

from siteopt.arrays import Floats
from siteopt.model import information
from siteopt.objective.base import Objective
from siteopt.objective.integrator import Metrics
from siteopt.objective.scorer import Scorer, with_ties_broken


class Outage(Objective):
    name = "outage"
    seeks = "the highest reliability after the worst loss of one station"
    label = "Mean 1/ρ in the worst outage (per km)"
    relative_cost = 4

    def measure(self, metrics: Metrics) -> float:
        return metrics.outage_reliability_per_km

    def scores(self, scorer: Scorer, others: Floats, sites: Floats) -> Floats:
        sums = information.sums(scorer.sources.blocks, np.vstack([scorer.fixed_rows, others]), with_losses=True)
        without_site = np.einsum("ks,s->k", information.reliability_of_sums(sums, scorer.model), scorer.weights.ravel())
        worst = np.full(len(sites), without_site[0])
        # A site only adds, so a loss that is no worse than `worst` without the site need not be tried with it.
        for case in 1 + np.argsort(without_site[1:], kind="stable"):
            open_sites = np.flatnonzero(worst > without_site[case])
            if open_sites.size:
                left = scorer.totals(sums[:, [case]].copy(), sites[open_sites])[0]
                worst[open_sites] = np.minimum(worst[open_sites], left)
        return with_ties_broken(worst, scorer.totals(sums[:, :1].copy(), sites)[0])

    def shortfall(self, best: Metrics) -> str | None:
        if best.outage_reliability_per_km == 0:
            return "No layout found keeps a fix after the worst loss of a station, so reliability chose among them."
        return None
