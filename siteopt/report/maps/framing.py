"""Which places a map must hold, and the view about them."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from siteopt import earth
from siteopt.arrays import Floats, Ints
from siteopt.geo import AllowedArea, Candidates, Target, shapes
from siteopt.report.maps import paths
from siteopt.report.maps.view import View

_MOST_PLACES = 20_000
#: To leave a share s of a country off the map, the map must shrink by 1 + this × √s: by half for 1%.
_OUTLYING_PENALTY = 10
#: The most that is left off; and the most of land that is overseas, as French Guiana is.
_MOST_OUTLYING_SHARE, _MOST_OVERSEAS_SHARE, _OVERSEAS_KM = 0.06, 0.2, 5000


def _thinned(places: Floats) -> Floats:
    """Enough of the (lon, lat) rows to frame them all."""
    if len(places) <= _MOST_PLACES:
        return places
    extremes = [*places.argmin(axis=0), *places.argmax(axis=0)]
    return np.vstack([places[:: 1 + len(places) // _MOST_PLACES], places[extremes]])


def view_of(places: Floats) -> View:
    """About the places; or a region about them if they are all one, or the world if there are none."""
    if not len(places):
        places = places_in(shapes.WORLD)
    elif not np.ptp(places, axis=0).any():
        places = places_in(shapes.circle(places[0, 0], places[0, 1], 200.0, vertices=12))
    return View.about(_thinned(places))


def places_in(region: BaseGeometry) -> Floats:
    """Points round a region, and inside it too, since a large one may hold the far side of the globe."""
    lon, lat = np.meshgrid(np.arange(-175, 180, 10.0), np.arange(-85, 90, 10.0))
    inside = shapely.contains_xy(region, lon, lat)
    edge = shapes.outline_points(region, 1.0)
    return np.vstack([_thinned(edge), np.column_stack([lon[inside], lat[inside]])])


def target_places(target: Target) -> Floats:
    return places_in(target.region) if target.strokes is None else _thinned(np.column_stack(target.strokes))


def allowed_places(places: AllowedArea | Candidates | None) -> Floats:
    if isinstance(places, AllowedArea):
        return places_in(places.polygons)
    return paths.EMPTY if places is None else _thinned(np.column_stack([places.lon, places.lat]))


def _not_outlying(middles: Floats, weights: Floats, places: Floats, starts: Ints) -> Ints:
    """Which parts. Each has a middle, a weight, and the rows of `places` from its start to the next one's."""
    vectors = earth.unit_vectors(*middles.T)
    centre = np.average(vectors, axis=0, weights=weights)
    for _ in range(10):  # towards the geometric median, which far parts do not pull aside
        centre = np.average(vectors, axis=0, weights=weights / (np.linalg.norm(vectors - centre, axis=1) + 1e-6))
    reach = np.maximum.reduceat(np.linalg.norm(earth.unit_vectors(*places.T) - centre, axis=1), starts)
    order = np.argsort(reach)
    beyond = np.maximum(1 - np.cumsum(weights[order]) / weights.sum(), 0)
    is_overseas = np.roll(reach[order], -1) * earth.MEAN_RADIUS_KM > _OVERSEAS_KM
    may_go = beyond <= np.where(is_overseas, _MOST_OVERSEAS_SHARE, _MOST_OUTLYING_SHARE)
    cost = np.where(may_go, reach[order] * (1 + _OUTLYING_PENALTY * np.sqrt(beyond)), np.inf)
    return order[: 1 + cost.argmin()]


def main_places(target: Target) -> Floats:
    """As `target_places`, less a country's outlying parts: Bouvet Island would make a map of Norway half the globe."""
    if target.towns is not None:
        places = np.column_stack([target.towns.lon, target.towns.lat])
        return _thinned(places[_not_outlying(places, target.towns.population + 1.0, places, np.arange(len(places)))])
    if not target.countries:
        return target_places(target)
    parts = paths.parts(target.region, 2)
    middles, counts = shapely.get_coordinates(shapely.centroid(parts)), shapely.get_num_coordinates(parts)
    areas_km2 = shapely.area(parts) * earth.km2_per_square_degree(middles[:, 1])
    kept = _not_outlying(middles, areas_km2, shapely.get_coordinates(parts), np.cumsum(counts) - counts)
    return places_in(shapely.multipolygons(parts[kept]))
