"""The whole search: trials on coarse cells, a proof if one is affordable, then fewer layouts on ever finer cells."""

import math
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
import optuna

from siteopt.objective import Reliability, Scorer
from siteopt.progress import Control, report
from siteopt.search import alternatives
from siteopt.search.exchange import Exchange
from siteopt.search.packing import packed_layout
from siteopt.search.problem import Layout, Problem, distinct, gap_km
from siteopt.search.proof import Proof, enumerate_layouts, proof_cell_count
from siteopt.search.refine import refine, refine_roughly
from siteopt.search.rugged import Breeder
from siteopt.search.trials import default_trial_count, finished_layouts, quiet_optuna, run_trials
from siteopt.search.turns import in_turns

#: Scores closer than this share are the same optimum's.
_TIE = 2e-4
#: With more stations, another objective's own search always passes the default's answer by far.
_MOST_FOR_A_DEFAULT_RIVAL = 4


@dataclass(frozen=True)
class Effort:
    seed: int = 0
    #: None chooses by the problem, or goes on to the time limit if there is one.
    trials: int | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    best: Layout
    #: Runners-up, best first.
    alternatives: list[Layout]
    proof: Proof | None
    proof_cut_short: bool
    trials: int


def _ranked(problem: Problem, scorer: Scorer, layouts: list[Layout]) -> list[Layout]:
    return sorted(layouts, key=lambda layout: -scorer.score(problem.rows(layout)))


def _leaders(problem: Problem, layouts: list[Layout], most: int, within: float) -> list[Layout]:
    """Those that were among the best few distinct ones when they came, and are within a share of the very best.

    Later layouts never push out an earlier one that could still win, so more trials never give a worse answer.
    """
    kept: list[tuple[float, Layout]] = []
    tie = _TIE * (16 if problem.has_many_outages else problem.objective.leverage**2)
    for layout in layouts:
        score = problem.score(layout)
        as_good = [other for other_score, other in kept if other_score >= score * (1 - tie)]
        valleys = distinct(as_good, problem.space.valley_km, most)
        if len(valleys) < most and all(gap_km(layout, other) >= problem.space.valley_km for other in as_good):
            kept.append((score, layout))
    best = max(score for score, _ in kept)
    return [layout for score, layout in kept if score >= best * (1 - within)]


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
    """The promising layouts, refined on the medium cells, in the order in which they came."""
    space, medium, refined = problem.space, problem.scorer("medium"), []
    within = (0.005 if problem.has_many_outages else 0.02) * problem.objective.leverage
    promising = _leaders(problem, layouts, 1 if problem.is_rugged else 4, within)
    every_site = Exchange(problem, space.sites) if space.area is None and len(space.sites) > len(space.pool) else None
    best = 0.0
    for done, layout in enumerate(promising[:: -1 if control.interrupted else 1]):
        if done and control.interrupted:
            break
        report("Refining", done / len(promising))
        refined.append(refine(problem, medium, layout))
        if every_site and (score := problem.score(layout)) > best * 0.995:
            refined.append(refine(problem, medium, every_site.improve(layout)[0]))
            best = max(best, score)
    return refined


def _polished(problem: Problem, layout: Layout) -> Layout:
    return max(refine(problem, problem.scorer_about(layout), layout, finely=True), layout, key=problem.merit)


def _default_answer(problem: Problem, effort: Effort, control: Control, study: optuna.Study) -> Layout:
    """What the default objective would propose. It gets a third of any time limit, and is stored like a trial."""
    if (stored := study.user_attrs.get("default_answer")) and problem.obeys_rules(np.array(stored)):
        return np.array(stored)
    with control.within_share(1 / 3):
        usual = replace(problem, objective=Reliability())
        best = find_best(usual, replace(effort, trials=default_trial_count(usual)), control).best
        if not control.stopped:
            study.set_user_attr("default_answer", best.tolist())
    return best


def _finalists(problem: Problem, runners: list[Layout], control: Control) -> list[Layout]:
    close = _leaders(problem, runners, 1 if problem.is_rugged else 2, 0.003 * problem.objective.leverage)
    close, at_once = [max(close, key=problem.score)] if control.interrupted else close, 1 + problem.is_walked
    polished: list[Layout] = []
    for done in range(0, len(close), at_once):
        report("Refining on fine cells", done / len(close))
        polished += in_turns([partial(_polished, problem, layout) for layout in close[done : done + at_once]])
    return polished


def find_best(
    problem: Problem, effort: Effort, control: Control, study: optuna.Study | None = None, rival: Layout | None = None
) -> Outcome:
    """The best layout, which is no worse than `rival`. Trials go to `study`, which may already hold some."""
    if len(problem.space.sites) < sum(slot.home is None for slot in problem.slots):
        packed_layout(problem)  # explains what does not fit
    cell_count = proof_cell_count(problem, control.time_limit_s)
    open_ended = control.time_limit_s is not None and cell_count is None
    count = effort.trials or (math.inf if open_ended else default_trial_count(problem))
    if cell_count and problem.is_rugged and not effort.trials:  # beside a proof, trials are only a second opinion
        count = 2
    # These stand as finalists, so the answer is never worse than they are.
    rivals = [np.array([slot.home for slot in problem.slots])] if all(slot.home for slot in problem.slots) else []
    rivals += [] if rival is None else [rival]
    with quiet_optuna():
        study = study or optuna.create_study(direction="maximize")
        if (
            problem.objective != Reliability()
            and problem.objective.has_default_rival
            and len(problem.slots) <= _MOST_FOR_A_DEFAULT_RIVAL
        ):
            rivals.append(_default_answer(problem, effort, control, study))
        run_trials(
            problem, study, control, count=count, seed=effort.seed, may_end_early=not (effort.trials or open_ended)
        )
        tried = finished_layouts(study)
        leaders, proof = _proof(problem, study, cell_count, control) if cell_count else ([], None)
    # Stored layouts may come from a release whose coastline or buffers differed by a hair.
    layouts = [layout for layout in _unique(problem, tried) if problem.obeys_rules(layout)] or [packed_layout(problem)]

    if proof:
        # Steps in a score make coarse cells noisy, so the trials' best gets a second hearing too.
        hopeful = refine(problem, problem.scorer("fine"), max(layouts, key=problem.score))
        runners = _ranked(problem, problem.scorer("fine"), _unique(problem, [hopeful, *leaders]))
        finalists = runners[:4]
    else:
        improved = (
            [] if problem.is_rugged else [Exchange(problem, problem.space.pool).improve(one)[0] for one in rivals]
        )
        runners = _refined(problem, [*rivals, *improved, *layouts, *leaders], control)
        finalists = _finalists(problem, runners, control)
        runners.sort(key=problem.score, reverse=True)
    best = max(finalists + rivals, key=problem.merit)
    return Outcome(best, [*finalists, *runners], proof, cell_count is not None and proof is None, len(tried))


def with_alternatives(problem: Problem, outcome: Outcome, control: Control, *, may_improve: bool = True) -> Outcome:
    """With really different runners-up, among them a fallback for each site."""
    best = outcome.best
    fallbacks = alternatives.fallbacks(problem, best, control)
    for _ in range(2 * may_improve):
        if (leader := max([best, *fallbacks], key=problem.merit)) is best:
            break
        best = leader if outcome.proof else _polished(problem, leader)  # the search for a fallback found better
        fallbacks = alternatives.fallbacks(problem, best, control)
    return replace(
        outcome, best=best, alternatives=alternatives.choose(problem, best, fallbacks, outcome.alternatives, control)
    )


def find_good(
    problem: Problem, starts: list[Layout], seed: int, random_starts: int = 3, kicks: int = 0, *, is_rough: bool = False
) -> Layout | None:
    """A quick search, for side questions. Starts may have slots of NaN. None if the stations found no room."""
    exchange, rng = Exchange(problem, problem.pool), np.random.default_rng(seed)
    for _ in range(random_starts):
        starts = [*starts, np.full((len(problem.slots), 2), np.nan)]
        starts[-1][0] = rng.choice(exchange.points)
    if problem.is_rugged:
        filled = [layout for start in starts if (layout := exchange.filled(start)) is not None]
        breeder = Breeder(problem, is_rough=is_rough)
        return breeder.improved(max(filled, key=problem.score), rng, kicks, random_starts) if filled else None
    layout, score = max((exchange.improve(start) for start in starts), key=lambda found: found[1])
    if score == -np.inf:
        return None
    for _ in range((random_starts + kicks) * (len(layout) > 1)):
        layout, score = exchange.shake(layout, score, rng)
    refiner = refine if len(layout) <= 4 else refine_roughly
    return refiner(problem, problem.scorer("medium"), layout)
