"""What a search is asked: stations to place, where they may stand, and what they should achieve."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats
from siteopt.model import Network, Sensor, Station, information
from siteopt.objective import Objective, Scorer
from siteopt.search.space import Grid, SearchSpace

#: Longitude and latitude, one row for each slot of a problem.
Layout = Floats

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

    def is_home(self, points: Floats) -> Bools:
        return (points == self.home).all(axis=-1) if self.home else np.zeros(points.shape[:-1], dtype=bool)


@dataclass(frozen=True, eq=False)
class Problem:
    space: SearchSpace
    objective: Objective
    fixed: Network
    slots: tuple[Slot, ...]
    separation_km: float
    #: Discs to stay out of, as (lon, lat, km): sites that are taken to have fallen through.
    bans: tuple[tuple[float, float, float], ...] = ()
    _scorers: dict[Grid, Scorer] = field(default_factory=dict, init=False, repr=False)

    def scorer(self, grid: Grid) -> Scorer:
        if grid not in self._scorers:
            self._scorers[grid] = self.space.scorer(self.objective, self.fixed, grid)
        return self._scorers[grid]

    def scorer_about(self, layout: Layout) -> Scorer:
        """On fine cells that shrink towards this layout's stations."""
        count = self.space.cell_count("fine") // (1 + self.is_costly)
        if self.is_walked and self.objective.is_stepped:  # not the cells of the reported figures, which it would fit
            count *= 2
        cells = self.space.integrator.cells_about(self.network(layout), count)
        return self.space.scorer(self.objective, self.fixed, "fine", cells)

    def stations(self, layout: Layout) -> Network:
        return tuple(
            Station(slot.name, lon, lat, slot.sensor)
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

    def rows(self, layout: Layout) -> Floats:
        return information.rows_at(self._sensor_rows, layout)

    def site_rows(self, slot: int, points: Floats) -> Floats:
        return information.rows_at(self._sensor_rows[slot], points)

    def scores(self, scorer: Scorer, layout: Layout, slot: int, points: Floats) -> Floats:
        """The score with one slot at each of the points."""
        return scorer.scores(np.delete(self.rows(layout), slot, axis=0), self.site_rows(slot, points))

    @property
    def is_rugged(self) -> bool:
        """Whether moving one station at a time to its best site would stop far short of the best layout."""
        count, objective = len(self.slots), self.objective
        # Sensors of short range gather in groups, and a group cannot be moved a station at a time.
        in_groups = count > 2 and self._reach_km < self.space.scale_km / 5
        has_steps = count > 3 and (objective.is_stepped or objective.outages > 0)
        return in_groups or has_steps or (count > 1 and self.space.is_sampled)

    @property
    def is_walked(self) -> bool:
        """Whether it is rugged, and the compiled walk can follow its score."""
        is_plain = self.objective.can_walk and not self.objective.outages and not self.space.is_sampled
        return self.is_rugged and is_plain and self.space.area is not None

    @property
    def thrift(self) -> int:
        """By how much to thin out the sites tried, where a score takes many strokes or outages at each cell."""
        return (1 + (self.objective.draws >= 64)) * (1 + 2 * self.objective.outages) if self.space.is_sampled else 1

    @property
    def is_costly(self) -> bool:
        return self.thrift > 1

    @property
    def has_many_outages(self) -> bool:
        """Whether each score is that of a dozen networks or more, and no `thrift` for draws already spares the work."""
        return self.objective.outages > 0 and len(self.slots) >= 12 and not self.space.is_sampled

    @property
    def pool(self) -> Floats:
        return self.space.pool[: len(self.space.pool) // self.thrift if self.space.area is not None else None]

    @property
    def kicks(self) -> int:
        """How often a side question's search is shaken out of its first optimum."""
        return 0 if self.is_costly else 2

    def score(self, layout: Layout) -> float:
        """What compares whole layouts. Each has been fitted to some cells or draws, and so it takes more of them."""
        is_fine = self.is_walked or (self.space.is_sampled and not self.is_costly)
        return self.scorer("fine" if is_fine else "medium").score(self.rows(layout))

    def resized(self, count: int, sensor: Sensor) -> "Problem":
        """The same, with so many new stations."""
        return replace(self, slots=(*(slot for slot in self.slots if slot.home), *[Slot(sensor)] * count))

    @property
    def _reach_km(self) -> float:
        return max(slot.sensor.reach_km for slot in self.slots)

    @property
    def spacing_km(self) -> float:
        """About half the distance between neighbouring stations."""
        return min(self.space.scale_km / len(self.slots) ** 0.5 / 2, self._reach_km / 1.5)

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

    def obeys_rules(self, layout: Layout) -> bool:
        if not len(layout):
            return True
        allowed = self.at_home(layout) | self.space.allows(layout)
        return bool(allowed.all()) and all(self.clear(layout, slot, layout[[slot]])[0] for slot in range(len(layout)))

    def with_home(self, slot: int, points: Floats) -> Floats:
        home = self.slots[slot].home
        return points if home is None else np.vstack([home, points])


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
