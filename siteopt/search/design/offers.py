"""What a few of a network's stations are offered at one step of annealing: other places, other sensors, or none."""

from typing import Any, NamedTuple

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints
from siteopt.model import information
from siteopt.objective import Places
from siteopt.search.local.gradient import shifted
from siteopt.search.local.relaxation import Relaxation
from siteopt.search.local.trades import DROPPED, rows_of_kinds
from siteopt.search.operators import Rng
from siteopt.search.problem import Answer, Problem

#: A station has at most so many offers, of the `DRAWN` that it may take.
_OFFERS, DRAWN = 16, 28
#: The shares of the offers that are near a needy cell, near a small target, and on a listed site.
_FAR_SHARE, _SPOT_SHARE, _LISTED_SHARE = 0.08, 0.2, 0.35
#: In the stations' spacing, the least and the most that each lies from the cell, the target or the station.
_FAR_RADII, _SPOT_RADII, _LISTED_RADII = (0.15, 1.5), (0.015, 0.3), (0.4, 3.5)
#: The share with any sensor in place of the station's own. All that are near a small target have.
_ANY_SENSOR_SHARE = 0.4
#: That target is the nearest of so many that are drawn.
_SPOTS_DRAWN = 4
#: Distances on a sphere are within this ratio of the true ones.
_ROUNDNESS = 1.007
#: Where it stands, a station is offered up to so many other sensors.
_MOST_SWAPS = 3


class Stations(NamedTuple):
    """New stations, or offers of them. Plain arrays are far quicker than an `Answer`."""

    points: Floats
    #: The number of each one's sensor in the market, or DROPPED.
    kinds: Ints
    prices: Floats
    #: Unit vectors, or zeros for those that are dropped.
    normals: Floats

    @property
    def price(self) -> float:
        return float(self.prices.sum())

    def take(self, chosen: Bools | Ints | slice) -> "Stations":
        return Stations(self.points[chosen], self.kinds[chosen], self.prices[chosen], self.normals[chosen])

    def with_empty_slot(self) -> "Stations":
        columns: list[Any] = [np.concatenate(pair) for pair in zip(self, _EMPTY, strict=True)]
        return Stations(*columns)


_EMPTY = Stations(np.zeros((1, 2)), np.array([DROPPED]), np.zeros(1), np.zeros((1, 3)))


class Catalogue:
    def __init__(self, problem: Problem, places: Places, rng: Rng) -> None:
        small = places.cells.take(places.is_small[places.cells.target])
        self._spots, self._spot_normals = (
            np.column_stack([small.lon, small.lat]),
            earth.unit_vectors(small.lon, small.lat),
        )
        self._problem, self._sensors, self._rng = problem, problem.offer.sensors, rng
        self._sensor_rows, self._spacing_km = (
            information.sensor_rows(self._sensors, problem.space.model),
            problem.spacing_km,
        )
        self._apart_cosines = np.cos(_ROUNDNESS ** np.array([1, -1]) * problem.apart_km / earth.MEAN_RADIUS_KM)

    def stations_of(self, answer: Answer) -> Stations:
        return Stations(
            answer.layout, np.array([*map(self._sensors.index, answer.new_sensors)], int), answer.prices, answer.normals
        )

    def answer_of(self, stations: Stations) -> Answer:
        """It obeys the rules."""
        problem = self._problem.with_new([self._sensors[kind] for kind in stations.kinds.tolist()])
        return Relaxation(Answer(problem, stations.points.copy())).decided()

    def rows_of(self, stations: Stations) -> Floats:
        return rows_of_kinds(self._sensor_rows, stations.kinds, stations.points, self._problem.space.model)

    def is_crowded(self, offers: Stations, slots: Ints | int, stations: Stations) -> Bools:
        """Whether each offer is too near a station in another slot. An empty one has no normal, and is near nothing."""
        cosines, (may_be, surely) = offers.normals @ stations.normals.T, self._apart_cosines
        cosines[np.arange(len(cosines)), slots] = -1
        if ((is_near := cosines > may_be) & (cosines < surely)).any():
            is_near &= earth.closer_than(self._problem.apart_km, *offers.points.T, *stations.points.T)
        return is_near.any(axis=1)

    def _aims(self, own: Stations, needy: Floats, radii: Floats) -> tuple[Floats, Bools, Bools]:
        """As [station, DRAWN]: points, whether each is for a listed site, and whether it is near a small target.

        One station within a small target can do the work of two about it, but no gradual move leads there.
        """
        space, rng, shape = self._problem.space, self._rng, needy.shape[:2]
        kind, listed, radius, turn = rng.random((4, *shape))
        is_spot = kind > 1 - _SPOT_SHARE * (len(self._spots) > 0)
        is_far = ~is_spot & ((own.kinds == DROPPED)[:, None] | (kind < _FAR_SHARE))
        is_listed = (space.area is None) | (~is_spot & (listed < _LISTED_SHARE * (len(space.listed) > 0)))
        starts, ends = np.where(is_far[..., None], needy, own.points[:, None]), np.tile(radii, (*shape, 1))
        if is_spot.any():
            drawn = rng.integers(len(self._spots), size=(is_spot.sum(), _SPOTS_DRAWN))
            nearness = np.einsum("ijk,ik->ij", self._spot_normals[drawn], own.normals[np.nonzero(is_spot)[0]])
            starts[is_spot] = self._spots[drawn[np.arange(len(drawn)), nearness.argmax(axis=1)]]
        ends[is_far], ends[is_listed], ends[is_spot] = _FAR_RADII, _LISTED_RADII, _SPOT_RADII
        away_km = self._spacing_km * ends[..., 0] * (ends[..., 1] / ends[..., 0]) ** radius
        steps_km = (away_km * np.exp(2j * np.pi * turn)).ravel()
        return shifted(starts.reshape(-1, 2), steps_km.real, steps_km.imag).reshape(*shape, 2), is_listed, is_spot

    def _allowed(self, aims: Floats, is_listed: Bools) -> Floats:
        """In place. An aim beyond the allowed area gives way to the nearest site, which is often on a cape."""
        space = self._problem.space
        is_outside = ~is_listed & ~space.area.contains(aims[..., 0], aims[..., 1]) if space.area else ~is_listed
        normals = earth.unit_vectors(aims[..., 0], aims[..., 1])
        for which, listed in (is_listed, True), (is_outside, False):
            if which.any():
                aims[which] = space.sites[space.nearest_sites(normals[which], listed=listed)]
        return aims

    def offers(
        self, stations: Stations, slots: Ints, needy: Floats, radii: Floats, room: float
    ) -> tuple[Stations, Ints]:
        """With the slot of each. A slot's first is to stay as it is, and none adds more than `room` to the price.

        `needy` has DRAWN points for each slot, and a nearby offer lies between the `radii`, in the stations' spacing.
        """
        own, count, rng = stations.take(slots), len(self._sensors), self._rng
        aims, is_listed, is_spot = self._aims(own, needy, radii)
        points, is_empty = self._allowed(aims, is_listed), (own.kinds == DROPPED)[:, None]
        is_any = is_empty | is_spot | (rng.random(needy.shape[:2]) < _ANY_SENSOR_SHARE)
        kinds = np.where(is_any, rng.integers(count, size=is_any.shape), own.kinds[:, None])
        # First come its own sensor and some others where it stands, and then none.
        shifts = np.append(0, 1 + rng.permutation(count - 1)[:_MOST_SWAPS])
        drop = len(shifts)
        points[:, : drop + 1], kinds[:, :drop] = own.points[:, None], (own.kinds[:, None] + shifts) % count
        kinds[:, drop] = kinds[is_empty[:, 0], 0] = DROPPED
        points, kinds, slot = points.reshape(-1, 2), kinds.ravel(), np.repeat(slots, DRAWN)
        prices = self._problem.prices(points, self._sensors)[np.arange(len(kinds)), kinds] * (kinds != DROPPED)
        drawn = Stations(points, kinds, prices, earth.unit_vectors(*points.T) * (kinds != DROPPED)[:, None])
        is_free = ~self.is_crowded(drawn, slot, stations) & self._problem.clear_of_fixed(points)
        allowed = (is_free & (prices <= stations.prices[slot] + room)).reshape(-1, DRAWN)
        allowed[:, drop], allowed[:, 0] = True, True
        allowed[is_empty[:, 0], 1 : drop + 1] = False
        allowed &= allowed.cumsum(axis=1) <= _OFFERS
        return drawn.take(allowed.ravel()), slot[allowed.ravel()]
