"""Laying a map figure out: its panels, then the scale, the legend and the credit. Lengths are in points."""

import math
from itertools import pairwise
from string import ascii_lowercase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from siteopt.arrays import Floats
from siteopt.report.figures import artists, labels, lettering
from siteopt.report.figures.canvas import TEXT_PT, WIDTH_PT, PrintFigure
from siteopt.report.maps import MapFigure, Panel, Scale, Style, View, basemap, styles
from siteopt.report.presentation import Drawing
from siteopt.report.text import words

_RIGHT, _GAP = 8, 7
_TICK_PT, _SUBTITLE_ROW = 6.5, 10
_TALLEST_MAP, _TALLEST_MAPS = 400, 520
_SCALE_HEIGHT, _LEGEND_ROW, _CREDIT_HEIGHT = 36, 13, 21


def _arrangement(count: int, aspect: float, room: float, heading: float) -> tuple[int, float]:
    """The number of columns that makes the panels largest, and their width."""

    def width(columns: int) -> float:
        height = min(_TALLEST_MAP, _TALLEST_MAPS / math.ceil(count / columns) - heading)
        return min((room - _GAP * (columns - 1)) / columns, height * aspect)

    def merit(columns: int) -> float:
        """Panels side by side are easier to compare, so that wins unless it costs much or leaves gaps."""
        filled_share = count / (columns * math.ceil(count / columns))
        return float(width(columns) * columns**0.65 * filled_share**0.5)

    columns = max(range(1, count + 1), key=merit)
    return columns, width(columns)


def _spaced(ticks: dict[float, str], least_km: float) -> dict[float, str]:
    """Every tick, or every second or third one if they would touch."""
    places = sorted(ticks)
    for stride in range(1, len(places)):
        kept = places[::stride]
        if all(after - before >= least_km for before, after in pairwise(kept)):
            return {km: ticks[km] for km in kept}
    return {km: ticks[km] for km in places[:1]}


def _frame(axes: Axes, view: View, width: float, bottom: bool, left: bool) -> None:
    graticule, km_per_pt = basemap.graticule(view), view.width_km / width
    widest = max((lettering.width_pt(name, _TICK_PT) for name in graticule.bottom.values()), default=0)
    clear_of_corners = {
        km: name
        for km, name in graticule.bottom.items()
        if min(km - view.frame_km[0], view.frame_km[2] - km) > (widest - _GAP) / 2 * km_per_pt
    }
    for axis, ticks, room in (
        (axes.xaxis, clear_of_corners if bottom else {}, widest + 4),
        (axes.yaxis, graticule.left if left else {}, 1.5 * _TICK_PT),
    ):
        shown = _spaced(ticks, room * km_per_pt)
        axis.set_ticks(list(shown), list(shown.values()), fontsize=_TICK_PT)
    axes.set(xlim=view.frame_km[::2], ylim=view.frame_km[1::2])


def _is_taken(panel: Panel, corner: Floats, size_km: Floats) -> bool:
    """Whether a site or a target's outline is there."""
    drawn = [layer.points for layer in panel.layers if not layer.style.landmarks]
    drawn += [layer.line for layer in panel.layers if layer.style.label == styles.TARGET.label]
    return any(((corner <= points) & (points <= corner + size_km)).all(axis=1).any() for points in drawn)


def _scale_bar(axes: Axes, panel: Panel, view: View, width: float) -> tuple[float, ...]:
    """A round distance in a bottom corner: the left, unless only the right is free. Returns its box, in points."""
    power = 10 ** math.floor(math.log10(view.width_km / 4))
    length_km = max(step * power for step in (1, 2, 5) if step * power <= view.width_km / 4)
    text, km_per_pt, corner = words.given_km(length_km), view.width_km / width, np.array(view.frame_km[:2])
    length = length_km / km_per_pt
    box = 10 + max(length, lettering.width_pt(text, _TICK_PT)), 18
    size_km, to_right = np.multiply(box, km_per_pt), np.array([(width - box[0]) * km_per_pt, 0])
    is_right = _is_taken(panel, corner, size_km) and not _is_taken(panel, corner + to_right, size_km)
    corner, left = corner + is_right * to_right, is_right * (width - box[0])
    axes.add_artist(Rectangle(tuple(corner), *size_km, color="#ffffffcc", linewidth=0, zorder=2))
    bar = corner + km_per_pt * np.array([(5, 7), (5, 4), (5 + length, 4), (5 + length, 7)])
    axes.add_artist(Line2D(*bar.T, color=styles.INK, linewidth=0.8, zorder=3, gid="scale-bar"))
    axes.text(corner[0] + 5 * km_per_pt, corner[1] + 9.5 * km_per_pt, text, fontsize=_TICK_PT, zorder=3)
    return left, 0, left + box[0], box[1]


def _colour_bar(figure: PrintFigure, scale: Scale, middle: float, top: float) -> None:
    widest = max(lettering.width_pt(tick, TEXT_PT) for tick in scale.ticks)
    count = len(scale.colours)
    width = min(count * max(30, widest + 8), WIDTH_PT - 60)
    axes = figure.axes_at(middle - width / 2, top, width, 7)
    axes.bar(range(count), 1, width=1, align="edge", color=scale.colours)
    axes.set(xlim=(0, count), ylim=(0, 1), yticks=[])
    axes.set_xticks(range(1, count), scale.ticks)
    figure.write(middle, top + 29, scale.label, TEXT_PT, ha="center")


def legend_styles(map_figure: MapFigure) -> list[Style]:
    """One for each label, those of the top layers first."""
    layers = [layer for panel in reversed(map_figure.panels) for layer in reversed(panel.layers)]
    labelled = [
        one.style for one in layers if one.style.label and one.style.in_legend and one.shows_in(map_figure.view)
    ]
    return sorted({style.label: style for style in labelled}.values(), key=lambda style: not style.marker)


def _legend_columns(keys: list[Style]) -> int:
    """As few rows as fit, evenly filled."""
    widths = sorted((lettering.width_pt(key.label, TEXT_PT) + 30 for key in keys), reverse=True)
    fitting = max(count for count in range(len(keys) + 1) if sum(widths[:count]) < WIDTH_PT - 10)
    return math.ceil(len(keys) / math.ceil(len(keys) / fitting)) if keys else 1


def draw(map_figure: MapFigure) -> Drawing:
    view, panels, keys = map_figure.view, map_figure.panels, legend_styles(map_figure)
    left = 10 + max((lettering.width_pt(name, _TICK_PT) for name in basemap.graticule(view).left.values()), default=0)

    room, aspect = WIDTH_PT - left - _RIGHT, view.width_km / view.height_km
    lines = int(any(panel.subtitle for panel in panels))
    while True:  # a further line of subtitle may narrow the panels again
        heading = 18 + _SUBTITLE_ROW * lines
        columns, width = _arrangement(len(panels), aspect, room, heading)
        shrink = min(1.0, (width / 280) ** 0.4)
        title_pt, subtitle_pt = 9 * max(shrink, 0.75), TEXT_PT * max(shrink, 0.8)
        subtitles = [lettering.wrapped(panel.subtitle, subtitle_pt, width) for panel in panels]
        if max(map(len, subtitles)) <= lines:
            break
        lines += 1
    height, middle = width / aspect, left + room / 2
    left = middle - (columns * (width + _GAP) - _GAP) / 2
    scale_top = math.ceil(len(panels) / columns) * (heading + height) + 21
    legend_top = scale_top + (_SCALE_HEIGHT if map_figure.scale else -3)
    legend_columns = _legend_columns(keys)
    figure = PrintFigure.with_height(legend_top + math.ceil(len(keys) / legend_columns) * _LEGEND_ROW + _CREDIT_HEIGHT)
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        x, y = left + column * (width + _GAP), row * (heading + height) + heading
        axes = figure.axes_at(x, y, width, height)
        _frame(axes, view, width, bottom=number + columns >= len(panels), left=column == 0)
        has_bar = not view.worldwide and (number == 0 or len(panels) <= 2)
        taken = np.array([_scale_bar(axes, panel, view, width)]) if has_bar else labels.NO_BOXES
        artists.draw_panel(axes, panel, view, width, shrink, taken)
        letter = f"({ascii_lowercase[number]}) " if 1 < len(panels) <= len(ascii_lowercase) else ""
        figure.write(x, y - heading + 14, lettering.fitted(letter + panel.title, title_pt, width, True), title_pt, True)
        for line, text in enumerate(subtitles[number], 1):
            figure.write(x, y - heading + 14 + line * _SUBTITLE_ROW, text, subtitle_pt)
    if map_figure.scale:
        _colour_bar(figure, map_figure.scale, middle, scale_top)
    if keys:
        legend = figure.legend(
            [artists.legend_key(key) for key in keys],
            ["" for _ in keys],
            loc="upper center",
            bbox_to_anchor=figure.at(WIDTH_PT / 2, legend_top),
            ncols=legend_columns,
            borderaxespad=0,
            columnspacing=1.4,
            handlelength=1.8,
            handletextpad=0.5,
        )
        for entry, key in zip(legend.texts, keys, strict=True):  # a label may hold a sensor's name
            entry.set(**lettering.written(key.label, TEXT_PT))
    for above, text in (11, basemap.description(view)), (4, basemap.CREDIT):
        figure.write(WIDTH_PT - _RIGHT, figure.height_pt - above, f"{text}.", 5.5, ha="right", color=styles.GREY)
    return Drawing(map_figure.caption, figure, map_figure)
