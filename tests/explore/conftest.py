import asyncio
import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import pytest
from samples import ROOT

import siteopt
from siteopt.explore import Session, listen, opening_layout, serve
from siteopt.report.maps import grid, located

# Names that a page, a spreadsheet or a TOML file could take for something else.
STUDY = """
title = "<i>Kenya</i>"
currency = "EUR"

[sensors.df-toa]
hearing_range_km = 300
cost = 60

[sensors.toa]
hearing_range_km = 250
cost = 20

[[targets]]
name = "The highlands"
bbox = [35.5, -2, 38.5, 1]

[sites]
countries = ["Kenya"]
border_km = 20
min_separation_km = 30
cost = 40
extra_candidates = "own.csv"

[spec]
flash_detection_share = 0.75
median_semi_major_km = 5
area_share = 0.8

[search]
sensor = "df-toa"
"""
STATIONS = """
[[stations]]
name = "</script><b>x"
lon = 35.3
lat = 0.5
sensor = "df-toa"
bearing_sigma_deg = 1.5

[[stations]]
name = 'Nairobi "K"'
lon = 36.8
lat = -1.3
sensor = "df-toa"

[[stations]]
name = "Méru"
lon = 37.65
lat = 0.05
sensor = "df-toa"
"""


@pytest.fixture(scope="module", autouse=True)
def small_maps():
    """The report's tests look at what maps hold."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grid, "_NODES", 6000)
        patch.setattr(located, "_NODES", 600)
        yield


@pytest.fixture(autouse=True)
def own_state_folder(tmp_path_factory, monkeypatch):
    """Where unsaved work is kept."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))


@pytest.fixture(scope="session")
def study_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explore")
    (folder / "own.csv").write_text("name,lon,lat,cost\nAirfield,38.2,-1.5,5\nAbroad,36.7,-3.4,7\n")
    (folder / "study.toml").write_text(STUDY + STATIONS, "utf-8")
    return folder / "study.toml"


@pytest.fixture(scope="session")
def study(study_file):
    return siteopt.load_study(study_file)


@pytest.fixture(scope="session")
def study_using(study_file):
    """The study with some text added at its end, or in place of its stations."""

    def load(text, stations=STATIONS, **files):
        for name, contents in files.items():
            (study_file.parent / f"{name}.csv").write_bytes(contents)
        (file := study_file.with_name("other.toml")).write_text(STUDY + text + stations, "utf-8")
        return siteopt.load_study(file)

    return load


@pytest.fixture(scope="module")
def shared_session(study, small_maps):
    session = Session(opening_layout(study))
    yield session
    session.abandon_work()
    session.wait()


@pytest.fixture
def session(shared_session):
    yield shared_session
    shared_session.stop()
    for _ in shared_session._history[1:]:
        shared_session.undo()


@pytest.fixture(scope="module")
def url(shared_session):
    ready, running = threading.Event(), {}

    async def run():
        running.update(loop=asyncio.get_running_loop(), task=asyncio.current_task())
        with suppress(asyncio.CancelledError):
            await serve(shared_session, listen(0), lambda url: (running.update(url=url), ready.set()))

    (thread := threading.Thread(target=lambda: asyncio.run(run()))).start()
    assert ready.wait(60)
    yield running["url"]
    running["loop"].call_soon_threadsafe(running["task"].cancel)
    thread.join()


@pytest.fixture
def exploring():
    """Runs the command in its study's folder, and gives the process and the URL."""

    @contextmanager
    def run(study_file, *options):
        with subprocess.Popen(
            [sys.executable, "-m", "siteopt", "explore", study_file.name, "--no-browser", *options],
            cwd=study_file.parent,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A job in the background inherits an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as server:
            try:
                yield server, server.stdout.readline().strip()
            finally:
                server.kill()

    return run
