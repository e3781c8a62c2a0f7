"""The best use of a budget, by adding, dropping, refitting or replacing one station at a time."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.model import Sensor, information
from siteopt.progress import still_working
from siteopt.search.guide import Goal
from siteopt.search.problem import Answer, Slot

#: A station may move to at least so many of the nearest listed sites, and be added at so many sites of each kind.
_NEAREST_LISTED, _LISTED_TO_ADD, _OPEN_TO_ADD = 3, 60, 24
#: Money left over goes on at most so many trades.
_MOST_TRADES = 6
#: A tabu search leaves alone the sites of its last few trades, and is held near the budget with this stiffness.
_TABU_TRADES, _STIFFNESS = 3, 3.0


def spare_share(reached: Floats, goal_share: Floats | float) -> Floats:
    """About what share of a network's price could be saved before the share that it reaches falls to the goal.

    Near a goal, each 7% more spent takes the share that fails down by a factor of e.
    """
    return 0.07 * np.log((1.002 - goal_share) / (1.002 - np.minimum(reached, 1)))


class Trade(NamedTuple):
    """A slot past the last is a further station, and a sensor of None leaves the slot empty."""

    slot: int
    sensor: Sensor | None
    point: Floats
    price_change: float

    def made(self, answer: Answer) -> Answer:
        slots, rest = answer.problem.slots, np.delete(answer.layout, slice(self.slot, self.slot + 1), axis=0)
        before, old, after = slots[: self.slot], slots[self.slot : self.slot + 1], slots[self.slot + 1 :]
        if self.sensor is None:
            return Answer(replace(answer.problem, slots=before + after), rest)
        new = replace(old[0], sensor=self.sensor) if old else Slot(self.sensor)
        return Answer(replace(answer.problem, slots=(*before, new, *after)), np.insert(rest, self.slot, self.point, 0))


def _trades(answer: Answer) -> Iterator[Trade]:
    """In the order of their slots."""
    problem, layout = answer
    space, sensors = problem.space, problem.offer.sensors
    for slot, station in enumerate(problem.offer.refittable):
        costs = {one: 0.0 if one == station.sensor else one.cost for one in (station.sensor, *sensors)}
        fitted = problem.slots[slot].sensor
        yield from (
            Trade(slot, one, layout[slot], cost - costs[fitted]) for one, cost in costs.items() if one != fitted
        )
    unused = space.sites[np.setdiff1d(space.listed, space.listed_index(layout))]
    for slot, now in enumerate([*answer.new_sensors, None], problem.held):
        if now is None:
            cheapest = unused[np.argsort(space.site_costs(unused), kind="stable")[:_LISTED_TO_ADD]]
            points, paid = np.vstack([cheapest, space.pool[:_OPEN_TO_ADD]]), 0.0
            points = points[: None if len(answer.new_sensors) < problem.offer.most_new else 0]
        else:
            nearest = np.argsort(-earth.unit_vectors(*unused.T) @ earth.unit_vectors(*layout[slot]), kind="stable")
            points = np.vstack([layout[slot], unused[nearest[: max(_NEAREST_LISTED, _LISTED_TO_ADD // len(layout))]]])
            yield Trade(slot, None, layout[slot], -(paid := problem.prices(layout[[slot]], [now])[0, 0]))
        others = np.delete(layout, slice(slot, slot + 1), axis=0)
        points = points[
            ~earth.closer_than(problem.apart_km, *points.T, *others.T).any(axis=1) & problem.clear_of_fixed(points)
        ]
        for point, prices in zip(points, problem.prices(points, sensors) - paid, strict=True):
            is_there = slot < len(layout) and (point == layout[slot]).all()
            offered = zip(sensors, prices.tolist(), strict=True)
            yield from (Trade(slot, one, point, price) for one, price in offered if not (is_there and one == now))


def _spare_shares(answer: Answer, trades: list[Trade], goals: Sequence[Goal]) -> Floats:
    """As it is, and then after each trade."""
    problem, rows = answer.problem, answer.problem.rows(answer.layout)
    sensors = information.sensor_rows([one.sensor or problem.offer.sensors[0] for one in trades], problem.space.model)
    sites, is_drop = (
        information.rows_at(sensors, np.array([one.point for one in trades])),
        [not one.sensor for one in trades],
    )
    sites[is_drop] = information.deafened(sites[is_drop])
    sites, slots = (
        np.vstack([sites, information.deafened(sites[:1])]),
        np.array([*(one.slot for one in trades), len(rows)]),
    )
    spare = []
    for objective, share in goals or [Goal(problem.objective, None)]:
        scores = np.roll(
            problem.space.scorer(objective, problem.fixed, "coarse", sharpness=2).moves(rows, sites, slots), 1
        )
        spare.append(spare_share(scores, min(share, 0.95)) if share else np.log(np.maximum(scores, 1e-30)))
    # A soft least, so that a gain for any goal that is near its limit counts.
    return -0.02 * np.logaddexp.reduce(-np.array(spare) / 0.02, axis=0)


def exchanged(answer: Answer, budget: float, goals: Sequence[Goal], count: int) -> Answer:
    """The best within the budget that a tabu search meets in `count` trades. A slope cannot lead from site to site."""
    best, best_spare, price_weight = answer, -np.inf, 0.7
    recent: deque[tuple[float, ...]] = deque(maxlen=2 * _TABU_TRADES)
    for _ in range(count):
        still_working()
        places, price = [*map(tuple, answer.layout.tolist()), ()], answer.price
        trades = [one for one in _trades(answer) if one.sensor is not None or len(answer.layout) > 1]
        touched = [{tuple(one.point.tolist()), places[one.slot]} - {()} for one in trades]
        if not (allowed := [i for i, sites in enumerate(touched) if sites.isdisjoint(recent)]):
            break
        spare = _spare_shares(answer, [trades[i] for i in allowed], goals)
        if price <= budget * (1 + 1e-9) and spare[0] > best_spare:
            best, best_spare = answer, spare[0]
        over = (price + np.array([trades[i].price_change for i in allowed])) / budget - 1
        chosen = allowed[int(np.argmax(spare[1:] - price_weight * over - _STIFFNESS * over**2))]
        recent.extend((2 * [*touched[chosen]])[:2])
        answer = trades[chosen].made(answer)
        price_weight *= 1.1 if answer.price > budget else 1 / 1.1
    return best


def traded(answer: Answer, budget: float, goals: Sequence[Goal]) -> Answer:
    """Within the budget, and with no money left over that would buy a gain."""
    allowed = budget * (1 + 1e-9)
    for number in range(len(answer.layout) + _MOST_TRADES):
        is_over, trades = (room := allowed - answer.price) < 0, list(_trades(answer))
        trades = [one for one in trades if (one.price_change < 0 if is_over else 0 < one.price_change <= room)]
        if not trades or (number >= _MOST_TRADES and not is_over):
            break
        spare, changes = _spare_shares(answer, trades, goals), np.array([one.price_change for one in trades])
        # Saving more than must be saved is of no use.
        merits = (spare[1:] - spare[0]) / (np.minimum(-changes, -room) if is_over else changes)
        if not is_over and merits.max() <= 1e-12:
            break
        answer = trades[int(merits.argmax())].made(answer)
    return answer
