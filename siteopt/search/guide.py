"""What one run of the gradient seeks: one objective, or several specifications at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from siteopt.arrays import Floats
from siteopt.model import station_rows
from siteopt.model.sweep import Roster
from siteopt.objective import Objective, Softness, slopes_of
from siteopt.search.effort import Stage
from siteopt.search.problem import Problem

_FEWEST_STATIONS, _FEWEST_CELLS, _MOST_CELLS = 12, 128, 2**16


class Goal(NamedTuple):
    objective: Objective
    #: That must meet a specification; None for as much as can.
    share: float | None


class Guide:
    """Gives the gains of a roster's offers. Goals that fall behind the others gain weight."""

    def __init__(self, problem: Problem, goals: Sequence[Goal] = ()) -> None:
        self._effort, goals = problem.effort, goals or [Goal(problem.objective, None)]
        self._fixed = station_rows(problem.objective.counted(problem.fixed), problem.space.model)
        space, objectives = problem.space, [goal.objective for goal in goals]
        # Each specification has cells for the stations that serve its part of the targets.
        km2 = np.array([np.sum(space.cells(256, one).size_km ** 2) + problem.spacing_km**2 for one in objectives])
        self._weights = km2 / km2.max()
        self._stations = (
            max(len(problem.slots) + min(len(problem.fixed), len(problem.slots)), _FEWEST_STATIONS) * self._weights
        )
        counts = 2 ** np.round(np.log2(np.clip(self._effort.cells * self._stations, _FEWEST_CELLS, _MOST_CELLS)))
        self._slopes = [
            slopes_of(space.cells(int(count), one), one.judged_by(space.integrator)[1], one, space.sensors, share)
            for count, (one, share) in zip(counts, goals, strict=True)
        ]

    def _with_fixed(self, roster: Roster) -> Roster:
        if not (count := len(self._fixed)):
            return roster
        first_row, first_offer = (
            np.append(np.arange(count), count + roster.first_row),
            np.pad(roster.first_offer, (count, 0)),
        )
        chances = np.append(np.ones(count), roster.chances)
        return Roster(np.vstack([self._fixed, roster.rows]), chances, first_row, roster.offers, first_offer, count)

    def gains(self, roster: Roster, softness: Softness, stage: Stage, rng: np.random.Generator) -> Floats:
        roster, visits = self._with_fixed(roster), np.maximum(stage.visits * self._effort.visits * self._stations, 64)
        gains = sum(
            weight * slopes.gains(roster, softness, int(count), stage.draws * self._effort.draws, rng)
            for slopes, weight, count in zip(self._slopes, self._weights, visits, strict=True)
        )
        if len(self._slopes) > 1:
            spare = np.array([slopes.spare_share() for slopes in self._slopes])
            overall = self._weights @ np.clip(spare, -0.2, 0.2) / self._weights.sum()
            self._weights *= np.exp(0.03 * np.tanh((overall - spare) / 0.05))
            self._weights = np.maximum(self._weights / self._weights.max(), 1e-4)
        return np.asarray(gains)
