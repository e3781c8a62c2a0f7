"""What a search is asked: stations to place, where they may stand, and what they should achieve."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints
from siteopt.model import Network, Sensor, Station, could_fix, information
from siteopt.objective import Objective, Requirement, Scorer
from siteopt.search.settings import Effort, Settings
from siteopt.search.space import Grid, SearchSpace

#: Longitude and latitude, one row for each slot of a problem.
Layout = Floats
Mix = tuple[tuple[int, str | int], ...]

#: Two new stations never share a site, even where no separation is asked.
LEAST_APART_KM = 0.001
#: Kept from every limit, so that rounding the coordinates breaks none.
MARGIN_KM = 0.002


@dataclass(frozen=True)
class Slot:
    """A station to place. One that exists has a home, where it may stay whatever the site rules say."""

    sensor: Sensor
    name: str = ""
    home: tuple[float, float] | None = None
    home_elevation_m: float | None = None

    @classmethod
    def of(cls, station: Station) -> "Slot":
        return cls(station.sensor, station.name, (station.lon, station.lat), station.elevation_m)

    def is_home(self, points: Floats) -> Bools:
        return (points == self.home).all(axis=-1) if self.home else np.zeros(points.shape[:-1], dtype=bool)


@dataclass(frozen=True)
class Market:
    """What may be bought. A new station's price is `station_price`, and if `pays_costs`, its sensor's and site's."""

    sensors: tuple[Sensor, ...]
    station_price: float = 1.0
    pays_costs: bool = False
    #: Existing stations that may be given one of the sensors. They are then the problem's first slots, and stay put.
    refittable: Network = ()
    most_new: float = np.inf


@dataclass(frozen=True, eq=False)
class Problem:
    space: SearchSpace
    objective: Objective
    fixed: Network
    slots: tuple[Slot, ...]
    separation_km: float
    #: Discs to stay out of, as (lon, lat, km): sites that are taken to have fallen through.
    bans: tuple[tuple[float, float, float], ...] = ()
    #: Where the search chooses how many new stations there are, or their sensors. With None it keeps to `slots`.
    market: Market | None = None
    settings: Settings = field(default_factory=Settings)
    #: What is sought in place of the study's specifications, where no network can meet some of them.
    eased: tuple[Requirement, ...] = ()

    @property
    def requirements(self) -> tuple[Requirement, ...]:
        return self.eased or self.space.integrator.requirements

    def scorer(self, grid: Grid) -> Scorer:
        return self.space.scorer(self.objective, self.fixed, grid)

    def scorer_about(self, layout: Layout, grid: Grid = "fine") -> Scorer:
        """On cells that shrink towards this layout's stations."""
        targets, _ = self.objective.judged_by(self.space.integrator)
        cells = self.space.integrator.cells_about(self.network(layout), self.space.cell_count(grid), targets)
        return self.space.scorer(self.objective, self.fixed, grid, cells)

    def stations(self, layout: Layout) -> Network:
        return tuple(
            Station(slot.name, lon, lat, slot.sensor, slot.home_elevation_m if slot.home == (lon, lat) else None)
            for slot, (lon, lat) in zip(self.slots, layout.tolist(), strict=True)
        )

    def network(self, layout: Layout) -> Network:
        return self.fixed + self.stations(layout)

    def merit(self, layout: Layout) -> tuple[float, float]:
        """What ranks finalists: the figures that the user will see."""
        return self.objective.merit(self.space.integrator, self.network(layout))

    @cached_property
    def _sensor_rows(self) -> Floats:
        return information.sensor_rows([slot.sensor for slot in self.slots], self.space.model)

    @cached_property
    def fixed_rows(self) -> Floats:
        return information.station_rows(self.objective.counted(self.fixed), self.space.model)

    def rows(self, layout: Layout) -> Floats:
        return information.rows_at(self._sensor_rows, layout, self.space.model)

    def site_rows(self, slot: int, points: Floats) -> Floats:
        return information.rows_at(self._sensor_rows[slot], points, self.space.model)

    def scores(self, scorer: Scorer, layout: Layout, slot: int, points: Floats) -> Floats:
        """The score with one slot at each of the points."""
        return scorer.scores(np.delete(self.rows(layout), slot, axis=0), self.site_rows(slot, points))

    @cached_property
    def effort(self) -> Effort:
        is_short_range = self.reach_km < self.space.scale_km / 5
        return self.settings.effort(self.objective, len(self.slots), self.space.is_sampled, is_short_range)

    @property
    def pool(self) -> Floats:
        """Where to try a station that could go anywhere."""
        return self.space.pool[: int(len(self.space.pool) * self.effort.site_share) if self.space.area else None]

    def score(self, layout: Layout) -> float:
        """What compares whole layouts. Each has been fitted to some cells or draws, and so it takes more of them."""
        return self.scorer(self.effort.ranking_grid).score(self.rows(layout))

    @cached_property
    def held(self) -> int:
        """How many of the slots, the first, are for existing stations."""
        return sum(slot.home is not None for slot in self.slots)

    def with_new(self, sensors: Sequence[Sensor]) -> "Problem":
        """The same, with new stations of these sensors."""
        return replace(self, slots=(*self.slots[: self.held], *map(Slot, sensors)))

    @property
    def can_fix(self) -> bool:
        return could_fix([*(s.sensor for s in self.fixed), *(slot.sensor for slot in self.slots)], self.space.model)

    @property
    def offer(self) -> Market:
        """The market, or else one in which each new station counts 1."""
        return self.market or Market((*dict.fromkeys(slot.sensor for slot in self.slots[self.held :] or self.slots),))

    def prices(self, points: Floats, sensors: Sequence[Sensor]) -> Floats:
        """Of a new station, as [point, sensor]."""
        costs = self.space.site_costs(points)[:, None] + [sensor.cost for sensor in sensors]
        return self.offer.station_price + (costs if self.offer.pays_costs else 0 * costs)

    @property
    def usual_price(self) -> float:
        """Of a new station. No price that is absurd, or 0, sways it."""
        if (market := self.offer) not in (known := self.space.usual_prices):
            prices = self.prices(self.space.pool, market.sensors)
            known[market] = float(np.quantile(prices[prices > 0], 0.5, method="lower")) if prices.any() else 1.0
        return known[market]

    def slot_prices(self, layout: Layout) -> Floats:
        market, costs = self.offer, np.array([slot.sensor.cost for slot in self.slots], dtype=float)
        prices = market.station_price + market.pays_costs * (costs + self.space.site_costs(layout))
        prices[: self.held] = 0
        for slot, old in enumerate(market.refittable):
            prices[slot] = costs[slot] * (self.slots[slot].sensor != old.sensor)
        return prices

    def price(self, layout: Layout) -> float:
        return rounded_price(self.slot_prices(layout).sum())

    @property
    def reach_km(self) -> float:
        return max(sensor.reach_km for sensor in (*(slot.sensor for slot in self.slots), *self.offer.sensors))

    @property
    def spacing_km(self) -> float:
        """About half the distance between neighbouring stations."""
        km = self.space.scale_km / max(len(self.slots), 1) ** 0.5 / 2
        if not self.objective.goes_by_margins:
            return min(km, self.reach_km / 1.5)
        # However small a target, the stations that serve it may have to stand as far off as they hear well.
        hearing_km = min(self.reach_km / 8, self.space.pool_extent_km / 4) * self.space.is_sampled
        return min(max(km, hearing_km), self.reach_km / 2.5)

    @property
    def apart_km(self) -> float:
        return max(self.separation_km, LEAST_APART_KM)

    @cached_property
    def discs(self) -> Floats:
        """(lon, lat, km) of everything that stays put and keeps new sites away."""
        return np.array([(s.lon, s.lat, self.separation_km) for s in self.fixed] + list(self.bans)).reshape(-1, 3)

    def clear_of_fixed(self, points: Floats) -> Bools:
        return ~within(self.discs, points)

    def at_home(self, layout: Layout) -> Bools:
        return np.array(
            [slot.home == tuple(point) for slot, point in zip(self.slots, layout.tolist(), strict=True)], dtype=bool
        )

    def clear(self, layout: Layout, slot: int, points: Floats) -> Bools:
        """Whether the slot may stand at each point, for the separation. Rows of NaN are not yet placed."""
        others = (np.arange(len(layout)) != slot) & ~np.isnan(layout[:, 0])
        close = earth.closer_than(self.apart_km, points[:, 0], points[:, 1], layout[others, 0], layout[others, 1])
        stays = self.slots[slot].is_home(points)
        # Stations that stay where they are may be as close as they always were.
        close[np.ix_(stays, self.at_home(layout)[others])] = False
        return ~close.any(axis=1) & (stays | self.clear_of_fixed(points))

    def crowded(self, layout: Layout) -> Bools:
        """[slot, other]: whether the two are too close. The diagonal says whether a slot is too close to `discs`."""
        close, stays = earth.closer_than(self.apart_km, *layout.T, *layout.T), self.at_home(layout)
        close[np.ix_(stays, stays)] = False
        np.fill_diagonal(close, ~(stays | self.clear_of_fixed(layout)))
        return close

    def move_scores(self, scorer: Scorer, layout: Layout, points: Mapping[int, Floats]) -> dict[int, Floats]:
        """For some slots, the score with that one at each of its points while the others stay. It takes one pass."""
        slots = sorted(points)
        if len(slots) <= 1 or not any(map(len, points.values())):
            return {i: self.scores(scorer, layout, i, points[i]) if len(points[i]) else np.zeros(0) for i in slots}
        counts, sites = [len(points[i]) for i in slots], np.vstack([self.site_rows(i, points[i]) for i in slots])
        scores = scorer.moves(self.rows(layout), sites, np.repeat(slots, counts))
        return dict(zip(slots, np.split(scores, np.cumsum(counts)[:-1]), strict=True))

    def obeys_rules(self, layout: Layout) -> bool:
        if not len(layout):
            return True
        return bool((self.at_home(layout) | self.space.allows(layout)).all() and not self.crowded(layout).any())

    def with_home(self, slot: int, points: Floats) -> Floats:
        home = self.slots[slot].home
        return points if home is None else np.vstack([home, points])


class Answer(NamedTuple):
    """A layout, with the problem whose slots it fills."""

    problem: Problem
    layout: Layout

    @property
    def network(self) -> Network:
        return self.problem.network(self.layout)

    @property
    def price(self) -> float:
        return self.problem.price(self.layout)

    @property
    def prices(self) -> Floats:
        return self.problem.slot_prices(self.layout)

    @property
    def rows(self) -> Floats:
        """The kernels', for the whole network."""
        return np.vstack([self.problem.fixed_rows, self.problem.rows(self.layout)])

    @property
    def normals(self) -> Floats:
        return earth.unit_vectors(*self.layout.T)

    @property
    def mix(self) -> Mix:
        return mix_of(self.problem.space, self.layout, [slot.sensor.name for slot in self.problem.slots])

    @property
    def new_sensors(self) -> list[Sensor]:
        return [slot.sensor for slot in self.problem.slots[self.problem.held :]]

    def rough_score(self) -> float:
        return self.problem.scorer(self.problem.effort.side_grid).score(self.problem.rows(self.layout))

    def seeking(self, objective: Objective) -> "Answer":
        return (
            self
            if objective == self.problem.objective
            else Answer(replace(self.problem, objective=objective), self.layout)
        )

    def is_like(self, other: "Answer") -> bool:
        is_same_mix = Counter(self.problem.slots) == Counter(other.problem.slots)
        return is_same_mix and (not len(self.layout) or gap_km(self.layout, other.layout) < self.problem.spacing_km / 3)

    def adding(self, sensors: Sequence[Sensor], points: Floats) -> "Answer":
        return Answer(self.problem.with_new([*self.new_sensors, *sensors]), np.vstack([self.layout, points]))

    def keeping(self, new: Sequence[int] | Ints) -> "Answer":
        """With only these of its new stations, which are numbered from 0."""
        held = self.problem.held
        sensors = [self.problem.slots[held + i].sensor for i in new]
        return Answer(self.problem.with_new(sensors), self.layout[[*range(held), *(held + i for i in new)]])


def mix_of(space: SearchSpace, points: Floats, sensors: Sequence[str | int]) -> Mix:
    """What is bought: each sensor, with the number of its listed site or else -1."""
    return tuple(sorted(zip(space.listed_index(points).tolist(), sensors, strict=True)))


def rounded_price(price: float) -> float:
    """So that sums tie which differ only in their order."""
    return float(f"{price:.12g}")


def within(discs: Floats, points: Floats) -> Bools:
    """Whether each point is in any of the discs, which are (lon, lat, km)."""
    if not len(discs):
        return np.zeros(len(points), dtype=bool)
    return earth.closer_than(discs[:, 2], points[:, 0], points[:, 1], discs[:, 0], discs[:, 1]).sum(axis=1) > 0


def gap_km(one: Layout, other: Layout) -> float:
    """The farthest that a site of either layout is from all sites of the other."""
    distances_km = earth.rough_distances_km(one[:, 0], one[:, 1], other[:, 0], other[:, 1])
    return float(max(distances_km.min(axis=0).max(), distances_km.min(axis=1).max()))


def distinct(layouts: list[Layout], km: float, most: int) -> list[Layout]:
    """The first layouts that differ from all kept before them by at least `km`."""
    kept: list[Layout] = []
    for layout in layouts:
        if len(kept) < most and all(gap_km(layout, other) >= km for other in kept):
            kept.append(layout)
    return kept
