"""The global search as an Optuna study: a sampler proposes where stations start, and exchange takes it from there."""

import functools
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import optuna
from optuna.trial import TrialState

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.progress import Control, report
from siteopt.search.exchange import Exchange
from siteopt.search.packing import packed_layout
from siteopt.search.problem import Layout, Problem
from siteopt.search.rugged import Breeder
from siteopt.search.turns import in_turns

#: Makes the sampler for a seed and a trial number.
SamplerMaker = Callable[[int, int], optuna.samplers.BaseSampler]
_SHAKES = 2
_MOST_TO_EXCHANGE = 4
#: After so many trials, a default search ends if they agree to this share.
_EARLY_ENDS, _AGREEMENT = (16, 32), 5e-4
#: After this share of the default trials, both lines breed from all.
_LINES_JOIN = 0.8


@contextmanager
def quiet_optuna() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


def trial_seed(seed: int, trial_number: int) -> int:
    """With a seed of its own for each trial, a resumed or shared search never draws the same start twice."""
    return int(np.random.SeedSequence([seed, trial_number]).generate_state(1)[0])


def default_sampler(seed: int, trial_number: int) -> optuna.samplers.BaseSampler:
    """The winner of benchmarks/samplers.py."""
    return optuna.samplers.TPESampler(n_startup_trials=4, seed=trial_seed(seed, trial_number))


def unit_square(points: Floats) -> Floats:
    """The points' ranks from west to east and south to north, scaled to [0, 1]: a map with no empty seas."""
    flat = np.column_stack(earth.east_north_km(*points[0], *points.T))
    return (flat.argsort(axis=0, kind="stable").argsort(axis=0) + 0.5) / len(points)


class Starts:
    """Turns a position in the unit square for each station into a layout that obeys the rules."""

    def __init__(self, exchange: Exchange) -> None:
        self.exchange, self._square = exchange, unit_square(exchange.points)

    @functools.cached_property
    def _packed(self) -> Layout:
        return packed_layout(self.exchange.problem)

    def layout(self, wishes: Floats) -> Layout:
        layout = np.full_like(wishes, np.nan)
        for slot, wish in enumerate(wishes):
            free = np.flatnonzero(self.exchange.free(layout, slot))
            if not free.size:
                return self._packed
            layout[slot] = self.exchange.points[free[np.hypot(*(self._square[free] - wish).T).argmin()]]
        return layout


def default_trial_count(problem: Problem) -> int:
    """More stations have more local optima, but from a dozen on these differ less and cost more."""
    count, objective = len(problem.slots), problem.objective
    if not problem.is_rugged:
        return 2 if count == 1 else max(min(2 * count, 300 // count), 8)
    if problem.is_walked:
        return min(6 * count, 72) if objective.is_stepped else min(4 * count, 32)
    if problem.thrift > 2:
        return 5
    return min(5 * count, 12 if problem.space.is_sampled or objective.outages else 60 if objective.is_stepped else 24)


def finished_layouts(study: optuna.Study) -> list[Layout]:
    trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    return [np.array(trial.user_attrs["layout"], dtype=float) for trial in trials]


def _exchanged(exchange: Exchange, start: Layout, rng: np.random.Generator, control: Control) -> Layout:
    layout, score = exchange.improve(start, quickly=True)
    for _ in range(_SHAKES * (len(layout) > 1)):
        if not control.interrupted:
            layout, score = exchange.shake(layout, score, rng)
    return exchange.improve(layout)[0]


class _RuggedTrials:
    """The first trials anneal fresh starts, and most later ones breed from those before.

    Where the search is a walk they run in pairs, one in each of two lines that breed apart until late. A line can
    be held by a good layout of the wrong shape, but seldom are both.
    """

    def __init__(self, problem: Problem, exchange: Exchange, control: Control) -> None:
        self._problem, self._exchange, self._control = problem, exchange, control
        self.lines, self._usual_count = 1 + problem.is_walked, default_trial_count(problem)
        # Many stations make regions that are nearly independent, and these gain more from crossing the lines.
        self._lines_join = _LINES_JOIN * min(12 / len(problem.slots), 1) ** 2
        self._breeders = [Breeder(problem) for _ in range(self.lines)]
        self._obeys_rules = functools.cache(lambda layout: problem.obeys_rules(np.array(layout)))

    def usable(self, layouts: list[Layout]) -> list[Layout]:
        return [layout for layout in layouts if self._obeys_rules(tuple(map(tuple, layout)))]

    def _is_fresh(self, number: int) -> bool:
        turn = number // self.lines
        return turn < max(self._usual_count // (18 if self._problem.is_walked else 5), 3) or turn % 16 == 15

    def agree(self, found: list[Layout]) -> bool:
        """Whether both lines began at the best that all trials have reached, so that the landscape is a simple one."""
        if self.lines == 1 or len(found) not in _EARLY_ENDS:
            return False
        scores = np.array([self._problem.score(layout) for layout in found])
        hits = np.flatnonzero(scores >= scores.max() * (1 - _AGREEMENT))
        return len({hit % self.lines for hit in hits.tolist() if self._is_fresh(hit)}) == self.lines

    def _fresh(self, number: int, start: Layout, found: list[Layout], rng: np.random.Generator) -> Layout:
        problem, breeder = self._problem, self._breeders[number % self.lines]
        if problem.is_walked and number == 3:  # heat melts a small group that serves an island
            return breeder.fresh(_exchanged(self._exchange, start, rng, self._control), found, rng, is_hot=False)
        layout = breeder.fresh(start, found, rng)
        if len(start) > _MOST_TO_EXCHANGE or problem.is_costly:
            return layout
        return max(layout, self._exchange.improve(layout)[0], key=problem.score)  # annealing can miss a lone islet

    def task(
        self, number: int, found: list[Layout], start: Callable[[], Layout], rng: np.random.Generator
    ) -> Callable[[], Layout]:
        line, progress = number % self.lines, min(number / self._usual_count, 1)
        own = found[line :: self.lines] if progress < self._lines_join else found
        if own and not self._is_fresh(number):
            return functools.partial(self._breeders[line].bred, own, rng, progress)
        return functools.partial(self._fresh, number, start(), own, rng)


def run_trials(
    problem: Problem,
    study: optuna.Study,
    control: Control,
    *,
    count: float,
    seed: int,
    sampler: SamplerMaker = default_sampler,
    may_end_early: bool = False,
) -> None:
    """Add trials until the study holds `count` finished ones, whoever ran them, or the search is stopped."""
    exchange = Exchange(problem, problem.space.pool)
    starts, rugged = Starts(exchange), _RuggedTrials(problem, exchange, control) if problem.is_rugged else None

    def start(trial: optuna.Trial) -> Layout:
        study.sampler, slots = sampler(seed, trial.number), range(len(problem.slots))
        return starts.layout(
            np.array([[trial.suggest_float(f"{axis}{slot}", 0, 1) for axis in "xy"] for slot in slots])
        )

    while (done := len(study.get_trials(deepcopy=False, states=[TrialState.COMPLETE]))) < count:
        found = rugged.usable(finished_layouts(study)) if rugged else []
        if (done and control.stopped) or (may_end_early and rugged and rugged.agree(found)):
            break
        report("Searching", max(done / count, control.share_of_time_used))
        at_once = int(min(rugged.lines - done % rugged.lines, count - done)) if rugged else 1
        trials, tasks = [study.ask() for _ in range(at_once)], []
        for number, trial in enumerate(trials, done):
            rng = np.random.default_rng([seed, trial.number])
            tasks.append(
                rugged.task(number, found, functools.partial(start, trial), rng)
                if rugged
                else functools.partial(_exchanged, exchange, start(trial), rng, control)
            )
        for trial, layout in zip(trials, in_turns(tasks), strict=True):
            trial.set_user_attr("layout", layout.tolist())
            study.tell(trial, exchange.scorer.score(problem.rows(layout)))
