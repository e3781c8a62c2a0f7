"""Blitzortung's records: one a stroke, with `time` in ns and its arrivals listed under `sig`."""

import ast
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints
from siteopt.errors import InputError
from siteopt.io.cell_values import clean_text, has_no_value, plain_numbers
from siteopt.io.table_or_layer import Block, Table
from siteopt.io.tables.arrivals import Arrivals, numbered
from siteopt.io.tables.points import read_points

_MOST_LISTED = 40
#: Regional servers each report a stroke. Elsewhere in the world, another may well fall in the same millisecond.
_REPEAT_NS, _REPEAT_KM = 1e6, 300.0
_DAY_NS = 86_400e9
#: The third bit of a signal's status.
_USED_FOR_THE_FIX = 4
#: What else its records have, and a table of arrivals has not.
_OWN_COLUMNS = {"sig", "sig_num", "mds", "mcg", "lonc", "latc"}


@dataclass(frozen=True)
class Records:
    """As one file has them."""

    label: str
    # One for each record.
    time_ns: Floats
    lon: Floats
    lat: Floats
    counts: Ints
    # One for each signal, in the order of the records.
    names: list[str]
    delay_us: Floats
    places: Floats
    status: Floats


def recognises(content: Table, columns: Mapping[str, str | int]) -> bool:
    header = set(content.header)
    if "sig" in header and any(cell.startswith("[") for cell in content.sampled(content.header.index("sig"))):
        return "time" in header
    return "time" in header and bool(header & _OWN_COLUMNS) and not {"station", "stroke"} & {*header, *columns}


def _signals(cell: Any) -> list[dict[str, Any]] | None:
    """None if the cell holds no list of them. In a CSV it is text, as JSON or as Python prints it."""
    if isinstance(cell, str) and not has_no_value(cell):
        try:
            cell = json.loads(cell.replace("'", '"'))
        except (ValueError, RecursionError):
            with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
                cell = ast.literal_eval(cell.strip())
    if isinstance(cell, list | tuple | np.ndarray):
        return list(cell) if all(isinstance(signal, dict) and "sta" in signal for signal in cell) else None
    return [] if has_no_value(cell) else None


def _without_lists(label: str) -> InputError:
    return InputError(
        f"{label} holds Blitzortung's strokes, but no station lists: calibration needs each record's \"sig\", which "
        "says who heard it. Download the records with their signals. Without them, the file can serve as a target's "
        "`strokes`."
    )


def read(table: Table, **options: Any) -> Records:
    if "sig" not in table.header:
        raise _without_lists(table.label)
    column, cells = table.header.index("sig"), dict[int, Any]()

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        """A text file is read only once, so the lists are taken as its rows go by."""
        for block in table.blocks(list({*indices, column})):
            cells.update(zip(block.numbers.tolist(), block.cells[column], strict=True))
            yield block

    strokes = read_points(replace(table, blocks=blocks), role="strokes", text_fields=["time"], **options)
    time_ns, counts, signals = plain_numbers(strokes.fields["time"]), [], list[dict[str, Any]]()
    for record, number in enumerate(strokes.row_numbers.tolist()):
        if (listed := _signals(cells[number])) is None or not np.isfinite(time_ns[record]):
            raise InputError(
                f'{strokes.place(record)}: needs a "time" in ns, and under "sig" a list of {{sta, time, lat, lon}}. '
                "Correct or remove the record."
            )
        counts.append(len(listed))
        signals += listed
    # In a coarser unit, most strokes would pass for repeats.
    if np.median(time_ns) < 1e17 and np.ptp(time_ns) < len(counts) * _REPEAT_NS and len(counts) > 1:
        raise InputError(f'{table.label}: the strokes\' "time" is not in nanoseconds since 1970. Convert it.')
    delay_ns, lon, lat, status = (
        plain_numbers([signal.get(key) for signal in signals]) for key in ("time", "lon", "lat", "status")
    )
    places = np.column_stack([lon, lat])
    places[~((np.abs(places) <= [180, 90]).all(axis=1) & places.any(axis=1))] = np.nan  # 0,0 is a GPS without a fix
    names = [clean_text(signal["sta"]) for signal in signals]
    return Records(
        table.label, time_ns, strokes.lon, strokes.lat, np.array(counts), names, delay_ns / 1000, places, status
    )


def _is_night(time_ns: Floats, lon: Floats, lat: Floats) -> Bools:
    """Whether the sun is down at the stroke, to within some twenty minutes.

    >>> _is_night(np.array([0.0, 0.0]), np.array([0.0, 180.0]), np.array([40.0, 40.0])).tolist()
    [True, False]
    """
    days = time_ns / _DAY_NS
    sun = earth.unit_vectors(180 - 360 * (days % 1), -23.44 * np.cos(2 * np.pi * (days + 10) / 365.2422))
    return (sun * earth.unit_vectors(lon, lat)).sum(axis=1) < 0


def _strokes_of(time_ns: Floats, places: Floats, counts: Ints) -> list[list[int]]:
    """Each stroke's records, the longest first. Strokes are in the order of time."""
    strokes: list[list[int]] = []
    for record in sorted(np.flatnonzero(counts).tolist(), key=time_ns.__getitem__):
        for earlier in reversed(strokes):
            if time_ns[record] - time_ns[earlier[0]] > _REPEAT_NS:
                strokes.append([record])
                break
            if np.linalg.norm(places[record] - places[earlier[0]]) * earth.MEAN_RADIUS_KM < _REPEAT_KM:
                earlier.append(record)
                break
        else:
            strokes.append([record])
    return [sorted(records, key=lambda record: -counts[record]) for records in strokes]


def _merged(
    strokes: list[list[int]], counts: Ints, station: Ints, time_ns: Floats, delay_us: Floats
) -> tuple[Bools, Floats]:
    """Which signals stand, and their delays from the time of their stroke's first record."""
    ends, stands, delay_us = np.cumsum(counts), np.ones(len(station), dtype=bool), delay_us.copy()
    for first, *repeats in (records for records in strokes if records[1:]):
        rows = slice(ends[first] - counts[first], ends[first])
        known_us = dict(zip(station[rows].tolist(), delay_us[rows].tolist(), strict=True))
        for repeat in repeats:
            rows = slice(ends[repeat] - counts[repeat], ends[repeat])
            own = station[rows].tolist()
            # A station in both lists ties their clocks together more finely than the records' times do.
            gaps_us = np.array([known_us.get(one, np.nan) for one in own]) - delay_us[rows]
            gaps_us = gaps_us[np.isfinite(gaps_us)]
            delay_us[rows] += np.median(gaps_us) if len(gaps_us) else (time_ns[repeat] - time_ns[first]) / 1000
            stands[rows] = [one not in known_us for one in own]
            known_us = dict(zip(own, delay_us[rows].tolist(), strict=True)) | known_us
    return stands, delay_us


def arrivals_of(files: Sequence[Records], label: str) -> Arrivals:
    """A stroke's repeats list different stations, so it has the fix of its longest record and the stations of all."""
    time_ns, lon, lat, counts, delay_us, places, status = (
        np.concatenate([getattr(file, key) for file in files])
        for key in ("time_ns", "lon", "lat", "counts", "delay_us", "places", "status")
    )
    if not counts.any():
        raise _without_lists(label)
    names, station = numbered([name for file in files for name in file.names])
    order = np.argsort(plain_numbers(names), kind="stable")
    names, station = [names[i] for i in order], np.argsort(order)[station]
    strokes = _strokes_of(time_ns, earth.unit_vectors(lon, lat), counts)
    stands, delay_us = _merged(strokes, counts, station, time_ns, delay_us)
    stroke_of_record, firsts = np.zeros(len(counts), dtype=int), [records[0] for records in strokes]
    stroke_of_record[np.concatenate(strokes)] = np.repeat(np.arange(len(strokes)), list(map(len, strokes)))
    stroke = np.repeat(stroke_of_record, counts)
    pairs, is_cut = stroke * len(names) + station, counts.max() == _MOST_LISTED
    is_used = np.nan_to_num(status) // _USED_FOR_THE_FIX % 2 == 1
    time_ns, lon, lat = time_ns[firsts], lon[firsts], lat[firsts]
    return Arrivals(
        label,
        "Blitzortung's records",
        names,
        [],
        lon,
        lat,
        # In a shorter log, night would stand for the storms of one place or one hour.
        _is_night(time_ns, lon, lat) if np.ptp(time_ns) >= _DAY_NS else None,
        stroke[stands],
        station[stands],
        delay_us[stands],
        np.full(stands.sum(), np.nan),
        places[stands],
        most_listed=_MOST_LISTED if is_cut else None,
        in_full_list=np.isin(pairs[stands], pairs[np.repeat(counts == _MOST_LISTED, counts)]) if is_cut else None,
        is_unused=(np.isfinite(status) & ~is_used)[stands] if is_used.any() else None,
        repeated_strokes=int(np.count_nonzero(counts)) - len(strokes),
    )
