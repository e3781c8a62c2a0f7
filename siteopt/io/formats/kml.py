"""The placemarks of a KML document, from all its folders. Network links are not followed."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from siteopt.errors import InputError, warn
from siteopt.io.files import refusing
from siteopt.io.formats.json_files import simple_geometry
from siteopt.io.formats.source_file import SourceFile
from siteopt.io.table_or_layer import LON_LAT, Layer, choose_layer, columns_of_records


def recognises(file: SourceFile) -> bool:
    return bool(re.match(r"\s*<([?!]|\w+(\s+[\w:]+=|>\s*<))", file.text_start))


def read(file: SourceFile) -> Layer:
    label, folder = file.label, file.layer
    root = _parse(file.text().read(), label)
    if root.find(".//NetworkLink") is not None:
        warn(f"{label} has network links, which are not followed. Save what they show into the file itself.")
    placemarks = list(_placemarks(root))
    if folder is not None:
        names = dict.fromkeys(name for _, folders in placemarks for name in folders)
        chosen = choose_layer(list(names), folder, label, "folder")
        placemarks = [(placemark, folders) for placemark, folders in placemarks if chosen in folders]
    geometries, records = np.full(len(placemarks), None, dtype=object), []
    for index, (placemark, folders) in enumerate(placemarks):
        if index % 1000 == 0:
            file.report(index / len(placemarks))
        try:
            parts = list(_geometries(placemark))
        except (ValueError, shapely.errors.ShapelyError):
            raise InputError(
                f"{label}, feature {index + 1}: its coordinates are not a list of longitude,latitude pairs "
                "long enough for its shape. Correct or remove the placemark."
            ) from None
        geometries[index] = parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts)
        record = {"name": placemark.findtext("name"), "folder": folders[-1] if folders else None}
        record |= {item.get("name", ""): item.findtext("value") for item in placemark.iter("Data")}
        records.append(record | {item.get("name", ""): item.text for item in placemark.iter("SimpleData")})
    return Layer(label, geometries, columns_of_records(records), LON_LAT)


def _parse(text: str, label: str) -> Element:
    if "<!ENTITY" in text:
        raise InputError(f"{label} defines XML entities, which are not read. Export it again as plain KML.")
    with refusing(ElementTree.ParseError, f"{label} is not valid KML"):
        root = ElementTree.fromstring(text.lstrip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise InputError(f"{label} is XML of type <{root.tag}>, not KML. Export it as GeoJSON or a GeoPackage.")
    return root


def _placemarks(root: Element) -> Iterator[tuple[Element, tuple[str, ...]]]:
    """Each placemark in the document's order, with the names of the folders round it."""
    pending: list[tuple[Element, tuple[str, ...]]] = [(root, ())]
    while pending:
        element, folders = pending.pop()
        if element.tag == "Placemark":
            yield element, folders
            continue
        if element.tag in ("Folder", "Document") and (name := element.findtext("name", "").strip()):
            folders = (*folders, name)
        pending += [(child, folders) for child in reversed(element)]


def _geometries(placemark: Element) -> Iterator[BaseGeometry]:
    for point in placemark.iter("Point"):
        positions = _positions(point)
        yield simple_geometry("point", positions[0] if len(positions) == 1 else None)
    for line in placemark.iter("LineString"):
        yield simple_geometry("linestring", _positions(line))
    for ring in placemark.findall("LinearRing") + placemark.findall(".//MultiGeometry/LinearRing"):
        yield simple_geometry("polygon", [_positions(ring)])
    for polygon in placemark.iter("Polygon"):
        (outer,) = polygon.findall("outerBoundaryIs/LinearRing")
        holes = polygon.findall("innerBoundaryIs/LinearRing")
        yield simple_geometry("polygon", [_positions(ring) for ring in (outer, *holes)])


def _positions(element: Element) -> list[list[str] | None]:
    tuples = [item.split(",") for item in re.sub(r"\s*,\s*", ",", element.findtext("coordinates", "")).split()]
    return [item if len(item) in (2, 3) else None for item in tuples]
