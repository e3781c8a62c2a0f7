"""A table on a sheet of an Excel workbook."""

import warnings
from pathlib import Path
from typing import Any

from siteopt.errors import InputError
from siteopt.io.content import Table, choose_layer
from siteopt.io.formats import preamble
from siteopt.io.formats.row_blocks import Batch, table_of_rows
from siteopt.io.headings import Columns
from siteopt.io.values import clean_text


def read_workbook(path: Path, label: str, columns: Columns, sheet: str | None) -> Table:
    """The named sheet, or else the only one with coordinates on it."""
    sheets = _load(path, label, sheet)
    samples = {
        name: [[clean_text(cell) for cell in row] for row in rows[: preamble.SAMPLE_ROWS]]
        for name, rows in sheets.items()
    }
    layouts = {
        name: found
        for name, rows in samples.items()
        if (found := preamble.find_header(rows, columns) or preamble.recognise_headerless(rows))
    }
    if not layouts:
        raise preamble.explain_missing_layout(max(samples.values(), key=len, default=[]), columns, label)
    name = choose_layer(list(layouts), None, label, "sheet")
    rows, skipped = sheets[name], layouts[name].first_row
    batch = Batch(range(skipped + 1, len(rows) + 1), rows[skipped:])
    return table_of_rows(f'{label}, sheet "{name}"', "row", layouts[name], [batch])


def _load(path: Path, label: str, sheet: str | None) -> dict[str, list[list[Any]]]:
    import openpyxl

    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            names = [page.title for page in book.worksheets if sheet or page.sheet_state == "visible"]
            if sheet is not None:
                names = [choose_layer(names, sheet, label, "sheet")]
            return {name: _cells(book[name]) for name in names}
    except InputError:
        raise
    except Exception as fault:  # openpyxl passes on whatever its XML and zip readers raise
        raise InputError(f"{label} is not a readable workbook ({fault}). Save it again, or as CSV.") from None


def _cells(page: Any) -> list[list[Any]]:
    page.reset_dimensions()  # some programs declare too few rows
    rows = [["" if cell is None else cell for cell in row] for row in page.iter_rows(values_only=True)]
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) if row else row for row in rows]
