"""An objective as a weight on each stroke, so that one sweep over a sample of cells gives every station's slope."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from siteopt.arrays import Floats, Ints
from siteopt.geo import Cells
from siteopt.model import Draws, Model, Sensor, make_draws
from siteopt.model.sweep import RELIABILITY, SHARE, Criterion, Roster, Swept, Visits, make_visits, sweep
from siteopt.objective.margins import margin_slopes, margins
from siteopt.objective.scorer import blocks_of

if TYPE_CHECKING:
    from siteopt.objective.base import Objective

#: So much of the relative change in the reliability is added to a share, to break its ties.
_TIE_WEIGHT = 1e-3
#: With outages, what each loss costs is measured at every so many steps.
_STEPS_BETWEEN_LOSSES = 3


class Softness(NamedTuple):
    """How gradual the limits are at one step of a search."""

    #: Of range limits.
    edge_km: float
    #: Of limits on the error, and of a specification's limits in the unit of `margins`.
    width: float


def _sampled(chances: Floats, rng: np.random.Generator) -> Ints:
    """Each index with its chance, evenly spread along the cells' order and so over the map."""
    return np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + (start := rng.random())), prepend=np.floor(start)))


class Slopes:
    """For objectives that are sums over strokes. It remembers earlier steps, so it serves one run of one roster."""

    def __init__(
        self, cells: Cells, model: Model, objective: "Objective", sensors: Sequence[Sensor], goal_share: float | None
    ) -> None:
        self._goal_share = goal_share
        self._cells, self._blocks, self._model, self._objective = cells, blocks_of(cells), model, objective
        self._limits, self._sensors = objective.limits(model), sensors
        self._column, self._steps = SHARE if self._limits else RELIABILITY, 0
        #: Running means: of the measure, and of its change with each slot empty.
        self._measure = 0.0
        self._losses: Floats = np.zeros(0)

    def gains(self, roster: Roster, softness: Softness, visits: int, draws: int, rng: np.random.Generator) -> Floats:
        """What each offer gains on its slot left empty, from about so many cells and so many draws in each."""
        drawn = make_draws(self._sensors, self._model, draws, int(rng.integers(2**20)))
        criterion = Criterion(self._model.needed, max(1 / softness.width, 2.0), softness.edge_km, **self._limits)
        found = self._swept(roster, softness, visits, drawn, criterion, rng)
        self._steps += 1
        gains = found.offered - np.repeat(found.without, np.diff(roster.first_offer), axis=0)
        ties = _TIE_WEIGHT / max(found.whole[RELIABILITY], 1e-12) if self._column == SHARE else 0
        return gains[:, self._column] + ties * gains[:, RELIABILITY]

    def spare_share(self) -> float:
        """About what share of the stations could go before the measure falls to the goal."""
        return 1.5 * (self._measure - (self._goal_share or 0))

    def _sweep(self, visits: Visits, roster: Roster, draws: Draws, criterion: Criterion, cases: int = 0) -> Swept:
        return sweep(self._blocks, visits, roster, draws, criterion, cases)

    def _outage_chances(self, width: float) -> Floats:
        """How much each loss counts: the worst the most, and the more so as the search narrows."""
        worst = self._losses.min()
        chances = np.exp((worst - self._losses) / (0.5 * width * abs(worst) + 1e-30))
        return chances / chances.sum()

    def _swept(
        self,
        roster: Roster,
        softness: Softness,
        visits: int,
        draws: Draws,
        criterion: Criterion,
        rng: np.random.Generator,
    ) -> Swept:
        stride = max(len(self._cells) // visits, 1)
        firsts = np.arange(0, len(self._cells), stride)
        cells = np.minimum(firsts + rng.integers(stride, size=len(firsts)), len(self._cells) - 1)
        weights = self._cells.weight[cells] / self._cells.weight[cells].sum()
        if not self._objective.outages:
            found = self._sweep(make_visits(cells, weights), roster, draws, criterion)
        else:
            if self._steps % _STEPS_BETWEEN_LOSSES == 0:
                losses = self._sweep(make_visits(cells, weights), roster.every_loss(), draws, criterion).without
                losses = losses[:, self._column]
                self._losses = self._losses + 0.4 * (losses - self._losses) if self._steps else losses
            lost = rng.choice(len(self._losses), len(cells), p=self._outage_chances(softness.width))
            found = self._sweep(make_visits(cells, weights, lost=lost), roster, draws, criterion)
        self._measure += max(0.2, 1 / (1 + self._steps)) * (found.whole[self._column] - self._measure)
        return found


class PlaceSlopes(Slopes):
    """For a specification with hearing, which judges each place by its own strokes.

    A cell's shares are running means. The slope of a smooth step in them is the weight of its strokes, and the cells
    that weigh little are visited seldom.
    """

    #: Every cell is visited at least so often, so that its means follow the stations.
    _LEAST_CHANCE = 0.12
    _centre = 0.0
    #: [cell, case, share]
    _shares: Floats

    def spare_share(self) -> float:
        """A tenth more stations adds about a third to every margin."""
        return 0.3 * self._centre

    def _learn(self, cells: Ints, shares: Floats, rate: Floats | float) -> None:
        self._shares[cells] += np.reshape(rate, (-1, 1, 1)) * (shares[: len(cells)] - self._shares[cells])

    def _weigh(self, width: float, draws: Draws, criterion: Criterion) -> None:
        """Each cell's margin and weight, as [cell, case]. With outages, case s is the loss of slot s."""
        self._cases = self._shares[:, :1] + self._shares[:, 1:] if self._objective.outages else self._shares
        detection, accuracy = margins(self._cases, draws, criterion)
        margin, gap = np.minimum(detection, accuracy), np.exp(-2 * np.abs(detection - accuracy) / width)
        self._detection_part = np.where(detection < accuracy, 1, gap) / (1 + gap)
        blended, weights = margin - width * np.log1p(gap) / 2, self._cells.weight
        # The step is centred on the margin of the worst place that must pass.
        wanted = self._goal_share or (weights @ (margin > 0)).min()
        for _ in range(1 if self._steps else 30):
            steps = (blended - self._centre) / width
            passing = weights @ (step := 0.5 + 0.5 * np.tanh(steps / 2))
            self._centre += width * np.clip(0.7 * np.log((1.0005 - wanted) / (1.0005 - passing.min())), -1, 1)
        # The tail is long on the failing side, to lead the way while little passes.
        self._interest = np.where(steps > 0, 4 * step * (1 - step), 1 / (1 + steps * steps / 4))
        if self._objective.outages:
            self._losses = passing - passing.max()
            self._interest *= self._outage_chances(width)

    def _swept(
        self,
        roster: Roster,
        softness: Softness,
        visits: int,
        draws: Draws,
        criterion: Criterion,
        rng: np.random.Generator,
    ) -> Swept:
        criterion = criterion._replace(shares_only=True)
        weights, outages, rate = self._cells.weight, self._objective.outages, min(0.08 + softness.width, 0.4)
        if not self._steps or (outages and self._steps % _STEPS_BETWEEN_LOSSES == 0):
            every, cases = np.arange(len(weights)), len(roster.first_row) if outages else 1
            more = make_draws(self._sensors, self._model, draws.size * (1 if self._steps else 4), draws.seed + 1)
            shares = self._sweep(make_visits(every, weights), roster.every_loss(), more, criterion, cases).shares
            self._shares = self._shares if self._steps else shares[: len(every)]
            self._learn(every, shares, 1.5 * rate)
            self._weigh(softness.width, draws, criterion)
        interest = self._interest.sum(axis=1)
        chances = np.clip(interest * visits / (interest.sum() + 1e-30), 0 if outages else self._LEAST_CHANCE, 1)
        cells = _sampled(chances + 1e-3 * (1 - chances), rng)
        chances, running = chances[cells] + 1e-3 * (1 - chances[cells]), np.cumsum(self._interest[cells], axis=1)
        case = (running < rng.random((len(cells), 1)) * running[:, -1:]).sum(axis=1)
        pulls = margin_slopes(self._cases[cells, case], self._detection_part[cells, case], draws, criterion)
        pulls *= (weights[cells] * interest[cells] / chances / softness.width / 4)[:, None]
        visited = make_visits(cells, weights[cells] / chances, pulls, case if outages else -1)
        found = self._sweep(visited, roster, draws, criterion, 0 if outages else 1)
        if not outages:
            self._learn(cells, found.shares, np.minimum(rate / np.sqrt(chances), 0.7))
            self._weigh(softness.width, draws, criterion)
        return found


def slopes_of(
    cells: Cells, model: Model, objective: "Objective", sensors: Sequence[Sensor], goal_share: float | None = None
) -> Slopes:
    judges_places = "semi_major_km" in objective.limits(model) and any(sensor.misses_strokes for sensor in sensors)
    return (PlaceSlopes if judges_places else Slopes)(cells, model, objective, sensors, goal_share)
