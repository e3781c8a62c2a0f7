"""The built-in land: Natural Earth's 1:10m countries, less its 1:50m lakes."""

import functools
import json
import unicodedata
from collections.abc import Iterable
from importlib import resources

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from siteopt.errors import InputError, suggest
from siteopt.geo import shapes

STEPS_PER_DEGREE = 100_000


@functools.cache
def _layer() -> tuple[list[list[str]], np.ndarray]:
    with resources.files("siteopt").joinpath("data/land.npz").open("rb") as file, np.load(file) as data:
        coordinates = np.ascontiguousarray(data["deltas"].cumsum(axis=1).T) / STEPS_PER_DEGREE
        offsets = data["rings"], data["polygons"], data["countries"]
        outlines = shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, coordinates, offsets)
        return json.loads(str(data["names"])), outlines


def outlines() -> np.ndarray:
    """One MultiPolygon a country."""
    return _layer()[1]


def _plain(name: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", name).casefold() if letter.isalnum())


def countries(names: Iterable[str]) -> BaseGeometry:
    """The land of the countries, each given by name or ISO 3166 code."""
    known, chosen = _layer()[0], set()
    for name in names:
        matches = {i for i, aliases in enumerate(known) if _plain(name) in map(_plain, aliases)}
        if not matches:
            hint = suggest(name, (alias for aliases in known for alias in aliases if len(alias) > 3))
            raise InputError(f'unknown country "{name}". {hint} ISO codes such as "JP" or "JPN" work too.')
        chosen |= matches
    return shapely.union_all(outlines()[sorted(chosen)]) if len(chosen) > 1 else outlines()[chosen.pop()]


def land_within(area: BaseGeometry) -> BaseGeometry:
    """All land in the area, without borders."""
    parts = shapely.get_parts(outlines())
    touching = parts[shapely.STRtree(parts).query(area, predicate="intersects")]
    return shapes.polygons_only(shapely.union_all(touching).intersection(area))
