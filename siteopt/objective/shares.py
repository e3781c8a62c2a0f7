"""Figures beside the metrics: the shares of strokes that are doubtful, bettered, or of use to a recorder."""

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats
from siteopt.model import (
    Draws,
    Model,
    Network,
    Sources,
    Station,
    Strokes,
    hearing_share,
    information,
    make_draws,
    over_strokes,
    without_ranges,
)
from siteopt.objective.integrator import Integrator

#: Linear theory is not trusted where ρ exceeds this share of the distance to the nearest station in range.
#: benchmarks/linearity.py derives it from simulated fixes.
LINEAR_LIMIT = 0.15

RECORDER_CLASSES = ("up_to_10", "up_to_20", "up_to_30", "over_30", "out_of_range")


def nonlinear_share(integrator: Integrator, network: Network) -> float:
    """The share of strokes whose ρ is too large, for their distance, to be trusted."""
    rows = information.station_rows(network, integrator.model)

    def parts(sources: Sources, draws: Draws) -> dict[str, Floats]:
        limit_km = np.minimum(LINEAR_LIMIT * information.nearest_in_range_km(sources, network), 1e9)

        def doubtful(strokes: Strokes) -> Floats:
            return draws.weights @ ((strokes.inverse_rho > 0) & (strokes.inverse_rho * limit_km[strokes.places] < 1))

        return {"share": over_strokes(sources, rows, integrator.model, draws, doubtful)}

    return integrator.shares(network, parts)["share"]


def detection_by_strength(integrator: Integrator, network: Network, strengths_db: Floats) -> Floats:
    """The share of strokes that is located, as [period, strength]. There are two periods if night differs."""
    cells, rows = integrator.cells_about(network, 2**11), information.station_rows(network, integrator.model)
    sources, draws = Sources(cells.lon, cells.lat), make_draws([s.sensor for s in network], integrator.model, 32)

    def located(strokes: Strokes) -> Floats:
        return (
            (strokes.inverse_rho > 0).reshape(len(draws.period_shares), -1, strokes.inverse_rho.shape[1]).mean(axis=1)
        )

    found = []
    for strength in strengths_db / integrator.model.detection.scatter_db:
        alike = draws._replace(strengths=np.full_like(draws.strengths, strength))
        found.append(over_strokes(sources, rows, integrator.model, alike, located) @ cells.weight)
    return np.transpose(found)


def better_and_worse_shares(integrator: Integrator, before: Network, after: Network) -> tuple[float, float]:
    """The shares of sources whose ρ falls, and rises, by more than 1%. With draws, ρ is 1 over the mean of 1/ρ."""
    # A station keeps its row, and so its draws.
    old, new = ({station.name: station for station in network} for network in (before, after))
    both = tuple((old | new).values())
    old_rows, new_rows = (
        information.station_rows(before, integrator.model),
        information.station_rows(both, integrator.model),
    )
    gone = [i for i, station in enumerate(both) if station.name not in new]
    new_rows[gone] = information.deafened(new_rows[gone])

    def parts(sources: Sources, draws: Draws) -> dict[str, Floats]:
        was, now = (
            over_strokes(sources, rows, integrator.model, draws, lambda strokes: draws.weights @ strokes.inverse_rho)
            for rows in (old_rows, new_rows)
        )
        return {"better": 0.99 * now > was, "worse": 1.01 * now < was}  # type: ignore[dict-item]

    shares = integrator.shares((*before, *after), parts)
    return shares["better"], shares["worse"]


def recorder_shares(
    integrator: Integrator, network: Network, recorder: Station, max_error_ratio: float
) -> dict[str, float]:
    """The "usable" share, and that of each class of ρ/D, with ρ from the network less any waveform ranging.

    Strokes that the recorder does not hear are out of its range.
    """
    rows = information.station_rows(without_ranges(network), integrator.model)

    def parts(sources: Sources, draws: Draws) -> dict[str, Floats]:
        distance_km = earth.distance_km(recorder.lon, recorder.lat, sources.lon, sources.lat)

        def within_ratios(strokes: Strokes) -> Floats:
            km, night = distance_km[strokes.places], draws.night[:, None]
            heard = hearing_share(recorder.sensor, integrator.model.detection, km, strokes.strength_db, night)
            within = [strokes.inverse_rho * km * ratio >= 1 for ratio in (max_error_ratio, 0.1, 0.2, 0.3)]
            return np.array([draws.weights @ part for part in (*(heard * np.array(within)), heard)])

        usable, *running = over_strokes(sources, rows, integrator.model, draws, within_ratios)
        classes = np.diff(running, axis=0, prepend=0, append=1)
        return {"usable": usable, **dict(zip(RECORDER_CLASSES, classes, strict=True))}

    return integrator.shares((*network, recorder), parts, kept_as=(recorder, max_error_ratio))


def error_ratio(lon: Floats, lat: Floats, network: Network, recorder: Station, model: Model) -> Floats:
    """The paper's ρ/D at each source: infinite with no fix, and NaN outside the recorder's range."""
    rho_km = information.rho_km(information.reliability(Sources(lon, lat), without_ranges(network), model))
    distance_km = earth.distance_km(recorder.lon, recorder.lat, lon, lat)
    in_range = (
        (distance_km > 0)
        & (distance_km >= recorder.sensor.min_range_km)
        & (distance_km <= recorder.sensor.max_range_km)
    )
    return rho_km / np.where(in_range, distance_km, np.nan)


def beyond_linear_theory(sources: Sources, network: Network, model: Model) -> Bools:
    """Whether each source has a fix whose ρ is too large, for its distance, to be trusted."""
    rho_km = information.rho_km(information.reliability(sources, network, model))
    return np.isfinite(rho_km) & (rho_km > LINEAR_LIMIT * information.nearest_in_range_km(sources, network))
