"""Whether a ranking of networks survives when each kind of measurement error is halved and doubled."""

from collections.abc import Sequence
from dataclasses import dataclass

from siteopt.model import ERROR_KEYS, Measurement, Network, station_rows, with_error_scaled
from siteopt.objective import Integrator, Objective, Scorer

#: Less than the integration's own error is a tie.
_TIE = 1.005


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
    model = integrator.model
    scorers = [
        Scorer(integrator.cells_about(network, 2**14), model, objective, (), smooth=False) for network in networks
    ]
    cases = []
    for kind in ERROR_KEYS:
        if not any(station.sensor.measures(kind) for network in networks for station in network):
            continue
        for factor in 0.5, 2.0:
            scores = [
                scorer.score(station_rows(with_error_scaled(network, kind, factor), model)) if network else 0.0
                for scorer, network in zip(scorers, networks, strict=True)
            ]
            reversals = tuple(Reversal(names[j], names[i]) for i, j in ahead_of if scores[j] > scores[i] * _TIE)
            cases.append(Case(kind, factor, not reversals, reversals))
    return Sensitivity(all(case.holds for case in cases), tuple(cases))
