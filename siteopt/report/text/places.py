"""Where a site is, in terms of the nearest town."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from siteopt.geo import towns
from siteopt.model import Station
from siteopt.report.text import words
from siteopt.results import REMOTE_KM, Place, Site, place_of
from siteopt.study import Study

COLUMNS = ("Lon", "Lat", "Elevation", "Sensor")
_MOST_IN_FULL, MOST_TOWNS = 4, 14
#: The name of a site that has none of its own.
_NUMBERED = re.compile(r"(New|Kept) \d+( \(\d+\))?")
#: Farther than this, a town says little of where an area is.
_LANDMARK_KM = 150


def meaning(study: Study) -> str:
    """Of a table of sites."""
    place = "A site's place is its distance from the nearest town in the same country."
    return place if study.terrain.grid else f"{place} An elevation that the study does not give is a mean over 9 km."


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


def near(place: Place) -> str:
    """With the distance, unless the town is close.

    >>> near(Place("Naha", "Japan", 317_625, 12)), near(Place("Hachijō", "Japan", 7_000, 295.2))
    ('near Naha', '295 km from Hachijō')
    """
    return f"near {place.town}" if place.km <= REMOTE_KM else f"{place.km:,.0f} km from {place.town}"


def around(lon: float, lat: float) -> str:
    """Where an area is.

    >>> around(131.25, 25.82), around(-130, -45)
    ('25.82°N 131.25°E, near Minamidaito', '45.00°S 130.00°W')
    """
    place = place_of(lon, lat)
    return words.position(lon, lat) + (f", {near(place)}" if place and place.km < _LANDMARK_KM else "")


def briefly(site: Site) -> str:
    return f"{site.name}, {near(site.place)}" if site.place and near(site.place) != f"near {site.name}" else site.name


def _has_only_a_code(site: Station | Site) -> bool:
    return bool(re.search(r"\d", site.name))


def labels(sites: Sequence[Station | Site]) -> list[str]:
    """For a map: each site's town, or its own name if that is more than a code. Sites that share a town have both."""

    def town_of(site: Station | Site) -> str:
        if not _has_only_a_code(site) or not (place := place_of(site.lon, site.lat)):
            return ""
        return near(place).removeprefix("near ")

    def label(name: str, town: str) -> str:
        if not town or town in name:
            return name
        return town if _NUMBERED.fullmatch(name) and found.count(town) == 1 else f"{town} ({name})"

    found = [town_of(site) for site in sites]
    return [label(site.name, town) for site, town in zip(sites, found, strict=True)]


def exactly(site: Site) -> str:
    """Longitude first, to about 1 m."""
    return f"({words.coordinate(site.lon)}, {words.coordinate(site.lat)})"


def cells(site: Site) -> list[str]:
    """Under `COLUMNS`."""
    return [words.coordinate(site.lon), words.coordinate(site.lat), words.metres(site.elevation_m), site.sensor]


def table(title: str, sites: Sequence[Site], may_be_cut: bool = True) -> words.Table:
    return words.Table(title, ["Name", *COLUMNS], [[site.name, *cells(site)] for site in sites], may_be_cut)


def _known_as(site: Site) -> str:
    if not _has_only_a_code(site):
        return site.name
    return site.place.town if site.place else where(site)


def sentence(verb: str, sites: Sequence[Site], sensor: str = "") -> str:
    """What to do with how many stations, and where: each in full if they are few, or else by its name or town."""
    action = f"{verb} {words.counted(len(sites), f'{sensor} station'.lstrip())}"
    if len(sites) <= _MOST_IN_FULL:
        return f"{action}: {words.listing([f'{site.name} ({where(site)})' for site in sites])}."
    counts = Counter(map(_known_as, sites))
    if len(counts) > MOST_TOWNS:
        return f"{action}, at the sites listed below."
    names = [name + (f" ({count})" if count > 1 else "") for name, count in counts.items()]
    places = [site.place for site in filter(_has_only_a_code, sites)]
    link = "near" if all(not place or place.km <= REMOTE_KM for place in places) else "whose nearest towns are"
    return f"{action}, {link} {words.listing(names, MOST_TOWNS)}."


def as_text(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each with its place last, as text that a spreadsheet and a GIS can show. If none has one, no such column."""
    found = [row.get("place") and _from_town(Place(**row["place"])) for row in rows]
    bare = [{key: value for key, value in row.items() if key != "place"} for row in rows]
    if not any(found):
        return bare
    return [
        row | {"place": place, "place_credit": place and towns.CREDIT} for row, place in zip(bare, found, strict=True)
    ]
