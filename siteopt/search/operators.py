"""The ways in which a trial starts from the answers so far. A start may break the rules: the gradient mends that."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats, Ints
from siteopt.search.effort import Heat
from siteopt.search.problem import Answer, Layout
from siteopt.search.starts import about, about_sources

_CROSSES_TRIED = 24
Rng = np.random.Generator


def _by_nearness(layout: Layout, centre: Floats) -> Ints:
    return np.argsort(-earth.unit_vectors(*layout.T) @ earth.unit_vectors(*centre), kind="stable")


def _with_moved(answer: Answer, slots: Ints, points: Floats) -> Answer:
    layout = answer.layout.copy()
    layout[slots] = points
    return Answer(answer.problem, layout)


def _group_size(answer: Answer) -> int:
    """The fewest stations that can serve a region."""
    return min(max(answer.problem.space.model.min_stations, 3), len(answer.layout))


def fresh(parent: Answer, others: Sequence[Answer], rng: Rng) -> Answer:
    """Every station anew, where the sources are."""
    return Answer(parent.problem, about_sources(parent.problem, len(parent.layout), rng))


def shake(parent: Answer, others: Sequence[Answer], rng: Rng) -> Answer:
    """No change: the heat does the work."""
    return parent


def regrow(parent: Answer, others: Sequence[Answer], rng: Rng) -> Answer:
    """One neighbourhood scattered."""
    size = rng.integers(_group_size(parent), max(2 * _group_size(parent), len(parent.layout) // 6) + 1)
    slots = _by_nearness(parent.layout, rng.choice(parent.layout))[:size]
    return _with_moved(parent, slots, about(parent.problem, parent.layout[slots], 1, rng))


def relocate(parent: Answer, others: Sequence[Answer], rng: Rng) -> Answer:
    """A station of little worth, or a group about it, sent to sources that are badly served."""
    problem, rows = parent.problem, parent.problem.rows(parent.layout)
    scorer = problem.scorer("coarse")
    idle = np.argsort(-scorer.without(rows), kind="stable")[min(rng.geometric(min(4 / len(rows), 0.5)), len(rows)) - 1]
    slots = _by_nearness(parent.layout, parent.layout[idle])[: rng.integers(_group_size(parent)) + 1]
    needs = scorer.shortfalls(rows)
    cell = rng.choice(len(needs), p=needs / needs.sum())
    centres = np.tile([scorer.cells.lon[cell], scorer.cells.lat[cell]], (len(slots), 1))
    return _with_moved(parent, slots, about(problem, centres, 0.6, rng))


def crossed(one: Answer, other: Answer, count: int, rng: Rng) -> Answer:
    """One's new stations about some place and the other's elsewhere, `count` in all if they have so many."""
    ours, theirs = (answer.layout[answer.problem.held :] for answer in (one, other))
    centre, count = rng.choice(np.vstack([one.layout, other.layout])), min(count, len(ours) + len(theirs))
    taken = rng.integers(max(count - len(theirs), 0), min(len(ours), count) + 1)
    far = _by_nearness(theirs, centre)[len(theirs) - count + taken :]
    return one.keeping(_by_nearness(ours, centre)[:taken]).adding([other.new_sensors[i] for i in far], theirs[far])


def cross(parent: Answer, others: Sequence[Answer], rng: Rng) -> Answer:
    """The best of some crosses that differ from the parent. A poor layout may hold the best of one region."""
    mates = [others[i] for i in rng.integers(len(others), size=_CROSSES_TRIED)] if others else []
    children = [crossed(parent, mate, len(parent.new_sensors), rng) for mate in mates]
    new = [child for child in children if not any(child.is_like(old) for old in (parent, *others))]
    return max(new, key=Answer.rough_score) if new else regrow(parent, others, rng)


class Operator(NamedTuple):
    start: Callable[[Answer, Sequence[Answer], Rng], Answer]
    heat: Heat
    #: Of the trials after the first few, where drafts are firm and where they are loose.
    shares: tuple[float, float]


FRESH = Operator(fresh, "hot", (0.1, 0.15))
OPERATORS = (
    FRESH,
    Operator(shake, "warm", (0.1, 0.35)),
    Operator(regrow, "warm", (0.25, 0.1)),
    Operator(relocate, "warm", (0.35, 0.1)),
    Operator(cross, "cool", (0.2, 0.3)),
)
