"""However a table gives the sign of a coordinate, the point is on that side, or a message says why it may not be."""

import geopandas
import netCDF4
import pytest

from siteopt import InputError, SiteoptWarning
from siteopt.io.tables import read_points

pytestmark = pytest.mark.filterwarnings("error")

SOUTH_WEST_AND_NORTH_EAST = [(-78.5, -0.25), (2.75, 48.5)]


def positions(source, role="stations", **columns):
    table = read_points(source, role=role, text_fields=["name"], columns=columns)
    return list(zip(table.lon.tolist(), table.lat.tolist(), strict=True))


@pytest.mark.parametrize("role", ["stations", "candidates", "strokes"])
@pytest.mark.parametrize(
    "text",
    [
        "lon,lat,E/W,N/S\n78.5,0.25,W,S\n2.75,48.5,E,N",
        "lon,lat,NS,EW\n78.5,0.25,s,w\n2.75,48.5,n,e",
        "W/E,S/N,alt,lat,lon\nW,S,1,0.25,78.5\nE,N,2,48.5,2.75",
        "lat,lon,North/South,East/West\n0.25,78.5,South,West\n48.5,2.75,North,East",
        "lon,lat,hemisphere,hemisphere\n78.5,0.25,W,S\n2.75,48.5,E,N",
        "lat,lon,lat_side,lon_side\n0.25,78.5,S,W\n48.5,2.75,N,E",
        "GPSLatitude Ref,lat,GPSLongitude Ref,lon\nS,0.25,W,78.5\nN,48.5,E,2.75",
        "a,lat,b,lon\nS,0.25,W,78.5\nN,48.5,E,2.75",
        "lat,min,,lon,min,\n0,15,S,78,30,W\n48,30,N,2,45,E",
        "lat,lon,dir\n-0.25,78.5,W\n48.5,2.75,E",
        "lat,lon,N/S,E/W\n-0.25,-78.5,S,W\n48.5,2.75,,",
        "latitud;longitud;N/S;E/O\n0,25;78,5;Sur;Oeste\n48,5;2,75;Norte;Este",
        "latitude,longitude,N/S,E/O\n0.25,78.5,S,O\n48.5,2.75,N,E",
        "lat,lon,N/S,O/W\n0.25,78.5,S,W\n48.5,2.75,N,O",
        "lat,lon\n0°15'S,78°30'O\n48°30'N,2°45'L",
        "широта,долгота\n0.25 ю.ш.,78.5 з.д.\n48.5 с.ш.,2.75 в.д.",
        "lat,lon,Hemisphere\n0.25,78.5,SW\n48.5,2.75,NE",
        "lat,lon,S/N,aspect\n-0.25,-78.5,A-17,SW\n48.5,2.75,B-2,SE",
        "lat,,lon,\n0.25,°S,78.5,(W)\n48.5,N.,2.75,E.",
        "lat,lon\n0 S 15,78 W 30\n48 N 30,2 E 45",
        "ns,lat,lon\n123456789,-0.25,-78.5\n5,48.5,2.75",
        "lat,lon,polarity\n-0.25,-78.5,N\n48.5,2.75,N",
        "lat,lon\n00-15S,078-30W\n48-30-00.0N,002-45-00E",
        "lat,lon\nS 00-15.0,W 078-30.0\n48.30.00N,2.45.00E",
        "lat,lon\n-0-15-00,-78-30-00\n48-30-00,2-45-00",
        "lat;lon\n0S15'00\";78W30'00\"\n48N30'00\";2E45'00\"",
        "lat,lon\n0s15,78w30\n48n30,2e45",
        "lat,lon\n0d15m00sS,78d30m00sW\n48d30m00s,2d45m00s",
        "Lat (D M S),Lon (D M S)\n-0 15 0,-78 30 0\n48 30 0,2 45 0",
        "Station's latitude,Longitude (o)\n-0.25,-78.5\n48.5,2.75",
        "lat (south negative),lon (-W)\n-0.25,-78.5\n48.5,2.75",
        "lat,lon (positive west)\n-0.25,78.5\n48.5,-2.75",
        "A;00-15S;078-30W;1650\nB;48-30N;002-45E;510",
    ],
)
def test_the_same_two_points(write, text, role):
    assert positions(write(text), role) == SOUTH_WEST_AND_NORTH_EAST


def test_a_letter_between_degrees_and_minutes_is_no_power_of_ten(write):
    assert positions(write("lat,lon\n51N30,0E30\n52N00,1E00\n")) == [(0.5, 51.5), (1, 52)]
    assert positions(write("lat,lon\n5.15e+01,1e-01\n5.2E01,1E1\n")) == [(0.1, 51.5), (10, 52)]


def test_letters_between_spaces_are_no_part_of_the_name(write):
    path = write("A S 0.25 W 78.5\nB N 48.5 E 2.75\n")
    assert positions(path, name=1, lat=3, lon=5) == SOUTH_WEST_AND_NORTH_EAST


def test_a_direction_in_the_heading_of_the_minutes(write):
    assert positions(write("Lat deg,Lat min (S),Lon deg,Lon min (W)\n1,30,36,15\n")) == [(-36.25, -1.5)]


def test_letters_after_the_seconds_of_a_table_without_a_header(write):
    path = write("Alder;47;15;0;N;1;30;0;W;40\nBirch;48;30;0;S;2;15;0;E;35\n")
    parts = {"lat": 2, "lat_min": 3, "lat_sec": 4, "lon": 6, "lon_min": 7, "lon_sec": 8}
    assert positions(path, **parts) == [(-1.5, 47.25), (2.25, -48.5)]


@pytest.mark.parametrize(
    "header",
    [
        "lat (S),lon (W)",
        "Latitud Sur,Longitud Oeste",
        "Latitud (°S),Longitud (°O)",
        "Latitude Sul,Longitude Oeste",
        "latitude_sud,longitude_ouest",
        "Latitudine Sud,Longitudine Ovest",
        "südliche Breite,westliche Länge",
        "LATSOUTH,LONW",
        "南緯,西経",
        "纬度(南纬),经度(西经)",
        "Широта (ю.ш.),Долгота (з.д.)",
        "Latitud,Longitud\nSur,Oeste",
    ],
)
def test_a_direction_in_the_heading(write, header):
    path = write(f"{header}\n12.25,77.5\n")
    assert positions(path) == [(-77.5, -12.25)]
    assert positions(path, lon_hemisphere="", lat_hemisphere="") == [(77.5, 12.25)]


@pytest.mark.parametrize(
    ("text", "point", "doubt"),
    [
        ("Latitud,Longitud Oeste\n19.5,-99.25", (-99.25, 19.5), "negative too"),
        ("Latitude,Longitude (O)\n19.5,99.25", (99.25, 19.5), "O may mean west or east"),
        ("Latitude sur la carte,Longitude\n48.5,2.25", (2.25, -48.5), "was read as degrees south"),
        ("s_lat,s_lon\n48.5,2.25", (2.25, -48.5), "was read as degrees south"),
    ],
)
def test_a_heading_that_may_mean_otherwise_is_named(write, text, point, doubt):
    with pytest.warns(SiteoptWarning, match=doubt):
        assert positions(write(text)) == [point]


@pytest.mark.parametrize("role", ["stations", "strokes"])
@pytest.mark.parametrize(
    ("header", "usual", "other", "key", "point"),
    [("Activo (S/N)", "N", "S", "lat", (30.5, -1.5)), ("side", "", "W", "lon", (-30.5, 1.5))],
)
def test_other_columns_of_letters_are_named_however_late_it_matters(write, role, header, usual, other, key, point):
    path = write(f"lat,lon,alt,{header}\n" + f"1.5,30.5,9,{usual}\n" * 21_000 + f"1.5,30.5,9,{other}\n")
    with pytest.warns(SiteoptWarning, match=rf"column 4 .* line 21002.*\{{{key}_hemisphere = 4\}}"):
        assert positions(path, role)[-1] == (30.5, 1.5)
    path = write(f"lat,lon,alt,{header}\n1.5,30.5,9,{other}\n")
    assert positions(path, role, **{f"{key}_hemisphere": 4}) == [point]
    assert positions(path, role, **{f"{key}_hemisphere": ""}) == [(30.5, 1.5)]


def test_letters_beside_a_layers_points_or_a_projection_are_named(write):
    layer = geopandas.GeoDataFrame({"NS": ["S"]}, geometry=geopandas.points_from_xy([30.5], [1.5]), crs=4326)
    with pytest.warns(SiteoptWarning, match='"NS"'):
        positions(layer)
    with pytest.warns(SiteoptWarning, match=r"differs between rows \(N, S\)"):
        read_points(write("x,y,half\n500000,9000,N\n500000,90000,S\n"), role="stations", crs=32637)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon\n19.5N,99.25O", "line 2.*west in some languages"),
        ("lat,lon,EW\n1,2,W\n3,4,\n", "line 3.*no hemisphere"),
        ("lat,,lon,\n1,S,2,W\n3,S,4,W\n5,S,6,Q\n", 'line 4.*hemisphere "Q"'),
        ("lat,lon,lon_dir\n1,2,left\n", 'hemisphere "LEFT"'),
        ("lat,lon,EW\n1,-2,E\n", "another sign"),
        ("lat,lon,EW\n1,2W,E\n", "another sign"),
        ("lat,lon (W)\n1,2\n3,-4\n", "line 3.*already says west"),
        ("lat,lon\n0018S,00036E\n", "run together"),
        ("lat lon name\n1.5 36.5 W Alpha\n2.5 37.5 E Beta\n", "4 cells but the header has 3"),
        ("name,position\nA,1.5S 36.5W\n", "pairs with hemisphere letters"),
        ("lat,lon\n1,10-20\n", "not a number of degrees"),
    ],
)
def test_a_sign_that_cannot_be_settled_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        positions(write(text))


def test_a_form_that_is_not_read_is_shown(write):
    with pytest.raises(InputError, match='such as "036/48E", a form that is not read'):
        positions(write("XA;Alpha;01/18S;036/48E\nXB;Bravo;03/06N;035/36E\n"), lat=3, lon=4)


def test_netcdf_that_counts_west(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as dataset:
        dataset.createDimension("flash", 1)
        for name, units, value in ("lon", "degrees_west", 97.5), ("lat", "degrees_north", 35.25):
            variable = dataset.createVariable(name, "f4", ("flash",))
            variable[:], variable.units = value, units
    assert positions(tmp_path / "a.nc", "strokes") == [(-97.5, 35.25)]
