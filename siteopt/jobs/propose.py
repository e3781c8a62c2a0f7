"""Propose sites for new stations, and for existing ones that may move."""

import os
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from siteopt import limits
from siteopt.errors import InputError
from siteopt.jobs.shared import (
    Alternative,
    Site,
    accuracy_notes,
    job,
    network_notes,
    one_of,
    positive_number,
    seed_of,
    site_notes,
    sites_of,
    siting,
    whole_number,
)
from siteopt.jobs.shared.fingerprint import fingerprint
from siteopt.model import could_fix
from siteopt.objective import OBJECTIVES, Metrics
from siteopt.progress import Control, Progress, report
from siteopt.search import Effort, Layout, Problem, SearchSpace, Slot, find_best, find_good, stored_study
from siteopt.study import Study


@dataclass(frozen=True)
class Step:
    """The best layout found with so many new stations. It need not be part of the next step's."""

    add: int
    sites: tuple[Site, ...]
    after: Metrics


@dataclass(frozen=True, kw_only=True, repr=False)
class Proposal(siting.SitingResult):
    job: ClassVar[str] = "propose"
    objective: str
    alternatives: tuple[Alternative, ...]
    steps: tuple[Step, ...]
    #: The share of sources, afterwards, for which the linear theory is not to be trusted.
    nonlinear_share: float
    trials: int


def problem_of(study: Study, add: int, objective: str) -> Problem:
    moving = study.search.move
    if add + len(moving) == 0:
        raise InputError(
            "search.add is 0 and search.move is empty, so there is nothing to place. Add a station, or use evaluate."
        )
    limits.refuse_over(
        add + len(moving),
        limits.MOST_STATIONS_TO_PLACE,
        "search.add with search.move",
        "Place the stations in stages.",
    )
    slots = (*(Slot(s.sensor, s.name, (s.lon, s.lat)) for s in moving), *[Slot(study.search.sensor)] * add)
    fixed, integrator = tuple(s for s in study.stations if s not in moving), study.integrator
    if not could_fix([s.sensor for s in fixed] + [slot.sensor for slot in slots], study.model.min_stations):
        raise InputError(
            f"search.add: {len(study.stations)} existing and {add} new station(s) are too few for any fix, which needs "
            f"two bearings or ranges, or three arrival times, and model.min_stations = {study.model.min_stations}. "
            "Raise search.add."
        )
    separation_km = study.rules.min_separation_km
    space = SearchSpace(integrator, study.rules, study.stations, fixed, [slot.sensor for slot in slots], separation_km)
    return Problem(space, OBJECTIVES[objective], fixed, slots, separation_km)


def _smaller_layouts(problem: Problem, best: Layout, seed: int, control: Control) -> list[tuple[Problem, Layout]]:
    """A good layout for each smaller number of new stations, each started from the next without its least useful."""
    moving = sum(slot.home is not None for slot in problem.slots)
    found = [(problem, best)] * (len(best) > moving)
    while found and len(found[-1][1]) > moving + 1 and not control.interrupted:
        report("Finding what each station buys", len(found) / (len(best) - moving))
        smaller, layout = replace(problem, slots=found[-1][0].slots[:-1]), found[-1][1]
        starts = [np.delete(layout, slot, axis=0) for slot in range(moving, len(layout))]
        start = max(starts, key=lambda start: smaller.scorer("coarse").score(smaller.rows(start)))
        good = find_good(smaller, [start], seed, random_starts=2 if len(start) <= 6 else 0)
        found.append((smaller, start if good is None else good))
    return found[::-1]


@job
def propose(
    study: Study,
    *,
    add: int | None = None,
    objective: str | None = None,
    seed: int | None = None,
    trials: int | None = None,
    time_limit_s: float | None = None,
    storage: str | os.PathLike[str] | None = None,
    search_name: str = "siteopt",
    progress: Progress | None = None,
) -> Proposal:
    """The best sites for the study's new and movable stations. `add`, `objective` and `seed` override the study's.

    `storage` is a journal file or a database URL, which holds `trials` in all under `search_name`.
    After Ctrl-C the result is the best so far, with `interrupted` set.
    """
    if storage is None and search_name != "siteopt":
        raise InputError("a search name is of use only with a storage. Add --storage, or leave the name out.")
    goal: str = one_of("objective", objective or study.search.objective, OBJECTIVES)
    effort = Effort(
        seed=seed_of(study, seed),
        trials=None if trials is None else whole_number("trials", trials, 1),
    )
    control = Control(None if time_limit_s is None else positive_number("the time limit", time_limit_s))
    problem = problem_of(study, whole_number("add", study.search.add if add is None else add, 0), goal)
    integrator = study.integrator
    with control.catching_interrupt():
        with (
            nullcontext()
            if storage is None
            else stored_study(storage, search_name, fingerprint(study, problem)) as stored
        ):
            outcome = find_best(problem, effort, control, stored)
        assessment = integrator.assess(problem.network(outcome.best))
        if assessment.metrics.fix_share == 0:
            raise InputError(
                "no allowed layout gives a fix for any source: too few stations are in range of the targets. Raise "
                "search.add "
                "or the sensor's max_range_km, lower model.min_stations, or allow sites nearer the targets."
            )

        def sites(part: Problem, layout: Layout) -> tuple[Site, ...]:
            return sites_of(siting.changed_stations(part, layout, study.stations))

        changed = siting.changed_stations(problem, outcome.best, study.stations)
        network = siting.with_changes(study.stations, changed)
        notes = siting.usefulness_notes(study, network, changed)
        if outcome.proof_cut_short and not control.interrupted:
            notes.append("The time limit cut short a proof, which a longer limit or none would finish.")
        steps = [
            Step(
                len(layout) - len(study.search.move),
                sites(part, layout),
                integrator.metrics(part.network(layout)),
            )
            for part, layout in _smaller_layouts(problem, outcome.best, effort.seed, control)
        ]
        nonlinear_share = integrator.nonlinear_share(network)
        return Proposal(
            **siting.outcome_fields(study, problem, outcome, changed),
            objective=goal,
            alternatives=tuple(
                Alternative(
                    sites(problem, other),
                    integrator.metrics(problem.network(other)),
                    siting.loss_share(problem, outcome.best, other),
                )
                for other in outcome.alternatives
            ),
            steps=tuple(steps),
            nonlinear_share=nonlinear_share,
            seed=effort.seed,
            trials=outcome.trials,
            notes=(
                *notes,
                *filter(None, [problem.objective.shortfall(assessment.metrics)]),
                *site_notes(study),
                *network_notes(study, [network]),
                *accuracy_notes(assessment.integration, nonlinear_share),
            ),
            interrupted=control.interrupted,
        )
