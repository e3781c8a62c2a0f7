"""The layout at which the page opens: the study's own, or that of a stored result."""

import json
import math
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from siteopt import limits
from siteopt.errors import InputError, located, warn
from siteopt.explore.layout import Entry, Layout
from siteopt.io.text import read_text
from siteopt.jobs.shared import as_json
from siteopt.model import Network, Station
from siteopt.objective import Integrator
from siteopt.report.tables import one_line
from siteopt.study import Study
from siteopt.study.stations import sensor_named

#: Beyond the errors of integration, as a share of the accuracy score: a later release may correct a figure a little.
_SAME_SCORE_WITHIN = 0.03


class _Site(BaseModel):
    name: str
    lon: float = Field(ge=-180, le=180)
    lat: float = Field(ge=-90, le=90)
    sensor: str


class _Figures(BaseModel):
    reliability_per_km: float


class _Input(BaseModel):
    key: str
    sha256: str


class _Run(BaseModel):
    model: dict[str, Any] = {}
    inputs: list[_Input] = []


class _Result(BaseModel):
    """The keys that are used here."""

    sites: list[_Site] = Field(max_length=limits.MOST_STATIONS)
    closed: list[_Site] = []
    after: _Figures | None = None
    run: _Run = _Run()


def _read(path: Path) -> _Result:
    cure = "Give the result.json that propose, design or recorder wrote with --out."
    text = read_text(path)
    try:
        return _Result.model_validate(json.loads(text))
    except (json.JSONDecodeError, RecursionError):
        raise InputError(f"{path}: not valid JSON. {cure}") from None
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        fault = "it has no list of sites" if key in ("", "sites") else f"{key} is missing or wrong"
        raise InputError(f"{path}: {fault}. {cure}") from None


def _differing_key(theirs: dict[str, Any], ours: dict[str, Any]) -> str | None:
    """Only among the keys that both have, since each release may add some."""
    for key in (key for key in theirs if key in ours):
        if isinstance(theirs[key], dict) and isinstance(ours[key], dict):
            if inner := _differing_key(theirs[key], ours[key]):
                return f"{key}.{inner}"
        elif theirs[key] != ours[key]:
            return key
    return None


def _has_score(integrator: Integrator, network: Network, score_per_km: float) -> bool:
    found = integrator.assess(network)
    error = found.integration.reliability_relative_error
    within = _SAME_SCORE_WITHIN + (error if math.isfinite(error) else 0)
    return abs(found.metrics.reliability_per_km - score_per_km) <= within * score_per_km


def _network_of(result: _Result, study: Study) -> Network:
    """A result does not name its study. It is this study's if its settings are, and its figures come out again."""
    if key := _differing_key(result.run.model, as_json(study.model)):
        raise InputError(f"its setting {key} differs")
    known = {station.name: station for station in (*study.stations, *study.search.keep)}
    network = {station.name: station for station in study.stations}
    for site in result.closed:
        if network.pop(site.name, None) is None:
            raise InputError(f'it closes "{site.name}", which is no station of the study')
    for site in result.sites:
        if (old := known.get(site.name)) and old.sensor.name == site.sensor:
            sensor = old.sensor
        else:
            try:
                sensor = sensor_named(site.sensor, study.sensors)
            except InputError:
                raise InputError(f'it uses the sensor "{site.sensor}", which the study lacks') from None
        network[site.name] = Station(one_line(site.name), site.lon, site.lat, sensor)
    stations = tuple(network.values())
    if result.after and not any(
        _has_score(integrator, stations, result.after.reliability_per_km)
        for integrator in (study.integrator.sketch, study.integrator)
    ):
        raise InputError("its sites give other figures with this study's targets, stations and sensors")
    return stations


def opening_layout(study: Study, result_file: Path | None = None) -> Layout:
    """The sites of `search.keep` start pinned."""
    with located(study.path):
        _ = study.integrator, study.objective()  # which refuse a study that cannot be judged
    network = (*study.stations, *study.search.keep)
    if result_file is not None:
        result = _read(result_file)
        try:
            network = _network_of(result, study)
        except InputError as reason:
            raise InputError(
                f"{result_file} is a result of another study than {study.path or 'this one'}: {reason}. Give the study "
                "that it came from. Or, to try its sites in this study, name its sites.csv in search.keep."
            ) from None
        checksums = {one.key: one.sha256 for one in result.run.inputs}
        if changed := [one.file for one in study.inputs if checksums.get(one.key, one.sha256) != one.sha256]:
            warn(f"{result_file} was made before a change to {', '.join(changed)}. The page uses today's files.")
    kept = {station.name for station in study.search.keep}
    return Layout(study, tuple(Entry(station, is_pinned=station.name in kept) for station in network))
