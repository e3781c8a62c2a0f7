"""Whether a network meets its specifications with other figures: hundreds of times, each as closely as it needs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats, Ints
from siteopt.compiled import in_threads
from siteopt.geo import make_cells
from siteopt.model import Model, Network, make_draws, misses_strokes, positions, tally
from siteopt.objective import Integrator, Requirement, Sample, Tally, as_share, single_losses
from siteopt.progress import still_working

_T = TypeVar("_T")


class _Level(NamedTuple):
    cells: int
    #: In every cell, and at most in one whose verdict is in doubt.
    draws: int
    most_draws: int
    #: A share may be out by so many times sqrt(share × (1 − share)), for want of finer cells.
    cell_error: float


_DRAWN_LEVELS = (_Level(2**8, 32, 32, 0.15), _Level(2**10, 32, 512, 0.03), _Level(2**11, 128, 2048, 0))
_PLAIN_LEVELS = (_Level(2**10, 1, 1, 0.1), _Level(2**12, 1, 1, 0.03), _Level(2**15, 1, 1, 0))
COARSE, MEDIUM, FINE = range(3)
#: A small target has no cells smaller than this share of the stations' spacing, and more draws in their place.
_FINEST_CELL, _FEWEST_CELLS = 1 / 50, 2**6
#: The verdicts of the level before are trusted beyond a run of so many cases that this level confirms.
_RUN_LENGTHS = {MEDIUM: 16, FINE: 6}
_TIE_BREAK = 1e-6
_NEAR_SHARE = 0.02


def in_parallel(task: Callable[[_T], float], items: Sequence[_T]) -> Floats:
    """`task` of each item. Threads take them one by one, since some take far longer than others."""
    found, waiting = np.empty(len(items)), iter(range(len(items)))

    def run(_: slice) -> None:
        try:
            for i in waiting:
                found[i] = task(items[i])
                still_working()
        finally:  # after Ctrl-C, the other threads must find nothing left to do
            list(waiting)

    in_threads(run, len(items), pairs=2**30)
    return found


def _spacing_km(network: Network) -> float:
    gaps_km = np.sort(earth.rough_distances_km(*positions(network), *positions(network)), axis=1)
    return float(np.median(gaps_km[:, 1])) if len(network) > 1 else 0.0


class _Judge:
    """For one requirement."""

    def __init__(self, model: Model, requirement: Requirement, network: Network, outages: int, seed: int) -> None:
        self._model, self.wanted = replace(model, spec=requirement.spec), requirement.spec.area_share
        self._losses = single_losses(len(network) if outages else 0)
        self._levels: list[tuple[_Level, Sample]] = []
        sensors, finest_km = [station.sensor for station in network], _FINEST_CELL * _spacing_km(network)
        for number, level in enumerate(_DRAWN_LEVELS if misses_strokes(network) else _PLAIN_LEVELS, 1):
            cells = make_cells(requirement.targets, level.cells)
            while level.draws > 1 and level.cells > _FEWEST_CELLS and cells.size_km.max() < finest_km:
                level = level._replace(cells=level.cells // 2, most_draws=2 * level.most_draws)
                cells = make_cells(requirement.targets, level.cells)
            draws = make_draws(sensors, self._model, level.draws, 16 * (number + 4 * seed))
            self._levels.append((level, Sample(cells, draws, cells.weight)))

    def margin(self, variant: Network, number: int) -> tuple[float, float]:
        """How far the share met, after the worst loss, is above that asked; and how far that may be out."""
        level, sample = self._levels[number]
        found = Tally(sample, variant, self._model, self._losses).settled(level.most_draws)
        shares = found.totals[:, tally.SPEC]
        error = level.cell_error * math.sqrt(self.wanted * (1 - self.wanted)) + found.doubtful_share / 2
        return as_share(shares[1:].min() if len(self._losses) else shares[0]) - self.wanted, error

    def meets(self, variant: Network) -> bool:
        for number in COARSE, MEDIUM, FINE:
            margin, error = self.margin(variant, number)
            if abs(margin) >= error:
                break
        return margin >= 0

    def _ranks(self, variants: Sequence[Network], chosen: Ints, number: int) -> Floats:
        """Margins. Where all cells pass and so the margins tie, a case with less doubt ranks higher."""

        def rank(i: int) -> float:
            margin, error = self.margin(variants[i], number)
            return margin if margin < 0 else margin + _TIE_BREAK * (2 - error)

        return in_parallel(rank, chosen.tolist())

    def margins(self, variants: Sequence[Network], finest: int) -> Floats:
        """Each level puts its cases in order. The next judges them from the limit outward, while verdicts change."""
        judged = np.arange(len(variants))
        ranks = self._ranks(variants, judged, COARSE)
        for number in range(MEDIUM, finest + 1):
            run_length = _RUN_LENGTHS[number]
            order, runs = judged[np.argsort(ranks[judged], kind="stable")], [judged[:0]]
            for side, was_met in (order[ranks[order] >= 0], True), (order[ranks[order] < 0][::-1], False):
                for first in range(0, len(side), run_length):
                    runs.append(run := side[first : first + run_length])
                    ranks[run] = self._ranks(variants, run, number)
                    if ((ranks[run] >= 0) == was_met).all():
                        break
            judged = np.concatenate(runs)
        return ranks


class Verdicts:
    """A variant is the same network with other figures. All are judged on the same cells and draws."""

    def __init__(self, integrator: Integrator, network: Network, outages: int, seed: int = 0) -> None:
        self._judges = [_Judge(integrator.model, one, network, outages, seed) for one in integrator.requirements]

    def agree_with(self, network: Network, shares: Sequence[float]) -> None:
        """Move each near limit by the difference between these coarser cells and the reported `shares`.

        A design stands so near its limit that this difference is as large as its margin.
        """
        for judge, share in zip(self._judges, shares, strict=True):
            is_near = abs(share - judge.wanted) < _NEAR_SHARE and judge.wanted < 1
            if is_near or judge.meets(network) != (share >= judge.wanted):
                judge.wanted = min(max(judge.wanted + judge.margin(network, FINE)[0] - (share - judge.wanted), 0), 1)

    def meets(self, variant: Network) -> bool:
        return all(judge.meets(variant) for judge in self._judges)

    def margins(self, variants: Sequence[Network], finest: int) -> Floats:
        """[variant, requirement]. Only those near 0 are judged as finely as `finest`."""
        return np.column_stack([judge.margins(variants, finest) for judge in self._judges])

    def shares(self, variant: Network, level: int) -> list[float]:
        """One for each requirement."""
        return [as_share(judge.margin(variant, level)[0] + judge.wanted) for judge in self._judges]

    def margin(self, variant: Network, level: int) -> float:
        """That of the worst requirement."""
        return min(judge.margin(variant, level)[0] for judge in self._judges)
