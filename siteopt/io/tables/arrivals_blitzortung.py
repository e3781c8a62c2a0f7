"""Blitzortung's records: one a stroke, with `time` in ns and its arrivals listed under `sig`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints
from siteopt.errors import InputError
from siteopt.io.cell_values import clean_text, plain_numbers
from siteopt.io.table_or_layer import Table
from siteopt.io.tables.arrivals import Arrivals, numbered
from siteopt.io.tables.points import PointTable, read_points

_MOST_LISTED = 40
#: Regional servers each report a stroke. Elsewhere in the world, another may well fall in the same millisecond.
_REPEAT_NS, _REPEAT_KM = 1e6, 300.0
_DAY_NS = 86_400e9


def recognises(content: Table) -> bool:
    if not {"time", "sig"} <= set(content.header) or content.row_word == "line":
        return False
    return any(cell.startswith("[") for cell in content.sampled(content.header.index("sig")))


def _is_night(time_ns: Floats, lon: Floats, lat: Floats) -> Bools:
    """Whether the sun is down at the stroke, to within some twenty minutes.

    >>> _is_night(np.array([0.0, 0.0]), np.array([0.0, 180.0]), np.array([40.0, 40.0])).tolist()
    [True, False]
    """
    days = time_ns / _DAY_NS
    sun = earth.unit_vectors(180 - 360 * (days % 1), -23.44 * np.cos(2 * np.pi * (days + 10) / 365.2422))
    return (sun * earth.unit_vectors(lon, lat)).sum(axis=1) < 0


def _without_repeats(time_ns: Floats, strokes: PointTable, counts: list[int]) -> Ints:
    """The records in the order of time. Of those for one stroke, the one with most arrivals stands."""
    places, kept = earth.unit_vectors(strokes.lon, strokes.lat), list[int]()
    for record in np.argsort(time_ns, kind="stable").tolist():
        for back in range(1, len(kept) + 1):
            if time_ns[record] - time_ns[kept[-back]] > _REPEAT_NS:
                kept.append(record)
                break
            if np.linalg.norm(places[record] - places[kept[-back]]) * earth.MEAN_RADIUS_KM < _REPEAT_KM:
                kept[-back] = max(kept[-back], record, key=counts.__getitem__)
                break
        else:
            kept.append(record)
    return np.array([record for record in kept if counts[record]], dtype=int)


def _numbers(signals: list[dict[str, Any]], key: str) -> Floats:
    return plain_numbers([signal.get(key) for signal in signals])


def read(table: Table, columns: Mapping[str, str | int], **options: Any) -> Arrivals:
    strokes = read_points(table, role="strokes", text_fields=["time"], columns={"weight": "", **columns}, **options)
    column = table.header.index("sig")
    cells = [cell for block in table.blocks([column]) for cell in block.cells[column]]
    lists, time_ns = [cells[number - 1] or [] for number in strokes.row_numbers], plain_numbers(strokes.fields["time"])
    for record, listed in enumerate(lists):
        is_list = isinstance(listed, list) and all(isinstance(signal, dict) and "sta" in signal for signal in listed)
        if not (is_list and np.isfinite(time_ns[record])):
            raise InputError(
                f'{strokes.place(record)}: needs a "time" in ns, and under "sig" a list of {{sta, time, lat, lon}}. '
                "Correct or remove the record."
            )
    # In a coarser unit, most strokes would pass for repeats.
    if np.median(time_ns) < 1e17 and np.ptp(time_ns) < len(lists) * _REPEAT_NS and len(lists) > 1:
        raise InputError(f'{table.label}: the strokes\' "time" is not in nanoseconds since 1970. Convert it.')
    counts = list(map(len, lists))
    kept = _without_repeats(time_ns, strokes, counts)
    signals = [signal for record in kept for signal in lists[record]]
    stroke = np.repeat(np.arange(len(kept)), np.take(counts, kept))
    names, station = numbered([clean_text(signal["sta"]) for signal in signals])
    order = np.argsort(plain_numbers(names), kind="stable")
    names, station = [names[i] for i in order], np.argsort(order)[station]
    positions = np.column_stack([_numbers(signals, "lon"), _numbers(signals, "lat")])
    is_placed = (np.abs(positions) <= [180, 90]).all(axis=1)
    station_positions = np.full((len(names), 2), np.nan)
    station_positions[station[is_placed]] = positions[is_placed]  # the latest
    lon, lat, time_ns = strokes.lon[kept], strokes.lat[kept], time_ns[kept]
    # In a shorter log, night would stand for the storms of one place or one hour.
    has_days = len(kept) and np.ptp(time_ns) >= _DAY_NS
    return Arrivals(
        table.label,
        "Blitzortung's records",
        names,
        lon,
        lat,
        _is_night(time_ns, lon, lat) if has_days else None,
        stroke,
        station,
        _numbers(signals, "time") / 1000,
        np.full(len(signals), np.nan),
        station_positions,
        _MOST_LISTED if max(counts) == _MOST_LISTED else None,
        int(np.count_nonzero(counts)) - len(kept),
    )
