"""Naming points so that no name covers another name or a mark."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

from siteopt.arrays import Floats
from siteopt.report.figures import lettering
from siteopt.report.maps import styles

_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])
#: Farther places to try, which get a line back to the point.
_LEADERS_PT = (0, 8, 16)
_LONGEST_PT = 130
#: Boxes are rows of left, bottom, right and top, in points from the axes' corner.
NO_BOXES: Floats = np.empty((0, 4))


@dataclass(frozen=True)
class Label:
    #: In the axes' data coordinates.
    x: float
    y: float
    #: Empty for a mark that only has to be kept clear.
    text: str
    radius_pt: float
    bold: bool = False
    faint: bool = False
    #: Left out rather than moved far or put on another mark.
    optional: bool = False


def _free_box(point: Floats, half: Floats, radius_pt: float, taken: Floats, room: Floats) -> tuple[Floats, bool] | None:
    """The middle of the nearest box of this half-size that is clear, and whether it needs a leader."""
    sides = _SIDES if radius_pt else np.vstack([(0, 0), _SIDES])  # a name with no mark sits on its point
    for leader_pt in _LEADERS_PT:
        middles = point + sides * (half + radius_pt + 1 + leader_pt * np.where(sides.all(axis=1), 0.7, 1)[:, None])
        low, high = middles - half, middles + half
        clashes = np.any(np.all((low[:, None] < taken[:, 2:]) & (high[:, None] > taken[:, :2]), axis=2), axis=1)
        free = np.flatnonzero(~clashes & (low >= 1).all(axis=1) & (high <= room - 1).all(axis=1))
        if free.size:
            return middles[free[0]], leader_pt > 0
    return None


def place(
    axes: Axes, labels: Sequence[Label], size_pt: float, most: int = 45, taken: Floats = NO_BOXES
) -> tuple[list[Label], Floats]:
    """Earlier labels choose first, in axes of their final size. Returns those that found room, and all boxes taken."""
    placed: list[Label] = []
    if not labels:
        return placed, taken
    to_pt = 72 / axes.figure.dpi
    points = (axes.transData.transform([(label.x, label.y) for label in labels]) - axes.bbox.p0) * to_pt
    room, radii = np.multiply(axes.bbox.size, to_pt), np.array([[label.radius_pt] for label in labels])
    marks = np.hstack([points - 0.85 * radii, points + 0.85 * radii])
    taken = np.vstack([taken, marks[[label.radius_pt > 0 and not label.optional for label in labels]]])
    shown = [(a, p) for a, p in zip(labels, points, strict=True) if a.text and (p >= 0).all() and (p <= room).all()]
    for label, point in shown[:most]:
        text = lettering.fitted(label.text, size_pt, min(_LONGEST_PT, 0.6 * room[0]), label.bold)
        half = np.array([lettering.width_pt(text, size_pt, label.bold) / 2 + 1, 0.62 * size_pt])
        if (found := _free_box(point, half, label.radius_pt, taken, room)) is None:
            continue
        middle, needs_leader = found
        covered = np.all((taken[:, :2] < point) & (point < taken[:, 2:]), axis=1).any()
        if label.optional and (needs_leader or covered):
            continue
        placed.append(label)
        taken = np.vstack([taken, [*(middle - half), *(middle + half)]])
        leader = {"arrowstyle": "-", "linewidth": 0.4, "color": styles.INK, "shrinkA": 0, "shrinkB": label.radius_pt}
        axes.annotate(
            xy=(label.x, label.y),
            xytext=tuple(middle - point),
            textcoords="offset points",
            ha="center",
            va="center_baseline",
            color="#4d4d4d" if label.faint else styles.INK,
            zorder=1000,
            path_effects=[patheffects.withStroke(linewidth=1.8, foreground="#ffffffdd")],
            arrowprops=leader if needs_leader else None,
            **lettering.written(text, size_pt, label.bold),
        )
    return placed, taken
