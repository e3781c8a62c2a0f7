"""An LMA source file as a log: each source has a mask, with a bit for each station that heard it."""

from typing import Any

import numpy as np

from siteopt.arrays import Bools
from siteopt.errors import InputError
from siteopt.io.formats import LmaSources
from siteopt.io.tables.arrivals import Arrivals, numbered
from siteopt.io.tables.points import PointTable, read_points


def _who_heard(sources: PointTable, stations: int) -> Bools:
    texts, which = numbered(sources.fields["mask"])
    bits = np.zeros((len(texts), stations), dtype=bool)
    for number, text in enumerate(texts):
        try:
            mask = int(text or "", 16)
        except ValueError:
            mask = 0
        if not 0 < mask < 2**stations:
            raise InputError(
                f'{sources.place(int(np.argmax(which == number)))}: the mask "{(text or "")[:40]}" is not a '
                f"hexadecimal number that picks some of the header's {stations} stations. Correct or remove the line."
            )
        bits[number] = [mask >> bit & 1 for bit in range(stations)]
    return bits[which]


def read(table: LmaSources, *, columns: dict[str, str | int], **options: Any) -> Arrivals:
    sources = read_points(table, role="strokes", text_fields=["time", "mask"], columns={"time": 1} | columns, **options)
    if "mask" not in sources.fields:
        raise InputError(
            f'{table.label} is an LMA source file with no "mask" column, so it does not say which stations heard each '
            "source. Export it again with the masks."
        )
    stations = table.mask_stations()
    heard = _who_heard(sources, len(stations))
    active = np.flatnonzero(heard.any(axis=0))
    stations, (stroke, station) = [stations[bit] for bit in active], np.nonzero(heard[:, active])
    unmeasured = np.full(len(stroke), np.nan)
    return Arrivals(
        table.label,
        "an LMA's station masks",
        [name for name, _, _ in stations],
        [time or "" for time in sources.fields["time"]],
        sources.lon,
        sources.lat,
        None,
        stroke,
        station,
        unmeasured,
        unmeasured,
        np.array([(lon, lat) for _, lon, lat in stations])[station],
    )
