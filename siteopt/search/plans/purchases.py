"""What a budget can buy: re-equipping and new stations as items, and the best baskets of them found so far."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints
from siteopt.model import Network, Sensor, information
from siteopt.objective import Objective, Scorer
from siteopt.search.problem import LEAST_APART_KM, Layout, Problem, Slot
from siteopt.search.space import SearchSpace

#: Item numbers, ascending.
Basket = tuple[int, ...]
#: The sensor kinds of a basket's new stations, and those of its re-equipped ones.
Mix = tuple[tuple[int, ...], tuple[int, ...]]

#: Baskets this close to the best at their cost are kept, since finer cells may rank them first.
_SLACK = 0.015
_KEPT_EACH = 4
_MOST_SITES = 1500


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
        self.scorer = Scorer(space.cells("coarse"), space.model, objective, ())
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
        self._kept: dict[tuple[float, Mix], dict[Basket, float]] = defaultdict(dict)
        self._best_at_cost: dict[float, float] = {}
        #: Calls of the scorer so far, by which searches bound their effort.
        self.calls = 0
        self.offer((), self.scorer.score(self._existing_rows) if existing else 0.0)

    def item(self, kind: int, site: int) -> int:
        return self.refit_count + kind * len(self.sites) + site

    def price(self, basket: Basket) -> float:
        return float(f"{self.cost[list(basket)].sum():.12g}")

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
        costs = self.price(basket) + self.cost[items]
        mixes = 2 * self.kind[items] + (items < self.refit_count)
        for mix in np.unique(mixes):
            for i in self._worth_keeping(np.flatnonzero(mixes == mix), costs, scores):
                self.offer(tuple(sorted((*basket, int(items[i])))), float(scores[i]))
        return scores

    def _worth_keeping(self, among: Ints, costs: Floats, scores: Floats) -> list[int]:
        """The best, which is shown beside the front, and those near the front that few others beat for less."""
        best, *rest = among[np.argsort(-scores[among], kind="stable")].tolist()
        near_front, kept = scores >= self.best_within(costs) * (1 - _SLACK), [best]
        for i in rest:
            if near_front[i] and np.count_nonzero(costs[kept] <= costs[i]) < _KEPT_EACH:
                kept.append(i)
        return kept

    def offer(self, basket: Basket, score: float) -> None:
        price = self.price(basket)
        kept = self._kept[price, self.mix(basket)]
        kept[basket] = score
        if len(kept) > _KEPT_EACH:
            del kept[min(kept, key=kept.__getitem__)]
        self._best_at_cost[price] = max(self._best_at_cost.get(price, 0.0), score)

    def best_within(self, costs: Floats) -> Floats:
        """The best score known at or below each cost."""
        prices, scores = np.array(sorted(self._best_at_cost.items())).T
        return np.maximum.accumulate(scores)[np.searchsorted(prices, costs * (1 + 1e-11), side="right") - 1]

    def leaders(self, slack: float = _SLACK, each: int = _KEPT_EACH) -> list[Basket]:
        """The baskets within `slack` of the best for their cost, closest first; `each` for a cost and mix."""
        best = self.best_within(np.array([price for price, _ in self._kept]))
        shortfalls = [
            (1 - kept[basket] / bar if bar > 0 else 0.0, price, basket)
            for ((price, _), kept), bar in zip(self._kept.items(), best, strict=True)
            for basket in sorted(kept, key=kept.__getitem__, reverse=True)[:each]
        ]
        return [basket for shortfall, _, basket in sorted(shortfalls) if shortfall <= slack]

    def problem(self, basket: Basket) -> tuple[Problem, Layout]:
        """The basket as the re-equipped network, with new stations that a search may still move."""
        fixed, new = list(self.existing), [item for item in basket if item >= self.refit_count]
        for item in basket[: len(basket) - len(new)]:
            fixed[self.station[item]] = replace(fixed[self.station[item]], sensor=self.sensors[self.kind[item]])
        slots = tuple(Slot(self.sensors[self.kind[item]]) for item in new)
        return Problem(self.space, self.objective, tuple(fixed), slots, self.separation_km), self.sites[self.site[new]]
