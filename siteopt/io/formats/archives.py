"""The data file in a zip archive."""

from dataclasses import replace
from pathlib import PurePosixPath

from siteopt.errors import InputError
from siteopt.io import files
from siteopt.io.formats.gis_files import SHAPEFILE_COMPANIONS
from siteopt.io.formats.source_file import SourceFile
from siteopt.io.table_or_layer import choose_layer

# In order of preference: beside a Shapefile, a text file is its documentation.
_PACKED_SUFFIXES = (
    (".shp", ".gpkg", ".kml", ".geojson", ".fgb"),
    (".csv", ".tsv", ".xlsx", ".json", ".jsonl", ".loc", ".dat", ".nc", ".nc4"),
    (".txt",),
)


def recognises(file: SourceFile) -> bool:
    return file.mark.startswith(files.ZIP_MARK)


def read(file: SourceFile) -> SourceFile:
    """A copy of the data file, beside its companions."""
    members, label, layer = files.zip_members(file.path), file.label, file.layer
    if label != file.path.name:
        raise InputError(f"{label} is an archive inside an archive. Unpack it first.")
    if {"mimetype", "content.xml"} <= set(members):
        raise InputError(f"{label} is an OpenDocument file. Save it as .xlsx or CSV.")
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
    copy = file.kept_open.enter_context(files.unpacked(file.path, [main, *companions]))[0]
    return replace(file, path=copy, label=f"{label}/{copy.name}", layer=layer)
