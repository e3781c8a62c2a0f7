"""The source files of a Lightning Mapping Array: the sources, or the stations that the header lists."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from siteopt.errors import InputError, warn
from siteopt.io.cell_values import first_few
from siteopt.io.formats.data_rows import table_of_rows
from siteopt.io.formats.delimited import spaced_batches
from siteopt.io.formats.source_file import SourceFile
from siteopt.io.formats.table_start import TableStart
from siteopt.io.table_or_layer import Block, Table, table_of_block

_DATA_MARK = re.compile(r"(?im)^[ \t]*\*{3} *data *\*{3}")
_TITLES = re.compile(r"(?im)^[ \t]*Data: *(.*\blat.*)")
# A name may have spaces and digits, or be missing.
_STATION = re.compile(r"\s*Sta_info:\s*(\S+)\s+(.*?)\s*([-+]?\d+\.\d+)\s+([-+]?\d+\.\d+)(?:\s+(\S+).*)?\s*")


def recognises(file: SourceFile) -> bool:
    start = file.text_start
    return bool(_DATA_MARK.search(start) and _TITLES.search(start))


def read(file: SourceFile) -> Table:
    if file.layer is not None:
        raise InputError(f"{file.label} is an LMA source file, without layers. Remove `layer`.")
    lines = file.lines()
    head = list(takewhile(lambda line: not _DATA_MARK.match(line), lines))
    if file.role in ("stations", "candidates"):
        return _stations(head, file.label)
    titles = _TITLES.findall(file.text_start)[0]
    header = [title.strip() for title in re.split(r",(?![^(]*\))", titles)]
    batches = spaced_batches(lines, str.split, first_number=len(head) + 2)
    return table_of_rows(file.label, "line", TableStart(header, 0), batches, spaced=True)


def _stations(head: Sequence[str], label: str) -> Table:
    listed = {number: line for number, line in enumerate(head, 1) if line.lstrip().startswith("Sta_info:")}
    if not listed:
        raise InputError(f"{label} is an LMA source file whose header lists no stations. List them in a table.")
    records = [line.split() for line in head if line.lstrip().startswith("Sta_data:")]
    inactive = {record[1] for record in records if len(record) > 2 and record[-1] == "NA"}
    rows = []
    for number, line in listed.items():
        if not (station := _STATION.fullmatch(line)):
            raise InputError(f"{label}, line {number}: the station has no latitude and longitude. Correct the line.")
        code, name, lat, lon, height = station.groups()
        rows.append((code, name or code, lat, lon, height, "no" if code in inactive else "yes"))
    header = ["id", "name", "lat", "lon", "alt", "active"]
    block = Block(np.array(list(listed)), dict(enumerate(zip(*rows, strict=True))))
    idle = [name for code, name, *_ in rows if code in inactive]

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        if idle and header.index("active") not in indices:  # else `where` picks by it
            warn(
                f"{label}: the header marks {len(rows) - len(idle)} of its {len(rows)} stations active, but not "
                f"{first_few(idle, 5)}. To leave those out, give where = {{active = true}}."
            )
        yield block

    return replace(table_of_block(label, "line", header, block), blocks=blocks)
