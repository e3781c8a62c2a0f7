"""50% error ellipses: where to put them, and their outlines."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.geo import Target, shapes
from siteopt.model import Ellipses
from siteopt.report.maps import framing, paths, styles
from siteopt.report.maps.parts import Layer, Style
from siteopt.report.maps.view import View

#: A longer ellipse says nothing: the theory is a plane's.
LONGEST_SEMI_AXIS_KM = 5000.0
_ACROSS = 15
_LEAST_IN_TARGETS = 20


def lattice(view: View, targets: Sequence[Target]) -> tuple[Floats, float]:
    """Evenly spread (lon, lat) rows and their spacing in km: in the targets, or everywhere if those are small."""
    left, bottom, right, top = view.frame_km
    step_km = max(view.width_km, view.height_km) / _ACROSS
    axes = (np.arange(low + step_km / 2, high - step_km / 3, step_km) for low, high in ((left, right), (bottom, top)))
    places = np.stack(view.lon_lat(*np.meshgrid(*axes)), axis=-1).reshape(-1, 2)
    places = places[np.isfinite(places[:, 0])]
    inside = np.zeros(len(places), dtype=bool)
    for target in targets:
        if target.towns is None:
            inside |= target.strokes is not None or shapely.contains_xy(target.region, *places.T)
        if target.towns is not None or target.countries:  # a lattice would fall between towns, and between islands
            dots = shapely.STRtree(shapely.points(view.project(*framing.target_places(target).T)))
            inside[dots.query(shapely.points(view.project(*places.T)), "dwithin", 0.6 * step_km)[0]] = True
    return places[inside] if inside.sum() >= _LEAST_IN_TARGETS else places, step_km


def rings(places: Floats, found: Ellipses, longest_km: float, magnified: float = 1.0) -> tuple[np.ndarray, Floats]:
    """The rows whose semi-major axis, as magnified, is short enough, and their (lon, lat) outlines."""
    rows = np.flatnonzero(found.semi_major_km * magnified <= min(longest_km, LONGEST_SEMI_AXIS_KM))
    turn = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    along_km = magnified * found.semi_major_km[rows, None] * np.cos(turn)
    across_km = magnified * found.semi_minor_km[rows, None] * np.sin(turn)
    azimuth_deg = found.azimuth_deg[rows, None] - np.degrees(np.arctan2(across_km, along_km))
    lon, lat = earth.destination(places[rows, :1], places[rows, 1:], azimuth_deg, np.hypot(along_km, across_km))
    return rows, np.stack([lon, lat], axis=-1)


def polygons(outlines: Floats) -> np.ndarray:
    """The outlines as shapes, cut where they cross 180°."""
    found = shapely.polygons(outlines)
    for row in np.flatnonzero(np.ptp(outlines[..., 0], axis=1) > 180):
        found[row] = shapes.take_short_way(found[row])
    return found


def magnification(found: Ellipses, room_km: float) -> float:
    """A round factor, 1 or more, at which most of the ellipses fill the room without overrunning it."""
    lengths_km = found.semi_major_km[np.isfinite(found.semi_major_km)]
    fitting = room_km / np.quantile(lengths_km, 0.75) if lengths_km.size else 1.0
    factors = [step * 10.0**power for power in range(7) for step in (1, 2, 5)]
    return max([1.0, *(factor for factor in factors if factor <= fitting)])


def layers(
    view: View, places: Floats, found: Ellipses, style: Style, longest_km: float, magnified: float = 1.0
) -> tuple[Layer, Layer]:
    """The ellipses, and crosses where there is none to draw."""
    rows, outlines = rings(places, found, longest_km, magnified)
    drawn = paths.parts(polygons(np.unique(outlines, axis=0)), 2)
    size = "true size" if magnified == 1 else f"{magnified:,.0f} × true size"
    return (
        Layer(
            replace(style, label=f"{style.label}, {size}"),
            area=view.fill(drawn) if style.fill else paths.EMPTY,
            line=view.lines(paths.outline(drawn)),
        ),
        Layer(styles.NO_ELLIPSE, points=view.project(*np.delete(places, rows, axis=0).T)),
    )
