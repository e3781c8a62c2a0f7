"""A design for `spec.confidence`: the usual search, with its sensors as in a bad case, and judged in many cases."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import optuna

from siteopt.arrays import Floats
from siteopt.jobs.shared.ceiling import Ceiling, ceiling_of
from siteopt.jobs.shared.siting import named
from siteopt.jobs.shared.tendering import Searched, search_tender, stated_tender
from siteopt.model import Network, Sensor
from siteopt.progress import Control, report
from siteopt.search import Answer, Problem, Run, Tender
from siteopt.study import Study
from siteopt.uncertainty import CASES, FACTOR_DEVIATE, case_margins, met_chance, reported_chance

#: The parts of a bad case's deviate that shorten the hearing range and that widen the errors, with their words.
_BAD_CASES = {
    (0.5**0.5, 0.5**0.5): "a shorter hearing range and larger errors",
    (1.0, 0.0): "a shorter hearing range",
    (0.0, 1.0): "larger errors",
}
#: About four stations serve a place, so their own luck counts as half as much doubt about the hearing range.
_SITE_PART = 0.5
#: Any seed but that of the reported cases.
_SEARCH_SEED = 1
#: The search has cases enough for so many to fail, within these limits.
_FAILING_CASES, _FEWEST_CASES = 12, 128


def deviate_of(chance: float) -> float:
    """The normal deviate, kept within what the cases can tell apart."""
    return NormalDist().inv_cdf(min(max(chance, 0.5 / CASES), 1 - 0.5 / CASES))


def _with_sensors(problem: Problem, changed: Callable[[Sensor], Sensor]) -> Problem:
    fixed = tuple(replace(station, sensor=changed(station.sensor)) for station in problem.fixed)
    return replace(problem, fixed=fixed, market=replace(problem.offer, sensors=(*map(changed, problem.offer.sensors),)))


def carried_to(problem: Problem, answer: Answer) -> Answer:
    """The same sites, with the problem's sensors of the same names."""
    sensors = {sensor.name: sensor for sensor in problem.offer.sensors}
    return Answer(problem.with_new([sensors[one.name] for one in answer.new_sensors]), answer.layout)


def is_enough(study: Study, network: Network) -> bool:
    """Whether a design would add nothing to it."""
    if not (met := stated_tender(study).confirm(network)) or not study.confidence:
        return met
    return reported_chance(study.integrator, network, study.search.outages) >= study.confidence


class Chances:
    """Verdicts by the study's confidence. A network is the problem's fixed stations and then new ones, in any case."""

    def __init__(self, study: Study, problem: Problem, confidence: float) -> None:
        self.study, self.problem, self.confidence = study, problem, confidence
        self._stated = stated_tender(study)
        self._reported: dict[Network, float] = {}
        self._margins: dict[Network, Floats] = {}
        enough = np.clip(_FAILING_CASES / (1 - confidence + 1e-9), _FEWEST_CASES, CASES)
        self._cases = 2 ** math.ceil(math.log2(enough))

    def as_stated(self, network: Network) -> Network:
        """In the result's order, which decides each station's draws."""
        fixed, sensors = self.problem.fixed, {sensor.name: sensor for sensor in self.problem.offer.sensors}
        new = tuple(replace(station, sensor=sensors[station.sensor.name]) for station in network[len(fixed) :])
        return fixed + named(new, self.problem.space, fixed)

    def reported(self, network: Network) -> float:
        """The `met_chance` that a result would give."""
        if (network := self.as_stated(network)) not in self._reported:
            self._reported[network] = reported_chance(self.study.integrator, network, self.study.search.outages)
        return self._reported[network]

    def confirm(self, network: Network) -> bool:
        return self._stated.confirm(self.as_stated(network)) and self.reported(network) >= self.confidence

    def _rough_margins(self, network: Network) -> Floats:
        """As `case_margins`, in cases that are never reported."""
        if network not in self._margins:
            integrator, outages = self.study.integrator, self.study.search.outages
            self._margins[network] = case_margins(
                integrator, network, outages, cases=self._cases, seed=_SEARCH_SEED, rough=True
            )
        return self._margins[network]

    def with_halved(self, network: Network, factor: str) -> float:
        """About the chance with the square root of that factor. The change is added to any reported chance."""
        network = self.as_stated(network)
        halved = tuple(
            replace(one, sensor=replace(one.sensor, **{factor: getattr(one.sensor, factor) ** 0.5})) for one in network
        )
        chance = met_chance(self._rough_margins(halved))
        if network in self._reported:
            chance += self._reported[network] - met_chance(self._rough_margins(network))
        return chance

    def _judge(self, network: Network) -> Sequence[float]:
        """Each goal's share in the worst case that must pass, or with the stated figures if that is less."""
        network, asked = self.as_stated(network), np.array([goal.share for goal in self._stated.goals])
        shares = np.clip(asked + self._rough_margins(network), 0, 1)
        # Goals are compared by the share that fails, against that which may.
        failing = ((1.002 - shares) / (1.002 - asked)).max(axis=1)
        # Beside a goal that allows no failure, every case that passes would tie.
        order = np.lexsort((-shares.sum(axis=1), failing))
        worst = shares[order[math.ceil(self.confidence * len(shares) - 1e-9) - 1]]
        return np.minimum(worst, self._stated.judge(network)).tolist()

    @property
    def tender(self) -> Tender:
        return Tender(self._stated.goals, self._judge, self.confirm)

    def bad_cases(self, site_part: float) -> dict[str, Problem]:
        """By their words. A network that fails in any of them has less chance than the confidence, or about that."""
        depth, found = max(deviate_of(self.confidence), 0) / FACTOR_DEVIATE, {}
        for (of_range, of_error), words in _BAD_CASES.items():

            def derated(sensor: Sensor, of_range: float = of_range, of_error: float = of_error) -> Sensor:
                doubt = math.hypot(
                    math.log(sensor.hearing_range_factor), site_part * math.log(sensor.site_hearing_factor)
                )
                return sensor.scaled(math.exp(-doubt * depth * of_range), sensor.error_factor ** (depth * of_error))

            found[words] = _with_sensors(self.problem, derated)
        return found


def _out_of_reach(chances: Chances) -> list[Ceiling]:
    """Among so many stations as a ceiling has, each one's own luck counts for nothing."""
    blocked, problem = [], chances.problem
    for requirement in chances.study.integrator.requirements:
        for words, bad in reversed(chances.bad_cases(site_part=0).items()):
            report("Checking that the confidence can be reached", 0)
            is_worse = (bad.fixed, bad.market) != (problem.fixed, problem.market)
            if is_worse and (ceiling := ceiling_of(bad, requirement)).is_too_low:
                blocked.append(ceiling._replace(bad_case=words))
                break
    return blocked


def search_with_confidence(
    chances: Chances, stated: Searched, run: Run, control: Control, stored: optuna.Study
) -> Searched:
    """`stated` is the design for the stated figures. It stands if it is sure enough, or if no network can be."""
    problem = chances.problem
    best = stated.steps[-1] if stated.steps else Answer(problem, np.empty((0, 2)))
    passing = [best, *(one.best.answer for one in stated.singles if one.best.passes)]
    if stated.blocked or all(chances.confirm(one.network) for one in passing):
        return stated
    if control.interrupted:
        return replace(stated, singles=())
    if blocked := _out_of_reach(chances):
        return replace(stated, blocked=blocked)
    # The bad case that hurts that design most is the one to place stations for.
    judge = stated_tender(chances.study).judge
    bad = min(chances.bad_cases(_SITE_PART).values(), key=lambda bad: sum(judge(carried_to(bad, best).network)))
    return search_tender(chances.study, bad, chances.tender, run, control, stored, chances.confirm)
