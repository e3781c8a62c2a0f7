"""Where a site is, in terms of the nearest town."""

import functools
from collections.abc import Sequence
from typing import Any

from siteopt.geo import towns
from siteopt.jobs.shared import Site
from siteopt.jobs.shared.places import place_of
from siteopt.report import words

CREDIT_NOTE = f"A site's place is its distance from the nearest town in the same country. {towns.CREDIT}."
_MOST_IN_FULL, _MOST_TOWNS = 4, 24
_place_of = functools.lru_cache(maxsize=4096)(place_of)


def _from_town(lon: float, lat: float) -> str | None:
    if (place := _place_of(lon, lat)) is None:
        return None
    return f"{f'{place.km:,.0f}' if place.km >= 1 else 'under 1'} km from {place.town}, {place.country}"


def where(site: Site) -> str:
    """In a country with no built-in town, its position.

    >>> where(Site("New 1", 127.68, 26.21, "df")), where(Site("New 2", 0, -85, "df"))
    ('under 1 km from Naha, Japan', '85.00°S 0.00°E')
    """
    return _from_town(site.lon, site.lat) or words.position(site.lon, site.lat)


def in_full(sites: Sequence[Site]) -> str:
    return words.listing([f"{site.name} ({where(site)})" for site in sites], len(sites))


def sentence(verb: str, sites: Sequence[Site]) -> str:
    """What to do with how many stations, and where: each in full if they are few, or else by its town alone."""
    action = f"{verb} {words.counted(len(sites), 'station')}"
    if len(sites) <= _MOST_IN_FULL:
        return f"{action}: {in_full(sites)}."
    found = [_place_of(site.lon, site.lat) for site in sites]
    names = [place.town if place else where(site) for site, place in zip(sites, found, strict=True)]
    return f"{action}, whose nearest towns are {words.listing(list(dict.fromkeys(names)), _MOST_TOWNS)}."


def with_places(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each with its place as text, which a spreadsheet and a GIS can show."""
    found = [_from_town(row["lon"], row["lat"]) for row in rows]
    return [
        row | {"place": place, "place_credit": place and towns.CREDIT} for row, place in zip(rows, found, strict=True)
    ]
