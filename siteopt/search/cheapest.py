"""The cheapest network that meets every specification. Each trial takes its budget from the verdicts before it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np
import optuna

from siteopt import limits
from siteopt.arrays import Floats
from siteopt.model import Network, Sensor, misses_strokes
from siteopt.progress import Control, report
from siteopt.search.breeder import Breeder
from siteopt.search.effort import design_effort
from siteopt.search.guide import Goal
from siteopt.search.operators import Rng
from siteopt.search.problem import Answer, Layout, Problem
from siteopt.search.purchases import Purchases
from siteopt.search.starts import about_sources
from siteopt.search.steps import shrunk
from siteopt.search.trades import spare_share
from siteopt.search.trials import Record, Run, run_trials

#: A search's verdict must pass by this share of the targets, with draws and without, since the final one may differ.
_SAFETY, _SAFETY_WITHOUT_DRAWS = 0.002, 0.0005
#: An answer is a parent if its price is within this share of the budget, and a lower budget is tried within this hope.
_NEAR, _HOPE = 0.1, 0.015
#: Until a trial passes, each one that fails adds this share to the higher budget of a pair.
_RISE = 0.005
#: A quick trial takes this share of the steps, and needs about so many times the price.
_QUICK_PACE, _QUICK_EXCESS = 0.3, 1.04
_MOST_SIZINGS, _MOST_RETRIES, _MOST_ENUMERATED_JUDGED = 8, 3, 40


class Tender(NamedTuple):
    goals: Sequence[Goal]
    #: The share of each goal's targets that a network serves, by figures that are never reported.
    judge: Callable[[Network], Sequence[float]]
    #: Whether it passes by the figures that are.
    confirm: Callable[[Network], bool]

    def safe_shares(self, network: Network) -> Floats:
        safety = _SAFETY if misses_strokes(network) else _SAFETY_WITHOUT_DRAWS
        return np.minimum([(goal.share or 0) + safety for goal in self.goals], 1)

    def passes(self, network: Network) -> bool:
        return bool(np.all(self.judge(network) >= self.safe_shares(network))) and self.confirm(network)


@dataclass(frozen=True, eq=False)
class Judged:
    answer: Answer
    price: float
    #: The least, over the goals, of the share served less the share asked.
    margin: float
    passes: bool
    #: About the least price at which a network like this would pass.
    needed: float


class Cheapest(NamedTuple):
    #: The cheapest that passes, or else the nearest to passing.
    best: Judged
    tried: list[Judged]
    trials: int
    #: About how many stations it would take, were there no limit on them.
    stations_needed: int


class _Search:
    def __init__(self, problem: Problem, tender: Tender, rivals: Sequence[Answer]) -> None:
        self._problem, self._tender, self._market, self.pace = problem, tender, problem.offer, 1.0
        self._shares: dict[Network, Sequence[float]] = {}
        self._refuted: set[Network] = set()
        self.known = [self._answer(one.new_sensors, one.layout) for one in rivals]
        self._prices = np.unique(problem.prices(problem.space.sites, self._market.sensors))
        self._usual_price = float(np.median(problem.prices(problem.space.pool, self._market.sensors))) or 1.0
        self.stations_needed = 0

    def _answer(self, sensors: Sequence[Sensor], layout: Layout | list[list[float]]) -> Answer:
        return Answer(self._problem.with_new(sensors), np.reshape(layout, (-1, 2)).astype(float))

    def judged(self, answer: Answer) -> Judged:
        if (network := answer.network) not in self._shares:
            self._shares[network] = self._tender.judge(network)
        shares, asked = np.array(self._shares[network]), np.array([goal.share for goal in self._tender.goals])
        goals = self._tender.safe_shares(network)
        # A goal that is met everywhere may have much to spare. Far short of a goal, the share follows the price.
        near = np.where(shares == 1, 0.2, spare_share(shares, goals))
        spare = float(np.minimum(near, np.where(shares < goals, np.maximum(1 - goals / (shares + 1e-9), -1), 1)).min())
        passes = bool(np.all(shares >= goals))
        if network in self._refuted:
            passes, spare = False, -_HOPE
        whole = answer.price + self._usual_price * min(len(self._problem.fixed), len(answer.layout))
        return Judged(
            answer, answer.price, float((shares - asked).min()), passes, answer.price - min(spare, 0.8 * spare) * whole
        )

    def restored(self, found: list[Record]) -> list[Judged]:
        sensors, answers = {sensor.name: sensor for sensor in self._market.sensors}, list(self.known)
        for record in found:
            if "shares" in record and len(record.get("sensors", ())) == len(record["layout"]):
                answer = self._answer([sensors[name] for name in record["sensors"]], record["layout"])
                if answer.network in self._shares or answer.problem.obeys_rules(answer.layout):
                    self._shares.setdefault(answer.network, record["shares"])
                    answers.append(answer)
        return [self.judged(answer) for answer in answers if len(answer.layout) <= self._market.most_new]

    def _fresh(self, count: float, rng: Rng) -> Answer:
        sensors, count = self._market.sensors, max(round(count), 1)
        return self._answer([sensors[i % len(sensors)] for i in range(count)], about_sources(self._problem, count, rng))

    @cached_property
    def first_budget(self) -> float:
        """From quick trials with ever better guesses at the price, whatever the limit on stations."""
        space, rng = self._problem.space, np.random.default_rng(0)
        reach_km, market = max(one.reach_km for one in self._market.sensors), replace(self._market, most_new=np.inf)
        count = max(float(space.target_km2) / (0.45 * reach_km) ** 2 - len(self._problem.fixed), 3)
        budget, passing = self._usual_price * count, []
        for number in range(_MOST_SIZINGS):
            report("Estimating the size of the network", number / _MOST_SIZINGS)
            budget = float(np.clip(budget, self._prices[-1], limits.MOST_STATIONS_TO_PLACE * self._usual_price))
            start = self._fresh(budget / self._usual_price, rng)
            start = Answer(replace(start.problem, market=market), start.layout)
            found = self.judged(Breeder(rng, self._tender.goals, budget, _QUICK_PACE).descended(start, "hot"))
            ratio = found.needed / found.price if found.price else 0.5 if found.passes else 2
            self.stations_needed = math.ceil(len(found.answer.layout) * ratio / _QUICK_EXCESS)
            passing += [found.price] if found.passes else []
            is_full = (
                len(start.layout) >= limits.MOST_STATIONS_TO_PLACE or found.price + self._prices[-1] < 0.9 * budget
            )
            if abs(found.needed - found.price) <= _NEAR * found.price + self._prices[0] or (ratio > 1 and is_full):
                break
            # A network that is far too large passes by no more than one that is a little so.
            budget = found.price * (0.6 if ratio < 0.85 else ratio)
        return min([found.needed / _QUICK_EXCESS, *passing])

    def _budget(self, tried: list[Judged], is_second: bool, rng: Rng) -> float:
        """The second trial of a pair has at least what should just pass, and the first a little less."""
        step = np.diff(self._prices, prepend=0)[self._prices > 0].min(initial=self._usual_price)
        price = min((one.price for one in tried if one.passes), default=np.inf)
        needed = min(one.needed for one in tried) if tried else self.first_budget
        failed = max((one.price for one in tried if not one.passes and one.price < price), default=0.0)
        if needed < 0.9 * price < np.inf and needed < 1.02 * failed:  # too hopeful, as from a goal met everywhere
            needed = (failed + price) / 2
        elif tried and price == np.inf:  # the lowest estimate has been proved too hopeful
            needed = max(tried, key=lambda one: one.price).needed * (1 + _RISE * len(tried) * is_second)
        wanted = step * (math.ceil(needed * 1.003 / step) if is_second else round(needed * 0.995 / step))
        if price == np.inf:  # a smaller rise might buy nothing more
            wanted = max(wanted, failed + self._usual_price) if is_second else wanted
        elif wanted >= price:  # with no hope of a lower price, the trial widens the margin
            wanted = price - step if needed <= (price - step) * (1 + _HOPE) else price
        elif is_second and failed:  # where prices come in large steps, the estimate may be far out
            wanted += step * round(rng.random() * ((price - wanted) / step - 1))
        return float(np.clip(wanted, self._prices[0], self._prices[-1] * self._market.most_new))

    def _attempt(self, tried: list[Judged], budget: float, is_fresh: bool, rng: Rng) -> tuple[float, Record]:
        breeder = Breeder(rng, self._tender.goals, budget, self.pace)
        near = [one for one in tried if one.price and abs(one.price - budget) <= _NEAR * budget + self._prices[-1]]
        if near and not is_fresh:
            ranked = [one.answer for one in sorted(near, key=lambda one: one.needed)]
            answer, operator = breeder.child(ranked, ranked[0])
        else:
            answer, operator = breeder.descended(self._fresh(budget / self._usual_price, rng), "hot"), "fresh"
        found = self.judged(answer)
        sensors, shares = [sensor.name for sensor in answer.new_sensors], list(self._shares[answer.network])
        return -found.needed, {
            "layout": answer.layout.tolist(),
            "sensors": sensors,
            "shares": shares,
            "operator": operator,
        }

    def plan(self, trial: optuna.Trial, found: list[Record], rng: Rng) -> Callable[[], tuple[float, Record]]:
        tried = self.restored(found)
        return partial(self._attempt, tried, self._budget(tried, trial.number % 2 == 1, rng), len(found) < 2, rng)

    def purchases(self, budget: float = np.inf) -> Purchases:
        return Purchases(self._problem, min(budget, self._prices[-1] * self._market.most_new))

    def enumerated(self, rival: Judged) -> Iterator[Judged]:
        """Where every purchase that costs no more can be scored: those that may pass, cheapest first."""
        problem, goals = self._problem, self._tender.goals
        purchases = self.purchases(rival.price if rival.passes else np.inf)
        scorers = [problem.space.scorer(goal.objective, problem.fixed, "coarse", sharpness=np.inf) for goal in goals]
        hopefuls = []
        for basket, items in purchases.every_basket():
            rows, sites = purchases.rows(basket), purchases.item_rows[items]
            margins = np.min(
                [one.scores(rows, sites) - (goal.share or 0) for one, goal in zip(scorers, goals, strict=True)], 0
            )
            bought = [
                ((*basket, item), margin)
                for item, margin in zip(items.tolist(), margins, strict=True)
                if margin > -0.04
            ]
            hopefuls += [(purchases.price(one), -margin, one) for one, margin in bought]
        for _, alike in groupby(sorted(hopefuls), key=lambda one: one[0]):
            yield from (self.judged(purchases.answer(basket)) for *_, basket in islice(alike, 4))

    def confirmed(self, tried: list[Judged]) -> Judged | None:
        for one in sorted(tried, key=lambda one: (one.price, one.needed)):
            if one.passes and self._tender.confirm(one.answer.network):
                return one
            self._refuted |= {one.answer.network} if one.passes else set()
        return None


def find_cheapest(
    problem: Problem,
    tender: Tender,
    run: Run,
    control: Control,
    study: optuna.Study,
    part: str | None = None,
    rivals: Sequence[Answer] = (),
) -> Cheapest:
    """`problem` has a market and no slots. A named `part` of a design is a side question, and has fewer trials."""
    search, best = _Search(problem, tender, rivals), None
    stations = min(len(one.layout) for one in rivals) if rivals else search.first_budget and search.stations_needed
    is_hopeless = stations > 1.15 * problem.offer.most_new
    usual, search.pace = design_effort(stations, is_part=part is not None)
    if is_hopeless or search.purchases().every_basket():  # beside an enumeration, trials are only a second opinion
        usual = 2
    count = usual if part else run.trials or (math.inf if control.time_limit_s else usual)
    for _ in range(_MOST_RETRIES):
        found = run_trials(study, search.plan, control, count, run.seed, part)
        best, tried, count = search.confirmed(search.restored(found)), search.restored(found), len(found) + 2
        if best or control.stopped or is_hopeless:
            break
    # More stations can do worse, by locating weak strokes badly.
    nearest = max(one.margin for one in tried)
    best = best or min((one for one in tried if one.margin >= nearest - _SAFETY), key=lambda one: one.price)
    for one in islice(search.enumerated(best), 0 if control.interrupted else _MOST_ENUMERATED_JUDGED):
        tried.append(one)
        is_better = not best.passes or (one.price, -one.margin) < (best.price, -best.margin)
        if is_better and one.margin >= 0 and tender.confirm(one.answer.network):
            best = replace(one, passes=True)
        elif best.passes and one.price > best.price:
            break
    while best.passes and len(best.answer.layout) > 1 and not control.interrupted:
        tried.append(fewer := search.judged(shrunk(best.answer, len(best.answer.layout) - 1)))
        if not tender.passes(fewer.answer.network):
            break
        best = replace(fewer, passes=True)
    needed = len(best.answer.layout) * best.needed / best.price if best.price and best.needed < 1.12 * best.price else 0
    return Cheapest(best, tried, len(found), math.ceil(needed or search.stations_needed))
