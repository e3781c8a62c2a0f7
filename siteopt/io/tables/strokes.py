"""The strokes of many files, as one table."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from siteopt.arrays import Floats
from siteopt.errors import warn
from siteopt.io.cell_values import first_few, folded
from siteopt.io.file_sets import FileSet
from siteopt.io.tables.points import read_points

# On a quiet day, a footer or a few faulty rows may outnumber the strokes.
_STRAY_ROWS = 5


@dataclass(frozen=True)
class Strokes:
    """In WGS84 degrees."""

    lon: Floats
    lat: Floats
    weight: Floats | None  # how many strokes each point stands for, if not one
    columns_used: dict[str, str]
    skipped: int


def read_strokes(source: Any, **options: Any) -> Strokes:
    """From a FileSet, or anything that `read_points` takes, with its options."""
    headers: dict[str, frozenset[str]] = {}
    stray_rows = _STRAY_ROWS if isinstance(source, FileSet) and len(source) > 1 else 0

    def read(one: Any) -> Strokes:
        table = read_points(one, role="strokes", stray_rows=stray_rows, **options)
        headers[table.label] = frozenset(map(folded, filter(None, table.header)))
        return Strokes(table.lon, table.lat, table.weight, table.columns_used, table.skipped)

    parts = source.read_each(read) if isinstance(source, FileSet) else [read(source)]
    if len(parts) == 1:
        return parts[0]
    _warn_of_odd_files(headers)
    weight = None
    if any(part.weight is not None for part in parts):
        weight = np.concatenate([np.ones(len(part.lon)) if part.weight is None else part.weight for part in parts])
    return Strokes(
        np.concatenate([part.lon for part in parts]),
        np.concatenate([part.lat for part in parts]),
        weight,
        {key: title for part in reversed(parts) for key, title in part.columns_used.items()},
        sum(part.skipped for part in parts),
    )


def _warn_of_odd_files(headers: dict[str, frozenset[str]]) -> None:
    """A list of stations in a folder of lightning would pass for strokes."""
    ((usual, _),) = Counter(headers.values()).most_common(1)
    if odd := [label for label, header in headers.items() if header != usual]:
        like = next(label for label, header in headers.items() if header == usual)
        warn(
            f"{len(odd):,} file(s) have other columns than {like}: {first_few(odd, 5)}. All were read as strokes. "
            'If some are not, pick the files with a pattern, such as "days/2024*.csv".'
        )
