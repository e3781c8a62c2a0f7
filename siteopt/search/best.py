"""The whole search: trials on coarse cells, a proof if one is affordable, then fewer layouts on ever finer cells."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np
import optuna

from siteopt.objective import Reliability, Scorer
from siteopt.progress import Control, report
from siteopt.search import alternatives
from siteopt.search.exchange import Exchange
from siteopt.search.packing import packed_layout
from siteopt.search.problem import Layout, Problem, distinct
from siteopt.search.proof import Proof, enumerate_layouts, proof_cell_count
from siteopt.search.refine import refine, refine_roughly
from siteopt.search.trials import default_trial_count, finished_layouts, quiet_optuna, run_trials


@dataclass(frozen=True)
class Effort:
    seed: int = 0
    #: None chooses by the problem, or goes on to the time limit if there is one.
    trials: int | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    best: Layout
    #: Really different runners-up, best first.
    alternatives: list[Layout]
    proof: Proof | None
    proof_cut_short: bool
    trials: int


def _ranked(problem: Problem, scorer: Scorer, layouts: list[Layout], within: float = 1.0) -> list[Layout]:
    """Best first, without those that score more than the share `within` below the best."""
    scores = np.array([scorer.score(problem.rows(layout)) for layout in layouts])
    return [layouts[i] for i in np.argsort(-scores, kind="stable") if scores[i] >= scores.max() * (1 - within)]


def _unique(problem: Problem, layouts: list[Layout]) -> list[Layout]:
    """Without those that only put like stations in another order."""
    return list({frozenset(problem.stations(layout)): layout for layout in layouts}.values())


def _proof(
    problem: Problem, study: optuna.Study, cell_count: int, control: Control
) -> tuple[list[Layout], Proof | None]:
    if stored := study.user_attrs.get("proof"):
        return [np.array(layout) for layout in stored["layouts"]], Proof(**stored["covers"])
    leaders, proof = enumerate_layouts(problem, cell_count, control)
    if proof:
        study.set_user_attr("proof", {"covers": asdict(proof), "layouts": [layout.tolist() for layout in leaders]})
    return leaders, proof


def _refined(problem: Problem, layouts: list[Layout], control: Control) -> list[Layout]:
    """The most promising layouts, refined on the medium cells, best first."""
    space, medium, refined = problem.space, problem.scorer("medium"), []
    leading = _ranked(problem, problem.scorer("coarse"), layouts)[:200]
    promising = distinct(_ranked(problem, medium, leading, 0.02), space.valley_km, 8)
    every_site = Exchange(problem, space.sites) if space.area is None and len(space.sites) > len(space.pool) else None
    for done, layout in enumerate(promising):
        if done and control.interrupted:
            break
        report("Refining", done / len(promising))
        refined.append(refine(problem, medium, layout))
        if every_site and done < 3:
            refined.append(refine(problem, medium, every_site.improve(layout)[0]))
    return _ranked(problem, medium, refined)


def _polished(problem: Problem, layout: Layout) -> Layout:
    return max(refine(problem, problem.scorer_about(layout), layout, finely=True), layout, key=problem.merit)


def _default_answer(problem: Problem, effort: Effort, control: Control, study: optuna.Study) -> Layout:
    """What the default objective would propose. It gets a third of any time limit, and is stored like a trial."""
    if (stored := study.user_attrs.get("default_answer")) and problem.obeys_rules(np.array(stored)):
        return np.array(stored)
    usual_count = default_trial_count(problem)
    with control.within_share(1 / 3):
        effort = replace(effort, trials=min(effort.trials or usual_count, usual_count))
        best = find_best(replace(problem, objective=Reliability()), effort, control).best
        if not control.stopped:
            study.set_user_attr("default_answer", best.tolist())
    return best


def _finalists(problem: Problem, runners: list[Layout], control: Control) -> list[Layout]:
    close, polished = _ranked(problem, problem.scorer("medium"), runners, 0.003), []
    for done, layout in enumerate(distinct(close, problem.space.valley_km, 1 if control.interrupted else 3)):
        report("Refining on fine cells", done / 3)
        polished.append(_polished(problem, layout))
    return polished


def find_best(problem: Problem, effort: Effort, control: Control, study: optuna.Study | None = None) -> Outcome:
    """The best layout and its alternatives. Trials go to `study`, which may already hold some."""
    if len(problem.space.sites) < sum(slot.home is None for slot in problem.slots):
        packed_layout(problem)  # explains what does not fit
    cell_count = proof_cell_count(problem, control.time_limit_s)
    open_ended = control.time_limit_s is not None and cell_count is None
    count = effort.trials or (math.inf if open_ended else default_trial_count(problem))
    # These stand as finalists, so the answer is never worse than they are.
    rivals = [np.array([slot.home for slot in problem.slots])] if all(slot.home for slot in problem.slots) else []
    with quiet_optuna():
        study = study or optuna.create_study(direction="maximize")
        if problem.objective.has_default_rival:
            rivals.append(_default_answer(problem, effort, control, study))
        run_trials(problem, study, control, count=count, seed=effort.seed)
        tried = finished_layouts(study)
        leaders, proof = _proof(problem, study, cell_count, control) if cell_count else ([], None)
    # Stored layouts may come from a release whose coastline or buffers differed by a hair.
    layouts = [layout for layout in _unique(problem, tried) if problem.obeys_rules(layout)] or [packed_layout(problem)]

    if proof:
        # Steps in a score make coarse cells noisy, so the trials' best gets a second hearing too.
        hopeful = refine(problem, problem.scorer("fine"), _ranked(problem, problem.scorer("medium"), layouts)[0])
        runners = _ranked(problem, problem.scorer("fine"), _unique(problem, [hopeful, *leaders]))
        finalists = runners[:4]
    else:
        improved = [Exchange(problem, problem.space.pool).improve(rival)[0] for rival in rivals]
        runners = _refined(problem, [*layouts, *leaders, *rivals, *improved], control)
        finalists = _finalists(problem, runners, control)
    best = max(finalists + rivals, key=problem.merit)

    others = distinct([best, *finalists, *runners], alternatives.different_km(problem), 1 + alternatives.FEWEST)
    others += alternatives.fallbacks(problem, best, control)
    if (leader := max(others, key=problem.merit)) is not best:  # the search for a fallback found better
        best = leader if proof else _polished(problem, leader)
    proof_cut_short = cell_count is not None and proof is None
    return Outcome(best, alternatives.choose(problem, best, others), proof, proof_cut_short, len(tried))


def find_good(problem: Problem, starts: list[Layout], seed: int, random_starts: int = 3) -> Layout | None:
    """A quick search, for side questions. Starts may have slots of NaN. None if the stations found no room."""
    exchange, rng = Exchange(problem, problem.space.pool), np.random.default_rng(seed)
    for _ in range(random_starts):
        starts = [*starts, np.full((len(problem.slots), 2), np.nan)]
        starts[-1][0] = rng.choice(exchange.points)
    layout, score = max((exchange.improve(start) for start in starts), key=lambda found: found[1])
    if score == -np.inf:
        return None
    for _ in range(random_starts * (len(layout) > 1)):
        layout, score = exchange.shake(layout, score, rng)
    refiner = refine if len(layout) <= 4 else refine_roughly
    return refiner(problem, problem.scorer("medium"), layout)
