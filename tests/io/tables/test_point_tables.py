import json

import geopandas
import openpyxl
import pandas
import pytest
import shapely

from siteopt.errors import InputError, SiteoptWarning
from siteopt.io.tables import read_points

pytestmark = pytest.mark.filterwarnings("error")

NAMES, LON, LAT = ["North Cape", "Bay"], [137.25, -45.5], [34.75, -23.125]
CLEAN = "name,lon,lat\nNorth Cape,137.25,34.75\nBay,-45.5,-23.125\n"
BODY = CLEAN.partition("\n")[2]
RECORDS = [{"name": name, "lon": lon, "lat": lat} for name, lon, lat in zip(NAMES, LON, LAT, strict=True)]


def stations(source, **options):
    return read_points(
        source,
        role="stations",
        text_fields=("name", "sensor"),
        number_fields=("cost", "max_range_km"),
        **options,
    )


def assert_is_the_pair(table):
    assert (table.fields["name"], table.lon.tolist(), table.lat.tolist()) == (NAMES, LON, LAT)


SAME_TABLES = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "lined up with tabs": "name\t\tlon\tlat\talt\nNorth Cape\t137.25\t34.75\t5\nBay\t\t-45.5\t-23.125\t6\n",
    "spaces": CLEAN.replace(",", "   "),
    "spaces under a comment": "# lon (deg) lat (deg) name\n137.25 34.75 North Cape\n-45.5 -23.125 Bay\n",
    "fixed width": "Station Name  Longitude  Latitude\n------------  ---------  --------\n"
    "North Cape       137.25     34.75\nBay               -45.5   -23.125\n",
    "spaces with times": "time lon lat name\n2024-07-01 12:00:00 137.25 34.75 North Cape\n"
    "2024-07-01 12:00:01 -45.5 -23.125 Bay\n",
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'name,lon,lat\nNorth Cape,"137,25","34,75"\nBay,"-45,5","-23,125"\n',
    "markdown": "| name | lon | lat |\n|---|--:|--:|\n| North Cape | 137.25 | 34.75 |\n| Bay | -45.5 | -23.125 |",
    "titles": "sep=,\nStations by latitude, longitude\nExported,2024\n\n# checked\n" + CLEAN,
    "gaps": CLEAN.replace("\nBay", "\n\n  \n# the south\n,,\nBay") + ",,\n",
    "padding": " name , lon , lat ,\n North Cape\0 , 137.25 ,\u00a034.75,\n Bay, -45.5, -23.125,\n",
    "units row": "name,lon,lat\n,[deg],degrees_north\n" + BODY,
    "row of signs": "name,lon,lat,cost\n,-,-,$\n" + BODY,
    "joined files": CLEAN.replace("Bay", "name,lon,lat\nBay"),
    "0 to 360": CLEAN.replace("-45.5", "314.5"),
    "typographic": CLEAN.replace("-", "−").replace("137.25", "１３７．２５"),
    "trailing minus": CLEAN.replace("-45.5", "45.5-"),
    "letters": "name,lon,lat\nNorth Cape,137.25E,N34.75\nBay,45.5 W,23.125°S\n",
    "dms": "name,lon,lat\nNorth Cape,137°15'E,34°45'00\"N\nBay,45:30:00W,-23 7 30\n",
    "minute columns": "name,lat_deg,lat_min,lon_deg,lon_min\nNorth Cape,34,45,137,15\nBay,-23,7.5,-45,30\n",
    "japanese minutes": "観測所名,緯度(度),緯度(分),経度(度),経度(分)\nNorth Cape,34,45,137,15\nBay,-23,7.5,-45,30",
    "d m s columns": "name,latd,latm,lats,NS,lond,lonm,lons,EW\nNorth Cape,34,45,0,N,137,15,0,E\n"
    "Bay,23,7,30,S,45,30,0,W\n",
    "two-row header": "name,Latitude,,Longitude,\n,deg,min,deg,min\nNorth Cape,34,45,137,15\nBay,-23,7.5,-45,30",
    "hemisphere columns": "name,lat,dir,lon,dir\nNorth Cape,34.75,N,137.25,E\nBay,23.125,S,45.5,W\n",
    "decimal beside minutes": "name,lat_deg,lat_min,lat,lon_deg,lon_min,lon\n"
    "North Cape,34,45,34.75,137,15,137.25\n"
    "Bay,-23,7.5,-23.125,-45,30,-45.5\n",
    "errors beside": "name,lat_err,lon_err,lon,lat\nNorth Cape,1,1,137.25,34.75\nBay,1,1,-45.5,-23.125\n",
    "headerless, past 90": BODY,
    "headerless, letters": "North Cape,34.75N,137.25E,5\nBay,23.125S,45.5W,6\n",
    "wwlln stations": " 34.75 137.25\tNorth Cape\n-23.125\t-045.5\t\tBay\t 0\n",
    "json": json.dumps(RECORDS),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json under a key": json.dumps({"count": 2, "stations": RECORDS}),
    "json nested": json.dumps([{"name": r["name"], "at": {"lat": r["lat"], "lng": r["lon"]}} for r in RECORDS]),
    "json by name": json.dumps({r["name"]: {"lat": r["lat"], "lon": r["lon"]} for r in RECORDS}),
    "json by column": json.dumps({"name": NAMES, "lon": LON, "lat": LAT}),
    "json from pandas": pandas.DataFrame(RECORDS).to_json(),
    "json split": pandas.DataFrame(RECORDS).to_json(orient="split"),
}


@pytest.mark.parametrize("kind", SAME_TABLES)
def test_a_table_reads_the_same_however_it_is_written(write, kind):
    assert_is_the_pair(stations(write(SAME_TABLES[kind])))


@pytest.mark.parametrize(
    "header",
    [
        "NAME,Longitude,LATITUDE",
        "Station Name,long,lat",
        "site,lng,lat",
        "station,lon (deg),Lat [°N]",
        "名称,経度,緯度",
        "id,decimalLongitude,decimalLatitude",
        "name,station_lon,station_lat",
        "name,Longitude (E/W),Latitude (N/S)",
    ],
)
def test_usual_headings(write, header):
    assert_is_the_pair(stations(write(f"{header}\n{BODY}")))


def test_a_comment_is_a_header_only_if_it_fits_the_rows(write):
    assert stations(write("# lat lon name\n50.5 10.5 Bad Salzungen\n")).fields == {"name": ["Bad Salzungen"]}
    with pytest.raises(InputError, match="no header"):
        stations(write("# lat lon are given in that order\n50.5 10.5\n"))


def test_a_heading_in_degrees_west_changes_the_sign(write):
    assert stations(write("lat (N),lon (W)\n35.5,97.25\n")).lon.tolist() == [-97.25]


def test_minutes_take_the_sign_of_minus_zero(write):
    assert stations(write("lat,min,lon,min\n51,30,-0,15\n")).lon.tolist() == [-0.25]


def test_a_wwlln_a_file_has_latitude_first(write):
    table = read_points(write("2020/02/03,01:02:03.456789, 12.5000,  20.2500,  8.0,  7\n"), role="strokes")
    assert (table.lon.tolist(), table.lat.tolist()) == ([20.25], [12.5])
    assert table.columns_used == {"lon": "column 4", "lat": "column 3"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("47.5 19.0 Buda\n48.2 16.4 Wien\n", "no header.*columns"),
        ("A,35.5,137.5,20\nB,36.5,138.5,30\n", "no header.*columns"),
        ("A,35.5,S,137.5,W\n", "no header.*columns"),
        ("name,a,b\nA,137.5,35.5\n", "no longitude column among: name, a, b"),
        ("lon,longitude,lat\n1,2,3\n", "more than one longitude"),
        ("lon,lat\n35.5,137.5\n36,138\n", 'swapped.*lon = "lat", lat = "lon"'),
        ("lon,lat\n35.5N,37.5E\n", "line 2.*swapped"),
        ("name,lon,lat\n", "no rows"),
        ("name,lon,lat\nA,,\nB,1,2\n", "line 2: the longitude is missing"),
        (CLEAN + "\nC,140.5\n", "line 5: the latitude is missing"),
        (CLEAN + "C,n/a,3\nD,1,inf\n", 'line 4: the longitude "n/a".*line 5'),
        (CLEAN + "C,1_0,3\n", "line 4"),
        (CLEAN + "C,-999,3\n", "line 4.*not on the Earth"),
        (CLEAN + "C,137,25,34,75\n", "line 4: it has 5 cells"),
        (CLEAN + "C,137°75',3\n", "line 4.*minutes"),
        ('name,lon,lat\n"A\nB",1,2\nC,x,2\n', "line 4"),
        ('lon,lat,note\n1,2,"open\n3,4,b\n5,6,c\n', "line 2: a quotation mark"),
        ("name lon lat alt\nA 1.5 2.5 3\nB 2.5 3\n", "line 3: it has 3 cells"),
        ("name lat lon\nA 34 49 48 137 22 12\n", "line 2: it has 7 cells"),
        ("Latitude,,Longitude,\n34,45,137,15\n", "lon_min = 4, lat_min = 2"),
        ("lat_deg,lat_min,lon_deg,lon_min\n34,,137,15\n", "line 2.*minutes"),
        ("x,y\n500000,3900000\n", "crs"),
        ("lon,lat,cost\n1.5,2.5,3\n1.5,2.5,cheap\n", 'line 3: cost "cheap"'),
        ("lon;lat;cost\n1;2;1,200\n", "line 2.*thousands"),
        ('[{"lon": 1, "lat": 2}, {"lon": true, "lat": 2}]', "record 2"),
        ('[{"lon": 1,\n"lat": 2,}]', "line 2.*not valid JSON"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_place_and_cause(write, text, cause):
    with pytest.raises(InputError, match=rf"points\.csv.*{cause}"):
        stations(write(text))


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (CLEAN + "Total,91.75,11.625\n", "line 4, as totals"),
        (CLEAN + "#Old,140.5,39.5\n", "line 4, as commented out"),
        ("name,X,Y\n" + BODY, "read as WGS84"),
        ("name,lon,lat,max_range\n" + BODY, "max_range.* is not used"),
    ],
)
def test_what_is_assumed_or_left_out_is_said(write, text, notice):
    with pytest.warns(SiteoptWarning, match=notice):
        assert_is_the_pair(stations(write(text)))


def test_names_stay_as_they_were_typed(write):
    names = ["007", "NA", "=1+1", "#3", "N", "1e5"]
    table = stations(write("name,lon,lat\n" + "".join(f"{name},1,2\n" for name in [*names, ""])))
    assert table.fields == {"name": [*names, None]}


@pytest.mark.parametrize(
    ("row", "cost"),
    [
        ("1.5;2.5;1,200", 1200),
        ("1,5;2,5;1,200", 1.2),
        ("1,5;2,5;1.200,5", 1200.5),
        ("1;2;1\u00a0200,5", 1200.5),
    ],
)
def test_the_coordinates_settle_the_decimal_mark_of_a_cost(write, row, cost):
    table = stations(write(f"lon;lat;Cost (EUR)\n{row}\n3;4;\n"))
    assert [text and float(text) for text in table.fields["cost"]] == [cost, None]


def test_bad_strokes_are_skipped_and_counted_throughout_a_long_file(write):
    rows = [f"{index % 170}.5,10" for index in range(45_000)]
    rows[2], rows[30_000], rows[44_000] = "5,", "5,95", "5,6,7"
    with pytest.warns(SiteoptWarning, match="skipped 3 of 45,000.*line 4"):
        table = read_points(write("lon,lat\n" + "\n".join(rows)), role="strokes")
    assert table.lon.tolist() == [i % 170 + 0.5 for i in range(45_000) if i not in (2, 30_000, 44_000)]
    assert (table.skipped, table.place(len(table.lon) - 1)) == (3, "points.csv, line 45001")


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("a,b,c\n", {"name": "A", "lon": "b", "lat": 3}),
        ("Sites\na,b,c\n", {"name": 1, "lon": 2, "lat": 3}),
        ("", {"name": 1, "lon": 2, "lat": 3}),
        ("name,lat,lon\n", {"lon": "lat", "lat": "lon"}),
    ],
)
def test_columns_by_heading_or_position(write, header, columns):
    assert_is_the_pair(stations(write(header + BODY), columns=columns))


def test_a_bad_first_row_is_not_taken_for_a_header(write):
    with pytest.raises(InputError, match="line 1"):
        stations(write("A,n/a,3\n" + BODY), columns={"lon": 2, "lat": 3})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": {"lon": "lonn"}}, 'Did you mean "lon"'),
        ({"columns": {"lon": 9, "lat": 2}}, "no column 9"),
        ({"columns": {"lon": 0, "lat": 2}}, "no column 0"),
        ({"columns": {"lon": 3}}, "both longitude and latitude"),
        ({"columns": {"latt": 3}}, 'Did you mean "lat"'),
        ({"where": {"nam": "Bay"}}, 'Did you mean "name"'),
        ({"where": {"name": "Bey"}}, 'Did you mean "Bay"'),
        ({"crs": "EPSG:0"}, "not a known coordinate system"),
        ({"layer": "sites"}, "without layers"),
    ],
)
def test_wrong_options_name_their_cure(write, options, cause):
    with pytest.raises(InputError, match=cause):
        stations(write(CLEAN), **options)


@pytest.mark.parametrize(
    ("where", "lon"),
    [({"net": "a"}, [1, 2]), ({"net": ["B", "A"], "grade": 1}, [1, 3]), ({"on": False}, [2])],
)
def test_where_picks_rows_before_they_are_checked(write, where, lon):
    path = write("net,grade,on,lon,lat\nA ,1.0,TRUE,1,9\nA,2,FALSE,2,9\nB,1,TRUE,3,9\nC,1,TRUE,?,9\n")
    assert stations(path, where=where).lon.tolist() == lon


def test_projected_columns(write):
    # Zone 54 has its false origin where 141°E meets the equator.
    table = stations(write("Easting;Northing;lon;lat\n500.000,0;0,0;1;1\n"), crs=32654)
    assert (table.lon[0], table.lat[0]) == pytest.approx((141, 0), abs=1e-9)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "sites.xlsx"
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Sites")
    for row in (
        ["Our sites"],
        [],
        ["Name", "Lon", "Lat"],
        [NAMES[0], LON[0], LAT[0]],
        [],
        ["Bay", "-45,5", LAT[1]],
    ):
        sheet.append(row)
    book.save(path)
    assert_is_the_pair(stations(path))
    assert stations(path).place(1) == 'sites.xlsx, sheet "Sites", row 6'
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="2 sheets: Sites, Sites Copy"):
        stations(path)
    assert_is_the_pair(stations(path, layer="sites"))


def test_data_frames():
    frame = pandas.DataFrame(RECORDS).assign(cost=[2.125, None])
    assert_is_the_pair(stations(frame.set_index("name")))
    assert stations(frame.convert_dtypes()).fields["cost"] == ["2.125", None]
    with pytest.raises(InputError, match="row 2: the latitude is missing"):
        stations(frame.assign(lat=[1, None]))


@pytest.mark.parametrize("name", ["sites.gpkg", "sites.shp", "sites.geojson", "sites.fgb", "sites.kml", None])
def test_point_layers_in_a_projection(tmp_path, name):
    source = geopandas.GeoDataFrame({"name": NAMES}, geometry=shapely.points(LON, LAT), crs=4326).to_crs(3857)
    if name:
        source.to_file(tmp_path / name, **({"driver": "KML"} if name.endswith("kml") else {}))
        source = tmp_path / name
    table = stations(source, where={"name": "Bay"})
    assert table.fields["name"] == ["Bay"]
    assert (table.lon[0], table.lat[0]) == pytest.approx((LON[1], LAT[1]))


@pytest.mark.parametrize("other", [None, shapely.Point(), shapely.Point(5, 95), shapely.box(0, 0, 1, 1)])
def test_a_feature_that_is_no_point_is_named(other):
    layer = geopandas.GeoSeries([shapely.MultiPoint([(101, 2), (103, 4)]), other], crs=4326)
    with pytest.raises(InputError, match="feature 2"):
        stations(layer)
    with pytest.warns(SiteoptWarning, match="skipped 1 of 3"):
        assert read_points(layer, role="strokes").lon.tolist() == [101, 103]


def test_a_layer_can_be_placed_by_its_attributes():
    layer = geopandas.GeoDataFrame(RECORDS, geometry=[shapely.box(0, 0, 1, 1), None], crs=4326)
    assert_is_the_pair(stations(layer, columns={"lon": "lon", "lat": "lat"}))


def test_a_shapefile_in_undeclared_shift_jis(tmp_path):
    layer = geopandas.GeoDataFrame({"名称": ["豊川"]}, geometry=[shapely.Point(137, 34)], crs=4326)
    layer.to_file(tmp_path / "sites.shp", encoding="cp932")
    (tmp_path / "sites.cpg").unlink()
    with pytest.warns(SiteoptWarning, match="Shift-JIS"):
        assert stations(tmp_path / "sites.shp").fields["name"] == ["豊川"]
