"""Places as KML."""

import html
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def _add(parent: Element, tag: str, text: object) -> None:
    SubElement(parent, tag).text = _NOT_IN_XML.sub("\ufffd", "" if text is None else str(text))


def write_kml(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    """A placemark for each row, with its other columns as data. The rows must hold no control character."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add(document, "name", path.stem)
    for number, row in enumerate(rows, 1):
        placemark = SubElement(document, "Placemark")
        _add(placemark, "name", row.get("name") or number)
        # A viewer takes a balloon for HTML. Its own would insert the name and data unescaped.
        lines = (
            html.escape(f"{key}: {value}").replace("$", "&#36;") for key, value in row.items() if value is not None
        )
        _add(SubElement(SubElement(placemark, "Style"), "BalloonStyle"), "text", "<br/>".join(lines))
        data = SubElement(placemark, "ExtendedData")
        for key, value in row.items():
            if key not in ("name", "lon", "lat"):
                _add(SubElement(data, "Data", name=key), "value", value)
        _add(SubElement(placemark, "Point"), "coordinates", f"{row['lon']},{row['lat']}")
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
