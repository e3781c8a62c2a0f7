"""The best layout for each smaller number of new stations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from siteopt.model import could_fix
from siteopt.progress import Control, report
from siteopt.search.best import find_good
from siteopt.search.problem import Layout, Problem

#: A layout, with the problem that it answers.
Answer = tuple[Problem, Layout]


def can_fix(problem: Problem) -> bool:
    return could_fix([one.sensor for one in (*problem.fixed, *problem.slots)], problem.space.model.min_stations)  # type: ignore[attr-defined]


def shrunk(smaller: Problem, layout: Layout) -> Layout:
    """The layout less its least useful new stations, one at a time, until it fits the smaller problem."""
    scorer, moving = smaller.scorer("coarse"), sum(slot.home is not None for slot in smaller.slots)
    while len(layout) > len(smaller.slots):
        rows = smaller.resized(len(layout) - moving, smaller.slots[-1].sensor).rows(layout)
        scores = [scorer.score(np.delete(rows, slot, axis=0)) for slot in range(moving, len(layout))]
        layout = np.delete(layout, moving + int(np.argmax(scores)), axis=0)
    return layout


def grown(larger: Problem, layout: Layout) -> Layout:
    """With slots of NaN for the larger problem's further stations."""
    return np.vstack([layout, np.full((len(larger.slots) - len(layout), 2), np.nan)])


def _sought(problem: Problem, start: Layout, seed: int, *, widely: bool) -> Answer | None:
    """By the problem's objective, or by its fallback if that objective means nothing with so few stations."""
    if not can_fix(problem):
        return None
    few = len(start) <= 6 and not problem.is_rugged
    layout = find_good(
        problem, [start], seed, random_starts=2 * (few and widely), kicks=problem.kicks * widely, is_rough=True
    )
    if layout is None:
        return None
    if fallback := problem.objective.fallback(problem.merit(layout)[0]):
        return _sought(replace(problem, objective=fallback), layout, seed, widely=widely)
    return problem, layout


def find_steps(
    problem: Problem, best: Layout, seed: int, control: Control, known: Sequence[Layout] = ()
) -> list[Answer]:
    """Fewest first, ending with `best` or a better one. Each is sought from the next larger, and the next smaller."""
    new, sensor = sum(slot.home is None for slot in problem.slots), problem.slots[-1].sensor
    found = [(problem, best)] * (new > 0)
    for count in range(new - 1, 0, -1):
        if control.interrupted:
            return found
        report("Finding what each station buys", (new - count) / new / 1.5)
        smaller = found[0][0].resized(count, sensor)
        if same_size := [layout for layout in known if len(layout) == len(smaller.slots)]:
            found.insert(0, (smaller, same_size[0]))
            continue
        start = shrunk(smaller, found[0][1])
        found.insert(0, _sought(smaller, start, seed, widely=True) or (smaller, start))
    for step in range(1, len(found)):
        if control.interrupted:
            break
        report("Finding what each station buys", (new + step / 2) / new / 1.5)
        (smaller, fewer), (part, layout) = found[step - 1], found[step]
        values = [
            one.merit(its)[0] if one.objective == part.objective else 0 for one, its in found[step - 1 : step + 2]
        ]
        # A step that gains less than the next one is the likeliest to have missed something.
        gain, *later_gain = np.diff(values)
        if can_fix(smaller) and gain < max([0, *later_gain]):
            other = _sought(part, grown(part, fewer), seed, widely=False)
            if other and other[0].objective == part.objective and part.merit(other[1]) > part.merit(layout):
                found[step] = other
    return found
