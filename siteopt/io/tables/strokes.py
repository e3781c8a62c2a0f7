"""The strokes of many files, as one table."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from siteopt.arrays import Floats
from siteopt.errors import warn
from siteopt.io.cell_values import first_few, folded
from siteopt.io.file_sets import FileSet
from siteopt.io.files import NamedFile, NoRowsError
from siteopt.io.tables.points import read_points
from siteopt.io.tables.unusable_rows import TooManySkippedError

# So few rows can all be faulty by chance, where more would show that the file is misread.
_QUIET_DAY_ROWS = 5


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
    skipped_whole: list[int] = []

    def read(one: Any) -> Strokes:
        table = read_points(one, role="strokes", **options)
        headers[table.label] = frozenset(map(folded, filter(None, table.header)))
        return Strokes(table.lon, table.lat, table.weight, table.columns_used, table.skipped)

    def read_day(file: NamedFile) -> Strokes:
        try:
            return read(file)
        except TooManySkippedError as error:
            if error.row_count > _QUIET_DAY_ROWS or len(source) == 1:
                raise
            warn(f"{error} The file's {error.row_count} row(s) were left out.")
            skipped_whole.append(error.row_count)
            raise NoRowsError(str(error)) from None

    parts = source.read_each(read_day) if isinstance(source, FileSet) else [read(source)]
    _warn_of_odd_files(headers)
    weight = None
    if any(part.weight is not None for part in parts):
        weight = np.concatenate([np.ones(len(part.lon)) if part.weight is None else part.weight for part in parts])
    return Strokes(
        np.concatenate([part.lon for part in parts]),
        np.concatenate([part.lat for part in parts]),
        weight,
        {key: title for part in reversed(parts) for key, title in part.columns_used.items()},
        sum(part.skipped for part in parts) + sum(skipped_whole),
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
