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

#: Makes the sampler for a seed and a trial number.
SamplerMaker = Callable[[int, int], optuna.samplers.BaseSampler]
_SHAKES = 2
_MOST_TO_EXCHANGE = 4
#: After so many trials, a default search ends if they agree to this share.
_EARLY_ENDS, _AGREEMENT = (10, 20), 5e-4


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
    count = len(problem.slots)
    if problem.is_rugged and problem.thrift > 2:
        return 5
    if problem.is_walked:
        return min(5 * count, 56) if problem.objective.is_stepped else min(3 * count, 24)
    if problem.is_rugged:
        return min(
            5 * count,
            12 if problem.space.is_sampled or problem.objective.outages else 60 if problem.objective.is_stepped else 24,
        )
    return 2 if count == 1 else max(min(2 * count, 300 // count), 8)


def _is_fresh(problem: Problem, number: int) -> bool:
    """Whether a rugged problem's trial starts anew. The first fifth do, and then now and then."""
    return number < max(default_trial_count(problem) // (9 if problem.is_walked else 5), 3) or number % 16 == 15


def _agree(problem: Problem, found: list[Layout]) -> bool:
    """Whether several fresh starts reached the best that all trials did, so that the landscape is a simple one."""
    scores = np.array([problem.score(layout) for layout in found])
    fresh = scores[[_is_fresh(problem, number) for number in range(len(found))]]
    return bool(np.sum(fresh >= scores.max() * (1 - _AGREEMENT)) >= 2)


def finished_layouts(study: optuna.Study) -> list[Layout]:
    trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    return [np.array(trial.user_attrs["layout"], dtype=float) for trial in trials]


def _exchanged(exchange: Exchange, start: Layout, rng: np.random.Generator, control: Control) -> Layout:
    layout, score = exchange.improve(start, quickly=True)
    for _ in range(_SHAKES * (len(layout) > 1)):
        if not control.interrupted:
            layout, score = exchange.shake(layout, score, rng)
    return exchange.improve(layout)[0]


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
    exchange, breeder = Exchange(problem, problem.space.pool), Breeder(problem) if problem.is_rugged else None
    starts, obeys_rules = Starts(exchange), functools.cache(lambda layout: problem.obeys_rules(np.array(layout)))
    while (done := len(study.get_trials(deepcopy=False, states=[TrialState.COMPLETE]))) < count:
        if done and control.stopped:
            break
        report("Searching", max(done / count, control.share_of_time_used))
        found = [one for one in finished_layouts(study) if obeys_rules(tuple(map(tuple, one)))] if breeder else []
        if may_end_early and problem.is_walked and len(found) in _EARLY_ENDS and _agree(problem, found):
            break
        trial = study.ask()
        rng = np.random.default_rng([seed, trial.number])
        if breeder and found and not _is_fresh(problem, done):
            layout = breeder.bred(found, rng, min(done / default_trial_count(problem), 1))
        else:
            study.sampler = sampler(seed, trial.number)
            wishes = [
                [trial.suggest_float(f"{axis}{slot}", 0, 1) for axis in "xy"] for slot in range(len(problem.slots))
            ]
            start = starts.layout(np.array(wishes))
            if breeder is None:
                layout = _exchanged(exchange, start, rng, control)
            elif problem.is_walked and done == 2:  # heat melts a small group that serves an island
                layout = breeder.fresh(_exchanged(exchange, start, rng, control), found, rng, is_hot=False)
            else:
                layout = breeder.fresh(start, found, rng)
                if len(start) <= _MOST_TO_EXCHANGE and not problem.is_costly:  # annealing can miss a lone islet
                    layout = max(layout, exchange.improve(layout)[0], key=problem.score)
        trial.set_user_attr("layout", layout.tolist())
        study.tell(trial, exchange.scorer.score(problem.rows(layout)))
