"""The fewest new stations that bring an objective up to a given value."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from siteopt.model import Network
from siteopt.progress import Control, report
from siteopt.search.best import Effort, Outcome, find_best, find_good
from siteopt.search.problem import Layout, Problem
from siteopt.search.proof import proof_cell_count
from siteopt.search.steps import can_fix, grown, shrunk

#: A quick search that misses by more than this share is not worth a full one.
_HOPE = 0.06
#: A margin that is not worth the slowest of searches to widen.
_SAFE = 0.005


@dataclass(frozen=True, eq=False)
class Fewest:
    problem: Problem
    outcome: Outcome
    #: The best layout found for each count that was tried, the answer's among them.
    by_count: dict[int, Layout]
    most_placed: int


class _Ladder:
    """The best layout so far for each number of stations."""

    def __init__(
        self, problem: Problem, value_of: Callable[[Network], float], effort: Effort, control: Control
    ) -> None:
        self._problem, self._value_of, self._effort, self._control = problem, value_of, effort, control
        self._problems: dict[int, Problem] = {}
        self.layouts: dict[int, Layout] = {0: np.empty((0, 2))}
        self.outcomes: dict[int, Outcome] = {}

    def problem(self, count: int) -> Problem:
        return self._problems.setdefault(count, self._problem.resized(count, self._problem.slots[-1].sensor))

    def value(self, count: int) -> float:
        return self._value_of(self.problem(count).network(self.layouts[count]))

    def _keep(self, layout: Layout) -> None:
        known = [self.layouts[len(layout)]] if len(layout) in self.layouts else []
        self.layouts[len(layout)] = max([layout, *known], key=self.problem(len(layout)).merit) if known else layout

    def seek(self, count: int, beside: int, kicks: int = 0) -> bool:
        """A quick search from the layout of another count. False if the stations find no room."""
        problem, other = self.problem(count), self.layouts[beside]
        start = grown(problem, other) if beside < count else shrunk(problem, other)
        found = (
            find_good(problem, [start], self._effort.seed, 0, kicks) if beside < count or can_fix(problem) else start
        )
        if found is not None:
            self._keep(found)
        return found is not None

    def seek_in_full(self, count: int) -> None:
        if count not in self.outcomes and not self._control.interrupted:
            self.outcomes[count] = find_best(
                self.problem(count), self._effort, self._control, rival=self.layouts[count]
            )
            self._keep(self.outcomes[count].best)


def _ascend(ladder: _Ladder, wanted: float, most: int, control: Control) -> int:
    """Add stations in growing batches until the value is reached, or `most` are placed, or no more fit."""
    count = 0
    while count < most and not (count and (control.interrupted or ladder.value(count) >= wanted)):
        report("Adding stations", ladder.value(count) / wanted)
        near = count and ladder.value(count) > 0.8 * wanted
        more = min(count + max(count // (8 if near else 3), 1), most)
        while more < most and not can_fix(ladder.problem(more)):
            more += 1
        while more > count and not ladder.seek(more, count):
            more = most = more - 1
        count = more
    return count


def _best_count(ladder: _Ladder, *, spare: bool) -> int:
    """More stations can do worse, by locating weak strokes badly. With `spare`, those that add next to nothing go."""
    values = {count: ladder.value(count) for count in sorted(ladder.layouts)}
    best = [count for count, value in values.items() if value >= max(values.values()) - _SAFE * spare]
    return best[0] if spare else best[-1]


def find_fewest(
    problem: Problem,
    value_of: Callable[[Network], float],
    wanted: float,
    most: int,
    effort: Effort,
    control: Control,
    *,
    thorough: bool,
) -> Fewest:
    """`problem` has one slot, of the sensor to add. If no count is enough, the answer is the best layout found.

    Counts are tried upwards quickly, then downwards. If `thorough`, a count that just fails gets the full search.
    """
    ladder = _Ladder(problem, value_of, effort, control)
    count = _ascend(ladder, wanted, most, control)

    def is_enough(count: int) -> bool:
        part = ladder.problem(count)
        has_hope = ladder.value(count) > wanted - _HOPE or proof_cell_count(part, None)
        if thorough and ladder.value(count) < wanted and has_hope and can_fix(part):
            ladder.seek_in_full(count)
        return ladder.value(count) >= wanted

    if count and is_enough(count):
        while count > 1 and not control.interrupted:
            report(f"Trying {count - 1} stations", 0)
            ladder.seek(count - 1, count, problem.kicks * thorough)
            if not is_enough(count - 1):
                break
            count -= 1
        if thorough and (problem.thrift <= 2 or ladder.value(count) < wanted + _SAFE):  # for the widest margin
            ladder.seek_in_full(count)
    else:
        count = _best_count(ladder, spare=not thorough)
    if count > 1 and count - 1 not in ladder.layouts:
        ladder.seek(count - 1, count)
    best = ladder.layouts[count]
    outcome = ladder.outcomes.get(count) or Outcome(best, [], None, False, 0)
    return Fewest(
        ladder.problem(count),
        replace(outcome, best=best),
        {n: ladder.layouts[n] for n in sorted(ladder.layouts) if 0 < n <= count},
        max(ladder.layouts),
    )
