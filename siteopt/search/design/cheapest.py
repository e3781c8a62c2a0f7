"""A design's trials. The first size themselves, and each later one tries to pass for less than the best so far."""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import optuna

from siteopt.compiled import in_turns
from siteopt.progress import Control, report
from siteopt.search.design.descent import Descent
from siteopt.search.design.savings import without_savings
from siteopt.search.design.sizing import scale_of, scattered
from siteopt.search.design.tender import FINENESS, Rated, Tender
from siteopt.search.operators import Rng, chosen_parent
from siteopt.search.problem import Answer, Problem
from siteopt.search.settings import Heat
from siteopt.search.trials import Record, Run, records, run_trials

#: The search goes on so many times, with two more trials, if the reported figures refute its answer.
_MOST_RETRIES = 3
#: A limit on stations is hopeless if so many times as many seem to be needed.
_HOPELESS = 1.15
_MISSES_POLISHED = 2
#: A network that passes was not settled to the end, so a budget counts its surplus so many times.
_SURPLUS_HOPES = (1.7, 1.2)
#: What a stored trial calls its start.
_OPERATORS = {"hot": "fresh", "warm": "shake", "cool": "resume"}
#: What a margin costs is known only within these ratios, so each trial ranks its parents by one drawn between.
_PENALTIES = (0.8, 2.5)


class Cheapest(NamedTuple):
    #: The cheapest that passes, or else the nearest to passing.
    best: Rated
    passes: bool
    tried: list[Rated]
    trials: int
    #: About how many stations it would take, were there no limit on them.
    stations_needed: int


def _cheapest(tried: Sequence[Rated]) -> Rated | None:
    return min((one for one in tried if one.passes), key=lambda one: (one.rank, -one.margin), default=None)


class _Search:
    def __init__(self, problem: Problem, tender: Tender, rivals: Sequence[Answer]) -> None:
        self._problem, self._tender, self.scale, market = problem, tender, scale_of(problem), problem.offer
        self.rivals = [Answer(problem.with_new(one.new_sensors), one.layout) for one in rivals]
        self._prices = np.unique(prices := problem.prices(problem.space.sites, market.sensors))
        self._has_choices = len(self._prices) > 1 or problem.space.area is None
        # What a stored search may change between runs.
        shares = [one.spec.area_share for one in problem.requirements]
        listed = prices[problem.space.listed[np.lexsort(problem.space.sites[problem.space.listed].T)]]
        terms = [self._prices.tolist(), listed.tolist(), market.most_new, shares]
        self.terms = hashlib.sha256(repr(terms).encode()).hexdigest()[:12]

    def rated(self, answer: Answer) -> Rated:
        return Rated(answer, answer.price, self._tender.margins(answer))

    def restored(self, found: list[Record]) -> list[Rated]:
        """Each is judged anew. It may come from another release, or from a search with other prices."""
        sensors, answers = {sensor.name: sensor for sensor in self._problem.offer.sensors}, list(self.rivals)
        for record in found:
            if len(record.get("sensors", ())) == len(record["layout"]):
                problem = self._problem.with_new([sensors[name] for name in record["sensors"]])
                if problem.obeys_rules(layout := np.reshape(record["layout"], (-1, 2)).astype(float)):
                    answers.append(Answer(problem, layout))
        return [self.rated(answer) for answer in answers if len(answer.layout) <= self._problem.offer.most_new]

    def _budget(self, tried: list[Rated], rival: Rated | None, is_second: bool) -> float:
        """About what should just pass, and less than the cheapest that does. The second of a pair hopes less."""
        step = np.diff(self._prices, prepend=0)[self._prices > 0].min(initial=self.scale.station_price)
        by_passing = [self.scale.needed(one, _SURPLUS_HOPES[is_second]) for one in tried if one.passes]
        by_failing = [self.scale.needed(one) for one in tried if not one.passes]
        steps = max(min(estimates) for estimates in (by_passing, by_failing) if estimates) / step
        budget = step * (math.ceil(steps) if is_second else round(steps))
        return max(min(budget, rival.price - step if rival else np.inf), self._prices[0])

    def _start(self, tried: list[Rated], is_fresh: bool, rng: Rng) -> tuple[Answer, Heat]:
        """Anew, or from one of the best networks so far."""
        problem, starts = self._problem, self._problem.settings.design.starts
        needed = partial(self.scale.needed, penalty=rng.uniform(*_PENALTIES))
        parents = [one.answer for one in sorted(tried, key=needed) if len(one.answer.layout)]
        weights = np.array([both[self._has_choices] for both in starts.values()])
        heat = "hot" if is_fresh or not parents else [*starts][rng.choice(len(starts), p=weights / weights.sum())]
        if heat != "hot":
            return chosen_parent(parents, rng), heat
        count = len(parents[0].layout) if parents and not is_fresh else self.scale.stations
        return scattered(problem, int(min(count, problem.offer.most_new)), rng), heat

    def _trial(self, tried: list[Rated], is_fresh: bool, is_second: bool, rng: Rng) -> tuple[float, Record]:
        start, heat = self._start(tried, is_fresh, rng)
        rival, effort = _cheapest(tried), self._problem.settings.design
        budget = self._budget(tried, rival, is_second) if tried and not is_fresh else None
        # With one price for every station, trades only add and drop them, which in a large network gains nothing.
        share = 1 if self._has_choices else min(effort.walk_stations / 2 / self.scale.stations, 1)
        descent = Descent(self._problem, self._tender, self.scale, rival, rng)
        found = descent.run(start, heat, budget, int(share * effort.walks))
        sensors = [sensor.name for sensor in found.answer.new_sensors]
        record = {
            "layout": found.answer.layout.tolist(),
            "sensors": sensors,
            "operator": _OPERATORS[heat],
            "terms": self.terms,
        }
        return -self.scale.needed(found), record

    def polished(self, tried: list[Rated], rounds: int) -> list[Answer]:
        """On a verdict's cells: the nearest misses, since the best network for a price often only just passes; and the
        cheapest that passes, since more margin costs the buyer nothing."""
        report("Refining", 0)
        rival, effort = _cheapest(tried), self._problem.settings.design
        hope = effort.yet_to_gain * min(effort.walk_stations / self.scale.stations, 1)
        misses = [one for one in tried if -hope < one.margin < 0 and (not rival or one.rank < rival.rank)]
        chosen = [*sorted(misses, key=lambda one: -one.margin)[:_MISSES_POLISHED], *filter(None, [rival])]
        descents = [
            Descent(self._problem, self._tender, self.scale, None, np.random.default_rng(i), FINENESS)
            for i in range(len(chosen))
        ]
        tasks = [partial(descent.polished, one, rounds) for descent, one in zip(descents, chosen, strict=True)]
        return [one.answer for one in in_turns(tasks)]

    def plan(self, trial: optuna.Trial, found: list[Record], rng: Rng) -> Callable[[], tuple[float, Record]]:
        return partial(self._trial, self.restored(found), len(found) < 2, trial.number % 2 == 1, rng)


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
    search, effort = _Search(problem, tender, rivals), problem.settings.design
    is_hopeless = search.scale.stations > _HOPELESS * problem.offer.most_new and not _cheapest(search.restored([]))
    usual = effort.side_trials if part or is_hopeless else effort.trials
    count = usual if part else run.trials or (math.inf if control.time_limit_s else usual)

    def counts(record: Record) -> bool:
        """A trial on other terms is only a start. So is one that does not state them, unless the trials are given."""
        return record.get("terms", search.terms if run.trials else None) == search.terms

    search.rivals += [one.answer for one in search.restored([one for one in records(study, part) if not counts(one)])]
    for _ in range(_MOST_RETRIES + 1):
        found = run_trials(study, search.plan, control, count, run.seed, part, counts)
        if not (part or control.interrupted):
            search.rivals += search.polished(search.restored(found), effort.polishing_rounds)
        if not (best := _cheapest(search.restored(found))):
            break
        answer = best.answer if control.interrupted else without_savings(best.answer, tender, tender.passes).answer
        search.rivals.append(answer)
        if tender.confirms(answer):
            return Cheapest(search.rated(answer), True, search.restored(found), len(found), len(answer.layout))
        tender.refute(answer)
        count = len(found) + 2
    tried = search.restored(found)
    # The reported figures have the last word, also on a network that the margins leave just short.
    nearest = max(tried, key=lambda one: one.margin)
    for one in [*sorted((one for one in tried if one.passes), key=lambda one: one.rank), nearest]:
        if tender.confirms(one.answer):
            return Cheapest(one, True, tried, len(found), len(one.answer.layout))
    return Cheapest(min(tried, key=search.scale.needed), False, tried, len(found), search.scale.stations)
