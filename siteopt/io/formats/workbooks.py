"""A table on a sheet of an Excel workbook."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace

from siteopt.errors import InputError, library_warnings_ignored, warn
from siteopt.io.cell_values import clean_text, first_few
from siteopt.io.files import ZIP_MARK, NoRowsError, refusing, zip_members
from siteopt.io.formats.data_rows import Batch, table_of_rows
from siteopt.io.formats.sheets import Sheet, read_sheet
from siteopt.io.formats.source_file import SourceFile
from siteopt.io.formats.table_start import (
    SAMPLE_ROWS,
    TableStart,
    explain_missing_coordinates,
    find_header,
    find_position_cells,
    recognise_headerless,
)
from siteopt.io.table_or_layer import UNSAVED_FORMULA, Block, Table, choose_layer


def recognises(file: SourceFile) -> bool:
    return file.mark.startswith(ZIP_MARK) and "xl/workbook.xml" in zip_members(file.path)


def read(file: SourceFile) -> Table:
    """The named sheet, or else the only one with coordinates on it."""
    (sheets, hidden), label, columns = _load(file), file.label, file.columns
    or_hidden = f' To read a hidden sheet, give layer = "{hidden[0]}".' if hidden else ""
    if not any(any(sheet.rows) for sheet in sheets.values()):
        place = "that sheet" if file.layer else "its visible sheets"
        raise NoRowsError(f"{label} has no cells on {place}.{or_hidden or ' Export it again.'}")
    samples = {name: [list(map(clean_text, row)) for row in s.rows[:SAMPLE_ROWS]] for name, s in sheets.items()}
    found = {name: find_header(rows, columns) or recognise_headerless(rows) for name, rows in samples.items()}
    if not any(found.values()):
        found = {name: find_position_cells(rows) for name, rows in samples.items()}
    starts = {name: start for name, start in found.items() if start}
    if starts:
        name = choose_layer(list(starts), None, label, "sheet")
        return _table(sheets[name], starts[name], f'{label}, sheet "{name}"')
    fullest = max(samples, key=lambda name: len(samples[name]))
    for number, row in enumerate(samples[fullest], 1):
        if UNSAVED_FORMULA in row:
            raise InputError(_unsaved(f'{label}, sheet "{fullest}"', number, row.index(UNSAVED_FORMULA)))
    raise InputError(f"{explain_missing_coordinates(samples[fullest], columns, label)}{or_hidden}")


def _table(sheet: Sheet, start: TableStart, label: str) -> Table:
    first_row = start.first_row
    if UNSAVED_FORMULA in start.header:
        raise InputError(_unsaved(label, first_row, start.header.index(UNSAVED_FORMULA)))
    sheet.fill_merged_across(first_row)
    batch = Batch(range(first_row + 1, len(sheet.rows) + 1), sheet.rows[first_row:])
    table = table_of_rows(label, "row", start, [batch], spaced=False)

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        for block in table.blocks(indices):
            numbers = block.numbers.tolist()
            if hidden := [number for number in numbers if number - 1 in sheet.hidden_rows]:
                warn(
                    f"{label}: {len(hidden):,} hidden row(s) were read like the rest ({first_few(hidden, 5)}). "
                    "To leave them out, delete them or use `where`."
                )
            errors = {
                number: _unsaved(label, number, index)
                for index in reversed(indices)
                for number, cell in zip(numbers, block.cells[index], strict=True)
                if cell == UNSAVED_FORMULA
            }
            yield replace(block, errors=errors)

    return replace(table, blocks=blocks)


def _unsaved(label: str, number: int, index: int) -> str:
    from openpyxl.utils import get_column_letter

    return (
        f"{label}, cell {get_column_letter(index + 1)}{number}: the formula has no saved value. "
        "Open the workbook in a spreadsheet program, let it calculate, and save it."
    )


def _load(file: SourceFile) -> tuple[dict[str, Sheet], list[str]]:
    """The named sheet, or else the visible ones; and the names of the hidden ones that were passed over."""
    import openpyxl

    # openpyxl passes on whatever its XML and zip readers raise, and warns of styles and extensions.
    damaged = refusing(Exception, f"{file.label} is not a readable workbook", "Save it again, or as CSV.")
    with damaged, file.path.open("rb") as stream, library_warnings_ignored():
        with zipfile.ZipFile(stream) as archive:
            never_calculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        names = (
            book.sheetnames if file.layer is None else [choose_layer(book.sheetnames, file.layer, file.label, "sheet")]
        )
        pages = [page for page in book.worksheets if page.title in names]
        shown = [page for page in pages if file.layer or page.sheet_state == "visible"]
        sheets = {page.title: read_sheet(page, never_calculated=never_calculated) for page in shown}
    return sheets, [page.title for page in pages if page not in shown]
