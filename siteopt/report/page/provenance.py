"""What a result assumes, and what is needed to repeat it."""

import re
import shlex
from collections import Counter
from pathlib import PurePath

from siteopt import __version__
from siteopt.errors import printable
from siteopt.jobs.shared import Result
from siteopt.model import Sensor
from siteopt.report.jobs import presentation_of
from siteopt.report.words import Table

_URL = re.compile(r"\b[a-z][a-z0-9+]*://\S+", re.IGNORECASE)


def _command(result: Result) -> str:
    """Empty for a study built in code."""
    shown, parts = presentation_of(result), ["siteopt", result.job]
    if result.study.path:
        parts.append(PurePath(result.study.path).name)
    elif shown.needs_study:
        return ""
    for option, value in shown.options(result).items():
        parts += [f"--{option}", str(value).removesuffix(".0")]
    return shlex.join(parts)


def run_table(result: Result) -> Table:
    facts = {
        "Command": _command(result) or "None: the study was built in code",
        "Version": f"siteopt {__version__}",
        "Seed": getattr(result, "seed", ""),
        "Starting layouts tried": getattr(result, "trials", 0) or "",
        "Model": ", ".join(f"{key} = {value}" for key, value in vars(result.study.model).items()),
    }
    return Table("Run", ["Setting", "Value"], [[name, str(value)] for name, value in facts.items() if value != ""])


def study_text(result: Result) -> str:
    """A comment may hold a command with its --storage URL, and so a password."""
    return _URL.sub("[URL left out]", printable(result.study.text.replace("\r\n", "\n")))


def _errors(sensor: Sensor) -> str:
    growth = f" and {sensor.timing_sigma_us_per_1000km:g} µs per 1,000 km" * bool(sensor.timing_sigma_us_per_1000km)
    parts = [
        sensor.bearing_sigma_deg and f"bearing {sensor.bearing_sigma_deg:g}°",
        sensor.timing_sigma_us and f"timing {sensor.timing_sigma_us:g} µs{growth}",
        sensor.range_sigma_fraction and f"range {100 * sensor.range_sigma_fraction:g}%",
    ]
    return ", ".join(part for part in parts if part)


def sensors_table(result: Result) -> Table:
    """Each kind of sensor in the existing network or the result's."""
    before, after = (Counter(s.sensor for s in network) for network in (result.study.stations, result.network))
    counts = {"Stations": after} if before == after else {"Stations now": before, "In the result": after}
    rows = [
        [
            sensor.name,
            _errors(sensor),
            f"{sensor.min_range_km:,g} to {sensor.max_range_km:,g} km",
            *(str(count[sensor]) for count in counts.values()),
        ]
        for sensor in before | after
    ]
    return Table("Sensors", ["Sensor", "Errors, one standard deviation", "Range", *counts], rows[:50])
