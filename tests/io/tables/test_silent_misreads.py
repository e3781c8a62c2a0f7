"""Ordinary files that could lose rows, or be misplaced, without a word."""

import gzip
import json
import tarfile
import zipfile

import geopandas
import openpyxl
import pytest
import shapely

import siteopt
from siteopt.errors import InputError, SiteoptWarning
from siteopt.io.tables import read_points
from siteopt.io.vectors import read_shapes

pytestmark = pytest.mark.filterwarnings("error")

ROWS = 'North,8.1,47.2\nWest,8.9,46.4\n"East, roof",9.6,46.9\n'
LMA = """Made-up array
Station information: id, name, lat(d), lon(d), alt(m), delay(ns)
Sta_info: A  North Farm 2   40.3000  -100.0000  800.0  26
Sta_info: B                 40.0000   -99.6000  790.0  26
Sta_data: A  North Farm 2   80  12  70  2325  96.4  1.03   A
Sta_data: B                  0   0  70     0   0.0  0.00  NA
Table_row: 20.0 16.0 12.0 8.0 4.0 0.0 -4.0 -8.0 -12.0
Data: time (UT sec of day), lat, lon, alt(m), reduced chi^2, # of stations contributed, P(dBW), mask
*** data ***
100.10  40.1000 -100.1000  6000.0  0.50  6  5.0 0x07
100.20  40.1200 -100.0500  6500.0  0.70  7  3.0 0x07
"""


def stations(source, **options):
    return read_points(source, role="stations", text_fields=("name", "sensor"), number_fields=("cost",), **options)


def positions(table):
    return list(zip(table.lon.tolist(), table.lat.tolist(), strict=True))


def test_x_runs_north_where_the_system_says_so(write):
    path = write("name,X,Y\nA,-40000,10000\n")
    with pytest.warns(SiteoptWarning, match='"X" was read as the north-south axis'):
        assert positions(stations(path, crs=6677)) == [pytest.approx((139.9438, 35.6394), abs=1e-4)]
    assert stations(path, crs=6677, columns={"lon": "Y", "lat": "X"}).lon == pytest.approx(139.9438, abs=1e-4)
    assert stations(path, crs=6677, columns={"lon": "X", "lat": "Y"}).lat > 36  # the origin's latitude


@pytest.mark.parametrize(("crs", "origin", "lon"), [(31467, 3_500_000, 9), (2053, 0, 29)])
def test_the_area_of_use_settles_which_way_x_runs(write, crs, origin, lon):
    along_meridian = 5_500_000 if crs == 31467 else 2_900_000
    from_gis = stations(write(f"X,Y\n{origin},{along_meridian}\n"), crs=crs)
    with pytest.warns(SiteoptWarning, match="north-south"):
        surveyed = stations(write(f"X,Y\n{along_meridian},{origin}\n"), crs=crs)
    assert positions(from_gis) == positions(surveyed)
    assert surveyed.lon == pytest.approx(lon, abs=0.01)


def test_a_small_country_settles_which_way_x_runs(write):
    zurich = [pytest.approx((8.538, 47.378), abs=0.01)]
    assert positions(stations(write("X,Y\n683000,248000\n"), crs=21781)) == zurich
    with pytest.warns(SiteoptWarning, match="x and y swapped"):
        stations(write("easting,northing\n248000,683000\n"), crs=21781)


def test_rows_in_several_zones_are_pointed_out(write):
    path = write("UTM zone,easting,northing\n54S,500000,3900000\n53S,500000,3900000\n")
    with pytest.warns(SiteoptWarning, match=r"differs between rows \(53, 54\)"):
        stations(path, crs=32654)
    assert stations(path, crs=32653, where={"UTM zone": "53S"}).lon == pytest.approx(135)


def test_coordinates_far_from_where_their_system_is_used(write):
    with pytest.warns(SiteoptWarning, match="outside the area.*swapped"):
        stations(write("x,y\n3900000,500000\n"), crs=32654)
    far = geopandas.GeoSeries([shapely.Point(500_000, 3_900_000)], crs=6677)
    with pytest.warns(SiteoptWarning, match="outside the area"):
        stations(far)
    with pytest.warns(SiteoptWarning, match="outside the area"):
        read_shapes(far.buffer(10), polygons_only=True)
    # Fiji's system reaches across 180°.
    assert stations(write("easting,northing\n2200000,4000000\n"), crs=3460).lon < -179


@pytest.mark.parametrize("comment", ['## Write " , , " for a gap', '% a,"b', '// "', '# 5" mast,"'])
@pytest.mark.parametrize("layout", ["{comment}\n{rows}", "a,b,c\n{comment}\n{rows}{comment}\n"])
def test_a_quotation_mark_in_a_comment_opens_nothing(write, comment, layout):
    table = stations(write(layout.format(comment=comment, rows=ROWS)), columns={"name": 1, "lon": 2, "lat": 3})
    assert table.fields["name"] == ["North", "West", "East, roof"]


def test_a_cell_of_several_lines_may_span_any_row_of_a_long_file(write):
    table = stations(write("lon,lat,name\n" + '1,2,"a\n# b"\n3,4,c\n' * 400))
    assert table.fields["name"] == ["a # b", "c"] * 400
    assert table.place(799) == "points.csv, line 1201"


@pytest.mark.parametrize("columns", [{}, {"lon": 2, "lat": 3}])
def test_a_title_with_an_open_quotation_mark_is_named(write, columns):
    with pytest.raises(InputError, match="line 1: a quotation mark"):
        stations(write('"Our sites\nname,lon,lat\n' + ROWS + "South,8.0,45.0\n"), columns=columns)


def test_two_stray_quotation_marks_do_not_swallow_a_row(write):
    with pytest.raises(InputError, match="line 2: a quotation mark"):
        stations(write('name,lon,lat\n"A,1.5,2.5\nB",2.5,3.5\n'))
    assert positions(stations(write('lon,lat,address\n1,2,"12, 14\nHigh Street"\n'))) == [(1, 2)]


def test_longitudes_may_count_past_180_either_way(write):
    lon, wrapped = [-182, -180.5, -180, 181, -359], [178, 179.5, -180, -179, 1]
    assert stations(write("lon,lat\n" + "".join(f"{x},-17\n" for x in lon))).lon.tolist() == wrapped
    assert stations(geopandas.GeoSeries(shapely.points(lon, -17), crs=4326)).lon.tolist() == wrapped


def test_most_of_a_file_is_never_skipped(write):
    with pytest.raises(InputError, match=r"line 3.*2 of 3 strokes"):
        read_points(write("lon,lat\n1,2\n,2\n1,\n"), role="strokes")


def workbook(tmp_path, rows, merged=(), hidden=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for number in hidden:
        book.active.row_dimensions[number].hidden = True
    book.save(tmp_path / "sites.xlsx")
    return tmp_path / "sites.xlsx"


def test_merged_cells_hold_for_all_their_rows(tmp_path):
    rows = [["sensor", "Position", None, "net"], [None, "lon", "lat"], ["toa", 1, 2, "A"], [None, 3, 4], []]
    merged = ["A1:A2", "B1:C1", "D1:D2", "A3:A5", "D3:D5", "B4:B5", "C4:C5"]
    table = stations(workbook(tmp_path, [*rows, ["df", 5, 6, "B"]], merged), where={"net": "A"})
    assert (positions(table), table.fields["sensor"]) == ([(1, 2), (3, 4)], ["toa", "toa"])


@pytest.mark.parametrize(
    ("header", "merged"),
    [
        ([["name", "Position", None, "cost"], [None, "lon", "lat"]], ["B1:C1"]),
        ([["name", "lon", "lat", "Money"], [None, None, None, "cost"]], ["A1:A2", "B1:B2", "C1:C2"]),
    ],
)
def test_a_header_of_two_rows(tmp_path, header, merged):
    table = stations(workbook(tmp_path, [*header, ["A", 1, 2, 7]], merged))
    assert (positions(table), table.fields) == ([(1, 2)], {"name": ["A"], "cost": ["7.0"]})


def test_facts_above_a_header_are_not_its_titles(write):
    assert stations(write("cost,2020,draft\n,lon,lat\n0,1,2\n")).fields == {}


def test_a_hidden_sheet_is_offered_when_no_other_will_do(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    hidden = book.create_sheet("data")
    hidden.sheet_state = "hidden"
    for row in ["lon", "lat"], [1, 2]:
        hidden.append(row)
    book.save(tmp_path / "sites.xlsx")
    with pytest.raises(InputError, match='layer = "data"'):
        stations(tmp_path / "sites.xlsx")
    assert positions(stations(tmp_path / "sites.xlsx", layer="data")) == [(1, 2)]


def test_hidden_rows_are_read_and_named(tmp_path):
    with pytest.warns(SiteoptWarning, match=r"1 hidden row.*\(3\)"):
        assert stations(workbook(tmp_path, [["lon", "lat"], [1, 2], [3, 4]], hidden=[3])).lon.tolist() == [1, 3]


@pytest.mark.parametrize("cell", ["A3", "C3", "D3"])
def test_a_formula_without_a_value_is_named_if_it_is_needed(tmp_path, cell):
    row = ["=1+2" if letter == cell[0] else 3 for letter in "ABCD"]
    rows = [["lon", "lat", "cost", "net", "note"], [1, 2, 5, 3, "=1"], row, ["=1", 2, "=2", 4]]
    with pytest.raises(InputError, match=f"cell {cell}: the formula has no saved value"):
        stations(workbook(tmp_path, rows), where={"net": 3})
    assert positions(stations(workbook(tmp_path, [*rows[:2], rows[3]]), where={"net": 3})) == [(1, 2)]


@pytest.mark.parametrize(("saved", "is_read"), [(b"7", True), (b"0", False)])
def test_a_saved_value_is_read_unless_it_is_a_placeholder(tmp_path, saved, is_read):
    path, copy = workbook(tmp_path, [["lon", "lat", "cost"], [1, 2, "=3+4"]]), tmp_path / "saved.xlsx"
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            new.writestr(name, content.replace(b"<v></v>", b"<v>%s</v>" % saved))
    if is_read:
        assert stations(copy).fields["cost"] == ["7.0"]
    else:
        with pytest.raises(InputError, match="cell C2"):
            stations(copy)


def test_an_lma_file_gives_its_sources_or_its_stations(write):
    path = write(gzip.compress(LMA.encode()), "array.dat.gz")
    strokes = read_points(path, role="strokes")
    assert (positions(strokes), strokes.place(1)) == ([(-100.1, 40.1), (-100.05, 40.12)], "array.dat.gz, line 11")
    assert positions(read_points(path, role="strokes", columns={"lat": 2, "lon": 3})) == positions(strokes)
    with pytest.warns(SiteoptWarning, match="1 of its 2 stations active"):
        table = stations(path)
    assert (table.fields["name"], positions(table)) == (["North Farm 2", "B"], [(-100, 40.3), (-99.6, 40)])
    assert positions(stations(path, where={"active": True})) == [(-100, 40.3)]


@pytest.mark.parametrize(
    "text",
    [
        "id,geometry\na,POINT (135.5 34.25)\nb,POINT (36.5 -5)\n",
        "Sites, 2024\nid,geom\na,POINT (135.5 34.25)\nb,POINT (36.5 -5)\n",
        "WKT\nPoint(135.5 34.25)\nPOINT Z (36.5 -5 100)\n",
        "POINT (135.5 34.25)\nPOINT (36.5 -5)\n",
        "id,geom\na,SRID=4326;POINT(135.5 34.25)\nb,SRID=4326;POINT(36.5 -5)\n",
        "the geom;alt;mast\nPOINT (135.5 34.25);1;2\nPOINT (36.5 -5);3;4\n",
        'name,place\na,"34.25, 135.5"\nb,"-5.0, 36.5"\n',
        'name,Lat/Lon\na,"(34.25, 135.5)"\nb,"(-5, 36.5)"\n',
        json.dumps([{"at": {"type": "Point", "coordinates": pair}} for pair in ([135.5, 34.25], [36.5, -5])]),
        json.dumps([[135.5, 34.25], [36.5, -5]]),
    ],
)
def test_positions_in_one_cell(write, text):
    assert positions(stations(write(text))) == [(135.5, 34.25), (36.5, -5)]


def test_a_bad_point_is_named_even_in_the_first_row(write):
    with pytest.raises(InputError, match='line 2: "unknown" is not a point'):
        stations(write("id,geom\na,unknown\nb,POINT (1 2)\n"))
    with pytest.raises(InputError, match=r"record 1.*is not a point"):
        stations(write('[{"at": [null, 2]}, {"at": [100, 2]}]'))


def test_wkt_may_name_its_system(write):
    assert positions(stations(write("g\nSRID=32654;POINT(500000 0)\n"))) == [pytest.approx((141, 0))]


def test_the_order_of_a_pair_is_never_guessed_silently(write):
    with pytest.warns(SiteoptWarning, match="longitude, then latitude"):
        assert positions(stations(write('{"all": [{"coordinates": [-3.5, 54.1]}]}'))) == [(-3.5, 54.1)]
    path = write('[{"position": [54.1, -3.5]}]')
    with pytest.raises(InputError, match=r'lon = "position\.2", lat = "position\.1"'):
        stations(path)
    assert positions(stations(path, columns={"lon": "position.2", "lat": "position.1"})) == [(-3.5, 54.1)]


@pytest.mark.parametrize(
    "costs",
    [
        ["1.250,5", "1.500"],
        ["$1250.5", "$1,500"],
        ["1.250,50 €", "1.500,- €"],
        ["USD 1,250.50", "1500"],
        ["1250.5円", "1,500円"],
    ],
)
def test_costs_as_money_is_written(write, costs):
    table = stations(write("lon\tlat\tcost\n" + "".join(f"1\t2\t{cost}\n" for cost in costs)))
    assert table.fields["cost"] == ["1250.5", "1500.0"]


@pytest.mark.parametrize(("cost", "cause"), [("€5", "one currency"), ("$1.500", "thousands"), ("$2k", "not a number")])
def test_doubtful_money_is_refused(write, cost, cause):
    with pytest.raises(InputError, match=f"line 3.*{cause}"):
        stations(write(f"lon,lat,cost\n1.5,2.5,$7\n1.5,2.5,{cost}\n"))


def test_an_encoding_can_be_named(write, tmp_path):
    text = "지점명,위도,경도\n가나,36.5,127.5\n"
    with pytest.raises(InputError, match=r"not UTF-8.*`encoding`"), pytest.warns(SiteoptWarning, match="`encoding`"):
        stations(write(text, encoding="euc-kr"))
    for saved_as in "euc-kr", "utf-8-sig":
        assert stations(write(text, encoding=saved_as), encoding="EUC-KR").fields["name"] == ["가나"]
    assert stations(write(text, encoding="cp949"), encoding="windows-949").fields["name"] == ["가나"]
    with pytest.warns(SiteoptWarning, match="looks like UTF-8"):
        stations(write("name,lon,lat\nSão Paulo,1,2\n"), encoding="latin-1")
    for wrong, cause in ("klingon", "not a known"), ("zip", "not a known"), ("ascii", "line 1"):
        with pytest.raises(InputError, match=cause):
            stations(write(text, encoding="euc-kr"), encoding=wrong)
    layer = geopandas.GeoDataFrame({"name": ["가나"]}, geometry=[shapely.Point(127, 36)], crs=4326)
    layer.to_file(tmp_path / "sites.shp", encoding="euc-kr")
    (tmp_path / "sites.cpg").unlink()
    assert stations(tmp_path / "sites.shp", encoding="euc-kr").fields["name"] == ["가나"]
    kml = '<?xml version="1.0" encoding="EUC-KR"?><kml><Placemark><name>가나</name>'
    kml += "<Point><coordinates>127,36</coordinates></Point></Placemark></kml>"
    assert stations(write(kml, encoding="euc-kr")).fields["name"] == ["가나"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("".join(f"{n} 2021-06-01 12:00:00.5 纬度=25.00  经度=110.00\n" for n in range(150)), "key=value"),
        ("lat=25.5,lon=110.5\n" * 2, "key=value"),
        ("t=1;lat: 25.5;lon: 110.5\n" * 2, "key=value"),
        ("name,locator,watts,height\nA,JN47,5,10\n", "Maidenhead"),
        ('[{"name": "A", "at": "JN47aa"}]', "Maidenhead"),
        ("name,ref\nA,32TMT1234567890\n", "MGRS"),
        ('id,wkt\n1,"LINESTRING (1 2, 3 4)"\n', "WKT shapes"),
        ("lon,lat\n11030,3015\n11245,2830\n", "DDDMM"),
        ("lat,NS,lon,EW\n3449.80,N,13722.20,E\n", "DDDMM"),
        ("lon,lat\n1103015,301545\n", "DDDMMSS"),
        ("lon,lat\n137370000,34830000\n", "decimal point"),
        ("lon,lat\n1,2\n3,4\n-999,5\n", "line 4.*not on the Earth"),
        ("name,address\nA,High Street\n", "no two"),
        ("Nothing was recorded today.\n", "no two"),
        ("<!DOCTYPE html>\n<html><body>Sign in<br></body></html>", "web page"),
        (gzip.compress(b"CDF\x01" + bytes(99), mtime=0), "Unpack it"),
        (gzip.compress(tarfile.TarInfo("a.csv").tobuf() + b"lon,lat\n1,2\n", mtime=0), "tar archive"),
        (b"\x0e\x03\x13\x01" + bytes(99), "HDF4"),
        ("# lon and lat follow\n", "only comments"),
        ("name,lon,lat\nA,1,2\n" + "x" * 140_000 + ",1,2\n", "line 3: a cell is longer"),
        ("x" * 140_000 + ",lon,lat\nA,1,2\n", "line 1: a cell is longer"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_a_refusal_names_the_cause_and_no_useless_cure(write, text, cause):
    with pytest.raises(InputError, match=cause) as raised:
        stations(write(text))
    assert not any(word in str(raised.value) for word in ("`columns`", "columns =", "crs", "empty"))


def test_row_numbers_are_not_taken_for_longitudes(write):
    with pytest.raises(InputError, match="no header"):
        stations(write("".join(f"{number},12:00:00,A\n" for number in range(150))))


def test_crs_is_offered_for_metres(write):
    with pytest.raises(InputError, match="`crs`"):
        stations(write("lon,lat\n512378,3987654\n"))


def test_data_after_much_white_space_is_found(write):
    assert positions(stations(write(" " * 70_000 + '[{"lon": 1, "lat": 2}]'))) == [(1, 2)]


def test_a_geopackage_table_without_shapes(tmp_path):
    import pandas
    import pyogrio

    pyogrio.write_dataframe(pandas.DataFrame({"lon": [1.5], "lat": [2.5]}), tmp_path / "plain.gpkg")
    assert positions(stations(tmp_path / "plain.gpkg")) == [(1.5, 2.5)]


def test_names_lose_their_control_characters(write):
    assert stations(write("name,lon,lat\nA\x1b[31m\x1b[2J\x9b\x07b\x0bc\u2028d,1,2\n")).fields["name"] == ["Ab c d"]


@pytest.mark.parametrize(
    ("heading", "is_scaled"),
    [("Cost (kEUR)", True), ("cost_kusd", True), ("Price (k€)", True), ("Cost ('000)", True), ("Cost (EUR)", False)],
)
def test_costs_in_thousands_get_a_warning(write, recwarn, heading, is_scaled):
    sites = {"candidates": write(f"name,lon,lat,{heading}\nA,5,47,12\nB,6,48,15\n")}
    study = siteopt.build_study(targets=[{"bbox": [4, 46, 8, 49]}], sites=sites)
    assert study.rules.candidates.cost.tolist() == [12, 15]
    assert any("thousands or millions" in str(one.message) for one in recwarn) == is_scaled
