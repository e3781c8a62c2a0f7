"""Warnings about what is legal in a study, but is usually a mistake in its files."""

from collections import defaultdict

import numpy as np

from siteopt import earth
from siteopt.errors import warn
from siteopt.model.information import Sources, nearest_in_range_km, positions
from siteopt.model.network import Network
from siteopt.study import Study


def _names(network: Network) -> str:
    return ", ".join(f'"{s.name}"' for s in network[:3]) + (f" and {len(network) - 3} more" if len(network) > 3 else "")


def _warn_of_positions(network: Network) -> None:
    at_position: dict[tuple[float, float], Network] = defaultdict(tuple)
    for station in network:
        at_position[round(station.lon, 4), round(station.lat, 4)] += (station,)
    for (lon, lat), group in at_position.items():
        if (lon, lat) == (0, 0):
            warn(f"station {_names(group)} is at 0,0, in the Gulf of Guinea. Is its position missing?")
        # A recorder beside a direction finder is usual.
        if len({s.sensor.name for s in group}) < len(group):
            warn(
                f"{len(group)} stations share one position (lon {lon:g}, lat {lat:g}): {_names(group)}. "
                "Each counts as an independent station; remove any that are placeholders or repeats."
            )
    lon_deg, lat_deg = np.array(list(at_position)).reshape(-1, 2).T
    if len(lon_deg) >= 3:
        gaps_km = np.sort(earth.rough_distances_km(lon_deg, lat_deg, lon_deg, lat_deg), axis=1)[:, 1]
        for group, gap_km in zip(at_position.values(), gaps_km, strict=True):
            if gap_km > max(6 * np.median(gaps_km), 500):
                warn(
                    f"station {_names(group)} is far from all the rest ({gap_km:,.0f} km). Check its signs and column "
                    "order."
                )


def warn_of_oddities(study: Study) -> None:
    _warn_of_positions(study.stations)
    for target in study.targets if study.stations else ():
        cells = target.partition(2048)
        if np.isfinite(nearest_in_range_km(Sources(cells.lon, cells.lat), study.stations)).any():
            continue
        # A short range can fall between the cells' centres.
        gaps_km = earth.rough_distances_km(cells.lon, cells.lat, *positions(study.stations))
        if not (gaps_km < cells.size_km[:, None]).any():
            warn(f'no existing station can reach the target "{target.name}". Check its position and max_range_km.')
