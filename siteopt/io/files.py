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
from pathlib import Path, PurePosixPath
from typing import Any

from siteopt.errors import InputError, suggest

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ARCHIVE_MEMBERS = 10_000
BLOCK_BYTES = 1 << 20
GZIP_MARK = b"\x1f\x8b"
ZIP_MARK = b"PK\x03\x04"
TIFF_MARKS = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
HDF4_MARK = b"\x0e\x03\x13\x01"

# RuntimeError is what zipfile raises for a password or an unknown compression.
_ARCHIVE_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def first_bytes(path: Path, count: int = 16) -> bytes:
    """The start of a file, which tells its format more surely than its name does."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not path.is_file():
            raise InputError(f"{path} does not exist. {_hint_for_missing(path)}")
        with path.open("rb") as stream:
            return stream.read(count)
    except OSError as fault:
        raise InputError(f"{path} cannot be opened: {fault.strerror or fault}.") from None


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _hint_for_missing(path: Path) -> str:
    if any(part.lower() in ("http:", "https:", "ftp:", "s3:") for part in path.parts):
        return "Only local files are read: download it first."
    if "*" in path.name:
        return "A name stands for one file: join them, or give each an entry of its own."
    neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    return suggest(path.name, neighbours, list_up_to=0)


def _check_unpacked_size(path: Path, size_bytes: int) -> None:
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path.name} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:,.0f} MB. "
            "If you trust it, unpack it yourself and name the file inside."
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


def zip_members(path: Path) -> list[str]:
    """The files in a zip archive. Their declared sizes can be trusted: zipfile reads no further."""
    with _unpacking(path), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if len(members) > MAX_ARCHIVE_MEMBERS:
        raise InputError(
            f"{path.name} holds more than the limit of {MAX_ARCHIVE_MEMBERS:,} files. "
            "Unpack it yourself and name the file you need."
        )
    _check_unpacked_size(path, sum(member.file_size for member in members))
    return [
        member.filename
        for member in members
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]


@contextmanager
def unpacked(path: Path, members: Sequence[str]) -> Iterator[list[Path]]:
    """Temporary copies of zip members, side by side: the archive's own folders are not trusted."""
    with tempfile.TemporaryDirectory(prefix="siteopt-") as folder:
        names = [PurePosixPath(member.replace("\\", "/").replace(":", "_")) for member in members]
        copies = [Path(folder, name.stem + name.suffix.lower()) for name in names]
        with _unpacking(path), zipfile.ZipFile(path) as archive:
            for member, copy in zip(members, copies, strict=True):
                with archive.open(member) as packed, copy.open("wb") as plain:
                    shutil.copyfileobj(packed, plain)
        yield copies
