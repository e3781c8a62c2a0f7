"""Whether a grid holds a density, or the sum in each cell, going by what its file says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from siteopt.errors import warn

_LENGTH = r"(?:[kc]?m|(?:kilo)?met(?:er|re)s?|mi|miles?|deg|degrees?)"
_PER_AREA = re.compile(
    rf"(?<![a-z]){_LENGTH}\s*(?:\^|\*\*)?\s*[({{]?(?:-?2|⁻?²)"
    rf"|(?<![a-z])(?:sq\.?|square)[ _]?{_LENGTH}|(?:/|per )\s*(?:unit area|area|ha\b|hectare)|\bha\^?-1"
)
_PER_CELL = re.compile(r"(?:/|\bper\b)[^/]*?(?:cell|pixel|box|grid ?point|tile)|(?:cell|pixel|box)\^?-1")
_COUNTED = re.compile(r"(?<![a-z])(?:counts?|number|flash(?:es)?|strokes?|strikes?|events?|groups?)(?![a-z])|#")
_MAY_BE_COUNTED = re.compile(r"(?<![a-z])(?:counts?|number[ _]of)(?![a-z])")
_MAP_AXES = ("area", "lon", "lat", "longitude", "latitude", "x", "y")


@dataclass(frozen=True)
class Quantity:
    """What a file says of its values. Any of it may be empty."""

    units: str
    cell_methods: str
    name: str
    map_dimensions: Sequence[str] = ()


def _methods_over(cell_methods: str, names: Sequence[str]) -> list[str]:
    """The methods that CF's "time: mean lat: lon: sum" gives for any of the names."""
    entries = re.findall(r"((?:\w+\s*:\s*)+)(\w+)", re.sub(r"\(.*?\)", "", cell_methods.lower()))
    return [method for over, method in entries if {name.lower() for name in names} & set(re.findall(r"\w+", over))]


def is_summed_over(cell_methods: str, names: Sequence[str]) -> bool:
    return "sum" in _methods_over(cell_methods, names)


def holds_cell_sums(quantity: Quantity, label: str) -> bool:
    """Warns where the file only suggests the answer."""
    units, name = quantity.units.lower(), quantity.name.lower()
    if _PER_AREA.search(units):
        return False
    if methods := _methods_over(quantity.cell_methods, (*_MAP_AXES, *quantity.map_dimensions)):
        return "sum" in methods
    if _PER_CELL.search(units):
        return True
    if _PER_AREA.search(name):
        return False
    if _COUNTED.search(units):
        warn(
            f'{label} is in "{quantity.units}", so it was read as a count in each cell and divided by its area. '
            'If it is a density already, give the file units per area, such as "km-2 yr-1".'
        )
        return True
    if _MAY_BE_COUNTED.search(name) or _PER_CELL.search(name):
        warn(
            f'{label}: "{quantity.name}" was read as a density, though it may be a count in each cell. '
            'If it is, give the file the units "count per cell"; if not, units per area such as "km-2".'
        )
    return False
