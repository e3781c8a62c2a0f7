"""Evaluate the network as it stands."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from siteopt.jobs.shared import (
    BlindArea,
    FailingTown,
    Result,
    TargetSpec,
    UnservedTown,
    WorstOutage,
    accuracy_notes,
    as_json,
    blind_areas,
    doubt_fields,
    failing_towns,
    job,
    least_sure,
    network_notes,
    no_fix_cause,
    unserved_towns,
    verdict,
)
from siteopt.jobs.shared.verdict import measuring
from siteopt.model import Network
from siteopt.objective import Integration, Integrator, Losses, Metrics, nonlinear_share
from siteopt.progress import Progress, report
from siteopt.records import NanEqual
from siteopt.study import Study
from siteopt.uncertainty import Tolerance, Uncertainty

#: In a larger network, only the most critical losses get their blind areas traced.
_OUTAGES_TRACED = 8
#: Up to so many stations, each outage is integrated as a network of its own. More share their cells.
_MOST_INTEGRATED_APART = 12


@dataclass(frozen=True)
class TargetMetrics:
    name: str
    metrics: Metrics


@dataclass(frozen=True)
class Outage(NanEqual):
    station: str
    metrics: Metrics
    #: The share of the reliability that goes with the station.
    loss_share: float
    #: None where they were not traced.
    blind_areas: tuple[BlindArea, ...] | None
    #: The figure that the study's objective seeks, without the station, and the share of its measure that is lost.
    objective_value: float = math.nan
    objective_loss_share: float = math.nan


@dataclass(frozen=True, kw_only=True, repr=False)
class Evaluation(Result):
    job: ClassVar[str] = "evaluate"
    metrics: Metrics
    targets: tuple[TargetMetrics, ...]
    #: In the order of the stations.
    outages: tuple[Outage, ...]
    most_critical_station: str | None
    blind_share: float
    blind_areas: tuple[BlindArea, ...]
    nonlinear_share: float
    integration: Integration
    objective: str = "reliability"
    #: The whole network's; the loss of the station that hurts it most; and the study's `search.outages`.
    objective_value: float = math.nan
    worst_outage: WorstOutage | None = None
    search_outages: int = 0
    #: None with no specification.
    met: bool | None = None
    unserved_towns: tuple[UnservedTown, ...] = ()
    target_specs: tuple[TargetSpec, ...] = ()
    failing_towns: tuple[FailingTown, ...] = ()
    #: None with no specification.
    tolerance: Tolerance | None = None
    #: None if every factor is 1.
    uncertainty: Uncertainty | None = None

    def rows(self) -> list[dict[str, Any]]:
        return [
            row | {"loss_share": as_json(outage.loss_share)}
            for row, outage in zip(super().rows(), self.outages, strict=True)
        ]


def _losses(integrator: Integrator, network: Network) -> Losses:
    if len(network) > _MOST_INTEGRATED_APART:
        report("Losing each station in turn", 0)
        return integrator.losses(network, in_full=True)
    found = []
    for i in range(len(network)):
        report("Losing each station in turn", i / len(network))
        found.append(integrator.metrics(network[:i] + network[i + 1 :]))
    return Losses(tuple(found), integrator.assess(network).integration)


def _share_lost(whole: float, left: float) -> float:
    return max(1 - left / whole, 0.0) if whole else 0.0


@job
def evaluate(study: Study, *, progress: Progress | None = None) -> Evaluation:
    """The network's metrics, overall, for each target and with each station lost, and where it is blind."""
    study = study.warned_of_kept_sites()
    integrator, network = study.integrator, study.stations
    study.require_stations()
    objective, metrics, losses = study.objective(), integrator.metrics(network), _losses(integrator, network)
    integration = least_sure([integrator.assess(network).integration, losses.integration])
    judge = measuring(integrator, objective)
    measured = losses.metrics if judge is integrator else judge.losses(network).metrics
    whole, value, worst = (
        metrics.reliability_per_km,
        objective.measure(judge.metrics(network)),
        objective.worst(measured),
    )
    by_harm = sorted(range(len(network)), key=lambda i: losses.metrics[i].reliability_per_km)
    by_objective = sorted(by_harm, key=lambda i: objective.measure(measured[i]))
    traced, outages = {*by_harm[:_OUTAGES_TRACED], *by_objective[:3]}, []
    for i, (station, left) in enumerate(zip(network, losses.metrics, strict=True)):
        report("Finding blind areas", i / len(network))
        areas = blind_areas(integrator.rough, network[:i] + network[i + 1 :])[1] if i in traced else None
        measure = objective.measure(measured[i])
        judged = objective.reported(measure), _share_lost(value, measure)
        outages.append(Outage(station.name, left, _share_lost(whole, left.reliability_per_km), areas, *judged))
    blind_share, areas = blind_areas(integrator, network)
    doubtful_share = nonlinear_share(integrator, network)
    cause = no_fix_cause(
        (s.sensor for s in network), f"Check the number of stations, their ranges and {study.model.fix_rule}."
    )
    no_fix = [f"The network has no fix for any source. {cause}"]
    return Evaluation(
        metrics=metrics,
        targets=tuple(TargetMetrics(one.targets[0].name, one.metrics(network)) for one in integrator.each_target),
        outages=tuple(outages),
        most_critical_station=network[by_harm[0]].name if whole else None,
        blind_share=blind_share,
        blind_areas=areas,
        nonlinear_share=doubtful_share,
        integration=integration,
        objective=study.search.objective,
        objective_value=objective.reported(value),
        worst_outage=WorstOutage(network[worst].name, losses.metrics[worst]) if whole else None,
        search_outages=objective.outages,
        **verdict(integrator, network, objective.outages),
        **doubt_fields(integrator, replace(objective, outages=0), network, objective.outages),
        unserved_towns=unserved_towns(study, network),
        failing_towns=failing_towns(study, network),
        notes=(
            *no_fix * (not whole),
            *network_notes(study, [network], judged=network),
            *accuracy_notes(integration, doubtful_share),
        ),
        study=study,
        network=network,
    )
