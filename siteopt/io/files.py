"""Opening a local file, plain or packed, within a limit on what it unpacks to."""

import gzip
import hashlib
import io
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from siteopt.errors import InputError, suggest

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ARCHIVE_MEMBERS = 10_000
_ORDINARY_PACKING_RATIO = 10
BLOCK_BYTES = 1 << 20
GZIP_MARK = b"\x1f\x8b"
ZIP_MARK = b"PK\x03\x04"
TIFF_MARKS = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
HDF4_MARK = b"\x0e\x03\x13\x01"
SHAPEFILE_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")
LAYER_SUFFIXES = (".shp", ".gpkg", ".kml", ".geojson", ".fgb")
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json", ".jsonl", ".loc", ".dat", ".nc", ".nc4")
DATA_SUFFIXES = (*LAYER_SUFFIXES, *TABLE_SUFFIXES, ".zip", ".kmz")

# RuntimeError is what zipfile raises for a password or an unknown compression.
_ARCHIVE_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


class NoRowsError(InputError):
    """A sound file with nothing in it to read, as on a day without lightning."""


class NoPositionsError(InputError):
    """A sound file of other things than positions, such as the statistics that come with a download."""


@dataclass(frozen=True)
class NamedFile:
    """A file, and what messages call it."""

    path: Path
    label: str
    is_unpacked: bool = False  # a temporary copy from a zip


def data_suffix(name: str) -> str:
    """
    >>> data_suffix("2024/Day.CSV.gz")
    '.csv'
    """
    return PurePosixPath(name.lower().removesuffix(".gz")).suffix


def first_bytes(path: Path, count: int = 16) -> bytes:
    """The start of a file, which tells its format more surely than its name does."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if path.is_symlink() and not path.exists():
            raise InputError(f"{path} is a link to {os.readlink(path)}, which is not there. Fetch or restore that.")
        if not path.is_file():
            raise InputError(f"{path} does not exist. {_hint_for_missing(path)}")
        with path.open("rb") as stream:
            return stream.read(count)
    except OSError as fault:
        raise InputError(f"{path} cannot be opened: {fault.strerror or fault}.") from None


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def sha256_of_content(path: Path) -> str:
    """The same whether or not the file is packed with gzip."""
    digest = hashlib.sha256()
    for block in blocks(path):
        digest.update(block)
    return digest.hexdigest()


def _hint_for_missing(path: Path) -> str:
    if any(part.lower() in ("http:", "https:", "ftp:", "s3:") for part in path.parts):
        return "Only local files are read: download it first."
    if "*" in path.name:
        return "Only strokes and logs take a pattern. Here, name one file."
    neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    return suggest(path.name, neighbours, list_up_to=0)


def _check_unpacked_size(path: Path, size_bytes: int) -> None:
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path.name} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:,.0f} MB. "
            "If you trust it, unpack it yourself and name what is inside."
        )


@contextmanager
def refusing(faults: Any, problem: str, cure: str = "Export it again.") -> Iterator[None]:
    """Turn the `faults` that a library raises over a damaged file into an InputError."""
    try:
        yield
    except InputError:
        raise
    except faults as fault:
        raise InputError(f"{problem} ({fault}). {cure}") from None


def _unpacking(path: Path) -> AbstractContextManager[None]:
    return refusing(_ARCHIVE_FAULTS, f"{path.name} cannot be unpacked", "Copy it again, or unpack it yourself.")


def open_bytes(path: Path) -> io.BufferedIOBase:
    """The file's content, through gzip if it is packed. Read it with `blocks` first to check it."""
    return gzip.open(path) if first_bytes(path).startswith(GZIP_MARK) else path.open("rb")


def share_read(stream: io.IOBase) -> float:
    """How far a stream has come through its file on disk, packed or not."""
    return os.lseek(stream.fileno(), 0, os.SEEK_CUR) / max(os.fstat(stream.fileno()).st_size, 1)


def blocks(path: Path) -> Iterator[bytes]:
    """The file's content in pieces, stopping at a damaged or oversized gzip stream."""
    with open_bytes(path) as stream, _unpacking(path):
        size_bytes = 0
        while block := stream.read(BLOCK_BYTES):
            size_bytes += len(block)
            if isinstance(stream, gzip.GzipFile):
                _check_unpacked_size(path, size_bytes)
            yield block


def open_zip(path: Path) -> zipfile.ZipFile:
    with _unpacking(path):
        return zipfile.ZipFile(path)


def member_path(member: str) -> PurePosixPath:
    return PurePosixPath(member.replace("\\", "/"))


def zip_members(path: Path) -> list[str]:
    """The files in a zip archive. Their declared sizes can be trusted: zipfile reads no further."""
    with open_zip(path) as archive:
        members = archive.infolist()
    if len(members) > MAX_ARCHIVE_MEMBERS:
        raise InputError(
            f"{path.name} holds more than the limit of {MAX_ARCHIVE_MEMBERS:,} files. "
            "Unpack it yourself and name the folder, or the file you need."
        )
    # A large collection is unpacked a file at a time, so its sum matters only if it is packed suspiciously well.
    sizes_bytes = [member.file_size for member in members]
    is_ordinary = sum(sizes_bytes) < _ORDINARY_PACKING_RATIO * path.stat().st_size
    _check_unpacked_size(path, max(sizes_bytes, default=0) if is_ordinary else sum(sizes_bytes))
    return [
        member.filename
        for member in members
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]


def companions(main: str, members: Sequence[str]) -> list[str]:
    """The other parts of a Shapefile in a zip."""
    if data_suffix(main) != ".shp":
        return []
    return [m for m in members if m[:-4] == main[:-4] and m[-4:].lower() in SHAPEFILE_COMPANIONS]


@contextmanager
def unpacked(archive: zipfile.ZipFile, members: Sequence[str]) -> Iterator[list[Path]]:
    """Temporary copies of zip members, side by side: the archive's own folders are not trusted."""
    with tempfile.TemporaryDirectory(prefix="siteopt-") as folder:
        names = [member_path(member.replace(":", "_")) for member in members]
        copies = [Path(folder, name.stem + name.suffix.lower()) for name in names]
        with _unpacking(Path(str(archive.filename))):
            for member, copy in zip(members, copies, strict=True):
                with archive.open(member) as packed, copy.open("wb") as plain:
                    shutil.copyfileobj(packed, plain)
        yield copies
