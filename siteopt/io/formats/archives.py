"""The data file in a zip archive."""

from dataclasses import replace

from siteopt.errors import InputError, warn
from siteopt.io import files
from siteopt.io.cell_values import first_few
from siteopt.io.formats.source_file import SourceFile
from siteopt.io.table_or_layer import choose_layer

# In order of preference: beside a Shapefile, a text file is its documentation.
_PACKED_SUFFIXES = (files.LAYER_SUFFIXES, files.TABLE_SUFFIXES, (".txt",))


def recognises(file: SourceFile) -> bool:
    return file.mark.startswith(files.ZIP_MARK)


def read(file: SourceFile) -> SourceFile:
    """A copy of the data file, beside its companions."""
    members, label, layer = files.zip_members(file.path), file.label, file.layer
    if file.is_unpacked:
        raise InputError(f"{label} is an archive inside an archive. Unpack it first.")
    if {"mimetype", "content.xml"} <= set(members):
        raise InputError(f"{label} is an OpenDocument file. Save it as .xlsx or CSV.")
    if "[Content_Types].xml" in members:
        raise InputError(f"{label} is an Office file, but not an .xlsx workbook. Save its table as .xlsx or CSV.")
    paths = {member: files.member_path(member) for member in members}
    groups = ([m for m in members if files.data_suffix(m) in suffixes] for suffixes in _PACKED_SUFFIXES)
    found = next(filter(None, groups), None)
    if not found:
        raise InputError(f"{label} holds no Shapefile, GeoPackage, KML, GeoJSON, CSV or Excel .xlsx file.")
    stems = {paths[member].stem: member for member in found}
    by_name = stems if len(stems) == len(found) else {member: member for member in found}
    if len(found) > 1:
        main, layer = by_name[choose_layer(list(by_name), layer, label)], None
    else:
        main = found[0]
        if tables := [m for m in members if m != main and files.data_suffix(m) in files.TABLE_SUFFIXES]:
            warn(f"{label}: read {main}, and not {first_few(tables, 5)}. To read those, unpack the archive.")
    with files.open_zip(file.path) as archive:
        copy = file.kept_open.enter_context(files.unpacked(archive, [main, *files.companions(main, members)]))[0]
    return replace(file, path=copy, label=f"{label}/{copy.name}", layer=layer, is_unpacked=True)
