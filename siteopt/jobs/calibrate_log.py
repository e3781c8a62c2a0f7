"""The arrivals that were read, as `calibrate` fits them, with warnings of what looks wrong."""

from dataclasses import replace

import numpy as np

from siteopt.arrays import Ints
from siteopt.calibration import Log
from siteopt.errors import warn
from siteopt.io.cell_values import first_few
from siteopt.io.tables import Arrivals
from siteopt.model import Network

#: Even a worldwide network has many strokes nearer than this to a station.
_FAR_KM = 3000


def _with_logged_measurements(log: Log, label: str) -> Log:
    """A station measures whatever the log has from it. The error given here is only where its fit starts."""
    network = list(log.network)
    for column, key, start in ("delay_us", "timing_sigma_us", 3.0), ("bearing_deg", "bearing_sigma_deg", 2.0):
        logged = np.flatnonzero(log.per_station(np.isfinite(getattr(log, column))))
        lacking = [i for i in logged if getattr(network[i].sensor, key) is None]
        for i in lacking:
            network[i] = replace(network[i], sensor=network[i].sensor.with_figures(**{key: start}))
        if lacking:
            names = first_few([f'"{network[i].name}"' for i in lacking], 5)
            warn(
                f"{label} has {column} from {names}, whose sensor has no {key}. One "
                "is fitted where the log allows. If the network's fixes do not use that column, remove it."
            )
    return replace(log, network=tuple(network))


def _warn_of_distances(log: Log, label: str) -> None:
    if outside := log.out_of_range():
        warn(
            f"{label}: {outside:,} arrival(s) lie outside their stations' min_range_km to max_range_km, and were left "
            "out of the hearing. Widen those limits if the arrivals are real."
        )
    if (km := float(np.quantile(log.nearest_km(), 0.1))) > _FAR_KM:
        warn(
            f"{label}: nine in ten strokes lie over {km:,.0f} km from every station that heard them. Check the signs "
            "and the order of lon and lat, in the log and in the study."
        )


def log_of(arrivals: Arrivals, network: Network, numbers: Ints) -> Log:
    """`numbers` are those in the network of the log's stations. Of repeated rows, the first stands."""
    station = numbers[arrivals.station]
    rows = np.unique(arrivals.stroke * len(network) + station, return_index=True)[1]
    if repeats := len(station) - len(rows):
        warn(f"{arrivals.label}: {repeats:,} repeated row(s), of the same stroke at the same station, count only once.")
    columns = arrivals.stroke[rows], station[rows], arrivals.delay_us[rows], arrivals.bearing_deg[rows]
    log = Log(network, arrivals.lon, arrivals.lat, arrivals.night, *columns, arrivals.most_listed)
    _warn_of_distances(log, arrivals.label)
    return _with_logged_measurements(log, arrivals.label)
