"""Coordinates that were read one way, where the table could mean another."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import get_args

import numpy as np

from siteopt.arrays import Floats
from siteopt.errors import InputError, warn
from siteopt.io import headings
from siteopt.io.cell_values import AXIS_NAMES, Axis, parse_angle
from siteopt.io.headings import AXES, Columns
from siteopt.io.table_or_layer import Table

_AGREEMENT_DEG = 0.001
# An x or y farther than this from the longitude or latitude is in some other unit.
_SAME_UNIT_DEG = 2.0
_LARGEST_DEG = {"lon": 360, "lat": 90}
# How often true decimal degrees may be taken for minutes.
_FALSE_ALARM_SHARE = 0.005
_MINUTES_HEADING = re.compile("ddmm|dms|dm$|deg(rees?)?min|gradmin|ggmm|度分")


def _sampled_degrees(table: Table, index: int, axis: Axis) -> Floats:
    values = np.full(len(table.sample), np.nan)
    for number, row in enumerate(table.sample):
        with suppress(ValueError, IndexError):
            values[number] = parse_angle(row[index], axis)
    return -np.abs(values) if headings.counts_backwards(table.header[index], axis) else values


def check_rival_columns(table: Table, found: Mapping[str, int], columns: Columns) -> None:
    """Name any other column that could be a coordinate and says otherwise, unless the user has chosen."""
    doubts, choice = [], []
    for axis in get_args(Axis):
        own_title = headings.column_title(table.header, found[axis])
        rivals = [
            index
            for index, title in enumerate(table.header)
            if index not in found.values() and headings.axis_candidates([title], axis)
        ]
        if axis in columns or f"{axis}_min" in found or not rivals:
            continue
        own = _sampled_degrees(table, found[axis], axis)
        for index in rivals:
            title, other = table.header[index], _sampled_degrees(table, index, axis)
            is_angle = np.abs(other) <= _LARGEST_DEG[axis]
            if headings.has_minutes_apart(table.header, axis, index) or not is_angle.any():
                continue
            is_plane = headings.is_plane_heading(title)
            if not is_plane and np.isfinite(own).any() and not (np.abs(own) <= _LARGEST_DEG[axis]).any():
                raise InputError(
                    f'{table.label}: "{own_title}" does not hold degrees of {AXIS_NAMES[axis]}, but "{title}" may. '
                    f'If so, give columns = {{{axis} = "{title}"}}, and likewise for the other coordinate.'
                )
            gaps_deg = np.abs((own - other + 180) % 360 - 180)
            differs = is_angle & (gaps_deg > _AGREEMENT_DEG)
            if differs.any() and not (is_plane and np.median(gaps_deg[differs]) > _SAME_UNIT_DEG):
                row = differs.argmax()
                doubts.append(
                    f'the {AXIS_NAMES[axis]} was read from "{own_title}", but "{title}" differs '
                    f"({own[row]:.8g} against {other[row]:.8g})"
                )
                choice.append(f'{axis} = "{own_title}"')
                break
    if doubts:
        warn(
            f"{table.label}: {'; '.join(doubts)}. "
            f"Confirm with columns = {{{', '.join(choice)}}}, or name the other column there."
        )


def heading_says_minutes(table: Table, index: int) -> bool:
    """Whether plain decimals stand under a heading such as "lat (dd.mm)"."""
    is_titled = _MINUTES_HEADING.search("".join(headings.words(table.header[index])))
    return bool(is_titled) and all(re.fullmatch(r"[-+]?\d+[.,]\d+ ?[NSEW]?", cell) for cell in table.sampled(index))


def warn_if_minutes(x: Floats, y: Floats, label: str, *, is_titled_so: bool = False) -> None:
    """DD.MM and DD.MMSS pass for decimal degrees, but have no fraction over .60."""
    log_chance = 0.0
    for values in (np.abs(x[:100_000]), np.abs(y[:100_000])):
        fractions = np.round(values % 1, 6)
        if np.mean(fractions > 0.6) > 0.02:  # a few may be mistyped
            return
        # A small network may lie wholly below .60, and a lattice has few fractions: neither is evidence.
        if span := np.ptp(values):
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
    following = np.concatenate([_sampled_degrees(table, found[axis] + 1, "lon") for axis in AXES])
    if ((following >= 0) & (following <= 60)).all():
        warn(f'{table.label} has whole degrees followed by "{titles[0]}" and "{titles[1]}", which are not used. {cure}')
