import gc
import json
import os
import shutil
import socket

# As the command does: idle BLAS threads would spin against the kernels' and the other test processes'.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The test processes keep the memory that they free, since asking the system for it again takes a fifth of their time.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**30))

import pytest
from typer.testing import CliRunner

from siteopt.cli.commands import app

# Sweeping the libraries' many objects is slow.
gc.set_threshold(200_000)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command in a scratch folder. With --json, the result also has the parsed `document`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        if "--json" in arguments and status != 2:
            result.document = json.loads(result.stdout, parse_constant=pytest.fail)
        return result

    return run


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


#: With no DNS and no proxy, Firefox can reach only the numeric address that a test gives it.
_OFFLINE_FIREFOX = {
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "dom.push.connection.enabled": False,
}


@pytest.fixture
def firefox(tmp_path):
    """The stock browser, which Playwright cannot drive, through Mozilla's own client."""
    marionette = pytest.importorskip("marionette_driver.marionette")
    if not (path := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("firefox is not on PATH")
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    settings = {"prefs": _OFFLINE_FIREFOX, "gecko_log": str(tmp_path / "firefox.log"), "workspace": str(tmp_path)}
    driver = marionette.Marionette(bin=path, app="fxdesktop", port=port, headless=True, **settings)
    try:
        driver.start_session()
        driver.timeout.implicit = 120  # seconds that a search for an element may wait
        driver.set_window_rect(width=1366, height=900)
        yield driver
    finally:
        driver.cleanup()
