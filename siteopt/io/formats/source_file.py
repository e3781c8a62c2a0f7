"""A file as each format sees it."""

import io
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from siteopt.errors import InputError
from siteopt.io.files import first_bytes
from siteopt.io.headings import Columns
from siteopt.io.text import open_text


@dataclass(frozen=True)
class SourceFile:
    path: Path
    label: str
    columns: Columns
    layer: str | None
    kept_open: ExitStack  # closed once the rows have been read

    @cached_property
    def mark(self) -> bytes:
        return first_bytes(self.path)

    @cached_property
    def _stream(self) -> io.TextIOWrapper:
        return self.kept_open.enter_context(open_text(self.path))

    def text(self) -> io.TextIOWrapper:
        """The decoded text, from its start."""
        self._stream.seek(0)
        return self._stream

    @cached_property
    def text_start(self) -> str:
        if not (start := self.text().read(4096)).strip():
            raise InputError(f"{self.label} is empty. Export it again.")
        return start
