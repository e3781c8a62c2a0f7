"""Text tables: cells separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from siteopt.errors import InputError
from siteopt.io import layout
from siteopt.io.cells import clean_text, is_numeric
from siteopt.io.headers import Columns, field_column
from siteopt.io.layout import Layout
from siteopt.io.rows import NumberedRows, table_of_rows
from siteopt.io.table import Table

SPACES = " "
# Commas come late because they may be decimal marks.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
# A quoted text or a word, with any bracketed unit after it: `lon (deg)` is one heading.
_SPACED_CELL = re.compile(r'"([^"]*)"(?!\S)|(\S+(?: [(\[][^)\]]*[)\]])?)')


def read_delimited(lines: Iterable[str], label: str, columns: Columns) -> Table:
    """The table in a text, under whichever separator brings out its coordinates."""
    lines = iter(lines)
    head = list(islice(lines, layout.SAMPLE_ROWS))
    separators = [sep for sep in _SEPARATORS if sep == SPACES or any(sep in line for line in head)]
    samples = {separator: _sample(head, separator) for separator in separators}
    separator, found = _best_layout(samples, columns, label)
    rows = _split(chain(head, lines), separator, label, len(found.header))
    rows = islice(rows, found.first_row, None)
    if separator == SPACES:
        rows = _with_names_rejoined(rows, found, columns, label)
    return table_of_rows(label, "line", found, rows, spaced=separator == SPACES)


def _best_layout(samples: dict[str, list[list[str]]], columns: Columns, label: str) -> tuple[str, Layout]:
    without_data = []
    for separator, rows in samples.items():
        if found := layout.find_header(rows, columns):
            if found.has_data and not _is_ragged(rows, found, separator):
                return separator, found
            without_data.append((separator, found))
    if without_data:
        return without_data[0]
    if not {"lon", "lat"} & set(columns):
        for separator, rows in samples.items():
            if (found := layout.recognise_headerless(rows)) and not _is_ragged(rows, found, separator):
                return separator, found
    likeliest = max(samples.values(), key=lambda rows: sum(sum(map(is_numeric, row)) for row in rows[:50]))
    raise layout.explain_missing_layout(likeliest, columns, label)


def _is_ragged(rows: layout.Rows, found: Layout, separator: str) -> bool:
    """Whether tabs only line the cells up, with spaces or more tabs where a cell is short."""
    data = [row for row in rows[found.first_row :] if any(row) and not layout.is_comment(row)]
    widths = {len(row) for row in data}
    overflows = any(any(row[len(found.header) :]) for row in data)
    return separator == "\t" and (overflows or (not any(found.header) and len(widths) > 1))


def _sample(head: Sequence[str], separator: str) -> list[list[str]]:
    rows = []
    try:
        for _, row in _split(head, separator, "", None):
            rows.append([clean_text(cell) for cell in row])
    except InputError:
        pass  # reported when the table is read, if this separator is the right one
    return rows


def _split(
    lines: Iterable[str], separator: str, label: str, width: int | None
) -> Iterator[tuple[int, list[str]]]:
    if separator == SPACES:
        for number, line in enumerate(lines, 1):
            # A comment mark set off by a space is not a column.
            line = re.sub(r"^\s*([#%]+)\s+", r"\1", line) if line[:1] in "#%" else line
            plain = '"' not in line and "(" not in line and "[" not in line
            yield number, line.split() if plain else [a or b for a, b in _SPACED_CELL.findall(line)]
        return
    reader, last_line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for row in reader:
            number, last_line = last_line + 1, reader.line_num
            if last_line > number and width and _swallows_rows(row, separator, width):
                raise csv.Error
            yield number, row
    except csv.Error:
        line = number if last_line == reader.line_num else last_line + 1
        raise InputError(
            f'{label}, line {line}: a quotation mark (") is not closed, or a cell is too long. Correct that cell.'
        ) from None


def _swallows_rows(row: Sequence[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines holds what look like further rows of the table."""
    inner_rows = (line.split(separator) for cell in row for line in cell.split("\n")[1:])
    return any(len(inner) >= width and sum(map(is_numeric, inner)) > 1 for inner in inner_rows)


def _with_names_rejoined(
    rows: NumberedRows, found: Layout, columns: Columns, label: str
) -> Iterator[tuple[int, list[str]]]:
    """Put "Scott Base", and a date with its time, back into one cell."""
    has_header, width = any(found.header), len(found.header)
    name = columns.get("name")
    start = name - 1 if isinstance(name, int) else found.known_columns.get("name")
    if start is None:
        start = (
            found.header.index(name) if name in found.header else field_column(found.header, "name", label)
        )
    for number, row in rows:
        if has_header and len(row) > width:
            row = re.sub(r"(\d[-/]\d\d)\0(\d\d?:\d\d)", r"\1 \2", "\0".join(row)).split("\0")
        if start is not None and start < len(row) and not layout.is_comment(row):
            end = start + 1
            limit = end + len(row) - width if has_header else len(row)
            while end < limit and (not is_numeric(row[end]) or (has_header and row[end].isdecimal())):
                end += 1
            row = [*row[:start], " ".join(row[start:end]), *row[end:]]
        yield number, row
