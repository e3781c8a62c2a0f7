"""Picking rows with `where`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from siteopt.errors import InputError, suggest
from siteopt.io.cell_values import clean_text, folded, parse_number
from siteopt.io.files import NoRowsError
from siteopt.io.headings import locate
from siteopt.io.table_or_layer import UNSAVED_FORMULA, Block, Table, take

_MAX_REMEMBERED_VALUES = 1000


def rows_where(table: Table, where: Mapping[str, object], aliases: Mapping[str, int]) -> Table:
    """The rows in which every named column has one of its accepted values. To keep none is an error."""
    titles = {folded(title) for title in table.header}
    columns = {
        key: aliases[key] if key in aliases and folded(key) not in titles else locate(table.header, key, table.label)
        for key in where
    }
    accepted = {key: list(v) if isinstance(v, list | tuple | set | frozenset) else [v] for key, v in where.items()}

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        seen: dict[str, dict[str, None]] = {key: {} for key in where}
        kept_any = False
        for block in table.blocks(sorted({*indices, *columns.values()})):
            kept = np.ones(len(block.numbers), dtype=bool)
            for key, index in columns.items():
                texts = [cell if isinstance(cell, str) else clean_text(cell) for cell in block.cells[index]]
                verdicts = {text: _matches(text, accepted[key]) for text in dict.fromkeys(texts)}
                if len(seen[key]) < _MAX_REMEMBERED_VALUES:
                    seen[key] |= dict.fromkeys(map(clean_text, verdicts))
                kept &= np.fromiter(map(verdicts.__getitem__, texts), dtype=bool)
            rows, kept_any = np.flatnonzero(kept), kept_any or bool(kept.any())
            yield replace(block, numbers=block.numbers[rows], cells={i: take(block.cells[i], rows) for i in indices})
        if any(seen.values()) and not kept_any:
            raise _nothing_left(table.label, accepted, seen)

    return replace(table, blocks=blocks) if where else table


def _nothing_left(label: str, accepted: Mapping[str, list[object]], seen: Mapping[str, Iterable[str]]) -> InputError:
    for key, values in accepted.items():
        if not any(_matches(text, values) for text in seen[key]):
            wanted = " or ".join(map(clean_text, values))
            return NoRowsError(
                f'{label} has no row where {key} is "{wanted}". {suggest(wanted, filter(None, seen[key]))}'
            )
    return NoRowsError(f"{label} has no row that meets all of `where` ({', '.join(accepted)}) at once.")


def _matches(text: str, accepted: Sequence[object]) -> bool:
    return text == UNSAVED_FORMULA or any(_equals(text, value) for value in accepted)


def _equals(text: str, value: object) -> bool:
    """Text matches in any case; a number matches however it is written."""
    if isinstance(value, bool):
        return folded(text) in (("true", "yes", "1") if value else ("false", "no", "0"))
    if isinstance(value, int | float):
        with suppress(ValueError):
            return parse_number(text) == value
        return False
    return folded(text) == folded(value)
