"""The GIS files, read with other libraries than wrote them."""

import json
from xml.etree import ElementTree

import geopandas
import numpy as np
import pytest
import shapely
from geographiclib.geodesic import Geodesic

import siteopt


@pytest.fixture(scope="module")
def fiji(tmp_path_factory):
    """A network across 180°, and the folder of its errors at a source on that meridian."""
    stations = [{"lon": lon, "lat": lat} for lon, lat in ((177.4, -17.8), (-175.2, -21.1), (-176.2, -13.3))]
    study, folder = siteopt.build_study(stations=stations), tmp_path_factory.mktemp("fiji")
    siteopt.location_error(study, [(180, -22)]).save(folder)
    return study.stations, folder


def test_the_grid_holds_rho_before_and_after(proposal, proposal_folder, true_rho_km):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(proposal_folder / "rho.nc") as file:
        lon, lat = file["lon"][:], file["lat"][:]
        assert lon[0] < 122 < 148 < lon[-1]
        assert lat[0] < 24 < 44 < lat[-1]
        for name, network in ("rho_km", proposal.network), ("existing_rho_km", proposal.study.stations):
            for row, column in (5, 7), (100, 200), (-1, -1):
                assert file[name][row, column] == pytest.approx(true_rho_km(network, lon[column], lat[row]), rel=0.005)


def test_gdal_places_the_grid_across_180(fiji, true_rho_km):
    rasterio = pytest.importorskip("rasterio")
    stations, folder = fiji
    with rasterio.open(f'netcdf:"{folder / "rho.nc"}":rho_km') as raster:
        assert raster.crs.to_epsg() == 4326
        found = [value for (value,) in raster.sample([(178, -21), (182, -16)])]
    assert found == pytest.approx([true_rho_km(stations, 178, -21), true_rho_km(stations, -178, -16)], rel=0.01)


def test_contours_lie_at_their_level_and_stop_at_180(fiji, true_rho_km):
    stations, folder = fiji
    contours = geopandas.read_file(folder / "contours.geojson")
    assert len(contours) >= 4
    assert contours.total_bounds[[0, 2]].tolist() == [-180, 180]
    for level_km, lines in zip(contours["rho_km"], contours.geometry, strict=True):
        assert all(np.ptp(shapely.get_coordinates(line)[:, 0]) < 20 for line in lines.geoms)
        vertices = shapely.get_coordinates(lines)[::5]
        assert np.median([true_rho_km(stations, *vertex) for vertex in vertices]) == pytest.approx(level_km, rel=0.01)


def test_an_ellipse_holds_half_the_fixes_and_is_cut_at_180(fiji, covariance_km2):
    stations, folder = fiji
    (ellipse,) = geopandas.read_file(folder / "ellipses.geojson").geometry
    assert ellipse.is_valid
    assert len(ellipse.geoms) == 2
    offsets_km = np.random.default_rng(0).multivariate_normal([0, 0], covariance_km2(stations, 180, -22), 4000)
    fixes = [Geodesic.WGS84.Direct(-22, 180, np.degrees(np.arctan2(*km)), 1000 * np.hypot(*km)) for km in offsets_km]
    inside = shapely.contains_xy(ellipse, [fix["lon2"] for fix in fixes], [fix["lat2"] for fix in fixes])
    assert inside.mean() == pytest.approx(0.5, abs=0.025)


def test_gdal_reads_the_sites_from_kml(proposal_folder):
    sites = geopandas.read_file(proposal_folder / "sites.kml")
    assert sites["Name"].tolist() == ["Naha", "Wakkanai"]
    assert shapely.get_coordinates(sites.geometry).tolist() == [[127.69, 26.21], [141.67, 45.42]]


def test_names_stay_text_in_kml_csv_and_geojson(awkward_stations, tmp_path):
    siteopt.check(siteopt.build_study(stations=awkward_stations)).save(tmp_path)
    names, tree = [station["name"] for station in awkward_stations], ElementTree.parse(tmp_path / "sites.kml")
    assert [name.text for name in tree.findall(".//{*}Placemark/{*}name")] == names
    assert "&lt;/script&gt;&lt;b&gt;x" in tree.find(".//{*}BalloonStyle/{*}text").text
    assert "\n'=1+1," in (tmp_path / "sites.csv").read_text()
    features = json.loads((tmp_path / "sites.geojson").read_text())["features"]
    assert [feature["properties"]["name"] for feature in features] == names
