import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

from siteopt.io.formats.gis_files import read_only_uri


def test_sqlite_is_given_no_host_in_a_uri():
    # SQLite allows no authority but "localhost".
    assert read_only_uri(PureWindowsPath(r"\\server\gis\a b.gpkg")).startswith("file:////server/gis/a%20b.gpkg?")
    assert read_only_uri(PureWindowsPath(r"C:\gis\a.gpkg")).startswith("file:///C:/gis/a.gpkg?")


def test_sqlite_opens_an_awkward_name(tmp_path):
    path = tmp_path / "100% é.gpkg"
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE parks (name)")
    with closing(sqlite3.connect(read_only_uri(path), uri=True)) as database:
        assert database.execute("SELECT name FROM sqlite_master").fetchall() == [("parks",)]
