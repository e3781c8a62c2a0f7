"""Caveats that several jobs share."""

from collections.abc import Iterable
from dataclasses import astuple

from siteopt.geo import DEFAULT_REACH_KM
from siteopt.model import Network
from siteopt.objective import LINEAR_LIMIT, Integration
from siteopt.study import Study


def network_notes(study: Study, networks: Iterable[Network]) -> list[str]:
    networks, notes = list(networks), []
    round_figures = {
        f"{key} = {getattr(station.sensor, key):g} for {station.sensor.name}": None
        for network in networks
        for station in network
        for key in station.sensor.round_figures
    }
    if round_figures:
        notes.append(
            f"These figures rest on built-in round figures ({'; '.join(round_figures)}). A flat timing error flatters "
            "long paths: put your own sensors' errors in [sensors]."
        )
    for network in networks:
        timing = [station for station in network if station.sensor.measures("timing")]
        if len(timing) == 3 and not any(station.sensor.measures("bearing") for station in network):
            notes.append(
                "Three timing-only stations can give two solutions. ρ describes the true one, and not the risk of "
                "taking the other."
            )
            break
    if study.model.geometry != "geodesic":
        notes.append(
            f'The geometry "{study.model.geometry}" is for reproducing the paper. Simulated fixes side with "geodesic".'
        )
    return notes


def site_notes(study: Study) -> list[str]:
    if not study.rules.uses_default_land:
        return []
    return [
        f"The study does not say where sites may be, so they may be on any land within {DEFAULT_REACH_KM:.0f} km of a "
        "station or a target, in any country. Narrow that with sites.countries, sites.within or sites.candidates."
    ]


def accuracy_notes(integration: Integration, nonlinear_share: float = 0.0) -> list[str]:
    notes = []
    if nonlinear_share >= 0.0005:
        notes.append(
            f"For {nonlinear_share:.1%} of sources, ρ is over {LINEAR_LIMIT:.0%} of the distance to the nearest "
            "station. There the linear theory is not to be trusted, and real errors may be larger: check such places "
            "with `siteopt simulate`."
        )
    if not integration.converged:
        notes.append(
            f"The figures had not settled at {integration.cells:,} cells: reliability may be off by "
            f"{integration.reliability_relative_error:.1%}, a quantile by {integration.quantile_relative_error:.1%} "
            f"and a share by {integration.share_error:.3f}."
        )
    return notes


def least_sure(integrations: Iterable[Integration]) -> Integration:
    """One statement of error that covers several integrations."""
    cells, reliability, quantile, share, converged = zip(*map(astuple, integrations), strict=True)
    return Integration(min(cells), max(reliability), max(quantile), max(share), all(converged))
