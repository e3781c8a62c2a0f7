"""Files that are not what their name or their place in a study suggests, and what they are."""

import re
from http import HTTPStatus
from pathlib import Path

from siteopt.errors import InputError
from siteopt.io import files

_START_BYTES = 8192
_DOWNLOAD = "Download the data itself again."
_AS_GRID = "Convert it to NetCDF or GeoTIFF, and give it under `density`."
_NUMBER_LINE = rb"[ \t]*[-+]?\d++\.?\d*[ \t]*(?:#.*)?\r?\n"
_HTTP_FAULTS = "|".join(status.phrase for status in HTTPStatus if status >= 400).encode()
# What a service writes for a day without lightning, and a zip with nothing in it.
_NO_ROWS = re.compile(
    rb"(?i)\s*(null|no (data|records|results|lightning|strokes|strikes|flashes)( found| available)?\.?)\s*\Z|PK\x05\x06"
)
# Patterns for a file's first bytes.
_KINDS = {
    rb"version https://(git-lfs|hawser)": "a Git LFS pointer, not the data. Fetch that with `git lfs pull`.",
    rb"[./]*(git/)?annex/objects/": "a git-annex pointer, not the data. Fetch that with `git annex get`.",
    rb"outs:\s+- (md5|hash|path)": "a DVC pointer, not the data. Fetch that with `dvc pull`.",
    rb'L\0\0\0\x01\x14\x02\0|\[InternetShortcut\]|book\0\0\0\0mark|\{[^{}]*"doc_id"': (
        "a shortcut, not the data. Name the file that it points to, or download that."
    ),
    rb"\s*((https?|ftp|s3)://[^\s,;]++\s*+)+\Z": "a list of links, not the data. Download the files, and name those.",
    rb"\.\.?/[^\n,;]+\.[a-z]\w*\Z": "a symbolic link that was saved as text. Name the file that it points to.",
    rb"\0\x05\x16\x07": "the notes that macOS keeps on another file. Name the one without the leading ._",
    rb"(?is)\s*(<\?xml[^>]*>\s*)?(?>\s*<!--.*?-->)*\s*<(!doctype html|html|head|body|table|script)\b": (
        "a web page, such as a failed download leaves. Save the data itself."
    ),
    rb"\s*(<\?xml[^>]*>\s*)?<(\w+:)?(Error|(Service)?ExceptionReport)\b|\s*Error \{"
    rb'|(?![\s\S]*"(?i:lat|y"))\s*\{\s*"errors?"\s*:\s*(\[\s*)?(\{\s*"|"[^"])[^\[]*\]?\s*\}\s*\Z'
    rb'|(?![\s\S]*"(?i:lat|y"))\s*\{[^{}\[]*"(message|detail|error)"\s*:\s*"[^"][^{}\[]*\}\s*\Z'
    rb"|(?i:\s*((error:? )?[45]\d\d:? )?(" + _HTTP_FAULTS + rb"|(http basic: )?access denied)\.?\s*\Z)": (
        f"a server's error message, such as a failed download leaves. {_DOWNLOAD}"
    ),
    rb"\0+\Z": f"filled with zeros, as a broken download or copy leaves it. {_DOWNLOAD}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP": "a picture, which holds no positions. Get the data that it shows.",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as .xlsx or CSV.",
    rb"PAR1": "a Parquet file. Save it as CSV or a GeoPackage.",
    rb"ARROW1": "an Arrow or Feather file. Save it as CSV or a GeoPackage.",
    rb"%PDF": "a PDF. Save its table as CSV.",
    rb"\{\\rtf": "rich text (RTF). Save it as plain text.",
    rb"\x93NUMPY|\x80[\x04\x05]\x95|MATLAB \d\.\d MAT|RD[XA][23]\n|X\n\0\0\0[\x02\x03]": (
        "saved variables of Python, MATLAB or R. Save a table as CSV, or a grid as NetCDF."
    ),
    rb"7z\xbc\xaf|Rar!|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd|\x1f\x9d": "not a zip or gzip archive. Unpack it first.",
    rb"(?s).{257}ustar[\0 ]": "a tar archive. Unpack it, and name what is inside.",
    re.escape(files.HDF4_MARK): "HDF4, which is not read. Download its NetCDF edition, or convert it.",
    rb"(?s)GRIB...[\x01\x02]": f"a GRIB grid, which is not read. {_AS_GRID}",
    rb'\s*\{[\s\S]*"zarr_(consolidated_)?format"\s*:': f"part of a Zarr store, which is not read. {_AS_GRID}",
    rb'\s*\{[\s\S]*"geometryType"\s*:\s*"esriGeometry[\s\S]*"attributes"\s*:': (
        "Esri JSON, which is not read. Ask the service for GeoJSON (f=geojson), or convert it to that."
    ),
    rb"(?s)BUFR...[\x02-\x04]": "BUFR, which is not read. Convert it to CSV.",
    rb"(?i)\s*ncols\s+\d+\s+nrows\s": f"an Esri ASCII grid, which is not read. {_AS_GRID}",
    rb"\s*(netcdf \S+ \{|Dataset \{)": "the description of a NetCDF file, as text. Give the NetCDF file itself.",
    rb"(?:(?:[ \t\r]*+(?:#.*)?\n)*+(?:[A-Za-z].*\n){1,2}(?:" + _NUMBER_LINE + rb"){3,9}){3}": (
        "a list with one value a line, as an LMA's .loc file is, which is not read. Give one of the array's source "
        "files, whose header lists the stations, or a table of name, lat and lon."
    ),
}


def refuse_other_file(path: Path, label: str) -> None:
    """Stop with the name of what a file is, if it is known and cannot be read."""
    start = next(files.blocks(path), b"")[:_START_BYTES].removeprefix(b"\xef\xbb\xbf")
    if _NO_ROWS.match(start):
        raise files.NoRowsError(f"{label} holds no data. Download or export it again.")
    for pattern, kind in _KINDS.items():
        if re.match(pattern, start):
            raise InputError(f"{label} is {kind}")
