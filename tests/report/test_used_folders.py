"""Writing into a folder that holds other files."""

import csv
import os
import subprocess
import sys
import unicodedata
import warnings
from dataclasses import replace

import pytest

import siteopt
from siteopt.report import outputs
from siteopt.report.atomic import clear_abandoned, staged

STATIONS = [{"name": "A", "lon": 137, "lat": 35}, {"name": "B", "lon": 131, "lat": 33}]


@pytest.fixture
def undrawn(monkeypatch):
    """These tests are about the folder, so the slow files are left out."""
    monkeypatch.setattr(outputs.figures, "draw_all", lambda *_: {})
    monkeypatch.setattr(outputs.page, "write_page", lambda *_: None)
    monkeypatch.setattr(outputs, "_write_fields", lambda *_: None)


def saved(result, folder):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        names = [path.name for path in result.save(folder)]
    return names, [str(one.message) for one in caught]


def test_another_jobs_files_are_named_and_kept(tmp_path, undrawn):
    study = siteopt.build_study(stations=STATIONS)
    (tmp_path / "notes.csv").write_text("mine")
    for _ in range(2):
        assert saved(siteopt.check(study), tmp_path)[1] == []
    _, (warning,) = saved(siteopt.location_error(study, [(133, 30)]), tmp_path)
    assert "holds sites.csv, sites.geojson, sites.kml, which" in warning
    assert (tmp_path / "sites.csv").exists()
    assert (tmp_path / "notes.csv").read_text() == "mine"


def test_a_locked_file_is_named_and_the_rest_are_written(tmp_path, undrawn, monkeypatch):
    def replace_as_on_windows(source, target, move=os.replace):
        if os.path.basename(target) == "sites.csv":
            raise PermissionError(13, "Access is denied")
        move(source, target)

    result = siteopt.check(siteopt.build_study(stations=STATIONS))
    (tmp_path / "sites.csv").write_text("old")
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace_as_on_windows)
        names, (warning,) = saved(result, tmp_path)
    assert "sites.csv is not from this run" in warning
    assert warning.endswith("This run's is sites.new.csv.")
    assert names == ["result.json", "sites.new.csv", "sites.geojson", "sites.kml"]
    assert (tmp_path / "sites.csv").read_text() == "old"
    assert "holds sites.new.csv, which" in saved(result, tmp_path)[1][0]


def test_a_file_that_the_study_reads_is_never_replaced(tmp_path, undrawn):
    text = "name,lon,lat,owner\nA,137,35,me\n"
    (tmp_path / "sites.csv").write_text(text)
    (tmp_path / "study.toml").write_text('[[stations]]\nfile = "sites.csv"\n')
    _, (warning,) = saved(siteopt.check(siteopt.load_study(tmp_path / "study.toml")), tmp_path)
    assert "the study reads it" in warning
    assert (tmp_path / "sites.csv").read_text() == text


@pytest.mark.skipif(sys.platform == "win32", reason="there only age tells")
def test_a_killed_runs_scratch_goes_and_a_live_runs_stays(tmp_path):
    script = """
import os, pathlib, sys
from siteopt.report.atomic import staged
with staged(pathlib.Path(sys.argv[1])) as scratch:
    (scratch / "map.png").touch()
    os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
    assert len(list(tmp_path.glob(".siteopt-*/map.png"))) == 1
    unlocked, users = tmp_path / ".siteopt-a1b2c3d4", tmp_path / ".siteopt-settings"
    for folder, name in (unlocked, "map.png"), (users, "mine.txt"):
        folder.mkdir()
        (folder / name).touch()
    with staged(tmp_path) as live:
        (live / "map.png").touch()
        for folder in unlocked, users, live:
            os.utime(folder, (0, 0))
        clear_abandoned(tmp_path, {"map.png"})
        assert set(tmp_path.iterdir()) == {live, users}


def fail(*_):
    raise RuntimeError("no\nluck")


def test_a_bokeh_that_will_not_load_costs_only_the_interactive_map(tmp_path, monkeypatch):
    monkeypatch.delattr(outputs.page, "viewer", raising=False)
    monkeypatch.delitem(sys.modules, "siteopt.report.page.viewer", raising=False)
    monkeypatch.setitem(sys.modules, "bokeh.embed", None)
    names, (warning,) = saved(siteopt.check(siteopt.build_study(stations=STATIONS)), tmp_path)
    assert warning.startswith("The interactive map of report.html could not be made (ModuleNotFoundError")
    assert {"result.json", "map.png", "report.html"} <= set(names)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert 'id="still"' in page and 'id="viewer"' not in page


@pytest.mark.parametrize(
    ("broken", "lost"),
    [
        ("siteopt.report.figures.map_layout.draw", ["map.png", "map.pdf"]),
        ("siteopt.report.figures.canvas.small_png", ["map.png"]),  # once the file is written
        ("siteopt.report.page.provenance.run_table", ["report.html"]),
    ],
)
def test_a_failed_picture_or_page_is_named_and_costs_no_other_file(tmp_path, monkeypatch, broken, lost):
    monkeypatch.setattr(outputs, "_write_fields", lambda *_: None)
    monkeypatch.setattr(broken, fail)
    names, (warning,) = saved(siteopt.check(siteopt.build_study(stations=STATIONS)), tmp_path)
    assert warning.startswith(f"{' and '.join(lost)} could not be made (RuntimeError: no luck).")
    whole = {"result.json", "sites.csv", "sites.geojson", "sites.kml", "map.png", "map.pdf", "report.html"}
    assert set(names) == {file.name for file in tmp_path.iterdir()} == whole - set(lost)


def test_control_characters_reach_no_file(tmp_path):
    study = siteopt.build_study(stations=STATIONS)
    names = "A\x1b[2J\x00\x9b", "B\r\nnorth\tmast"  # put in after loading, which has a guard of its own
    stations = tuple(replace(station, name=name) for station, name in zip(study.stations, names, strict=True))
    siteopt.check(replace(study, stations=stations)).save(tmp_path)
    for name in "sites.csv", "sites.kml", "sites.geojson", "report.html":
        text = (tmp_path / name).read_text(encoding="utf-8").split("<script>")[0]
        assert {letter for letter in text if unicodedata.category(letter) == "Cc"} == {"\n"}
        assert "\\u001b" not in text
    with (tmp_path / "sites.csv").open(encoding="utf-8-sig") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["A�[2J��", "B north mast"]


@pytest.mark.parametrize("umask", [0o022, 0o002])
def test_files_are_written_in_a_folder_as_open_as_any_other(tmp_path, umask):
    """On Windows they keep its permissions, and Python makes a folder private there if asked for mode 700."""
    before = os.umask(umask)
    try:
        (tmp_path / "plain").mkdir()
        with staged(tmp_path) as scratch:
            assert scratch.stat().st_mode == (tmp_path / "plain").stat().st_mode
    finally:
        os.umask(before)
    assert [path.name for path in tmp_path.iterdir()] == ["plain"]
