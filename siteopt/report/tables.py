"""Results as JSON and CSV text."""

import csv
import io
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from siteopt.errors import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


def json_text(document: dict[str, Any]) -> str:
    """ASCII, so that it reads the same in every locale."""
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def one_line(text: str) -> str:
    """With a space for each break or tab, and � for any other control character."""
    return printable(re.sub(r"[\t\n\r\x85\u2028\u2029]+", " ", text))


def printable_rows(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{key: one_line(value) if isinstance(value, str) else value for key, value in row.items()} for row in rows]


def _stays_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def csv_bytes(rows: Sequence[dict[str, Any]]) -> bytes:
    """An apostrophe keeps a name such as =1+1 from becoming a formula. Excel needs a byte-order mark beyond ASCII."""
    rows = printable_rows(rows)
    plain = all(value.isascii() for row in rows for value in row.values() if isinstance(value, str))
    writer = csv.writer(text := io.StringIO())
    writer.writerow(rows[0] if rows else ["name", "lon", "lat", "sensor"])
    writer.writerows(map(_stays_text, row.values()) for row in rows)
    return text.getvalue().encode("utf-8" if plain else "utf-8-sig")


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    path.write_bytes(csv_bytes(rows))
