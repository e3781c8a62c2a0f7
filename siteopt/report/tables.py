"""Results as JSON and CSV text."""

import csv
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def json_text(document: dict[str, Any]) -> str:
    """ASCII, so that it reads the same in every locale."""
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _stays_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    """An apostrophe keeps a name such as =1+1 from becoming a formula. Excel needs a byte-order mark beyond ASCII."""
    plain = all(value.isascii() for row in rows for value in row.values() if isinstance(value, str))
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(rows[0] if rows else ["name", "lon", "lat", "sensor"])
        writer.writerows(map(_stays_text, row.values()) for row in rows)
