"""A file as each format sees it."""

import io
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

from siteopt import progress
from siteopt.io.files import BLOCK_BYTES, NoRowsError, first_bytes, share_read
from siteopt.io.headings import Columns
from siteopt.io.text import open_text

# A smaller file is read before progress would be noticed.
_LARGE_BYTES = 1_000_000


@dataclass(frozen=True)
class SourceFile:
    path: Path
    label: str
    role: str  # a Role of io.tables, or "shapes" or "polygons"
    columns: Columns
    layer: str | None
    encoding: str | None
    kept_open: ExitStack  # closed once the rows have been read
    is_unpacked: bool = False  # a temporary copy from a zip

    @cached_property
    def mark(self) -> bytes:
        return first_bytes(self.path)

    def report(self, share: float) -> None:
        if self.path.stat().st_size > _LARGE_BYTES:
            progress.report(f"Reading {self.label}", share)

    @cached_property
    def _stream(self) -> io.TextIOWrapper:
        return self.kept_open.enter_context(open_text(self.path, self.encoding, has_encoding_key=True))

    def text(self) -> io.TextIOWrapper:
        """The decoded text, from its start."""
        self._stream.seek(0)
        return self._stream

    def lines(self) -> Iterator[str]:
        """The text line by line, with progress."""

        def runs(stream: io.TextIOWrapper) -> Iterator[list[str]]:
            while run := stream.readlines(BLOCK_BYTES):
                yield run
                self.report(share_read(stream))

        return chain.from_iterable(runs(self.text()))

    @cached_property
    def text_start(self) -> str:
        stream = self.text()
        while start := stream.read(1 << 16):
            if start.strip():
                return start.lstrip() + stream.read(100)
        raise NoRowsError(f"{self.label} is empty. Export it again.")
