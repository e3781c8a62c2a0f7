"""The page, driven in headless Chromium."""

import re

import pytest
from samples import km_between

import siteopt
from siteopt.model import Station


@pytest.fixture(scope="module")
def opened(browser, url):
    page, trouble = browser.new_page(viewport={"width": 1366, "height": 768}, has_touch=True), []
    page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error.message))
    page.on("request", lambda request: request.url.startswith((url, "data:")) or trouble.append(request.url))
    page.goto(url)
    yield page
    page.close()
    assert trouble == []


@pytest.fixture
def page(opened, session):
    settle(opened, session)
    return opened


def settle(page, session):
    assert session.wait(60)
    page.wait_for_function(
        "now => [...document.querySelectorAll('#figures td:last-child')].map(cell => cell.textContent).join() == now",
        arg=",".join(row["now"] for row in session.shown["figures"]["rows"]),
    )


def figures(page):
    cells = [row.split("\t") for row in page.locator("#figures tr").all_inner_texts()]
    return {label: (start, now) for label, start, now in cells}


def middle(part):
    box = part.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def downloaded(page, name):
    with page.expect_download() as download:
        page.click(f"a[href='{name}']")
    return download.value.path().read_bytes()


def test_after_a_drag_the_figures_are_those_of_evaluate_on_the_download(page, session, study_using):
    x, y = middle(page.locator("#handles [data-name='Méru']"))
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x - 190, y + 60, steps=3)
    lat, lon = map(float, re.match(r"(.+)°S (.+)°E", page.inner_text("#readout")).groups())
    page.mouse.up()
    page.wait_for_selector("#undo:enabled")
    settle(page, session)

    study = study_using("", '[[stations]]\nfile = "whole.csv"', whole=downloaded(page, "stations.csv"))
    assert km_between(study.stations[2], Station("", lon, -lat, None)) < 1
    found, shown = siteopt.evaluate(study), figures(page)
    points, percent = map(float, re.match(r".+? by (.+?) points.+ by (.+?)%", page.inner_text("#remarks")).groups())
    for label, share in (
        ("Flashes detected", found.metrics.flash_detection_share),
        ("Strokes located", found.metrics.fix_share),
        ("Met in the targets (needs 80%)", found.metrics.spec_share),
    ):
        start, now = (float(text.rstrip("%")) for text in shown[label])
        assert now == pytest.approx(100 * share, abs=points + 0.05)
        assert abs(now - start) > points + 0.05
    error_km = float(shown["Median error"][1].removesuffix(" km"))
    assert error_km == pytest.approx(found.metrics.median_semi_major_km, rel=percent / 100, abs=0.005)
    assert shown["Specification"][1] == ("met" if found.met else "not met")
    assert shown["Cost (EUR)"] == ("0", "40")


def test_a_station_is_added_changed_marked_and_undone(page, session):
    page.click("#add")
    page.mouse.click(*middle(page.locator("#map")))
    page.select_option("#sensor", "toa")
    page.fill("#town", "Kikuyu")
    page.press("#town", "Enter")
    page.wait_for_selector("#handles .faulty.chosen")
    assert re.search('km from "Nairobi "K"", against sites.min_separation_km', page.inner_text("#faults"))
    assert re.search(rb"\nNew 1,36\.6\d+,-1\.2\d+,toa\r\n$", downloaded(page, "sites.csv"))
    page.uncheck("#is-on")
    page.wait_for_selector("#faults li", state="detached")
    page.click("#start-again")
    page.wait_for_selector("#handles [data-name='New 1']", state="detached")
    page.keyboard.press("Control+z")
    page.wait_for_selector("#handles [data-name='New 1']")


def test_names_stay_text_and_a_phone_has_the_figures_and_the_map_in_view(page):
    page.set_viewport_size({"width": 390, "height": 844})
    page.wait_for_function("() => document.documentElement.scrollWidth == 390")
    page.evaluate("scrollTo(0, 0)")
    frame = page.locator("#map").bounding_box()
    assert frame["y"] + frame["height"] < 844
    page.touchscreen.tap(*middle(page.locator("#handles span").first))
    assert page.input_value("#station") == "</script><b>x"
    assert page.inner_text("h1") == "<i>Kenya</i>" and page.locator("b, i").count() == 0
    page.set_viewport_size({"width": 1366, "height": 768})
