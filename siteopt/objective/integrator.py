"""Integrating the error model over the targets, on cells fine enough that the figures stand."""

import math
from collections import ChainMap
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats, Ints
from siteopt.geo import Cells, Foci, Target, make_cells
from siteopt.model import (
    Draws,
    Model,
    Network,
    Sources,
    information,
    make_draws,
    misses_strokes,
    tally,
)
from siteopt.objective.metrics import Metrics, Tally, as_share, share_sampling_error, single_losses

#: A station whose loss costs less than this share of the reliability improves no fix at all.
IDLE_SHARE = 1e-9

# Cells and draws in each: where every stroke in range is heard, where they are drawn, and where a specification
# judges each cell by its own draws.
_LEVELS = ((2**11, 1), (2**13, 1), (2**15, 1), (2**17, 1), (2**19, 1), (2**21, 1))
_DRAWN_LEVELS = ((2**9, 128), (2**11, 256), (2**13, 256), (2**15, 256))
_SPEC_LEVELS = ((2**10, 128), (2**12, 256), (2**13, 1024))
#: Strokes times cases, beyond which there is no level after the third.
_MOST_WORK = 5e8
_MOST_WITH_ALL_DRAWS = 64
_ROUGH_CELLS = 2**17
# Half of what is promised, since one change between grids is only an estimate of the next.
_RELIABILITY_TOLERANCE, _QUANTILE_TOLERANCE, _SHARE_TOLERANCE = 0.0025, 0.01, 0.0025


@dataclass(frozen=True)
class Integration:
    """The cells and draws behind some figures, and their estimated error, from both the cells and the sampling."""

    cells: int
    reliability_relative_error: float
    quantile_relative_error: float
    share_error: float
    converged: bool
    #: Strokes drawn in each cell; 0 where every stroke in range is heard, and nothing is sampled.
    draws: int = 0


@dataclass(frozen=True)
class Assessment:
    metrics: Metrics
    integration: Integration


@dataclass(frozen=True)
class Losses:
    """A network without each of its stations in turn."""

    metrics: tuple[Metrics, ...]
    integration: Integration


#: Cells, and draws in each.
Level = tuple[int, int]


class Figures(NamedTuple):
    values: dict[str, float]
    #: What sampling adds to the error of each kind of figure.
    sampling_errors: Floats
    cells: int


def _changes(coarse: dict[str, float], fine: dict[str, float]) -> Floats:
    """The largest change in a reliability and in a quantile (both relative) and in a share, told apart by unit."""
    changes = np.zeros(3)
    for key, value in fine.items():
        kind = 0 if key.endswith("_per_km") else 1 if key.endswith("_km") else 2
        low, high = sorted([value, coarse[key]])
        if low < high:
            changes[kind] = max(changes[kind], high - low if kind == 2 else 1 - low / high)
    return changes


def _numbers(metrics: Metrics, prefix: str = "") -> dict[str, float]:
    return {prefix + key: value for key, value in vars(metrics).items() if value is not None}


def _in_order(network: Network) -> tuple[Network, Ints]:
    """The stations from west to east, so that their order does not choose their draws; and where each went."""
    order = sorted(range(len(network)), key=lambda i: (network[i].lon, network[i].lat, repr(network[i].sensor)))
    return tuple(replace(network[i], name="") for i in order), np.argsort(order)


class Integrator:
    """Figures for any network over one set of targets. Each depends on its own network alone."""

    def __init__(self, targets: Sequence[Target], model: Model) -> None:
        self.targets, self.model, self._is_rough = targets, model, False
        self._at_level: dict[tuple[Network, int], Figures] = {}
        self._losses: dict[tuple[Network, bool], Losses] = {}
        self._shares: dict[tuple[Network, Hashable], dict[str, float]] = {}

    @cached_property
    def rough(self) -> "Integrator":
        """For side figures. It gives the same, but gives up sooner on those that are slow to settle."""
        rough = Integrator(self.targets, self.model)
        rough._is_rough, rough._at_level = True, self._at_level
        return self if self._is_rough else rough

    def cells_about(self, network: Network, count: int) -> Cells:
        """Cells that shrink towards the stations, where 1/ρ peaks."""
        lon, lat = information.positions(network)
        shortest_range_km = min((station.sensor.reach_km for station in network), default=0)
        return make_cells(self.targets, count, Foci(lon, lat, min(max(self.model.near_km, 1), shortest_range_km)))

    def _levels(self, network: Network, *, for_spec: bool) -> Sequence[Level]:
        if not misses_strokes(network):
            return _LEVELS
        levels = _SPEC_LEVELS if for_spec and self.model.spec else _DRAWN_LEVELS
        # The more stations, the less one draw differs from the next, and the more each costs.
        thinning = 2 ** min((len(network) // _MOST_WITH_ALL_DRAWS).bit_length(), 3)
        return [(cells, draws // thinning) for cells, draws in levels]

    def _sample(self, network: Network, level: Level) -> tuple[Cells, Draws]:
        """Each level has draws of its own, and no search has seen them."""
        cells, draws = level
        sensors = [station.sensor for station in network]
        return self.cells_about(network, cells), make_draws(sensors, self.model, draws, seed=-cells)

    def _converge(
        self, network: Network, figures: Callable[[Level], Figures], *, for_spec: bool = False, cases: int = 0
    ) -> tuple[dict[str, float], Integration]:
        """Refine the cells and draws until the figures settle. Two changes must be small, as one can be by chance."""
        levels = self._levels(network, for_spec=for_spec)
        is_sampled = levels is not _LEVELS
        tolerances = np.array([_RELIABILITY_TOLERANCE, _QUANTILE_TOLERANCE, _SHARE_TOLERANCE]) * (1 + is_sampled / 2)
        found, change, cases = figures(levels[0]), np.full(3, np.inf), cases or len(network) * is_sampled
        for number, level in enumerate(levels[1:], 1):
            coarser, earlier_change, found = found, change, figures(level)
            change = _changes(coarser.values, found.values)
            error = np.hypot(np.maximum(change, earlier_change / 4), found.sampling_errors)
            reliability_settled, quantile_settled, share_settled = error <= tolerances
            # A quantile on the edge of no fix never settles, so it alone does not earn the finest level.
            quantile_settled |= number + 2 >= len(levels)
            if number + 1 == len(levels) or (reliability_settled and quantile_settled and share_settled):
                break
            too_fine = self._is_rough and (is_sampled or level[0] >= _ROUGH_CELLS)
            if number >= 2 and (too_fine or math.prod(levels[number + 1]) * cases > _MOST_WORK):
                break
        reliability, quantile, share = error.tolist()
        converged = bool(np.all(error <= 2 * tolerances))
        return found.values, Integration(found.cells, reliability, quantile, share, converged, level[1] * is_sampled)

    def assess(self, network: Network) -> Assessment:
        network, _ = _in_order(network)

        def figures(level: Level) -> Figures:
            if (key := (network, level[0])) not in self._at_level:
                cells, draws = self._sample(network, level)
                found = Tally(cells, network, self.model, draws, single_losses(len(network)))
                metrics = found.metrics(further=1 + np.arange(len(network)))
                self._at_level[key] = Figures(_numbers(metrics), found.sampling_errors(), len(cells))
            return self._at_level[key]

        found, integration = self._converge(network, figures, for_spec=True)
        return Assessment(Metrics(**found), integration)

    def metrics(self, network: Network) -> Metrics:
        return self.assess(network).metrics

    def _worst_second_losses(self, network: Network) -> Ints:
        """Pairs of stations: each in turn with the one that it would hurt most to lose next, by each outage figure.

        In a large network only the most critical stations and the nearest are tried.
        """
        count, level = len(network), self._levels(network, for_spec=False)[1]
        sample, singles = self._sample(network, level), single_losses(count)
        alone = Tally(sample[0], network, self.model, sample[1], singles, 0).totals[1:, tally.RELIABILITY]
        each = int(np.clip(_MOST_WORK / 4 / math.prod(level) / count, 4, count))
        lon, lat = information.positions(network)
        nearest = np.argsort(earth.rough_distances_km(lon, lat, lon, lat), axis=1)[:, : each + 1]
        tried = np.hstack([nearest, np.tile(np.argsort(alone)[:each], (count, 1))])
        pairs = np.sort(np.column_stack([np.repeat(np.arange(count), tried.shape[1]), tried.ravel()]), axis=1)
        pairs = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)
        runs = np.array_split(pairs, 1 + len(pairs) // 500)
        totals = np.vstack([Tally(sample[0], network, self.model, sample[1], run, 0).totals[1:] for run in runs])
        worst = []
        for column in [tally.RELIABILITY, tally.SPEC][: 1 + bool(self.model.spec)]:
            left = np.full((count, count), np.inf)
            left[*pairs.T] = left[*pairs.T[::-1]] = totals[:, column]
            worst.append(np.column_stack([np.arange(count), left.argmin(axis=1)]))
        return np.vstack(worst)

    def losses(self, network: Network, *, in_full: bool = False) -> Losses:
        """All on the same cells and draws. Short of `in_full`, their own outage figures are NaN."""
        (network, went_to), count = _in_order(network), len(network)
        if (network, in_full) not in self._losses:
            pairs = self._worst_second_losses(network) if in_full and count > 1 else np.empty((0, 2), dtype=int)
            cases = np.vstack([single_losses(count), pairs])
            latest: list[Metrics] = []

            def figures(level: Level) -> Figures:
                cells, draws = self._sample(network, level)
                found = Tally(cells, network, self.model, draws, cases, 1 + count)
                further = [1 + count + np.flatnonzero(pairs[:, 0] == i) if in_full else None for i in range(count)]
                latest[:] = [found.metrics(1 + i, further[i]) for i in range(count)]
                numbers = [_numbers(metrics, f"{i} ") for i, metrics in enumerate(latest)]
                return Figures(dict(ChainMap(*numbers)), found.sampling_errors(), len(cells))

            _, integration = self._converge(network, figures, for_spec=True, cases=len(cases))
            self._losses[network, in_full] = Losses(tuple(latest), integration)
        found = self._losses[network, in_full]
        return Losses(tuple(found.metrics[i] for i in went_to), found.integration)

    def loss_shares(self, network: Network) -> Floats:
        """The share of the reliability that goes with each station, all on the same cells."""
        levels = self._levels(network, for_spec=False)
        cells, draws = self._sample(network, levels[2 if levels is _LEVELS else 1])
        whole, *left = Tally(cells, network, self.model, draws, single_losses(len(network)), 0).totals[
            :, tally.RELIABILITY
        ]
        return 1 - np.array(left) / whole if whole else np.zeros(len(network))

    def shares(
        self, network: Network, parts: Callable[[Sources, Draws], dict[str, Floats]], kept_as: Hashable = None
    ) -> dict[str, float]:
        """Shares of all the strokes, from the part of each place's that counts. With a key they are kept."""

        def figures(level: Level) -> Figures:
            cells, draws = self._sample(network, level)
            found = parts(Sources(cells.lon, cells.lat), draws)
            shares = {name: as_share(np.sum(cells.weight * part)) for name, part in found.items()}
            return Figures(shares, np.array([0, 0, share_sampling_error(cells, draws)]), len(cells))

        if kept_as is None or (network, kept_as) not in self._shares:
            # With draws these are side figures, which do not earn the finest levels.
            cases = int(_MOST_WORK) * misses_strokes(network)
            self._shares[network, kept_as] = self._converge(network, figures, cases=cases)[0]
        return self._shares[network, kept_as]
