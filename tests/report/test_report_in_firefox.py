"""One pass over report.html in Firefox."""

import base64
import io
import re

import pytest
from PIL import Image


@pytest.mark.slow
def test_the_map_is_drawn_read_out_and_changed(firefox, proposal, proposal_folder, true_rho_km):
    def find(selector):
        return firefox.find_element("css selector", selector)

    def picture():
        firefox.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")
        return Image.open(io.BytesIO(base64.b64decode(firefox.screenshot(find("#map"))))).convert("RGB")

    firefox.navigate((proposal_folder / "report.html").as_uri())
    find("#switches input")
    assert proposal.sites[0].name in find("#answer").text
    first = picture()
    assert len(first.getcolors(2**24)) > 100

    mouse = firefox.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
    mouse.pointer_move(60, 120, origin=find("#map")).perform()
    lat, lon, rho_km = map(float, re.match(r"(.+)°N (.+)°E: ρ ≈ (.+) km", find("#readout").text).groups())
    assert rho_km == pytest.approx(true_rho_km(proposal.network, lon, lat), rel=0.05)

    find("#choice option:not(:checked)").click()
    assert picture().tobytes() != first.tobytes()
    assert firefox.execute_script("return document.documentElement.scrollWidth <= innerWidth")
