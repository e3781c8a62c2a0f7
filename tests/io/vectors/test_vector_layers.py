import json
import subprocess
import sys
import zipfile

import geopandas
import numpy as np
import pytest
import shapely
from pyproj import Transformer

from siteopt.errors import InputError, SiteoptWarning
from siteopt.io.vectors import read_shapes

pytestmark = pytest.mark.filterwarnings("error")
BOX = shapely.box(135.123456789, 33, 137, 35)


def polygons(source, **options):
    return read_shapes(source, polygons_only=True, **options)


def geojson(*geometries, **members):
    features = [
        {
            "type": "Feature",
            "properties": {"zone": index},
            "geometry": geometry and geometry.__geo_interface__,
        }
        for index, geometry in enumerate(geometries)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def corners(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def covers(shape, *points):
    return [shape.covers(shapely.Point(point)) for point in points]


def test_valid_geojson_is_untouched(write):
    with_hole = shapely.Polygon(corners(0, 0, 9, 9), [corners(1, 1, 2, 2)])
    assert polygons(write(geojson(BOX, with_hole), "area.json")) == [BOX, with_hole]
    assert polygons(write(geojson(BOX, with_hole), "area.json"), where={"zone": 1}) == [with_hole]


def test_geojson_as_people_type_it(write):
    text = '// drawn by eye\n{"type": "polygon", "coordinates": [[[0, 0, 5], ["4", 0], [4, 3]]]}'
    assert polygons(write(text, "area.geojson", "utf-16")) == [shapely.Polygon([(0, 0), (4, 0), (4, 3)])]


def test_small_text_files_need_no_heavy_imports(write):
    script = (
        "import sys, pathlib; from siteopt.io import grids, tables, vectors;"
        "vectors.read_shapes(pathlib.Path(sys.argv[1]), polygons_only=True);"
        "tables.read_points(pathlib.Path(sys.argv[2]), role='stations');"
        "print(*{'pandas', 'geopandas', 'pyogrio', 'xarray', 'rasterio', 'openpyxl'} & set(sys.modules))"
    )
    paths = write(geojson(BOX), "area.geojson"), write("lon,lat\n1,2\n")
    assert subprocess.check_output([sys.executable, "-c", script, *paths], text=True).strip() == ""


def test_a_bow_tie_is_repaired_into_both_its_triangles():
    with pytest.warns(SiteoptWarning, match="repaired 1"):
        (shape,) = polygons(shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]))
    assert shape.is_valid and shape.area == 2


def test_only_polygons_count_as_an_area(write):
    line = shapely.LineString([(0, 0), (1, 1)])
    path = write(geojson(line, shapely.GeometryCollection([BOX, line])), "mixed.geojson")
    with pytest.warns(SiteoptWarning, match="points and lines of features 1, 2"):
        assert [shape.equals(BOX) for shape in polygons(path)] == [True]
    assert read_shapes(path, polygons_only=False)[0] == line
    with pytest.warns(SiteoptWarning, match="left out feature 1"):
        assert polygons(write(geojson(None, BOX))) == [BOX]
    for source in (line, write("lon,lat\n1,2\n")):
        with pytest.raises(InputError, match="no polygons"):
            polygons(source)


def test_a_point_table_serves_as_shapes(write):
    found = read_shapes(write("2,1\n"), polygons_only=False, columns={"lon": 2, "lat": 1})
    assert found == [shapely.Point(1, 2)]


@pytest.mark.parametrize(
    ("ring", "square_degrees"),
    [
        (corners(170, -10, 190, 10), 400),
        (corners(-190, -10, -170, 10), 400),
        (corners(-180, -90, 180, 90), 360 * 180),
        (corners(0, -30, 360, 30), 360 * 60),
        (corners(100, 0, 300, 10), 2000),
        (
            [(170, 0), (175, -5), (-175, -5), (-170, 0), (-160, 10), (-175, 10), (175, 10)],
            75 + 225,
        ),
        ([(170, 0), (180, 0), (-180, 0), (-170, 0), (-170, 9), (-180, 9), (180, 9), (170, 9)], 180),
        ([(-180, -90), (180, -90), (180, -70), (0, -60), (-180, -70)], 360 * 25),
        ([(lon, 70) for lon in range(-180, 181, 10)], 360 * 20),
    ],
)
def test_shapes_at_the_edge_of_the_map_that_leave_no_doubt(ring, square_degrees):
    (shape,) = polygons(shapely.Polygon(ring))
    assert shape.is_valid and shapely.box(-180, -90, 180, 90).covers(shape)
    assert shape.area == pytest.approx(square_degrees)


@pytest.mark.parametrize(
    ("box", "width", "reading"),
    [
        ((170, -10, -170, 10), 20, "short"),
        ((350, 40, 10, 60), 20, "short"),
        ((-100, -10, 100, 10), 200, "long"),
        ((-170, -60, 170, 60), 340, "long"),
        ((-179.9, -5, 179.9, 5), 359.8, "long"),
        ((-180, 0, 150, 10), 330, "long"),
    ],
)
def test_an_ambiguous_box_says_how_it_was_read(box, width, reading):
    with pytest.warns(SiteoptWarning, match=f"the {reading} way round"):
        (shape,) = polygons(shapely.Polygon(corners(*box)))
    assert shape.area == pytest.approx(width * (box[3] - box[1]))


def test_holes_and_lines_across_180():
    with pytest.warns(SiteoptWarning, match="short way"):
        (shape,) = polygons(shapely.Polygon(corners(170, -10, -170, 10), [corners(178, -1, -178, 1)]))
    assert shape.area == 400 - 8
    (line,) = read_shapes(shapely.LineString([(179, 0), (-178, 0)]), polygons_only=False)
    assert line.length == 3


def test_projected_edges_stay_straight_in_their_own_system():
    layer = geopandas.GeoSeries([shapely.box(100e3, 6000e3, 900e3, 6500e3)], crs=32633)
    (shape,) = polygons(layer)
    to_lon_lat = Transformer.from_crs(32633, 4326, always_xy=True).transform
    assert covers(shape, to_lon_lat(431e3, 6500e3 - 5), to_lon_lat(431e3, 6500e3 + 5)) == [True, False]


def test_projected_shapes_round_a_pole_across_180_and_round_the_world():
    (cap,) = polygons(geopandas.GeoSeries([shapely.box(-1e6, -1e6, 1e6, 1e6)], crs=3031))
    assert covers(cap, (0, -89.9), (180, -85), (-90, -82), (0, -80), (0, 85)) == [
        True,
        True,
        True,
        False,
        False,
    ]
    (strait,) = polygons(geopandas.GeoSeries([shapely.box(500e3, 0, 1000e3, 500e3)], crs=32660))
    assert covers(strait, (178, 2), (-179.5, 2), (0, 2)) == [True, True, False]
    half_m = np.pi * 6378137
    (band,) = polygons(geopandas.GeoSeries([shapely.box(-half_m, 0, half_m, half_m)], crs=3857))
    assert band.area == pytest.approx(360 * 85.0511288)
    (world,) = polygons(geopandas.GeoSeries([shapely.box(-180, -90, 180, 90)], crs=4269))
    assert world.area == pytest.approx(360 * 180, rel=1e-4)


def test_a_missing_or_contradicted_crs_is_settled_by_the_key(write):
    metres = shapely.box(500e3, 0, 501e3, 1e3)
    for source in (geopandas.GeoSeries([metres]), write(geojson(metres), "metres.geojson")):
        with pytest.raises(InputError, match="crs = "):
            polygons(source)
        assert polygons(source, crs="EPSG:32654")[0].bounds[:2] == pytest.approx((141, 0), abs=1e-9)
    mislabelled = geopandas.GeoSeries([BOX], crs=32654)
    with pytest.raises(InputError, match="look like degrees"):
        polygons(mislabelled)
    assert polygons(mislabelled, crs=4326) == [BOX]
    with pytest.warns(SiteoptWarning, match="names no coordinate system"):
        assert polygons(geopandas.GeoSeries([BOX])) == [BOX]
    with pytest.raises(InputError, match="swapped"):
        polygons(shapely.box(33, 135, 35, 137))


@pytest.mark.parametrize("name", ["zones.gpkg", "my zones (2)!#?;é.gpkg"])
def test_layers_of_a_geopackage(tmp_path, name):
    for layer, shape in {"parks": BOX, "towns": shapely.box(0, 0, 1, 1)}.items():
        geopandas.GeoSeries([shape], crs=4326).to_file(tmp_path / "new.gpkg", layer=layer)
    path = (tmp_path / "new.gpkg").rename(tmp_path / name)
    with pytest.raises(InputError, match="2 layers: parks, towns"):
        polygons(path)
    assert polygons(path, layer="Parks") == [BOX]


def test_a_zipped_shapefile_in_a_subfolder(tmp_path):
    geopandas.GeoSeries([BOX], crs=4326).to_crs(3857).to_file(tmp_path / "area.shp")
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        for part in tmp_path.glob("area.*"):
            archive.write(part, f"data/{part.name.upper()}")
            archive.writestr(f"__MACOSX/data/._{part.name}", "")
        archive.writestr("readme.txt", "About this layer")
    assert polygons(tmp_path / "export.zip")[0].bounds == pytest.approx(BOX.bounds)
    (tmp_path / "area.prj").write_text('PROJCS["cut short",GEOGCS[')
    with pytest.raises(InputError, match=r"area\.shp"):
        polygons(tmp_path / "area.shp")
    (tmp_path / "area.shx").unlink()
    with pytest.raises(InputError, match=r"lacks its \.shx"):
        polygons(tmp_path / "area.shp")


def test_all_folders_of_kml_and_kmz(write, tmp_path):
    def ring(*box):
        points = " ".join(f"{lon}, {lat},0" for lon, lat in corners(*box))
        return f"<LinearRing><coordinates>\n{points}\n</coordinates></LinearRing>"

    text = f"""<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>
      <Folder><name>East</name><Placemark><Polygon><outerBoundaryIs>{ring(0, 0, 3, 3)}</outerBoundaryIs>
        <innerBoundaryIs>{ring(1, 1, 2, 2)}</innerBoundaryIs></Polygon></Placemark></Folder>
      <Folder><name>West</name><Folder><Placemark>
        <ExtendedData><Data name="use"><value>park</value></Data></ExtendedData><MultiGeometry>
        <Polygon><outerBoundaryIs>{ring(-5, 0, -4, 1)}</outerBoundaryIs></Polygon>
        <Polygon><outerBoundaryIs>{ring(-9, 0, -8, 1)}</outerBoundaryIs></Polygon>
      </MultiGeometry></Placemark></Folder></Folder></Document></kml>"""
    with zipfile.ZipFile(tmp_path / "zones.kmz", "w") as archive:
        archive.writestr("doc.kml", text)
    for path in (write(text, "zones.kml"), tmp_path / "zones.kmz"):
        assert shapely.area(polygons(path)).tolist() == [8, 2]
        assert shapely.area(polygons(path, layer="West")).tolist() == [2]
        assert shapely.area(polygons(path, where={"use": "park"})).tolist() == [2]
