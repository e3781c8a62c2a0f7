import gzip
import zipfile

import pytest

from siteopt.errors import InputError, SiteoptWarning
from siteopt.io import files
from siteopt.io.tables import read_points
from siteopt.io.text import read_text

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_files_give_the_same_text(write, encoding, line_end):
    text = 'name = "豊川"\ntown = "São Paulo"\n'
    assert read_text(write(text.replace("\n", line_end), encoding=encoding)) == text


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, "cp932") for name in ["豊川", "津", "那覇", "さいたま", "ﾄﾖｶﾜ", "髙松", "34°49′N"]),
        *((name, "cp1252") for name in ["São Paulo", "Zürich", "St John’s", "Évora", "Ærø by", "34°49'N"]),
    ],
)
def test_legacy_code_pages_are_told_apart(write, name, encoding):
    text = f"name,lon,lat\n{name},137.4,34.8\n"
    with pytest.warns(SiteoptWarning, match="Shift-JIS" if encoding == "cp932" else "Windows-1252"):
        assert read_text(write(text, encoding=encoding)) == text


def test_one_stray_byte_does_not_turn_utf8_into_a_code_page(write):
    with pytest.raises(InputError, match=r"line 3.*UTF-8"):
        read_text(write("name\nZürich Säntis\n".encode() + "Genève\n".encode("cp1252")))


def test_missing_files_and_folders_are_named(write, tmp_path):
    write("", "stations.csv")
    with pytest.raises(InputError, match=r'Did you mean "stations\.csv"'):
        read_text(tmp_path / "station.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "a\0b")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\xd0\xcf\x11\xe0" + bytes(50), "old or password-protected Excel"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(b"lon,lat\n" + b"1,2\n" * 999)[:-12], "cannot be unpacked"),
        (b"PK\x03\x04 and no more", "cannot be unpacked"),
        (b"", "is empty"),
    ],
    ids=["xls", "binary", "short gzip", "short zip", "empty"],
)
def test_unreadable_content_names_its_cause(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_points(write(content), role="strokes")


def test_archives_are_read_up_to_the_limit_and_refused_past_it(write, tmp_path, monkeypatch):
    content = b"lon,lat\n" + b"137.5,34.5\n" * 1000
    with zipfile.ZipFile(tmp_path / "strokes.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("2024/strokes.csv", content)
    for path in (write(gzip.compress(content), "strokes.csv.gz"), tmp_path / "strokes.zip"):
        monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", len(content))
        assert read_points(path, role="strokes").lon.tolist() == [137.5] * 1000
        monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", len(content) - 1)
        with pytest.raises(InputError, match="unpacks to more than the limit"):
            read_points(path, role="strokes")


def test_a_zip_member_cannot_choose_where_it_is_unpacked(tmp_path):
    with zipfile.ZipFile(tmp_path / "sites.zip", "w") as archive:
        archive.writestr(f"../../../../../..{tmp_path}/outside.csv", "lon,lat\n137.5,34.5\n")
    assert read_points(tmp_path / "sites.zip", role="points").lat.tolist() == [34.5]
    assert [path.name for path in tmp_path.iterdir()] == ["sites.zip"]
