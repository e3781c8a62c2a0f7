"""A design's trials. The first size themselves, and each later one tries to pass for less than the best so far."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import optuna

from siteopt.compiled import in_turns
from siteopt.progress import Control, report
from siteopt.search.design.descent import descended, widened
from siteopt.search.design.savings import Checked, without_savings
from siteopt.search.design.settling import Settler
from siteopt.search.design.sizing import scale_of, scattered
from siteopt.search.design.tender import FINENESS, Rated, Scale, Tender, cheapest_passing
from siteopt.search.local.guide import places_for
from siteopt.search.operators import Rng, chosen_parent
from siteopt.search.problem import Answer, Problem
from siteopt.search.runs.trials import Record, Run, records, run_trials
from siteopt.search.settings import Perturbation

#: What a stored trial calls its start.
_OPERATORS = {"full": "fresh", "partial": "shake", "none": "resume"}


class Cheapest(NamedTuple):
    #: The cheapest that passes, or else the nearest to passing.
    best: Rated
    passes: bool
    tried: list[Rated]
    trials: int
    #: About how many stations it would take, were there no limit on them.
    stations_needed: int
    #: The check of `best`, if it had one.
    checked: Checked | None = None


def _saving(one: Rated, incumbent: Rated | None) -> float:
    """The share of the price that it would save, if it passed."""
    return (incumbent.price - one.price) / max(incumbent.price, 1e-12) if incumbent else 1


def _best_of_each_mix(tried: Sequence[Rated], loss: Callable[[Rated], float]) -> list[Rated]:
    """Least loss first. After each mix's best layout come the second best, and so on."""
    ranked = sorted({one.answer.network: one for one in tried}.values(), key=loss)
    mixes = [one.answer.mix for one in ranked]
    repeats = [mixes[:i].count(mix) for i, mix in enumerate(mixes)]
    return [ranked[i] for i in np.argsort(repeats, kind="stable")]


def _record(one: Rated) -> Record:
    return {"layout": one.answer.layout.tolist(), "sensors": [sensor.name for sensor in one.answer.new_sensors]}


class _Search:
    def __init__(self, problem: Problem, tender: Tender, known: Sequence[Answer], *, is_aside: bool) -> None:
        self._problem, self._tender, self.scale, market = problem, tender, scale_of(problem), problem.offer
        self.known = [Answer(problem.with_new(one.new_sensors), one.layout) for one in known]
        self._prices = np.unique(prices := problem.prices(problem.space.sites, market.sensors))
        self._has_choices = len(self._prices) > 1 or problem.space.area is None
        self._is_aside = is_aside
        # What a stored search may change between runs.
        shares = [one.spec.area_share for one in problem.requirements]
        listed = prices[problem.space.listed[np.lexsort(problem.space.sites[problem.space.listed].T)]]
        #: Whether one listed site can stand in for another at the same price.
        self._has_twins = len(np.unique(listed, axis=0)) < len(listed)
        terms = [self._prices.tolist(), listed.tolist(), market.most_new, shares]
        self.terms = hashlib.sha256(repr(terms).encode()).hexdigest()[:12]

    def _scale_for(self, incumbent: Rated | None) -> Scale:
        """A network that passes shows the size better than the first estimate."""
        return self.scale._replace(stations=max(len(incumbent.answer.layout), 1)) if incumbent else self.scale

    def rated(self, answer: Answer) -> Rated:
        return Rated(answer, answer.price, self._tender.margins(answer))

    def restored(self, found: list[Record]) -> list[Rated]:
        """Each is judged anew. It may come from another release, or from a search with other prices."""
        sensors, answers = {sensor.name: sensor for sensor in self._problem.offer.sensors}, list(self.known)
        for record in found:
            if len(record.get("sensors", ())) == len(record["layout"]):
                problem = self._problem.with_new([sensors[name] for name in record["sensors"]])
                if problem.obeys_rules(layout := np.reshape(record["layout"], (-1, 2)).astype(float)):
                    answers.append(Answer(problem, layout))
        return [self.rated(answer) for answer in answers if len(answer.layout) <= self._problem.offer.most_new]

    def _budget(self, tried: list[Rated], goal: float, is_second: bool) -> float:
        """About what should just pass, within the goal and under the cheapest that does. A pair's second hopes less."""
        step = np.diff(self._prices, prepend=0)[self._prices > 0].min(initial=self.scale.station_price)
        if not (incumbent := cheapest_passing(tried)):
            if is_second and len(tried) >= self._problem.settings.design.failures_before_any_price:
                return float(self._prices.max() * self._problem.offer.most_new)  # the dearest site may be the only way
            # Any network that passes comes first, and each failure shows that margins cost more.
            nearest, growth = max(tried, key=lambda one: one.margin), self._problem.settings.design.budget_growth
            return step * math.ceil(self.scale.needed(nearest, growth ** (len(tried) - 1 + is_second)) / step)
        surplus_ratio = self._problem.settings.design.surplus_ratios[is_second]
        by_passing = [self.scale.needed(one, surplus_ratio) for one in tried if one.passes]
        by_failing = [self.scale.needed(one) for one in tried if not one.passes]
        steps = max(min(estimates) for estimates in (by_passing, by_failing) if estimates) / step
        budget = step * (math.ceil(steps) if is_second else round(steps))
        return max(min(budget, goal, incumbent.price - step), self._prices[0])

    def _start(self, tried: list[Rated], is_fresh: bool, goal: float, rng: Rng) -> tuple[Answer, Perturbation]:
        """Anew, or from one of the best networks so far; with a goal, most often one that is within it."""
        problem, starts = self._problem, self._problem.settings.design.starts
        penalty, repeats = rng.uniform(*problem.settings.design.penalties), Counter(one.answer.mix for one in tried)

        def promise(one: Rated) -> float:
            wear = 1 + problem.settings.design.repeat_share * repeats[one.answer.mix]
            return wear * self.scale.needed(one, 1 if one.passes else penalty)

        ranked = sorted(tried, key=promise if cheapest_passing(tried) else lambda one: -one.margin)
        if goal < np.inf and rng.random() < problem.settings.design.bold_start_share:
            ranked.sort(key=lambda one: one.price >= goal)
        parents = [one.answer for one in ranked if len(one.answer.layout)]
        weights = np.array([both[self._has_choices] for both in starts.values()])
        perturbation = (
            "full" if is_fresh or not parents else [*starts][rng.choice(len(starts), p=weights / weights.sum())]
        )
        if perturbation != "full":
            return chosen_parent(parents, rng), perturbation
        count = len(parents[0].layout) if parents and not is_fresh else self.scale.stations
        return scattered(problem, int(min(count, problem.offer.most_new)), rng), perturbation

    def _bold_goal(self, incumbent: Rated, rng: Rng) -> float:
        """Often a whole station less, since small savings never lead to a network that does without one."""
        effort, dearest = self._problem.settings.design, incumbent.answer.prices.max(initial=0)
        whole = rng.uniform(0.5, 1) * dearest * (rng.random() < effort.deep_share)
        return incumbent.price - max(effort.bold_saving * incumbent.price, whole)

    def _trial(self, tried: list[Rated], is_fresh: bool, is_second: bool, rng: Rng) -> tuple[float, Record]:
        incumbent, effort = cheapest_passing(tried), self._problem.settings.design
        settler = Settler(self._problem, self._tender, scale := self._scale_for(incumbent), incumbent, rng)
        steps = effort.annealing.steps_for(scale.stations, has_choices=self._has_choices, is_aside=self._is_aside)
        goal = self._bold_goal(incumbent, rng) if incumbent and steps and not is_second else np.inf
        start, perturbation = self._start(tried, is_fresh, goal, rng)
        budget = self._budget(tried, goal, is_second) if tried and not is_fresh else None
        found = descended(settler, start, perturbation, budget, steps)
        others = [_record(one) for one in settler.near_misses if one is not found]
        facts = {"near_misses": others, "operator": _OPERATORS[perturbation], "terms": self.terms}
        return -self.scale.needed(found), _record(found) | facts

    def polished(self, tried: list[Rated]) -> list[Answer]:
        """On a verdict's cells: the nearest misses, since the best network for a price often only just passes; and the
        cheapest that passes, since more margin costs the buyer nothing."""
        report("Refining", 0)
        incumbent, effort = cheapest_passing(tried), self._problem.settings.design
        scale = self._scale_for(incumbent)
        hope = effort.yet_to_gain * (reach := effort.reach(scale.stations))
        misses = [one for one in tried if -hope < one.margin < 0 and (not incumbent or one.rank < incumbent.rank)]

        def worth(one: Rated) -> float:
            """Its saving, in units of the least that counts."""
            return max(_saving(one, incumbent) / effort.least_saving, 1)

        chosen = _best_of_each_mix(misses, lambda one: -worth(one) * math.exp(one.margin / effort.likely_gain))
        del chosen[max(round(effort.misses_polished * reach), 1) :]
        if incumbent and self._has_twins:
            incumbent = widened(
                Settler(self._problem, self._tender, scale, incumbent, np.random.default_rng(0)), incumbent
            )
        chosen += filter(None, [incumbent])
        tasks = []
        for i, one in enumerate(chosen):
            settler = Settler(self._problem, self._tender, scale, None, np.random.default_rng(i), FINENESS)
            rounds = min(math.ceil(max(worth(one), reach * effort.idle_rounds)), effort.polishing_rounds)
            tasks.append(partial(settler.polished, one, rounds))
        return [one.answer for one in in_turns(tasks)]

    def trials_wanted(self, found: list[Record]) -> int:
        """They go on while they find a cheaper network that passes, or bring a cheaper one nearer to passing.

        Close calls, and small places that compete for stations, get further trials: there two seeds would differ most.
        """
        effort, tried = self._problem.settings.design, self.restored(found)
        prices = [(one.price if one.passes else np.inf, max(one.price, self.scale.needed(one))) for one in tried]
        least = np.minimum.accumulate([(np.inf, np.inf), *prices])
        saving, _ = np.nonzero(least[1:] < (1 - effort.least_saving) * least[:-1])
        in_vain = len(tried) - 1 - int(saving.max(initial=-1))
        wanted = max(len(found) - in_vain, 0) + effort.patience
        if not (best := cheapest_passing(tried)):
            return effort.patience
        # The most count from the pair of trials that first passed.
        failures = max(len(found) - len(tried) + [one.passes for one in tried].index(True), 0)
        most = effort.most_trials(max(len(best.answer.layout), 1), has_choices=self._has_choices)
        usual = min(wanted + wanted % 2, failures // 2 * 2 + most)
        return usual + self._further_trials(tried, best)

    def _further_trials(self, tried: list[Rated], best: Rated) -> int:
        effort = self._problem.settings.design
        hopeful = [one for one in tried if one.margin > -effort.hopeless_margin]
        if not (rivals := [one.margin for one in hopeful if _saving(one, best) > effort.bold_saving]):
            return 0
        is_small = places_for(self._problem, self.scale.stations).is_small
        binding = np.sum(is_small & (np.min([one.margins for one in hopeful], axis=0) < effort.binding_margin))
        reasons = (max(rivals) > -effort.tempting_margin) + max(int(binding) - 1, 0)
        each = effort.further_trials * effort.reach(len(best.answer.layout))
        return 2 * round(each * min(reasons, effort.most_reasons) / 2)

    def plan(self, trial: optuna.Trial, found: list[Record], rng: Rng) -> Callable[[], tuple[float, Record]]:
        return partial(self._trial, self.restored(found), len(found) < 2, trial.number % 2 == 1, rng)


def find_cheapest(
    problem: Problem,
    tender: Tender,
    run: Run,
    control: Control,
    study: optuna.Study,
    part: str | None = None,
    known: Sequence[Answer] = (),
) -> Cheapest:
    """`problem` has a market and no slots. A named `part` of a design is a side question, and has fewer trials."""
    search = _Search(problem, tender, known, is_aside=bool(part) and not tender.confirm)
    effort = problem.settings.design
    seems_too_few = search.scale.stations > effort.hopeless_ratio * problem.offer.most_new
    is_hopeless = seems_too_few and not cheapest_passing(search.restored([]))
    asked = None if part else run.trials or (math.inf if control.time_limit_s else None)
    count = asked or (effort.side_trials if part or is_hopeless else None)

    def counts(record: Record) -> bool:
        """A trial on other terms is only a start. So is one that does not state them, unless the trials are given."""
        return record.get("terms", search.terms if run.trials else None) == search.terms

    search.known += [one.answer for one in search.restored([one for one in records(study, part) if not counts(one)])]
    for _ in range(effort.most_retries + 1):
        found = run_trials(study, search.plan, control, count or search.trials_wanted, run.seed, part, counts)
        if not (part or control.interrupted):
            met = found + [one for record in found for one in record.get("near_misses", ())]
            search.known += search.polished(search.restored(met))
        if not (best := cheapest_passing(search.restored(found))):
            break
        checked = None if control.interrupted else without_savings(best.answer, tender, tender.passes)
        search.known.append(answer := (checked or best).answer)
        if tender.confirms(answer):
            return Cheapest(search.rated(answer), True, search.restored(found), len(found), len(answer.layout), checked)
        tender.refute(answer)
        count = len(found) + 2
    tried = search.restored(found)
    # The reported figures have the last word, also on a network that the margins leave just short.
    nearest = max(tried, key=lambda one: one.margin)
    once_passing = [one for one in tried if np.all(one.margins >= -tender.least_margins)]
    for one in [*sorted(once_passing, key=lambda one: one.rank), nearest]:
        if tender.confirms(one.answer):
            return Cheapest(one, True, tried, len(found), len(one.answer.layout))
    # A result must show how near a network can come, whatever it costs. A side question's is only a start.
    best = min(tried, key=search.scale.needed) if part else search.scale.least_short(tried)
    return Cheapest(best, False, tried, len(found), search.scale.stations)
