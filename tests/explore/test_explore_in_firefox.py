"""One pass over the page in Firefox."""

import pytest


@pytest.mark.slow
def test_a_station_is_dragged_sent_to_a_town_and_put_back(firefox, url, session):
    from marionette_driver import Wait, keys

    def find(selector):
        return firefox.find_element("css selector", selector)

    def until(condition):
        Wait(firefox, timeout=120).until(lambda _: condition())

    def cost():
        return firefox.execute_script("return document.querySelector('#figures tr:last-child td:last-child').innerText")

    firefox.navigate(url)
    handle = find("#handles [data-name='Méru']")
    find("body[data-state=exact] #cautions-follow[hidden]")
    mouse = firefox.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
    mouse.pointer_move(0, 0, origin=handle).pointer_down().pointer_move(-80, 0, origin="pointer").pointer_up().perform()
    until(lambda: cost() == "40")
    station = session.layout.entry("Méru").station
    assert 36.5 < station.lon < 37.5 and station.lat == pytest.approx(0.05, abs=0.05)

    find("#town").send_keys("Airfield" + keys.Keys.ENTER)
    until(lambda: cost() == "5")
    control = keys.Keys.CONTROL
    firefox.actions.sequence("key", "keyboard").key_down(control).send_keys("z").key_up(control).perform()
    until(lambda: cost() == "40")

    find("#choice option:nth-child(3)").click()
    firefox.navigate("about:blank")
    firefox.go_back()
    find("#add:enabled")
    assert find("#choice option:checked").text == "Flash detection" and "Detection efficiency" in find("#scale").text
    find("#start-again").click()
    until(lambda: cost() == "0")
    assert session.layout == session.start
