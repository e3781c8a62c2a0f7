"""Evaluate the network as it stands."""

from dataclasses import dataclass
from typing import Any, ClassVar

from siteopt.jobs.shared import BlindArea, Result, accuracy_notes, as_json, blind_areas, job, network_notes
from siteopt.objective import Integration, Integrator, Metrics
from siteopt.progress import Progress, report
from siteopt.study import Study

#: In a larger network, only the most critical losses get their blind areas traced.
_OUTAGES_TRACED = 8


@dataclass(frozen=True)
class TargetMetrics:
    name: str
    metrics: Metrics


@dataclass(frozen=True)
class Outage:
    station: str
    metrics: Metrics
    #: The share of the reliability that goes with the station.
    loss_share: float
    #: None where they were not traced.
    blind_areas: tuple[BlindArea, ...] | None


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

    def rows(self) -> list[dict[str, Any]]:
        return [
            row | {"loss_share": as_json(outage.loss_share)}
            for row, outage in zip(super().rows(), self.outages, strict=True)
        ]


@job
def evaluate(study: Study, *, progress: Progress | None = None) -> Evaluation:
    """The network's metrics, overall, for each target and with each station lost, and where it is blind."""
    integrator, network = study.integrator, study.stations
    study.require_stations()
    assessment, left = integrator.assess(network), {}
    whole = assessment.metrics.reliability_per_km
    for i, station in enumerate(network):
        report("Losing each station in turn", i / len(network))
        left[station.name] = network[:i] + network[i + 1 :]
        integrator.assess(left[station.name])
    by_harm = sorted(left, key=lambda name: integrator.metrics(left[name]).reliability_per_km)
    outages = tuple(
        Outage(
            name,
            integrator.metrics(rest),
            max(1 - integrator.metrics(rest).reliability_per_km / whole, 0.0) if whole else 0.0,
            blind_areas(integrator, rest)[1] if name in by_harm[:_OUTAGES_TRACED] else None,
        )
        for name, rest in left.items()
    )
    each_target = (
        [integrator] if len(study.targets) == 1 else [Integrator([target], study.model) for target in study.targets]
    )
    blind_share, areas = blind_areas(integrator, network)
    nonlinear_share = integrator.nonlinear_share(network)
    no_fix = [
        "The network has no fix for any source. Check the number of stations, their ranges and model.min_stations."
    ]
    return Evaluation(
        metrics=assessment.metrics,
        targets=tuple(TargetMetrics(one.targets[0].name, one.metrics(network)) for one in each_target),
        outages=outages,
        most_critical_station=by_harm[0] if whole else None,
        blind_share=blind_share,
        blind_areas=areas,
        nonlinear_share=nonlinear_share,
        integration=assessment.integration,
        notes=(
            *no_fix * (not whole),
            *network_notes(study, [network]),
            *accuracy_notes(assessment.integration, nonlinear_share),
        ),
        study=study,
        network=network,
    )
