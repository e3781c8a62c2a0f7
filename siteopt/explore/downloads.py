"""A layout as files that a study can use. They have the stated hearing ranges, wherever the slider is."""

from collections.abc import Callable, Iterable
from typing import Any

import tomli_w

from siteopt.explore.layout import Layout
from siteopt.model import Sensor, Station
from siteopt.report.tables import csv_bytes
from siteopt.study import Study, schema, unused_name
from siteopt.study.stations import sensor_named


def _sensor_keys(study: Study, sensor: Sensor) -> dict[str, Any]:
    """Its name, and the figures that the station has of its own."""
    usual = sensor_named(sensor.name, study.sensors)
    own = [key for key in schema.SensorKeys.model_fields if getattr(sensor, key) != getattr(usual, key)]
    return {"sensor": sensor.name} | {key: getattr(sensor, key) for key in own}


def _keys(study: Study, station: Station) -> dict[str, Any]:
    return {"name": station.name, "lon": station.lon, "lat": station.lat} | _sensor_keys(study, station.sensor)


def _table(study: Study, stations: Iterable[Station]) -> bytes:
    rows = [_keys(study, station) for station in stations]
    columns = dict.fromkeys(key for row in rows for key in row if key != "cost")
    return csv_bytes([{column: row.get(column) for column in columns} for row in rows])


def _new_sites(layout: Layout) -> bytes:
    return _table(layout.study, (station for station in layout.stated_network if not layout.existing(station)))


def _all_stations(layout: Layout) -> bytes:
    return _table(layout.study, layout.stated_network)


def _scenario(layout: Layout) -> bytes:
    study, names = layout.study, {station.name for station in layout.stated_network}
    head: dict[str, Any] = {"name": unused_name("Explored layout", (scenario.name for scenario in study.scenarios))}
    if removed := [station.name for station in study.stations if station.name not in names]:
        head["remove"] = removed
    tables = [("scenarios", head)]
    for station in layout.stated_network:
        if (old := layout.existing(station)) is None:
            tables.append(("scenarios.add", _keys(study, station)))
        elif old != station:
            position = {"lon": station.lon, "lat": station.lat} if layout.is_placed(station) else {}
            sensor = _sensor_keys(study, station.sensor) if station.sensor != old.sensor else {}
            tables.append(("scenarios.change", {"name": station.name} | position | sensor))
    text = "\n".join(f"[[{key}]]\n{tomli_w.dumps(table)}" for key, table in tables)
    return (
        f"\n# From siteopt explore. Paste this at the end of the study file, and run siteopt compare.\n{text}".encode()
    )


DOWNLOADS: dict[str, Callable[[Layout], bytes]] = {
    "sites.csv": _new_sites,
    "stations.csv": _all_stations,
    "scenario.toml": _scenario,
}
