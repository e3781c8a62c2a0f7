"""What each method beside the gradient earns: a study with it and without it, each in a process of its own.

python -m benchmarks.methods [--seeds 1]

Figures are siteopt's own, as the mean over the seeds.
"""

import argparse
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import siteopt
from benchmarks import plans
from benchmarks.baselines import STUDIES
from siteopt.objective import Scorer
from siteopt.search import best, breeder, effort
from siteopt.search.plans import front


def proposed(name: str, seed: int) -> float:
    return siteopt.propose(siteopt.load_study(STUDIES / f"{name}.toml"), seed=seed).objective_value


def covered(name: str, seed: int) -> float:
    return siteopt.propose(
        siteopt.load_study(STUDIES / f"{name}.toml"), objective="coverage", seed=seed
    ).objective_value


def designed(name: str, seed: int) -> float:
    return siteopt.design(siteopt.load_study(STUDIES / f"{name}.toml"), seed=seed).cost


def planned(name: str, seed: int) -> float:
    """The mean, over the whole budgets from 5 up, of the best score within each."""
    found = siteopt.plan(siteopt.build_study(**plans.CASES[name]), plans.BUDGET, seed=seed).plans
    best_within = [max(one.objective_value for one in found if one.cost <= b) for b in range(5, plans.BUDGET + 1)]
    return float(np.mean(best_within))


class Method(NamedTuple):
    job: Callable[[str, int], float]
    study: str
    #: What to replace, and by what, to do without the method.
    patch: tuple[Any, str, Any]


METHODS = {
    "Exchange": Method(proposed, "europe", (effort, "SMOOTH", effort.LIMITS)),
    "The scan kernel": Method(proposed, "europe", (Scorer, "totals", Scorer.swept)),
    "Breeding": Method(proposed, "indonesia", (best, "_FRESH_SHARE", 1)),
    "Breeding, for coverage": Method(covered, "indonesia", (best, "_FRESH_SHARE", 1)),
    "Trades": Method(designed, "mixed-turkey", (breeder, "exchanged", lambda answer, *_: answer)),
    "Baskets": Method(planned, "DF over East Asia", (front, "_MOST_IN_BASKETS", 0)),
}


def measure(method: str, seed: int, is_kept: bool) -> tuple[float, float]:
    job, study, patch = METHODS[method]
    with nullcontext() if is_kept else mock.patch.object(*patch):
        started = time.perf_counter()
        return job(study, seed), time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    seeds = parser.parse_args().seeds
    print("| Method | Study | With it | Without it |\n|---|---|---|---|")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for name, method in METHODS.items():
            runs = [
                [pool.submit(measure, name, seed, kept).result() for seed in range(seeds)] for kept in (True, False)
            ]
            cells = [f"{value:.5g} in {seconds:.1f} s" for value, seconds in np.mean(runs, axis=1)]
            print(f"| {name} | {method.study} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
