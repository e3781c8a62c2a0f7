"""What a result says of sensors that may not be as stated."""

from typing import Any

from siteopt.jobs.shared.verdict import verdict
from siteopt.model import Network
from siteopt.objective import Integrator, Objective
from siteopt.progress import report
from siteopt.uncertainty import Tolerance, has_factors, tolerance, uncertainty


def tolerance_of(integrator: Integrator, network: Network, outages: int) -> Tolerance | None:
    if not integrator.requirements:
        return None
    report("Finding how far the stated figures may be wrong", 0)
    return tolerance(integrator, network, outages, verdict(integrator, network, outages)["met"])


def doubt_fields(integrator: Integrator, objective: Objective, network: Network, outages: int) -> dict[str, Any]:
    """A result's `tolerance` and `uncertainty`. `objective` is that of its `objective_value`."""
    return {
        "tolerance": tolerance_of(integrator, network, outages),
        "uncertainty": uncertainty(integrator, objective, network, outages) if has_factors(network) else None,
    }
