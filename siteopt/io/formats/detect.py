"""From a file or a data frame to a table or a layer, going by content rather than by name."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from siteopt.errors import InputError
from siteopt.io import files
from siteopt.io.content import Cells, Layer, Table, choose_layer, table_of_columns
from siteopt.io.formats.delimited import read_delimited
from siteopt.io.formats.gis_files import GIS_MARKS, SHAPEFILE_COMPANIONS, read_gis_file
from siteopt.io.formats.json_files import LON_LAT, read_json
from siteopt.io.formats.kml import read_kml
from siteopt.io.formats.workbooks import read_workbook
from siteopt.io.headings import Columns
from siteopt.io.text import open_text

_GRID = "is a grid, not a table or a vector layer. A grid goes under `density`."
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel workbook. Save it as .xlsx or CSV.",
    b"PAR1": "is a Parquet file. Save it as CSV or a GeoPackage.",
    b"%PDF": "is a PDF. Save its table as CSV.",
    **dict.fromkeys((b"7z\xbc\xaf", b"Rar!", b"\xfd7zXZ", b"BZh9"), "is not a zip or gzip archive. Unpack it first."),
    **dict.fromkeys((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"II*\x00", b"MM\x00*"), _GRID),
}
# In order of preference: beside a Shapefile, a text file is its documentation.
_PACKED_SUFFIXES = (
    (".shp", ".gpkg", ".kml", ".geojson", ".fgb"),
    (".csv", ".tsv", ".xlsx", ".json", ".jsonl", ".loc", ".dat"),
    (".txt",),
)
_JSON_START = re.compile(r"(\s*(//|```).*\n)*[\s\x1e]*(\{|\[\s*[\[{\]])")


@contextmanager
def open_source(source: Any, columns: Columns | None, layer: str | None) -> Iterator[Table | Layer]:
    """A table must be read inside the `with` block. With `columns` None, only a layer will do."""
    opened = (
        _open_file(Path(source), Path(source).name, columns, layer)
        if isinstance(source, str | Path)
        else nullcontext(_from_memory(source))
    )
    with opened as content:
        if columns is None and isinstance(content, Table):
            raise _not_a_layer(content.label)
        yield content


def _not_a_layer(label: str) -> InputError:
    return InputError(f"{label} has no polygons. Give them as GeoJSON, a GeoPackage, a Shapefile, KML or KMZ.")


@contextmanager
def _open_file(path: Path, label: str, columns: Columns | None, layer: str | None) -> Iterator[Table | Layer]:
    mark = files.first_bytes(path)
    for start, problem in _NOT_READ.items():
        if mark.startswith(start):
            raise InputError(f"{label} {problem}")
    if path.suffix.lower() in SHAPEFILE_COMPANIONS:
        raise InputError(f"{label} is only part of a Shapefile. Name the .shp file.")
    if mark.startswith(GIS_MARKS):
        yield read_gis_file(path, mark, label, layer)
    elif not mark.startswith(files.ZIP_MARK):
        with open_text(path) as stream:
            yield _from_text(stream, label, columns, layer)
    elif "xl/workbook.xml" in (members := files.zip_members(path)):
        if columns is None:
            raise _not_a_layer(label)
        yield read_workbook(path, label, columns, layer)
    elif label != path.name:
        raise InputError(f"{label} is an archive inside an archive. Unpack it first.")
    else:
        chosen, layer = _choose_members(members, label, layer)
        with (
            files.unpacked(path, chosen) as copies,
            _open_file(copies[0], f"{label}/{copies[0].name}", columns, layer) as content,
        ):
            yield content


def _from_text(stream: io.TextIOWrapper, label: str, columns: Columns | None, layer: str | None) -> Table | Layer:
    start = stream.read(4096)
    if start.lstrip().startswith("<") and re.match(r"\s*<([?!]|\w+(\s+[\w:]+=|>\s*<))", start):
        return read_kml(start + stream.read(), label, layer)
    if _JSON_START.match(start):
        return read_json(start + stream.read(), label, layer)
    if not start.strip():
        raise InputError(f"{label} is empty. Export it again.")
    if columns is None:
        raise _not_a_layer(label)
    if layer is not None:
        raise InputError(f"{label} is a plain table, without layers or sheets. Remove `layer`.")
    return read_delimited(chain(io.StringIO(start + stream.readline()), stream), label, columns)


def _choose_members(members: list[str], label: str, layer: str | None) -> tuple[list[str], str | None]:
    """The data file in an archive, then its companions; and `layer`, unless it served to pick the file."""
    paths = {member: PurePosixPath(member.replace("\\", "/")) for member in members}
    groups = ([m for m in members if paths[m].suffix.lower() in suffixes] for suffixes in _PACKED_SUFFIXES)
    found = next(filter(None, groups), None)
    if not found:
        raise InputError(f"{label} holds no Shapefile, GeoPackage, KML, GeoJSON, CSV or Excel .xlsx file.")
    stems = {paths[member].stem: member for member in found}
    by_name = stems if len(stems) == len(found) else {member: member for member in found}
    if len(found) > 1:
        main, layer = by_name[choose_layer(list(by_name), layer, label)], None
    else:
        main = found[0]
    companions = [
        member
        for member, path in paths.items()
        if path.suffix.lower() in SHAPEFILE_COMPANIONS and path.with_suffix("") == paths[main].with_suffix("")
    ]
    return [main, *companions], layer


def _from_memory(source: Any) -> Table | Layer:
    if isinstance(source, BaseGeometry):
        return Layer("the geometry", np.array([source], dtype=object), {}, LON_LAT)
    import geopandas
    import pandas

    label = f"the {type(source).__name__}"
    if isinstance(source, geopandas.GeoSeries):
        return Layer(label, source.to_numpy(), {}, source.crs)
    if not isinstance(source, pandas.DataFrame):
        raise InputError(f"Cannot read {label}. Give a path, a data frame or a Shapely geometry.")
    if source.index.name is not None and source.index.name not in source.columns:
        source = source.reset_index()
    if source.columns.has_duplicates:
        raise InputError(f"{label} has two columns of the same name. Rename or drop one.")
    geometry = source.active_geometry_name if isinstance(source, geopandas.GeoDataFrame) else None
    cells = {title: _cells_of(column) for title, column in source.items() if title != geometry}
    if geometry is None:
        return table_of_columns(label, "row", cells, len(source))
    return Layer(label, source.geometry.to_numpy(), cells, source.crs)


def _cells_of(column: Any) -> Cells:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiubM":
        return column.to_numpy()
    return column.to_numpy(dtype=object, na_value=None)
