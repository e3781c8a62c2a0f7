"""A network's margins in the case that just has to pass, quickly enough to steer a search.

Each cell's margins are taken to be linear in the logarithms of every station's hearing range and errors, about a bad
case near the one that decides. Hundreds of cases then cost little more than one. Reliability engineers call this a
first-order method. It cannot see a cliff, as when one station's luck spoils the fixes at a small place, and a search
finds such networks. So where a network may pass, its small places are judged in full.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from siteopt.arrays import Floats
from siteopt.model import ERROR_KEYS, Model, Network, Sensor, Station, information, station_rows
from siteopt.objective import SHARP_WIDTH, Places, Survey, both_margins, least_of, quick_margins, requirement_margins
from siteopt.uncertainty.cases import Cases, ratios_at

#: Any seed but that of the reported cases.
_CASES, _SEED = 256, 1
#: The slopes come from ratios of so much either way, on so many draws.
_LOG_STEP, _DRAWS = 0.12, 64
#: A loss is followed if it leaves no more margin than this above the worst. The stations' own luck can make up so much.
_LOSSES_WITHIN = 0.7
#: Below this linear margin, small targets are not judged in full.
_SURELY_FAILS = -0.02
#: Each look at a small target has so many draws, in the cases whose margin so far is this near to 0. Noise in those
#: would widen the spread of the cases, and so understate the chance.
_LOOKS = ((128, np.inf), (1024, 0.25))


def _ratios(scaled: Sensor, stated: Sensor) -> tuple[float, float]:
    """Those that `Sensor.scaled` was given."""
    error_key = next(keys[0] for kind, keys in ERROR_KEYS.items() if stated.measures(kind))
    return (scaled.hearing_range_km or 1) / (stated.hearing_range_km or 1), getattr(scaled, error_key) / getattr(
        stated, error_key
    )


@lru_cache(maxsize=256)
def _ratios_of(sensor: Sensor, number: int, names: frozenset[str]) -> Floats:
    """[case, 2]. A station's luck goes by its number and not by its place, lest a search move it until it is lucky."""
    alone = (Station("", number / 1000, 0, sensor),)
    return ratios_at(alone, Cases(names, _CASES, _SEED).deviates(alone))[:, 0]


@lru_cache(maxsize=256)
def _rows_of(sensor: Sensor, number: int, names: frozenset[str], model: Model) -> Floats:
    return information.sensor_rows([sensor.scaled(*pair) for pair in _ratios_of(sensor, number, names).tolist()], model)


def _in_cases(of_station: Callable[[Sensor, int, frozenset[str]], Floats], stated: Network) -> Floats:
    """As [case, station]."""
    names = frozenset(station.sensor.name for station in stated)
    return np.stack([of_station(station.sensor, number, names) for number, station in enumerate(stated)], axis=1)


def _log_ratios(bad: Network, stated: Network) -> Floats:
    """[case, station and parameter]: of each case's hearing range and errors, over the bad case's."""
    in_bad = [_ratios(ours.sensor, theirs.sensor) for ours, theirs in zip(bad, stated, strict=True)]
    return np.log(_in_cases(_ratios_of, stated) / in_bad).reshape(_CASES, -1).astype(np.float32)


def linearised_margins(survey: Survey, bad: Network, stated: Network) -> Floats:
    """[case, specification]. `survey` is of `bad`, which is `stated` with its parameters scaled."""
    places, up, count = survey.places, math.exp(_LOG_STEP), len(bad)
    ratios = (up, 1), (1, up), (1 / up, 1), (1, 1 / up)
    scaled = tuple(replace(one, sensor=one.sensor.scaled(*pair)) for one in bad for pair in ratios)
    sites, slots = station_rows(scaled, places.model), np.repeat(np.arange(count), len(ratios))
    log_ratios, by_loss = _log_ratios(bad, stated), []
    for loss, shares in survey.closely().worst_cases(_LOSSES_WITHIN):
        changes = survey.changes_after(loss, sites, slots, _DRAWS, 0)
        # As [detection or accuracy, station, up or down, parameter, cell].
        probed = both_margins(places, shares + changes).reshape(2, count, 2, 2, -1)
        slopes = (probed[:, :, 0] - probed[:, :, 1]).reshape(2, 2 * count, -1) / np.float32(2 * _LOG_STEP)
        in_cases = both_margins(places, shares[None]) + log_ratios @ slopes
        by_loss.append(requirement_margins(places, least_of(*in_cases), SHARP_WIDTH))
    return np.min(by_loss, axis=0)


def at_confidence(margins: Floats, confidence: float) -> Floats:
    """From `linearised_margins`, one for each specification. The least is 0 if all are met with just that chance."""
    each = np.quantile(margins, 1 - confidence, axis=0)
    return each - each.min() + np.quantile(margins.min(axis=1), 1 - confidence)


def checked_margins(survey: Survey, bad: Network, stated: Network, small: Places, confidence: float) -> Floats:
    """As `linearised_margins`. Unless those surely fail, the `small` targets are judged in full."""
    margins = linearised_margins(survey, bad, stated)
    if at_confidence(margins, confidence).min() >= _SURELY_FAILS:
        sensors = _in_cases(partial(_rows_of, model=small.model), stated)
        variants = information.with_sensors(station_rows(stated, small.model), sensors)
        in_full = margins[:, is_small := survey.places.is_small]
        for draws, doubt in _LOOKS:
            wanted = (abs(in_full) < doubt) & (margins.min(axis=1, keepdims=True) > -doubt)
            in_full[wanted] = quick_margins(small, variants, survey.outages, draws, wanted)
            margins[:, is_small] = in_full
    return margins
