"""Writing files so that each is either whole or as it was."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from siteopt.errors import InputError


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files all move into `folder`, unless writing them fails."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".siteopt-", dir=folder) as scratch:
            yield Path(scratch)
            for file in sorted(Path(scratch).iterdir()):
                os.replace(file, folder / file.name)
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror or error}. Name a folder that you can write to."
        ) from None


def require_writable(folder: Path) -> None:
    """Fail before a long search, rather than after it."""
    with staged(folder):
        pass


def copy_new_files(files: list[Path], folder: Path) -> list[Path]:
    """Copy the files into the folder, unless that would overwrite someone's changes."""
    copies = [folder / file.name for file in files]
    with staged(folder) as scratch:
        for file, copy in zip(files, copies, strict=True):
            if copy.exists() and copy.read_bytes() != file.read_bytes():
                raise InputError(
                    f"{copy} already exists, and was left as it is. Name another folder, or move the file."
                )
            (scratch / file.name).write_bytes(file.read_bytes())
    return copies
