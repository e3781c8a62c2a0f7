"""Who a network leaves out, and what would cure that."""

from collections.abc import Sequence

from siteopt.jobs.shared import Result, UnservedTown, unserved_share
from siteopt.model import misses_strokes
from siteopt.objective import Objective
from siteopt.report import words
from siteopt.report.maps import Layer, View, study_layers, styles
from siteopt.report.words import Table, percent
from siteopt.study import Study

#: With more left out than this, a summary leads with them.
_LEADING_SHARE = 0.05
_MOST_NAMED = 3


def _named(towns: Sequence[UnservedTown]) -> str:
    abroad = len({town.country for town in towns}) > 1
    return words.listing([town.town + f" ({town.country})" * abroad for town in towns[:_MOST_NAMED]])


def _towns_cure(study: Study) -> list[str]:
    return ["a towns target"] * all(target.towns is None for target in study.targets)


def cures(study: Study, objective: Objective, first: str = "more stations") -> str:
    """For a job that chose the sites, whose objective and targets may therefore be to blame."""
    aims = {"coverage": ["a looser goal_rho_km"], "spec": []}.get(objective.name, ["the coverage objective"])
    return f"To reach more, try {words.listing([first, *aims, *_towns_cure(study)], last='or')}."


def cures_by_proposing(study: Study) -> str:
    """For a job that only judges a network."""
    means = words.listing(["the coverage objective", *_towns_cure(study)], last="or")
    return f"To reach more, find sites for more stations: run `siteopt propose` with {means}."


def _lead(study: Study, share: float, hearing: bool) -> str:
    first, *others = study.targets
    of_people = all(target.towns is not None for target in study.targets)
    if not hearing:
        return f"{percent(share)} of the {'people in the target towns' if of_people else 'sources'} get no fix."
    who = "the targets, by weight, are"
    if of_people:
        who = "the people in the target towns are"
    elif not others and first.region is not None and first.density is None:
        who = "the target area is"
    return f"{share:.0%} of {who} left out: under half of the strokes there are located."


def around(answer: Sequence[str], result: Result, towns: Sequence[UnservedTown], cure: str) -> list[str]:
    """The answer, with who is left out: in front if they are many, or else behind."""
    if not result.network:
        return list(answer)
    share, hearing = unserved_share(result.study, result.network), misses_strokes(result.network)
    largest = f"The largest {'towns left out are' if len(towns) > 1 else 'town left out is'} {_named(towns)}"
    if share <= _LEADING_SHARE:
        why = "under half of the strokes there are located" if hearing else "there is no fix there"
        return [*answer, *[f"{largest}: {why}."] * bool(towns)]
    return [f"{_lead(result.study, share, hearing)}{f' {largest}.' * bool(towns)} {cure}".rstrip(), *answer]


def on_map(towns: Sequence[UnservedTown], view: View) -> Layer:
    """Those that the summary names."""
    named = towns[:_MOST_NAMED]
    return study_layers.marks(view, styles.LEFT_OUT, named, [town.town for town in named])


def table(towns: Sequence[UnservedTown]) -> Table:
    rows = [[town.town, town.country, f"{town.population:,}" if town.population else "unknown"] for town in towns]
    return Table("The largest towns where under half of the strokes get a fix", ["Town", "Country", "People"], rows)
