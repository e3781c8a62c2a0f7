"""Where a site is, in terms of the nearest town."""

from collections.abc import Sequence
from typing import Any

from siteopt.geo import towns
from siteopt.jobs.shared import Place, Site
from siteopt.report import words

CREDIT_NOTE = f"A site's place is its distance from the nearest town in the same country. {towns.CREDIT}."
_MOST_IN_FULL, _MOST_TOWNS = 4, 20


def _from_town(place: Place) -> str:
    return f"{f'{place.km:,.0f}' if place.km >= 1 else 'under 1'} km from {place.town}, {place.country}"


def where(site: Site) -> str:
    """With no town, its position.

    >>> where(Site("New 1", 127.68, 26.21, "df", place=Place("Naha", "Japan", 317_625, 0.4)))
    'under 1 km from Naha, Japan'
    >>> where(Site("New 2", 0, -85, "df"))
    '85.00°S 0.00°E'
    """
    return _from_town(site.place) if site.place else words.position(site.lon, site.lat)


def briefly(site: Site) -> str:
    return f"{site.name}, near {site.place.town}" if site.place and site.place.town != site.name else site.name


def in_full(sites: Sequence[Site]) -> str:
    return words.listing([f"{site.name} ({where(site)})" for site in sites], len(sites))


def sentence(verb: str, sites: Sequence[Site]) -> str:
    """What to do with how many stations, and where: each in full if they are few, or else by its town alone."""
    action = f"{verb} {words.counted(len(sites), 'station')}"
    if len(sites) <= _MOST_IN_FULL:
        return f"{action}: {in_full(sites)}."
    names = [site.place.town if site.place else where(site) for site in sites]
    return f"{action}, whose nearest towns are {words.listing(list(dict.fromkeys(names)), _MOST_TOWNS)}."


def as_text(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each with its place last, as text that a spreadsheet and a GIS can show. If none has one, no such column."""
    found = [row.get("place") and _from_town(Place(**row["place"])) for row in rows]
    bare = [{key: value for key, value in row.items() if key != "place"} for row in rows]
    if not any(found):
        return bare
    return [
        row | {"place": place, "place_credit": place and towns.CREDIT} for row, place in zip(bare, found, strict=True)
    ]
