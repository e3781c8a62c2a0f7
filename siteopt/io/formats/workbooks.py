"""A table on a sheet of an Excel workbook."""

import warnings
from typing import Any

from siteopt.io.cell_values import clean_text
from siteopt.io.files import ZIP_MARK, refusing, zip_members
from siteopt.io.formats.data_rows import Batch, table_of_rows
from siteopt.io.formats.source_file import SourceFile
from siteopt.io.formats.table_start import SAMPLE_ROWS, explain_missing_coordinates, find_header, recognise_headerless
from siteopt.io.table_or_layer import Table, choose_layer


def recognises(file: SourceFile) -> bool:
    return file.mark.startswith(ZIP_MARK) and "xl/workbook.xml" in zip_members(file.path)


def read(file: SourceFile) -> Table:
    """The named sheet, or else the only one with coordinates on it."""
    sheets, label, columns = _load(file), file.label, file.columns
    samples = {name: [list(map(clean_text, row)) for row in rows[:SAMPLE_ROWS]] for name, rows in sheets.items()}
    found = {name: find_header(rows, columns) or recognise_headerless(rows) for name, rows in samples.items()}
    starts = {name: start for name, start in found.items() if start}
    if not starts:
        raise explain_missing_coordinates(max(samples.values(), key=len, default=[]), columns, label)
    name = choose_layer(list(starts), None, label, "sheet")
    rows, skipped = sheets[name], starts[name].first_row
    batch = Batch(range(skipped + 1, len(rows) + 1), rows[skipped:])
    return table_of_rows(f'{label}, sheet "{name}"', "row", starts[name], [batch], spaced=False)


def _load(file: SourceFile) -> dict[str, list[list[Any]]]:
    import openpyxl

    # openpyxl passes on whatever its XML and zip readers raise, and warns of styles and extensions.
    damaged = refusing(Exception, f"{file.label} is not a readable workbook", "Save it again, or as CSV.")
    with damaged, file.path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        names = [page.title for page in book.worksheets if file.layer or page.sheet_state == "visible"]
        if file.layer is not None:
            names = [choose_layer(names, file.layer, file.label, "sheet")]
        return {name: _cells(book[name]) for name in names}


def _cells(page: Any) -> list[list[Any]]:
    page.reset_dimensions()  # some programs declare too few rows
    rows = [["" if cell is None else cell for cell in row] for row in page.iter_rows(values_only=True)]
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) if row else row for row in rows]
