"""Optuna's samplers against each other as the source of starting layouts.

    python -m benchmarks.samplers

Each runs the default number of trials. The measures are its best trial's score, and the share of its trials that
come within 0.1% of the best that any sampler found.
"""

import time
from collections import defaultdict
from typing import get_args

import numpy as np
import optuna

import siteopt
from benchmarks.baselines import STUDIES
from benchmarks.other_studies import OTHER_STUDIES
from siteopt.jobs.propose import problem_of
from siteopt.search import trials
from siteopt.search.control import Control

SEEDS = 6


def main() -> None:
    studies = [siteopt.load_study(STUDIES / f"{name}.toml") for name in ("east-asia", "two-seas", "europe")]
    studies += [siteopt.build_study(**tables) for tables in OTHER_STUDIES.values()]
    best, hits, seconds = defaultdict(list), defaultdict(list), defaultdict(float)
    for study in studies:
        problem, scores = problem_of(study, study.search.add, "reliability"), defaultdict(list)
        count = trials.default_trial_count(problem)
        for seed in range(SEEDS):
            for sampler in get_args(trials.SamplerName):
                started = time.perf_counter()
                with trials.quiet_optuna():
                    log = optuna.create_study(direction="maximize")
                    trials.run_trials(problem, log, Control(), count=count, seed=seed, sampler=sampler)
                seconds[sampler] += time.perf_counter() - started
                scores[sampler].append([trial.value for trial in log.trials])
        top = np.max(list(scores.values()))
        for sampler, values in scores.items():
            best[sampler] += list(np.max(values, axis=1) / top)
            hits[sampler].append(np.mean(np.array(values) >= 0.999 * top))
    print(
        "| Sampler | Best trial, mean | Best trial, worst run | Trials within 0.1% | Time a run "
        "|\n|---|---|---|---|---|"
    )
    for sampler, shares in best.items():
        figures = f"{np.mean(shares):.3%} | {min(shares):.3%} | {np.mean(hits[sampler]):.0%}"
        print(f"| {sampler} | {figures} | {seconds[sampler] / len(shares):.2f} s |")


if __name__ == "__main__":
    main()
