"""Trades: changes to one station of a network. It is added, dropped, given another sensor or moved to another site.

No gradient leads from one listed site or sensor to another, so a tabu search makes these choices.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints
from siteopt.model import Model, Sensor, information
from siteopt.progress import still_working
from siteopt.search.problem import Answer, Slot

#: A plan's station may move to so many of the nearest listed sites, and be added at so many sites of each kind.
_NEAREST_LISTED, _LISTED_TO_ADD, _OPEN_TO_ADD = 3, 60, 24
#: So many of the latest trades are not undone. Points on open land are alike within this share of the spacing.
_TABU_TRADES, _TABU_SPACING = 2, 0.35
#: How firmly a plan is held near its budget.
_STIFFNESS = 3.0
DROPPED = -1


def rows_of_kinds(sensor_rows: Floats, kinds: Ints, points: Floats, model: Model) -> Floats:
    """The kernels' row for that sensor at each point. One that is DROPPED reaches nothing."""
    rows = information.rows_at(sensor_rows[kinds], points, model)
    return np.where(kinds[:, None] == DROPPED, information.switched_off(rows), rows)


@dataclass(frozen=True, eq=False)
class Trades:
    """For one answer, in the order of their slots. A slot past the last is a further station."""

    answer: Answer
    sensors: tuple[Sensor, ...]
    slots: Ints
    #: The number of the sensor that the slot gets, or DROPPED.
    kinds: Ints
    points: Floats
    price_changes: Floats

    def __len__(self) -> int:
        return len(self.slots)

    def take(self, chosen: Bools | Ints) -> "Trades":
        columns = "slots", "kinds", "points", "price_changes"
        return replace(self, **{name: getattr(self, name)[chosen] for name in columns})

    @property
    def rows(self) -> Floats:
        """The kernels' row for each slot's new station."""
        model = self.answer.problem.space.model
        return rows_of_kinds(information.sensor_rows(self.sensors, model), self.kinds, self.points, model)

    def made(self, number: int) -> Answer:
        """The last station fills a dropped one's slot, so that the others keep their draws."""
        (problem, layout), slot, kind = self.answer, self.slots[number], self.kinds[number]
        slots, layout = [*problem.slots, Slot(self.sensors[kind])], np.vstack([layout, self.points[number]])
        if kind == DROPPED:
            slots[slot], layout[slot] = slots[-2], layout[-2]
        else:
            slots[slot], layout[slot] = replace(slots[slot], sensor=self.sensors[kind]), layout[-1]
        count = len(problem.slots) + (slot == len(problem.slots)) - (kind == DROPPED)
        return Answer(replace(problem, slots=tuple(slots[:count])), layout[:count])


def unused_listed(answer: Answer, centres: Floats, count: int) -> Floats:
    """[centre, rank, 2]: the listed sites nearest to each centre that no station has."""
    space = answer.problem.space
    unused = np.setdiff1d(space.listed, space.listed_index(answer.layout))
    cosines = earth.unit_vectors(*centres.T) @ space.normals[unused].T
    return space.sites[unused[np.argsort(-cosines, axis=1, kind="stable")[:, :count]]]


def trades_of(answer: Answer, others: dict[int, Floats], additions: Floats) -> Trades:
    """Each new station in `others` is dropped, or given any sensor where it stands or at one of its other points."""
    (problem, layout), market = answer, answer.problem.offer
    sensors = (*dict.fromkeys([*market.sensors, *(station.sensor for station in market.refittable)]),)
    offered = {slot: np.vstack([layout[slot], others[slot]]) for slot in sorted(others)}
    offered[len(layout)] = additions[: None if len(answer.new_sensors) < market.most_new else 0]
    slots, points = np.repeat(list(offered), [len(some) for some in offered.values()]), np.vstack([*offered.values()])
    crowding = earth.closer_than(problem.apart_km, *points.T, *layout.T) & (slots[:, None] != np.arange(len(layout)))
    is_free = ~crowding.any(axis=1) & problem.clear_of_fixed(points)
    slots, points = slots[is_free], points[is_free]

    # As [point, sensor], with a last column for a drop.
    fitted = np.array([*(sensors.index(slot.sensor) for slot in problem.slots), DROPPED])[slots]
    stays = (points == np.vstack([layout, [np.nan, np.nan]])[slots]).all(axis=1)
    paid = np.append(answer.prices, 0)[slots]
    changes = np.column_stack([problem.prices(points, market.sensors), np.zeros(len(points))]) - paid[:, None]
    kinds = np.append(np.arange(len(market.sensors)), DROPPED)
    point, column = np.nonzero(np.where(kinds == DROPPED, stays[:, None], ~stays[:, None] | (kinds != fitted[:, None])))
    found = [slots[point], kinds[column], points[point], changes[point, column]]
    refits = [
        (slot, kind, layout[slot], (0 if sensor == station.sensor else sensor.cost) - answer.prices[slot])
        for slot, station in enumerate(market.refittable)
        for kind, sensor in enumerate(sensors)
        if sensor != problem.slots[slot].sensor and sensor in (station.sensor, *market.sensors)
    ]
    if refits:
        found = [np.concatenate(pair) for pair in zip(zip(*refits, strict=True), found, strict=True)]
    return Trades(answer, sensors, *found)


class Tabu:
    """Remembers the latest trades, so that a walk does not go straight back."""

    def __init__(self) -> None:
        self._taken: deque[Floats] = deque(maxlen=_TABU_TRADES)
        self._left: deque[Floats] = deque(maxlen=_TABU_TRADES)

    def allowed(self, trades: Trades) -> Trades:
        (problem, layout), is_barred = trades.answer, np.zeros(len(trades), dtype=bool)
        for point in self._taken if len(layout) else ():
            is_barred |= trades.slots == earth.rough_distances_km(*point[:, None], *layout.T).argmin()
        listed = problem.space.listed_index(trades.points)
        for point in self._left:
            is_near = (
                earth.rough_distances_km(*point[:, None], *trades.points.T)[0] < _TABU_SPACING * problem.spacing_km
            )
            is_barred |= is_near & (listed == problem.space.listed_index(point[None])) & (trades.kinds != DROPPED)
        return trades.take(~is_barred)

    def made(self, trades: Trades, number: int) -> Answer:
        layout, slot = trades.answer.layout, trades.slots[number]
        self._taken.extend(trades.points[[number]][: int(trades.kinds[number] != DROPPED)])
        self._left.extend(layout[slot : slot + 1])
        return trades.made(number)


def best_for_budget(answer: Answer, budget: float, count: int) -> Answer:
    """The best score within the budget that a tabu search meets in `count` trades."""
    best, best_score, price_weight, tabu = answer, -np.inf, 0.7, Tabu()
    space, held = answer.problem.space, answer.problem.held
    scorer = space.scorer(answer.problem.objective, answer.problem.fixed, "coarse", sharpness=2)
    cheapest = space.sites[space.listed[np.argsort(space.candidates.cost[space.listed], kind="stable")]]
    for _ in range(count + 1):
        still_working()
        rows, price = answer.problem.rows(answer.layout), answer.price
        if price <= budget * (1 + 1e-9) and (score := scorer.score(rows)) > best_score:
            best, best_score = answer, score
        others = dict(enumerate(unused_listed(answer, answer.layout[held:], _NEAREST_LISTED), held))
        additions = np.vstack([cheapest[: _LISTED_TO_ADD + len(others)], space.pool[:_OPEN_TO_ADD]])
        if not len(trades := tabu.allowed(trades_of(answer, others, additions))):
            break
        gains = np.log(np.maximum(scorer.moves(rows, trades.rows, trades.slots), 1e-30))
        over = (price + trades.price_changes) / budget - 1
        answer = tabu.made(trades, int(np.argmax(gains - price_weight * over - _STIFFNESS * over**2)))
        price_weight *= 1.1 if answer.price > budget else 1 / 1.1
    return best
