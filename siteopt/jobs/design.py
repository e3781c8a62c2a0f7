"""Design a network: the fewest new stations that meet the study's specification."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from siteopt import earth, limits
from siteopt.arrays import Bools
from siteopt.geo import Cells
from siteopt.jobs.propose import Proposal, proposal_fields
from siteopt.jobs.shared import Safety, allowance_notes, job, place_of, seed_of, whole_number
from siteopt.jobs.shared.bill import CostPoint, SingleSensorCost
from siteopt.model import Network, Sources, Spec, Station, at_places
from siteopt.objective import Metrics
from siteopt.progress import Control, Progress, report
from siteopt.search import (
    Answer,
    Effort,
    Fewest,
    Outcome,
    Problem,
    SearchSpace,
    Slot,
    find_fewest,
    find_steps,
    with_alternatives,
)
from siteopt.study import Study

#: The stations of the network that stands for "any number of them", and the places at which it is tried.
_DENSE_STATIONS, _DENSE_CELLS = 200, 512
#: Beyond so many stations, the curve has only the counts that the search tried.
_MOST_STEPS = 20
_PLACES_TRIED_ALONE = 48
_MOST_FOR_THE_IMPOSSIBLE = 12
#: From its few places.
_CEILING_ERROR = 0.01


@dataclass(frozen=True, kw_only=True, repr=False)
class Design(Proposal):
    job: ClassVar[str] = "design"
    #: The best found with one new station less; None if there is none to leave out.
    one_fewer: Metrics | None
    most: int
    #: How far the share that meets the specification, after any outage, is above spec.area_share.
    margin_share: float
    #: What stands in the way; None if the specification is met.
    obstacle: str | None
    cost_curve: tuple[CostPoint, ...] = ()
    #: One for each of search.sensors; empty where there is no choice.
    single_sensor_costs: tuple[SingleSensorCost, ...] = ()
    #: None with no spec.confidence.
    safety: Safety | None = None


def _fail_alone(study: Study, spec: Spec, space: SearchSpace, cells: Cells, doubtful: Bools) -> Bools:
    """Which doubtful places fail even with many stations about themselves. A sample stands for its neighbours.

    Over a wide target, the stations that were spread about may simply have been too few.
    """
    sensor, indices, fails = study.search.sensor, np.flatnonzero(doubtful), np.zeros(len(cells), dtype=bool)
    for run in np.array_split(indices, min(len(indices), _PLACES_TRIED_ALONE)):
        lon, lat = cells.lon[run[len(run) // 2]], cells.lat[run[len(run) // 2]]
        near = space.sites_near(np.array([lon, lat]), sensor.reach_km / 2, limits.MOST_STATIONS_TO_PLACE)
        network = (*study.stations, *(Station("", x, y, sensor) for x, y in near.tolist()))
        fails[run] = not np.all(at_places(Sources(lon, lat), network, study.model, 256).meets(spec))
    return fails


def _ceiling(study: Study, spec: Spec, space: SearchSpace) -> tuple[float, str]:
    """About the most that any number of stations could bring up to the specification, and why it is no more.

    That is judged with a station at the allowed site nearest to each of many places and with others spread about,
    however close together.
    """
    cells, sensor = study.integrator.cells_about((), _DENSE_CELLS), study.search.sensor
    nearest = space.nearest_sites(earth.unit_vectors(cells.lon, cells.lat))
    chosen = np.concatenate([nearest[:: -(-len(cells) // _DENSE_STATIONS)], space.pool_index[:_DENSE_STATIONS]])
    if space.area is None:
        chosen = np.unique(chosen) if len(space.sites) > 2 * _DENSE_STATIONS else np.arange(len(space.sites))
    dense = (*study.stations, *(Station("", lon, lat, sensor) for lon, lat in space.sites[chosen].tolist()))
    figures = at_places(Sources(cells.lon, cells.lat), dense, study.model)
    detected, sharp = figures.meets(spec)
    failing = ~(detected & sharp)
    if len(chosen) < len(space.sites) and failing.any():
        failing &= _fail_alone(study, spec, space, cells, failing)
    if not failing.any():
        return 1.0, ""
    gaps_km = earth.distance_km(cells.lon, cells.lat, *space.sites[nearest].T)
    worst = int(np.argmax(np.where(failing, gaps_km, -1)))
    where = f"lon {cells.lon[worst]:.2f}, lat {cells.lat[worst]:.2f}"
    if (place := place_of(cells.lon[worst], cells.lat[worst])) and place.km < 100:
        where += f" (near {place.town}, {place.country})"
    if gaps_km[worst] > sensor.reach_km / 4 and (not failing.all() or gaps_km.min() > sensor.reach_km / 4):
        cause = (
            f"Targets lie too far from any allowed site: {gaps_km[worst]:,.0f} km at {where}. Allow sites nearer to "
            "them, or shrink the target"
        )
    elif cells.weight[~detected].sum() >= cells.weight[~sharp].sum():
        best = figures.flash_detection_share[worst]
        cause = (
            f"Too few flashes are located: {best:.0%} at {where}. Allow more sites, or choose a sensor that hears more"
        )
    else:
        best = figures.median_semi_major_km[worst]
        cause = (
            f"The median error stays too large: {best:.3g} km at {where}. Allow sites on more sides of the targets, "
            "or choose a more precise sensor"
        )
    return float(cells.weight[~failing].sum()), f"{cause}; or ease [spec]."


def _obstacle(spec: Spec, ceiling: float, cause: str, room: int, places: int, most: int, reached: float) -> str:
    """`room` is the most stations that were placed, among so many allowed `places`."""
    if ceiling < spec.area_share - _CEILING_ERROR:
        reach = f"at most about {ceiling:.0%}" if ceiling >= 0.005 else "none"
        return (
            f"No number of stations can meet the specification: {reach} of the targets would, and it asks for "
            f"{100 * spec.area_share:g}%. {cause}"
        )
    reach = f"The best layout found reaches {math.floor(1000 * reached) / 10:g}% of the targets."
    if room < most:
        apart = ", lower sites.min_separation_km" * (room < places)
        return f"There is no room for more than {room} new stations. {reach} Allow more sites{apart}, or ease [spec]."
    cure = "Raise --most" if most < limits.MOST_STATIONS_TO_PLACE else "Design the network in parts"
    return f"The limit of {most} on new stations is too low. {reach} {cure}, choose a better sensor, or ease [spec]."


def _concluded(
    found: Fewest, meets: Callable[[Network], bool], effort: Effort, control: Control
) -> tuple[Problem, Outcome, list[Answer]]:
    """The answer, with its alternatives if it meets the specification, and the steps up to it."""
    problem, outcome = found.problem, found.outcome
    steps = [(problem.resized(count, problem.slots[-1].sensor), layout) for count, layout in found.by_count.items()]
    if not meets(problem.network(outcome.best)):
        return problem, replace(outcome, alternatives=[]), steps
    if len(outcome.best) <= _MOST_STEPS:
        steps = find_steps(problem, outcome.best, effort.seed, control, [*found.by_count.values()])
        steps[-1] = problem, outcome.best
    while len(steps) > 1 and meets(steps[-2][0].network(steps[-2][1])):  # the steps found better
        steps.pop()
        problem, outcome = steps[-1][0], replace(outcome, best=steps[-1][1], alternatives=[], proof=None)
    return problem, with_alternatives(problem, outcome, control, may_improve=False), steps


@job
def design(study: Study, *, most: int = 60, seed: int | None = None, progress: Progress | None = None) -> Design:
    """The fewest new stations of `search.sensor` found to meet `[spec]`, with the study's `search.outages`.

    If `most` are not enough, the result has the best layout found, with `met` false and the `obstacle`.
    """
    objective, spec, existing, sensor = study.objective("spec"), study.model.spec, study.stations, study.search.sensor
    assert spec is not None
    most, effort, control = whole_number("most", most, 1), Effort(seed_of(study, seed)), Control()
    limits.refuse_over(most, limits.MOST_STATIONS_TO_PLACE, "most", "Design the network in parts.")
    separation_km, integrator = study.rules.min_separation_km, study.integrator
    needs_room = objective.value(integrator, existing) < spec.area_share
    space = SearchSpace(
        integrator, study.rules, existing, existing, [sensor] * min(most, 12), separation_km * needs_room
    )
    problem, ceiling, cause = Problem(space, objective, existing, (), separation_km), 1.0, ""
    outcome, room = Outcome(np.empty((0, 2)), [], None, False, 0), 0
    steps: list[Answer] = []

    def value_of(network: Network) -> float:
        """Close to the limit, by the figures that will be reported."""
        value = objective.value(integrator.rough, network)
        return objective.value(integrator, network) if abs(value - spec.area_share) < 0.01 else value

    with control.catching_interrupt():
        if value_of(existing) < spec.area_share:
            report("Checking that the specification can be met", 0)
            ceiling, cause = _ceiling(study, spec, space)
        if possible := ceiling >= spec.area_share - _CEILING_ERROR:
            wanted, tried = spec.area_share, most
        else:  # the few stations that do most of what can be done
            wanted, tried = 0.8 * ceiling, min(most, _MOST_FOR_THE_IMPOSSIBLE)
        if value_of(existing) < wanted:
            found = find_fewest(
                replace(problem, slots=(Slot(sensor),)), value_of, wanted, tried, effort, control, thorough=possible
            )
            room = found.most_placed
            problem, outcome, steps = _concluded(
                found, lambda network: value_of(network) >= spec.area_share, effort, control
            )
        fields = proposal_fields(study, objective, problem, outcome, steps, control, must_gain=False)
    count, reached = len(outcome.best), fields["objective_value"]
    by_count = {0: fields["before"]} | {step.add: step.after for step in fields["steps"]}
    obstacle = None if fields["met"] else _obstacle(spec, ceiling, cause, room, len(space.sites), most, reached)
    notes = [
        obstacle,
        *["design only adds stations, so search.move was left aside."] * bool(study.search.move),
        *allowance_notes(study, fields["network"]),
        *fields["notes"],
    ]
    fields |= {"notes": tuple(filter(None, notes)), "optimality": "best-found", "proof": None}
    return Design(
        **fields,
        objective="spec",
        seed=effort.seed,
        one_fewer=by_count.get(count - 1),
        most=most,
        margin_share=reached - spec.area_share,
        obstacle=obstacle,
    )
