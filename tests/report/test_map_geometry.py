"""Projections, outlines and scales."""

import numpy as np
import pytest
import shapely
from geographiclib.geodesic import Geodesic

import siteopt
from siteopt.geo import land, shapes
from siteopt.report.maps import MapMaker, basemap, framing, paths, scales, study_layers, styles
from siteopt.report.maps.view import View


def view_of(region):
    return View.about(framing.places_in(region))


def length_km(path):
    return np.nansum(np.hypot(*np.diff(path, axis=0).T))


def area_km2(path):
    x, y = path.T
    return np.nansum(x[:-1] * y[1:] - x[1:] * y[:-1]) / 2


@pytest.mark.parametrize(("lon", "lat", "radius_km"), [(180, -17, 800), (0, 90, 1500), (40, -86, 1000), (10, 50, 0.5)])
def test_a_circle_keeps_its_size_and_gains_no_seam(lon, lat, radius_km):
    circle = shapes.circle(lon, lat, radius_km)
    view = view_of(circle)
    layer = study_layers.area(view, styles.TARGET_FILLED, paths.parts(circle, 2))
    assert length_km(layer.line) == pytest.approx(2 * np.pi * radius_km, rel=0.01)
    assert area_km2(layer.area) == pytest.approx(np.pi * radius_km**2, rel=0.02)
    assert 2 * radius_km < view.width_km < 3 * radius_km


def test_a_band_round_the_globe_keeps_its_edge():
    cap = shapes.bbox(-180, -90, 180, -80)
    layer = study_layers.area(view_of(cap), styles.TARGET, paths.parts(cap, 2))
    assert length_km(layer.line) == pytest.approx(2 * np.pi * 1112, rel=0.01)


def test_distances_and_directions_from_the_centre_are_true():
    view = View.about(np.array([[100.0, 5], [170, 55]]), centre=(137.37, 34.83))
    line = Geodesic.WGS84.Inverse(34.83, 137.37, 20, 110)
    x, y = view.project(110, 20)
    assert np.hypot(x, y) == pytest.approx(line["s12"] / 1000, rel=0.005)
    assert np.degrees(np.arctan2(x, y)) == pytest.approx(line["azi1"], abs=0.3)


def test_the_world_is_drawn_at_equal_area_with_its_land():
    view = view_of(shapes.WORLD)
    assert view.worldwide
    assert area_km2(basemap.land_layer(view).area) == pytest.approx(147e6, rel=0.02)
    left, _, _, top = view.frame_km
    lon, _ = view.lon_lat(np.array([left, 0.0]), np.array([0.9 * top, 0.0]))
    assert np.isnan(lon[0])
    assert lon[1] == 0


@pytest.mark.parametrize(
    ("target", "shown", "outlying"),
    [
        ({"countries": "Norway"}, [(10.7, 59.9), (15.6, 78.2)], (3.4, -54.4)),  # Svalbard, but not Bouvet Island
        ({"countries": "France"}, [(-4.5, 48.4), (7.2, 43.7)], (-52.3, 4.9)),
        ({"towns": "Chile"}, [(-70.3, -18.5), (-70.9, -53.2)], (-109.4, -27.1)),
    ],
)
def test_a_countrys_outlying_specks_do_not_set_the_frame(target, shown, outlying):
    maps = MapMaker(siteopt.build_study(targets=[target]), [])
    assert maps.view.holds(maps.view.project(*np.transpose([*shown, outlying]))).tolist() == [True, True, False]


def test_coasts_leave_out_borders():
    view = view_of(shapes.bbox(-10, 36, 4, 44))
    line = basemap.coast_layer(view).line
    coast = shapely.multipoints(line[np.isfinite(line[:, 0])])
    andorra, cape_finisterre = shapely.points(view.project([1.52, -9.27], [42.51, 42.88]))
    assert coast.distance(andorra) > 80
    assert coast.distance(cape_finisterre) < 10


def test_a_border_is_drawn_once_and_no_coast_with_it():
    view = view_of(shapes.bbox(26, -31.5, 30.5, -28))
    line = basemap.border_layer(view).line
    lesotho = view.lines(paths.outline(shapely.get_parts(land.countries(["Lesotho"]))))
    assert length_km(np.where(view.holds(line)[:, None], line, np.nan)) == pytest.approx(length_km(lesotho), rel=0.02)
    iceland = view_of(shapes.bbox(-25, 63, -13, 67))
    assert not basemap.border_layer(iceland).shows_in(iceland)


def test_the_graticule_reads_on_across_180():
    graticule = basemap.graticule(view_of(shapes.bbox(172, -25, -172, -12)))
    assert [graticule.bottom[km] for km in sorted(graticule.bottom)] == ["175°E", "180°", "175°W"]


@pytest.mark.parametrize(("low", "high"), [(23.41, 23.52), (0.002, 0.9), (5, 20_000), (7, 7)])
def test_a_scale_ascends_through_its_values_and_darkens(low, high):
    scale = scales.error_scale(np.append(np.geomspace(low, high, 200), np.inf))
    assert 2 <= len(scale.edges) <= 9
    assert np.all(np.diff(scale.edges) > 0)
    assert scale.edges[0] <= (low * high) ** 0.5 <= scale.edges[-1]
    luma = [np.dot(list(bytes.fromhex(colour[1:])), [0.299, 0.587, 0.114]) for colour in scale.colours]
    assert np.all(np.diff(luma) < 0)
