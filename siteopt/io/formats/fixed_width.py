"""Text whose columns are lined up with spaces, and whose cells may be empty or have spaces of their own."""

import re
from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from siteopt.io.cell_values import is_numeric
from siteopt.io.formats.table_start import is_comment

_RULE = re.compile(r"\s*[-=]+( +[-=]+)+\s*")
_LEAST_ROWS = 3
_WORD = re.compile(r"\S+")


class _Span(NamedTuple):
    start: int
    end: int


def tab_separator(head: Sequence[str], header_line: int, column_count: int) -> Callable[[int, str], str] | None:
    """What puts tabs between the cells of a line, given its index; None if the first lines show no such columns.

    A rule of dashes under the header says how many columns there are; else `column_count` does.
    """
    rule = next((index for index, line in enumerate(head) if index > header_line and _RULE.fullmatch(line)), None)
    rule = rule if rule is not None and rule <= header_line + 2 else None
    guide = header_line if rule is None else rule
    data = [line for line in head[guide + 1 :] if _is_data(line)]
    count = column_count if rule is None else len(head[rule].split())
    word_counts = {len(line.split()) for line in head[header_line:] if line.strip() and not is_comment([line])}
    if word_counts == {count} or not data or any("\t" in line for line in data):
        return None
    spans = _spans([head[guide], *data], always_filled=data if rule is None else [head[rule]])
    is_under_guide = len(spans) == count and all(head[guide][start:end].strip() for start, end in spans)
    if is_under_guide and (rule is not None or _are_lined_up(data, spans)):
        return lambda index, line: _with_tabs(line, spans)
    if rule is None or len(spans := _spans(data, always_filled=data)) != count or not _are_lined_up(data, spans):
        return None
    # Some lists rule their header to other widths than their rows have.
    ruled = _spans([head[rule]], always_filled=[head[rule]])

    def with_tabs(index: int, line: str) -> str:
        if index <= guide and len(line.split()) == count:
            return "\t".join(line.split()) + "\n"
        return _with_tabs(line, ruled if index <= guide else spans)

    return with_tabs


def _are_lined_up(data: Sequence[str], spans: Sequence[_Span]) -> bool:
    """Whether each column's cells share their start, their end or their decimal point, as by chance they would not."""
    for start, end in spans:
        cells = [cell for line in data if (cell := line[start:end].rstrip())]
        edges = [(len(cell) - len(cell.lstrip()), len(cell), (cell + ".").index(".")) for cell in cells]
        if cells and all(len(set(edge)) > 1 for edge in zip(*edges, strict=True)):
            return False
    return len(data) >= _LEAST_ROWS


def _is_data(line: str) -> bool:
    return not is_comment([line]) and sum(map(is_numeric, line.split())) > 1


def _spans(lines: Sequence[str], always_filled: Sequence[str]) -> list[_Span]:
    """The runs of positions that some line fills.

    A run one space after another is the next word of a name, if one of `always_filled` leaves it empty.
    """
    filled = np.zeros(max(map(len, lines), default=0), dtype=bool)
    for line in lines:
        filled[: len(line)] |= [not letter.isspace() for letter in line]
    spans: list[_Span] = []
    for start, end in np.flatnonzero(np.diff(filled, prepend=False, append=False)).reshape(-1, 2).tolist():
        if spans and start == spans[-1].end + 1 and not all(line[start:end].strip() for line in always_filled):
            start = spans.pop().start
        spans.append(_Span(start, end))
    return spans


def _with_tabs(line: str, spans: Sequence[_Span]) -> str:
    """A line with a word across two columns is left whole, so that it is reported and not misread."""
    starts, cells = [span.start for span in spans], [list[str]() for _ in spans]
    for word in _WORD.finditer(line):
        column = max(bisect_right(starts, word.end() - 1) - 1, 0)
        if column and word.start() < spans[column - 1].end:
            return line
        cells[column].append(word[0])
    return "\t".join(map(" ".join, cells)) + "\n"
