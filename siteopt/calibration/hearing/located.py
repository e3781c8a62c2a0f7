"""Which sets of stations locate a stroke. A log holds no other strokes."""

from collections.abc import Sequence

import numpy as np

from siteopt.arrays import Bools, Ints
from siteopt.model import Sensor

_STROKES_FOR_A_RULE = 10


def least_stations(counts: Ints, min_stations: int) -> int:
    """The fewest stations for which the log lists a stroke, which may be more than the study asks for.

    A few stray short lists do not count. To take too high a number is safe, since shorter lists are then left out. But
    only many lists of the least length show a rule: a thin log's shortest may be chance.

    >>> least_stations(np.array([1] + [4] * 600 + [5] * 400), 2), least_stations(np.array([9, 14, 20]), 2)
    (4, 2)
    """
    strokes = np.bincount(counts, minlength=1)
    is_usual = (strokes > np.append(strokes[1:], 0) / 10) & (np.cumsum(strokes) > len(counts) / 500)
    least = int(is_usual.argmax())
    return max(min_stations, least) if strokes[least] >= _STROKES_FOR_A_RULE else min_stations


def tally_steps(others: Ints, timed: Bools, min_stations: int, measurements: int = 2, in_all: int = 0) -> Ints:
    """A tally of who has heard: `steps[tally, station]` is the tally once that station has heard too.

    It starts at 0, never falls, and its last value, `len(steps) - 1`, means located: by so many stations and
    independent measurements, and so many measurements `in_all`. Each station has a time or not, and `others` of
    bearing and range.
    """
    done = min_stations, measurements, True, in_all

    def next_tallies(stations: int, measured: int, has_time: bool, total: int) -> list[tuple[int, int, bool, int]]:
        # The first time is spent on the stroke's own.
        counts = np.minimum(measured + others + (timed & has_time), measurements).tolist()
        totals = np.minimum(total + others + timed, in_all).tolist()
        return [
            (min(stations + 1, min_stations), count, has_time or time or count == measurements, new_total)
            for count, time, new_total in zip(counts, timed.tolist(), totals, strict=True)
        ]

    rows, waiting = {}, {(0, 0, False, 0), done}
    while waiting:  # the least first, which numbers them in order
        waiting.remove(tally := min(waiting))
        rows[tally] = next_tallies(*tally)
        waiting |= set(rows[tally]) - {tally}
    numbers = {tally: number for number, tally in enumerate(rows)}
    return np.array([[numbers[after] for after in row] for row in rows.values()])


def steps_of_sensors(sensors: Sequence[Sensor], min_stations: int, measurements: int = 2, in_all: int = 0) -> Ints:
    """By default, the tally for the model's own rule, `could_fix`."""
    others = np.array([sensor.measures("bearing") + sensor.measures("range") for sensor in sensors])
    timed = np.array([sensor.measures("timing") for sensor in sensors])
    return tally_steps(others, timed, min_stations, measurements, in_all)


def is_located(heard: Bools, steps: Ints) -> Bools:
    """For each row of strokes by stations."""
    tally = np.zeros(len(heard), dtype=int)
    for station, hears in enumerate(heard.T):
        tally[hears] = steps[tally[hears], station]
    return tally == len(steps) - 1


def is_needed(heard: Bools, steps: Ints) -> Bools:
    """Strokes by stations: whether a located stroke would have no fix without the station."""
    # Each station moves the tally on, so a longer list has one to spare.
    stroke, station = np.nonzero(heard & (heard.sum(axis=1, keepdims=True) < len(steps)))
    others, needed = heard[stroke], np.zeros_like(heard)
    others[np.arange(len(stroke)), station] = False
    needed[stroke, station] = ~is_located(others, steps)
    return needed
