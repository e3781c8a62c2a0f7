"""The gradient search: every slot of a relaxation moves, and changes its chances, at every step.

Places follow Adam, in steps that shrink. Chances follow value · gain − price, while an integrality penalty drives them
to 0 or 1. The value is whatever holds the relaxation at its budget. If none is given, the budget follows the margin.
Early noise does the work of annealing.
"""

from collections.abc import Sequence

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats
from siteopt.model import information
from siteopt.model.sweep import Roster
from siteopt.objective import MARGIN_PER_LOG_COUNT, MarginGradient, Softness
from siteopt.progress import still_working
from siteopt.search.local.guide import Guide
from siteopt.search.local.relaxation import BOUGHT, Relaxation
from siteopt.search.problem import Answer, Problem
from siteopt.search.settings import Perturbation, Stage
from siteopt.search.starts import about_sources

_MOMENTUM, _SIZE_MEMORY = 0.7, 0.95
#: The most that a chance changes in a stage of so many steps, and the trial values at a step, as ratios to the last.
_CHANCE_TRAVEL, _VALUE_RATIOS = 40.0, np.geomspace(1 / 1.5, 1.5, 7)
#: The most that a chance changes in a step. An empty slot's changes by only this share of that, or all the empty
#: slots about a needy place would fill at once.
_MOST_RATE, _EMPTY_RATE_SHARE = 0.15, 0.15
#: Where no budget is given, each step makes up this share of the margin.
_STEERING = 0.1
#: Slots that stay empty are offered elsewhere so many times in a stage.
_OFFERS = 16
_STEPS_BETWEEN_PUSHES = 3


def _on_simplex(values: Floats) -> Floats:
    """The nearest chances that sum to 1 along the last axis."""
    ordered = -np.sort(-values, axis=-1)
    levels = (np.cumsum(ordered, axis=-1) - 1) / np.arange(1, values.shape[-1] + 1)
    return np.maximum(values - levels.max(axis=-1, keepdims=True), 0)


class _Chances:
    def __init__(self, relaxation: Relaxation, steps: int) -> None:
        self._relaxation, self._rate = relaxation, min(_CHANCE_TRAVEL / steps, _MOST_RATE)
        self._barred, self._usual_price = np.where(np.isfinite(relaxation.prices), 0, -10.0), relaxation.usual_price
        #: Of a unit of gain; and what is added to each price to hold the stations to their limit.
        self._value = self._surcharge = 0.0

    def step(self, marginal_gains: Floats, budget: float, integrality: float) -> None:
        """`marginal_gains` has one for each station that there may be."""
        relaxation, by_option, problem = self._relaxation, np.zeros_like(self._barred), self._relaxation.problem
        by_option[relaxation.slot, relaxation.option] = marginal_gains
        prices = np.where(self._barred, 0, relaxation.prices)
        excess = relaxation.presence[problem.held :].sum() / problem.offer.most_new - 1
        self._surcharge = max(self._surcharge + (self._surcharge + 0.5) * min(excess, 0.3), 0)
        charges = prices / self._usual_price
        charges[problem.held :, BOUGHT:] += self._surcharge
        rates = self._rate * np.minimum(_EMPTY_RATE_SHARE + 3 * relaxation.presence, 1)[:, None]

        def stepped(values: Floats) -> Floats:
            gains = values[..., None, None] * (by_option / self._usual_price) - charges
            gains += integrality * relaxation.chances
            gains = np.maximum(gains - gains.max(axis=-1, keepdims=True), -3)
            gains -= np.sum(gains * relaxation.chances, axis=-1, keepdims=True)
            return _on_simplex(relaxation.chances + rates * np.clip(gains, -1.5, 1.5) + self._barred)

        self._value = self._value or relaxation.price / max(float(np.sum(relaxation.chances * by_option)), 1e-12)
        spent = np.sum(stepped(values := self._value * _VALUE_RATIOS) * prices, axis=(1, 2))
        rising = np.maximum.accumulate(spent) + 1e-9 * budget * np.arange(-3, 4)
        # With too many stations, a rising value would outrun the surcharge.
        self._value = min(max(float(np.interp(budget, rising, values)), 1e-12), self._value if excess > 0 else 1e18)
        relaxation.chances = stepped(np.array(self._value))


def _steered_budget(relaxation: Relaxation, margin: float) -> float:
    """A little more than the relaxation's price if it fails, and a little less if it passes."""
    growth = -_STEERING * min(max(margin, -1), 1) / MARGIN_PER_LOG_COUNT
    return max((price := relaxation.price) + growth * (price + relaxation.usual_price), 1e-3 * relaxation.usual_price)


def shifted(points: Floats, east_km: Floats, north_km: Floats) -> Floats:
    """Near enough for a search's steps, and far quicker than a geodesic."""
    lon = points[:, 0] + east_km / earth.KM_PER_DEGREE / np.maximum(np.cos(np.radians(points[:, 1])), 0.01)
    return np.column_stack([(lon + 180) % 360 - 180, np.clip(points[:, 1] + north_km / earth.KM_PER_DEGREE, -90, 90)])


def _pushes_km(relaxation: Relaxation) -> Floats | float:
    """The steps, as east + i · north, that would take the likely stations out of each other's way."""
    problem, points = relaxation.problem, relaxation.points
    discs = np.vstack(
        [np.column_stack([points, np.where(relaxation.presence > 0.5, problem.apart_km, 0)]), problem.discs]
    )
    # The margin is for the sphere's error.
    depth_km = 1.007 * discs[:, 2] - earth.rough_distances_km(points[:, 0], points[:, 1], discs[:, 0], discs[:, 1])
    np.fill_diagonal(depth_km, 0)
    slot, disc = np.nonzero((depth_km > 0) & (relaxation.movable & (relaxation.presence > 0.5))[:, None])
    if not len(slot):
        return 0.0
    away = np.exp(
        1j * np.radians(270 - earth.inverse(points[slot, 0], points[slot, 1], discs[disc, 0], discs[disc, 1])[0])
    )
    shared, pushes_km = (
        np.append(relaxation.movable, np.zeros(len(problem.discs), bool))[disc],
        np.zeros(len(points), complex),
    )
    np.add.at(pushes_km, slot, away * depth_km[slot, disc] * np.where(shared, 0.5, 1))
    return pushes_km


def shifted_within(problem: Problem, points: Floats, steps_km: Floats) -> Floats:
    """After steps of east + i · north. A step that leaves the allowed area ends on its edge."""
    if (area := problem.space.area) is None:
        return points
    points = shifted(points, steps_km.real, steps_km.imag)
    if (outside := ~area.contains(*points.T)).any():
        points[outside] = np.column_stack(area.nearest_on_edge(*points[outside].T))
    return points


def _offer_elsewhere(relaxation: Relaxation, marginal_gains: Floats, rng: np.random.Generator) -> None:
    """Of the slots that stay empty, the less promising half. Listed sites stay if there are no others to offer."""
    space, best = relaxation.problem.space, np.zeros(len(relaxation.points))
    np.maximum.at(best, relaxation.slot, marginal_gains)
    has_all_listed = len(space.listed) <= (~relaxation.movable).sum()
    idle = np.flatnonzero((relaxation.presence < 0.01) & (relaxation.movable | (not has_all_listed)))
    idle = idle[np.argsort(best[idle], kind="stable")[: (len(idle) + 1) // 2]]
    for movable in np.unique(relaxation.movable[idle]):
        slots = idle[relaxation.movable[idle] == movable]
        relaxation.place(slots, about_sources(relaxation.problem, len(slots), rng, listed=not movable))


def _follow(relaxation: Relaxation, guide: Guide, stage: Stage, budget: float | None, rng: np.random.Generator) -> None:
    """Change the relaxation in place. Its chances change if the stage has an integrality penalty."""
    slots, spacing_km = len(relaxation.points), relaxation.problem.spacing_km
    # A slot that can move is offered at three points about it, which give its marginal gain and its gradient.
    probes = np.where(relaxation.movable[relaxation.slot], 3, stage.integrality[1] > 0)
    row = np.repeat(np.arange(len(probes)), probes)
    slot, first_row = relaxation.slot[row], np.searchsorted(relaxation.slot, np.arange(slots + 1))
    directions = relaxation.movable[slot] * np.exp(2j * np.pi / 3 * np.arange(len(row)))
    first_offer, chances = np.searchsorted(slot, np.arange(slots + 1)), _Chances(relaxation, stage.steps)
    velocity, size, mean_gains = np.zeros(slots, dtype=complex), np.zeros(slots), np.zeros(len(probes))
    model = relaxation.problem.space.model
    schedule = zip(*(np.geomspace(*pair, stage.steps) for pair in (stage.step, stage.edge, stage.width)), strict=True)
    for number, (step, edge, width) in enumerate(schedule, 1):
        still_working()
        progress, held = number / stage.steps, relaxation.chances[relaxation.slot, relaxation.option]
        probes_km = directions * (np.exp(2.4j * number) * edge * spacing_km / 3)
        offers = information.rows_at(
            relaxation.sensor_rows[row], shifted(relaxation.points[slot], probes_km.real, probes_km.imag), model
        )
        rows = information.rows_at(relaxation.sensor_rows, relaxation.points[relaxation.slot], model)
        roster = Roster(rows, held, first_row, offers, first_offer, 0)
        gains = guide.gains(roster, Softness(edge * spacing_km, width), stage, rng)
        if stage.integrality[1]:
            marginal_gains = np.bincount(row, gains) / probes
            integrality = stage.integrality[0] + (stage.integrality[1] - stage.integrality[0]) * progress**1.5
            chances.step(
                marginal_gains, _steered_budget(relaxation, guide.margin) if budget is None else budget, integrality
            )
            mean_gains += 0.2 * (marginal_gains - mean_gains)
        # An empty slot moves too, towards where it would gain more.
        pulls = gains * (held[row] + 0.03) * probes_km / edge**2
        gradient = np.bincount(slot, pulls.real, slots) + 1j * np.bincount(slot, pulls.imag, slots)
        velocity += (1 - _MOMENTUM) * (gradient - velocity)
        size += max(1 - _SIZE_MEMORY, 1 / number) * (np.abs(gradient) ** 2 / 2 - size)
        pushes_km = _pushes_km(relaxation) if (stage.steps - number) % _STEPS_BETWEEN_PUSHES == 0 else 0
        steps_km = (pushes_km + step * spacing_km * velocity / np.sqrt(size + 1e-60))[relaxation.movable]
        relaxation.points[relaxation.movable] = shifted_within(
            relaxation.problem, relaxation.points[relaxation.movable], steps_km
        )
        if stage.integrality[1] and progress < 0.85 and number % max(stage.steps // _OFFERS, 8) == 0:
            _offer_elsewhere(relaxation, mean_gains, rng)


def moved(
    start: Answer,
    stages: Sequence[Stage],
    rng: np.random.Generator,
    free: Bools | bool = True,
    gradient: MarginGradient | None = None,
) -> Answer:
    """After stages in which only places change. It obeys the rules, but may lack stations that found no room."""
    movable = (relaxation := Relaxation(start)).movable
    relaxation.movable = movable & free
    if relaxation.movable.any() and stages:
        guide = Guide(start.problem, gradient)
        for stage in stages:
            _follow(relaxation, guide, stage, None, rng)
    relaxation.movable = movable
    return relaxation.decided()


def relaxed(
    start: Answer,
    perturbation: Perturbation,
    rng: np.random.Generator,
    budget: float | None = None,
    gradient: MarginGradient | None = None,
    step_share: float = 1,
) -> Relaxation:
    """After a stage with spare slots, among them the listed sites or a sample of them."""
    problem, space, settings, count = start.problem, start.problem.space, start.problem.settings, len(start.layout)
    spare = about_sources(problem, int(settings.spare_slot_share * count + 2) if space.area else 0, rng, listed=False)
    unused = rng.permutation(np.setdiff1d(space.listed, space.listed_index(start.layout)))[: 2 * count + 20]
    own_chance, chance = settings.first_chances[perturbation]
    chances = np.repeat([chance, chance * min(count / 2 / max(len(unused), 1), 1)], [len(spare), len(unused)])
    relaxation = Relaxation(start, own_chance, np.vstack([spare, space.sites[unused]]), chances)
    _follow(relaxation, Guide(problem, gradient), settings.relaxing[perturbation].scaled(step_share), budget, rng)
    return relaxation
