"""The maps of what a study holds, and of the error at given sources."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from siteopt import earth
from siteopt.arrays import Floats
from siteopt.geo import Target
from siteopt.jobs.check import Check
from siteopt.jobs.points import LocationErrors, PointError
from siteopt.model import Ellipses, Sources
from siteopt.report.maps import basemap, ellipses, scales, study_layers, styles
from siteopt.report.maps.atlas import Atlas
from siteopt.report.maps.scene import Layer, Panel, Sheet, Style

_MOST_ELLIPSES = 300
_MOST_NUMBERED = 30


def _relative_density(targets: Sequence[Target], sources: Sources, step_km: float) -> Floats:
    """Each target's density over its own mean, since their units may differ. NaN outside them."""
    found, half_deg = np.full(sources.count, np.nan), step_km / earth.KM_PER_DEGREE / 2
    for target in targets:
        if target.density is not None:
            shapely.prepare(target.region)
            inside = shapely.contains_xy(target.region, sources.lon, sources.lat)
            lon, lat = sources.lon[inside], sources.lat[inside]
            density = target.density.mean(lon - half_deg, lat - half_deg, lon + half_deg, lat + half_deg)
            found[inside] = density / density.mean() if density.any() else 0
    return found


def _inner_place(target: Target) -> tuple[float, ...]:
    if target.region is not None:
        return tuple(target.region.representative_point().coords[0])
    return tuple(map(float, earth.lon_lat_of(earth.unit_vectors(*study_layers.target_places(target).T).mean(axis=0))))


def what_was_read(result: Check, atlas: Atlas) -> Sheet:
    study, view, scale, bands = result.study, atlas.view, None, []
    if any(target.density is not None for target in study.targets):
        density = atlas.grid.sample(lambda sources: _relative_density(study.targets, sources, atlas.grid.step_km))
        if edges := scales.round_edges(density, 0.1, 0.995):
            scale = scales.graded("Density of sources, over its mean in the target", edges, "Purples", 0.08, 0.8)
            bands = atlas.grid.bands(density, scale)[:-1]
    middles = [_inner_place(target) for target in study.targets]
    names = Layer(
        Style(size_pt=0), points=view.project(*np.reshape(middles, (-1, 2)).T), names=[t.name for t in study.targets]
    )
    layers = [
        basemap.land_layer(view),
        *bands,
        *atlas.lines(),
        *atlas.site_rules(result.places, styles.ALLOWED_OUTLINE if bands else styles.ALLOWED),
        *study_layers.target_layers(view, study.targets, styles.TARGET if bands else styles.TARGET_FILLED),
        names,
        *atlas.stations(study.stations),
    ]
    panel = Panel("What the study holds", layers, rho_km=atlas.grid.rho_km(study.stations))
    return Sheet("The stations, targets and site rules as they were read.", view, [panel], scale)


def close_up(result: Check, atlas: Atlas) -> Sheet:
    return what_was_read(result, atlas.closer(result.network) or atlas)


def ellipses_of(points: Sequence[PointError]) -> Ellipses:
    rows = [(p.rho_km, p.semi_major_km, p.semi_minor_km, p.azimuth_deg) for p in points]
    return Ellipses(*np.array(rows).T)


def source_places(result: LocationErrors) -> Floats:
    """The sources, and the outlines of ellipses that are short beside the distance to the sources."""
    places = study_layers.places_of(result.points)
    first, station = places[:_MOST_ELLIPSES], result.network[0]
    spread_km = earth.distance_km(station.lon, station.lat, *first.T).max()
    _, outlines = ellipses.rings(first, ellipses_of(result.points[:_MOST_ELLIPSES]), spread_km / 2)
    return np.vstack([places, outlines.reshape(-1, 2)])


def at_sources(result: LocationErrors, atlas: Atlas) -> Sheet:
    view, points = atlas.view, result.points
    shown = points[:: 1 + (len(points) - 1) // _MOST_ELLIPSES]
    found = ellipses_of(shown)
    magnified = ellipses.magnification(found, view.width_km / (12 + 3 * np.sqrt(len(shown))))
    outlines, _ = ellipses.layers(
        view, study_layers.places_of(shown), found, styles.ELLIPSE_AT_SOURCE, view.width_km / 2, magnified
    )
    if len(points) <= _MOST_NUMBERED:
        sources = study_layers.marks(view, styles.SOURCE, points, [str(n + 1) for n in range(len(points))])
    else:
        sources = Layer(
            replace(styles.SOURCE, colour="", size_pt=2.5 if len(shown) == len(points) else 1.0),
            points=view.dots(*study_layers.places_of(points).T),
        )
    panel = atlas.error_panel(
        "Location error at the given sources",
        result.network,
        over=[outlines, sources] if len(shown) == len(points) else [sources, outlines],
    )
    caption = "The rms location error ρ, and the ellipse that holds half of a source's fixes."
    if len(shown) < len(points):
        caption += f" {len(shown)} of the {len(points):,} sources have theirs drawn."
    return atlas.sheet(caption, [panel])
