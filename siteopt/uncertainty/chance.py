"""A network over many cases: its chance of passing, the range of its objective, and which factor matters most."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from siteopt.arrays import Floats
from siteopt.model import Model, Network, Sources, Spec, at_places
from siteopt.objective import Integrator, Objective
from siteopt.progress import report
from siteopt.records import NanEqual
from siteopt.uncertainty.cases import FACTOR_DEVIATE, FACTOR_KEYS, SITE, Cases, factors_in, in_case
from siteopt.uncertainty.ranking import variant_scores
from siteopt.uncertainty.verdicts import COARSE, FINE, MEDIUM, Verdicts, in_parallel

CASES = 512
#: Results report the cases of this seed, so no search may steer by them.
_REPORTED_SEED = 0
_RANKING_CELLS = 2**9
_MAP_CASES, _MAP_DRAWS = 64, 128
#: The cases in which the stations' own luck alone is tried.
_SITE_CASES = 16
#: A percentile of the share met is the median of so many cases about its rank, which a coarse ranking may confuse.
_CASES_AT_A_RANK = 5


@dataclass(frozen=True)
class Uncertainty(NanEqual):
    #: None with no specification.
    met_chance: float | None
    #: The objective's own figure, at 5% and 95% of the cases.
    objective_low: float
    objective_high: float
    cases: int
    #: Two standard errors of independent cases. These are spread evenly, and err less.
    met_chance_error: float | None
    #: The key of the factor that alone moves the share met most, or with no specification the objective.
    main_factor: str | None


def variants_of(
    network: Network, count: int, seed: int = _REPORTED_SEED, varied: Sequence[str] = FACTOR_KEYS
) -> list[Network]:
    cases = Cases((station.sensor.name for station in network), count, seed)
    return [in_case(network, one) for one in cases.deviates(network, varied)]


def case_margins(
    integrator: Integrator,
    network: Network,
    outages: int,
    *,
    cases: int = CASES,
    seed: int = _REPORTED_SEED,
    rough: bool = False,
) -> Floats:
    """[case, requirement]: how far the share met, after the worst of `outages`, is above the share asked.

    Each seed has cases and strokes of its own. A margin near 0 is judged closely, and the rest only to a few points.
    """
    if not network:
        return np.tile([-one.spec.area_share for one in integrator.requirements], (cases, 1))
    verdicts = Verdicts(integrator, network, outages, seed)
    return verdicts.margins(variants_of(network, cases, seed), MEDIUM if rough else FINE)


def met_chance(margins: Floats) -> float:
    """From `case_margins`."""
    return float(np.mean(np.all(margins >= 0, axis=1)))


@lru_cache(maxsize=4)
def reported_chance(integrator: Integrator, network: Network, outages: int) -> float:
    """A result's `met_chance`. It is kept, since a design has asked for it already."""
    return met_chance(case_margins(integrator, network, outages))


def chance_error(chance: float, cases: int) -> float:
    eased = (chance * cases + 2) / (cases + 4)  # as Agresti and Coull do, so that a chance of 1 has an error too
    return 2 * math.sqrt(eased * (1 - eased) / cases)


def _main_factor(network: Network, measures: Callable[[Sequence[Network]], Floats]) -> str | None:
    """By how far the measure swings, about its stated value, as each factor alone runs over its likely range."""
    if len(keys := factors_in(network)) == 1:
        return keys[0]
    swings = []
    for key in keys:
        ends = np.tile([FACTOR_DEVIATE * (key == other) for other in FACTOR_KEYS], (len(network), 1))
        tried = (
            variants_of(network, _SITE_CASES, varied=[key])
            if key == SITE
            else [in_case(network, ends), in_case(network, -ends)]
        )
        swings.append(np.ptp(measures([network, *tried])))
    return keys[int(np.argmax(swings))] if max(swings) > 0 else None


def _objective_range(
    integrator: Integrator, objective: Objective, network: Network, variants: Sequence[Network]
) -> list[float]:
    """Quick scores rank the cases, and only those at 5% and 95% are judged closely."""
    ranks = [round(share * len(variants) - 0.5) for share in (0.05, 0.95)]
    if objective.name != "spec":
        ranking = objective.fallback(objective.value(integrator.rough, network)) or objective
        order = np.argsort(variant_scores(integrator, ranking, network, variants, _RANKING_CELLS))
        return sorted(objective.reported(objective.value(integrator.rough, variants[order[rank]])) for rank in ranks)
    verdicts, near = (
        Verdicts(integrator, network, objective.outages),
        np.arange(_CASES_AT_A_RANK) - _CASES_AT_A_RANK // 2,
    )
    order = np.argsort(in_parallel(lambda one: verdicts.shares(one, COARSE)[0], variants))
    return sorted(
        float(np.median(in_parallel(lambda i: verdicts.shares(variants[i], MEDIUM)[0], order[rank + near].tolist())))
        for rank in ranks
    )


def uncertainty(integrator: Integrator, objective: Objective, network: Network, outages: int) -> Uncertainty:
    """The verdict is that after `outages`, and the objective has its own."""
    report("Judging the network in many cases", 0)
    chance = error = None
    if integrator.requirements:
        verdicts = Verdicts(integrator, network, outages)
        chance = reported_chance(integrator, network, outages)
        error = chance_error(chance, CASES)
        main = _main_factor(network, lambda some: in_parallel(lambda one: verdicts.margin(one, MEDIUM), some))
    else:
        main = _main_factor(network, lambda some: variant_scores(integrator, objective, network, some, _RANKING_CELLS))
    report("Judging the network in many cases", 0.7)
    low, high = _objective_range(integrator, objective, network, variants_of(network, CASES // 2))
    return Uncertainty(chance, low, high, CASES, error, main)


def chance_at_places(sources: Sources, network: Network, model: Model, specs: Sequence[Spec]) -> Floats:
    """[spec, place]: the share of the cases in which the place meets the specification, with no station lost."""
    passes = np.zeros((len(specs), sources.count))
    for seed, variant in enumerate(variants_of(network, _MAP_CASES)):
        found = at_places(sources, variant, model, _MAP_DRAWS, seed)
        passes += np.all([found.meets(spec) for spec in specs], axis=1)
    return passes / _MAP_CASES
