"""The strokes that hearing is fitted to, and what the log says of each at every station."""

from dataclasses import dataclass, replace

import numpy as np

from siteopt import earth
from siteopt.arrays import Bools, Ints
from siteopt.calibration.hearing.located import is_located, least_stations, steps_of_sensors, tally_steps
from siteopt.calibration.hearing.patterns import ABSENT, HEARD, MISSED, UNKNOWN, Hearings
from siteopt.calibration.log import Log, evenly, is_remote, sensor_figures
from siteopt.model import positions

#: Hearing is fitted to an even sample of a log that would take more work. A pair of a stroke and a station takes 4
#: units, and one more for each station that a fix needs.
_MOST_WORK = 3_600_000
_LEAST_WITH_A_SPARE = 120
#: So few false matches lengthen no range by much more than 1%.
_CLEAN_FALSE_SHARE = 0.001


@dataclass(frozen=True)
class Sample:
    hearings: Hearings
    #: The numbers in the log of its rows, and of its columns: the stations that heard anything.
    strokes: Ints
    stations: Ints
    #: The fewest stations that a stroke was taken to need.
    least_stations: int
    #: Whether the log was too long to be used whole.
    is_thinned: bool


def _hearings(log: Log, false: Bools, stations: Ints, least: int) -> Hearings:
    network = tuple(log.network[station] for station in stations)
    lon, lat = positions(network)
    km = np.maximum(earth.distance_km(lon, lat, log.lon[:, None], log.lat[:, None]), 1e-3)
    heard = np.zeros(km.shape, dtype=bool)
    heard[log.stroke[~false], np.searchsorted(stations, log.station[~false])] = True
    states = np.where(heard, HEARD, MISSED).astype(np.int8)
    if log.most_listed:
        # A full list holds the earliest arrivals, so it says nothing of the stations beyond them.
        is_full = log.per_stroke() >= log.most_listed
        states[is_full[:, None] & (km > (km * heard).max(axis=1, keepdims=True))] = UNKNOWN
    states[(km < sensor_figures(network, "min_range_km")) | (km > sensor_figures(network, "max_range_km"))] = ABSENT
    night = np.zeros(log.strokes, dtype=bool) if log.night is None else log.night
    steps = steps_of_sensors([station.sensor for station in network], least)
    return Hearings(km, states, night, steps, float(log.most_listed or len(network)))


def _with_a_spare(hearings: Hearings, log: Log, stations: Ints, least: int, is_clean: bool) -> Hearings:
    """Take as located only the strokes with a measurement to spare, where that is worth their loss.

    Any other fix may be far out with nothing to show it, and false matches then lengthen every range. The likelihood
    allows for this stricter rule just as for the network's own. But it is the weak strokes that tell the ranges best.
    """
    timed, borne = (
        (2 * log.per_station(np.isfinite(values)) > log.per_station())[stations]
        for values in (log.delay_us, log.bearing_deg)
    )
    steps, heard = tally_steps(borne.astype(int), timed, least, 3), hearings.states == HEARD
    if not (timed | borne).any():  # then no false match shows, and a whole station must be spare
        steps, is_clean = steps_of_sensors([log.network[i].sensor for i in stations], least + 1, 3), False
    kept = is_located(heard, steps)
    is_worth_it = kept.mean() > 0.75 if is_clean else kept.mean() > 0.4 or kept.sum() > 1000
    is_enough = kept.sum() >= _LEAST_WITH_A_SPARE and heard[kept].mean() < 0.8
    return replace(hearings, steps=steps) if is_worth_it and is_enough else hearings


def sample_of(log: Log, false: Bools, discordant: Bools, min_stations: int, *, has_faults: bool) -> Sample:
    """Without the `false` arrivals and the `discordant` strokes."""
    listed, stations = log.per_stroke(), np.flatnonzero(log.per_station())
    least = least_stations(listed[listed != log.most_listed], min_stations)
    picked = evenly(log.strokes, _MOST_WORK // (len(stations) * (4 + least)))
    hearings = _hearings(log.with_strokes(picked), false[picked[log.stroke]], stations, least)
    is_clean = not has_faults and false.sum() + discordant.sum() <= _CLEAN_FALSE_SHARE * len(false)
    hearings = _with_a_spare(hearings, log, stations, least, is_clean)
    located = is_located(hearings.states == HEARD, hearings.steps) & ~discordant[picked]
    located &= ~is_remote(hearings.distance_km.min(axis=1))  # to pick strokes by their place alone biases nothing
    return Sample(hearings[located], np.flatnonzero(picked)[located], stations, least, not picked.all())
