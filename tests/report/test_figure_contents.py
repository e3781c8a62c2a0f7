"""What the figures show, read back from their pixels and their text."""

import re
import subprocess
import sys
from dataclasses import replace
from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
import pytest
from geographiclib.geodesic import Geodesic
from matplotlib import font_manager
from matplotlib.text import Text
from PIL import Image

import siteopt
from siteopt.report.figures import charts, lettering
from siteopt.report.figures.canvas import house_style
from siteopt.report.jobs import presentation_of
from siteopt.report.maps import MapMaker
from siteopt.report.text.criteria import Criteria


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_text()]


def class_at(figure, panel, view, lon, lat):
    """The limits of the class on the colour bar that has the colour of the map at a place."""
    pixels, bar = np.asarray(figure.picture(int(figure.dpi))), figure.axes[-1]

    def colour(axes, point):
        x, y = axes.transData.transform(point).astype(int)
        return np.median(pixels[-y - 2 : -y + 2, x - 2 : x + 2], axis=(0, 1))

    limits = [-np.inf, *(float(t.get_text().replace("−", "-").replace(",", "")) for t in bar.get_xticklabels()), np.inf]
    found = colour(figure.axes[panel], view.project(lon, lat))
    (kind,) = [i for i in range(len(limits) - 1) if np.abs(colour(bar, (i + 0.5, 0.5)) - found).max() <= 2]
    return limits[kind : kind + 2]


def test_one_scale_reads_true_before_and_after(proposal, true_rho_km):
    figure, view = proposal.plot(), presentation_of(proposal).framing(proposal).view
    for panel, network in enumerate([proposal.study.stations, proposal.network]):
        for place in (123.5, 28.5), (146, 31.5), (133, 38.5):
            low, high = class_at(figure, panel, view, *place)
            assert low < true_rho_km(network, *place) < high


def test_with_hearing_the_maps_show_detection_and_no_error_where_next_to_nothing_is_located(heard, true_detection):
    maps, figure = presentation_of(heard).framing(heard), heard.plot("detection")
    for place in (1.3, 46.6), (3.4, 44.4):
        low, high = class_at(figure, 1, maps.view, *place)
        assert low < 100 * true_detection(*place) < high
    maps = MapMaker(heard.study, [heard.network], np.array([[10.0, 41.0]]))
    corner = maps.grid.lon[0, -1], maps.grid.lat[0, -1]
    assert true_detection(*corner) < 0.04
    assert maps.grid.rho_km(heard.network)[0, -1] < maps.error_km(heard.network)[0, -1] == np.inf


def test_the_gain_is_the_change_in_rho(proposal, true_rho_km):
    place = 126, 31.5
    low, high = class_at(proposal.plot("gain"), 0, presentation_of(proposal).framing(proposal).view, *place)
    assert low < 100 * (true_rho_km(proposal.network, *place) / true_rho_km(proposal.study.stations, *place) - 1) < high


def test_the_scale_bar_is_as_long_as_it_says(proposal):
    figure, view = proposal.plot("sites"), presentation_of(proposal).framing(proposal).view
    (bar,) = figure.findobj(lambda artist: artist.get_gid() == "scale-bar")
    lon, lat = view.lon_lat(*bar.get_xydata()[1:3].T)
    (label,) = [text for text in texts(figure) if text.endswith("00 km")]
    length_km = Geodesic.WGS84.Inverse(lat[0], lon[0], lat[1], lon[1])["s12"] / 1000
    assert float(label[:-3].replace(",", "")) == pytest.approx(length_km, rel=0.02)


@pytest.mark.parametrize(("island_lon", "is_right"), [(0, True), (29.5, False)])
def test_the_scale_bar_keeps_clear_of_an_island_in_a_corner(island_lon, is_right):
    targets = [{"bbox": [8, 12, 22, 24]}, {"bbox": [island_lon, 0, island_lon + 0.5, 0.5]}]
    stations = [{"lon": lon, "lat": lat} for lon, lat in ((0, 24), (15, 10), (30, 24), (15, 22))]
    figure = siteopt.evaluate(siteopt.build_study(stations=stations, targets=targets)).plot("outages")
    (bar,) = figure.findobj(lambda artist: artist.get_gid() == "scale-bar")
    assert (bar.get_xdata().min() > np.mean(bar.axes.get_xlim())) == is_right


@pytest.mark.parametrize(("lon", "lat", "shown"), [(-101.85, 33.58, "^Lubbock$"), (-8, 22, r"km from .+, M")])
def test_a_map_100_km_wide_names_a_town_even_in_a_desert(lon, lat, shown):
    circle = {"lon": lon, "lat": lat, "radius_km": 45}
    study = siteopt.build_study(stations=[{"lon": lon + 0.3, "lat": lat}], targets=[{"circle": circle}])
    found = texts(siteopt.evaluate(study).plot())
    assert any(re.search(shown, text) for text in found)
    assert any("GeoNames" in text for text in found)


def test_the_main_map_marks_who_is_left_out_and_names_a_city_under_a_station():
    stations = [{"lon": lon, "lat": lat, "max_range_km": 250} for lon, lat in [(139.69, 35.69), (140.5, 36.5)]]
    result = siteopt.evaluate(siteopt.build_study(stations=stations, targets=[{"bbox": [134, 33, 142, 38]}]))
    found = texts(result.plot())
    assert [found.count(text) for text in ("Largest towns left out", "Osaka", "Tokyo")] == [1, 1, 1]
    assert list(result.to_dict()["unserved_towns"][0]) == ["town", "country", "population"]


def test_land_shows_where_there_is_no_fix():
    study = siteopt.build_study(stations=[{"lon": 20, "lat": 0}], targets=[{"bbox": [-10, -20, 30, 20]}])
    result = siteopt.evaluate(study)
    figure, view = result.plot(), presentation_of(result).framing(result).view
    pixels = np.asarray(figure.picture(int(figure.dpi)))
    sea, land = figure.axes[0].transData.transform(view.project([-3, 22], [-12, -12])).astype(int)
    brightness = [pixels[-y - 8 : -y + 8, x - 8 : x + 8].mean() for x, y in (sea, land)]
    assert brightness[0] > brightness[1] + 15


def test_a_worldwide_network_is_framed_about_its_target_and_new_sites():
    far = [{"lon": lon, "lat": lat} for lon, lat in [(-120, 40), (170, -45), (135, 35), (-60, -30), (20, 50)]]
    study = siteopt.build_study(stations=far, targets=[{"bbox": [10, -15, 40, 10]}])
    maps = MapMaker(study, [study.stations, (*study.stations, replace(study.stations[0], lon=18.4, lat=-33.9))])
    assert maps.view.holds(maps.view.project([10, 40, 18.4], [10, -15, -33.9])).all()
    assert maps.view.width_km < 7000
    assert "Beyond the map: 5 of the 5" in maps.error_figure("", []).caption


def test_a_chart_has_whole_plain_numbers_and_a_curve_for_each_legend_entry(proposal):
    tiny = replace(proposal.after, reliability_per_km=1.25e-7, median_rho_km=0.004, p95_rho_km=np.inf)
    criteria = Criteria.of(proposal.study, [])
    with house_style():
        figure = charts.accuracy_curves("", criteria, [(0, tiny, 1.25e-7), (1.43e9, tiny, 1.25e-7)], "Cost").figure
        charts.make_room(figure)
        shown = set(texts(figure))
    assert [text.get_text() for text in figure.axes[1].get_legend().texts] == ["Median"]
    assert {"0.0000001", "1,000,000,000", "ρ (m)", "4"} <= shown
    pixels = np.asarray(figure.picture())
    assert (pixels[:, [0, -1]] == 255).all()


def test_a_shortened_title_never_ends_inside_a_number():
    title = "Cost 1,430,000: 12 new df-toa"
    shown = {lettering.fitted(title, 8, room_pt) for room_pt in range(15, 140, 3)}
    assert {number for text in shown for number in re.findall(r"[\d,]+", text)} == {"1,430,000", "12"}


def test_names_appear_as_written(proposal):
    names = [text for text in proposal.plot().findobj(Text) if text.get_text() in ("</script><b>x", "$a_b$", "=1+1")]
    assert len(names) == 6
    assert not any(text.get_parse_math() for text in names)


def test_crowded_names_never_overlap():
    lon, lat = np.random.default_rng(0).normal([[135], [35]], 1.5, (2, 60))
    stations = pd.DataFrame({"name": [f"Station {n}" for n in range(60)], "lon": lon, "lat": lat})
    figure = siteopt.check(siteopt.build_study(stations=[{"file": stations}])).plot()
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in figure.axes[0].texts]
    assert len(boxes) > 40
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.fixture
def japanese_check():
    lettering._family_with.cache_clear()
    yield siteopt.check(siteopt.build_study(stations=[{"name": "豊川", "lon": 137.37, "lat": 34.83}]))
    lettering._family_with.cache_clear()


@pytest.mark.filterwarnings("error:Glyph")
def test_japanese_is_drawn_where_a_font_has_it(japanese_check):
    if not any("CJK" in path for path in font_manager.findSystemFonts()):
        pytest.skip("no Noto CJK font is installed")
    figure = japanese_check.plot()
    figure.picture()
    assert "豊川" in texts(figure)


@pytest.mark.filterwarnings("error:Glyph")
def test_without_such_a_font_the_user_is_told(japanese_check, monkeypatch):
    own = [entry for entry in font_manager.fontManager.ttflist if entry.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    with pytest.warns(siteopt.SiteoptWarning, match="豊川.*Noto Sans CJK"):
        figure = japanese_check.plot()
    figure.picture()
    assert "□□" in texts(figure)


def test_an_unknown_figure_is_refused_with_the_choices(proposal):
    with pytest.raises(siteopt.InputError, match=r'no figure "outages".*map, sites, gain, ellipses, surfaces, steps'):
        proposal.plot("outages")


def test_the_users_settings_neither_change_a_figure_nor_are_changed(proposal, proposal_folder):
    settings = {"font.size": 30.0, "text.usetex": True, "figure.facecolor": "black", "savefig.bbox": "tight"}
    with matplotlib.rc_context(settings):
        picture = proposal.plot("steps").picture()
        assert {key: matplotlib.rcParams[key] for key in settings} == settings
    assert np.array_equal(picture, Image.open(proposal_folder / "steps.png"))


@pytest.mark.slow
def test_plotting_never_starts_pyplot():
    script = "import sys, siteopt; siteopt.reproduce_paper().plot('geometries')._repr_png_(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "matplotlib.figure" in modules
    assert "matplotlib.pyplot" not in modules
