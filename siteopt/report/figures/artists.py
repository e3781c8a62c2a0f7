"""Layers as Matplotlib artists."""

from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from siteopt.arrays import Floats
from siteopt.report.figures import labels
from siteopt.report.maps import Layer, Panel, Style, View, paths, styles

_MARKERS = {"circle": "o", "triangle": "^", "star": "*", "square": "s", "diamond": "D", "x": "x"}
#: More dots than this go into a PDF as a picture.
_MOST_VECTOR_DOTS = 3000
_MOST_NAMES = 60
_MOST_LANDMARKS, _LANDMARKS_APART_PT = 22, 32
#: The first few are named even beside a station. The last are not tried, lest a village stand for a city.
_MAIN_LANDMARKS, _LANDMARKS_TRIED = 8, 150
_DETAIL_PT = 0.5
#: Above the scale bar.
_NAMED_ZORDER = 4


def _line(style: Style) -> dict[str, Any]:
    return {"linewidth": style.width_pt, "linestyle": (0, (4, 2)) if style.dashed else "-"}


def _dots(style: Style, shrink: float = 1.0) -> dict[str, Any]:
    return {
        "linestyle": "none",
        "marker": _MARKERS[style.marker or "circle"],
        "markersize": style.size_pt * shrink,
        "markerfacecolor": style.fill or "none",
        "markeredgecolor": style.colour or "none",
        "markeredgewidth": style.width_pt * shrink * bool(style.colour),
    }


def _area(style: Style) -> dict[str, Any]:
    if style.hatch:
        return {"facecolor": style.fill or "none", "edgecolor": style.colour, "hatch": style.hatch * 5, "linewidth": 0}
    # A hairline of its own colour closes the seam between neighbours.
    opaque = len(style.fill) == len("#rrggbb")
    return {"facecolor": style.fill, "edgecolor": style.fill, "linewidth": 0.3 * opaque}


def _closed(path: Floats) -> Path:
    ends = np.flatnonzero(np.isnan(path[:, 0]))
    codes = np.full(len(path), Path.LINETO)
    codes[ends], codes[[0, *(ends[:-1] + 1)]] = Path.CLOSEPOLY, Path.MOVETO
    return Path(np.nan_to_num(path), codes)


def _artists(layer: Layer, shrink: float, detail_km: float) -> list[Artist]:
    style, found = layer.style, list[Artist]()
    if len(layer.area):
        found.append(PathPatch(_closed(paths.coarsened(layer.area, detail_km)), **_area(style)))
    if len(layer.line):
        found.append(Line2D(*paths.coarsened(layer.line, detail_km).T, color=style.colour, **_line(style)))
    if len(layer.points) and style.marker and not style.landmarks:
        many = len(layer.points) > _MOST_VECTOR_DOTS
        found.append(Line2D(*layer.points.T, rasterized=many, **_dots(style, shrink)))
    return found


def legend_key(style: Style) -> Artist:
    if style.marker:
        return Line2D([], [], **_dots(style, max(1.0, 3 / style.size_pt)))
    if style.fill or style.hatch:
        look: dict[str, Any] = _area(style) | _line(style) | {"edgecolor": style.colour or styles.GREY}
        return Patch(**look)
    return Line2D([], [], color=style.colour, **_line(style))


def _labels(panel: Panel, view: View, shrink: float) -> list[labels.Label]:
    """The top layers' first. Where marks are too many to name, only the proposed are; and if those are, none."""
    marks = [one for one in panel.layers if one.names and not one.style.landmarks]
    named = sum(view.holds(one.points).sum() for one in marks)
    proposed = sum(view.holds(one.points).sum() for one in marks if one.style.is_proposed)
    crowded = shrink < 1 and named > _MOST_NAMES * shrink**4
    found = []
    for layer in reversed(panel.layers):
        style, names = layer.style, layer.names
        if crowded and style.label == styles.STATION.label:
            names = ()
        if style.is_proposed and proposed > styles.MOST_SITES_NAMED * shrink**2:
            names = ()
        if not style.landmarks and (layer.names or style.size_pt >= styles.FORMER.size_pt):
            for (x, y), name in zip(layer.points.tolist(), names or repeat(""), strict=False):
                found.append(labels.Label(x, y, name, shrink * style.size_pt / 2, style.is_proposed))
    return found


def _landmarks(layer: Layer, shrink: float, km_per_pt: float, named: set[str]) -> list[labels.Label]:
    """The foremost that are well apart, less those whose names are already on the map."""
    chosen, main = list[int](), round(_MAIN_LANDMARKS * shrink**3)
    for row, point in enumerate(layer.points[:_LANDMARKS_TRIED]):
        if (np.hypot(*(layer.points[chosen] - point).T) > _LANDMARKS_APART_PT * km_per_pt).all():
            chosen.append(row)
    return [
        labels.Label(
            layer.points[row, 0], layer.points[row, 1], layer.names[row], 1.5, faint=True, optional=rank >= main
        )
        for rank, row in enumerate(chosen[: round(_MOST_LANDMARKS * shrink**3)])
        if layer.names[row] not in named
    ]


def draw_panel(axes: Axes, panel: Panel, view: View, width_pt: float, shrink: float, taken: Floats) -> None:
    """`shrink` scales the marks and names down for a small panel. Names keep clear of the `taken` boxes."""
    km_per_pt = view.width_km / width_pt
    for order, layer in enumerate(panel.layers):
        for artist in _artists(layer, shrink, _DETAIL_PT * km_per_pt):
            artist.set_zorder(order / len(panel.layers) + _NAMED_ZORDER * bool(layer.style.marker and layer.names))
            axes.add_artist(artist)
    wanted = [label for label in _labels(panel, view, shrink) if view.holds(np.array([label.x, label.y]))]
    size_pt = max(5.5, (7.5 if len(wanted) <= 15 else 6.5) * shrink) if len(wanted) <= 40 else 5.5
    named = {label.text for label in wanted}
    towns = [town for one in panel.layers if one.style.landmarks for town in _landmarks(one, shrink, km_per_pt, named)]
    kept_clear = [replace(town, text="") for town in towns if not town.optional]
    most = len(wanted) if all(label.text.isdecimal() for label in wanted if label.text) else _MOST_NAMES
    _, taken = labels.place(axes, [*wanted, *kept_clear], size_pt, most, taken)
    towns, _ = labels.place(axes, towns, 6 * max(shrink, 0.85), len(towns), taken)
    axes.add_artist(Line2D([town.x for town in towns], [town.y for town in towns], zorder=0.99, **_dots(styles.TOWN)))
