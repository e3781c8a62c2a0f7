"""The Bokeh plot behind the page's map. It starts empty, and viewer.js fills it with the chosen map's layers."""

from typing import Any

from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, MultiLine, PanTool, Patches, Plot, Range1d, Scatter, Text, WheelZoomTool
from bokeh.resources import Resources

from siteopt.report.maps import styles


def library() -> list[str]:
    """BokehJS, from the installed package."""
    return Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw


def empty_plot() -> Any:
    # Without a modifier, the wheel would stop the page from scrolling.
    zoom = WheelZoomTool(name="zoom", modifiers={"ctrl": True})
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
    plot.add_tools(PanTool(), zoom)
    plot.toolbar.active_scroll = zoom
    glyphs: dict[str, tuple[Any, tuple[str, ...], dict[str, Any]]] = {
        "areas": (
            Patches,
            ("xs", "ys", "fill_color", "hatch_pattern", "hatch_color"),
            {"line_color": None, "hatch_scale": 7, "hatch_weight": 0.6},
        ),
        "lines": (MultiLine, ("xs", "ys", "line_color", "line_width", "line_dash"), {"line_join": "round"}),
        "marks": (Scatter, ("x", "y", "marker", "size", "fill_color", "line_color", "line_width"), {}),
        "names": (
            Text,
            ("x", "y", "text", "x_offset", "y_offset"),
            {
                "text_align": "center",
                "text_baseline": "middle",
                "text_font": {"value": "sans-serif"},
                "text_font_size": "13px",
                "text_color": styles.INK,
                "background_fill_color": "#ffffffb3",
            },
        ),
    }
    for name, (glyph, columns, fixed) in glyphs.items():
        source = ColumnDataSource({column: [] for column in columns}, name=name)
        plot.add_glyph(source, glyph(**{column: {"field": column} for column in columns}, **fixed))
    return json_item(plot)
