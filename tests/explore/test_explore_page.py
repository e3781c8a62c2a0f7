"""The page, driven in headless Chromium."""

import json
import re
from urllib.parse import urlsplit

import pytest
from samples import km_between

import siteopt
from siteopt.model import Station

NAMES = "handles => handles.map(handle => handle.dataset.name)"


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
    opened.set_viewport_size({"width": 1366, "height": 768})
    settle(opened, session)
    return opened


def settle(page, session):
    assert session.wait(60, for_cautions=False)
    page.wait_for_selector("body[data-state=exact]")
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


def saved(page):
    with page.expect_download() as download:
        page.click("#save")
    return download.value.path()


def choose(page, name):
    page.select_option("#station", index=page.locator("#handles span").evaluate_all(NAMES).index(name) + 1)


def chosen(page):
    return page.locator("#handles .chosen").evaluate_all(NAMES)


def drag(page, name, across, down):
    x, y = middle(page.locator(f"#handles [data-name='{name}']"))
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + across, y + down, steps=3)
    page.mouse.up()


def send_to(page, town):
    page.fill("#town", town)
    page.press("#town", "Enter")
    page.wait_for_selector(f"#notice:has-text('Sent to {town}')")


def test_after_a_drag_the_figures_are_those_of_evaluate_on_the_saved_file(page, session, study):
    x, y = middle(page.locator("#handles [data-name='Méru']"))
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x - 190, y + 60, steps=3)
    lat, lon = map(float, re.match(r"(.+)°S (.+)°E", page.inner_text("#readout")).groups())
    page.mouse.up()
    page.wait_for_selector("#undo:enabled")
    settle(page, session)

    study = study.after(saved(page))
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
    (site,) = json.loads(saved(page).read_text())["sites"]
    assert (site["name"], round(site["lon"], 1), site["sensor"]) == ("New 1", 36.7, "toa")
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
    assert chosen(page) == ["</script><b>x"]
    assert page.inner_text("h1") == "<i>Kenya</i>" and page.locator("b, i").count() == 0


@pytest.mark.slow
@pytest.mark.parametrize("width", [390, 1024, 1366])
def test_no_control_moves_as_a_station_is_sent_away_and_that_is_undone(page, session, width):
    def places():
        settle(page, session)
        return [page.locator(f"#{name}").bounding_box()["y"] for name in ("undo", "hearing", "delete", "town")]

    page.set_viewport_size({"width": width, "height": 768})
    choose(page, "Méru")
    page.locator("#town").evaluate("field => field.scrollIntoView({block: 'end'})")
    page.click("#town")
    before = places()
    page.fill("#town", "Mombasa")  # beyond the map, which changes its shape
    page.press("#town", "Enter")
    page.wait_for_selector("#choices button")
    assert places() == pytest.approx(before, abs=1.5)
    page.locator("#choices button").first.dispatch_event("click")
    page.wait_for_selector("#about:has-text('Mombasa')")
    assert places() == pytest.approx(before, abs=1.5)
    send_to(page, "Nyeri")
    assert places() == pytest.approx(before, abs=1.5)
    undo = middle(page.locator("#undo"))
    for town in "Mombasa", "Meru":
        page.mouse.click(*undo)
        page.wait_for_selector(f"#about:has-text('{town}')")
        assert places() == pytest.approx(before, abs=1.5)
    assert session.layout is session.start


@pytest.mark.slow
def test_the_selection_follows_its_station(page, session):
    for town in "Embu", "Naivasha":
        page.press("#add", "Enter")
        page.wait_for_selector("#town:focus")
        send_to(page, town)
    choose(page, "New 2")
    page.check("#is-pinned")
    page.wait_for_selector("#handles .pinned")
    # As a search does: the pinned one comes earlier in the list, and another takes the first one's name.
    session._edit(lambda layout: layout.without("New 1").added(38, -1, session.sensors[0]))
    page.wait_for_selector("#handles span:last-child[data-name='New 1']")
    assert chosen(page) == ["New 2"]
    page.fill("#town", "Airfield")
    page.press("#town", "Enter")
    page.wait_for_selector("#handles .chosen[data-name='Airfield']")
    page.click("#start-again")
    page.wait_for_selector("#handles .pinned", state="detached")
    assert chosen(page) == []


@pytest.mark.slow
def test_ctrl_z_undoes_after_typing_and_a_double_click_deletes_once(page, session):
    choose(page, "Méru")
    page.fill("#town", "Nye")
    drag(page, "Méru", -60, 20)
    page.wait_for_selector("#undo:enabled")
    page.keyboard.press("Control+z")
    page.wait_for_selector("#undo:disabled")
    send_to(page, "Nyeri")
    page.wait_for_selector("#undo:enabled")
    page.keyboard.press("Control+z")
    page.wait_for_selector("#undo:disabled")
    page.dblclick("#delete")
    page.wait_for_selector("#handles [data-name='Méru']", state="detached")
    settle(page, session)
    assert (len(session.layout.entries), page.text_content("#notice")) == (2, "")


@pytest.mark.slow
def test_the_chosen_map_and_station_outlast_a_reload_and_back(page, session):
    def leave_and_come_back():
        page.goto("data:text/html,elsewhere")
        page.go_back()

    page.select_option("#choice", label="Flash detection")
    choose(page, "Méru")
    for act in page.reload, leave_and_come_back:
        act()
        page.wait_for_selector("#best-place:enabled")
        assert page.locator("#choice option:checked").inner_text() == "Flash detection"
        assert "Detection efficiency" in page.inner_text("#scale") and chosen(page) == ["Méru"]
    page.select_option("#choice", index=0)


@pytest.mark.slow
@pytest.mark.parametrize("is_silent", [False, True])
def test_a_cut_connection_is_made_again(browser, url, session, is_silent):
    page, links = browser.new_page(), []

    def relay(link):
        server = link.connect_to_server()
        server.on_message(lambda message: link in links and link.send(message))
        links.append(link)

    page.route_web_socket("**/socket", relay)
    page.clock.install()
    page.goto(url)
    page.wait_for_selector("#add:enabled")
    link = links.pop()
    if not is_silent:
        link.close()
    session.delete("Méru")
    if is_silent:
        page.clock.fast_forward(21_000)
    page.wait_for_selector("#handles [data-name='Méru']", state="detached")
    page.click("#undo")
    page.wait_for_selector("#handles [data-name='Méru']")
    assert page.is_hidden("#lost") and links
    page.close()


@pytest.mark.slow
def test_an_open_page_takes_up_the_work_when_the_command_is_run_again(browser, study_file, exploring):
    page = browser.new_page()
    with exploring(study_file) as (server, url):
        page.goto(url)
        page.wait_for_selector("#add:enabled")
        choose(page, "Méru")
        send_to(page, "Nyeri")
        server.kill()
    page.wait_for_selector("#lost")
    assert page.is_disabled("#add")
    with exploring(study_file, "--port", str(urlsplit(url).port)):
        page.wait_for_selector("#notice:has-text('restored')")
        assert "Nyeri" in page.inner_text("#about") and page.is_hidden("#lost")
    page.close()
