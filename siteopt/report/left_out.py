"""Who a network leaves out, and what would cure that."""

from collections.abc import Sequence

from siteopt.jobs.shared import LEAST_DETECTION_SHARE, Result, UnservedTown
from siteopt.model import Sources, at_places, misses_strokes
from siteopt.objective import Metrics, Objective
from siteopt.report import words
from siteopt.report.words import Table, percent

#: With more left out than this, a summary leads with them.
_LEADING_SHARE = 0.05
_CELLS, _DRAWS = 4096, 256
_MOST_NAMED = 3


def _share(result: Result, metrics: Metrics) -> float:
    """Any network misses weak strokes, so with hearing it is places that count."""
    if not misses_strokes(result.network):
        return 1 - metrics.fix_share
    cells = result.study.integrator.cells_about(result.network, _CELLS)
    found = at_places(Sources(cells.lon, cells.lat), result.network, result.study.model, _DRAWS)
    return float(cells.weight[found.detection_share < LEAST_DETECTION_SHARE].sum())


def _named(towns: Sequence[UnservedTown]) -> str:
    abroad = len({town.country for town in towns}) > 1
    return words.listing([town.town + f" ({town.country})" * abroad for town in towns[:_MOST_NAMED]])


def _cures(result: Result, objective: Objective, towns: Sequence[UnservedTown]) -> str:
    cures = ["more stations"]
    if objective.name not in ("coverage", "spec"):
        cures.append("the coverage objective")
    elif objective.name == "coverage":
        cures.append("a looser goal_rho_km")
    if towns and all(target.towns is None for target in result.study.targets):
        cures.append("a towns target")
    return " or ".join(filter(None, [", ".join(cures[:-1]), cures[-1]]))


def around(
    answer: Sequence[str],
    result: Result,
    metrics: Metrics,
    objective: Objective,
    towns: Sequence[UnservedTown] = (),
    *,
    with_cures: bool = True,
) -> list[str]:
    """The answer, with who is left out: in front if they are many, or else behind."""
    if metrics.fix_share == 0:
        return list(answer)
    share, hearing = _share(result, metrics), misses_strokes(result.network)
    largest = f"The largest {'towns left out are' if len(towns) > 1 else 'town left out is'} {_named(towns)}"
    if share <= _LEADING_SHARE:
        why = "under half of the strokes there are located" if hearing else "there is no fix there"
        return [*answer, *[f"{largest}: {why}."] * bool(towns)]
    whose = "people in the targets" if all(target.towns is not None for target in result.study.targets) else "targets"
    lead = (
        f"{share:.0%} of the {whose} are left out: under half of the strokes there are located."
        if hearing
        else f"{percent(share)} of the sources get no fix."
    )
    cures = f" To reach more, try {_cures(result, objective, towns)}." * with_cures
    return [f"{lead}{f' {largest}.' * bool(towns)}{cures}", *answer]


def table(towns: Sequence[UnservedTown]) -> Table:
    rows = [[town.town, town.country, f"{town.population:,}" if town.population else "unknown"] for town in towns]
    return Table("The largest towns where under half of the strokes get a fix", ["Town", "Country", "People"], rows)
