"""Someone else's data file must not make the readers fetch an address or open another file."""

import json
import sqlite3
import threading
import urllib.request
import zipfile
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import geopandas
import h5py
import numpy as np
import pyproj
import pytest
import rasterio
import shapely

from siteopt.errors import InputError, SiteoptWarning
from siteopt.io.grids import read_density
from siteopt.io.tables import read_points
from siteopt.io.vectors import read_shapes

BOX = shapely.box(130, 30, 140, 40)


@pytest.fixture
def url(monkeypatch):
    """The address of a loopback server. The test fails if anything asks it for a page."""
    requests = []

    class Recorder(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(204)
            self.end_headers()

        do_HEAD = do_GET

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        urllib.request.urlopen(f"{address}/listening").close()
        yield address
        server.shutdown()
    assert requests == ["/listening"]


@pytest.mark.parametrize("name", ["a.vrt", "a.geojson", "a.kml", "a.gpkg", "a.shp"])
def test_a_vrt_is_refused_under_any_name(write, tmp_path, url, name):
    private = write(shapely.to_geojson(BOX), "private.geojson")
    for target in (f"/vsicurl/{url}/a.geojson", private):
        source = f'<OGRVRTLayer name="private"><SrcDataSource>{target}</SrcDataSource></OGRVRTLayer>'
        path = write(f"<OGRVRTDataSource>{source}</OGRVRTDataSource>", name)
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            archive.write(path, name)
        for file in (path, tmp_path / "a.zip"):
            with pytest.raises(InputError, match=r"not KML|holds no"):
                read_shapes(file, polygons_only=True)


def test_a_raster_vrt_is_refused(write, url):
    band = f"<VRTRasterBand><SimpleSource><SourceFilename>/vsicurl/{url}/a.tif</SourceFilename></SimpleSource>"
    path = write(f'<VRTDataset rasterXSize="1" rasterYSize="1">{band}</VRTRasterBand></VRTDataset>', "a.tif")
    with pytest.raises(InputError, match="is not NetCDF or GeoTIFF"):
        read_density(path, region=BOX)


def test_a_geojson_crs_link_is_not_followed(write, url):
    link = {"type": "link", "properties": {"href": f"{url}/crs", "type": "proj4"}}
    with pytest.warns(SiteoptWarning, match="names no coordinate system"):
        assert read_shapes(write(json.dumps(BOX.__geo_interface__ | {"crs": link})), polygons_only=True) == [BOX]


def test_kml_links_and_entities_are_not_followed(write, url):
    point = "<Placemark><name>{}</name><Point><coordinates>1,2</coordinates></Point></Placemark>"
    link = f"<NetworkLink><Link><href>{url}/more.kml</href></Link></NetworkLink>"
    with pytest.warns(SiteoptWarning, match="network links"):
        assert read_points(write(f"<kml>{link}{point.format('A')}</kml>"), role="points").lat.tolist() == [2]
    with pytest.raises(InputError, match="entities"):
        read_points(
            write(f'<!DOCTYPE kml [<!ENTITY a SYSTEM "{url}/a">]><kml>{point.format("&a;")}</kml>'),
            role="points",
        )


def test_addresses_are_not_paths(url):
    for path in (Path(f"{url}/a.nc"), Path(f"/vsicurl/{url}/a.gpkg")):
        with pytest.raises(InputError, match="Only local files"):
            read_shapes(path, polygons_only=True)
        with pytest.raises(InputError, match="Only local files"):
            read_density(path, region=BOX)


def test_a_geopackage_with_a_virtual_table_is_refused(tmp_path, url):
    geopandas.GeoSeries([BOX], crs=4326).to_file(tmp_path / "a.gpkg")
    definition = f"CREATE VIRTUAL TABLE more USING VirtualOGR('/vsicurl/{url}/a.geojson')"
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'more', 'more', 0, ?)", [definition])
    with pytest.raises(InputError, match="links to another file"):
        read_shapes(tmp_path / "a.gpkg", polygons_only=True)


def test_proj_stays_offline_even_where_it_was_switched_on(write, url):
    pyproj.network.set_network_enabled(True)
    try:
        crs = f"+proj=longlat +ellps=bessel +nadgrids={url}/shift.tif +type=crs"
        with pytest.raises(InputError):
            read_points(write("lon,lat\n135,35\n"), role="points", crs=crs)
        assert pyproj.network.is_network_enabled()
    finally:
        pyproj.network.set_network_enabled(None)


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_hdf5_data_kept_in_another_file_is_refused(tmp_path, kind):
    private = str(tmp_path / "private.h5")
    with h5py.File(private, "w") as file:
        file["rate"] = np.ones((2, 2))
    with h5py.File(tmp_path / "a.nc", "w") as file:
        if kind == "link":
            file["rate"] = h5py.ExternalLink(private, "rate")
        elif kind == "storage":
            file.create_dataset("rate", (2, 2), "u1", external=[(private, 0, 4)])
        else:
            layout = h5py.VirtualLayout((2, 2), "f8")
            layout[:] = h5py.VirtualSource(private, "rate", (2, 2))
            file.create_virtual_dataset("rate", layout)
    with pytest.raises(InputError, match='"rate" links to another file'):
        read_density(tmp_path / "a.nc", region=BOX)


def test_geotiff_side_cars_are_not_opened(write, tmp_path, url):
    placement = rasterio.Affine(5, 0, 130, 0, -5, 40)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 2, 2, 1, "EPSG:4326", placement, "uint8") as file:
        file.write(np.full((1, 2, 2), 3, dtype="uint8"))
    write('<PAMDataset><PAMRasterBand band="1"><Scale>10</Scale></PAMRasterBand></PAMDataset>', "a.tif.aux.xml")
    mask = f"<SimpleSource><SourceFilename>/vsicurl/{url}/mask.tif</SourceFilename></SimpleSource>"
    write(
        '<VRTDataset rasterXSize="2" rasterYSize="2"><Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI>'
        f'</Metadata><VRTRasterBand dataType="Byte">{mask}</VRTRasterBand></VRTDataset>',
        "a.tif.msk",
    )
    assert read_density(tmp_path / "a.tif", region=BOX).values.tolist() == [[3, 3], [3, 3]]
