"""Text tables: cells separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, count, islice
from typing import Any

from siteopt.errors import InputError
from siteopt.io.cell_values import clean_text, is_numeric
from siteopt.io.formats import fixed_width, table_start
from siteopt.io.formats.data_rows import Batch, table_of_rows
from siteopt.io.formats.source_file import SourceFile
from siteopt.io.formats.table_start import TableStart
from siteopt.io.headings import Columns, field_column, locate
from siteopt.io.table_or_layer import Table

SPACES = " "
GAPS = "  "  # two or more spaces, where headings or names have single ones
# Commas come late because they may be decimal marks.
_SEPARATORS = ("\t", ";", "|", ",", SPACES, GAPS)
# A quoted text or a word, with any bracketed unit after it: `lon (deg)` is one heading.
_SPACED_CELL = re.compile(r'"([^"]*)"(?!\S)|(\S+(?: [(\[][^)\]]*[)\]])?)')
_DATE_THEN_TIME = re.compile(r"\n(?<=\d[-/.]\d\d\n)(?=\d\d?:\d\d)|\n(?<=[-/.]\d{4}\n)(?=\d\d?:\d\d:)")
# Few enough rows at a time that they seldom set off the garbage collector.
_BATCH_ROWS = 250


def recognises(file: SourceFile) -> bool:
    return bool(file.text_start)


def read(file: SourceFile) -> Table:
    """The table in a text, under whichever separator brings out its coordinates."""
    lines, label, columns = file.lines(), file.label, file.columns
    if file.layer is not None:
        raise InputError(f"{label} is a plain table, without layers or sheets. Remove `layer`.")
    head = list(islice(lines, table_start.SAMPLE_ROWS))
    separator, found = _best_separator(head, columns, label)
    if separator in (SPACES, GAPS) and (with_tabs := _fixed_widths(head, separator, found)):
        tabbed = list(map(with_tabs, count(), head))
        if (start := table_start.find_header(_sample(tabbed, "\t"), columns)) and start.has_data:
            head, lines, separator, found = tabbed, map(with_tabs, count(len(head)), lines), "\t", start
    batches = _batches(chain(head, lines), separator, label, found)
    if separator == SPACES:
        name = _name_column(found, columns, label)
        letters = _places_of_letters(_sample(head, SPACES)[found.first_row :])
        batches = (_rejoined(batch, found.header, name, letters) for batch in batches)
    return table_of_rows(label, "line", found, batches, spaced=separator in (SPACES, GAPS))


def _best_separator(head: Sequence[str], columns: Columns, label: str) -> tuple[str, TableStart]:
    separators = [sep for sep in _SEPARATORS if sep in (SPACES, GAPS) or any(sep in line for line in head)]
    samples = {separator: _sample(head, separator) for separator in separators}
    starts = {sep: found for sep, rows in samples.items() if (found := table_start.find_header(rows, columns))}
    if starts:
        best = min(starts, key=lambda sep: (_is_ragged(samples[sep], starts[sep], sep), not starts[sep].has_data))
        return best, starts[best]
    if not {"lon", "lat"} & set(columns):
        for separator, rows in samples.items():
            if (found := table_start.recognise_headerless(rows)) and not _is_ragged(rows, found, separator):
                return separator, found
    starts = {sep: found for sep, rows in samples.items() if (found := table_start.find_position_cells(rows))}
    if starts:
        best = max(starts, key=lambda sep: (any(starts[sep].header), sep != SPACES, len(starts[sep].header)))
        return best, starts[best]
    for separator in samples:  # a cell that broke off the sample is the likelier cause
        list(_batches(head, separator, label, TableStart([""] * 2, 0)))
    likeliest = max(samples.values(), key=_tabularity)
    raise table_start.explain_missing_coordinates(likeliest, columns, label)


def _fixed_widths(head: Sequence[str], separator: str, found: TableStart) -> Callable[[int, str], str] | None:
    above = _sample(head[: found.first_row], separator)
    header_line = next((index for index, row in enumerate(above) if row == found.header), None)
    return None if header_line is None else fixed_width.tab_separator(head, header_line, len(found.header))


def _tabularity(rows: table_start.Rows) -> tuple[bool, int, int]:
    """Greater for the separator that splits more like a table's own."""
    filled = [row for row in rows[:50] if any(row) and not table_start.is_comment(row)]
    widths = {len(row) for row in filled}
    return (
        len(widths) == 1 and min(widths) > 1,
        sum(sum(map(is_numeric, row)) for row in filled),
        min(widths, default=0),
    )


def _is_ragged(rows: table_start.Rows, found: TableStart, separator: str) -> bool:
    """Whether white space only lines the cells up, and splitting at this kind would shift them."""
    data = [row for row in rows[found.first_row :] if any(row) and not table_start.is_comment(row)]
    widths = {len(row) for row in data}
    if separator == GAPS:
        return widths != {len(found.header)}
    if separator == SPACES:
        return any(found.header) and min(widths, default=0) < len(found.header)
    overflows = any(any(row[len(found.header) :]) for row in data)
    has_gaps = not any(found.header) or "" in found.header[1:-1]
    return separator == "\t" and (overflows or (has_gaps and bool(widths - {len(found.header)})))


def _sample(head: Sequence[str], separator: str) -> list[list[str]]:
    rows = []
    with suppress(InputError):  # reported when the table is read, if this separator is the right one
        for batch in _batches(head, separator, "", None):
            rows += [list(map(clean_text, row)) for row in batch.rows]
    return rows


def _batches(lines: Iterable[str], separator: str, label: str, found: TableStart | None) -> Iterator[Batch]:
    """The rows from where the data start, or all of them."""
    skipped = found.first_row if found else 0
    if separator in (SPACES, GAPS):
        split = _spaced_cells if separator == SPACES else _gapped_cells
        yield from spaced_batches(islice(lines, skipped, None), split, first_number=skipped + 1)
        return
    lines, number = iter(lines), 1
    while chunk := list(islice(lines, _BATCH_ROWS)):
        rows = [] if skipped else _one_row_a_line(chunk, separator)
        if rows:
            yield Batch(range(number, number + len(rows)), rows)
            number += len(rows)
            continue
        pending = iter(chunk)
        for line in pending:
            # A quotation mark in a comment opens nothing.
            reader = _reader([line] if table_start.is_comment([line]) else chain([line], pending, lines), separator)
            try:
                row = next(reader)
            except csv.Error:
                raise InputError(
                    f"{label}, line {number}: a cell is longer than the limit of {csv.field_size_limit():,} "
                    'characters, or a quotation mark (") is not closed. Correct that cell.'
                ) from None
            if found and _swallows_rows(row, separator, len(found.header)):
                raise InputError(f'{label}, line {number}: a quotation mark (") is not closed. Correct that cell.')
            if not skipped:
                yield Batch([number], [row])
            number, skipped = number + reader.line_num, max(skipped - 1, 0)


def spaced_batches(lines: Iterator[str], split: Callable[[str], list[str]], *, first_number: int) -> Iterator[Batch]:
    while rows := list(map(split, islice(lines, _BATCH_ROWS))):
        yield Batch(range(first_number, first_number + len(rows)), rows)
        first_number += len(rows)


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _one_row_a_line(lines: Sequence[str], separator: str) -> list[list[str]]:
    """The quick way. It gives nothing if a quoted cell runs on past its line."""
    with suppress(csv.Error):
        rows = list(_reader(lines, separator))
        if len(rows) == len(lines) and "\n" not in "".join(rows[-1]):
            return rows
    return []


def _swallows_rows(row: Sequence[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines holds what look like further rows of the table."""
    # A cell's first line may be an address; a later one may have lost a cell to the closing quotation mark.
    return any(
        len(inner := line.split(separator)) >= width - bool(number) and sum(map(is_numeric, inner)) > 1
        for cell in row
        if "\n" in cell
        for number, line in enumerate(cell.split("\n"))
    )


def _spaced_cells(line: str) -> list[str]:
    if line[0] in "#%":  # a comment mark set off by a space is not a column
        line = re.sub(r"^([#%]+)\s+", r"\1", line)
    if '"' in line or "(" in line or "[" in line:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    return line.split()


def _gapped_cells(line: str) -> list[str]:
    return re.split(r"\s{2,}|\t", line.strip())


def _name_column(found: TableStart, columns: Columns, label: str) -> int | None:
    if "name" in columns:
        return locate(found.header, columns["name"], label) if columns["name"] != "" else None
    return found.known_columns.get("name", field_column(found.header, "name", label))


def _places_of_letters(rows: table_start.Rows) -> set[int]:
    """Where every row has N or S, or E or W. Those are no part of a name."""
    columns = zip(*(row for row in rows if row and not table_start.is_comment(row)), strict=False)
    return {place for place, cells in enumerate(columns) if set(cells) <= {"N", "S"} or set(cells) <= {"E", "W"}}


def _rejoined(batch: Batch, header: Sequence[str], name: int | None, letters: set[int]) -> Batch:
    """Put "Scott Base", and a date with its time, back into one cell."""
    width = len(header) if any(header) else None
    if (width is None and name is None) or set(map(len, batch.rows)) == {width}:
        return batch
    return Batch(batch.numbers, [_rejoined_row(row, width, name, letters) for row in batch.rows])


def _rejoined_row(row: list[str], width: int | None, name: int | None, letters: set[int]) -> list[str]:
    if width and len(row) > width:
        row = _DATE_THEN_TIME.sub(" ", "\n".join(row)).split("\n")
    if name is None or name >= len(row) or name in letters or table_start.is_comment(row):
        return row
    end = name + 1
    limit = end + len(row) - width if width else len(row)
    while end < limit and end not in letters and not is_numeric(row[end]):
        end += 1
    # The 2 of "Site 2", if it is the one cell too many and cannot be a number of whole degrees.
    if width and end == limit - 1 and re.fullmatch(r"\d+( \S*\.\S*){2}|\d+", " ".join(row[end : end + 3])):
        end += 1
    return [*row[:name], " ".join(row[name:end]), *row[end:]]
