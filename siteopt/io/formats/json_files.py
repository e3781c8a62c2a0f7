"""GeoJSON, and tables in JSON or JSON Lines.

GDAL is kept away from these: it would fetch a `crs` link.
"""

import json
import re
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from siteopt.errors import InputError
from siteopt.io.cell_values import folded
from siteopt.io.formats.json_tables import flattened, table_of_json
from siteopt.io.formats.source_file import SourceFile
from siteopt.io.headings import AXES, axis_candidates
from siteopt.io.table_or_layer import LON_LAT, Layer, Table, columns_of_records

_START = re.compile(r"(\s*(//|```).*\n)*[\s\x1e]*(\{|\[\s*[\[{\]])")
_GAP = re.compile(r"[\s\x1e]*")
_GRID_SIDE = re.compile(r"(?i)(.*\.)?(n_?(x|y|cols|rows|lons?|lats?)|width|height|cols|rows)")
_SIMPLE_TYPES = ("point", "linestring", "polygon")
_GEOJSON_TYPE = re.compile(r"(multi)?(point|linestring|polygon)|geometrycollection|feature(collection)?")


def recognises(file: SourceFile) -> bool:
    return bool(_START.match(file.text_start))


def read(file: SourceFile) -> Table | Layer:
    label = file.label
    documents = _documents(file.text().read(), label)
    top = documents[0] if len(documents) == 1 else documents
    items = top if isinstance(top, list) else [top]
    if _type_of(top) == "topology":
        raise InputError(f"{label} is TopoJSON. Convert it to GeoJSON or a GeoPackage.")
    if any(map(_is_geojson, items[:100])):
        return _layer(items, file)
    if _is_grid(top):
        raise InputError(
            f"{label} is a grid in JSON, not a list of points. Save it as NetCDF or GeoTIFF for `density`, or as a "
            "table of lon, lat and count for `strokes`."
        )
    return table_of_json(top, file)


def _documents(text: str, label: str) -> list[Any]:
    """One JSON value, or several in a row as in JSON Lines."""
    # Blanked rather than cut, to keep the line numbers.
    text = re.sub(r"(?m)^[ \t]*(//|```).*", "", text)
    decoder, documents, position = json.JSONDecoder(strict=False), [], 0
    try:
        while (position := _GAP.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
    except json.JSONDecodeError as fault:
        raise InputError(
            f"{label}, line {fault.lineno}, column {fault.colno}: not valid JSON ({fault.msg}). "
            "Look for a stray comma or a missing bracket or quotation mark."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{label} is nested too deeply, or has too long a number. Export it again.") from None
    return documents


def _type_of(item: Any) -> str:
    return folded(item.get("type")) if isinstance(item, dict) else ""


def _is_collection(item: Any) -> bool:
    return isinstance(item, dict) and isinstance(item.get("features"), list)


def _is_geojson(item: Any) -> bool:
    if not isinstance(item, dict):
        return False
    is_typed = {"coordinates", "geometries", "geometry"} & set(item) and _GEOJSON_TYPE.fullmatch(_type_of(item))
    return bool(is_typed) or _is_collection(item) or isinstance(item.get("geometry"), dict)


def _is_grid(top: Any) -> bool:
    """CoverageJSON; or a list of values for each pair of a longitude and a latitude, or for each of nx by ny."""
    record = top[0] if isinstance(top, list) and top else top
    if not isinstance(record, dict):
        return False
    cells = flattened(record)
    lengths = {key: len(value) for key, value in cells.items() if isinstance(value, list) and value}
    axes = [key for key in lengths if not isinstance(cells[key][0], list | dict)]
    titles = [re.sub(r"(?i)\b(lon|lat|lng|x|y)s\b", r"\1", key) for key in axes]
    sides = [lengths[axes[index]] for axis in AXES for index in axis_candidates(titles, axis)[:1]]
    sides = sides or [value for key, value in cells.items() if _GRID_SIDE.fullmatch(key) and isinstance(value, int)]
    if len(sides) != 2 or min(sides) < 2:
        return _type_of(record) == "coverage"
    # Among columns of points, a list of [lon, lat] pairs is as long as the others, but has only two across.
    shapes = [_shape(cells[key]) for key in lengths]
    return any(shape[-1] == sides[0] * sides[1] or sorted(shape[-2:]) == sorted(sides) != [2, 2] for shape in shapes)


def _shape(nested: Any) -> list[int]:
    shape = []
    while isinstance(nested, list) and nested:
        shape.append(len(nested))
        nested = nested[0]
    return shape


def _layer(items: list[Any], file: SourceFile) -> Layer:
    label = file.label
    features = [feature for item in items for feature in (item["features"] if _is_collection(item) else [item])]
    geometries: np.ndarray = np.empty(len(features), dtype=object)
    records = []
    for index, feature in enumerate(features):
        if index % 1000 == 0:
            file.report(index / len(features))
        try:
            if not isinstance(feature, dict):
                raise ValueError("it is not a JSON object")
            is_bare = "geometry" not in feature and ("coordinates" in feature or "geometries" in feature)
            geometries[index] = _geometry(feature if is_bare else feature.get("geometry"))
        except (ValueError, TypeError, OverflowError, RecursionError, shapely.errors.ShapelyError) as fault:
            raise InputError(
                f"{label}, feature {index + 1}: not valid GeoJSON: {str(fault).strip()}. Correct or remove it."
            ) from None
        properties = feature.get("properties")
        own_id = {"id": feature["id"]} if "id" in feature else {}
        records.append(own_id | (properties if isinstance(properties, dict) else {}))
    declared = items[0].get("crs") if isinstance(items[0], dict) else None
    return Layer(label, geometries, columns_of_records(records), _crs_code(declared))


def _crs_code(declared: Any) -> str | None:
    """Only an authority's code is taken: a link is not followed, and a PROJ string could name a file."""
    if not declared:
        return LON_LAT
    properties = declared.get("properties") if isinstance(declared, dict) else {"name": declared}
    if not isinstance(properties, dict):
        return None
    name = str(properties.get("name") or f"EPSG:{properties.get('code')}").upper()
    code = re.search(r"(EPSG|ESRI)\b.*?(\d+)$", name)
    return LON_LAT if name.endswith("CRS84") else f"{code[1]}:{code[2]}" if code else None


def _geometry(item: Any) -> BaseGeometry | None:
    if item is None:
        return None
    kind = _type_of(item)
    if kind == "geometrycollection":
        return shapely.GeometryCollection([_geometry(member) for member in item.get("geometries") or []])
    if kind.removeprefix("multi") not in _SIMPLE_TYPES:
        raise ValueError(f'the geometry\'s "type" is "{kind}", not one such as "Point" or "Polygon"')
    coordinates = item.get("coordinates")
    if not coordinates:
        return None
    if kind in _SIMPLE_TYPES:
        return simple_geometry(kind, coordinates)
    gather = {"multipoint": shapely.multipoints, "multilinestring": shapely.multilinestrings}
    parts = [simple_geometry(kind.removeprefix("multi"), part) for part in coordinates if part]
    return gather.get(kind, shapely.multipolygons)(parts) if parts else None


def simple_geometry(kind: str, coordinates: Any) -> BaseGeometry:
    if kind == "point":
        try:
            return shapely.points(_positions([coordinates])[0])
        except ValueError:
            return shapely.Point()  # reported with the rows that lack a position
    if kind == "linestring":
        return shapely.linestrings(_positions(coordinates))
    return shapely.Polygon(_positions(coordinates[0]), [_positions(ring) for ring in coordinates[1:]])


def _positions(positions: Any) -> np.ndarray:
    try:
        points = np.array([p[:2] if isinstance(p, list) else None for p in positions], dtype=float)
    except (ValueError, TypeError):
        points = np.empty(0)
    if points.shape[1:] != (2,) or not np.isfinite(points).all():
        raise ValueError("its coordinates are not all pairs of numbers, nested as its type requires")
    return points
