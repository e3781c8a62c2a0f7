"""The placemarks of a KML document, from all its folders. Network links are not followed."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from siteopt.errors import InputError, warn
from siteopt.io.content import Layer, choose_layer, columns_of_records
from siteopt.io.formats.json_files import LON_LAT


def read_kml(text: str, label: str, folder: str | None) -> Layer:
    root = _parse(text, label)
    if root.find(".//NetworkLink") is not None:
        warn(f"{label} has network links, which are not followed. Save what they show into the file itself.")
    placemarks = list(_placemarks(root))
    if folder is not None:
        names = dict.fromkeys(name for _, folders in placemarks for name in folders)
        chosen = choose_layer(list(names), folder, label, "folder")
        placemarks = [(placemark, folders) for placemark, folders in placemarks if chosen in folders]
    geometries, records = np.full(len(placemarks), None, dtype=object), []
    for index, (placemark, folders) in enumerate(placemarks):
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
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as fault:
        raise InputError(f"{label} is not valid KML ({fault}). Export it again.") from None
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
        try:
            yield shapely.Point(_positions(point))
        except ValueError:
            yield shapely.Point()  # reported with the rows that lack a position
    for line in placemark.iter("LineString"):
        yield shapely.LineString(_positions(line))
    for ring in placemark.findall("LinearRing") + placemark.findall(".//MultiGeometry/LinearRing"):
        yield shapely.Polygon(_positions(ring))
    for polygon in placemark.iter("Polygon"):
        (outer,) = polygon.findall("outerBoundaryIs/LinearRing")
        holes = polygon.findall("innerBoundaryIs/LinearRing")
        yield shapely.Polygon(_positions(outer), [_positions(hole) for hole in holes])


def _positions(element: Element) -> np.ndarray:
    tuples = [item.split(",") for item in re.sub(r"\s*,\s*", ",", element.findtext("coordinates", "")).split()]
    if not tuples or any(len(item) not in (2, 3) for item in tuples):
        raise ValueError
    points = np.array([item[:2] for item in tuples], dtype=float)
    if not np.isfinite(points).all():
        raise ValueError
    return points
