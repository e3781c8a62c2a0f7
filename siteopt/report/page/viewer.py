"""The Bokeh plot behind the page's map. It starts empty, and viewer.js fills it with the chosen map's layers."""

from typing import Any

from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, MultiLine, Patches, Plot, Range1d, Scatter, Text
from bokeh.resources import Resources

from siteopt.report.maps import styles


def library() -> list[str]:
    """BokehJS, from the installed package."""
    return Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name)


def empty_plot() -> Any:
    """It has no tools, which would take every touch from the page: gestures.js moves it."""
    plot = Plot(
        name="map",
        x_range=Range1d(),
        y_range=Range1d(),
        sizing_mode="stretch_both",
        min_border=0,
        outline_line_color=None,
        toolbar_location=None,
        title=None,
        lod_threshold=None,
    )
    areas = _source("areas", "xs", "ys", "fill_color", "hatch_pattern", "hatch_color")
    lines = _source("lines", "xs", "ys", "line_color", "line_width", "line_dash")
    marks = _source("marks", "x", "y", "marker", "size", "fill_color", "line_color", "line_width")
    landmarks, names = (_source(name, "x", "y", "text", "x_offset", "y_offset") for name in ("landmarks", "names"))
    text = {"text_align": "center", "text_baseline": "middle", "text_font": {"value": "sans-serif"}}

    def add(source: ColumnDataSource, glyph: Any, **fixed: Any) -> None:
        plot.add_glyph(source, glyph(**{column: {"field": column} for column in source.data}, **fixed))

    add(areas, Patches, line_color=None, hatch_scale=10, hatch_weight=0.5, hatch_alpha=0.7)
    add(lines, MultiLine, line_join="round")
    plot.add_glyph(landmarks, Scatter(size=4.5, fill_color=styles.TOWN.fill, line_color=styles.TOWN.colour))
    add(landmarks, Text, **text, text_font_size="11px", text_color="#4d4d4d", background_fill_color="#ffffff80")
    add(marks, Scatter)
    add(names, Text, **text, text_font_size="13px", text_color=styles.INK, background_fill_color="#ffffffb3")
    return json_item(plot)
