"""What each method earns: the search with it and without it, on drawn tenders and the benchmark studies.

python -m benchmarks.searches.methods [JOB…] [--seeds 5]

Figures are siteopt's own. Each search has one core, and leaves out the report.
"""

import argparse
import multiprocessing
import os
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import siteopt
from benchmarks.baselines import STUDIES
from benchmarks.searches import plans
from benchmarks.tenders import drawn
from siteopt.jobs.design.tendering import design_problem, stated_tender
from siteopt.jobs.propose import problem_of
from siteopt.objective import Scorer
from siteopt.progress import Control
from siteopt.search import Problem, Run, Settings, find_best, find_cheapest
from siteopt.search.runs.trials import new_study

USUAL = Settings()


def designed(name: str | int, seed: int, settings: Settings) -> float:
    """A number stands for a drawn tender."""
    with tempfile.TemporaryDirectory() as folder:
        path = drawn(name).write(Path(folder)) if isinstance(name, int) else STUDIES / f"{name}.toml"
        study = siteopt.load_study(path)
    problem, tender = design_problem(study, 60, needs_room=True, settings=settings), stated_tender(study).unconfirmed
    found = find_cheapest(problem, tender, Run(seed), Control(), new_study())
    return found.best.price if found.passes else np.inf


def proposed(name: str, seed: int, settings: Settings) -> float:
    """One over the objective's measure, so that less is better."""
    study = siteopt.load_study(STUDIES / f"{name}.toml")
    problem = replace(problem_of(study, study.search.add, study.search.objective), settings=settings)
    return 1 / problem.merit(find_best(problem, Run(seed), Control()).best)[0]


def planned(name: str, seed: int, settings: Settings) -> float:
    """One over the mean, for the whole budgets from 5 up, of the best score within each."""
    with mock.patch("siteopt.jobs.plan.Problem", partial(Problem, settings=settings)):
        found = siteopt.plan(siteopt.build_study(**plans.CASES[name]), plans.BUDGET, seed=seed).plans
    best_within = [max(one.objective_value for one in found if one.cost <= b) for b in range(5, plans.BUDGET + 1)]
    return 1 / float(np.mean(best_within))


class Without(NamedTuple):
    settings: Settings = USUAL
    #: Where no setting removes it: what to replace, and by what.
    patch: tuple[Any, str, Any] | None = None


def _design(**changes: Any) -> Without:
    return Without(replace(USUAL, design=replace(USUAL.design, **changes)))


def _annealing(**changes: Any) -> Without:
    return _design(annealing=replace(USUAL.design.annealing, **changes))


def _operators(*left_out: str) -> Without:
    return Without(replace(USUAL, operators={**USUAL.operators, **dict.fromkeys(left_out, (0, 0))}))


_ONE_STEP = {perturbation: stage._replace(steps=1) for perturbation, stage in USUAL.relaxing.items()}
_BRED = [name for name in USUAL.operators if name != "fresh"]
_STILL = _ONE_STEP["partial"]._replace(step=(1e-9, 1e-9), integrality=(0, 0))
_FOR_ALL = {
    "Annealing": _annealing(steps=0, side_steps=0),
    "The relaxation": Without(replace(USUAL, relaxing=_ONE_STEP)),
    "The gradient's last stages": _design(settling=(_STILL, _STILL)),
    "Polishing": _design(polishing_rounds=0),
    "Starts from good networks": _design(starts={"full": (1, 1)}),
}
_FOR_SMALL = {
    "Luck in annealing": _annealing(first_temperatures=(1e-3, 1e-3), last_temperature=1e-3),
    "The pattern search": _design(after_annealing=(), refining=()),
    "Bold trials": _design(bold_saving=0, deep_share=0),
    "Further trials": _design(further_trials=0),
}
#: Each job's function, and its groups of studies, each with the methods that are removed there.
JOBS: dict[str, tuple[Callable[..., float], list[tuple[tuple[Any, ...], dict[str, Without]]]]] = {
    "design": (designed, [((4024, 5037), _FOR_ALL | _FOR_SMALL)]),
    "design-large": (designed, [(("mixed-turkey",), _FOR_ALL)]),
    "propose": (
        proposed,
        [
            (
                ("india",),
                {"Every operator": _operators(*_BRED)}
                | {f"`{name}`": _operators(name) for name in _BRED if USUAL.operators[name][0]},
            ),
            (("heard-europe",), {"Every operator": _operators(*_BRED)}),
            (
                ("europe",),
                {
                    "Exchange": Without(replace(USUAL, smooth=USUAL.limits)),
                    "The scan kernel": Without(patch=(Scorer, "totals", Scorer.swept)),
                },
            ),
        ],
    ),
    "plan": (
        planned,
        [(("DF over East Asia",), {"Baskets": Without(replace(USUAL, trial=replace(USUAL.trial, most_in_baskets=0)))})],
    ),
}


def measure(job: str, group: int, method: str | None, study: Any, seed: int) -> tuple[float, float]:
    search, groups = JOBS[job]
    settings, patch = groups[group][1].get(method, Without())
    with mock.patch.object(*patch) if patch else nullcontext(), warnings.catch_warnings(action="ignore"):
        started = time.process_time()
        return search(study, seed, settings), time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"of {', '.join(JOBS)}; default: all")
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    print("| Studies | Without | Worse than the best, on average | At worst | CPU time |\n" + "|---" * 5 + "|")
    os.environ |= {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with multiprocessing.get_context("spawn").Pool() as pool:
        for job in given.jobs or JOBS:
            for group, (studies, removed) in enumerate(JOBS[job][1]):
                methods = [None, *removed]
                runs = [(job, group, one, s, seed) for one in methods for s in studies for seed in range(given.seeds)]
                values, seconds = np.transpose(pool.starmap(measure, runs, 1)).reshape(
                    2, len(methods), len(studies), -1
                )
                excess = values / values.min(axis=(0, 2), keepdims=True) - 1
                for method, own, own_seconds in zip(methods, excess, seconds, strict=True):
                    cells = f"{own.mean():.1%}", f"{own.max():.1%}", f"{own_seconds.mean():.1f} s"
                    print(
                        f"| {', '.join(map(str, studies))} | {method or 'Nothing'} | {' | '.join(cells)} |", flush=True
                    )


if __name__ == "__main__":
    main()
