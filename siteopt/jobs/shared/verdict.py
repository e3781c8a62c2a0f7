"""A network as the study's objective and specification judge it."""

from dataclasses import dataclass

from siteopt.model import Network
from siteopt.objective import Integrator, Metrics, Objective
from siteopt.study import Study


@dataclass(frozen=True)
class WorstOutage:
    """The loss of the station that hurts the objective most."""

    station: str
    metrics: Metrics


def objective_value(integrator: Integrator, objective: Objective, network: Network) -> float:
    """The objective's own figure, after the worst loss if it has outages."""
    return objective.reported(objective.value(integrator, network))


def worst_outage(integrator: Integrator, objective: Objective, network: Network) -> WorstOutage | None:
    if not network:
        return None
    lost = objective.worst(integrator.rough.losses(network).metrics)
    return WorstOutage(network[lost].name, integrator.rough.metrics(network[:lost] + network[lost + 1 :]))


def meets_spec(study: Study, metrics: Metrics, outages: int) -> bool | None:
    """None if it has no specification."""
    share = metrics.outage_spec_share if outages else metrics.spec_share
    return None if study.model.spec is None or share is None else share >= study.model.spec.area_share
