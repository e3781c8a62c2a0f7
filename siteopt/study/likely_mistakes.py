"""Warnings about what is legal in a study, but is usually a mistake in its files."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from siteopt import earth
from siteopt.errors import suggest, warn
from siteopt.model import BUILT_IN_SENSORS, Network, Sources, nearest_in_range_km, positions
from siteopt.study.definition import Study


def _names(network: Network) -> str:
    return ", ".join(f'"{s.name}"' for s in network[:3]) + (f" and {len(network) - 3} more" if len(network) > 3 else "")


def _odd_positions(network: Network) -> Iterator[str]:
    at_position: dict[tuple[float, float], Network] = defaultdict(tuple)
    for station in network:
        at_position[round(station.lon, 4), round(station.lat, 4)] += (station,)
    for (lon, lat), group in sorted(at_position.items(), key=lambda item: -len(item[1])):  # the worst is told in full
        if (lon, lat) == (0, 0):
            yield f"station {_names(group)} is at 0,0, in the Gulf of Guinea. Is its position missing?"
        # A recorder beside a direction finder is usual.
        if len({s.sensor.name for s in group}) < len(group):
            yield (
                f"{len(group)} stations share one position (lon {lon:g}, lat {lat:g}): {_names(group)}. "
                "Each counts as an independent station; remove any that are placeholders or repeats."
            )
    lon_deg, lat_deg = np.array(list(at_position)).reshape(-1, 2).T
    if len(lon_deg) >= 3:
        gaps_km = np.sort(earth.rough_distances_km(lon_deg, lat_deg, lon_deg, lat_deg), axis=1)[:, 1]
        for group, gap_km in zip(at_position.values(), gaps_km, strict=True):
            if gap_km > max(6 * np.median(gaps_km), 500):
                yield (
                    f"station {_names(group)} is far from all the rest ({gap_km:,.0f} km). Check its signs and column "
                    "order."
                )


def _odd_settings(study: Study) -> Iterator[str]:
    in_use = study.sensors_in_use
    for key, sensor in study.sensors.items():
        if key not in BUILT_IN_SENSORS and sensor.name not in {used.name for used in in_use}:
            yield f"sensors.{sensor.name} defines a new sensor, which nothing uses. {suggest(key, BUILT_IN_SENSORS)}"
    if any((sensor.range_sigma_fraction or 0) > 1 for sensor in (*in_use, study.sensors["waveform"])):
        yield "a range_sigma_fraction is over 1. It is a fraction: for 20%, write 0.2."
    if study.max_error_ratio > 1:
        yield "recorder.max_error_ratio is over 1. It is a fraction: for 10%, write 0.1."
    for target in study.targets:
        if target.strokes is not None and (count := np.sum((target.strokes[0] == 0) & (target.strokes[1] == 0))) > 1:
            yield f'the target "{target.name}" has {count:,} strokes at 0,0, which count as sources. Are they missing?'


def warn_of_likely_mistakes(study: Study) -> None:
    known = list(_odd_positions(study.stations))
    for message in *known, *_odd_settings(study):
        warn(message)
    for scenario in study.scenarios:
        if set(scenario.network) - set(study.stations):
            for message in _odd_positions(scenario.network):
                if message not in known:
                    warn(f'scenario "{scenario.name}": {message}')
    for target in study.targets if study.stations else ():
        cells = target.partition(2048)
        if np.isfinite(nearest_in_range_km(Sources(cells.lon, cells.lat), study.stations)).any():
            continue
        # A short range can fall between the cells' centres.
        gaps_km = earth.rough_distances_km(cells.lon, cells.lat, *positions(study.stations))
        if not (gaps_km < cells.size_km[:, None]).any():
            warn(f'no existing station can reach the target "{target.name}". Check its position and max_range_km.')
