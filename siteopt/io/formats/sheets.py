"""One sheet of a workbook: its cells, and what their values alone do not tell."""

from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from siteopt.io.table_or_layer import UNSAVED_FORMULA


@dataclass
class Sheet:
    """Rows and columns count from 0."""

    rows: list[list[Any]]
    merged: list[tuple[range, range]] = field(default_factory=list)  # rows and columns
    hidden_rows: set[int] = field(default_factory=set)

    def fill_merged_down(self) -> None:
        """Excel keeps a merged cell's value in its first row and column only."""
        # A row that is nothing but the lower half of merged cells stays empty.
        has_content = [any(cell != "" for cell in row) for row in self.rows]
        for rows, columns in self.merged:
            for row in filter(has_content.__getitem__, rows):
                self.rows[row][columns.start] = self.rows[rows.start][columns.start]

    def fill_merged_across(self, first_row: int) -> None:
        """For the data only: a heading that spans several columns is not the name of each."""
        for rows, columns in self.merged:
            for row in filter(None, self.rows[max(rows.start, first_row) : rows.stop]):
                row[columns.start : columns.stop] = [row[columns.start]] * len(columns)


def read_sheet(page: Any, *, never_calculated: bool) -> Sheet:
    """`page` is openpyxl's read-only sheet, which gives values only; the rest comes from its XML."""
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    page.reset_dimensions()  # some programs declare too few rows
    rows = [["" if cell is None else cell for cell in row] for row in page.iter_rows(values_only=True)]
    width = max(map(len, rows), default=0)
    sheet = Sheet([row + [""] * (width - len(row)) if row else row for row in rows])
    formulas: dict[tuple[int, int], str | None] = {}
    row = -1
    with page._get_source() as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag.endswith("}row"):
                row, column = int(float(element.get("r", row + 2))) - 1, -1
                if element.get("hidden") in ("1", "true") or element.get("ht") == "0":
                    sheet.hidden_rows.add(row)
                for cell in element if element.find("*/{*}f") is not None else ():
                    column = coordinate_to_tuple(cell.attrib["r"])[1] - 1 if "r" in cell.attrib else column + 1
                    if cell.find("{*}f") is not None:
                        value = cell.findtext("{*}v")
                        formulas[row, column] = value if cell.get("t") == "str" else value or None
                element.clear()
            elif element.tag.endswith("}mergeCell"):
                left, top, right, bottom = range_boundaries(element.attrib["ref"])
                if top <= len(rows) and left <= len(rows[top - 1]):
                    sheet.merged.append((range(top - 1, min(bottom, len(rows))), range(left - 1, min(right, width))))
    # XlsxWriter saves 0 for every formula, and asks Excel to calculate them.
    has_placeholders = never_calculated and set(formulas.values()) == {"0"}
    for (row, column), value in formulas.items():
        if value is None or has_placeholders:
            sheet.rows[row][column] = UNSAVED_FORMULA
    sheet.fill_merged_down()
    return sheet
