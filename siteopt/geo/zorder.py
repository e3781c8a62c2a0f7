"""Z-order keys: sorting by them puts neighbours on the map next to each other."""

import numpy as np

from siteopt.arrays import Floats, Ints

BITS = 31


def _spread(steps: Ints) -> Ints:
    for shift, mask in (
        (16, 0x0000FFFF0000FFFF),
        (8, 0x00FF00FF00FF00FF),
        (4, 0x0F0F0F0F0F0F0F0F),
        (2, 0x3333333333333333),
        (1, 0x5555555555555555),
    ):
        steps |= steps << shift
        steps &= mask
    return steps


def keys(lon: Floats, lat: Floats) -> Ints:
    """The bits of longitude and latitude, interleaved, on a grid of 2 cm."""
    steps_per_degree = (2**BITS - 1) / 360
    columns, rows = (
        ((lon + 180) * steps_per_degree).astype(np.int64),
        ((lat + 90) * steps_per_degree).astype(np.int64),
    )
    return _spread(columns) << 1 | _spread(rows)
