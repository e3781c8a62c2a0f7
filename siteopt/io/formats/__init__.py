"""A file or a data frame, of whatever format, as a table or a layer. Content tells the format, not the name."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from siteopt.errors import InputError
from siteopt.io import files, netcdf_files
from siteopt.io.formats import archives, delimited, gis_files, json_files, kml, lma, netcdf_points, workbooks
from siteopt.io.formats.data_frames import read_data_frame
from siteopt.io.formats.lma import LmaSources
from siteopt.io.formats.source_file import SourceFile
from siteopt.io.headings import Columns
from siteopt.io.other_files import refuse_other_file
from siteopt.io.table_or_layer import Layer, Table

# The first that `recognises(file)` is asked to `read(file)`: as a Table, a Layer, or the file packed inside.
# Those that look at the file's text come after the binary ones.
FORMATS = [netcdf_points, gis_files, workbooks, archives, kml, json_files, lma, delimited]
_BINARY_MARKS = (*netcdf_files.MARKS, *gis_files.MARKS, *files.TIFF_MARKS, files.ZIP_MARK)


@contextmanager
def open_source(
    source: Any, role: str, columns: Columns, layer: str | None, encoding: str | None
) -> Iterator[Table | Layer]:
    """A table must be read inside the `with` block. For the role "polygons", only a layer will do."""
    with ExitStack() as kept_open:
        if isinstance(source, str | Path):
            source = files.NamedFile(Path(source), Path(source).name)
        if isinstance(source, files.NamedFile):
            source = SourceFile(
                source.path, source.label, role, columns, layer, encoding, kept_open, source.is_unpacked
            )
        while isinstance(source, SourceFile):
            file_format = _format_of(source)
            if role == "polygons" and file_format in (workbooks, delimited):
                break
            source.report(0)
            source = file_format.read(source)
        if not isinstance(source, SourceFile | Table | Layer):
            source = read_data_frame(source)
        if role == "polygons" and not isinstance(source, Layer):
            raise InputError(
                f"{source.label} has no polygons that can be read. "
                "Give them as GeoJSON, a GeoPackage, a Shapefile, KML or KMZ."
            )
        yield source


def _format_of(file: SourceFile) -> Any:
    refuse_other_file(file.path, file.label)
    if file.mark.startswith(files.TIFF_MARKS):
        raise InputError(f"{file.label} {netcdf_points.IS_A_GRID}")
    if file.mark.startswith(files.GZIP_MARK) and next(files.blocks(file.path), b"").startswith(_BINARY_MARKS):
        raise InputError(f"{file.label} is not text, and only text is read from gzip. Unpack it first.")
    if file.path.suffix.lower() in files.SHAPEFILE_COMPANIONS:
        raise InputError(f"{file.label} is only part of a Shapefile. Name the .shp file.")
    return next(file_format for file_format in FORMATS if file_format.recognises(file))
