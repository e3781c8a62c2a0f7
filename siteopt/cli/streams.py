"""Standard output and error that survive a legacy encoding and a full disk."""

import io
import os
from contextlib import suppress
from typing import Any, TextIO

from siteopt.cli.spelling import Speller


class SafeStream:
    """Spells out what the stream cannot encode, and keeps a failure to write for later."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()  # Python has none for one that was closed at the start
        self.spell = Speller(self._stream.encoding or "utf-8")
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(self.spell(text))
        except OSError as failure:
            self._give_up(failure)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as failure:
            self._give_up(failure)

    def _give_up(self, failure: OSError) -> None:
        self.failure = self.failure or failure
        # Python flushes once more as it exits, and would complain of what is left in the buffer.
        with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())
