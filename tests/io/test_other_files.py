"""Files that are not what they seem are named for what they are."""

import gzip
import json
import pickle

import pytest
import shapely

from siteopt.errors import InputError
from siteopt.io.grids import read_density
from siteopt.io.tables import read_points
from siteopt.io.vectors import read_shapes

LOC = "# network\nArray\n34.10\n-98.20\n400\n" + "# station\nAsh Hill\nA\n34.21\n-98.31\n410.0\n26\n3\n3\n" * 3
AXES = {"lats": [1.25, 1.75, 2.25], "lons": [-70.25, -69.75, -69.25]}


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("version https://git-lfs.github.com/spec/v1\noid sha256:abab\nsize 12\n", "Git LFS pointer"),
        ("/annex/objects/MD5E-s12--abab.nc\n", "git-annex pointer"),
        ("outs:\n- md5: abab\n  size: 12\n  path: a.nc\n", "DVC pointer"),
        ("[InternetShortcut]\r\nURL=a\r\n", "shortcut"),
        ("\ufeff\n<!-- sign in -->\n<!DOCTYPE html><html></html>", "web page"),
        ('<?xml version="1.0"?>\n<Error><Code>NoSuchKey</Code></Error>', "server's error"),
        ('{"error": {"code": 403, "message": "No token"}}', "server's error"),
        ("404: Not Found", "server's error"),
        ("503 Service Unavailable\n", "server's error"),
        ('{"message": "Not Found", "status": 404}', "server's error"),
        ("https://example.org/a.nc\nhttps://example.org/b.nc\n", "list of links"),
        ("../data/flashes.nc", "symbolic link"),
        ('{"zarr_format": 2}', "Zarr store"),
        ('{"geometryType": "esriGeometryPoint", "features": [{"attributes": {}}]}', "Esri JSON"),
        ("No data\n", "holds no data"),
        (bytes(5000), "filled with zeros"),
        (b"\x89PNG\r\n\x1a\n", "picture"),
        (b"GRIB\0\0\0\x02", "GRIB"),
        (pickle.dumps({"lon": [1.5]}), "saved variables"),
        ("ncols 4\nnrows 2\nxllcorner 0\n", "Esri ASCII grid"),
        ("netcdf flashes {\ndimensions:\n", "description of a NetCDF"),
        (LOC, r"LMA's \.loc"),
        (LOC.replace("# station\n", "\n").replace("\n", "\r\n"), r"LMA's \.loc"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_every_reader_names_it(write, content, kind):
    path = write(content, "data.nc")
    for read in (
        lambda: read_points(path, role="stations"),
        lambda: read_points(write(gzip.compress(path.read_bytes())), role="strokes"),
        lambda: read_shapes(path, polygons_only=True),
        lambda: read_density(path, region=shapely.box(0, 0, 1, 1)),
    ):
        with pytest.raises(InputError, match=kind):
            read()


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(AXES | {"values": [[1, 2, 3]] * 3}),
        json.dumps({"axes": AXES, "rate": [0.5] * 9}),
        json.dumps({"lat": [1, 2], "lon": [1, 2, 3], "rate": [[[1, 2, 3]] * 2] * 12}),
        json.dumps([{"header": {"nx": 3, "ny": 2}, "data": [1] * 6}]),
        "lat,10.25,10.75,11.25\n47.25,1,0,3\n47.75,4,5.5,6\n48.25,0,0,1\n",
        ",10.25,10.75,11.25\n47.25,1,0,3\n47.75,4,5.5,6\n48.25,0,0,1\n",
    ],
)
def test_a_grid_is_not_a_list_of_points(write, text):
    with pytest.raises(InputError, match=r"is a grid.*`density`"):
        read_points(write(text), role="strokes")


@pytest.mark.parametrize(
    "text",
    [
        '{"error": null, "strokes": [{"lon": 1, "lat": 2}]}',
        '{"error": "none", "strokes": [{"lon": 1, "lat": 2}]}',
        '{"error": "0.4", "lon": 1, "lat": 2}',
        "GRIB,lon,lat\n5,1,2\n",
        "Title\nBy us\n2024\n\nlon,lat\n1,2\n",
    ],
)
def test_data_that_start_like_those_are_read(write, text):
    assert read_points(write(text), role="strokes").lat.tolist() == [2]
