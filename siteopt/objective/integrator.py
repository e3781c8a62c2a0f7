"""Integrating the error model over the targets, on cells fine enough that the figures stand."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats
from siteopt.geo import Cells, Foci, Target, make_cells
from siteopt.model import Model, Network, Sources, Station, information, without_ranges

#: Linear theory is not trusted where ρ exceeds this share of the distance to the nearest station in range.
#: benchmarks/linearity.py derives it from simulated fixes.
LINEAR_LIMIT = 0.15

#: A station whose loss costs less than this share of the reliability improves no fix at all.
IDLE_SHARE = 1e-9

RECORDER_CLASSES = ("up_to_10", "up_to_20", "up_to_30", "over_30", "out_of_range")

_CELL_COUNTS = (2**11, 2**13, 2**15, 2**17, 2**19, 2**21)
# Half of what is promised, since one change between grids is only an estimate of the next.
_RELIABILITY_TOLERANCE, _QUANTILE_TOLERANCE, _SHARE_TOLERANCE = 0.0025, 0.01, 0.0025


@dataclass(frozen=True)
class Metrics:
    """A network's accuracy, weighted by source. Sources with no fix count as infinite ρ."""

    reliability_per_km: float
    median_rho_km: float
    p95_rho_km: float
    coverage_share: float
    fix_share: float
    outage_reliability_per_km: float


@dataclass(frozen=True)
class Integration:
    """The number of cells behind some figures, and their estimated error: how far they moved as cells were halved."""

    cells: int
    reliability_relative_error: float
    quantile_relative_error: float
    share_error: float
    converged: bool


@dataclass(frozen=True)
class Assessment:
    metrics: Metrics
    integration: Integration


def _share(weights: Floats, chosen: Bools) -> float:
    # Rounded, so that a whole is exactly 1 and equal shares tie.
    return round(float(weights[chosen].sum()), 12)


def _metrics(cells: Cells, network: Network, model: Model) -> Metrics:
    sources = Sources(cells.lon, cells.lat)
    reliability = information.reliability(sources, network, model)
    rho_km = information.rho_km(reliability)
    order = np.argsort(rho_km)
    median_km, p95_km = rho_km[order[np.searchsorted(np.cumsum(cells.weight[order]), [0.5 - 1e-12, 0.95 - 1e-12])]]
    after_loss = information.mean_reliability_after_each_loss(sources, cells.weight, network, model)
    return Metrics(
        reliability_per_km=float(np.sum(cells.weight * reliability)),
        median_rho_km=float(median_km),
        p95_rho_km=float(p95_km),
        coverage_share=_share(cells.weight, rho_km <= model.goal_rho_km),
        fix_share=_share(cells.weight, reliability > 0),
        outage_reliability_per_km=float(after_loss.min()) if network else 0.0,
    )


def _changes(coarse: dict[str, float], fine: dict[str, float]) -> Floats:
    """The largest change in a reliability and in a quantile (both relative) and in a share, told apart by unit."""
    changes = np.zeros(3)
    for key, value in fine.items():
        kind = 0 if key.endswith("_per_km") else 1 if key.endswith("_km") else 2
        low, high = sorted([value, coarse[key]])
        if low != high:
            changes[kind] = max(changes[kind], high - low if kind == 2 else 1 - low / high)
    return changes


class Integrator:
    """Figures for any network over one set of targets. Each depends on its own network alone."""

    def __init__(self, targets: Sequence[Target], model: Model) -> None:
        self.targets, self.model = targets, model
        self._assessments: dict[Network, Assessment] = {}
        self._recorder_shares: dict[tuple[Network, Station, float], dict[str, float]] = {}

    def cells_about(self, network: Network, count: int) -> Cells:
        """Cells that shrink towards the stations, where 1/ρ peaks."""
        lon, lat = information.positions(network)
        shortest_range_km = min((station.sensor.max_range_km for station in network), default=0)
        return make_cells(self.targets, count, Foci(lon, lat, min(max(self.model.near_km, 1), shortest_range_km)))

    def converge(
        self, network: Network, figures: Callable[[Cells], dict[str, float]]
    ) -> tuple[dict[str, float], Integration]:
        """Halve the cells until the figures settle. Two changes must be small, as one can be so by chance."""
        tolerances = np.array([_RELIABILITY_TOLERANCE, _QUANTILE_TOLERANCE, _SHARE_TOLERANCE])
        found, change = figures(self.cells_about(network, _CELL_COUNTS[0])), np.full(3, np.inf)
        for count in _CELL_COUNTS[1:]:
            cells, coarser, earlier_change = self.cells_about(network, count), found, change
            found = figures(cells)
            change = _changes(coarser, found)
            error = np.maximum(change, earlier_change / 4)
            if np.all(error <= tolerances):
                break
        reliability, quantile, share = error.tolist()
        return found, Integration(len(cells), reliability, quantile, share, bool(np.all(error <= 2 * tolerances)))

    def assess(self, network: Network) -> Assessment:
        if network not in self._assessments:
            figures, integration = self.converge(network, lambda cells: asdict(_metrics(cells, network, self.model)))
            self._assessments[network] = Assessment(Metrics(**figures), integration)
        return self._assessments[network]

    def metrics(self, network: Network) -> Metrics:
        return self.assess(network).metrics

    def _reliability(self, cells: Cells, network: Network) -> Floats:
        return information.reliability(Sources(cells.lon, cells.lat), network, self.model)

    def loss_shares(self, network: Network) -> Floats:
        """The share of the reliability that goes with each station, all on the same cells."""
        cells = self.cells_about(network, _CELL_COUNTS[2])
        sources = Sources(cells.lon, cells.lat)
        whole = np.sum(cells.weight * information.reliability(sources, network, self.model))
        left = information.mean_reliability_after_each_loss(sources, cells.weight, network, self.model)
        return 1 - left / whole if whole else np.zeros(len(network))

    def share_where(self, network: Network, holds: Callable[[Sources], Bools]) -> float:
        """The share of sources for which a condition on the network holds."""
        shares, _ = self.converge(
            network, lambda cells: {"share": _share(cells.weight, holds(Sources(cells.lon, cells.lat)))}
        )
        return shares["share"]

    def nonlinear_share(self, network: Network) -> float:
        return self.share_where(network, lambda sources: beyond_linear_theory(sources, network, self.model))

    def better_and_worse_shares(self, before: Network, after: Network) -> tuple[float, float]:
        """The shares of sources whose ρ falls, and rises, by more than 1%."""

        def figures(cells: Cells) -> dict[str, float]:
            old, new = self._reliability(cells, before), self._reliability(cells, after)
            return {
                "better": _share(cells.weight, 0.99 * new > old),
                "worse": _share(cells.weight, 1.01 * new < old),
            }

        shares = self.converge((*before, *after), figures)[0]
        return shares["better"], shares["worse"]

    def recorder_shares(self, network: Network, recorder: Station, max_error_ratio: float) -> dict[str, float]:
        """The "usable" share, and that of each class of ρ/D, with ρ from the network less any waveform ranging."""

        def figures(cells: Cells) -> dict[str, float]:
            ratio = error_ratio(cells.lon, cells.lat, network, recorder, self.model)
            kind = np.where(np.isnan(ratio), 4, np.searchsorted([0.1, 0.2, 0.3], ratio))
            classes = {name: _share(cells.weight, kind == i) for i, name in enumerate(RECORDER_CLASSES)}
            return {"usable": _share(cells.weight, ratio <= max_error_ratio), **classes}

        key = network, recorder, max_error_ratio
        if key not in self._recorder_shares:
            self._recorder_shares[key] = self.converge((*network, recorder), figures)[0]
        return self._recorder_shares[key]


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
