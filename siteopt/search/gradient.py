"""The gradient search: every slot of a draft moves, and changes its chances, at every step.

Places follow Adam, in steps that shrink. Chances follow value · gain − price, while an integrality penalty drives them
to 0 or 1. The value is whatever holds the draft at its budget. With no budget it is 1, and the gains must be in money.
Early noise does the work of annealing.
"""

from collections.abc import Sequence

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats
from siteopt.model import information
from siteopt.model.sweep import Roster
from siteopt.objective import MarginSlopes, Softness
from siteopt.progress import still_working
from siteopt.search.draft import BOUGHT, Draft
from siteopt.search.guide import Guide
from siteopt.search.problem import Answer, Problem
from siteopt.search.settings import Heat, Stage
from siteopt.search.starts import about_sources

_MOMENTUM, _SIZE_MEMORY = 0.7, 0.95
#: The most that a chance changes in a stage of so many steps, and the trial values at a step, as ratios to the last.
_CHANCE_TRAVEL, _VALUE_RATIOS = 40.0, np.geomspace(1 / 1.5, 1.5, 7)
#: Slots that stay empty are offered elsewhere so many times in a stage.
_OFFERS = 16
_STEPS_BETWEEN_PUSHES = 3
#: A relaxation has this share more slots than stations. How firmly its stations are held, and the spare slots' chance.
_SPARE_SLOTS, _LOOSENESS = 1 / 3, {"hot": (0.5, 0.6), "warm": (0.7, 0.2)}


def _on_simplex(values: Floats) -> Floats:
    """The nearest chances that sum to 1 along the last axis."""
    ordered = -np.sort(-values, axis=-1)
    levels = (np.cumsum(ordered, axis=-1) - 1) / np.arange(1, values.shape[-1] + 1)
    return np.maximum(values - levels.max(axis=-1, keepdims=True), 0)


class _Chances:
    def __init__(self, draft: Draft, steps: int) -> None:
        self._draft, self._rate = draft, min(_CHANCE_TRAVEL / steps, 0.2)
        self._barred, self._usual_price = np.where(np.isfinite(draft.prices), 0, -10.0), draft.usual_price
        #: Of a unit of gain; and what is added to each price to hold the stations to their limit.
        self._value = self._surcharge = 0.0

    def step(self, worths: Floats, budget: float | None, integrality: float) -> None:
        """`worths` has one for each station that there may be."""
        draft, worth, problem = self._draft, np.zeros_like(self._barred), self._draft.problem
        prices, worth[draft.slot, draft.option] = np.where(self._barred, 0, draft.prices), worths
        excess = draft.presence[problem.held :].sum() / problem.offer.most_new - 1
        self._surcharge = max(self._surcharge + (self._surcharge + 0.5) * min(excess, 0.3), 0)
        charges = prices / self._usual_price
        charges[problem.held :, BOUGHT:] += self._surcharge

        def stepped(values: Floats) -> Floats:
            gains = values[..., None, None] * (worth / self._usual_price) - charges + integrality * draft.chances
            gains = np.maximum(gains - gains.max(axis=-1, keepdims=True), -3)
            gains -= np.sum(gains * draft.chances, axis=-1, keepdims=True)
            return _on_simplex(draft.chances + self._rate * np.clip(gains, -1.5, 1.5) + self._barred)

        if budget is not None:
            self._value = self._value or draft.price / max(float(np.sum(draft.chances * worth)), 1e-12)
            spent = np.sum(stepped(values := self._value * _VALUE_RATIOS) * prices, axis=(1, 2))
            rising = np.maximum.accumulate(spent) + 1e-9 * budget * np.arange(-3, 4)
            self._value = float(np.clip(np.interp(budget, rising, values), 1e-12, 1e18))
        draft.chances = stepped(np.array(1.0 if budget is None else self._value))


def _shifted(points: Floats, east_km: Floats, north_km: Floats) -> Floats:
    """Near enough for a search's steps, and far quicker than a geodesic."""
    lon = points[:, 0] + east_km / earth.KM_PER_DEGREE / np.maximum(np.cos(np.radians(points[:, 1])), 0.01)
    return np.column_stack([(lon + 180) % 360 - 180, np.clip(points[:, 1] + north_km / earth.KM_PER_DEGREE, -90, 90)])


def _pushes_km(draft: Draft) -> Floats | float:
    """The steps, as east + i · north, that would take the likely stations out of each other's way."""
    problem, points = draft.problem, draft.points
    discs = np.vstack([np.column_stack([points, np.where(draft.presence > 0.5, problem.apart_km, 0)]), problem.discs])
    # The margin is for the sphere's error.
    depth_km = 1.007 * discs[:, 2] - earth.rough_distances_km(points[:, 0], points[:, 1], discs[:, 0], discs[:, 1])
    np.fill_diagonal(depth_km, 0)
    slot, disc = np.nonzero((depth_km > 0) & (draft.movable & (draft.presence > 0.5))[:, None])
    if not len(slot):
        return 0.0
    away = np.exp(
        1j * np.radians(270 - earth.inverse(points[slot, 0], points[slot, 1], discs[disc, 0], discs[disc, 1])[0])
    )
    shared, pushes_km = (
        np.append(draft.movable, np.zeros(len(problem.discs), bool))[disc],
        np.zeros(len(points), complex),
    )
    np.add.at(pushes_km, slot, away * depth_km[slot, disc] * np.where(shared, 0.5, 1))
    return pushes_km


def shifted_within(problem: Problem, points: Floats, steps_km: Floats) -> Floats:
    """After steps of east + i · north. A step that leaves the allowed area ends on its edge."""
    if (area := problem.space.area) is None:
        return points
    points = _shifted(points, steps_km.real, steps_km.imag)
    if (outside := ~area.contains(*points.T)).any():
        points[outside] = np.column_stack(area.nearest_on_edge(*points[outside].T))
    return points


def _offer_elsewhere(draft: Draft, worths: Floats, rng: np.random.Generator) -> None:
    """Of the slots that stay empty, the less promising half. Listed sites stay if there are no others to offer."""
    space, best = draft.problem.space, np.zeros(len(draft.points))
    np.maximum.at(best, draft.slot, worths)
    has_all_listed = len(space.listed) <= (~draft.movable).sum()
    idle = np.flatnonzero((draft.presence < 0.01) & (draft.movable | (not has_all_listed)))
    idle = idle[np.argsort(best[idle], kind="stable")[: (len(idle) + 1) // 2]]
    for movable in np.unique(draft.movable[idle]):
        slots = idle[draft.movable[idle] == movable]
        draft.place(slots, about_sources(draft.problem, len(slots), rng, listed=not movable))


def _follow(draft: Draft, guide: Guide, stage: Stage, budget: float | None, rng: np.random.Generator) -> None:
    """Change the draft in place. Its chances change if the stage has an integrality penalty."""
    slots, spacing_km = len(draft.points), draft.problem.spacing_km
    # A slot that can move is offered at three points about it, which give both its worth and its slope.
    probes = np.where(draft.movable[draft.slot], 3, stage.integrality[1] > 0)
    row = np.repeat(np.arange(len(probes)), probes)
    slot, first_row = draft.slot[row], np.searchsorted(draft.slot, np.arange(slots + 1))
    directions = draft.movable[slot] * np.exp(2j * np.pi / 3 * np.arange(len(row)))
    first_offer, chances = np.searchsorted(slot, np.arange(slots + 1)), _Chances(draft, stage.steps)
    velocity, size, mean_worths = np.zeros(slots, dtype=complex), np.zeros(slots), np.zeros(len(probes))
    schedule = zip(*(np.geomspace(*pair, stage.steps) for pair in (stage.step, stage.edge, stage.width)), strict=True)
    for number, (step, edge, width) in enumerate(schedule, 1):
        still_working()
        progress, held = number / stage.steps, draft.chances[draft.slot, draft.option]
        probes_km = directions * (np.exp(2.4j * number) * edge * spacing_km / 3)
        offers = information.rows_at(
            draft.sensor_rows[row], _shifted(draft.points[slot], probes_km.real, probes_km.imag)
        )
        rows = information.rows_at(draft.sensor_rows, draft.points[draft.slot])
        roster = Roster(rows, held, first_row, offers, first_offer, 0)
        gains = guide.gains(roster, Softness(edge * spacing_km, width), stage, rng)
        if stage.integrality[1]:
            worths = np.bincount(row, gains) / probes
            chances.step(worths, budget, stage.integrality[0] + np.diff(stage.integrality)[0] * progress**1.5)
            mean_worths += 0.2 * (worths - mean_worths)
        # An empty slot moves too, towards where it would be worth more.
        pulls = gains * (held[row] + 0.03) * probes_km / edge**2
        slopes = np.bincount(slot, pulls.real, slots) + 1j * np.bincount(slot, pulls.imag, slots)
        velocity += (1 - _MOMENTUM) * (slopes - velocity)
        size += max(1 - _SIZE_MEMORY, 1 / number) * (np.abs(slopes) ** 2 / 2 - size)
        pushes_km = _pushes_km(draft) if (stage.steps - number) % _STEPS_BETWEEN_PUSHES == 0 else 0
        steps_km = (pushes_km + step * spacing_km * velocity / np.sqrt(size + 1e-60))[draft.movable]
        draft.points[draft.movable] = shifted_within(draft.problem, draft.points[draft.movable], steps_km)
        if stage.integrality[1] and progress < 0.85 and number % max(stage.steps // _OFFERS, 8) == 0:
            _offer_elsewhere(draft, mean_worths, rng)


def moved(
    start: Answer,
    stages: Sequence[Stage],
    rng: np.random.Generator,
    free: Bools | bool = True,
    slopes: MarginSlopes | None = None,
) -> Answer:
    """After stages in which only places change. It obeys the rules, but may lack stations that found no room."""
    movable = (draft := Draft(start)).movable
    draft.movable = movable & free
    if draft.movable.any() and stages:
        guide = Guide(start.problem, slopes)
        for stage in stages:
            _follow(draft, guide, stage, None, rng)
    draft.movable = movable
    return draft.decided()


def relaxed(
    start: Answer,
    heat: Heat,
    rng: np.random.Generator,
    budget: float | None = None,
    slopes: MarginSlopes | None = None,
    step_share: float = 1,
) -> Answer:
    """After a stage with spare slots, among them the listed sites or a sample of them. It obeys the rules."""
    problem, space, count = start.problem, start.problem.space, len(start.layout)
    spare = about_sources(problem, int(_SPARE_SLOTS * count + 2) if space.area else 0, rng, listed=False)
    unused = rng.permutation(np.setdiff1d(space.listed, space.listed_index(start.layout)))[: 2 * count + 20]
    firmness, chance = _LOOSENESS[heat]
    chances = np.repeat([chance, chance * min(count / 2 / max(len(unused), 1), 1)], [len(spare), len(unused)])
    draft = Draft(start, firmness, np.vstack([spare, space.sites[unused]]), chances)
    _follow(draft, Guide(problem, slopes), problem.settings.relaxing[heat].scaled(step_share), budget, rng)
    return draft.decided(budget)
