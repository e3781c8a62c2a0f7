"""The gradient search: every slot of a draft moves, and changes its chances, at every step.

Places follow Adam, in steps that shrink. Chances follow value · worth − price, where the value is whatever holds the
draft at its budget, while a reward for being decided drives them to 0 or 1. Early noise does the work of annealing.
"""

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.model import information
from siteopt.model.sweep import Roster
from siteopt.objective import Softness
from siteopt.progress import still_working
from siteopt.search.draft import Draft
from siteopt.search.effort import Stage
from siteopt.search.guide import Guide
from siteopt.search.starts import about_sources

_MOMENTUM, _SIZE_MEMORY = 0.7, 0.95
#: The most that a chance changes in a stage of so many steps, and the trial values at a step, as ratios to the last.
_CHANCE_TRAVEL, _VALUE_RATIOS = 40.0, np.geomspace(1 / 1.5, 1.5, 7)
#: Slots that stay empty are offered elsewhere so many times in a stage.
_OFFERS = 16
_STEPS_BETWEEN_PUSHES = 3


def _on_simplex(values: Floats) -> Floats:
    """The nearest chances that sum to 1 along the last axis."""
    ordered = -np.sort(-values, axis=-1)
    levels = (np.cumsum(ordered, axis=-1) - 1) / np.arange(1, values.shape[-1] + 1)
    return np.maximum(values - levels.max(axis=-1, keepdims=True), 0)


class _Chances:
    def __init__(self, draft: Draft, steps: int) -> None:
        self._draft, self._rate, self._value = draft, min(_CHANCE_TRAVEL / steps, 0.2), 0.0
        self._barred = np.where(np.isfinite(draft.prices), 0, -10.0)

    def step(self, worths: Floats, budget: float, firming: float) -> None:
        """`worths` has one for each station that there may be."""
        draft, worth = self._draft, np.zeros_like(self._barred)
        prices = np.where(self._barred, 0, draft.prices)
        usual_price, worth[draft.slot, draft.option] = prices[draft.slot, draft.option].mean() or 1, worths
        self._value = self._value or draft.price / max(float(np.sum(draft.chances * worth)), 1e-12)

        def stepped(values: Floats) -> Floats:
            gains = (values[..., None, None] * worth - prices) / usual_price + firming * draft.chances
            gains -= np.sum(gains * draft.chances, axis=-1, keepdims=True)
            return _on_simplex(draft.chances + self._rate * np.clip(gains, -1.5, 1.5) + self._barred)

        spent = np.sum(stepped(values := self._value * _VALUE_RATIOS) * prices, axis=(1, 2))
        rising = np.maximum.accumulate(spent) + 1e-9 * budget * np.arange(-3, 4)
        self._value = float(np.clip(np.interp(budget, rising, values), 1e-12, 1e18))
        draft.chances = stepped(np.array(self._value))


def _moved(points: Floats, east_km: Floats, north_km: Floats) -> Floats:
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


def _take_steps(draft: Draft, steps_km: Floats) -> None:
    if (area := draft.problem.space.area) is None:
        return
    steps_km = steps_km[draft.movable]
    points = _moved(draft.points[draft.movable], steps_km.real, steps_km.imag)
    if (outside := ~area.contains(*points.T)).any():
        points[outside] = np.column_stack(area.nearest_on_edge(*points[outside].T))
    draft.points[draft.movable] = points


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


def follow_gradient(draft: Draft, guide: Guide, stage: Stage, budget: float, rng: np.random.Generator) -> None:
    """Change the draft in place. Its chances change if the stage has any firming."""
    slots, spacing_km = len(draft.points), draft.problem.spacing_km
    # A slot that can move is offered at three points about it, which give both its worth and its slope.
    probes = np.where(draft.movable[draft.slot], 3, 1)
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
        offers = information.rows_at(draft.sensor_rows[row], _moved(draft.points[slot], probes_km.real, probes_km.imag))
        rows = information.rows_at(draft.sensor_rows, draft.points[draft.slot])
        roster = Roster(rows, held, first_row, offers, first_offer, 0)
        gains = guide.gains(roster, Softness(edge * spacing_km, width), stage, rng)
        if stage.firming[1]:
            worths = np.bincount(row, gains) / probes
            chances.step(worths, budget, stage.firming[0] + np.diff(stage.firming)[0] * progress**1.5)
            mean_worths += 0.2 * (worths - mean_worths)
        # An empty slot moves too, towards where it would be worth more.
        pulls = gains * (held[row] + 0.03) * probes_km / edge**2
        slopes = np.bincount(slot, pulls.real, slots) + 1j * np.bincount(slot, pulls.imag, slots)
        velocity += (1 - _MOMENTUM) * (slopes - velocity)
        size += max(1 - _SIZE_MEMORY, 1 / number) * (np.abs(slopes) ** 2 / 2 - size)
        pushes_km = _pushes_km(draft) if (stage.steps - number) % _STEPS_BETWEEN_PUSHES == 0 else 0
        _take_steps(draft, pushes_km + step * spacing_km * velocity / np.sqrt(size + 1e-60))
        if stage.firming[1] and progress < 0.85 and number % max(stage.steps // _OFFERS, 8) == 0:
            _offer_elsewhere(draft, mean_worths, rng)
