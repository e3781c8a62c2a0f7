"""report.html, driven in headless Chromium."""

import re
from dataclasses import replace
from itertools import pairwise

import pytest
from geographiclib.geodesic import Geodesic
from samples import NAKAI, study_of

import siteopt
from siteopt.report.figures import draw_all
from siteopt.report.jobs import presentation_of
from siteopt.report.page import provenance, write_page

SIZES = """() => ["areas", "lines", "marks"]
    .map(name => Bokeh.documents[0].get_model_by_name(name).data)
    .map(data => data.xs ? data.xs.map(xs => xs.length) : data.x).join()"""
NEXT_FRAME = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
DRAWN = "name => Bokeh.documents[0].get_model_by_name(name).data"
SPAN = "(({start, end}) => end - start)(Bokeh.documents[0].get_model_by_name('map').x_range)"
A4_TEXT_PIXELS = 672


@pytest.fixture(scope="module")
def trouble():
    return []


@pytest.fixture(autouse=True)
def no_error_and_no_request(trouble):
    yield
    assert trouble == []


@pytest.fixture(scope="module")
def opened(browser, proposal_folder, trouble):
    def open_page(folder=proposal_folder, **device):
        url = (folder / "report.html").as_uri()
        page = browser.new_context(offline=True, **device).new_page()
        page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error.message))
        page.on("request", lambda request: request.url.startswith((url, "data:")) or trouble.append(request.url))
        page.goto(url)
        if device.get("java_script_enabled", True):
            page.wait_for_selector("#switches input")
            page.locator("#map").scroll_into_view_if_needed()
        return page

    return open_page


@pytest.fixture(scope="module")
def desktop(opened):
    return opened(viewport={"width": 1280, "height": 1200})


@pytest.fixture
def page(desktop):
    """One page serves several tests, each from the map that it opens with."""
    yield desktop
    desktop.emulate_media(media="screen")
    desktop.select_option("#choice", label="Proposed network")
    desktop.click("#reset")


def with_map_alone(result, folder):
    """A report without the time that the other figures take."""
    drawings = draw_all(result, presentation_of(result).framing(result), "map")
    write_page(folder / "report.html", result, drawings, [b""])
    return folder


def pixel(page, across, down):
    box = page.locator("#map").bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def readout(page):
    lat, lon, rho_km = re.fullmatch(r"(.+)°N (.+)°E: ρ ≈ (.+) km", page.inner_text("#readout")).groups()
    return float(lon), float(lat), float(rho_km)


def read_at(page, across, down):
    page.mouse.move(*pixel(page, across, down))
    return readout(page)


def test_the_answer_comes_first_and_names_stay_text(page):
    assert re.match(r"Add 2 stations: Naha \(.+ km from Naha, Japan\) and Wakkanai", page.inner_text("#answer"))
    assert {"</script><b>x", "$a_b$", "=1+1", "Naha"} <= set(page.evaluate(DRAWN, "names")["text"])
    assert "$a_b$" in page.locator("table").first.inner_text()
    assert page.locator("b").count() == 0
    assert "every stroke in range is heard" in page.inner_text("header")


def test_the_readout_follows_the_pointer_and_the_chosen_map(page, proposal, true_rho_km):
    for title, network in ("Proposed network", proposal.network), ("Existing network", proposal.study.stations):
        page.select_option("#choice", label=title)
        for place in (0.25, 0.3), (0.8, 0.7):
            lon, lat, rho_km = read_at(page, *place)
            assert rho_km == pytest.approx(true_rho_km(network, lon, lat), rel=0.02)


def test_with_hearing_the_readout_gives_detection(opened, heard, true_detection, tmp_path):
    page = opened(with_map_alone(heard, tmp_path), viewport={"width": 1366, "height": 768})
    page.mouse.move(*pixel(page, 0.6, 0.55))
    pattern = r"(.+)°N (.+)°E: (\d+)% of flashes, (\d+)% of strokes, median error ≈ .+ km"
    lat, lon, flashes, strokes = map(float, re.fullmatch(pattern, page.inner_text("#readout")).groups())
    share = true_detection(lon, lat)
    assert [flashes, strokes] == pytest.approx([300 * share / (1 + 2 * share), 100 * share], abs=3)


@pytest.mark.slow
def test_the_readout_gives_the_quantity_that_is_mapped(page, opened, proposal, true_rho_km, tmp_path):
    def read(page, text):
        page.mouse.move(*pixel(page, 0.3, 0.6))
        found = re.fullmatch(rf"(.+)°N (.+)°E: {text} ≈ (.+)%", page.inner_text("#readout"))
        return (float(number.replace("−", "-")) for number in found.groups())

    page.select_option("#choice", label="Change in location error")
    lat, lon, change = read(page, "change in error")
    before, after = (true_rho_km(network, lon, lat) for network in (proposal.study.stations, proposal.network))
    assert change == pytest.approx(100 * (after / before - 1), abs=1.5)
    choice = siteopt.choose_recorder(proposal.study)
    lat, lon, ratio = read(opened(with_map_alone(choice, tmp_path)), "ρ/D")
    km = Geodesic.WGS84.Inverse(lat, lon, choice.sites[0].lat, choice.sites[0].lon)["s12"] / 1000
    assert ratio == pytest.approx(100 * true_rho_km(choice.study.stations, lon, lat) / km, rel=0.03)


@pytest.mark.slow
def test_after_back_the_list_names_the_map_that_is_shown(opened):
    page = opened()
    page.select_option("#choice", label="Existing network")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_selector("#switches input")
    page.evaluate(NEXT_FRAME)
    shown = "Proposed network" if "star" in page.evaluate(DRAWN, "marks")["marker"] else "Existing network"
    assert page.locator("#choice option:checked").inner_text() == shown


def test_a_switch_hides_its_layer_and_brings_it_back(page):
    whole = page.locator("#map").screenshot()
    page.get_by_label("New site").uncheck()
    assert page.evaluate(DRAWN, "marks")["marker"] == ["triangle"] * 3
    assert "Naha" not in page.evaluate(DRAWN, "names")["text"]
    assert page.locator("#map").screenshot() != whole
    page.get_by_label("New site").check()
    assert page.evaluate(DRAWN, "marks")["marker"].count("star") == 2


def test_the_map_pans_and_zooms(page):
    west, middle = read_at(page, 0.25, 0.5), read_at(page, 0.5, 0.5)
    page.mouse.down()
    page.mouse.move(*pixel(page, 0.75, 0.5), steps=5)
    page.mouse.up()
    assert read_at(page, 0.5, 0.5)[:2] == pytest.approx(west[:2], abs=0.2)
    page.click("#reset")
    page.click("#zoom-in")
    assert west[0] + 2 < read_at(page, 0.25, 0.5)[0] < middle[0] - 2


def test_the_wheel_scrolls_the_page_and_with_ctrl_zooms_about_the_pointer(page):
    place, whole_km = read_at(page, 0.3, 0.3), page.evaluate(SPAN)
    page.keyboard.down("Control")
    page.mouse.wheel(0, -300)
    page.keyboard.up("Control")
    page.wait_for_function(f"() => {SPAN} < {0.9 * whole_km}")
    assert read_at(page, 0.301, 0.3)[:2] == pytest.approx(place[:2], abs=0.1)
    zoomed_km = page.evaluate(SPAN)
    page.mouse.wheel(0, 100)
    page.wait_for_function("() => scrollY > 0")
    assert page.evaluate(SPAN) == zoomed_km


@pytest.mark.slow
def test_on_a_phone_one_finger_scrolls_the_page_two_zoom_and_the_scale_is_legible(opened):
    page = opened(viewport={"width": 390, "height": 844}, is_mobile=True, has_touch=True)
    device, whole_km, top = page.context.new_cdp_session(page), page.evaluate(SPAN), page.evaluate("scrollY")

    def swipe(*fingers):
        """Each finger is a place on the map, and the pixels that it goes right and down in a step."""
        starts = [(*pixel(page, *place), right, down) for place, right, down in fingers]
        for step in range(9):
            points = [{"x": x + step * right, "y": y + step * down} for x, y, right, down in starts]
            device.send(
                "Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": points}
            )
        device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    swipe(((0.4, 0.5), -5, 0), ((0.6, 0.5), 5, 0))
    page.wait_for_function(f"() => {SPAN} < {0.6 * whole_km}")
    assert page.evaluate("[scrollY, visualViewport.scale]") == [top, 1]
    swipe(((0.5, 0.8), 0, -15))
    page.wait_for_function(f"() => scrollY > {top + 50}")
    for ticks in None, [f"{number},000,000" for number in range(10, 19)]:
        if ticks:
            page.evaluate("ticks => maps.panels[0].scale = {label: '', ticks, colours: Array(10).fill('red')}", ticks)
            page.select_option("#choice", index=0)
        numbers = page.locator("#scale .ticks span span").all()
        boxes = [number.bounding_box() for number in numbers if number.is_visible()]
        assert len(boxes) >= 3
        assert all(left["x"] + left["width"] + 2 < right["x"] for left, right in pairwise(boxes))


@pytest.mark.slow
def test_a_long_name_wraps_on_paper(opened, proposal, tmp_path):
    name, first = "W" * 93, proposal.sites[0]
    sites = (replace(first, nearest_station=name, sensor=name), *proposal.sites[1:])
    long = replace(proposal, sites=sites, study=replace(proposal.study, title=name, currency=name))
    page = opened(with_map_alone(long, tmp_path), viewport={"width": A4_TEXT_PIXELS, "height": 900})
    page.emulate_media(media="print")
    assert name in page.locator("table").first.inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") == A4_TEXT_PIXELS


def test_a_laptop_shows_the_answer_the_map_and_the_readout_at_once(page):
    page.set_viewport_size({"width": 1366, "height": 650})
    boxes = [page.locator(part).bounding_box() for part in ("#answer", "#map", "#readout", "#scale")]
    page.set_viewport_size({"width": 1280, "height": 1200})
    assert all(box["y"] >= 0 and box["y"] + box["height"] <= 650 for box in boxes)


def test_zoomed_in_the_edges_give_coordinates_and_the_bar_a_true_distance(page):
    for _ in range(3):
        page.click("#zoom-in")
    page.evaluate(NEXT_FRAME)
    frame, bar = (page.locator(part).bounding_box() for part in ("#map", "#distance"))
    for kind, axis in ("meridian", 0), ("parallel", 1):
        marks = page.locator(f"#edges .{kind}").all()
        assert len(marks) >= 2
        for mark in marks:
            box = mark.bounding_box()
            page.mouse.move(box["x"] + 1, box["y"] + 1)
            assert readout(page)[axis] == pytest.approx(float(mark.inner_text()[:-2]), abs=0.04)
    (lon1, lat1, _), (lon2, lat2, _) = (read_at(page, across, 0.5) for across in (0.1, 0.9))
    km_per_pixel = Geodesic.WGS84.Inverse(lat1, lon1, lat2, lon2)["s12"] / 1000 / (0.8 * frame["width"])
    assert float(page.inner_text("#distance")[:-3]) == pytest.approx(bar["width"] * km_per_pixel, rel=0.02)


def test_zooming_in_brings_out_smaller_towns(page):
    page.evaluate(NEXT_FRAME)
    whole = set(page.evaluate(DRAWN, "landmarks")["text"])
    assert "Tokyo" in whole
    for _ in range(3):
        page.click("#zoom-in")
    page.evaluate(NEXT_FRAME)
    assert set(page.evaluate(DRAWN, "landmarks")["text"]) - whole
    assert "GeoNames" in page.inner_text("footer")


def test_every_map_can_be_chosen(page):
    titles = page.locator("#choice option").all_inner_texts()
    assert {"Change in location error", "50% error ellipses", "Naha", "Wakkanai"} <= set(titles)
    drawn = set()
    for title in titles:
        page.select_option("#choice", label=title)
        drawn.add(page.evaluate(SIZES))
    assert len(drawn) == len(titles)


def test_a_phone_needs_no_sideways_scrolling_and_reads_by_tap(opened, proposal, true_rho_km):
    page = opened(viewport={"width": 360, "height": 740}, is_mobile=True, has_touch=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.evaluate('[...document.querySelectorAll(".scrolls")].every(e => e.scrollWidth <= e.clientWidth)')
    tops = [
        page.evaluate(f'document.querySelector("{part}").getBoundingClientRect().top + scrollY')
        for part in ("#answer", "#key-figures", "#cautions", "#map", "#details")
    ]
    assert tops == sorted(tops) and tops[3] < 600
    page.touchscreen.tap(*pixel(page, 0.3, 0.3))
    lon, lat, rho_km = readout(page)
    assert rho_km == pytest.approx(true_rho_km(proposal.network, lon, lat), rel=0.02)


def test_a_still_map_stands_in_on_paper_and_without_scripts(page, opened):
    assert not page.is_visible("#still img")
    page.emulate_media(media="print")
    for still in page, opened(java_script_enabled=False):
        assert still.is_visible("#still img")
        assert not still.is_visible("#map")


def test_the_page_says_how_to_repeat_the_run_and_holds_no_url_or_folder(tmp_path):
    file = tmp_path / "my study.toml"
    file.write_text("# --storage postgresql://me:secret@db/x </pre><b>\n[[stations]]\nlon = 137\nlat = 35\n")
    result = siteopt.simulate(siteopt.load_study(file), [(133, 30)], draws=10, seed=7)
    result.save(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert [
        "Command",
        "siteopt simulate 'my study.toml' --points points.csv --draws 10 --seed 7",
    ] in provenance.run_table(result).rows
    assert "&lt;/pre&gt;&lt;b&gt;\n[[stations]]\nlon = 137" in page
    assert "me:secret" not in page
    assert str(tmp_path) not in page


def test_stations_with_figures_of_their_own_are_named_among_the_sensors():
    stations = [NAKAI[0] | {"bearing_sigma_deg": 3}, *NAKAI[1:]]
    rows = provenance.sensors_table(siteopt.check(study_of(stations=stations))).rows
    assert [row[0] for row in rows] == ["df at Toyokawa", "df at Akita and Kumamoto"]
