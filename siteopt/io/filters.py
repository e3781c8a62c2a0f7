"""Picking rows with `where`."""

from collections.abc import Mapping, Sequence

import numpy as np

from siteopt.arrays import Bools
from siteopt.errors import InputError, suggest
from siteopt.io.content import Cells
from siteopt.io.headings import locate
from siteopt.io.values import clean_text, folded, parse_number

_MAX_REMEMBERED_VALUES = 1000


class RowFilter:
    """Keeps the rows in which every named column has one of its accepted values."""

    def __init__(
        self, where: Mapping[str, object], header: Sequence[str], label: str, aliases: Mapping[str, int]
    ) -> None:
        self._label, self._where = label, where
        titles = {folded(title) for title in header}
        self.columns = {
            key: aliases[key] if key in aliases and folded(key) not in titles else locate(header, key, label)
            for key in where
        }
        self._accepted = {key: _as_list(value) for key, value in where.items()}
        self._seen: dict[str, dict[str, None]] = {key: {} for key in where}

    def keeps(self, cells: Mapping[int, Cells], count: int) -> Bools:
        kept = np.ones(count, dtype=bool)
        for key, index in self.columns.items():
            texts = [cell if isinstance(cell, str) else clean_text(cell) for cell in cells[index]]
            verdicts = {text: _matches(text, self._accepted[key]) for text in dict.fromkeys(texts)}
            if len(self._seen[key]) < _MAX_REMEMBERED_VALUES:
                self._seen[key] |= dict.fromkeys(map(clean_text, verdicts))
            kept &= np.fromiter(map(verdicts.__getitem__, texts), dtype=bool, count=count)
        return kept

    def nothing_left(self) -> InputError:
        """The error for a filter that no row passed."""
        for key, accepted in self._accepted.items():
            if not any(_matches(text, accepted) for text in self._seen[key]):
                wanted = " or ".join(map(clean_text, accepted))
                hint = suggest(wanted, filter(None, self._seen[key]))
                return InputError(f'{self._label} has no row where {key} is "{wanted}". {hint}')
        return InputError(f"{self._label} has no row that meets all of `where` ({', '.join(self._where)}) at once.")


def _as_list(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple | set | frozenset) else [value]


def _matches(text: str, accepted: Sequence[object]) -> bool:
    """Text matches in any case; a number matches however it is written."""
    for value in accepted:
        if isinstance(value, bool):
            found = folded(text) in (("true", "yes", "1") if value else ("false", "no", "0"))
        elif isinstance(value, int | float):
            try:
                found = parse_number(text) == value
            except ValueError:
                found = False
        else:
            found = folded(text) == folded(value)
        if found:
            return True
    return False
