"""Tables that could be read two ways, that lack some positions, or that are lined up with spaces."""

from contextlib import nullcontext

import geopandas
import numpy as np
import pytest

from siteopt import InputError, SiteoptWarning, build_study
from siteopt.errors import collecting_warnings
from siteopt.io.tables import read_points
from siteopt.io.tables.doubtful_readings import warn_if_minutes

pytestmark = pytest.mark.filterwarnings("error")


def sites(source, **options):
    return read_points(source, role="candidates", text_fields=["name"], **options)


@pytest.mark.parametrize(
    ("taken", "other"),
    [
        (("Latitude (Decimal Degrees)", "Longitude (Decimal Degrees)"), ("Latitude", "Longitude")),
        (("lat_dd", "lon_dd"), ("lat", "lon")),
        (("lat", "lon"), ("lat_corrected", "lon_corrected")),
        (("lat", "lon"), ("Y", "X")),
        (("lat", "lon"), ("LATDEC", "LONDEC")),
        (("lat", "lon"), ("GPSLatitude", "GPSLongitude")),
    ],
)
def test_two_columns_for_one_coordinate_are_both_named_if_they_differ(write, taken, other):
    header = ",".join([*other, *taken])
    path = write(f"{header}\n54.30,-110.15,54.5,-110.25\n")
    with pytest.warns(SiteoptWarning) as raised:
        assert sites(path).lat.tolist() == [54.5]
    assert f'read from "{taken[0]}", but "{other[0]}" differs (54.5 against 54.3)' in str(raised[0].message)
    assert sites(path, columns={"lat": other[0], "lon": other[1]}).lat.tolist() == [54.3]
    for harmless in ("54°30'N,110°15'W", "543000000,-1101500000", ","):
        assert sites(write(f"{header}\n{harmless},54.5,-110.25\n")).lon.tolist() == [-110.25]


@pytest.mark.parametrize(
    ("header", "same", "other"),
    [
        ("geometry", "POINT (10.25 54.5)", "POINT (10.25 54.3)"),
        ("lat_deg,lat_min,lon_deg,lon_min", "54,30,10,15", "54,18,10,15"),
        ("lat_corrected,lon_corrected", ",", "54.3,10.25"),
    ],
)
def test_the_other_may_have_another_form_and_differ_far_down(write, header, same, other):
    text = f"lat,lon,{header},latency_ms\n" + f"54.5,10.25,{same},12\n" * 200
    read_points(write(text), role="strokes")
    with pytest.warns(SiteoptWarning, match=r"differs \(54.5 against 54.3\)"):
        read_points(write(f"{text}54.5,10.25,{other},12\n"), role="strokes")


def test_the_column_that_holds_degrees_is_offered(write):
    with pytest.raises(InputError, match=r'"lon" does not hold degrees.*columns = \{lon = "site lon"\}'):
        sites(write("lat,lon,site lat,site lon\n5430,11015,54.5,110.25\n"))


def test_a_point_that_was_moved_from_its_attributes_is_pointed_out():
    moved = geopandas.GeoDataFrame({"lon": [8.5], "lat": [47.1]}, geometry=geopandas.points_from_xy([8.5], [47.3]))
    with pytest.warns(SiteoptWarning, match='"geometry y", but "lat" differs'):
        assert sites(moved.set_crs(4326)).lat.tolist() == [47.3]


@pytest.mark.parametrize("form", ["{}.{:02}", "-{}.{:02}17"])
def test_minutes_after_the_point_get_a_warning(write, form):
    parts = np.random.default_rng(0).integers([47, 0, 6, 0], [55, 60, 15, 60], (12, 4))
    rows = [f"{form.format(*row[:2])},{form.format(*row[2:])}\n" for row in parts]
    with pytest.warns(SiteoptWarning, match=r"DD\.MM"):
        sites(write("lat,lon\n" + "".join(rows)))


def test_one_row_is_enough_under_a_heading_that_says_minutes(write):
    with pytest.warns(SiteoptWarning, match="If 54.3 means 54°30′"):
        sites(write("lat (dd.mm),lon (dd.mm)\n54.30,10.15\n"))
    assert sites(write("lat (dms),lon (dms)\n54 30 00,10 15 00\n")).lat.tolist() == [54.5]


@pytest.mark.filterwarnings("ignore")
def test_true_degrees_are_seldom_taken_for_minutes():
    random = np.random.default_rng(1)
    with collecting_warnings() as raised:
        for number in range(1000):
            corner, width = random.uniform(-60, 60, (2, 1)), 10 ** random.uniform(-1.5, 1.5)
            warn_if_minutes(*(corner + random.uniform(0, width, (2, random.integers(3, 20)))).round(2), str(number))
        warn_if_minutes(np.arange(0, 50, 0.5), np.arange(0, 50, 0.5), "a lattice")
        alarms = list(raised)
    assert len(alarms) <= 5 and not any("lattice" in alarm for alarm in alarms)


def test_minutes_under_an_unknown_heading_get_a_cure_that_works(write):
    path = write("Breite,Bogenminuten,Länge,Bogenminuten\n47,30,8,15\n")
    with pytest.warns(SiteoptWarning, match="lon_min = 4, lat_min = 2"):
        sites(path)
    assert sites(path, columns={"lon_min": 4, "lat_min": 2}).lat.tolist() == [47.5]


def test_the_counts_of_tiles_are_used_or_pointed_out(write):
    rows = "".join(f"{20230701 + day},35.2,{day / 10 - 100:.1f},{day * day + 1}\n" for day in range(20))
    with pytest.warns(SiteoptWarning, match='weighted by its "FCOUNT"'):
        assert read_points(write(f"DAY,CENTERLAT,CENTERLON,FCOUNT\n{rows}"), role="strokes").weight.sum() == 2490
    for title in ("GCOUNT", "value"):
        with pytest.warns(SiteoptWarning, match=f'but "{title}" may be a count'):
            assert read_points(write(f"day,lat,lon,{title}\n{rows}"), role="strokes").weight is None
    read_points(write("lat,lon,kA,stationcount\n" + "35.21,9.13,4,5\n35.47,9.61,7,6\n" * 9), role="strokes")


@pytest.mark.parametrize(
    "text",
    [
        "name,lat,lon\nA,,\nB,36.5,127.5\nC,NA,NA\n",
        "name,lat,lon\nA,-999,-999\nB,36.5,127.5\nC,99.99,999.99\n",
        'name,lat/lon\nA,\nB,"36.5, 127.5"\nC,\n',
        '[{"name": "A"}, {"name": "B", "lat": 36.5, "lon": 127.5}, {"name": "C", "lat": null}]',
        "name  lat   lon    m\n----  ----  -----  --\nA                  10\nB     36.5  127.5  11\nC\n",
    ],
)
def test_rows_without_a_position_are_counted_and_can_be_skipped(write, text):
    with pytest.raises(InputError, match=r"2 of the 3 rows have no position.*skip_blank_positions = true"):
        sites(path := write(text))
    study = build_study(sites={"candidates": {"file": path, "skip_blank_positions": True}})
    assert study.rules.candidates.lon.tolist() == [127.5]
    assert study.inputs[0].contents.startswith("1 candidates, 2 skipped")


def test_skipping_blanks_hides_no_other_fault(write):
    with pytest.raises(InputError, match=r'line 3: the latitude "3b\.5"'):
        sites(write("lat,lon\n,1\n3b.5,127\n36,127\n"), skip_blank_positions=True)


ROWS = [("Aue", "", 48.7, 8.6), ("Bad Eichen 2", "Nord Ost", 49.45, -9.2), ("Feld am See", "Süd", -5.1, 110.4)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Station name  Region   Lat    Lon\n------------- -------- ------ ------\n", "{:13} {:8} {:6} {:6}\n"),
        ("A list\n\nname          region       lat     lon\n", "{:13} {:9} {:6} {:7}\n"),
        ("Stationsname Land Breite Länge\n------------ ---- ------ -----\n", "{:20} {:12} {:9.4f} {:9.4f}\n"),
    ],
    ids=["ruled", "not ruled", "ruled to other widths"],
)
def test_columns_lined_up_with_spaces(write, header, row):
    table = sites(write(header + "".join(row.format(*cells) for cells in ROWS)))
    assert list(zip(table.fields["name"], table.lat, table.lon, strict=True)) == [(r[0], *r[2:]) for r in ROWS]
    assert table.row_numbers[0] == header.count("\n") + 1


def test_a_late_row_that_breaks_the_columns_is_not_misread(write):
    text = "name     lat   lon\n-------- ----- -----\n" + "Bad Aue  48.71  8.62\n" * 1000 + "Oberunterdorf 48.7 8.6\n"
    with pytest.raises(InputError, match="line 1003"):
        sites(write(text))


def test_the_row_in_a_message_can_be_counted_along(write):
    path = write("101,Alder,,47.25,9.50,42\n102,Birch,,48.10,11.20,35\n")
    with pytest.raises(InputError, match=r"101, Alder, \(empty\), 47\.25, 9\.50, 42"):
        sites(path)
    assert sites(path, columns={"lat": 4, "lon": 5}).lon.tolist() == [9.5, 11.2]


def below_point_six():
    return np.random.default_rng(0).integers([47, 0, 6, 0], [55, 60, 15, 60], (30, 4))


LMA_HEAD = "Data: time (UT sec of day), lat, lon, alt(m)\n*** data ***\n"


@pytest.mark.parametrize(
    ("header", "row", "is_doubted"),
    [
        ("lat,lon\n", "{}.{:02},{}.{:02}\n", True),
        ("", "2023/12/24,00:57:00.1, {}.{:02}, {}.{:02}, 12.3, 6\n", False),
        (LMA_HEAD, "100.1 {}.{:02} {}.{:02} 6000\n", False),
        ("decimalLatitude,decimalLongitude\n", "{}.{:02},{}.{:02}\n", False),
        ("geometry\n", "POINT ({}.{:02} {}.{:02})\n", False),
    ],
)
def test_a_format_that_is_always_decimal_is_never_taken_for_minutes(write, header, row, is_doubted):
    path = write(header + "".join(row.format(*parts) for parts in below_point_six()))
    with pytest.warns(SiteoptWarning, match=r"DD\.MM") if is_doubted else nullcontext():
        assert len(read_points(path, role="strokes").lon) == 30


def test_minutes_that_were_read_as_minutes_are_not_doubted(write):
    for header, row in ("lat,lon", "{}°{}',{}°{}'"), ("lat,min,lon,min", "{},{},{},{}"):
        rows = [row.format(lat, lat_min // 2, lon, lon_min // 2) for lat, lat_min, lon, lon_min in below_point_six()]
        assert sites(write("\n".join([header, *rows]))).lat.max() < 54.5


def test_a_storm_or_two_are_no_evidence_of_minutes(write):
    random = np.random.default_rng(2)
    storms = np.vstack([random.normal(centre, 0.04, (200, 2)) for centre in ([33.35, -101.3], [35.2, -103.4])])
    text = "lat,lon\n" + "".join(f"{lat:.4f},{lon:.4f}\n" for lat, lon in storms)
    assert len(read_points(write(text), role="strokes").lon) == 400


@pytest.mark.parametrize("date", ["03 Feb 2001", "03FEB2001", "17 Sep 12", "03 Mar 2001 1200", "3 Dez 2001"])
def test_dates_are_not_taken_for_grid_squares(write, date):
    with pytest.raises(InputError, match="has no coordinates: there are no two columns"):
        sites(write(f"Site,Lease From,Rent\nNorth Mast,{date},21000\n"))
