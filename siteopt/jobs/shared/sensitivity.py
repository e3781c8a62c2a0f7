"""Whether a ranking of networks survives when each kind of measurement error is halved and doubled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from siteopt.model import ERROR_KEYS, Measurement, Network, station_rows, with_error_scaled
from siteopt.objective import Integrator, Objective, Scorer

#: Less than the integration's own error is a tie.
_TIE = 1.005
#: Ranks a network that only an objective's fallback can judge below all the others.
_FALLBACK_SCALE = 1e-6


@dataclass(frozen=True)
class Reversal:
    winner: str
    overtakes: str


@dataclass(frozen=True)
class Case:
    measurement: Measurement
    factor: float
    holds: bool
    reversals: tuple[Reversal, ...]


@dataclass(frozen=True)
class Sensitivity:
    holds: bool
    cases: tuple[Case, ...]


def sensitivity(
    integrator: Integrator,
    objective: Objective,
    names: Sequence[str],
    networks: Sequence[Network],
    ahead_of: Sequence[tuple[int, int]],
) -> Sensitivity:
    """`ahead_of` lists the pairs (i, j) of which the ranking says that i beats j."""
    sensors = [*dict.fromkeys(station.sensor for network in networks for station in network)]
    changes = [(kind, factor) for kind in ERROR_KEYS if any(s.measures(kind) for s in sensors) for factor in (0.5, 2.0)]
    model, cell_count = integrator.model, 2**12 if any(sensor.misses_strokes for sensor in sensors) else 2**14
    scores = np.zeros((len(networks), len(changes)))
    for i, network in enumerate(networks):
        if network:
            ranking = objective.fallback(objective.value(integrator.rough, network)) or objective
            cells = integrator.cells_about(network, cell_count)
            scorer = Scorer(cells, model, ranking, (), sensors, draws=4 * objective.draws, sharpness=math.inf)
            scores[i] = [scorer.score(station_rows(with_error_scaled(network, *change), model)) for change in changes]
            scores[i] *= 1 if ranking is objective else _FALLBACK_SCALE
    cases = []
    for (kind, factor), score in zip(changes, scores.T.tolist(), strict=True):
        reversals = tuple(Reversal(names[j], names[i]) for i, j in ahead_of if score[j] > score[i] * _TIE)
        cases.append(Case(kind, factor, not reversals, reversals))
    return Sensitivity(all(case.holds for case in cases), tuple(cases))
