"""Simulated annealing of a network's places, sensors and size together, about a budget.

At each step a few stations choose among their offers by price and margins, with some luck (a heat bath). Luck lets a
network leave an arrangement that no single change improves, as when a station must serve two places in place of one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats, Ints
from siteopt.objective import Survey
from siteopt.progress import still_working
from siteopt.search.design.offers import DRAWN, Catalogue, Stations
from siteopt.search.design.settling import Settler
from siteopt.search.local.trades import DROPPED
from siteopt.search.problem import Answer, Mix, mix_of, rounded_price
from siteopt.search.starts import among


class _Met(NamedTuple):
    stations: Stations
    #: About what it would cost to raise its margins.
    lacking: float


def _between(ends: tuple[float, float] | Floats, done: float) -> Floats:
    return np.power(ends[0], 1 - done) * np.power(ends[1], done)


class Annealer:
    def __init__(self, settler: Settler, start: Answer, budget: float) -> None:
        self._settler, self._problem, self._budget = settler, start.problem, budget
        self._effort, self._scale, self._rng = settler.effort.annealing, settler.scale, settler.rng
        self._catalogue = Catalogue(start.problem, settler.places, self._rng)
        self._stations, self._spacing_km = self._catalogue.stations_of(start), start.problem.spacing_km
        self._survey = self._surveyed(self._stations)
        # Noise lowers a region's margin, and a rough survey has more.
        bias = np.clip(settler.survey(start).margins - self._survey.margins, 0, 0.3)
        self._corrections = settler.corrections + bias * ~settler.places.is_small
        # A large network changes only about one needy place.
        cells = settler.places.cells
        self._centre = earth.unit_vectors(*among(cells, self._survey.shortfalls, 1, self._rng)[0])
        away = -earth.unit_vectors(cells.lon, cells.lat) @ self._centre
        self._is_near = away <= np.quantile(away, min(self._effort.stations / max(len(start.layout), 1), 1))
        first_temperature = float(_between(self._effort.first_temperatures, self._rng.random()))
        self._temperatures = first_temperature, self._effort.last_temperature
        #: What a margin is worth beside the scale's guess; and the part of that which comes of failing with money left.
        self._weight = self._dearth = max((budget - start.price) / self._scale.station_price / self._scale.stations, 1)
        #: What each unit of price over the budget counts extra.
        self._fine = self._effort.least_fine
        #: The best layout of each mix.
        self._met: dict[Mix, _Met] = {}

    def _surveyed(self, stations: Stations) -> Survey:
        rows = np.vstack([self._problem.fixed_rows, self._catalogue.rows_of(stations)])
        return self._settler.survey_of(rows, self._spacing_km, is_rough=True)

    def _loss(self, margins: Floats, price: Floats | float) -> Floats:
        """In the price of a station."""
        lacking = self._scale.smooth_price(margins + self._corrections, self._effort.fading_margin)
        over = (price - self._budget) / self._scale.station_price
        fine = self._fine * (over > 1e-9) * (over + self._effort.excesses[0])
        return self._weight * lacking / self._scale.station_price + over + fine

    def _offers(self, done: float) -> tuple[Stations, Ints]:
        effort, rng, stations, count = self._effort, self._rng, self._stations, len(self._stations.kinds)
        nearest = np.argsort(-stations.normals @ self._centre)[: effort.stations]
        slots = np.sort(rng.permutation(nearest)[: effort.stations_a_step])
        if count < self._problem.offer.most_new:
            slots = np.append(slots, count)
        needy = among(self._survey.places.cells, self._survey.shortfalls * self._is_near, len(slots) * DRAWN, rng)
        room = max(self._budget + effort.excesses[1] * self._scale.station_price - stations.price, 0)
        radii = _between(np.array(effort.radii), done)
        return self._catalogue.offers(stations.with_empty_slot(), slots, needy.reshape(-1, DRAWN, 2), radii, room)

    def _chosen(self, offers: Stations, slots: Ints, temperature: float) -> Stations | None:
        """Each slot chooses in turn, as if the changes added up. None if all stay."""
        rng, effort, stations = self._rng, self._effort, self._stations.with_empty_slot()
        rows, seed = self._catalogue.rows_of(offers), int(rng.integers(2**20))
        changes = self._survey.changes(rows, slots + len(self._problem.fixed), effort.draws, seed)
        made, has_moved = np.zeros_like(changes[:, :1]), False
        for slot in rng.permutation(np.unique(slots)).tolist():
            first, last = np.searchsorted(slots, [slot, slot + 1])
            # Against staying, on the same draws, a change has far less noise.
            own, after = offers.take(slice(first, last)), made + changes[:, first:last] - changes[:, [first]]
            prices = stations.price + own.prices - own.prices[0]
            losses = self._loss(self._survey.with_changes(after, effort.width), prices)
            losses -= temperature * rng.gumbel(size=len(losses))
            if has_moved:
                losses[1:][self._catalogue.is_crowded(own, slot, stations)[1:]] = np.inf
            if best := int(losses.argmin()):
                made, has_moved = after[:, [best]], True
                for column, offered in zip(stations, own, strict=True):
                    column[slot] = offered[best]
        is_built = stations.kinds != DROPPED
        return stations.take(is_built) if has_moved and is_built.any() else None

    def _adapt(self, done: float) -> None:
        """So that the price swings about the budget."""
        effort, spare = self._effort, self._budget - self._stations.price
        most_fine = effort.most_fined / (max(-spare, 0) / self._scale.station_price + effort.excesses[0])
        self._fine = min(max(self._fine * effort.fine_ratios[bool(spare < 0)], effort.least_fine), most_fine)
        is_sparing = (
            spare > effort.most_unspent * self._scale.station_price
            and (self._survey.margins + self._corrections).min() < 0
        )
        self._dearth = max(self._dearth * effort.dearth_ratio ** (1 if is_sparing else -1), 1)
        self._weight = self._dearth * float(_between(effort.weights, done))

    def _step(self, done: float) -> None:
        effort, temperature = self._effort, float(_between(self._temperatures, done))
        if not (stations := self._chosen(*self._offers(done), temperature)):
            return
        survey = self._surveyed(stations)
        worse = self._loss(survey.margins, stations.price) - self._loss(self._survey.margins, self._stations.price)
        if worse > effort.slack + effort.slack_temperatures * temperature * self._rng.exponential():
            return  # the changes did not add up
        self._stations, self._survey = stations, survey
        lacking = float(self._scale.smooth_price(survey.margins + self._corrections, effort.fading_margin))
        mix = mix_of(self._problem.space, stations.points, stations.kinds.tolist())
        if mix not in self._met or lacking < self._met[mix].lacking:
            self._met[mix] = _Met(stations, lacking)

    def run(self, steps: int) -> "Annealer":
        for step in range(steps):
            still_working()
            self._adapt(step / steps)
            self._step(step / steps)
        return self

    def best_met(self, is_wanted: Callable[[float], bool]) -> list[Answer]:
        """The best layouts of the best few mixes whose price is wanted."""
        wanted = [one for one in self._met.values() if is_wanted(rounded_price(one.stations.price))]
        weight = self._effort.final_weight * self._dearth
        wanted.sort(key=lambda one: weight * one.lacking + one.stations.price)
        return [self._catalogue.answer_of(one.stations) for one in wanted[: self._effort.mixes_kept]]
