import gzip
import hashlib
import json
import zipfile

import geopandas
import netCDF4
import numpy as np
import pytest

from siteopt import InputError, SiteoptWarning, build_study, load_study
from siteopt.progress import reported_to

pytestmark = pytest.mark.filterwarnings("error::siteopt.errors.SiteoptWarning")
DAYS = {"06/a.csv": "lon,lat\n1,2\n3,4\n5,6\n", "06/b.csv": "lon,lat\n", "07/A.CSV": "lat;lon\n8;7\n"}


def save(folder, contents):
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def zipped(path, contents):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return path


def read(strokes, **options):
    return build_study(targets=[{"strokes": strokes, **options}])


def longitudes(strokes, **options):
    return read(strokes, **options).targets[0].strokes[0].tolist()


@pytest.mark.parametrize(
    "given",
    [
        "days/*/*.csv",
        "days/**/*.csv",
        "days\\0?\\*",
        "days/0[67]",
        "days",
        "days.zip",
        "zips",
        "zips/*.zip",
        ["days/06/a.csv", "days/06/b.csv", "days/07"],
        ["days/06", "days/*/a.csv"],
    ],
)
def test_every_way_of_naming_the_days_gives_their_strokes(tmp_path, given):
    folder = tmp_path / "study [1]"
    clutter = {"README.txt": "lon,lat\n9,9\n", "06/._a.csv": "\0\5", "06/map.png": "", "06/~$a.xlsx": "x"}
    save(folder / "days", DAYS | clutter)
    zipped(folder / "days.zip", DAYS | clutter)
    (folder / "zips").mkdir()
    zipped(folder / "zips/06.zip", {"a.csv.gz": gzip.compress(DAYS["06/a.csv"].encode()), "b.csv": ""})
    zipped(folder / "zips/07.zip", {"a.csv": DAYS["07/A.CSV"]})
    (folder / "study.toml").write_text(f"[[targets]]\nstrokes = {json.dumps(given)}".replace("\\\\", "\\u005c"))
    study = load_study(folder / "study.toml")
    assert np.array(study.targets[0].strokes).tolist() == [[1, 3, 5, 7], [2, 4, 6, 8]]
    assert study.inputs[0].contents.startswith("4 strokes in 3 files (1 empty);")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        *[(text, {}) for text in ("", "\ufeff\r\n", "# no lightning\n", "[]", "{}", gzip.compress(b"", mtime=0))],
        ('{"type": "FeatureCollection", "features": []}', {}),
        ('{"day": "2024-06-01", "strokes": []}', {}),
        *[(text, {}) for text in ("null", "No strikes found.\n", b"PK\5\6" + bytes(18))],
        ('{"lon": [], "lat": []}', {}),
        ("x,y,kind,n\n", {"columns": {"lon": 1, "lat": 2}}),
        ("lon,lat,kind,n\n5,6,ic,1\n", {"where": {"kind": "cg"}}),
        ('{"type": "FeatureCollection", "features": []}', {"where": {"kind": "cg"}, "columns": {"weight": "n"}}),
        ("lon,lat,kind,n\n5,6,cg,0\n", {"columns": {"weight": "n"}}),
    ],
)
def test_an_empty_day_is_an_error_only_alone(tmp_path, content, options):
    save(tmp_path, {"1.csv": content, "2.csv": "lon,lat,kind,n\n1,2,cg,3\n"})
    options["columns"] = {"weight": ""} | options.get("columns", {})
    assert longitudes(tmp_path, **options) == [1]
    with pytest.raises(InputError, match=r"1\.csv"):
        read(tmp_path / "1.csv", **options)


def test_weights_join_and_a_row_without_one_counts_once(tmp_path):
    save(tmp_path, {"1.csv": "lon,lat,strokes\n1,2,30\n", "2.csv": "lon,lat\n3,4\n"})
    with pytest.warns(SiteoptWarning) as raised:
        assert read(tmp_path).targets[0].stroke_weights.tolist() == [30, 1]
    assert "other columns than 1.csv: 2.csv" in str(raised[-1].message)


def test_a_faulty_day_is_named_and_notes_are_left_out(tmp_path):
    save(tmp_path, DAYS | {"notes.txt": "Fetched on Monday.\n"})
    with pytest.warns(SiteoptWarning, match=r"left out notes\.txt"):
        assert longitudes(tmp_path) == [1, 3, 5, 7]
    save(tmp_path, {"08/a.txt": "lon,lat\n9,9\n"})
    with pytest.raises(InputError, match=r"notes\.txt"):
        read(tmp_path)
    save(tmp_path, {"07/b.csv": "lon,lat\n,\n1,\n"})
    with pytest.warns(SiteoptWarning, match=r"07/b\.csv: skipped 1 of 1.* line 3: the latitude is missing"):
        assert "4 strokes in 4 files (2 empty)" in read(tmp_path / "*/*.csv").inputs[0].contents
    save(tmp_path, {"07/b.csv": "lon,lat\n9,8\nsummary\ncount\n"})
    with pytest.warns(SiteoptWarning, match="skipped 2 of 3"):
        assert longitudes(tmp_path / "*/*.csv") == [1, 3, 5, 7, 9]
    save(tmp_path, {"07/b.csv": "lon,lat\n" + "1,\n" * 9})
    with pytest.raises(InputError, match=r"07/b\.csv, line 2"):
        read(tmp_path / "*/*.csv")


def test_a_failed_download_is_not_taken_for_a_quiet_day(tmp_path):
    with pytest.warns(SiteoptWarning, match=r"c\.nc has 0 bytes"):
        read(save(tmp_path, DAYS | {"c.nc": ""}))
    with pytest.raises(InputError, match=r"c\.nc is a web page"):
        read(save(tmp_path, {"c.nc": "<html>Sign in</html>"}))


def test_copies_are_pointed_out(tmp_path):
    save(tmp_path, {"a.csv": DAYS["06/a.csv"], "a2.csv": DAYS["06/a.csv"], "b.csv": "", "c.csv": ""})
    with pytest.warns(SiteoptWarning, match=r"1 file\(s\) are exact copies.*a2\.csv repeats a\.csv"):
        assert len(longitudes(tmp_path)) == 6


def test_nothing_to_read_is_explained(tmp_path):
    save(tmp_path, DAYS)
    (tmp_path / "none").mkdir()
    for given, options, message in [
        (tmp_path / "*.csv", {}, r'no data file matches "\*\.csv".*06, 07, none'),
        (tmp_path / "none", {}, "holds no data files"),
        ([tmp_path / "06", tmp_path / "c.csv"], {}, r"c\.csv does not exist"),
        ([], {}, "is empty"),
        ([{"file": "a.csv"}], {}, "only paths"),
        (tmp_path, {"where": {"lon": 99}}, 'none of the 3 files has rows.*lon is "99"'),
    ]:
        with pytest.raises(InputError, match=message):
            read(given, **options)


def test_a_zip_gives_the_file_that_layer_names_and_keeps_shapefiles_whole(tmp_path):
    assert longitudes(zipped(tmp_path / "days.zip", DAYS), layer="A") == [7]
    (tmp_path / "gis").mkdir()
    for day in (1, 2):
        geopandas.GeoSeries.from_xy([day], [5], crs=4326).to_file(tmp_path / f"gis/{day}.shp")
    archive = zipped(tmp_path / "gis.zip", {part.name: part.read_bytes() for part in (tmp_path / "gis").iterdir()})
    assert longitudes(archive) == longitudes(tmp_path / "gis") == [1, 2]


def test_the_checksum_and_the_progress_cover_every_file(tmp_path):
    shares = []
    with reported_to(lambda stage, share: shares.append(share)):
        study = read(save(tmp_path, DAYS))
    lines = sorted(hashlib.sha256(text.encode()).hexdigest() + "\n" for text in DAYS.values())
    assert study.inputs[0].sha256 == hashlib.sha256("".join(lines).encode()).hexdigest()
    assert shares == [0, 1 / 3, 2 / 3, 1]


def test_a_target_for_each_day_is_pointed_out_unless_it_has_a_weight(tmp_path):
    save(tmp_path, {"1.csv": "lon,lat\n" + "1,2\n" * 60, "2.csv": "lon,lat\n3,4\n"})
    days = [{"strokes": tmp_path / name} for name in ("1.csv", "2.csv")]
    with pytest.warns(SiteoptWarning, match=r'"Target 2" has 1 row.* as much as "Target 1" with 60.*pattern'):
        build_study(targets=days)
    assert build_study(targets=[day | {"weight": 1} for day in days]).warnings == ()


@pytest.mark.parametrize("pattern", ["", "*.csv", "**/*.csv", "**"])
def test_a_broken_link_is_named(tmp_path, pattern):
    (save(tmp_path, {"1.csv": "lon,lat\n1,2\n"}) / "2.csv").symlink_to("gone.csv")
    with pytest.raises(InputError, match=r"2\.csv is a link to gone\.csv"):
        read(tmp_path / pattern)


@pytest.mark.parametrize("pattern", ["", "*/*.csv", "**/*.csv"])
def test_a_broken_link_to_a_folder_is_named(tmp_path, pattern):
    (save(tmp_path, DAYS) / "08").symlink_to("unmounted")
    with pytest.warns(SiteoptWarning, match="08 is a link to unmounted"):
        assert longitudes(tmp_path / pattern) == [1, 3, 5, 7]


@pytest.mark.parametrize("pattern", ["", "**/*.csv", "**", "**/0?/**/*.csv"])
def test_loops_of_links_end(tmp_path, pattern):
    save(tmp_path, DAYS)
    for link in "06/up", "06/again", "07/up":
        (tmp_path / link).symlink_to(tmp_path)
    assert longitudes(tmp_path / pattern) == [1, 3, 5, 7]


@pytest.mark.parametrize("pattern", ["", "*", "d*.csv*"])
def test_a_day_beside_its_packed_copy_counts_once(tmp_path, pattern):
    save(tmp_path, {"d1.csv": "lon,lat\n1,2\n", "d1.csv.gz": gzip.compress(b"lon,lat\n1,2\n")})
    with pytest.warns(SiteoptWarning, match=r"d1\.csv\.gz holds the same as d1\.csv"):
        assert longitudes(tmp_path / pattern) == [1]
    save(tmp_path, {"d1.csv": "lon,lat\n3,4\n"})
    with pytest.warns(SiteoptWarning, match=r"d1\.csv\.gz differs from d1\.csv"):
        assert longitudes(tmp_path / pattern) == [3, 1]


def test_the_statistics_in_a_satellites_download_are_left_out(tmp_path):
    def netcdf(**variables):
        with netCDF4.Dataset(tmp_path / "made.nc", "w") as dataset:
            dataset.createDimension("flashes", 1)
            for name, value in variables.items():
                dataset.createVariable(name, "f4", ("flashes",))[:] = value
        return (tmp_path / "made.nc").read_bytes()

    body = {"LFL--FD--CHK-BODY--0001.nc": netcdf(longitude=36.5, latitude=1, number_of_events=9, number_of_groups=2)}
    statistics = netcdf(number_of_flashes=1)
    assert longitudes(zipped(tmp_path / "a.zip", body | {"LFL--FD--CHK-TRAIL--0002.nc": statistics})) == [36.5]
    with pytest.warns(SiteoptWarning, match=r"left out b\.zip/summary\.nc"):
        assert longitudes(zipped(tmp_path / "b.zip", body | {"summary.nc": statistics})) == [36.5]
    with pytest.raises(InputError, match="no longitude and latitude"):
        read(zipped(tmp_path / "c.zip", {"summary.nc": statistics}))
