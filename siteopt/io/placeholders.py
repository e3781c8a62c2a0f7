"""Positions that can be read, but that stand for an unknown one or repeat another."""

from collections.abc import Callable

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Floats, Ints
from siteopt.errors import warn
from siteopt.io.cell_values import first_few

# What people type in both coordinates, with either sign, where a form will not take an empty cell.
_CODES_DEG = (1, 9, 9.9, 9.99, 9.999, 9.9999, 90)
# Pairs that differ: the limits of the two coordinates, and as many nines as each has room for.
_CODE_PAIRS_DEG = ((180, 90), (99.9, 9.9), (99.99, 9.99), (99.999, 9.999), (99.9999, 9.9999))
_NINES = [float(f"{'9' * whole}.{'9' * decimals}") for whole in range(2, 7) for decimals in range(6)]
_NEARLY_ZERO_DEG = 0.001
_APART_DEG = 1.0
_SAME_SITE_KM = 0.1

#: Words for some rows, given their indices.
Naming = Callable[[Ints], str]


def no_data_codes(lon: Floats, lat: Floats) -> Bools:
    """Off the Earth, at a number of nothing but nines.

    >>> no_data_codes(np.array([-999, 99.9, 99.9, 8]), np.array([-999, -99.9, 45, 95])).tolist()
    [True, True, False, False]
    """
    return np.isin(np.abs(lat), _NINES) | ((np.abs(lon) > 360) & np.isin(np.abs(lon), _NINES))


def placeholders(lon: Floats, lat: Floats) -> Bools:
    """At 0,0; or, among surveyed positions, at a code such as -1,-1 or with a lone 0 far from the other values.

    >>> lon, lat = np.array([36.82, 39.67, 34.75, 0, 37.07, -1]), np.array([-1.29, -4.05, 0, 0.52, 0.01, -1])
    >>> placeholders(lon, lat).tolist()
    [False, False, False, True, False, True]
    """
    at_origin = (np.abs(lon) < _NEARLY_ZERO_DEG) & (np.abs(lat) < _NEARLY_ZERO_DEG)
    step = 1 + len(lon) // 1000
    is_round = (lon[::step] % 0.5 == 0) & (lat[::step] % 0.5 == 0)
    if 2 * is_round.sum() >= len(is_round):  # a lattice, or a sketch
        return at_origin
    found = (lon == lat) | (lon == -lat)
    found[found] = np.isin(np.abs(lon[found]), _CODES_DEG)
    found |= at_origin
    for lon_deg, lat_deg in _CODE_PAIRS_DEG:
        found |= (np.abs(lon) == lon_deg) & (np.abs(lat) == lat_deg)
    for values in (lon, lat):
        others = values[(values != 0) & ~found] if (values == 0).any() else values[:0]
        if others.size > 1 and max(others.min(), -others.max()) > _APART_DEG:
            found |= values == 0
    return found


def warn_of_placeholders(lon: Floats, lat: Floats, label: str, noun: str, naming: Naming) -> None:
    rows = np.flatnonzero(placeholders(lon, lat))
    # Lightning does strike the Gulf of Guinea, so one stroke or tile there may be true.
    if noun == "strokes" and rows.size == 1 and np.sum(np.hypot(lon - lon[rows], lat - lat[rows]) <= _APART_DEG) > 1:
        return
    if rows.size:
        first = f"{lon[rows[0]]:g},{lat[rows[0]]:g}"
        which = "at" if np.ptp(lon[rows]) == np.ptp(lat[rows]) == 0 else "at places such as"
        warn(
            f"{label} has {rows.size:,} {noun if rows.size > 1 else noun[:-1]} {which} {first}, which often stands "
            f"for a missing position: {naming(rows)}. Each is used as it stands; correct or remove any placeholder."
        )


def warn_of_doubles(lon: Floats, lat: Floats, label: str, noun: str, naming: Naming) -> None:
    """Rows at one position, or within 100 m where the usual spacing is over ten times that."""
    from scipy.spatial import KDTree

    rows = np.flatnonzero(~placeholders(lon, lat))
    places, place_of_row = np.unique(np.round(lon[rows] + 1j * lat[rows], 5), return_inverse=True)
    if len(places) > 2:
        points_km = earth.unit_vectors(places.real, places.imag) * earth.MEAN_RADIUS_KM
        gaps_km, neighbours = (column[:, 1] for column in KDTree(points_km).query(points_km, k=2))
        own = np.arange(len(places))
        is_double = gaps_km < min(_SAME_SITE_KM, np.quantile(gaps_km, 0.9) / 10)
        place_of_row = np.where(is_double, np.minimum(own, neighbours), own)[place_of_row]
    counts = np.bincount(place_of_row, minlength=1)
    if counts.max() > 1:
        worst = rows[place_of_row == counts.argmax()]
        more = f" So do the rows at {shared - 1:,} more place(s)." if (shared := np.sum(counts > 1)) > 1 else ""
        warn(
            f"{label}: {len(worst):,} {noun} share one position (lon {lon[worst[0]]:g}, lat {lat[worst[0]]:g}): "
            f"{naming(worst)}.{more} Remove any that are placeholders or repeats."
        )


def by_number(row_word: str, numbers: Ints, names: list[str | None] | None = None) -> Naming:
    """
    >>> by_number("line", np.array([2, 3]), ["Hill", None])(np.array([0, 1]))
    'line 2 ("Hill"), line 3'
    """

    def one(row: int) -> str:
        return f"{row_word} {numbers[row]}" + (f' ("{names[row]}")' if names and names[row] else "")

    return lambda rows: first_few([one(row) for row in rows[:4]], 3)
