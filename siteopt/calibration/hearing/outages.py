"""Stretches of the log in which a station was off."""

import math

import numpy as np

from siteopt.arrays import Bools, Floats, Ints
from siteopt.calibration.hearing.patterns import HEARD, MISSED
from siteopt.compiled import kernel

#: A station that is off is still listed, by mistake, this often beside one that is on.
_FALSE_RATIO = 0.02
#: No one miss counts for more than it would at this chance of hearing, since the fit may be wrong.
_MOST_SURE = 0.8
#: A shorter silence may be a storm that the station cannot hear.
_LEAST_STROKES = 30


@kernel
def _likeliest_path(evidence: Floats, switch_cost: float, off: Bools) -> None:
    """Viterbi's recursion over on and off, with the log-odds that each stroke gives for off."""
    lead = np.empty(len(evidence))  # of the best path that ends off over the best that ends on
    carried = -switch_cost
    for i in range(len(evidence)):
        lead[i] = carried + evidence[i]
        carried = min(max(lead[i], -switch_cost), switch_cost)
    is_off = False
    for i in range(len(evidence) - 1, -1, -1):
        is_off = lead[i] > (-switch_cost if is_off else switch_cost)
        off[i] = is_off


def stretches(off: Bools) -> Ints:
    """The first stroke of each run, and the first after it."""
    return np.flatnonzero(np.diff(off, prepend=False, append=False)).reshape(-1, 2)


def find_outages(states: Ints, expected: Floats) -> Bools:
    """Strokes by stations, from the chance that each station would have heard each stroke."""
    off = np.zeros(states.shape[::-1], dtype=bool)
    # So that about one log in a thousand has a stretch by chance.
    switch_cost = (math.log(states.size) + 7) / 2
    for own, state, chance in zip(off, states.T, np.minimum(expected, _MOST_SURE).T, strict=True):
        for_miss = np.log1p(-_FALSE_RATIO * chance) - np.log1p(-chance)
        _likeliest_path((state == MISSED) * for_miss + (state == HEARD) * math.log(_FALSE_RATIO), switch_cost, own)
        for first, end in stretches(own):
            own[first:end] = end - first >= _LEAST_STROKES
        if not (state[~own] == HEARD).any():  # then it is deaf, if anything
            own[:] = False
    return off.T
