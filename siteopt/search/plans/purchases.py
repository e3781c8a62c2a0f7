"""What a budget can buy: re-equipping and new stations as items, and baskets of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints
from siteopt.model import Network, Sensor, information
from siteopt.objective import Objective
from siteopt.search.plans.archive import KEPT_EACH, SLACK, Archive, Basket, Entry, Mix, seldom_beaten
from siteopt.search.problem import LEAST_APART_KM, Layout, Problem, Slot
from siteopt.search.space import SearchSpace

_MOST_SITES = 1500


def _rounded(price: float) -> float:
    """So that sums tie which differ only in their order."""
    return float(f"{price:.12g}")


class Purchases:
    def __init__(
        self,
        space: SearchSpace,
        objective: Objective,
        existing: Network,
        sensors: Sequence[Sensor],
        separation_km: float,
        budget: float,
    ) -> None:
        self.space, self.objective, self.existing, self.sensors = space, objective, existing, sensors
        self.separation_km, self.budget = separation_km, budget * (1 + 1e-12)
        # A ramp guides a search, but blurs the ranking of a list that is scored whole. Single strokes need none.
        exact = space.area is None and not space.is_sampled and not space.cells("coarse").size_km.any()
        self.scorer = space.scorer(objective, (), "coarse", sharpness=np.inf if exact else 1 if space.area else 3)
        self.has_every_site = space.area is None and len(space.sites) <= _MOST_SITES
        chosen = space.pool_index
        if space.area is None:  # a well-spread sample, and the cheapest
            most = _MOST_SITES if self.has_every_site else _MOST_SITES // 2
            chosen = np.union1d(chosen, np.argsort(space.candidates.cost, kind="stable")[:most])
        self.sites, site_cost = space.sites[chosen], space.candidates.cost[chosen]

        refits = [
            (i, k) for i, station in enumerate(existing) for k, sensor in enumerate(sensors) if sensor != station.sensor
        ]
        self.refit_count = len(refits)
        # One element an item: first each re-equipping, then each sensor kind at each site.
        self.station = np.array([i for i, _ in refits] + [-1] * len(sensors) * len(chosen))
        self.kind = np.array([k for _, k in refits] + np.repeat(range(len(sensors)), len(chosen)).tolist())
        self.site = np.array([-1] * len(refits) + list(range(len(chosen))) * len(sensors))
        self.cost = np.array([sensor.cost for sensor in sensors])[self.kind] + np.where(
            self.site < 0, 0, site_cost[self.site]
        )
        crowded = earth.closer_than(separation_km, *self.sites.T, *np.array(information.positions(existing))).any(
            axis=1
        )
        self.cost[(self.site >= 0) & np.asarray(crowded)[self.site]] = np.inf
        refitted = tuple(replace(existing[i], sensor=sensors[k]) for i, k in refits)
        new_rows = [information.rows_at(row, self.sites) for row in information.sensor_rows(sensors, space.model)]
        self._rows = np.vstack([information.station_rows(refitted, space.model), *new_rows])
        self._existing_rows = information.station_rows(existing, space.model)
        self._clashes: dict[int, Bools] = {}
        self.found = Archive()
        #: Calls of the scorer so far, by which searches bound their effort.
        self.calls = 0
        self.found.add([Entry((), self.mix(()), 0.0, self.scorer.score(self._existing_rows) if existing else 0.0)])

    def item(self, kind: int, site: int) -> int:
        return self.refit_count + kind * len(self.sites) + site

    def price(self, basket: Basket) -> float:
        return _rounded(self.cost[list(basket)].sum())

    def mix(self, basket: Basket) -> Mix:
        kinds = [(int(self.kind[item]), item < self.refit_count) for item in basket]
        return tuple(sorted(k for k, refit in kinds if not refit)), tuple(sorted(k for k, refit in kinds if refit))

    def _clash(self, item: int) -> Bools:
        if item not in self._clashes:
            if item < self.refit_count:
                self._clashes[item] = self.station == self.station[item]
            else:
                close = earth.closer_than(
                    max(self.separation_km, LEAST_APART_KM), *self.sites.T, *self.sites[[self.site[item]]].T
                )
                self._clashes[item] = close[self.site, 0] & (self.site >= 0)
        return self._clashes[item]

    def additions(self, basket: Basket) -> Ints:
        """The items that fit beside the basket, and in what is left of the budget."""
        fits = self.cost <= self.budget - self.price(basket)
        for item in basket:
            fits &= ~self._clash(item)
        return np.flatnonzero(fits)

    def rows(self, basket: Basket) -> Floats:
        """The kernels' rows for the network that the basket makes."""
        bought = np.array(basket, dtype=int)
        refit = bought < self.refit_count
        rows = np.vstack([self._existing_rows, self._rows[bought[~refit]]])
        rows[self.station[bought[refit]]] = self._rows[bought[refit]]
        return rows

    def try_adding(self, basket: Basket, items: Ints) -> Floats:
        """Score the basket with each item, and keep those that are good for their cost."""
        rows, scores = self.rows(basket), np.empty(len(items))
        for station in np.unique(self.station[items]).tolist():
            at = self.station[items] == station
            scores[at] = self.scorer.scores(
                rows if station < 0 else np.delete(rows, station, axis=0), self._rows[items[at]]
            )
            self.calls += 1
        prices = self.cost[list(basket)].sum() + self.cost[items]
        mixes = 2 * self.kind[items] + (items < self.refit_count)
        for one_mix in np.unique(mixes):
            at = mixes == one_mix
            self._keep_the_good(basket, items[at], prices[at], scores[at])
        return scores

    def _keep_the_good(self, basket: Basket, items: Ints, prices: Floats, scores: Floats) -> None:
        """The best, which is shown beside the front, and those near the front that few others beat for less."""
        near = np.flatnonzero(scores >= self.found.best_within(prices) * (1 - SLACK))
        good = np.union1d(near[seldom_beaten(prices[near], scores[near], KEPT_EACH)], scores.argmax())
        mix = self.mix((*basket, items[0]))
        self.found.add(
            [
                Entry(tuple(sorted((*basket, item))), mix, _rounded(price), score)
                for item, price, score in zip(*(each[good].tolist() for each in (items, prices, scores)), strict=True)
            ]
        )

    def problem(self, basket: Basket) -> tuple[Problem, Layout]:
        """The basket as the re-equipped network, with new stations that a search may still move."""
        fixed, new = list(self.existing), [item for item in basket if item >= self.refit_count]
        for item in basket[: len(basket) - len(new)]:
            fixed[self.station[item]] = replace(fixed[self.station[item]], sensor=self.sensors[self.kind[item]])
        slots = tuple(Slot(self.sensors[self.kind[item]]) for item in new)
        return Problem(self.space, self.objective, tuple(fixed), slots, self.separation_km), self.sites[self.site[new]]
