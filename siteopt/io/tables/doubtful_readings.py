"""Coordinates that were read as degrees, where the table could mean degrees and minutes."""

import math
import re
from collections.abc import Mapping

import numpy as np

from siteopt.arrays import Floats
from siteopt.errors import InputError, warn
from siteopt.io import headings
from siteopt.io.cell_values import plain_numbers
from siteopt.io.headings import AXES
from siteopt.io.table_or_layer import Table

# How often true decimal degrees may be taken for minutes.
_FALSE_ALARM_SHARE = 0.005
_SEVERAL_PARTS = re.compile(r"\d[^\d.,eE]+\d")
_MINUTES_HEADING = re.compile("ddmm|dms|dm$|deg(rees?)?min|gradmin|ggmm|度分")


def may_be_minutes(table: Table, found: Mapping[str, int]) -> bool:
    """Whether the coordinates are bare decimals, of which neither the format nor a heading says what they are."""
    if table.declares(found) or any(f"{axis}_min" in found for axis in AXES):
        return False
    says_decimal = all({"decimal", "dec"} & set(headings.words(table.header[found[axis]])) for axis in AXES)
    return not says_decimal and not any(map(_SEVERAL_PARTS.search, table.sampled(found["lat"])))


def heading_says_minutes(table: Table, index: int) -> bool:
    """Whether plain decimals stand under a heading such as "lat (dd.mm)"."""
    is_titled = _MINUTES_HEADING.search("".join(headings.words(table.header[index])))
    return bool(is_titled) and all(re.fullmatch(r"[-+]?\d+[.,]\d+ ?[NSEW]?", cell) for cell in table.sampled(index))


def _one_a_degree(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The strokes of a storm have much the same fractions, so together they are one piece of evidence."""
    firsts = np.unique(np.floor(x) + 1j * np.floor(y), return_index=True)[1]
    return x[firsts], y[firsts]


def warn_if_minutes(x: Floats, y: Floats, label: str, *, is_titled_so: bool = False, are_strokes: bool = False) -> None:
    """DD.MM and DD.MMSS pass for decimal degrees, but have no fraction over .60."""
    x, y, log_chance = x[:100_000], y[:100_000], 0.0
    for values in map(np.abs, (x, y)):
        if np.mean(np.round(values % 1, 6) > 0.6) > 0.02:  # a few may be mistyped
            return
    for values in map(np.abs, _one_a_degree(x, y) if are_strokes else (x, y)):
        fractions = np.round(values % 1, 6)
        if are_strokes and np.mean(fractions > 0.6) > 0.02:
            return
        # A small network may lie wholly below .60, and a lattice has few fractions: neither is evidence.
        if (values := values[values > 0]).size and (span := np.ptp(values)):  # nor is a placeholder of 0
            low, high = (0.6 * (end // 1) + min(end % 1, 0.6) for end in (values.min(), values.max()))
            log_chance += len(np.unique(fractions[fractions > 0])) * math.log(max((high - low) / span, 0.6))
    if is_titled_so or log_chance < math.log(_FALSE_ALARM_SHARE):
        example = abs(y[np.argmax(np.round(np.abs(y) % 1, 6) % 0.6)])
        minutes = int(round(example % 1 * 100, 4))
        warn(
            f"{label}: the coordinates were read as decimal degrees, but their fractions stop at .60, as minutes do. "
            f"If {example:.8g} means {int(example)}°{minutes:02}′ (DD.MM or DD.MMSS), positions are up to 44 km out "
            "on each axis: convert them to decimal degrees."
        )


def check_minutes_beside(table: Table, found: Mapping[str, int]) -> None:
    """Whole degrees whose minutes, in the next column, are not recognised would be read up to 100 km out."""
    for axis in AXES:
        after = found[axis] + 1
        if after in found.values() or not table.header[found[axis]]:
            return
        if not (all(text.lstrip("+-").isdecimal() for text in table.sampled(found[axis])) and table.sampled(after)):
            return
    titles = [table.header[found[axis] + 1] for axis in AXES]
    cure = (
        f"If those are minutes, give columns = {{lon_min = {found['lon'] + 2}, lat_min = {found['lat'] + 2}}}, "
        "and lon_sec and lat_sec for any seconds."
    )
    if not any(titles):
        raise InputError(
            f"{table.label} has whole degrees followed by columns without a heading. {cure} "
            "If not, give them a heading."
        )
    following = plain_numbers(
        [cell.replace(",", ".").rstrip("'′") for axis in AXES for cell in table.sampled(found[axis] + 1)]
    )
    if ((following >= 0) & (following <= 60)).all():
        warn(f'{table.label} has whole degrees followed by "{titles[0]}" and "{titles[1]}", which are not used. {cure}')
