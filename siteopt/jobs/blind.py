"""Finding where a network is blind, and why."""

from dataclasses import dataclass

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints
from siteopt.model import information
from siteopt.model.information import Sources
from siteopt.model.network import Model, Network, could_fix
from siteopt.objective import Integrator

#: A source is blind with no fix, or with ρ beyond this share of the distance to the nearest station:
#: the limit of the paper's worst class.
BLIND_RATIO = 0.3
_MOST_AREAS = 6
_LEAST_SHARE = 0.001


@dataclass(frozen=True)
class BlindArea:
    """One connected patch, with a point near its middle."""

    lon: float
    lat: float
    share: float
    cause: str


def is_blind(sources: Sources, network: Network, model: Model) -> Bools:
    rho_km = information.rho_km(information.reliability(sources, network, model))
    # Right beside a station, even a good fix is large against the distance.
    limit_km = np.maximum(BLIND_RATIO * information.nearest_in_range_km(sources, network), model.goal_rho_km)
    return np.isinf(rho_km) | (rho_km > limit_km)


def _patches(normals: Floats, size_km: Floats, fixed: Bools) -> Ints:
    """Numbers the connected patches. Cells with a fix and cells without are blind for different reasons."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    gap_km, neighbour = KDTree(normals * earth.MEAN_RADIUS_KM).query(
        normals * earth.MEAN_RADIUS_KM, k=list(range(1, min(len(normals), 12) + 1))
    )
    cell, rank = np.nonzero((gap_km <= size_km[:, None] + size_km[neighbour]) & (fixed[:, None] == fixed[neighbour]))
    return connected_components(
        coo_array((np.ones(len(cell)), (cell, neighbour[cell, rank])), shape=(len(normals),) * 2),
        directed=False,
    )[1]


def _cause(lon: float, lat: float, network: Network, model: Model) -> str:
    distance_km = earth.distance_km(lon, lat, *information.positions(network))
    heard = [i for i, s in enumerate(network) if s.sensor.min_range_km <= distance_km[i] <= s.sensor.max_range_km]
    if not could_fix((network[i].sensor for i in heard), model.min_stations):
        return "too few stations in range"
    lon_deg, lat_deg = (values[heard] for values in information.positions(network))
    spans_km = earth.rough_distances_km(lon_deg, lat_deg, lon_deg, lat_deg)
    first, second = (heard[i] for i in np.unravel_index(spans_km.argmax(), spans_km.shape))
    to_second, _, _ = earth.inverse(
        network[first].lon, network[first].lat, [network[second].lon, lon], [network[second].lat, lat]
    )
    if first != second and abs(np.sin(np.radians(to_second[0] - to_second[1]))) < 0.5:
        return f"along the baseline of {network[first].name} and {network[second].name}"
    return "too far away for the network's size"


def blind_areas(integrator: Integrator, network: Network) -> tuple[float, tuple[BlindArea, ...]]:
    """The blind share of the sources, and the largest patches of it."""
    model = integrator.model
    share = integrator.share_where(network, lambda sources: is_blind(sources, network, model))
    cells = integrator.cells_about(network, 2**13)
    sources = Sources(cells.lon, cells.lat)
    blind, fixed = is_blind(sources, network, model), information.reliability(sources, network, model) > 0
    if not blind.any() or not network:
        return share, ()
    normals, weight = earth.unit_vectors(cells.lon, cells.lat), cells.weight[blind]
    least_km = np.linalg.norm(np.ptp(normals, axis=0)) * earth.MEAN_RADIUS_KM / 200  # single strokes have no size
    patch = _patches(normals[blind], np.maximum(cells.size_km[blind], least_km), fixed[blind])
    shares, areas = np.bincount(patch, weight) * share / weight.sum(), []
    for number in np.argsort(-shares, kind="stable")[:_MOST_AREAS]:
        if shares[number] >= _LEAST_SHARE:
            members = normals[blind][patch == number]
            lon, lat = map(float, earth.lon_lat_of(members[np.argmax(members @ (weight[patch == number] @ members))]))
            areas.append(
                BlindArea(round(lon, 3), round(lat, 3), float(shares[number]), _cause(lon, lat, network, model))
            )
    return share, tuple(areas)
